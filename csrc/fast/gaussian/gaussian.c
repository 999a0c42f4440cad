/* The Gaussian engine: set-up, start, and the division of a call into blocks. */
#include "gaussian.h"

#include <math.h>
#include <string.h>

/* Takes over the filter, even if it fails. Copies `original`, or zeroes. */
static int allocate(struct noise_gaussian **result, struct filter *filter, size_t rows,
                    const struct noise_gaussian *original)
{
    size_t doubles = filter->system.step_length + rows * ROW_LENGTH(&filter->system);
    size_t size = sizeof(struct noise_gaussian) + doubles * sizeof(double);
    struct noise_gaussian *engine = *result = noise_allocate(size);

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
    engine->steady_step = engine->storage;
    engine->row = engine->storage + filter->system.step_length;
    return NOISE_OK;
}

int noise_gaussian_from_terms(struct noise_gaussian **engine, const struct noise_term *terms,
                              size_t count, int averaged, struct noise_seed seed, size_t rows)
{
    struct filter *filter;

    *engine = NULL;
    if (rows < 1 || rows > NOISE_MAX_ROWS)
        return NOISE_BAD_MODES;
    if (seed.kind != NOISE_PHILOX || noise_check_seed(&seed) != NOISE_OK)
        return NOISE_BAD_SEED;
    int status = noise_filter_create(&filter, terms, count, averaged ? AVERAGED : 0);

    noise_build_ziggurat();
    if (status == NOISE_OK)
        status = allocate(engine, filter, rows, NULL);
    if (status == NOISE_OK) {
        (*engine)->seed = seed;
        (*engine)->time = -HUGE_VAL;
    }
    return status;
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
    return allocate(engine, filter, original->rows, original);
}

/* What is left of a call. */
struct request {
    const double *given; /* times, or else the steps between them */
    int has_times;
    size_t count;
    double least, greatest; /* bounds on every step but the first */
    double *out;
    size_t row_stride;
};

static double step_at(const struct noise_gaussian *engine, const struct request *request, size_t i)
{
    if (!request->has_times)
        return request->given[i];
    return request->given[i] - (i > 0 ? request->given[i - 1] : engine->time);
}

static int is_even(const struct noise_gaussian *engine, double step)
{
    return fabs(step - engine->even_step) <= NOISE_EVEN_TOLERANCE * engine->even_step;
}

static double value_of_row(const struct noise_gaussian *engine, size_t row)
{
    return engine->row[row * ROW_LENGTH(&engine->filter->system) + engine->filter->system.width];
}

static void take_steps(struct noise_gaussian *engine, const struct request *request, size_t count)
{
    engine->filter->loops->take_steps(engine, engine->steps + 1, count, request->out,
                                      request->row_stride);
    engine->steps += count;
}

/* Settles the filter if it is time to, and lowers `most` to the steps until then. */
static int settle_when_due(struct noise_gaussian *engine, size_t *most)
{
    if (noise_is_ladder(&engine->filter->system)) {
        engine->is_steady = noise_settle_ladder(engine, 1);
        engine->even_step = engine->is_steady ? engine->even_step : UNEVEN;
        return NOISE_OK;
    }
    uint64_t due = noise_settling_steps(&engine->filter->system);

    if (engine->steps >= due)
        return noise_settle(engine);
    *most = due - engine->steps < *most ? (size_t)(due - engine->steps) : *most;
    return NOISE_OK;
}

static size_t count_even_steps(const struct noise_gaussian *engine, const struct request *request,
                               size_t most)
{
    size_t count = is_even(engine, request->least) && is_even(engine, request->greatest) ? most : 1;

    while (count < most && is_even(engine, step_at(engine, request, count)))
        count++;
    return count;
}

/* Returns their number. They end at a repeated time, and where an even grid does. */
static size_t plan_steps(struct noise_gaussian *engine, const struct request *request, size_t most)
{
    size_t room = BLOCK - (engine->steps + 1) % BLOCK, count = most < room ? most : room;
    double lengths[BLOCK + MAX_LANES];

    if (engine->even_step > 0) {
        count = count_even_steps(engine, request, count);
        for (size_t i = 0; i < count; i++)
            lengths[i] = engine->even_step;
    } else if (request->has_times && request->least > 0) {
        lengths[0] = step_at(engine, request, 0);
        for (size_t i = 1; i < count; i++)
            lengths[i] = request->given[i] - request->given[i - 1];
    } else {
        for (size_t i = 0; i < count; i++)
            if ((lengths[i] = step_at(engine, request, i)) == 0)
                count = i;
    }
    memset(lengths + count, 0, MAX_LANES * sizeof *lengths);
    engine->filter->loops->plan_steps(engine->filter, lengths, NULL, count, NULL);
    return count;
}

/* Takes from 1 to `*count` steps, of which the first is not 0. */
static int advance(struct noise_gaussian *engine, const struct request *request, size_t *count)
{
    double first = step_at(engine, request, 0);

    if (engine->even_step == BEFORE_FIRST_STEP)
        engine->even_step = first;
    if (!is_even(engine, first)) {
        if (engine->is_steady && noise_is_ladder(&engine->filter->system))
            noise_rescale_means(engine, 0);
        engine->even_step = UNEVEN;
        engine->is_steady = 0;
    } else if (!engine->is_steady && settle_when_due(engine, count) != NOISE_OK) {
        return NOISE_NO_MEMORY;
    }
    if (engine->is_steady)
        *count = count_even_steps(engine, request, *count);
    else
        *count = plan_steps(engine, request, *count);
    take_steps(engine, request, *count);
    return NOISE_OK;
}

/* Samples from 1 to `*count` of the times, and says how many. */
static int sample_block(struct noise_gaussian *engine, const struct request *request, size_t *count)
{
    const struct system *system = &engine->filter->system;
    static const double zeros[MAX_LANES];
    int status = NOISE_OK;

    if (system->term_count == 0) {
        take_steps(engine, request, *count);
    } else if (engine->time == -HUGE_VAL && !system->averaged) {
        /* The first sample is a step of no length from the stationary law, with an error of 0. */
        engine->filter->loops->plan_steps(engine->filter, zeros, zeros, 1, NULL);
        engine->filter->loops->take_steps(engine, 0, 1, request->out, request->row_stride);
        *count = 1;
    } else if (step_at(engine, request, 0) > 0) {
        status = advance(engine, request, count);
    } else {
        for (size_t r = 0; r < engine->rows; r++)
            request->out[r * request->row_stride] = value_of_row(engine, r);
        *count = 1;
    }
    if (status == NOISE_OK)
        engine->time = request->has_times ? request->given[*count - 1] : 0;
    return status;
}

static int sample(struct noise_gaussian *engine, struct request request,
                  const struct noise_watch *watch)
{
    size_t drawn_together = engine->rows == 1 ? engine->filter->loops->lanes * BLOCK : BLOCK;
    double work = 0;

    for (size_t taken; request.count > 0; request.count -= taken) {
        size_t room = drawn_together - (engine->steps + 1) % drawn_together;

        taken = request.count < room ? request.count : room;
        __builtin_prefetch(request.given + (request.count > 2 * taken ? 2 * taken : 0));
        if (sample_block(engine, &request, &taken) != NOISE_OK)
            return NOISE_NO_MEMORY;
        if (watch != NULL && noise_should_stop(watch, &work,
                                               noise_filter_work(engine->filter, taken,
                                                                 engine->rows, !engine->is_steady)))
            return NOISE_INTERRUPTED;
        request.given += taken;
        request.out += taken;
    }
    /* An overflow never leaves a row, so its last value shows it. */
    for (size_t r = 0; r < engine->rows; r++)
        if (!isfinite(value_of_row(engine, r)))
            return NOISE_OVERFLOW;
    return NOISE_OK;
}

int noise_gaussian_fill_surveyed(struct noise_gaussian *engine, const double *times, size_t count,
                                 double least, double greatest, double *out, size_t row_stride,
                                 const struct noise_watch *watch)
{
    if (count == 0)
        return NOISE_OK;
    if (engine->filter->system.averaged || !noise_are_sound(times, count, engine->time, least))
        return NOISE_BAD_TIME;
    return sample(engine, (struct request){times, 1, count, least, greatest, out, row_stride},
                  watch);
}

int noise_gaussian_fill(struct noise_gaussian *engine, const double *times, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch)
{
    double least, greatest;

    noise_survey_steps(engine->filter->kernel, times, count, &least, &greatest);
    return noise_gaussian_fill_surveyed(engine, times, count, least, greatest, out, row_stride,
                                        watch);
}

int noise_gaussian_step(struct noise_gaussian *engine, const double *steps, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch)
{
    for (size_t i = 0; i < count; i++)
        if (!noise_within(steps[i], 0, 4 * NOISE_MAX_TIME) ||
            (steps[i] == 0 && engine->filter->system.averaged))
            return NOISE_BAD_TIME;
    return sample(engine, (struct request){steps, 0, count, 0, 0, out, row_stride}, watch);
}

double noise_gaussian_next(struct noise_gaussian *engine, double t)
{
    double value;

    if (engine->rows > 1 || noise_gaussian_fill(engine, &t, 1, &value, 0, NULL) != NOISE_OK)
        return NAN;
    return value;
}

double noise_gaussian_time(const struct noise_gaussian *engine)
{
    return engine->time;
}

void noise_gaussian_free(struct noise_gaussian *engine)
{
    if (engine != NULL)
        noise_release(engine->filter);
    noise_release(engine);
}
