/* A frame is LANES consecutive steps of a PLAIN or a BLACK system, one in each lane. Over it, the
 * means take two small matrix products in place of a recursion.
 *
 * A step's increment is its value less `carry` times the one before. No lane depends on a later
 * one, so a frame that is still open gives the bits that it will give when it is full. */

#define SCANS (LANES / 4 + 1) /* log2(LANES) */
#define EACH_STEP UNROLLED_FOR (int j = 0; j < LANES; j++)

struct frame {
    vec share[LANES];     /* of step j's surprise in each later one */
    vec carry[SCANS + 1]; /* products over the last 1, 2, 4 ... steps */
    vec deviation;        /* of the surprises */
    vec distrust;         /* the errors' part of their variance */
    vec lists[];
};

/* For each mode: what its mean at the frame's start adds to each increment. */
#define COUPLINGS(frame) ((frame)->lists)
/* For each vector of modes: its decay over the frame, and then what each step's surprise adds
 * to its means at the end. */
#define GAINS(frame, w, k) ((frame)->lists + (w) + (k) / LANES * (1 + LANES))

_Static_assert(sizeof(struct frame) <= FRAME_LENGTH(0, LANES) * sizeof(double), "no room");

INLINE struct frame *frame_at(const struct filter *filter, size_t w, size_t first_step)
{
    return (struct frame *)(filter->frames + first_step / LANES * FRAME_LENGTH(w, LANES));
}

/* Modes go in fours. */
INLINE size_t framed_modes(const struct system *system)
{
    return ROUND_UP(system->tracked, 4);
}

INLINE void set_carry(struct frame *frame, vec carry)
{
    frame->carry[0] = carry;
    UNROLLED_FOR (int scan = 0; scan < SCANS; scan++)
        frame->carry[scan + 1] = carry *= delay(carry, 1 << scan, splat(1));
}

/* What follows serves up to four tracks that share a frame: rows, or frames of an even grid. */
#define EACH_TRACK UNROLLED_FOR (int t = 0; t < tracks; t++)

/* Adds the increments that each track's means foresee. */
INLINE void foresee_increments(const struct frame *frame, size_t n, int tracks, const double *mean,
                               size_t stride, vec total[2][4])
{
    const vec *coupling = COUPLINGS(frame), *end = coupling + n;
    const double *own[4];

    EACH_TRACK own[t] = mean + t * stride;
    for (; coupling < end; coupling += 4) {
        EACH EACH_TRACK total[v % 2][t] = mul_add(coupling[v], splat(own[t][v]), total[v % 2][t]);
        EACH_TRACK own[t] = opaque(own[t] + 4);
    }
    EACH_TRACK total[0][t] += total[1][t];
}

/* What each track's surprises add to a vector of means. */
INLINE void weigh_surprises(const vec *gain, int tracks, const double *surprise, vec total[4])
{
    EACH_TRACK total[t] = gain[1] * surprise[t * LANES];
    UNROLLED_FOR (int j = 1; j < LANES; j++)
        EACH_TRACK total[t] = mul_add(gain[1 + j], splat(surprise[t * LANES + j]), total[t]);
}

INLINE void update_means(const struct frame *frame, size_t w, int tracks,
                         const double *restrict surprise, double *means, size_t stride)
{
    const vec *gain = GAINS(frame, w, 0);

    for (size_t k = 0; k < w; k += LANES, gain += 1 + LANES) {
        vec total[4];

        weigh_surprises(gain, tracks, opaque(surprise), total);
        EACH_TRACK store(means + t * stride + k,
                         mul_add(gain[0], load(means + t * stride + k), total[t]));
    }
}

/* Makes the first frame of a ladder's steady step, but for the lanes whose length is 0. */
ROUTINE void plan_steady_frame(struct filter *filter, const double *step, const double *lengths)
{
    size_t w = filter->system.width;
    struct frame *frame = frame_at(filter, w, 0);
    bits is_taken = (bits)(load(lengths) > 0);
    vec overlap[LANES] = {{0}}; /* of a gain with the coupling so many steps later */
    double deviation = step[RENEWAL(w, 1)];

    for (size_t k = 0; k < w; k += LANES) {
        vec keep = load(step + KEEP + k), coupling = load(step + COUPLING(w, 1, 0) + k);
        vec gain = load(step + CROSS(w, 0) + k) / deviation, fading = splat(1), power = gain;
        vec *couplings = COUPLINGS(frame) + k, *gains = GAINS(frame, w, k);

        EACH_STEP
        {
            overlap[j] = mul_add(coupling, power, overlap[j]);
            power *= keep;
            couplings[j] = lengths[j] > 0 ? coupling * fading : splat(0);
            gains[LANES - j] = lengths[LANES - 1 - j] > 0 ? gain : splat(0);
            gain *= lengths[LANES - 1 - j] > 0 ? keep : splat(1);
            fading *= lengths[j] > 0 ? keep : splat(1);
        }
        gains[0] = fading;
        transpose(couplings);
    }
    vec response = -sum_each(overlap);

    EACH_STEP
    {
        response = delay(response, 1, splat(0));
        frame->share[j] = choose(is_taken, response, splat(0));
    }
    set_carry(frame, choose(is_taken, splat(step[CARRY(w, 1)]), splat(1)));
    frame->deviation = choose(is_taken, splat(deviation), splat(0));
}
