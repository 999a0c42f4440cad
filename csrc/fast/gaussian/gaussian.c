/* The Gaussian engine: set-up, start, and the division of a call into blocks. */
#include "gaussian.h"

#include <float.h>
#include <math.h>
#include <string.h>

static size_t scratch_length(const struct system *system)
{
    size_t settling = noise_settling_length(system), jumps = noise_jumps_length(system);

    if (!noise_is_ladder(system) && noise_settling_steps(system) == UINT64_MAX)
        return 0;
    return settling > jumps ? settling : jumps;
}

/* Takes over the filter, even if it fails. Copies `original`, or zeroes; but for the scratch. */
static int allocate(struct noise_gaussian **result, struct filter *filter, size_t rows,
                    const struct noise_gaussian *original)
{
    const struct system *system = &filter->system;
    size_t kept = system->step_length + rows * ROW_LENGTH(system);
    size_t generators = rows > 1 ? 4 * ROUND_UP(rows, MAX_LANES) : 0;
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
    engine->steady_step = engine->storage;
    engine->row = engine->storage + system->step_length;
    engine->generators = (uint64_t *)(void *)(engine->storage + kept);
    engine->generators_number = 0;
    engine->scratch = engine->storage + kept + generators;
    engine->known_jumps = 0;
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

static double step_at(const struct noise_gaussian *engine, const struct request *request, size_t i)
{
    if (!request->has_times)
        return request->given[i];
    return request->given[i] - (i > 0 ? request->given[i - 1] : engine->time);
}

static double value_of_row(const struct noise_gaussian *engine, size_t row)
{
    return engine->row[row * ROW_LENGTH(&engine->filter->system) + engine->filter->system.width];
}

/* The steps from the next one on whose normals are drawn together. */
static size_t room_for_steps(const struct noise_gaussian *engine, int are_steady)
{
    size_t together =
        engine->rows == 1 && are_steady ? engine->filter->loops->lanes * BLOCK : BLOCK;

    return together - (engine->steps + 1) % together;
}

static size_t fewer(size_t a, size_t b)
{
    return a < b ? a : b;
}

static void take_steps(struct noise_gaussian *engine, size_t count, int are_steady,
                       struct output output)
{
    engine->filter->loops->take_steps(engine, engine->steps + 1, count, are_steady, output);
    engine->steps += count;
}

static struct output all_values(const struct request *request)
{
    return (struct output){request->out, request->row_stride, NULL, 0};
}

static void take_planned_steps(struct noise_gaussian *engine, const struct request *request,
                               double *lengths, size_t count)
{
    memset(lengths + count, 0, MAX_LANES * sizeof *lengths);
    engine->filter->loops->plan_steps(engine->filter, lengths, NULL, count, NULL);
    take_steps(engine, count, 0, all_values(request));
}

/* Returns the samples that it took. They end at a repeated time. */
static size_t take_uneven_steps(struct noise_gaussian *engine, const struct request *request)
{
    size_t count = fewer(request->count, room_for_steps(engine, 0));
    double lengths[BLOCK + MAX_LANES];

    if (request->has_times && request->least > 0) {
        lengths[0] = step_at(engine, request, 0);
        for (size_t i = 1; i < count; i++)
            lengths[i] = request->given[i] - request->given[i - 1];
    } else {
        for (size_t i = 0; i < count; i++)
            if ((lengths[i] = step_at(engine, request, i)) == 0)
                count = i;
    }
    take_planned_steps(engine, request, lengths, count);
    return count;
}

/* On the grid, while the filter has yet to settle. The first sample lies `gap` steps on. */
static size_t take_unsettled_steps(struct noise_gaussian *engine, const struct request *request,
                                   double gap)
{
    uint64_t until_due = noise_settling_steps(&engine->filter->system) - engine->steps;
    size_t most = fewer(request->count, room_for_steps(engine, 0));
    double lengths[BLOCK + MAX_LANES];
    struct run run;

    run.is_steady = 0;
    noise_follow_grid(&engine->grid, engine->filter->loops, request,
                      until_due < most ? (size_t)until_due : most, &run);
    lengths[0] = gap * engine->grid.step;
    for (size_t i = 1; i < run.samples; i++)
        lengths[i] = (run.has_gaps ? run.steps[i] : 1) * engine->grid.step;
    take_planned_steps(engine, request, lengths, run.samples);
    return run.samples;
}

/* What `skip` takes, in planned and steady steps. */
static double cost_of_skipping(const struct system *system, uint64_t steps)
{
    size_t jumps = (size_t)__builtin_popcountll(steps >> SHORTEST_JUMP);

    return (double)(jumps * noise_jump_steps(system) + steps % (1 << SHORTEST_JUMP));
}

/* Steady steps whose values are not wanted. */
static void skip(struct noise_gaussian *engine, uint64_t steps)
{
    static const uint16_t none[1];
    const struct output no_values = {NULL, 0, none, 0};
    const size_t jump_steps = noise_jump_steps(&engine->filter->system);

    for (size_t power = SHORTEST_JUMP; steps >> power > 0; power++) {
        for (size_t done = 0, count; (steps >> power & 1) && done < jump_steps; done += count) {
            count = fewer(jump_steps - done, room_for_steps(engine, 0));
            noise_plan_jump(engine, power, done, count);
            take_steps(engine, count, 0, no_values);
        }
    }
    for (size_t left = steps % (1 << SHORTEST_JUMP), count; left > 0; left -= count) {
        count = fewer(left, room_for_steps(engine, 1));
        take_steps(engine, count, 1, no_values);
    }
}

static size_t take_steady_steps(struct noise_gaussian *engine, const struct request *request,
                                double gap)
{
    struct output output = all_values(request);
    struct run run;

    skip(engine, (uint64_t)gap - 1);
    run.is_steady = 1;
    run.most_steps = room_for_steps(engine, 1);
    noise_follow_grid(&engine->grid, engine->filter->loops, request,
                      fewer(request->count, run.most_steps), &run);
    if (run.samples < run.grid_steps) {
        output.kept = run.kept;
        output.kept_count = run.samples;
    }
    take_steps(engine, run.grid_steps, 1, output);
    return run.samples;
}

static void unsettle(struct noise_gaussian *engine)
{
    if (engine->is_steady && noise_is_ladder(&engine->filter->system))
        noise_rescale_means(engine, 0);
    engine->is_steady = 0;
}

static void settle_ladder(struct noise_gaussian *engine, enum ladder_start start)
{
    unsettle(engine);
    engine->is_steady = noise_settle_ladder(engine, start);
    if (engine->is_steady)
        noise_rescale_means(engine, 1);
    else
        engine->grid.step = UNEVEN;
}

/* Makes the filter steady on the grid as it now is, if it is time to. */
static void settle_when_due(struct noise_gaussian *engine, double former_step)
{
    const struct system *system = &engine->filter->system;
    int is_finer = engine->grid.step < former_step / 1.5;

    if (engine->is_steady && engine->grid.step == former_step)
        return;
    if (noise_is_ladder(system))
        settle_ladder(engine, !engine->is_steady ? FROM_FIRST_SAMPLE
                              : is_finer         ? FROM_COARSER_GRID
                                                 : AS_IT_IS);
    else if (engine->steps >= noise_settling_steps(system))
        noise_settle(engine);
}

/* The grid's steps to the next sample, with the filter ready to take them; or 0, off the grid. */
static double find_gap(struct noise_gaussian *engine, const struct request *request)
{
    struct grid *grid = &engine->grid;
    const struct system *system = &engine->filter->system;
    double length = step_at(engine, request, 0), former_step = grid->step;

    /* A mean over several steps is not that over the last of them. */
    if (grid->step == BEFORE_FIRST_STEP)
        noise_start_grid(grid, engine->time, length, grid->is_strict || system->averaged);
    if (request->has_times && !noise_review_grid(grid, request->precision, engine->time))
        return 0;
    double gap = noise_place_on_grid(grid, request->precision, request->given[0], length);

    if (gap == 0)
        return 0;
    double cost = engine->is_steady ? 1 + cost_of_skipping(system, (uint64_t)gap - 1) : 1;

    if (!noise_pay_for_steps(grid, cost))
        return 0;
    grid->points += gap;
    settle_when_due(engine, former_step);
    return grid->step == UNEVEN ? 0 : gap;
}

/* Takes one step or more, of which the first is not 0. Returns the samples. */
static size_t advance(struct noise_gaussian *engine, const struct request *request)
{
    double gap = engine->grid.step == UNEVEN ? 0 : find_gap(engine, request);

    if (gap == 0) {
        unsettle(engine);
        engine->grid.step = UNEVEN;
        return take_uneven_steps(engine, request);
    }
    if (engine->is_steady)
        return take_steady_steps(engine, request, gap);
    return take_unsettled_steps(engine, request, gap);
}

/* Samples one of the times or more, and returns how many. */
static size_t sample_block(struct noise_gaussian *engine, const struct request *request)
{
    const struct system *system = &engine->filter->system;
    static const double zeros[MAX_LANES];
    size_t count = 1;

    if (system->term_count == 0) {
        count = fewer(request->count, room_for_steps(engine, 1));
        take_steps(engine, count, 0, all_values(request));
    } else if (engine->time == -HUGE_VAL && !system->averaged) {
        /* The first sample is a step of no length from the stationary law, with an error of 0. */
        engine->filter->loops->plan_steps(engine->filter, zeros, zeros, 1, NULL);
        engine->filter->loops->take_steps(engine, 0, 1, 0, all_values(request));
    } else if (step_at(engine, request, 0) > 0) {
        count = advance(engine, request);
    } else {
        for (size_t r = 0; r < engine->rows; r++)
            request->out[r * request->row_stride] = value_of_row(engine, r);
    }
    engine->time = request->has_times ? request->given[count - 1] : 0;
    return count;
}

static int sample(struct noise_gaussian *engine, struct request request,
                  const struct noise_watch *watch)
{
    double work = 0;

    for (size_t taken = 0; request.count > 0; request.count -= taken) {
        __builtin_prefetch(request.given + (request.count > 2 * taken ? 2 * taken : 0));
        taken = sample_block(engine, &request);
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

int noise_gaussian_fill_rounded(struct noise_gaussian *engine, const double *times, size_t count,
                                double least, double greatest, double precision, double *out,
                                size_t row_stride, const struct noise_watch *watch)
{
    struct request request = {times, 1, count, least, greatest, precision, out, row_stride};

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
    for (size_t i = 0; i < count; i++)
        if (!noise_within(steps[i], 0, 4 * NOISE_MAX_TIME) ||
            (steps[i] == 0 && engine->filter->system.averaged))
            return NOISE_BAD_TIME;
    return sample(engine, (struct request){steps, 0, count, 0, 0, 0, out, row_stride}, watch);
}

double noise_gaussian_next(struct noise_gaussian *engine, double t)
{
    double value;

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
    if (engine != NULL)
        noise_release(engine->filter);
    noise_release(engine);
}
