/* The sampler of any terms at any times. docs/method.md has its equations, in these names.
 *
 * A Kalman filter follows the covariance P of what the samples leave unknown of the state. At a
 * *cut* that remainder is drawn too, so the whole state is known and P is 0. A cut ends every
 * *segment* of steps, so rounding cannot build up, and a segment's plan needs no earlier one: other
 * threads can make it, and on a grid one plan serves them all. A cut also comes before any step
 * whose noise would be lost in the rounding of P. */
#ifndef PLNOISE_SEGMENTS_H
#define PLNOISE_SEGMENTS_H

#include "plan.h"

#define SEGMENT 2048
#define GRID_SEGMENT 256 /* Its plan is read again and again, and must stay in the cache. */

/* Many relaxations are divided among *parts*, whose values add up: a step costs the square of a
 * part's modes. Each is an engine of its own, with its own normals. Few are one part, which is the
 * engine itself. */
struct part {
    struct noise_gaussian *engine;
    struct plan plan;   /* of the steps at hand */
    struct plan steady; /* of a segment of the grid */
};

struct segments {
    double steady_step, steady_points; /* the grid's, when the steady plans were made */
    /* The steps that were last planned for another engine: see calls.h. */
    uint64_t first_prepared;
    double last_prepared_time;
    size_t count;
    struct part parts[];
};

size_t noise_count_parts(const struct system *system);
size_t noise_modes_of_part(const struct system *system, size_t part);

/* Those that return int return an enum noise_status. */

/* Gives the engine segments, with a P of 0. */
int noise_create_segments(struct noise_gaussian *engine);
/* The same, after it has drawn what its filter leaves unknown. */
int noise_enter_segments(struct noise_gaussian *engine);
int noise_copy_segments(struct noise_gaussian *engine, const struct segments *original);
void noise_free_segments(struct noise_gaussian *engine);

/* Empties each part's plan, and gives it room for so many steps. */
int noise_start_plans(struct segments *segments, size_t capacity);
/* Adds up to BLOCK steps to those plans, and then a cut if they end a segment. */
int noise_extend_plans(struct segments *segments, const double *lengths, const double *windows,
                       size_t count, int ends_segment);
/* Makes the steady plans of `steady_step`, and leaves P at 0. */
int noise_plan_grid_segment(struct noise_gaussian *engine);
/* Finds the P that the steady steps of the open segment have left. */
int noise_resume_covariance(struct noise_gaussian *engine);
/* Takes the engine's next steps from the plans of these segments, from position `begin` on. */
void noise_follow_plans(struct noise_gaussian *engine, const struct segments *planner,
                        int are_steady, size_t begin, size_t count, struct output output);

#endif
