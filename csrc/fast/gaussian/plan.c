#include "plan.h"

#include "matrix.h"

#include <math.h>
#include <string.h>

static size_t records_length(const struct system *system, size_t count)
{
    return ROUND_UP(system->width + count * RECORD_LENGTH(system->width, system->stages),
                    MAX_LANES);
}

int noise_start_plan(struct plan *plan, const struct system *system, size_t capacity)
{
    plan->count = plan->events_length = 0;
    if (capacity <= plan->capacity)
        return NOISE_OK;
    const size_t length = records_length(system, capacity);

    noise_release(plan->records);
    plan->capacity = 0;
    if ((plan->records = noise_allocate((length + capacity + MAX_LANES) * sizeof(double))) == NULL)
        return NOISE_NO_MEMORY;
    plan->weights = plan->records + length;
    plan->capacity = capacity;
    return NOISE_OK;
}

static int make_room_for_events(struct plan *plan, size_t length)
{
    if (length <= plan->events_capacity)
        return NOISE_OK;
    struct event *events = noise_allocate(2 * length);

    if (events == NULL)
        return NOISE_NO_MEMORY;
    if (plan->events_length > 0)
        memcpy(events, plan->events, plan->events_length);
    noise_release(plan->events);
    plan->events = events;
    plan->events_capacity = 2 * length;
    return NOISE_OK;
}

static struct event *event_at(const struct plan *plan, size_t offset)
{
    return (struct event *)(void *)((char *)plan->events + offset);
}

static size_t event_length(const struct system *system, size_t rank)
{
    const size_t numbers = 2 * system->width + rank * ROW_LENGTH(system);

    return sizeof(struct event) + ROUND_UP(numbers, MAX_LANES) * sizeof(double);
}

/* Starts an event with the filter's pending transition, and room for a root of this rank. */
static struct event *start_event(struct plan *plan, const struct filter *filter, size_t most_rank)
{
    const struct system *system = &filter->system;

    if (make_room_for_events(plan, plan->events_length + event_length(system, most_rank)))
        return NULL;
    struct event *event = event_at(plan, plan->events_length);

    event->position = plan->count;
    event->precedes_step = 0;
    memcpy(event->numbers, filter->pending, system->width * sizeof(double));
    memcpy(event->numbers + system->width, filter->pending_rotation,
           system->width * sizeof(double));
    return event;
}

static void end_event(struct plan *plan, const struct system *system, struct event *event,
                      size_t rank)
{
    event->rank = rank;
    event->length = event_length(system, rank);
    plan->events_length += event->length;
}

static int add_rescaling(struct plan *plan, struct filter *filter)
{
    struct event *event = start_event(plan, filter, 0);

    if (event == NULL)
        return NOISE_NO_MEMORY;
    end_event(plan, &filter->system, event, 0);
    filter->loops->apply_pending(filter);
    filter->has_faded = 0;
    return NOISE_OK;
}

int noise_find_root(struct filter *filter, struct root *root)
{
    const struct system *system = &filter->system;
    const size_t modes = system->tracked, size = root->size = modes + system->stages;

    if ((root->columns = noise_allocate((2 * size + 1) * size * sizeof(double))) == NULL)
        return NOISE_NO_MEMORY;
    double *covariance = root->columns + size * size, *scale = covariance + size * size;
    const double *rounded_as = filter->has_been_cut ? filter->gross : system->variance;

    for (size_t i = 0; i < size; i++)
        root->places[i] = i < modes ? i : system->width + (i - modes);
    noise_expand_covariance(filter, root->places, covariance);
    for (size_t i = 0; i < size; i++)
        scale[i] = fmax(covariance[i * size + i], i < modes ? rounded_as[i] : 0);
    root->rank = noise_factor_semidefinite(size, covariance, scale, root->columns);
    return NOISE_OK;
}

static int add_cut(struct plan *plan, struct filter *filter, int precedes_step)
{
    const struct system *system = &filter->system;
    struct event *event = start_event(plan, filter, system->tracked + system->stages);
    struct root root;

    if (event == NULL || noise_find_root(filter, &root) != NOISE_OK)
        return NOISE_NO_MEMORY;
    double *row = event->numbers + 2 * system->width;

    memset(row, 0, root.rank * ROW_LENGTH(system) * sizeof *row);
    for (size_t j = 0; j < root.rank; j++, row += ROW_LENGTH(system))
        for (size_t i = 0; i < root.size; i++)
            row[root.places[i]] = root.columns[j * root.size + i] * system->amplitude;
    noise_release(root.columns);
    event->precedes_step = (size_t)precedes_step;
    end_event(plan, system, event, root.rank);
    noise_clear_covariance(filter);
    return NOISE_OK;
}

int noise_extend_plan(struct plan *plan, struct filter *filter, const double *lengths,
                      const double *windows, size_t count)
{
    const size_t stride = RECORD_LENGTH(filter->system.width, filter->system.stages);
    double *weights = plan->weights + plan->count;
    int status = NOISE_OK;

    filter->loops->describe_for_sampler(filter, lengths, windows, count);
    for (size_t done = 0, planned; done < count && status == NOISE_OK; done += planned) {
        planned = filter->loops->plan_for_sampler(filter, done, count,
                                                  plan->records + plan->count * stride);
        plan->count += planned;
        if (filter->has_faded)
            status = add_rescaling(plan, filter);
        else if (planned == 0)
            status = add_cut(plan, filter, 1);
    }
    filter->loops->find_weights(filter, count, weights);
    return status;
}

int noise_end_segment(struct plan *plan, struct filter *filter)
{
    return add_cut(plan, filter, 0);
}

struct course noise_course_of_plan(const struct plan *plan, const struct system *system,
                                   size_t begin, size_t count)
{
    const size_t stride = RECORD_LENGTH(system->width, system->stages);
    struct course course = {.motion = IN_PENDING_UNITS,
                            .steps = plan->records + begin * stride,
                            .weights = plan->weights + begin,
                            .stride = stride,
                            .begin = begin,
                            .count = count};

    if (plan->events_length == 0)
        return course;
    course.events = plan->events;
    course.end_of_events = event_at(plan, plan->events_length);
    while (course.events != course.end_of_events && is_within(course.events, begin))
        course.events = next_event(course.events);
    return course;
}

int noise_copy_plan(struct plan *plan, const struct system *system, const struct plan *original)
{
    if (noise_start_plan(plan, system, original->count) != NOISE_OK ||
        make_room_for_events(plan, original->events_length) != NOISE_OK)
        return NOISE_NO_MEMORY;
    plan->count = original->count;
    plan->events_length = original->events_length;
    memcpy(plan->records, original->records, records_length(system, plan->count) * sizeof(double));
    memcpy(plan->weights, original->weights, plan->count * sizeof(double));
    memcpy(plan->events, original->events, plan->events_length);
    return NOISE_OK;
}

void noise_free_plan(struct plan *plan)
{
    noise_release(plan->records);
    noise_release(plan->events);
}
