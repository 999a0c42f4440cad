/* On an even grid the covariance tends to a limit. Drawing what an endless past would have
 * told of the state takes the filter there at once, and leaves the samples exact. */
#include "gaussian.h"

#include "matrix.h"

#include <math.h>
#include <string.h>

#define MAX_SIZE NOISE_MAX_MODES
#define MAX_DOUBLINGS 56
#define TRIAL_STEPS 16
/* The most by which a sample's variance may drift over those, for the limit to be trusted. */
#define MAX_DRIFT 1e-7

uint64_t noise_settling_steps(const struct system *system)
{
    size_t size = system->stages + system->tracked;

    if (size > MAX_SIZE || system->form != GENERAL)
        return UINT64_MAX;
    /* A step costs the square of the size, and settling its cube; but small steps have overheads.
     */
    return size * (size > 8 ? 88 : 64);
}

/* Square matrices over the state less the observed stage, of which nothing is unknown. */
struct riccati {
    size_t size;
    double *transition, *information, *covariance, *spare[4];
    double scale[MAX_SIZE];
};

/* The place of that state's i-th member in a row of means. */
static size_t place_in_row(const struct system *system, size_t i)
{
    return i + 1 < system->stages ? system->width + i + 1 : i + 1 - system->stages;
}

static double prior(const struct system *system, size_t a, size_t b)
{
    return a == b ? system->variance[a] : (a ^ 1) == b ? system->pair_covariance[a] : 0;
}

/* The pending transition must have been applied. */
static void exchange_covariance(struct filter *filter, double *dense, size_t size, int stores)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = system->stages;

    for (size_t i = 0; i < size; i++) {
        for (size_t j = 0; j < size; j++, dense++) {
            size_t a = place_in_row(system, i), b = place_in_row(system, j);
            int of_modes = a < w && b < w;
            double *held = of_modes ? filter->explained + a * w + b
                           : b < w  ? filter->stage_cross + (a - w) * w + b
                           : a < w  ? filter->stage_cross + (b - w) * w + a
                                    : filter->stage_covariance + (a - w) * m + (b - w);

            if (stores)
                *held = of_modes ? prior(system, a, b) - *dense : *dense;
            else
                *dense = of_modes ? prior(system, a, b) - *held : *held;
        }
    }
}

/* One step from a known state, with the observation's share taken out of the noise. */
static void start_riccati(struct riccati *r, struct filter *filter, double length)
{
    size_t n = r->size, d = n + 1;
    double *change = r->spare[0], *noise = r->spare[1];

    filter->loops->describe_step(filter, length, filter->steps);
    noise_expand_step(&filter->system, filter->steps, change, noise);
    for (size_t i = 1; i < d; i++) {
        double gain = noise[i] / noise[0], si = r->scale[i - 1];

        for (size_t j = 1; j < d; j++) {
            size_t at = (i - 1) * n + j - 1;
            double sj = r->scale[j - 1];

            r->transition[at] = (i == j) + (change[i * d + j] - gain * change[j]) * (sj / si);
            r->covariance[at] = (noise[i * d + j] - gain * noise[j]) / si / sj;
            r->information[at] = change[i] * si / noise[0] * change[j] * sj;
        }
    }
}

/* Anderson's doubling, from k steps to 2 k. Returns whether the covariance still grows. */
static int double_riccati(struct riccati *r)
{
    size_t n = r->size;
    double *a = r->transition, *g = r->information, *p = r->covariance;
    double *inverse = r->spare[0], *wa = r->spare[1], *first = r->spare[2], *second = r->spare[3];
    int grows = 0;

    noise_multiply(n, p, g, first);
    for (size_t i = 0; i < n; i++)
        first[i * n + i] += 1;
    noise_invert(n, first, inverse);
    noise_multiply(n, inverse, a, wa);

    noise_multiply(n, inverse, p, first);
    noise_multiply(n, a, first, second);
    noise_transpose(n, a, inverse);
    noise_multiply(n, second, inverse, first);
    noise_add_symmetric(n, first, p);
    for (size_t i = 0; i < n; i++)
        grows |= first[i * n + i] > 1e-17 * p[i * n + i];

    noise_multiply(n, g, wa, first);
    noise_multiply(n, inverse, first, second);
    noise_add_symmetric(n, second, g);
    noise_multiply(n, a, wa, first);
    for (size_t i = 0; i < n * n; i++)
        a[i] = fabs(first[i]) > 1e-100 ? first[i] : 0; /* no denormals */
    return grows;
}

void noise_try_steps(struct noise_gaussian *engine, size_t count)
{
    struct filter *filter = engine->filter;
    double lengths[TRIAL_STEPS + MAX_LANES];
    double *kept = filter->steps + TRIAL_STEPS * filter->system.step_length;

    for (size_t i = 0; i < TRIAL_STEPS + MAX_LANES; i++)
        lengths[i] = engine->grid.step;
    memcpy(kept, filter->pending, filter->covariance_length * sizeof *kept);
    filter->loops->plan_steps(filter, lengths, NULL, count, NULL);
    memcpy(filter->pending, kept, filter->covariance_length * sizeof *kept);
    memcpy(engine->steady_step, filter->steps, filter->system.step_length * sizeof *kept);
}

static int stays_steady(struct noise_gaussian *engine)
{
    const struct system *system = &engine->filter->system;
    const double *precision = engine->filter->steps + PRECISION(system->width, system->stages);

    noise_try_steps(engine, TRIAL_STEPS);
    for (size_t i = 1; i < TRIAL_STEPS; i++)
        if (!(fabs(precision[i * system->step_length] - *precision) < MAX_DRIFT * *precision))
            return 0;
    return 1;
}

void noise_draw_past(struct noise_gaussian *engine, size_t size, const double *factor,
                     const double *scale, const size_t *place)
{
    const struct system *system = &engine->filter->system;
    /* A filter may settle more than once, and has new normals each time. */
    uint64_t first = FIRST_PAST_NORMAL + engine->settlings++ * MAX_SIZE;

    for (size_t row = 0; row < engine->rows; row++) {
        double normal[HAND], *means = engine->row + row * ROW_LENGTH(system);

        engine->filter->loops->draw_normals(&engine->seed, row, first, size, normal);
        for (size_t i = 0; i < size; i++)
            for (size_t j = 0; j < size; j++)
                means[place[i]] += scale[i] * factor[i * size + j] * normal[j] * system->amplitude;
    }
}

size_t noise_settling_length(const struct system *system)
{
    size_t size = system->stages + system->tracked;

    return 8 * size * size;
}

void noise_settle(struct noise_gaussian *engine)
{
    struct filter *filter = engine->filter;
    size_t n = filter->system.stages + filter->system.tracked - 1, room = (n + 1) * (n + 1);
    size_t place[MAX_SIZE];
    double *now = engine->scratch;
    struct riccati r = {n, now + room, now + 2 * room, now + 3 * room, {0}, {0}};

    for (size_t i = 0; i < 4; i++)
        r.spare[i] = now + (4 + i) * room;
    filter->loops->apply_pending(filter);
    filter->loops->mirror_explained(filter);
    exchange_covariance(filter, now, n, 0);
    for (size_t i = 0; i < n; i++)
        r.scale[i] = sqrt(fmax(now[i * n + i], 1e-250));
    start_riccati(&r, filter, engine->grid.step);
    for (int i = 0; i < MAX_DOUBLINGS && double_riccati(&r); i++)
        continue;

    double *limit = r.spare[0], *learned = r.spare[1];

    for (size_t at = 0; at < n * n; at++) {
        double unit = r.scale[at / n] * r.scale[at % n];

        limit[at] = r.covariance[at] * unit;
        learned[at] = now[at] / unit - r.covariance[at];
    }
    exchange_covariance(filter, limit, n, 1);
    engine->is_steady = stays_steady(engine);
    if (engine->is_steady) {
        noise_factor_semidefinite(n, learned, 1e-14, r.spare[2]);
        for (size_t i = 0; i < n; i++)
            place[i] = place_in_row(&filter->system, i);
        noise_draw_past(engine, n, r.spare[2], r.scale, place);
    } else {
        exchange_covariance(filter, now, n, 1);
        engine->grid.step = UNEVEN;
    }
    engine->known_jumps = 0;
}
