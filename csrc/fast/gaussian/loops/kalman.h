/* The Kalman filter's recursion for P and the gains. docs/method.md derives it. The means of given
 * values go in the same loop, as each waits on its own last step.
 *
 * In the equations, T is the modes' transition, R an error's variance, h = P H' the predicted
 * state's covariance with the value, and F = h_0 + R the innovation's variance. The index M stands
 * for the modes, and a number for a stage. Among the modes, the filter holds E, which is P less its
 * base. */

/* One stage, in closed form. The new value is c times the old one plus an increment, whose coupling
 * to the old modes is a. If their covariance were the base, that increment would have the variance
 * V + N, and the covariance G with the new modes. */
INLINE double observe_increment(struct filter *restrict filter, struct shape s, int is_whole,
                                double *restrict step, const struct increments *increments,
                                size_t i, double last_precision, double error)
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
    multiply_covariance(filter, s, coupling, 1, is_whole, last_precision);
    EACH_VECTOR (k, s.w) {
        /* unknown = E a' + c P_M0 */
        vec carried = carry * load(stage_cross + k), unknown = product_part(filter, s, k) + carried;

        /* h_0 = V + a E a' + 2 c a P_M0 + ... */
        parts = mul_add(load(coupling + k), unknown + carried, parts);
        /* h_M = G + T unknown */
        store(with_value + k, load(with_increment + k) + transit(s, step, k, unknown));
    }
    /* ... + c^2 P_00 + N, and F = h_0 + R */
    double predicted_variance =
        sum(parts) + carry * carry * filter->stage_covariance[0] + increments->noise[at];
    double least = is_whole
                       ? WHOLE_MARGIN(1) * sum(gross_variance(filter, s.w, FACTOR(filter, s.w)))
                       : CANCELLING_MARGIN * increments->gross[at];
    double precision =
        noise_weigh_observation(filter, s.w, 1, step, predicted_variance, error, least);
    double error_share = step[ERROR_SHARE(s.w, 1)];

    /* P_00 = h_0 R / F, and P_M0 = h_M R / F */
    filter->stage_covariance[0] = predicted_variance * error_share;
    EACH_VECTOR (k, s.w)
        store(stage_cross + k, load(with_value + k) * error_share);
    return precision;
}

INLINE void plan_increments(struct filter *filter, struct shape s, int is_whole,
                            const struct increments *increments, const double *errors, size_t count,
                            struct columns columns)
{
    size_t stride = increments->are_alike ? 0 : filter->system.step_length;
    double *step = filter->steps, precision = 0;

    for (size_t i = 0; i < count; i++, step += stride) {
        precision =
            observe_increment(filter, s, is_whole, step, increments, i, precision, errors[i]);
        filter->precision[i] = precision;
        /* E <- T E T' - h_M h_M' / F, and a whole P gains the modes' noise */
        defer_or_apply(filter, s, is_whole, step);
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
            plan_increments(filter, (struct shape){w, 1, oscillates}, 0, increments, errors, count,
                            columns);
    if (s.w > WIDEST_UNROLLED)
        plan_increments(filter, s, 0, increments, errors, count, columns);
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
    if (filter->is_whole)
        plan_increments(filter, (struct shape){filter->system.width, 1, 0}, 1, &increments, errors,
                        count, columns);
    else if (filter->system.oscillates)
        plan_each_width(filter, 1, &increments, errors, count, columns);
    else
        plan_each_width(filter, 0, &increments, errors, count, columns);
}

/* What follows serves a GENERAL system, whose P is whole. More of the filter's work: */
#define UNKNOWN(filter, w, j) ((filter)->work + (WORK_VECTORS + (j)) * (w))

/* What the hidden stages add to gross_variance. */
INLINE double gross_of_stages(const struct filter *filter, struct shape s, const double *step)
{
    const double *carry = step + CARRY(s.w, s.m);
    double gross = 0;

    for (size_t l = 1; l < s.m; l++)
        gross += carry[l] * filter->stage_covariance[l * s.m + l] * carry[l];
    return gross;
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
    double value_noise[MAX_STAGES], gain[MAX_STAGES], gross = 0;
    double *observed = UNKNOWN(filter, w, m), *modes_with_value = step + MODES_WITH_VALUE(w);
    const double *value_cross = step + CROSS(w, 0);

    /* (a) P_MM a_j' */
    for (size_t j = 0; j < m; j++) {
        stage[j].coupling = step + COUPLING(w, m, j);
        stage[j].with_modes = UNKNOWN(filter, w, j);
        for (size_t l = 0; l < m; l++)
            stage[j].carry[l] = step[CARRY(w, m) + j * m + l];
        if (j == 0) {
            multiply_covariance(filter, s, stage[j].coupling, 1, 1, last_precision);
            gross = sum(gross_variance(filter, w, FACTOR(filter, w))) +
                    gross_of_stages(filter, s, step);
        } else {
            multiply_covariance(filter, s, stage[j].coupling, 0, 1, 0);
        }
        for (size_t k = 0; k < w; k += LANES)
            store(stage[j].with_modes + k, product_part(filter, s, k));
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
    double precision = noise_weigh_observation(filter, w, m, step, stages_with_value[0], error,
                                               WHOLE_MARGIN(m) * gross);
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

/* Fills the filter's steps with their whole transitions, identity included. If there are `windows`,
 * each step ends with one. A step like the one before it is copied. */
APART void describe_general_steps(struct filter *filter, const double *lengths,
                                  const double *windows, size_t count)
{
    const struct system *system = &filter->system;
    const size_t bytes = system->step_length * sizeof(double);
    double *step = filter->steps;

    for (size_t i = 0, together; i < count; i += together, step += together * system->step_length) {
        const int is_repeated = lengths[i] == filter->recent_length &&
                                (windows == NULL || windows[i] == filter->recent_window);

        together = !is_repeated && i + 4 <= count && lengths[i + 1] != lengths[i] ? 4 : 1;
        if (is_repeated) {
            memcpy(step, i > 0 ? step - system->step_length : filter->recent, bytes);
            continue;
        }
        describe_steps(filter, lengths + i, windows != NULL ? windows + i : NULL, together, step);
        for (size_t j = 0; j < together; j++)
            noise_add_identity(system->width, system->stages, step + j * system->step_length);
        filter->recent_length = lengths[i + together - 1];
    }
    memcpy(filter->recent, step - system->step_length, bytes);
}

INLINE void plan_with_stages(struct shape s, struct filter *filter, const double *lengths,
                             const double *errors, size_t count, struct columns columns)
{
    size_t step_length = filter->system.step_length;
    double *step = filter->steps, precision = 0;

    describe_general_steps(filter, lengths, NULL, count);
    for (size_t i = 0; i < count; i++, step += step_length) {
        precision = observe_among_stages(filter, s, step, precision, errors[i]);
        filter->precision[i] = precision;
        /* P_MM <- T P_MM T' + Q_MM - h_M h_M' / F */
        defer_or_apply(filter, s, 1, step);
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
    clear_update(filter, s.w);
    if (filter->system.form != GENERAL)
        plan_closed_steps(filter, lengths, errors, count, columns);
    else
        WITH_USUAL_STAGES(plan_with_stages, s, filter, lengths, errors, count, columns);
    complete_update(filter, filter->precision[count - 1]);
    /* A long rotation would mix a mode that is well known with one that is not. */
    if (filter->is_whole && s.oscillates)
        apply_pending(filter);
}
