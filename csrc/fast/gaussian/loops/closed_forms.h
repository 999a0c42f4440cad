/* The steps of a PLAIN, BLACK or SIGNED system, four at a time.
 *
 * A step's increment is its value less CARRY times the one before. These give its covariance with
 * the new modes (in CROSS) and its variance, both under the stationary law. */

/* A SIGNED step is trusted if its innovation's variance is this part of the terms that cancel in
 * it. Nine digits are then left. */
#define SIGNED_MARGIN 0x1p-22

/* The increments' variances over a block. */
struct increments {
    vec prior[BLOCK];             /* summed over its lanes; all of it but `noise` */
    ALIGNED double noise[BLOCK];  /* the process noise, where that is known apart */
    ALIGNED double change[BLOCK]; /* CARRY - 1 */
    ALIGNED double rounding[BLOCK];
};

/* Turns exp(-lambda t) - 1 into exp(-lambda t) cos(omega t) - 1, and gives the sine's part. */
INLINE void oscillate(vec frequency, const double *lengths, vec change[4], vec off[4])
{
    vec angle[4], sine[4], cosine[4];

    EACH
    {
        /* Long before this limit, the mode has decayed to nothing. */
        vec turns = lesser(magnitude(frequency) * lengths[v], splat(0x1p50));

        angle[v] = (turns - ((turns + ROUNDER) - ROUNDER)) * HALF_PI;
    }
    small_sin_cos(angle, sine, cosine);
    EACH
    {
        vec half_sine = 2.0 * sine[v] * cosine[v], half_cosine = linear(sine[v] * sine[v], 1, -2);
        vec common = linear(change[v], 2, 2) * half_sine;

        off[v] = (vec)((bits)(common * half_cosine) ^ ((bits)frequency & SIGN_BIT));
        change[v] = mul_add(-common, half_sine, change[v]);
    }
}

/* In a PLAIN step the process noise is at least half of the variance, so nothing cancels. */
INLINE void describe_exponentials(const struct system *system, struct shape s,
                                  const double *lengths, const double *value_change,
                                  double *restrict step, vec *restrict prior)
{
    size_t stride = system->step_length;
    vec renewed[4] = {{0}};

    for (size_t k = 0; k < s.w; k += LANES) {
        vec rate = load(system->lambda + k) * -IEEE_LOG2_E, variance = load(system->variance + k);
        vec direct = s.oscillates ? load(system->direct + k) : splat(1), change[4], off[4] = {{0}};

        EACH change[v] = rate * lengths[v];
        if (any((bits)(lesser(lesser(change[0], change[1]), lesser(change[2], change[3])) <= -0.5)))
            exp2m1(change, -52);
        else
            small_exp2m1(change);
        if (s.oscillates && system->frequency[k] != 0)
            oscillate(load(system->frequency + k), lengths, change, off);
        EACH
        {
            double *at = step + v * stride + k;
            vec own = splat(value_change[v]), moved = rotate(s, change[v], off[v], variance);

            store(at + TRANSITION, 1.0 + change[v]);
            if (s.oscillates)
                store(at + ROTATION(s.w, 1), off[v]);
            store(at + COUPLING(s.w, 1, 0), rotate(s, change[v] - own, -off[v], direct));
            store(at + CROSS(s.w, 0), mul_add(-own, variance + moved, -moved));
            renewed[v] = mul_add(direct, moved, renewed[v]);
        }
    }
    EACH prior[v] = mul_add(renewed[v], splat(-2 - 2 * value_change[v]), prior[v]);
}

INLINE void describe_integrals(const struct system *system, size_t w, const double *lengths,
                               double *restrict step, struct increments *increments, size_t first)
{
    vec noise[4] = {{0}}, prior[4] = {{0}};

    for (size_t k = 0; k < w; k += LANES) {
        vec lifetime = load(system->lifetime + k), variance = load(system->variance + k);

        EACH
        {
            struct relaxation mode = relax(load(system->lambda + k) * lengths[v]);
            vec coupling = -mode.decay * lifetime, cross = coupling * variance;
            double *at = step + v * system->step_length + k;

            store(at + TRANSITION, 1.0 + mode.decay);
            store(at + COUPLING(w, 1, 0), coupling);
            store(at + CROSS(w, 0), cross);
            noise[v] = mul_add(mode.wander, variance * lifetime * lifetime, noise[v]);
            prior[v] = mul_add(cross, coupling, prior[v]);
        }
    }
    EACH
    {
        increments->prior[first + v] = prior[v];
        increments->noise[first + v] = sum(noise[v]);
        increments->rounding[first + v] = ROUNDING_FLOOR * sum(prior[v]);
    }
}

/* What does not go mode by mode, with a step in each lane. */
INLINE void describe_values(const struct system *system, const double *lengths, size_t count,
                            struct increments *increments)
{
    for (size_t i = 0; i < ROUND_UP(count, 4); i += LANES) {
        vec length = load(lengths + i), change = vector_expm1(length * -system->value_rate);
        vec gross = lesser(length * system->gross_rate, splat(system->gross_variance));
        vec prior = change * (change * system->total_variance -
                              2.0 * (1.0 + change) * system->untracked_variance);

        prior = mul_add(length, splat(system->diffusion), prior) / LANES;
        store(increments->change + i, change);
        store(increments->noise + i, splat(0));
        store(increments->rounding + i, gross * (SIGNED_MARGIN / SAFE_MARGIN));
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            increments->prior[i + lane] = splat(prior[lane]);
    }
}

APART void describe_closed_steps(struct filter *filter, const double *lengths, size_t count,
                                 struct increments *increments)
{
    const struct system *system = &filter->system;
    size_t w = system->width;

    describe_values(system, lengths, count, increments);
    for (size_t i = 0; i < count; i += 4) {
        double *step = filter->steps + i * system->step_length;
        const double *change = increments->change + i;
        vec *prior = increments->prior + i;

        if (system->form == BLACK)
            describe_integrals(system, w, lengths + i, step, increments, i);
        else if (system->oscillates)
            describe_exponentials(system, (struct shape){w, 1, 1}, lengths + i, change, step,
                                  prior);
        else
            describe_exponentials(system, (struct shape){w, 1, 0}, lengths + i, change, step,
                                  prior);
    }
}
