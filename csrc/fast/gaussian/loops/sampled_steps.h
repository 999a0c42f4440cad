/* The steps of the closed forms, for the sampler.
 *
 * Each has its TRANSITION, COUPLING and CARRY, and its process noise in MODE_NOISE, CROSS and
 * STAGE_NOISE. But a PLAIN step is quicker to complete than to store, so it has only its decays. */

/* exp(-lambda length) - 1 in each TRANSITION. `lengths` is padded to a multiple of MAX_LANES. */
INLINE void describe_decays(struct filter *filter, const double *lengths, size_t count)
{
    const struct system *system = &filter->system;
    const size_t w = system->width, stride = system->step_length, in_fours = count - count % 4;
    vec four[4];

    for (size_t k = 0; k < w; k += LANES) {
        const vec rate = load(system->lambda + k) * -IEEE_LOG2_E;
        double *at = filter->steps + TRANSITION + k;

        for (size_t i = 0; i < in_fours; i += 4) {
            EACH_OF_FOUR (v)
                four[v] = rate * lengths[i + v];
            decay_by(four);
            UNROLLED_FOR (int v = 0; v < 4; v++, at += stride)
                store(at, four[v]);
        }
    }
    /* The last few steps have their modes side by side instead, which gives the same bits. */
    for (size_t i = in_fours; i < count; i++) {
        for (size_t k = 0; k < w; k += 4 * LANES) {
            EACH_OF_FOUR (v) {
                const size_t own = k + v * LANES < w ? k + v * LANES : k;

                four[v] = load(system->lambda + own) * -IEEE_LOG2_E * lengths[i];
            }
            decay_by(four);
            EACH_OF_FOUR (v)
                if (k + v * LANES < w)
                    store(filter->steps + i * stride + TRANSITION + k + v * LANES, four[v]);
        }
    }
}

/* The value stands in for the slowest mode, and so decays as that does. CARRY is less 1 here. */
INLINE void describe_sums(struct filter *filter, const double *lengths, size_t count)
{
    const struct system *system = &filter->system;
    const size_t stride = system->step_length;
    double *steps = filter->steps + CARRY(system->width, 1);
    const double rate = system->value_rate * -IEEE_LOG2_E;

    describe_decays(filter, lengths, count);
    for (size_t i = 0; i < count; i += 4 * LANES) {
        const size_t found = fewer(count - i, 4 * LANES);
        ALIGNED double decays[4 * LANES];
        vec four[4];

        EACH_OF_FOUR (v)
            four[v] = load(lengths + (i + v * LANES < count ? i + v * LANES : i)) * rate;
        decay_by(four);
        memcpy(decays, four, sizeof decays);
        FOR_FOURS(size_t j = 0; j < found; j++)
        steps[(i + j) * stride] = decays[j];
    }
}

INLINE void describe_black_steps(struct filter *filter, const double *lengths, size_t count)
{
    const size_t w = filter->system.width;
    double *step = filter->steps;
    struct increments increments;

    describe_closed_steps(filter, lengths, count, &increments);
    for (size_t i = 0; i < count; i++, step += filter->system.step_length) {
        step[CARRY(w, 1)] = 1;
        step[STAGE_NOISE(w, 1)] = increments.noise[i];
    }
}

/* What the modes do within a window, from a known state at its start. */
struct in_window {
    vec transition, mean;
    vec noise, cross, mean_noise;
};

_Static_assert(sizeof(struct in_window) == IN_WINDOW * sizeof(vec), "the filter has room for it");

APART void describe_window(struct filter *filter, double window)
{
    const struct system *system = &filter->system;
    struct in_window *within = (struct in_window *)filter->in_window;

    filter->recent_window = window;
    window = fmax(window, SHORTEST_WINDOW / system->fastest);
    for (size_t k = 0; k < system->width; k += LANES, within++) {
        const vec variance = load(system->variance + k);
        const vec decay_times = load(system->lambda + k) * window, inverse = 1.0 / decay_times;
        const struct relaxation mode = relax(decay_times);

        within->transition = 1.0 + mode.decay;
        within->mean = -mode.decay * inverse;
        within->noise = relaxation_noise(variance, mode.decay);
        within->cross = within->mean * -mode.decay * variance;
        within->mean_noise = mode.wander * inverse * inverse * variance;
    }
}

/* The value is the sum's mean over a window, which follows a gap. */
INLINE void describe_means(struct filter *filter, const double *lengths, const double *windows,
                           size_t count)
{
    const struct system *system = &filter->system;
    const size_t w = system->width;
    double gaps[BLOCK], *step = filter->steps;

    for (size_t i = 0; i < count; i++)
        gaps[i] = lengths[i] - windows[i];
    describe_decays(filter, gaps, count);
    for (size_t i = 0; i < count; i++, step += system->step_length) {
        const struct in_window *within = (const struct in_window *)filter->in_window;
        vec total = splat(0);

        if (windows[i] != filter->recent_window)
            describe_window(filter, windows[i]);
        for (size_t k = 0; k < w; k += LANES, within++) {
            const struct in_window own = *within;
            const vec decay = load(step + TRANSITION + k);
            const vec of_gap = relaxation_noise(load(system->variance + k), decay);
            const vec carried = own.transition * of_gap;

            store(step + TRANSITION + k, mul_add(decay, own.transition, own.transition));
            store(step + COUPLING(w, 1, 0) + k, mul_add(decay, own.mean, own.mean));
            store(step + MODE_NOISE(w, 1) + k, mul_add(carried, own.transition, own.noise));
            store(step + CROSS(w, 0) + k, mul_add(carried, own.mean, own.cross));
            total += mul_add(own.mean * of_gap, own.mean, own.mean_noise);
        }
        step[CARRY(w, 1)] = 0;
        step[STAGE_NOISE(w, 1)] = sum(total);
    }
}

ROUTINE void describe_for_sampler(struct filter *filter, const double *lengths,
                                  const double *windows, size_t count)
{
    const struct system *system = &filter->system;

    assume_block(filter, count);
    if (system->form == PLAIN)
        describe_sums(filter, lengths, count);
    else if (system->form == BLACK)
        describe_black_steps(filter, lengths, count);
    else if (system->form == MEANS)
        describe_means(filter, lengths, windows, count);
    else
        describe_general_steps(filter, lengths, system->averaged ? windows : NULL, count);
}
