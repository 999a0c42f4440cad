/* The sampler's Kalman filter, which observes each value without error.
 *
 * A step predicts P <- A P A' + Q. The value's row of that is h, and its variance is F. The value
 * is then known, which leaves P <- P - h h' / F. The step's record gets the stages' rows a of A,
 * and h, both in the units of `mode_covariance`. In those the modes stand still but for their
 * noise. */

/* A step needs a cut before it if the modes' gross variance would add this many times its own noise
 * to the value. Otherwise a rounding of P is under 2e-9 of that noise, and so P stays positive. */
#define MOST_CANCELLATION 0x1p24
/* The usual widths each get a copy whose loops are unrolled. */
#define WIDEST_PLANNED (LANES == 4 ? 24 : WIDEST_SQUARE)

/* A sum of relaxations gains more from its own noise than from what is unknown, so it needs no cut.
 * Its steps hold only their decays. */
enum planning { OF_A_SUM, OF_ONE_STAGE, AMONG_STAGES };

/* What a step leaves for the next pass over P. */
struct last_step {
    const double *update;
    double precision;
};

INLINE void record_rows(const struct filter *filter, struct shape s, enum planning planning,
                        const double *step, double *record)
{
    for (size_t j = 0; j < s.m; j++) {
        EACH_VECTOR (k, s.w) {
            const vec coupling = planning == OF_A_SUM
                                     ? load(step + TRANSITION + k) - step[CARRY(s.w, 1)]
                                     : load(step + COUPLING(s.w, s.m, j) + k);

            store(record + COUPLING(s.w, s.m, j) + k, to_factor(filter, s, k, coupling));
        }
    }
}

INLINE int needs_cut(const struct filter *filter, struct shape s, const double *step,
                     const double *record)
{
    const double of_modes = sum(gross_variance(filter, s.w, record + COUPLING(s.w, s.m, 0)));

    return of_modes + gross_of_stages(filter, s, step) >
           MOST_CANCELLATION * step[STAGE_NOISE(s.w, s.m)];
}

/* With one stage, the modes are all that is unknown. Their P is B + E, where the base B is their
 * noise since the cut, and E is the matrix. The step's noise has the variance N in the value, and
 * the covariance C with the modes. This returns whether the pending transition has become faint. */
INLINE int plan_one_stage(struct filter *restrict filter, struct shape s, int is_sum,
                          const double *restrict step, double *restrict record,
                          struct last_step *last)
{
    const size_t w = s.w;
    const struct system *system = &filter->system;
    const double carry = step[CARRY(w, 1)];
    vec product[NOISE_MAX_STATES / LANES], least = splat(1);
    /* F = N + ... */
    vec parts = is_sum ? relaxation_noise(splat(system->untracked_variance / LANES), splat(carry))
                       : splat(step[STAGE_NOISE(w, 1)] / LANES);

    EACH_VECTOR (k, w) {
        struct mode_noise noise;
        struct turn inverse;

        if (is_sum) {
            const vec decay = load(step + TRANSITION + k), pending = load(filter->pending + k);

            noise =
                (struct mode_noise){relaxation_noise(load(system->variance + k), decay), splat(0)};
            parts += noise.own;
            inverse = set_pending(filter, k, mul_add(pending, decay, pending), &least);
        } else {
            noise = noise_of_step(s, step, k);
            inverse = add_to_pending(filter, s, k, turn_of_step(s, step, k), &least);
        }
        const struct mode_noise base = gross_noise(filter, s, k);
        const vec cross = is_sum ? noise.own : load(step + CROSS(w, 0) + k);
        const vec factor = load(record + COUPLING(w, 1, 0) + k);
        const vec with_base = rotate(s, base.own, base.pair, factor);

        /* ... + a B a' + ..., and h = C + B a' + ... */
        parts = mul_add(with_base, factor, parts);
        store(record + MODES_WITH_VALUE(w) + k,
              rotate(s, inverse.diagonal, inverse.off, cross) + with_base);
        /* B <- B + Q */
        noise = turn_noise(s, inverse, noise);
        store(filter->gross + k, base.own + noise.own);
        if (s.oscillates)
            store(filter->gross + w + k, base.pair + noise.pair);
    }
    const int has_faded = is_faint(s, least);
    const double *factor = opaque(record + COUPLING(w, 1, 0));
    double *with_value = (double *)opaque(record + MODES_WITH_VALUE(w));

    record[CARRY(w, 1)] = is_sum ? 1 + carry : carry;
    /* E <- E - h h' / F, of the last step */
    pass_over_covariance(filter, s,
                         (struct pass_over){.updates = 1,
                                            .update = last->update,
                                            .factor = factor,
                                            .precision = last->precision,
                                            .product = product});
    /* ... + a E a', and ... + E a' */
    EACH_VECTOR (k, w) {
        parts = mul_add(load(factor + k), product[k / LANES], parts);
        store(with_value + k, load(with_value + k) + product[k / LANES]);
    }
    const double variance = record[STAGES_WITH_VALUE(w, 1)] = sum(parts);

    last->update = with_value;
    last->precision = UNLIKELY(!(variance > LEAST_VARIANCE)) ? 0 : 1 / variance;
    return has_faded;
}

/* The same with hidden stages, by the likelihood's filter. */
INLINE int plan_among_stages(struct filter *restrict filter, struct shape s, double *restrict step,
                             double *restrict record, struct last_step *last)
{
    const size_t w = s.w, m = s.m;

    last->precision = observe_among_stages(filter, s, step, last->precision, 0);
    memcpy(record + CARRY(w, m), step + CARRY(w, m), (m * m + m) * sizeof *step);
    const int has_faded = defer_transition(filter, s, 1, step);

    for (size_t k = 0; k < w; k += LANES)
        store(record + MODES_WITH_VALUE(w) + k, load(UPDATE(filter, w) + k));
    return has_faded;
}

INLINE size_t plan_until_event(struct shape s, enum planning planning, struct filter *filter,
                               size_t first, size_t count, double *record)
{
    const size_t stride = filter->system.step_length;
    double *step = filter->steps + first * stride;
    struct last_step last = {UPDATE(filter, s.w), 0};
    size_t i = first;
    int has_faded = 0;

    clear_update(filter, s.w);
    for (; i < count && !has_faded; i++, step += stride, record += RECORD_LENGTH(s.w, s.m)) {
        record_rows(filter, s, planning, step, record);
        if (planning != OF_A_SUM && UNLIKELY(needs_cut(filter, s, step, record)))
            break;
        if (planning == AMONG_STAGES)
            has_faded = plan_among_stages(filter, s, step, record, &last);
        else
            has_faded = plan_one_stage(filter, s, planning == OF_A_SUM, step, record, &last);
        filter->precision[i] = last.precision;
    }
    EACH_VECTOR (k, s.w)
        store(UPDATE(filter, s.w) + k, load(last.update + k));
    complete_update(filter, last.precision);
    filter->has_faded = has_faded;
    return i - first;
}

INLINE size_t plan_each_sampled_width(int oscillates, enum planning planning, struct filter *filter,
                                      size_t first, size_t count, double *records)
{
    const struct shape s = {filter->system.width, 1, oscillates};
    size_t planned = 0;

    EACH_WIDTH (w, WIDEST_PLANNED)
        if (w == s.w)
            planned = plan_until_event((struct shape){w, 1, oscillates}, planning, filter, first,
                                       count, records);
    if (s.w > WIDEST_PLANNED)
        planned = plan_until_event(s, planning, filter, first, count, records);
    return planned;
}

ROUTINE size_t plan_for_sampler(struct filter *filter, size_t first, size_t count, double *records)
{
    const struct system *system = &filter->system;
    const struct shape s = {system->width, system->stages, system->oscillates};

    assume_block(filter, count);
    if (system->form == PLAIN)
        return plan_each_sampled_width(0, OF_A_SUM, filter, first, count, records);
    if (s.m == 1 && s.oscillates)
        return plan_each_sampled_width(1, OF_ONE_STAGE, filter, first, count, records);
    if (s.m == 1)
        return plan_each_sampled_width(0, OF_ONE_STAGE, filter, first, count, records);
    if (s.m == 2 && !s.oscillates)
        return plan_until_event((struct shape){s.w, 2, 0}, AMONG_STAGES, filter, first, count,
                                records);
    return plan_until_event(s, AMONG_STAGES, filter, first, count, records);
}

/* amplitude / sqrt(F), which takes a normal to the weight of h in the means. `weights` has room for
 * whole vectors. */
ROUTINE void find_weights(const struct filter *filter, size_t count, double *weights)
{
    for (size_t i = 0; i < count; i += LANES)
        store(weights + i, root(load(filter->precision + i)) * filter->system.amplitude);
}
