/* The steps of a PLAIN, BLACK or PARTIAL_FRACTIONS system, four at a time.
 *
 * A step's increment is its value less CARRY times the one before. These give its covariance with
 * the new modes (MODES_WITH_INCREMENT) and its variance, both under the stationary law. */

/* The increments' variances over a block. */
struct increments {
    vec prior[BLOCK];             /* summed over its lanes; all of it but `noise` */
    ALIGNED double noise[BLOCK];  /* the process noise, where that is known apart */
    ALIGNED double change[BLOCK]; /* CARRY - 1 */
    ALIGNED double gross[BLOCK];  /* what cancels in it */
    int are_alike;                /* the first stands for all */
};

/* Turns exponents of 2, which are not above 0, into 2^x - 1. */
INLINE void decay_by(vec x[4])
{
    if (any((bits)(lesser(lesser(x[0], x[1]), lesser(x[2], x[3])) <= -0.5)))
        exp2m1(x, -52);
    else
        small_exp2m1(x);
}

/* An oscillator's transitions over a block. */
struct turns {
    ALIGNED double change[BLOCK]; /* exp(-lambda t) cos(omega t) - 1 */
    ALIGNED double off[BLOCK];    /* exp(-lambda t) sin(omega t) */
};

/* The modes k and k + 1 share all this work, so here each lane takes a step. */
APART void describe_turns(const struct system *system, size_t k, const double *lengths,
                          size_t count, struct turns *restrict turns)
{
    double rate = system->lambda[k] * -IEEE_LOG2_E, frequency = system->frequency[k];
    ALIGNED double padded[BLOCK] = {0};

    memcpy(padded, lengths, count * sizeof *lengths);
    for (size_t i = 0; i < count; i += 4 * LANES) {
        vec decay[4], angle[4], sine[4], cosine[4];

        EACH_OF_FOUR (v)
            decay[v] = load(padded + i + v * LANES) * rate;
        decay_by(decay);
        EACH_OF_FOUR (v) {
            /* Long before this limit, the mode has decayed to nothing. */
            vec cycles = lesser(load(padded + i + v * LANES) * frequency, splat(0x1p50));

            angle[v] = (cycles - ((cycles + ROUNDER) - ROUNDER)) * HALF_PI;
        }
        small_sin_cos(angle, sine, cosine);
        EACH_OF_FOUR (v) {
            vec half_sine = 2.0 * sine[v] * cosine[v], common = linear(decay[v], 2, 2) * half_sine;

            store(turns->change + i + v * LANES, mul_add(-common, half_sine, decay[v]));
            store(turns->off + i + v * LANES, common * linear(sine[v] * sine[v], 1, -2));
        }
    }
}

/* Leaves them in the steps' TRANSITION and ROTATION, for describe_exponentials. */
INLINE void describe_oscillator(struct filter *filter, size_t k, const double *lengths,
                                size_t count)
{
    const size_t stride = filter->system.step_length, rotation = ROTATION(filter->system.width, 1);
    double *at = filter->steps + k;
    struct turns turns;

    describe_turns(&filter->system, k, lengths, count, &turns);
    for (size_t i = 0; i < ROUND_UP(count, 4); i++, at += stride) {
        at[TRANSITION] = at[TRANSITION + 1] = turns.change[i];
        at[rotation] = turns.off[i];
        at[rotation + 1] = -turns.off[i];
    }
}

/* The modes from k on. In a PLAIN step the process noise is at least half of the variance, so
 * nothing cancels. */
INLINE void describe_exponentials(const struct system *system, struct shape s, size_t k,
                                  const double *lengths, size_t count, double *restrict at,
                                  struct increments *restrict increments)
{
    size_t stride = system->step_length;
    vec rate = load(system->lambda + k) * -IEEE_LOG2_E, variance = load(system->variance + k);
    vec direct = s.oscillates ? load(system->direct + k) : splat(1);
    bits is_paired = (bits)(load_off(s, system->frequency + k) != 0.0);

    for (size_t i = 0; i < count; i += 4) {
        vec change[4] = {{0}}, off = splat(0);

        if (any(~is_paired & (bits)(direct != 0.0))) {
            EACH_OF_FOUR (v)
                change[v] = rate * lengths[i + v];
            decay_by(change);
        }
        UNROLLED_FOR (int v = 0; v < 4; v++, at += stride) {
            if (s.oscillates) {
                change[v] = choose(is_paired, load(at + TRANSITION), change[v]);
                off = (vec)((bits)load(at + ROTATION(s.w, 1)) & is_paired);
                store(at + ROTATION(s.w, 1), off);
            }
            vec own = splat(increments->change[i + v]), moved = rotate(s, change[v], off, variance);

            store(at + TRANSITION, 1.0 + change[v]);
            store(at + COUPLING(s.w, 1, 0), rotate(s, change[v] - own, -off, direct));
            store(at + MODES_WITH_INCREMENT(s.w), mul_add(-own, variance + moved, -moved));
            increments->prior[i + v] =
                mul_add(direct * moved, linear(own, -2, -2), increments->prior[i + v]);
        }
    }
}

/* v (1 - exp(-2 lambda length)) */
INLINE vec relaxation_noise(vec variance, vec decay)
{
    return (-2.0 - decay) * decay * variance;
}

/* Unless the base of P is the stationary law, the increment counts only its process noise. */
INLINE void describe_integrals(const struct system *system, int is_noise, const double *lengths,
                               double *restrict step, struct increments *increments, size_t first)
{
    const size_t w = system->width;
    vec noise[4] = {{0}}, prior[4] = {{0}};

    for (size_t k = 0; k < w; k += LANES) {
        vec lifetime = load(system->lifetime + k), variance = load(system->variance + k);

        EACH_OF_FOUR (v) {
            struct relaxation mode = relax(load(system->lambda + k) * lengths[v]);
            vec coupling = -mode.decay * lifetime, cross = coupling * variance;
            double *at = step + v * system->step_length + k;

            store(at + TRANSITION, 1.0 + mode.decay);
            store(at + COUPLING(w, 1, 0), coupling);
            store(at + MODES_WITH_INCREMENT(w), is_noise ? cross * -mode.decay : cross);
            if (is_noise)
                store(at + MODE_NOISE(w, 1), relaxation_noise(variance, mode.decay));
            else
                prior[v] = mul_add(cross, coupling, prior[v]);
            noise[v] = mul_add(mode.wander, variance * lifetime * lifetime, noise[v]);
        }
    }
    EACH_OF_FOUR (v) {
        increments->prior[first + v] = prior[v];
        increments->noise[first + v] = sum(noise[v]);
        increments->gross[first + v] = sum(prior[v]);
    }
}

/* What does not go mode by mode, with a step in each lane. */
INLINE void describe_values(const struct system *system, const double *lengths, size_t count,
                            struct increments *increments)
{
    for (size_t i = 0; i < ROUND_UP(count, 4); i += LANES) {
        vec length = load(lengths + i), change = relax(length * system->value_rate).decay;
        vec gross = lesser(length * system->gross_rate, splat(system->gross_variance));
        vec prior = change * (change * system->total_variance -
                              2.0 * (1.0 + change) * system->untracked_variance);

        prior = mul_add(length, splat(system->diffusion), prior) / LANES;
        store(increments->change + i, change);
        store(increments->noise + i, splat(0));
        store(increments->gross + i, gross);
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
    for (size_t k = 0; system->oscillates && k < w && system->frequency[k] != 0; k += 2)
        describe_oscillator(filter, k, lengths, count);
    for (size_t i = 0; system->form == BLACK && i < count; i += 4) {
        double *step = filter->steps + i * system->step_length;

        if (filter->is_whole || filter->has_been_cut)
            describe_integrals(system, 1, lengths + i, step, increments, i);
        else
            describe_integrals(system, 0, lengths + i, step, increments, i);
    }
    for (size_t k = 0; system->form != BLACK && k < w; k += LANES) {
        if (system->oscillates)
            describe_exponentials(system, (struct shape){w, 1, 1}, k, lengths, count,
                                  filter->steps + k, increments);
        else
            describe_exponentials(system, (struct shape){w, 1, 0}, k, lengths, count,
                                  filter->steps + k, increments);
    }
}
