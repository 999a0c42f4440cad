/* What the times alone decide of a run of samples, for any number of rows to follow. */
#ifndef PLNOISE_PLAN_H
#define PLNOISE_PLAN_H

#include "filter.h"

/* A planned step's record is the part of system.h's layout from CROSS to the stages' gains. Records
 * overlap, so that the offsets stay the same: each begins `w` doubles before its own numbers. */
#define RECORD_LENGTH(w, m) (2 * (m) * (w) + ROUND_UP((m) * (m) + (m), 4))

/* Before the step at a position, the means leave the units of the pending transition. At a cut,
 * they then gain a root of P times new normals. */
struct event {
    size_t position, rank;
    size_t precedes_step; /* 1 if the next step called for it, and 0 if it ends the last */
    size_t length;        /* in bytes */
    /* The transition's diagonal and rotation; then each column of the root, as a row of means. */
    ALIGNED double numbers[];
};

static inline const struct event *next_event(const struct event *event)
{
    return (const struct event *)(const void *)((const char *)event + event->length);
}

/* Whether it belongs to one of the steps before this position. */
static inline int is_within(const struct event *event, size_t end)
{
    return event->position + event->precedes_step <= end;
}

struct plan {
    size_t count, capacity; /* of steps */
    double *records;
    double *weights; /* from each step's normal to the weight of h in the means */
    struct event *events;
    size_t events_length, events_capacity; /* in bytes */
};

/* How the modes' means are held. In the first two ways, a step takes one product for each. */
enum motion { IN_PENDING_UNITS, IN_UNITS_OF_GAINS, AS_THEY_ARE };

/* Steps for the rows to take: those of a plan from position `begin` on, or those of a ladder. */
struct course {
    enum motion motion;
    const double *steps, *weights;
    size_t stride, begin, count;
    const struct event *events, *end_of_events; /* from `begin` on, to the plan's end */
};

/* Those that return int return an enum noise_status. */

/* Empties a plan, and gives it room for so many steps. */
int noise_start_plan(struct plan *plan, const struct system *system, size_t capacity);
/* Adds up to BLOCK steps, and advances the filter's P. `lengths` is padded as for plan_steps. */
int noise_extend_plan(struct plan *plan, struct filter *filter, const double *lengths,
                      const double *windows, size_t count);
/* Ends the last step with a cut, after which P is 0. */
int noise_end_segment(struct plan *plan, struct filter *filter);
struct course noise_course_of_plan(const struct plan *plan, const struct system *system,
                                   size_t begin, size_t count);
int noise_copy_plan(struct plan *plan, const struct system *system, const struct plan *original);
void noise_free_plan(struct plan *plan);

/* A square root of P, in the state's unit: `rank` columns over its members, which have these
 * `places` in a row of means. It applies what is pending. The caller frees the result. */
struct root {
    size_t size, rank, places[NOISE_MAX_STATES + MAX_STAGES];
    double *columns;
};

int noise_find_root(struct filter *filter, struct root *root);

#endif
