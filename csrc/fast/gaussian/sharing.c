/* Pieces of one row, which other threads plan: see calls.h. */
#include "calls.h"
#include "gaussian.h"

#include <math.h>

_Static_assert(NOISE_PIECE_UNIT == SEGMENT, "a piece must be whole segments");

size_t noise_gaussian_lead(const struct noise_gaussian *engine)
{
    if (engine->rows > 1 || engine->segments == NULL || engine->grid.step != UNEVEN)
        return NOISE_PIECE_UNIT;
    return (size_t)(SEGMENT - 1 - engine->steps % SEGMENT);
}

/* Returns whether the times rise, within the limit. */
static int find_lengths(const double *earlier, double *lengths)
{
    int are_rising = 1;

    for (size_t i = 0; i < BLOCK; i++) {
        lengths[i] = earlier[i + 1] - earlier[i];
        are_rising &= lengths[i] > 0;
    }
    return are_rising && earlier[BLOCK] <= NOISE_MAX_TIME;
}

int noise_gaussian_prepare(struct noise_gaussian *helper, size_t ahead, const double *times,
                           size_t count, const struct noise_watch *watch)
{
    struct segments *segments = helper->segments;
    double lengths[BLOCK], work = 0;

    if (noise_gaussian_lead(helper) != 0 || helper->filter->system.averaged ||
        ahead % SEGMENT != 0 || count % SEGMENT != 0)
        return NOISE_BAD_STATE;
    int status = noise_start_plans(segments, count);

    segments->first_prepared = 0;
    for (size_t done = 0; status == NOISE_OK && done < count; done += BLOCK) {
        if (!find_lengths(times + done - 1, lengths))
            return NOISE_BAD_TIME;
        status = noise_extend_plans(segments, lengths, NULL, BLOCK, (done + BLOCK) % SEGMENT == 0);
        if (noise_should_stop(watch, &work, noise_filter_work(helper->filter, BLOCK, 1, 1)))
            return NOISE_INTERRUPTED;
    }
    if (status != NOISE_OK)
        return status;
    segments->first_prepared = helper->steps + 1 + ahead;
    segments->last_prepared_time = (times - 1)[count];
    return NOISE_OK;
}

int noise_gaussian_take(struct noise_gaussian *engine, struct noise_gaussian *helper, double *out)
{
    const struct segments *planner = helper->segments;
    const size_t together = engine->filter->loops->lanes * BLOCK;

    if (noise_gaussian_lead(engine) != 0 || noise_gaussian_lead(helper) != 0 ||
        planner->first_prepared != engine->steps + 1)
        return NOISE_BAD_STATE;
    for (size_t done = 0; done < planner->parts[0].plan.count; done += together)
        noise_follow_plans(engine, planner, 0, done, together,
                           (struct output){.values = out + done});
    engine->time = planner->last_prepared_time;
    return isfinite(*last_value(engine, 0)) ? NOISE_OK : NOISE_OVERFLOW;
}
