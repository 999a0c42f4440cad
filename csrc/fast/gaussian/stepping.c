/* The next samples of a call, by whichever way their times allow: a ladder's steady steps and
 * jumps, a grid's steady segments, or steps that are planned one by one. */
#include "gaussian.h"

#include <math.h>
#include <string.h>

static double step_at(const struct noise_gaussian *engine, const struct request *request, size_t i)
{
    if (!request->has_times)
        return request->given[i];
    return request->given[i] - (i > 0 ? request->given[i - 1] : engine->time);
}

/* The steps from the next one on whose normals are drawn together, within a segment of the grid. */
static size_t room_for_steps(const struct noise_gaussian *engine, int are_steady)
{
    const size_t hand = engine->filter->loops->lanes * BLOCK;
    size_t together = engine->rows == 1 && are_steady ? hand : BLOCK;

    if (engine->segments != NULL)
        together = fewer(together, GRID_SEGMENT);
    return together - ((engine->steps + 1) & (together - 1)); /* It is a power of 2. */
}

/* A ladder's steady steps, or else those in its filter; and white noise. */
static void take_ladder_steps(struct noise_gaussian *engine, uint64_t first, size_t count,
                              int are_steady, struct output output)
{
    const struct filter *filter = engine->filter;
    double weights[BLOCK];
    struct course course = {.motion = are_steady ? IN_UNITS_OF_GAINS : AS_THEY_ARE,
                            .steps = are_steady ? engine->steady_step : filter->steps,
                            .weights = are_steady ? engine->steady_weights : weights,
                            .stride = are_steady ? 0 : filter->system.step_length,
                            .count = count};

    if (!are_steady)
        filter->loops->find_weights(filter, count, weights);
    filter->loops->take_steps(engine, &course, first, output);
}

/* Steady steps, or a ladder's planned jump. */
static void take_steps(struct noise_gaussian *engine, size_t count, int are_steady,
                       struct output output)
{
    if (engine->segments != NULL) {
        const size_t position = (size_t)((engine->steps + 1) % GRID_SEGMENT);

        noise_follow_plans(engine, engine->segments, 1, position, count, output);
    } else {
        take_ladder_steps(engine, engine->steps + 1, count, are_steady, output);
        engine->steps += count;
    }
}

static struct output all_values(const struct request *request)
{
    return (struct output){.values = request->out, .row_stride = request->row_stride};
}

/* Returns whether the call can go on. */
static int succeeds(struct noise_gaussian *engine, int status)
{
    engine->is_broken |= status != NOISE_OK;
    return !engine->is_broken;
}

int noise_has_segments(struct noise_gaussian *engine)
{
    return succeeds(engine, engine->segments != NULL ? NOISE_OK : noise_enter_segments(engine));
}

void noise_take_planned_steps(struct noise_gaussian *engine, const struct request *request,
                              double *lengths, size_t count)
{
    struct segments *segments = engine->segments;
    const uint64_t next = engine->steps + 1 + count;
    const int ends_segment =
        (engine->grid.step == UNEVEN ? next % SEGMENT : next % GRID_SEGMENT) == 0;
    double windows[BLOCK];

    memset(lengths + count, 0, MAX_LANES * sizeof *lengths);
    for (size_t i = 0; engine->filter->system.averaged && i < count; i++) {
        if (request->exposures != NULL) {
            lengths[i] += (request->exposures[i] - engine->exposure) / 2;
            engine->exposure = request->exposures[i];
        }
        windows[i] = window_of_step(engine->exposure, lengths[i]);
    }
    if (succeeds(engine, noise_start_plans(segments, BLOCK)) &&
        succeeds(engine, noise_extend_plans(segments, lengths, windows, count, ends_segment)))
        noise_follow_plans(engine, segments, 0, 0, count, all_values(request));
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
    noise_take_planned_steps(engine, request, lengths, count);
    return count;
}

/* The steps from the next one on, up to the start of a segment at which they may become steady. */
static size_t steps_until_steady(const struct noise_gaussian *engine)
{
    return (size_t)(GRID_SEGMENT - 1 - engine->steps % GRID_SEGMENT);
}

/* On the grid, before it has a steady plan. The first sample lies `gap` steps on. */
static size_t take_unsettled_steps(struct noise_gaussian *engine, const struct request *request,
                                   double gap)
{
    size_t most = fewer(request->count, room_for_steps(engine, 0));
    double lengths[BLOCK + MAX_LANES];
    struct run run;

    run.is_steady = 0;
    noise_follow_grid(&engine->grid, engine->filter->loops, request, most, &run);
    lengths[0] = gap * engine->grid.step;
    for (size_t i = 1; i < run.samples; i++)
        lengths[i] = (run.has_gaps ? run.steps[i] : 1) * engine->grid.step;
    noise_take_planned_steps(engine, request, lengths, run.samples);
    return run.samples;
}

/* Whether steady segments cross a gap of so many steps by a leap. */
static int is_leap(const struct noise_gaussian *engine, uint64_t gap)
{
    return engine->segments != NULL && gap > steps_until_steady(engine) + (1 << SHORTEST_JUMP);
}

/* What it takes to cross a gap, in steady steps. */
static double cost_of_gap(const struct noise_gaussian *engine, uint64_t gap)
{
    if (is_leap(engine, gap))
        return (double)(steps_until_steady(engine) + engine->filter->system.tracked);
    if (engine->segments != NULL)
        return (double)gap;
    size_t jumps = (size_t)__builtin_popcountll((gap - 1) >> SHORTEST_JUMP);

    return (double)(1 + jumps * noise_jump_steps(&engine->filter->system) +
                    (gap - 1) % (1 << SHORTEST_JUMP));
}

/* Steady steps whose values are not wanted. A ladder takes most of them in jumps. */
static void skip(struct noise_gaussian *engine, uint64_t steps)
{
    static const uint16_t none[1];
    const struct output no_values = {.kept = none};
    const size_t jump_steps = noise_jump_steps(&engine->filter->system);
    const uint64_t singly = engine->segments != NULL ? steps : steps % (1 << SHORTEST_JUMP);
    const uint64_t jumped = steps - singly;

    for (size_t power = SHORTEST_JUMP; jumped >> power > 0; power++) {
        for (size_t done = 0, count; (jumped >> power & 1) && done < jump_steps; done += count) {
            count = fewer(jump_steps - done, room_for_steps(engine, 0));
            noise_plan_jump(engine, power, done, count);
            take_steps(engine, count, 0, no_values);
        }
    }
    for (size_t left = (size_t)singly, count; left > 0; left -= count) {
        count = fewer(left, room_for_steps(engine, 1));
        take_steps(engine, count, 1, no_values);
    }
}

/* Ends the open segment. The rest of the gap is then a segment of one long step, after which the
 * steady plan serves again. */
static void leap(struct noise_gaussian *engine, const struct request *request, double gap)
{
    size_t rest_of_segment = steps_until_steady(engine);
    double lengths[1 + MAX_LANES] = {(gap - (double)rest_of_segment) * engine->grid.step};

    skip(engine, rest_of_segment);
    engine->steps += GRID_SEGMENT - 1;
    noise_take_planned_steps(engine, request, lengths, 1);
}

static size_t take_steady_steps(struct noise_gaussian *engine, const struct request *request,
                                double gap)
{
    struct output output = all_values(request);
    struct run run;

    if (is_leap(engine, (uint64_t)gap)) {
        leap(engine, request, gap);
        return 1;
    }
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
    if (engine->is_steady && engine->segments != NULL)
        succeeds(engine, noise_resume_covariance(engine));
    else if (engine->is_steady)
        noise_rescale_means(engine, 0);
    engine->is_steady = 0;
}

static void settle_ladder(struct noise_gaussian *engine, double former_step, int is_finer)
{
    const enum ladder_start start = !engine->is_steady ? FROM_FIRST_SAMPLE
                                    : is_finer         ? FROM_COARSER_GRID
                                                       : AS_IT_IS;

    if (engine->is_steady && engine->grid.step == former_step)
        return;
    unsettle(engine);
    engine->is_steady = noise_settle_ladder(engine, start);
    if (engine->is_steady)
        noise_rescale_means(engine, 1);
    else
        engine->grid.step = UNEVEN;
}

/* Segments become steady where one begins. A rounded grid's step is measured often, but it is known
 * twice as well only when the grid is twice as long, and so it is planned again only then. */
static void settle_segments(struct noise_gaussian *engine, int is_finer)
{
    if (is_finer)
        unsettle(engine);
    if (!noise_has_segments(engine) || steps_until_steady(engine) > 0)
        return;
    struct segments *segments = engine->segments;

    if (engine->is_steady && (engine->grid.step == segments->steady_step ||
                              engine->grid.points < 2 * segments->steady_points))
        return;
    segments->steady_step = engine->grid.step;
    segments->steady_points = engine->grid.points;
    engine->is_steady = succeeds(engine, noise_plan_grid_segment(engine));
}

/* The grid's steps to the next sample, with the engine ready to take them; or 0, off the grid. */
static double find_gap(struct noise_gaussian *engine, const struct request *request)
{
    struct grid *grid = &engine->grid;
    double length = step_at(engine, request, 0), former_step = grid->step;
    /* A mean over several steps is not that over the last of them. */
    int is_strict = grid->is_strict || (engine->filter->system.averaged && engine->exposure == 0);

    if (grid->step == BEFORE_FIRST_STEP)
        noise_start_grid(grid, engine->time, length, is_strict);
    if (request->has_times && !noise_review_grid(grid, request->precision, engine->time))
        return 0;
    double gap = noise_place_on_grid(grid, request->precision, request->given[0], length);
    int is_finer = grid->step < former_step / 1.5;

    if (gap == 0 || (is_finer && grid->step * (1 + NOISE_EVEN_TOLERANCE) < engine->exposure))
        return 0;
    if (!noise_pay_for_steps(grid, engine->is_steady ? cost_of_gap(engine, (uint64_t)gap) : 1))
        return 0;
    grid->points += gap;
    if (noise_is_ladder(&engine->filter->system))
        settle_ladder(engine, former_step, is_finer);
    else
        settle_segments(engine, is_finer);
    return grid->step == UNEVEN || engine->is_broken ? 0 : gap;
}

/* Takes one step or more, of which the first is not 0. Returns the samples. */
static size_t advance(struct noise_gaussian *engine, const struct request *request)
{
    double gap = engine->grid.step == UNEVEN ? 0 : find_gap(engine, request);

    if (gap == 0) {
        unsettle(engine);
        engine->grid.step = UNEVEN;
        return noise_has_segments(engine) ? take_uneven_steps(engine, request) : 1;
    }
    if (engine->is_steady)
        return take_steady_steps(engine, request, gap);
    return take_unsettled_steps(engine, request, gap);
}

static void repeat_last_values(const struct noise_gaussian *engine, const struct request *request)
{
    for (size_t r = 0; r < engine->rows; r++)
        request->out[r * request->row_stride] = *last_value(engine, r);
}

/* A ladder draws only its value, so that it can still assume an even past. Other terms draw their
 * whole state. */
static void take_first_sample(struct noise_gaussian *engine, const struct request *request)
{
    static const double zeros[MAX_LANES];

    if (noise_is_ladder(&engine->filter->system)) {
        /* It is a step of no length from the stationary law, with an error of 0. */
        engine->filter->loops->plan_steps(engine->filter, zeros, zeros, 1, NULL);
        take_ladder_steps(engine, 0, 1, 0, all_values(request));
    } else if (noise_has_segments(engine)) {
        repeat_last_values(engine, request);
    }
}

size_t noise_sample_block(struct noise_gaussian *engine, const struct request *request)
{
    const struct system *system = &engine->filter->system;
    size_t count = 1;

    if (system->term_count == 0) {
        count = fewer(request->count, room_for_steps(engine, 1));
        take_steps(engine, count, 1, all_values(request));
    } else if (engine->time == -HUGE_VAL && !system->averaged) {
        take_first_sample(engine, request);
    } else if (step_at(engine, request, 0) > 0) {
        count = advance(engine, request);
    } else {
        repeat_last_values(engine, request);
    }
    engine->time = request->has_times ? request->given[count - 1] : 0;
    return count;
}
