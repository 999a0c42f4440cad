/* The coefficients of uneven steps: the recursion for the covariance of the means. */
#include "../gaussian/gaussian.h"

/* Below this part of its prior value, what the past leaves unknown of a step is rounding. */
#define ROUNDING_FLOOR 0x1p-48

/* What a step is before the past is known. GAIN holds each mode's covariance with the step's
 * own noise for now, and SPREAD that noise's variance. */
INLINE void describe_plain_step(const struct noise_gaussian *engine, size_t width, double step,
                                double slowest_decay, double *to)
{
    vec own_noise = splat(0);

    for (size_t k = 0; k < width; k += LANES) {
        vec decay = vector_expm1(load(engine->lambda + k) * -step);
        vec renewed = -load(engine->variance + k) * decay * (decay + 2.0);

        store(to + KEEP(width) + k, 1.0 + decay);
        store(to + COUPLING(width) + k, decay - slowest_decay);
        store(to + GAIN(width) + k, renewed);
        own_noise += renewed;
    }
    to[CARRY(width)] = 1 + slowest_decay;
    to[SPREAD(width)] = sum(own_noise) - engine->share[0] * slowest_decay * (slowest_decay + 2);
}

INLINE void describe_black_step(const struct noise_gaussian *engine, size_t width, double step,
                                double *to)
{
    vec own_noise = splat(0);

    for (size_t k = 0; k < width; k += LANES) {
        struct relaxation mode = relax(load(engine->lambda + k) * step);
        vec lifetime = load(engine->lifetime + k), scale = load(engine->variance + k) * lifetime;

        store(to + KEEP(width) + k, 1.0 + mode.decay);
        store(to + COUPLING(width) + k, -mode.decay * lifetime);
        store(to + GAIN(width) + k, scale * mode.decay * mode.decay);
        own_noise = mul_add(scale * lifetime, mode.wander, own_noise);
    }
    to[CARRY(width)] = 1;
    to[SPREAD(width)] = sum(own_noise);
}

/* Over the lower blocks: explained += gain gain', if `gain` is given, and in the same pass
 * foreseen = explained coupling. All are in faded units. */
INLINE void propagate(double *restrict explained, size_t width, const double *gain,
                      const double *coupling, double *restrict foreseen)
{
    for (size_t i = 0; i < width; i += LANES) {
        vec across[LANES] = {{0}}, down;

        for (size_t j = 0;; j += LANES) {
            double *block = explained + i * width + j * LANES;
            vec row[LANES];

            UNROLLED_FOR (size_t r = 0; r < LANES; r++) {
                row[r] = load(block + r * LANES);
                if (gain != NULL) {
                    row[r] = mul_add(load(gain + j), splat(gain[i + r]), row[r]);
                    store(block + r * LANES, row[r]);
                }
            }
            down = row[0] * coupling[i];
            UNROLLED_FOR (size_t r = 1; r < LANES; r++)
                down = mul_add(row[r], splat(coupling[i + r]), down);
            if (j == i)
                break;
            store(foreseen + j, load(foreseen + j) + down);
            UNROLLED_FOR (size_t r = 0; r < LANES; r++)
                across[r] = mul_add(row[r], load(coupling + j), across[r]);
        }
        store(foreseen + i, i == 0 ? down : down + sum_each(across));
    }
}

/* The variance of a step, given the past; `unknown` gets each mode's covariance with it. */
INLINE double step_variance(const struct noise_gaussian *engine, size_t width, const double *step,
                            const double *foreseen, double *restrict unknown)
{
    vec prior = splat(0), posterior = splat(0);

    for (size_t k = 0; k < width; k += LANES) {
        vec coupling = load(step + COUPLING(width) + k);
        vec whole = load(engine->variance + k) * coupling;
        vec left = mul_add(-load(engine->fading + k), load(foreseen + k), whole);

        store(unknown + k, left);
        prior = mul_add(whole, coupling, prior);
        posterior = mul_add(left, coupling, posterior);
    }
    double surprise = sum(posterior);

    if (__builtin_expect(surprise > ROUNDING_FLOOR * sum(prior), 1))
        return surprise + step[SPREAD(width)];
    memset(unknown, 0, width * sizeof *unknown);
    return step[SPREAD(width)];
}

/* Completes a step's gain and fades the modes. Gives that gain, and the next step's coupling,
 * in faded units. Returns whether a fading has fallen too low. */
INLINE int finish_step(struct noise_gaussian *restrict engine, size_t width, double *step,
                       const double *next, const double *unknown, double inverse_spread,
                       double *restrict faded_gain, double *restrict faded_coupling)
{
    vec least = splat(1);

    for (size_t k = 0; k < width; k += LANES) {
        vec keep = load(step + KEEP(width) + k), bound = load(engine->deviation + k);
        vec fading = load(engine->fading + k) * greater(keep, splat(LEAST_KEEP));
        vec gain = mul_add(keep, load(unknown + k), load(step + GAIN(width) + k)) * inverse_spread;

        /* No gain exceeds its mode's deviation; holding to that keeps any state finite. */
        gain = greater(lesser(gain, bound), -bound);
        store(faded_coupling + k, load(next + COUPLING(width) + k) * fading);
        store(faded_gain + k, gain * (1.0 / fading));
        store(step + GAIN(width) + k, gain);
        store(engine->fading + k, fading);
        least = lesser(fading, least);
    }
    return -greatest_lane(-least) < LEAST_FADING;
}

/* Moves the fading into the covariance, before that overflows. */
ROUTINE void apply_fading(struct noise_gaussian *engine)
{
    size_t width = engine->width;

    for (size_t i = 0; i < width; i++) {
        for (size_t j = 0; j <= i; j += LANES) {
            double *row = engine->explained + explained_index(engine, i, j);

            store(row, load(row) * (load(engine->fading + j) * engine->fading[i]));
        }
    }
    for (size_t k = 0; k < width; k += LANES)
        store(engine->fading + k, splat(1));
}

ROUTINE void look_ahead(struct noise_gaussian *engine, const double *step, double *foreseen)
{
    ALIGNED double coupling[NOISE_MAX_MODES];
    size_t width = engine->width;

    for (size_t k = 0; k < width; k += LANES)
        store(coupling + k, load(step + COUPLING(width) + k) * load(engine->fading + k));
    propagate(engine->explained, width, NULL, coupling, foreseen);
}

INLINE void describe_step(const struct noise_gaussian *engine, size_t width, double step,
                          double slowest_decay, double *to)
{
    if (engine->modes.integrated)
        describe_black_step(engine, width, step, to);
    else
        describe_plain_step(engine, width, step, slowest_decay, to);
}

INLINE void plan_at_width(struct noise_gaussian *engine, size_t width, const double *steps,
                          size_t count)
{
    ALIGNED double foreseen[NOISE_MAX_MODES], unknown[NOISE_MAX_MODES], slowest_decay[BLOCK];
    ALIGNED double gain[NOISE_MAX_MODES], coupling[NOISE_MAX_MODES];
    double *step = engine->coefficients;

    for (size_t i = 0; i < count; i += LANES)
        store(slowest_decay + i, vector_expm1(load(steps + i) * -engine->modes.lambda[0]));
    describe_step(engine, width, steps[0], slowest_decay[0], step);
    look_ahead(engine, step, foreseen);

    for (size_t i = 0; i < count; i++, step += STEP_LENGTH(width)) {
        double *next = i + 1 < count ? step + STEP_LENGTH(width) : step;
        double variance = step_variance(engine, width, step, foreseen, unknown);
        double spread = sqrt(variance), inverse = variance > 1e-300 ? spread * (1 / variance) : 0;

        /* The next step's exponentials fill the wait for that square root. */
        if (next != step)
            describe_step(engine, width, steps[i + 1], slowest_decay[i + 1], next);
        step[SPREAD(width)] = spread;
        int has_faded = finish_step(engine, width, step, next, unknown, inverse, gain, coupling);

        propagate(engine->explained, width, gain, coupling, foreseen);
        if (has_faded) {
            apply_fading(engine);
            look_ahead(engine, next, foreseen);
        }
    }
}

/* The usual widths each get a copy whose loops are unrolled. */
ROUTINE void plan_steps(struct noise_gaussian *engine, const double *steps, size_t count)
{
    if (engine->width == 8)
        plan_at_width(engine, 8, steps, count);
    else if (engine->width == 12)
        plan_at_width(engine, 12, steps, count);
    else if (engine->width == 16)
        plan_at_width(engine, 16, steps, count);
    else
        plan_at_width(engine, engine->width, steps, count);
}
