/* The filter's recursion for a GENERAL system: see filter.h. */

/* The filter's work: vectors of w. The first three are in faded units. */
#define GAIN(filter, w) ((filter)->work)
#define FADED(filter, w) ((filter)->work + (w))
#define FORESEEN(filter, w) ((filter)->work + 2 * (w))
#define UNKNOWN(filter, w, j) ((filter)->work + (3 + (j)) * (w))

INLINE vec turn(const double *real, const double *imaginary, double sign, size_t k, vec x)
{
    return rotate(load(real + k), sign * load(imaginary + k), x);
}

/* unknown = (the modes' covariance) coupling. Returns the coupling's prior variance. */
INLINE double look_ahead(struct filter *filter, size_t w, const double *coupling,
                         struct update update, double *restrict unknown)
{
    const struct system *system = &filter->system;
    vec prior = splat(0);

    for (size_t k = 0; k < w; k += LANES)
        store(FADED(filter, w) + k,
              turn(filter->fading, filter->fading_turn, -1, k, load(coupling + k)));
    if (update.precision != 0)
        propagate(filter, w, update, FADED(filter, w), FORESEEN(filter, w));
    else
        propagate(filter, w, (struct update){NULL, 0}, FADED(filter, w), FORESEEN(filter, w));
    for (size_t k = 0; k < w; k += LANES) {
        vec c = load(coupling + k), foreseen = load(FORESEEN(filter, w) + k);
        vec whole = turn(system->variance, system->pair_covariance, 1, k, c);

        store(unknown + k, whole - turn(filter->fading, filter->fading_turn, 1, k, foreseen));
        prior = mul_add(whole, c, prior);
    }
    return sum(prior);
}

/* Fades the modes, and gives the gain in faded units. Returns whether a fading is too low. */
INLINE int fade(struct filter *restrict filter, const double *step, size_t w, size_t m)
{
    vec least = splat(1);

    for (size_t k = 0; k < w; k += LANES) {
        vec keep = load(step + KEEP + k), spin = load(step + TURN(w, m) + k);
        vec old = load(filter->fading + k), old_turn = load(filter->fading_turn + k);

        keep = choose((bits)(magnitude(keep) + magnitude(spin) < LEAST_KEEP), splat(2 * LEAST_KEEP),
                      keep);
        vec fading = mul_add(keep, old, -spin * old_turn),
            turned = mul_add(keep, old_turn, spin * old);
        vec size = mul_add(fading, fading, turned * turned), inverse = 1.0 / size;

        store(filter->fading + k, fading);
        store(filter->fading_turn + k, turned);
        store(GAIN(filter, w) + k,
              rotate(fading * inverse, -turned * inverse, load(step + CROSS(w, 0) + k)));
        least = lesser(size, least);
    }
    return any((bits)(least < LEAST_FADING * LEAST_FADING));
}

/* A sum of the old state's members, and its covariance with them. */
struct blend {
    double *coupling, carry[MAX_STAGES];
    double *with_modes, with_stages[MAX_STAGES];
};

/* `with_modes` comes with the modes' own part. */
INLINE void complete_blend(const struct filter *filter, size_t w, size_t m, struct blend *blend)
{
    for (size_t l = 0; l < m; l++) {
        const double *cross = filter->stage_cross + l * w;

        add_multiple(blend->with_modes, blend->carry[l], cross, w);
        blend->with_stages[l] = dot(cross, blend->coupling, w);
        for (size_t j = 0; j < m; j++)
            blend->with_stages[l] += filter->stage_covariance[l * m + j] * blend->carry[j];
    }
}

INLINE double covary(const struct blend *a, const struct blend *b, size_t w, size_t m)
{
    double total = dot(a->coupling, b->with_modes, w);

    for (size_t l = 0; l < m; l++)
        total += a->carry[l] * b->with_stages[l];
    return total;
}

/* cross += the new modes' covariance with the blend */
INLINE void step_blend(const double *step, size_t w, size_t m, const struct blend *blend,
                       double *cross)
{
    for (size_t k = 0; k < w; k += LANES)
        store(cross + k, load(cross + k) + turn(step + KEEP, step + TURN(w, m), 1, k,
                                                load(blend->with_modes + k)));
}

/* Each hidden stage takes Joseph's form: its gain times the observation comes off before any
 * covariance is formed. Otherwise a tiny step after a gap would cancel the velocity's. Noise
 * at the level of rounding is added to every stage, which keeps the covariance positive. */
INLINE double observe_among_stages(struct filter *restrict filter, double *restrict step, size_t w,
                                   size_t m, double last_precision, double error)
{
    struct blend blend[MAX_STAGES];
    double *renewal = step + RENEWAL(w, m), own[MAX_STAGES], gain[MAX_STAGES], rounding = 0;
    double *observed = UNKNOWN(filter, w, m);

    for (size_t j = 0; j < m; j++) {
        blend[j].coupling = step + COUPLING(w, m, j);
        blend[j].with_modes = UNKNOWN(filter, w, j);
        memcpy(blend[j].carry, step + CARRY(w, m) + j * m, m * sizeof *step);
        struct update update = {GAIN(filter, w), j == 0 ? last_precision : 0};
        double jitter = 2 * ROUNDING_FLOOR *
                        look_ahead(filter, w, blend[j].coupling, update, blend[j].with_modes);

        renewal[j * m + j] += jitter;
        rounding = j == 0 ? jitter : rounding;
    }
    blend[0].with_modes = memcpy(observed, UNKNOWN(filter, w, 0), w * sizeof *observed);
    complete_blend(filter, w, m, &blend[0]);
    for (size_t j = 0; j < m; j++) {
        own[j] = renewal[j];
        renewal[j] += covary(&blend[j], &blend[0], w, m);
    }
    double precision = weigh_observation(filter, step, w, m, renewal[0], error, rounding);
    double distrust = step[DISTRUST(w, m)];

    for (size_t j = 1; j < m; j++) {
        gain[j] = renewal[j] * precision;
        blend[j].coupling = memcpy(UNKNOWN(filter, w, m + j), blend[j].coupling, w * sizeof *step);
        add_multiple(blend[j].coupling, -gain[j], blend[0].coupling, w);
        add_multiple(blend[j].with_modes, -gain[j], UNKNOWN(filter, w, 0), w);
        for (size_t l = 0; l < m; l++)
            blend[j].carry[l] -= gain[j] * blend[0].carry[l];
        complete_blend(filter, w, m, &blend[j]);
    }
    for (size_t i = 1; i < m; i++) {
        double *cross = memcpy(filter->stage_cross + i * w, step + CROSS(w, i), w * sizeof *step);

        add_multiple(cross, -gain[i], step + CROSS(w, 0), w);
        step_blend(step, w, m, &blend[i], cross);
        for (size_t j = 1; j <= i; j++)
            filter->stage_covariance[i * m + j] = filter->stage_covariance[j * m + i] =
                covary(&blend[i], &blend[j], w, m) + renewal[i * m + j] - gain[i] * own[j] -
                gain[j] * own[i] + gain[i] * (gain[j] * own[0] + renewal[j] * distrust);
    }
    step_blend(step, w, m, &blend[0], step + CROSS(w, 0));
    for (size_t k = 0; k < w; k += LANES)
        store(filter->stage_cross + k, load(step + CROSS(w, 0) + k) * distrust);
    for (size_t j = 0; j < m; j++)
        filter->stage_covariance[j] = filter->stage_covariance[j * m] = renewal[j] * distrust;
    return precision;
}

INLINE void describe_general_step(struct filter *filter, double length, double *step)
{
    size_t w = filter->system.width, m = filter->system.stages;

    if (length != filter->described_length) {
        describe_step(filter, filter->described_length = length, filter->described);
        for (size_t k = 0; k < w; k += LANES)
            store(filter->described + KEEP + k, 1.0 + load(filter->described + KEEP + k));
        for (size_t j = 0; j < m; j++)
            filter->described[CARRY(w, m) + j * m + j] += 1;
    }
    memcpy(step, filter->described, filter->system.step_length * sizeof *step);
}

INLINE void plan_with_stages(struct filter *filter, size_t m, const double *lengths,
                             const double *errors, size_t count)
{
    size_t w = filter->system.width;
    struct update update = {GAIN(filter, w), 0};
    double *step = filter->steps;

    for (size_t i = 0; i < count; i++, step += filter->system.step_length) {
        describe_general_step(filter, lengths[i], step);
        update.precision =
            observe_among_stages(filter, step, w, m, update.precision, errors ? errors[i] : 0);
        filter->precision[i] = update.precision;
        if (fade(filter, step, w, m)) {
            add_update(filter, update);
            apply_fading(filter);
            update.precision = 0;
        }
    }
    add_update(filter, update);
}

ROUTINE void plan_steps(struct filter *filter, const double *lengths, const double *errors,
                        size_t count)
{
    if (filter->system.form != GENERAL)
        plan_relaxations(filter, lengths, errors, count);
    else if (filter->system.stages == 1)
        plan_with_stages(filter, 1, lengths, errors, count);
    else
        plan_with_stages(filter, filter->system.stages, lengths, errors, count);
}
