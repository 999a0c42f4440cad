/* Whether times lie on an even grid, which may have gaps, and whose times may be rounded. Only
 * earlier times decide it, so it does not matter where calls begin and end. docs/method.md states
 * the rule. */
#include "gaussian.h"

#include <math.h>

/* The grid's step is measured again at each power of 2 of its points, and then at multiples of
 * this. */
#define REVIEW_INTERVAL 256
/* A step that is no multiple of the grid's may be one of a grid so many times finer. */
#define MOST_REFINEMENT 4

/* A row pays for every steady step, whether or not its value is kept, while an ensemble shares the
 * cost of uneven steps. So a sample earns so many steady steps, and gaps must live on those. */
#define STEPS_A_SAMPLE 3.0
#define FIRST_CREDIT 256.0

void noise_start_grid(struct grid *grid, double origin, double step, int is_strict)
{
    *grid = (struct grid){.step = step, .credit = FIRST_CREDIT, .is_strict = is_strict};
    grid->origin = isfinite(origin) ? origin : 0; /* An averaged engine has no first time. */
}

static int is_even(const struct grid *grid, double step)
{
    return fabs(step - grid->step) <= NOISE_EVEN_TOLERANCE * grid->step;
}

/* How far rounding may have moved a time; 0 if that is too much of a step to allow for. */
static double rounding_of(const struct grid *grid, double precision, double time)
{
    double rounding = precision * fmax(fabs(time), fabs(grid->origin));

    return rounding <= NOISE_MOST_ROUNDING * grid->step ? rounding : 0;
}

/* Both ends of a step are rounded, and so were those of the span that measured the grid. */
static double slack_of_each_step(const struct grid *grid, double rounding)
{
    return NOISE_EVEN_TOLERANCE * grid->step + 2 * rounding / fmax(grid->measured_points, 1);
}

/* The grid's steps that make up this length; 0 if no whole number does. */
static double count_steps(const struct grid *grid, double length, double rounding)
{
    double count = rint(length / grid->step);
    double slack = 2 * rounding + count * slack_of_each_step(grid, rounding);

    return count <= LONGEST_GAP && fabs(length - count * grid->step) <= slack ? count : 0;
}

static double next_review(const struct grid *grid)
{
    if (grid->measured_points < REVIEW_INTERVAL)
        return 2 * grid->measured_points;
    return grid->measured_points + REVIEW_INTERVAL;
}

int noise_review_grid(struct grid *grid, double precision, double time)
{
    if (!grid->is_rounded || grid->points < next_review(grid))
        return 1;
    double step = (time - grid->origin) / grid->points, error = fabs(step - grid->step);
    double rounding = rounding_of(grid, precision, time);

    if (error > 2 * rounding / grid->points + slack_of_each_step(grid, rounding))
        return 0;
    if (error > NOISE_EVEN_TOLERANCE * grid->step)
        grid->step = step;
    grid->measured_points = grid->points;
    return 1;
}

/* The first step of a record may itself have been a gap. */
static double refine(struct grid *grid, double length, double rounding)
{
    for (int attempt = 2; attempt <= MOST_REFINEMENT + 1; attempt++) {
        double parts = attempt <= MOST_REFINEMENT ? attempt : rint(grid->step / length);
        struct grid finer = *grid;

        if (!noise_within(parts, 2, LONGEST_GAP) || grid->points * parts > NOISE_MAX_COUNT)
            continue;
        finer.step /= parts;
        finer.points *= parts;
        finer.measured_points *= parts;
        int is_small = rounding <= NOISE_MOST_ROUNDING * finer.step;
        double count = count_steps(&finer, length, is_small ? rounding : 0);

        /* Times that are merely round numbers would gain nothing from a finer grid. */
        if (count > 0 && count <= MOST_REFINEMENT + 1) {
            *grid = finer;
            return count;
        }
    }
    return 0;
}

double noise_place_on_grid(struct grid *grid, double precision, double time, double length)
{
    if (is_even(grid, length))
        return 1;
    if (grid->is_strict)
        return 0;
    double rounding = rounding_of(grid, precision, time);
    double count = count_steps(grid, length, grid->is_rounded ? rounding : 0);

    if (count > 0)
        return count;
    /* Until now every step was exact, so all of them have measured the grid. */
    if (!grid->is_rounded)
        grid->measured_points = fmax(grid->points, 1);
    if ((count = count_steps(grid, length, rounding)) == 0)
        count = refine(grid, length, rounding);
    grid->is_rounded |= count > 0 && count_steps(grid, length, 0) == 0;
    return count;
}

int noise_pay_for_steps(struct grid *grid, double steps)
{
    if (steps > grid->credit + STEPS_A_SAMPLE)
        return 0;
    grid->credit += STEPS_A_SAMPLE - steps;
    return 1;
}

/* Every time of a run gets the rounding of its least, so that one bound serves them all. A time
 * that this refuses starts the next run, and is judged there by its own. */
static struct slack slack_of_run(const struct grid *grid, const struct request *request,
                                 size_t most)
{
    struct slack slack = {0, slack_of_each_step(grid, 0)};

    if (grid->is_rounded && request->has_times) {
        double first = request->given[0], last = request->given[most - 1];
        double least = first * last < 0 ? 0 : fmin(fabs(first), fabs(last));

        if (rounding_of(grid, request->precision, fmax(fabs(first), fabs(last))) > 0) {
            double rounding = rounding_of(grid, request->precision, least);

            slack = (struct slack){2 * rounding, slack_of_each_step(grid, rounding)};
        }
    }
    return slack;
}

/* It ends before a gap that is too long or too dear, and with the sample that reaches a review. */
static void end_run_at_limits(const struct grid *grid, double room, struct run *run)
{
    const double longest = grid->is_strict ? 1 : run->is_steady ? 1 << SHORTEST_JUMP : LONGEST_GAP;
    const int64_t most = run->is_steady ? (int64_t)run->most_steps - 1 : INT64_MAX;
    const int64_t review = room < 1e18 ? (int64_t)room : INT64_MAX;
    const size_t samples = run->samples;
    /* A step that is planned costs the same whatever its length. */
    int64_t affordable = run->is_steady ? (int64_t)fmin(grid->credit, 1e18) : INT64_MAX / 2;
    int64_t steps = 0;
    size_t i = 1;

    run->kept[0] = 0;
    for (; i < samples && steps < review && run->steps[i] <= longest; i++) {
        int64_t next = steps + (int64_t)run->steps[i];

        affordable += (int64_t)STEPS_A_SAMPLE;
        if (next > most || next > affordable)
            break;
        run->kept[i] = (uint16_t)(steps = next);
    }
    run->samples = i;
    run->grid_steps = 1 + (size_t)steps;
}

void noise_follow_grid(struct grid *grid, const struct gaussian_loops *loops,
                       const struct request *request, size_t most, struct run *run)
{
    double room = grid->is_rounded ? next_review(grid) - grid->points : HUGE_VAL;
    size_t later = most - 1;
    int are_single = 1;

    /* The run ends with the sample that reaches the next review. */
    if (room < (double)later)
        later = room > 0 ? (size_t)ceil(room) : 0;
    if (later > 0 && !(is_even(grid, request->least) && is_even(grid, request->greatest)))
        later = loops->count_grid_steps(request->given, request->has_times, later, grid->step,
                                        slack_of_run(grid, request, later + 1), run->steps + 1,
                                        &are_single);
    run->has_gaps = !are_single;
    run->samples = run->grid_steps = 1 + later;
    if (run->has_gaps)
        end_run_at_limits(grid, room, run);
    grid->points += (double)(run->grid_steps - 1);
    grid->credit += STEPS_A_SAMPLE * (double)(run->samples - 1) -
                    (double)((run->is_steady ? run->grid_steps : run->samples) - 1);
}
