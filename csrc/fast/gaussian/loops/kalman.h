/* The Kalman filter's recursion for P and the gains. docs/method.md derives it. The means of given
 * values go in the same loop, as each waits on its own last step.
 *
 * In the equations, T is the modes' transition, R an error's variance, h = P H' the predicted
 * state's covariance with the value, and F = h_0 + R the innovation's variance. The index M stands
 * for the modes, and a number for a stage. Among the modes, P is their stationary covariance less
 * E, which the past has explained. */

/* One stage, in closed form. The new value is c times the old one plus an increment, whose coupling
 * to the old modes is a. Under the stationary law, that increment has the variance V + N, and the
 * covariance G with the new modes. Without errors the old value is known, so P_0M = P_00 = 0. */
INLINE double observe_increment(struct filter *restrict filter, struct shape s,
                                double *restrict step, const struct increments *increments,
                                size_t i, double last_precision, const double *errors)
{
    const struct system *system = &filter->system;
    const double *coupling = step + COUPLING(s.w, 1, 0);
    size_t at = increments->are_alike ? 0 : i;
    double carry = step[CARRY(s.w, 1)] = 1 + increments->change[at];
    double *with_value = step + MODES_WITH_VALUE(s.w), *restrict stage_cross = filter->stage_cross;
    const double *with_increment =
        step + MODES_WITH_INCREMENT(s.w) + (increments->are_alike ? system->step_length : 0);
    vec parts = increments->prior[at];

    /* E a' */
    multiply_explained(filter, s, coupling, 1, last_precision);
    EACH_VECTOR (k, s.w) {
        /* known = E a' - c P_M0 */
        vec carried = errors ? carry * load(stage_cross + k) : splat(0);
        vec known = errors ? explained_part(filter, s, k) - carried : explained_part(filter, s, k);

        /* h_0 = V - a E a' + 2 c a P_M0 + ... */
        parts = mul_add(-load(coupling + k), errors ? known - carried : known, parts);
        /* h_M = G - T known */
        store(with_value + k, load(with_increment + k) - transit(s, step, k, known));
    }
    double predicted_variance = sum(parts), rounding = increments->rounding[at];

    /* ... + c^2 P_00 + ... */
    if (errors)
        predicted_variance += carry * carry * filter->stage_covariance[0];
    if (UNLIKELY(!(predicted_variance > rounding)) && system->form == BLACK) {
        /* Rounding is all that is left of the past, so only the process noise counts. */
        predicted_variance = 0;
        for (size_t k = 0; k < s.w; k++)
            with_value[k] = system->variance[k] * system->lambda[k] * coupling[k] * coupling[k];
    }
    /* ... + N, and F = h_0 + R */
    predicted_variance += increments->noise[at];
    double precision =
        weigh_observation(filter, s, step, predicted_variance, errors ? errors[i] : 0, rounding);

    if (errors) {
        double error_share = step[ERROR_SHARE(s.w, 1)];

        /* P_00 = h_0 R / F, and P_M0 = h_M R / F */
        filter->stage_covariance[0] = predicted_variance * error_share;
        EACH_VECTOR (k, s.w)
            store(stage_cross + k, load(with_value + k) * error_share);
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
        /* E <- T E T' + h_M h_M' / F */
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
     * no steps, so the first serves for all, and the second keeps MODES_WITH_INCREMENT. */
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

/* unknown = P_MM coupling'. Returns the coupling's stationary variance. */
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

/* Completes P a' for a combination a, whose `with_modes` comes holding P_MM coupling'. */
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

/* a P b' */
INLINE double covary(struct shape s, const struct combination *a, const struct combination *b)
{
    double total = dot(a->coupling, b->with_modes, s.w);

    for (size_t l = 0; l < s.m; l++)
        total += a->carry[l] * b->with_stages[l];
    return total;
}

/* A step with hidden stages, in Joseph's form. The new stage j is a_j x plus process noise, whose
 * covariances are N_ij with stage i and C_j with the modes. The letters are docs/method.md's. */
INLINE double observe_among_stages(struct filter *restrict filter, struct shape s,
                                   double *restrict step, double last_precision, double error)
{
    const size_t w = s.w, m = s.m;
    struct combination stage[MAX_STAGES];
    double *noise = step + STAGE_NOISE(w, m), *stages_with_value = step + STAGES_WITH_VALUE(w, m);
    double value_noise[MAX_STAGES], gain[MAX_STAGES], rounding = 0;
    double *observed = UNKNOWN(filter, w, m), *modes_with_value = step + MODES_WITH_VALUE(w);
    const double *value_cross = step + CROSS(w, 0);

    /* (a) Noise at the level of rounding keeps P positive:
     *     N_jj += 2^-47 (the stationary variance of the modes' part of a_j x) */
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
    /* (b) Each stage's covariance with the value, which takes the place of N_0j:
     *     h_j = a_j P a_0' + N_0j,    F = h_0 + R */
    for (size_t k = 0; m > 1 && k < w; k += LANES)
        store(observed + k, load(stage[0].with_modes + k));
    if (m > 1)
        stage[0].with_modes = observed;
    add_stages_part(filter, s, &stage[0]);
    for (size_t j = 0; j < m; j++) {
        value_noise[j] = noise[j];
        stages_with_value[j] = value_noise[j] + covary(s, &stage[j], &stage[0]);
    }
    double precision = weigh_observation(filter, s, step, stages_with_value[0], error, rounding);
    double error_share = step[ERROR_SHARE(w, m)];

    /* (c) Each hidden stage less its gain times the value:
     *     K_j = h_j / F,    b_j = a_j - K_j a_0 */
    for (size_t j = 1; j < m; j++) {
        double *coupling = UNKNOWN(filter, w, m + j);

        gain[j] = stages_with_value[j] * precision;
        for (size_t k = 0; k < w; k += LANES)
            store(coupling + k, mul_add(splat(-gain[j]), load(stage[0].coupling + k),
                                        load(stage[j].coupling + k)));
        stage[j].coupling = coupling;
        add_multiple(stage[j].with_modes, -gain[j], UNKNOWN(filter, w, 0), w);
        for (size_t l = 0; l < m; l++)
            stage[j].carry[l] -= gain[j] * stage[0].carry[l];
        add_stages_part(filter, s, &stage[j]);
    }
    /* (d) The covariances of those remainders are the hidden stages' part of the new P. */
    for (size_t i = 1; i < m; i++) {
        /* P_iM = C_i - K_i C_0 + T P_M b_i' */
        for (size_t k = 0; k < w; k += LANES)
            store(filter->stage_cross + i * w + k,
                  mul_add(splat(-gain[i]), load(value_cross + k), load(step + CROSS(w, i) + k)) +
                      transit(s, step, k, load(stage[i].with_modes + k)));
        /* P_ij = b_i P b_j' + N_ij - K_i N_0j - K_j N_0i + K_i (K_j N_00 + h_j R / F) */
        for (size_t j = 1; j <= i; j++)
            filter->stage_covariance[i * m + j] = filter->stage_covariance[j * m + i] =
                covary(s, &stage[i], &stage[j]) + noise[i * m + j] - gain[i] * value_noise[j] -
                gain[j] * value_noise[i] +
                gain[i] * (gain[j] * value_noise[0] + stages_with_value[j] * error_share);
    }
    /* (e) The modes' covariance with the value, which takes the place of C_0, and the value's own
     * row of the new P:
     *     h_M = C_0 + T P_M a_0',    P_0M = h_M R / F,    P_0j = h_j R / F */
    for (size_t k = 0; k < w; k += LANES) {
        store(modes_with_value + k,
              load(value_cross + k) + transit(s, step, k, load(stage[0].with_modes + k)));
        store(filter->stage_cross + k, load(modes_with_value + k) * error_share);
    }
    for (size_t j = 0; j < m; j++)
        filter->stage_covariance[j] = filter->stage_covariance[j * m] =
            stages_with_value[j] * error_share;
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
        /* E <- T E T' + h_M h_M' / F */
        defer_transition(filter, s, step);
        observe_columns(s, step, columns, i);
    }
}

ROUTINE void plan_steps(struct filter *filter, const double *lengths, const double *errors,
                        size_t count, const struct columns *observed)
{
    struct columns columns = observed != NULL ? *observed : (struct columns){0};
    struct shape s = {filter->system.width, filter->system.stages, filter->system.oscillates};

    assume_block(filter, count);
    ASSUME(filter->system.form == GENERAL || s.m == 1);
    memset(UPDATE(filter, s.w), 0, s.w * sizeof(double));
    if (filter->system.form != GENERAL)
        plan_closed_steps(filter, lengths, errors, count, columns);
    else
        WITH_USUAL_STAGES(plan_with_stages, s, filter, lengths, errors, count, columns);
    /* The last step's update has no next step to make it. */
    pass_over_explained(filter, s.w, 1, filter->precision[count - 1]);
}
