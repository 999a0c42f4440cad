/* The Kalman filter's recursion, whose equations are in docs/method.md. The means of given values
 * go in the same loop as P and the gains, as each waits on its own last step. */

/* One stage, in closed form. Without errors the last value is known, and P has no row for it. */
INLINE double observe_increment(struct filter *restrict filter, struct shape s,
                                double *restrict step, const struct increments *increments,
                                size_t i, double last_precision, const double *errors)
{
    const struct system *system = &filter->system;
    const double *coupling = step + COUPLING(s.w, 1, 0);
    size_t at = increments->are_alike ? 0 : i;
    double carry = step[CARRY(s.w, 1)] = 1 + increments->change[at];
    double *cross = step + CROSS(s.w, 0), *restrict stage_cross = filter->stage_cross;
    const double *described = increments->are_alike ? cross + system->step_length : cross;
    vec parts = increments->prior[at];

    multiply_explained(filter, s, coupling, 1, last_precision);
    EACH_VECTOR (k, s.w) {
        vec carried = errors ? carry * load(stage_cross + k) : splat(0);
        vec known = errors ? explained_part(filter, s, k) - carried : explained_part(filter, s, k);

        parts = mul_add(-load(coupling + k), errors ? known - carried : known, parts);
        store(cross + k, load(described + k) - transit(s, step, k, known));
    }
    double predicted_variance = sum(parts), rounding = increments->rounding[at];

    if (errors)
        predicted_variance += carry * carry * filter->stage_covariance[0];
    if (UNLIKELY(!(predicted_variance > rounding)) && system->form == BLACK) {
        /* Rounding is all that is left of the past, so only the process noise counts. */
        predicted_variance = 0;
        for (size_t k = 0; k < s.w; k++)
            cross[k] = system->variance[k] * system->lambda[k] * coupling[k] * coupling[k];
    }
    predicted_variance += increments->noise[at];
    double precision =
        weigh_observation(filter, s, step, predicted_variance, errors ? errors[i] : 0, rounding);

    if (errors) {
        double error_share = step[ERROR_SHARE(s.w, 1)];

        filter->stage_covariance[0] = predicted_variance * error_share;
        EACH_VECTOR (k, s.w)
            store(stage_cross + k, load(cross + k) * error_share);
    }
    return precision;
}

INLINE void plan_increments(struct filter *filter, struct shape s,
                            const struct increments *increments, const double *errors, size_t count,
                            struct columns columns)
{
    size_t stride = increments->are_alike ? 0 : filter->system.step_length;
    double *step = filter->steps, precision = 0;

    for (size_t i = 0; i < count; i++, step += stride) {
        precision = observe_increment(filter, s, step, increments, i, precision, errors);
        filter->precision[i] = precision;
        defer_transition(filter, s, step);
        if (errors)
            observe_columns(s, step, columns, i);
    }
}

/* The usual widths each get a copy whose loops are unrolled. */
#define WIDEST_UNROLLED (LANES > 2 ? 16 : 4)

INLINE void plan_each_width(struct filter *filter, int oscillates,
                            const struct increments *increments, const double *errors, size_t count,
                            struct columns columns)
{
    struct shape s = {filter->system.width, 1, oscillates};

    EACH_WIDTH (w, WIDEST_UNROLLED)
        if (w == s.w)
            plan_increments(filter, (struct shape){w, 1, oscillates}, increments, errors, count,
                            columns);
    if (s.w > WIDEST_UNROLLED)
        plan_increments(filter, s, increments, errors, count, columns);
}

APART void plan_closed_steps(struct filter *filter, const double *lengths, const double *errors,
                             size_t count, struct columns columns)
{
    struct increments increments;

    /* On a grid with few gaps, most blocks have one length of step. Those who observe values keep
     * no steps, so the first serves for all, and the second keeps CROSS as it was described. */
    increments.are_alike = columns.count > 0 && count > 1;
    for (size_t i = 1; i < count && increments.are_alike; i++)
        increments.are_alike = lengths[i] == lengths[0];
    describe_closed_steps(filter, lengths, increments.are_alike ? 2 : count, &increments);
    if (errors == NULL) /* only the likelihood has oscillators in closed form */
        plan_each_width(filter, 0, &increments, NULL, count, columns);
    else if (filter->system.oscillates)
        plan_each_width(filter, 1, &increments, errors, count, columns);
    else
        plan_each_width(filter, 0, &increments, errors, count, columns);
}

/* What follows serves a GENERAL system. More of the filter's work, in the state's unit: */
#define UNKNOWN(filter, w, j) ((filter)->work + (3 + (j)) * (w))

/* unknown = (the modes' part of P) coupling. Returns the coupling's stationary variance. */
INLINE double look_ahead(struct filter *filter, struct shape s, const double *coupling, int updates,
                         double precision, double *restrict unknown)
{
    const struct system *system = &filter->system;
    vec prior = splat(0);

    if (updates)
        multiply_explained(filter, s, coupling, 1, precision);
    else
        multiply_explained(filter, s, coupling, 0, 0);
    for (size_t k = 0; k < s.w; k += LANES) {
        vec c = load(coupling + k);
        vec whole =
            rotate(s, load(system->variance + k), load_off(s, system->pair_covariance + k), c);

        store(unknown + k, whole - explained_part(filter, s, k));
        prior = mul_add(whole, c, prior);
    }
    return sum(prior);
}

/* A linear combination of the old state, and its covariance with that state. */
struct combination {
    double *coupling, carry[MAX_STAGES];
    double *with_modes, with_stages[MAX_STAGES];
};

/* `with_modes` comes with the modes' own part. */
INLINE void add_stages_part(const struct filter *filter, struct shape s, struct combination *sum)
{
    for (size_t l = 0; l < s.m; l++) {
        const double *cross = filter->stage_cross + l * s.w;

        add_multiple(sum->with_modes, sum->carry[l], cross, s.w);
        sum->with_stages[l] = dot(cross, sum->coupling, s.w);
        for (size_t j = 0; j < s.m; j++)
            sum->with_stages[l] += filter->stage_covariance[l * s.m + j] * sum->carry[j];
    }
}

INLINE double covary(struct shape s, const struct combination *a, const struct combination *b)
{
    double total = dot(a->coupling, b->with_modes, s.w);

    for (size_t l = 0; l < s.m; l++)
        total += a->carry[l] * b->with_stages[l];
    return total;
}

/* docs/method.md gives these steps, by their letters. */
INLINE double observe_among_stages(struct filter *restrict filter, struct shape s,
                                   double *restrict step, double last_precision, double error)
{
    const size_t w = s.w, m = s.m;
    struct combination stage[MAX_STAGES];
    double *noise = step + STAGE_NOISE(w, m), value_noise[MAX_STAGES], gain[MAX_STAGES],
           rounding = 0;
    double *observed = UNKNOWN(filter, w, m), *cross = step + CROSS(w, 0);

    /* (a) Each new stage as a combination of the old state, with noise that keeps P positive. */
    for (size_t j = 0; j < m; j++) {
        stage[j].coupling = step + COUPLING(w, m, j);
        stage[j].with_modes = UNKNOWN(filter, w, j);
        for (size_t l = 0; l < m; l++)
            stage[j].carry[l] = step[CARRY(w, m) + j * m + l];
        double jitter =
            2 * ROUNDING_FLOOR *
            look_ahead(filter, s, stage[j].coupling, j == 0, last_precision, stage[j].with_modes);

        noise[j * m + j] += jitter;
        rounding = j == 0 ? jitter : rounding;
    }
    /* (b) Their covariances with the value, P H', and from those F. */
    for (size_t k = 0; m > 1 && k < w; k += LANES)
        store(observed + k, load(stage[0].with_modes + k));
    if (m > 1)
        stage[0].with_modes = observed;
    add_stages_part(filter, s, &stage[0]);
    for (size_t j = 0; j < m; j++) {
        value_noise[j] = noise[j];
        noise[j] += covary(s, &stage[j], &stage[0]);
    }
    double precision = weigh_observation(filter, s, step, noise[0], error, rounding);
    double error_share = step[ERROR_SHARE(w, m)];

    /* (c) Each hidden stage less its gain times the value. */
    for (size_t j = 1; j < m; j++) {
        double *coupling = UNKNOWN(filter, w, m + j);

        gain[j] = noise[j] * precision;
        for (size_t k = 0; k < w; k += LANES)
            store(coupling + k, mul_add(splat(-gain[j]), load(stage[0].coupling + k),
                                        load(stage[j].coupling + k)));
        stage[j].coupling = coupling;
        add_multiple(stage[j].with_modes, -gain[j], UNKNOWN(filter, w, 0), w);
        for (size_t l = 0; l < m; l++)
            stage[j].carry[l] -= gain[j] * stage[0].carry[l];
        add_stages_part(filter, s, &stage[j]);
    }
    /* (d) The covariances of those remainders, which are the hidden stages' part of the new P. */
    for (size_t i = 1; i < m; i++) {
        for (size_t k = 0; k < w; k += LANES)
            store(filter->stage_cross + i * w + k,
                  mul_add(splat(-gain[i]), load(cross + k), load(step + CROSS(w, i) + k)) +
                      transit(s, step, k, load(stage[i].with_modes + k)));
        for (size_t j = 1; j <= i; j++)
            filter->stage_covariance[i * m + j] = filter->stage_covariance[j * m + i] =
                covary(s, &stage[i], &stage[j]) + noise[i * m + j] - gain[i] * value_noise[j] -
                gain[j] * value_noise[i] +
                gain[i] * (gain[j] * value_noise[0] + noise[j] * error_share);
    }
    /* (e) The value's own row of the new P is R / F times P H'. */
    for (size_t k = 0; k < w; k += LANES) {
        store(cross + k, load(cross + k) + transit(s, step, k, load(stage[0].with_modes + k)));
        store(filter->stage_cross + k, load(cross + k) * error_share);
    }
    for (size_t j = 0; j < m; j++)
        filter->stage_covariance[j] = filter->stage_covariance[j * m] = noise[j] * error_share;
    return precision;
}

/* The whole transition, identity included. Exposures take turns between two lengths. */
INLINE void describe_or_repeat(struct filter *filter, struct shape s, double length, double *step)
{
    size_t step_length = filter->system.step_length;

    if (length != filter->recent_length[filter->newest])
        filter->newest ^= 1;
    double *recent = filter->recent + filter->newest * step_length;

    if (length != filter->recent_length[filter->newest]) {
        describe_step(filter, filter->recent_length[filter->newest] = length, recent);
        for (size_t k = 0; k < s.w; k += LANES)
            store(recent + TRANSITION + k, 1.0 + load(recent + TRANSITION + k));
        for (size_t j = 0; j < s.m; j++)
            recent[CARRY(s.w, s.m) + j * s.m + j] += 1;
    }
    memcpy(step, recent, step_length * sizeof *step);
}

INLINE void plan_with_stages(struct shape s, struct filter *filter, const double *lengths,
                             const double *errors, size_t count, struct columns columns)
{
    size_t step_length = filter->system.step_length;
    double *step = filter->steps, precision = 0;

    for (size_t i = 0; i < count; i++)
        describe_or_repeat(filter, s, lengths[i], step + i * step_length);
    for (size_t i = 0; i < count; i++, step += step_length) {
        precision = observe_among_stages(filter, s, step, precision, errors ? errors[i] : 0);
        filter->precision[i] = precision;
        defer_transition(filter, s, step);
        observe_columns(s, step, columns, i);
    }
}

ROUTINE void plan_steps(struct filter *filter, const double *lengths, const double *errors,
                        size_t count, const struct columns *observed)
{
    struct columns columns = observed != NULL ? *observed : (struct columns){0};
    struct shape s = {filter->system.width, filter->system.stages, filter->system.oscillates};

    memset(UPDATE(filter, s.w), 0, s.w * sizeof(double));
    if (filter->system.form != GENERAL)
        plan_closed_steps(filter, lengths, errors, count, columns);
    else
        WITH_USUAL_STAGES(plan_with_stages, s, filter, lengths, errors, count, columns);
    /* The last step's update has no next step to make it. */
    pass_over_explained(filter, s.w, 1, filter->precision[count - 1]);
}
