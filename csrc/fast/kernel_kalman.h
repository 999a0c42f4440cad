/* The coefficients of uneven steps: the recursion for the covariance of the means. */
#include "gaussian.h"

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
    to[SPREAD(width)] =
        sum(own_noise) - engine->share[0] * slowest_decay * (slowest_decay + 2);
}

INLINE void describe_black_step(const struct noise_gaussian *engine, size_t width, double step, double *to)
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

/* Over the lower blocks: if `step` is given, explained = keep explained keep + gain gain'.
 * Then foreseen = explained coupling, in the same pass. */
INLINE void propagate(double *restrict explained, size_t width, const double *step,
                      const double *coupling, double *restrict foreseen)
{
    for (size_t i = 0; i < width; i += LANES) {
        vec across[LANES] = {{0}}, down = splat(0);

        for (size_t j = 0; j <= i; j += LANES) {
            double *block = explained + i * width + j * LANES;
            vec row[LANES];

            UNROLL for (size_t r = 0; r < LANES; r++) {
                row[r] = load(block + r * LANES);
                if (step != NULL) {
                    const double *keep = step + KEEP(width), *gain = step + GAIN(width);

                    /* Symmetric to the bit, as a checkpoint keeps one triangle. */
                    row[r] =
                        mul_add(row[r], load(keep + j) * keep[i + r], load(gain + j) * gain[i + r]);
                    store(block + r * LANES, row[r]);
                }
            }
            down = row[0] * coupling[i];
            UNROLL for (size_t r = 1; r < LANES; r++)
                down = mul_add(row[r], splat(coupling[i + r]), down);
            if (j == i)
                break;
            store(foreseen + j, load(foreseen + j) + down);
            UNROLL for (size_t r = 0; r < LANES; r++)
                across[r] = mul_add(row[r], load(coupling + j), across[r]);
        }
        store(foreseen + i, down + sum_each(across));
    }
}

/* Turns a step's description into its gain and spread, given the past. */
INLINE void condition(const struct noise_gaussian *engine, size_t width, double *step,
                      const double *foreseen)
{
    ALIGNED double unknown[NOISE_MAX_MODES];
    vec prior = splat(0), posterior = splat(0);

    for (size_t k = 0; k < width; k += LANES) {
        vec coupling = load(step + COUPLING(width) + k);
        vec whole = load(engine->variance + k) * coupling, left = whole - load(foreseen + k);

        store(unknown + k, left);
        prior = mul_add(whole, coupling, prior);
        posterior = mul_add(left, coupling, posterior);
    }
    double surprise = sum(posterior), trusted = 1;

    if (!(surprise > ROUNDING_FLOOR * sum(prior)))
        surprise = trusted = 0;
    double variance = surprise + step[SPREAD(width)];
    vec spread = root(splat(variance));
    vec inverse = variance > 1e-300 ? spread * (1 / variance) : splat(0);

    for (size_t k = 0; k < width; k += LANES) {
        vec covariance = mul_add(load(step + KEEP(width) + k) * trusted, load(unknown + k),
                                 load(step + GAIN(width) + k));
        vec bound = load(engine->deviation + k);

        /* No gain exceeds its mode's deviation; holding to that keeps any state finite. */
        store(step + GAIN(width) + k, greater(lesser(covariance * inverse, bound), -bound));
    }
    step[SPREAD(width)] = spread[0];
}

INLINE void describe_step(const struct noise_gaussian *engine, size_t width, double step,
                          double slowest_decay, double *to)
{
    if (engine->modes.integrated)
        describe_black_step(engine, width, step, to);
    else
        describe_plain_step(engine, width, step, slowest_decay, to);
}

INLINE void plan_with_width(struct noise_gaussian *engine, size_t width, const double *steps,
                            size_t count)
{
    ALIGNED double foreseen[NOISE_MAX_MODES], slowest_decay[BLOCK];
    double *step = engine->coefficients;

    for (size_t i = 0; i < count; i += LANES)
        store(slowest_decay + i, vector_expm1(load(steps + i) * -engine->modes.lambda[0]));
    describe_step(engine, width, steps[0], slowest_decay[0], step);
    propagate(engine->explained, width, NULL, step + COUPLING(width), foreseen);
    for (size_t i = 0; i < count; i++, step += STEP_LENGTH(width)) {
        double *next = i + 1 < count ? step + STEP_LENGTH(width) : step;

        /* The next step's exponentials fill the wait for this one's square root. */
        condition(engine, width, step, foreseen);
        if (next != step)
            describe_step(engine, width, steps[i + 1], slowest_decay[i + 1], next);
        propagate(engine->explained, width, step, next + COUPLING(width), foreseen);
    }
}

ROUTINE void plan_steps(struct noise_gaussian *engine, const double *steps, size_t count)
{
    if (engine->width == 16)
        plan_with_width(engine, 16, steps, count);
    else
        plan_with_width(engine, engine->width, steps, count);
}
