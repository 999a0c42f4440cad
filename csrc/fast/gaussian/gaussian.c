/* The Gaussian engine's calls: they check what they are given, and leave the steps to stepping.c.
 */
#include "gaussian.h"

#include "calls.h"

#include <float.h>
#include <math.h>
#include <string.h>

static size_t scratch_length(const struct system *system)
{
    return noise_is_ladder(system) ? noise_jumps_length(system) : 0;
}

/* Takes over the filter, even if it fails. Copies `original`, or zeroes; but for the scratch. */
static int allocate(struct noise_gaussian **result, struct filter *filter, size_t rows,
                    const struct noise_gaussian *original)
{
    const struct system *system = &filter->system;
    size_t kept = system->step_length + rows * ROW_LENGTH(system);
    size_t generators = rows > 1 ? 4 * ROUND_UP(rows, 2 * MAX_LANES) : 0;
    size_t size = sizeof(struct noise_gaussian) + kept * sizeof(double);
    struct noise_gaussian *engine = *result =
        noise_allocate(size + (generators + scratch_length(system)) * sizeof(double));

    if (engine == NULL) {
        noise_release(filter);
        return NOISE_NO_MEMORY;
    }
    if (original == NULL)
        memset(engine, 0, size);
    else
        memcpy(engine, original, size);
    engine->filter = filter;
    engine->rows = rows;
    engine->segments = NULL;
    engine->steady_step = engine->storage;
    engine->row = engine->storage + system->step_length;
    engine->generators = (uint64_t *)(void *)(engine->storage + kept);
    engine->generators_number = 0;
    engine->scratch = engine->storage + kept + generators;
    engine->known_jumps = 0;
    return NOISE_OK;
}

int noise_create_engine(struct noise_gaussian **engine, const struct noise_term *terms,
                        size_t count, int options, struct noise_seed seed, size_t rows)
{
    struct filter *filter;

    *engine = NULL;
    if (rows < 1 || rows > NOISE_MAX_ROWS)
        return NOISE_BAD_MODES;
    if (seed.kind != NOISE_PHILOX || noise_check_seed(&seed) != NOISE_OK)
        return NOISE_BAD_SEED;
    int status = noise_filter_create(&filter, terms, count, options);

    noise_build_ziggurat();
    if (status == NOISE_OK)
        status = allocate(engine, filter, rows, NULL);
    if (status == NOISE_OK) {
        (*engine)->seed = seed;
        (*engine)->time = -HUGE_VAL;
    }
    return status;
}

int noise_gaussian_from_terms(struct noise_gaussian **engine, const struct noise_term *terms,
                              size_t count, int averaged, struct noise_seed seed, size_t rows)
{
    return noise_create_engine(engine, terms, count, averaged ? AVERAGED : 0, seed, rows);
}

int noise_gaussian_create(struct noise_gaussian **engine, const struct noise_modes *modes,
                          struct noise_seed seed, size_t rows)
{
    struct noise_term terms[NOISE_MAX_MODES];

    *engine = NULL;
    if (noise_modes_as_terms(modes, terms) != NOISE_OK)
        return NOISE_BAD_MODES;
    return noise_gaussian_from_terms(engine, terms, modes->count, 0, seed, rows);
}

int noise_gaussian_copy(struct noise_gaussian **engine, const struct noise_gaussian *original)
{
    struct filter *filter;

    *engine = NULL;
    if (noise_filter_copy(&filter, original->filter) != NOISE_OK)
        return NOISE_NO_MEMORY;
    int status = allocate(engine, filter, original->rows, original);

    if (status == NOISE_OK && original->segments != NULL)
        status = noise_copy_segments(*engine, original->segments);
    if (status != NOISE_OK) {
        noise_gaussian_free(*engine);
        *engine = NULL;
    }
    return status;
}

static int sample(struct noise_gaussian *engine, struct request request,
                  const struct noise_watch *watch)
{
    double work = 0;

    for (size_t taken = 0; request.count > 0 && !engine->is_broken; request.count -= taken) {
        __builtin_prefetch(request.given + (request.count > 2 * taken ? 2 * taken : 0));
        taken = noise_sample_block(engine, &request);
        if (watch != NULL && noise_should_stop(watch, &work,
                                               noise_filter_work(engine->filter, taken,
                                                                 engine->rows, !engine->is_steady)))
            return NOISE_INTERRUPTED;
        request.given += taken;
        request.out += taken;
        if (request.exposures != NULL)
            request.exposures += taken;
    }
    if (engine->is_broken)
        return NOISE_NO_MEMORY;
    /* An overflow never leaves a row, so its last value shows it. */
    for (size_t r = 0; r < engine->rows; r++)
        if (!isfinite(*last_value(engine, r)))
            return NOISE_OVERFLOW;
    return NOISE_OK;
}

int noise_gaussian_expose(struct noise_gaussian *engine, const double *times, size_t count,
                          double least, double greatest, double precision, const double *exposures,
                          int are_equal, double *out, size_t row_stride,
                          const struct noise_watch *watch)
{
    struct request request = {times, 1, count, least, greatest, precision, out, row_stride, NULL};

    if (!engine->filter->system.averaged || count == 0 || !(least > 0) ||
        !noise_are_sound(times, count, engine->time, least))
        return NOISE_BAD_TIME;
    if (engine->time == -HUGE_VAL) { /* The first step is the first window alone. */
        double lengths[1 + MAX_LANES] = {exposures[0]};

        engine->exposure = exposures[0];
        if (noise_has_segments(engine))
            noise_take_planned_steps(engine, &request, lengths, 1);
        engine->time = *request.given++;
        request.count--;
        request.out++;
    }
    if (!are_equal) {
        engine->grid.step = UNEVEN;
        request.exposures = exposures + (count - request.count);
    }
    return sample(engine, request, watch);
}

int noise_gaussian_fill_rounded(struct noise_gaussian *engine, const double *times, size_t count,
                                double least, double greatest, double precision, double *out,
                                size_t row_stride, const struct noise_watch *watch)
{
    struct request request = {times, 1, count, least, greatest, precision, out, row_stride, NULL};

    if (count == 0)
        return NOISE_OK;
    if (engine->filter->system.averaged || !noise_are_sound(times, count, engine->time, least) ||
        !noise_within(precision, 0, 1))
        return NOISE_BAD_TIME;
    return sample(engine, request, watch);
}

int noise_gaussian_fill_surveyed(struct noise_gaussian *engine, const double *times, size_t count,
                                 double least, double greatest, double *out, size_t row_stride,
                                 const struct noise_watch *watch)
{
    return noise_gaussian_fill_rounded(engine, times, count, least, greatest, DBL_EPSILON / 2, out,
                                       row_stride, watch);
}

int noise_gaussian_fill(struct noise_gaussian *engine, const double *times, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch)
{
    double least = HUGE_VAL, greatest = -HUGE_VAL;

    if (count > 1)
        noise_survey_steps(engine->filter->kernel, times, count, &least, &greatest);
    return noise_gaussian_fill_surveyed(engine, times, count, least, greatest, out, row_stride,
                                        watch);
}

int noise_gaussian_step(struct noise_gaussian *engine, const double *steps, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch)
{
    struct request request = {.given = steps, .count = count, .out = out, .row_stride = row_stride};
    const int are_equal = count > 1 && memcmp(steps, steps + 1, (count - 1) * sizeof *steps) == 0;

    for (size_t i = 0; i < (are_equal ? 1 : count); i++)
        if (!noise_within(steps[i], 0, 4 * NOISE_MAX_TIME) ||
            (steps[i] == 0 && engine->filter->system.averaged))
            return NOISE_BAD_TIME;
    if (are_equal)
        request.least = request.greatest = steps[0];
    return sample(engine, request, watch);
}

/* Whether a time is just one more uneven step, which needs none of the care that `sample` takes. */
static int is_single_step(const struct noise_gaussian *engine, double t)
{
    return engine->grid.step == UNEVEN && engine->segments != NULL && !engine->is_broken &&
           !engine->filter->system.averaged && t > engine->time && t <= NOISE_MAX_TIME;
}

static double take_single_step(struct noise_gaussian *engine, double t)
{
    double lengths[1 + MAX_LANES] = {t - engine->time}, value = NAN;

    noise_take_planned_steps(engine, &(struct request){.out = &value}, lengths, 1);
    engine->time = t;
    return isfinite(value) ? value : NAN;
}

double noise_gaussian_next(struct noise_gaussian *engine, double t)
{
    double value;

    if (engine->rows == 1 && is_single_step(engine, t))
        return take_single_step(engine, t);
    if (engine->rows > 1 || noise_gaussian_fill(engine, &t, 1, &value, 0, NULL) != NOISE_OK)
        return NAN;
    return value;
}

int noise_gaussian_next_of_rows(struct noise_gaussian *engine, double t, double *out)
{
    return noise_gaussian_fill(engine, &t, 1, out, 1, NULL);
}

double noise_gaussian_time(const struct noise_gaussian *engine)
{
    return engine->time;
}

void noise_gaussian_free(struct noise_gaussian *engine)
{
    if (engine == NULL)
        return;
    noise_free_segments(engine);
    noise_release(engine->filter);
    noise_release(engine);
}
