#include "gaussian.h"

#include <string.h>

/* Each part costs every row a normal, so only a great many modes are divided. */
#define MOST_UNDIVIDED_MODES 20
#define MODES_OF_A_PART 12

size_t noise_count_parts(const struct system *system)
{
    const size_t terms_of_a_part = MODES_OF_A_PART + (system->form == PLAIN);

    if (system->form == GENERAL || system->tracked <= MOST_UNDIVIDED_MODES)
        return 1;
    return (system->term_count - 1) / terms_of_a_part + 1;
}

static size_t first_term(const struct system *system, size_t part)
{
    return part * system->term_count / noise_count_parts(system);
}

size_t noise_modes_of_part(const struct system *system, size_t part)
{
    if (noise_count_parts(system) == 1)
        return system->tracked;
    return first_term(system, part + 1) - first_term(system, part) - (system->form == PLAIN);
}

static int allocate(struct noise_gaussian *engine)
{
    const size_t count = noise_count_parts(&engine->filter->system);
    const size_t bytes = sizeof(struct segments) + count * sizeof(struct part);

    if ((engine->segments = noise_allocate(bytes)) == NULL)
        return NOISE_NO_MEMORY;
    memset(engine->segments, 0, bytes);
    engine->segments->count = count;
    if (count == 1)
        engine->segments->parts[0].engine = engine;
    return NOISE_OK;
}

int noise_create_segments(struct noise_gaussian *engine)
{
    const struct system *system = &engine->filter->system;
    int status = allocate(engine);

    for (size_t p = 0; status == NOISE_OK && p < engine->segments->count; p++) {
        struct part *part = &engine->segments->parts[p];
        const size_t first = first_term(system, p), count = first_term(system, p + 1) - first;

        if (part->engine == NULL)
            status = noise_gaussian_from_terms(
                &part->engine, system->terms + first, count, system->averaged,
                noise_seed_of_family(&engine->seed, PART_FAMILY(p)), engine->rows);
        if (status == NOISE_OK)
            noise_clear_covariance(part->engine->filter);
    }
    if (status != NOISE_OK)
        noise_free_segments(engine);
    return status;
}

/* The term that a row holds no mode for, as it is the value less the others; or else their count.
 */
static size_t untracked_term(const struct system *system)
{
    size_t term = 0;

    while (term < system->term_count &&
           !(system->form == PLAIN && system->terms[term].lambda == system->slowest))
        term++;
    return term;
}

static void read_terms(const struct system *system, const double *row, double *of_terms)
{
    const size_t untracked = untracked_term(system);
    double rest = row[system->width];

    for (size_t k = 0; k < system->tracked; k++)
        rest -= of_terms[k + (k >= untracked)] = row[k];
    if (untracked < system->term_count)
        of_terms[untracked] = rest;
}

static void write_terms(const struct system *system, const double *of_terms, double *row)
{
    const size_t untracked = untracked_term(system);

    for (size_t k = 0; k < system->tracked; k++)
        row[k] = of_terms[k + (k >= untracked)];
    for (size_t term = 0; system->form == PLAIN && term < system->term_count; term++)
        row[system->width] += of_terms[term];
}

static void divide_state(struct noise_gaussian *engine)
{
    const struct system *system = &engine->filter->system;
    const struct segments *segments = engine->segments;
    double of_terms[NOISE_MAX_STATES];

    for (size_t r = 0; r < engine->rows; r++) {
        read_terms(system, engine->row + r * ROW_LENGTH(system), of_terms);
        for (size_t p = 0; p < segments->count; p++) {
            const struct noise_gaussian *part = segments->parts[p].engine;
            const struct system *own = &part->filter->system;

            write_terms(own, of_terms + first_term(system, p), part->row + r * ROW_LENGTH(own));
        }
        if (system->form == BLACK)
            *last_value(segments->parts[0].engine, r) = *last_value(engine, r);
    }
}

int noise_enter_segments(struct noise_gaussian *engine)
{
    struct root root;

    if (noise_find_root(engine->filter, &root) != NOISE_OK)
        return NOISE_NO_MEMORY;
    engine->filter->loops->draw_past(engine, root.columns, root.rank, root.places, root.size);
    noise_release(root.columns);
    int status = noise_create_segments(engine);

    if (status == NOISE_OK && engine->segments->count > 1)
        divide_state(engine);
    return status;
}

int noise_copy_segments(struct noise_gaussian *engine, const struct segments *original)
{
    int status = allocate(engine);

    for (size_t p = 0; status == NOISE_OK && p < original->count; p++) {
        struct part *part = &engine->segments->parts[p];

        engine->segments->steady_step = original->steady_step;
        engine->segments->steady_points = original->steady_points;
        if (part->engine == NULL)
            status = noise_gaussian_copy(&part->engine, original->parts[p].engine);
        if (status == NOISE_OK && engine->is_steady)
            status = noise_copy_plan(&part->steady, &part->engine->filter->system,
                                     &original->parts[p].steady);
    }
    return status;
}

void noise_free_segments(struct noise_gaussian *engine)
{
    for (size_t p = 0; engine->segments != NULL && p < engine->segments->count; p++) {
        struct part *part = &engine->segments->parts[p];

        noise_free_plan(&part->plan);
        noise_free_plan(&part->steady);
        if (part->engine != engine)
            noise_gaussian_free(part->engine);
    }
    noise_release(engine->segments);
    engine->segments = NULL;
}

int noise_start_plans(struct segments *segments, size_t capacity)
{
    for (struct part *part = segments->parts; part < segments->parts + segments->count; part++)
        if (noise_start_plan(&part->plan, &part->engine->filter->system, capacity) != NOISE_OK)
            return NOISE_NO_MEMORY;
    return NOISE_OK;
}

int noise_extend_plans(struct segments *segments, const double *lengths, const double *windows,
                       size_t count, int ends_segment)
{
    for (struct part *part = segments->parts; part < segments->parts + segments->count; part++) {
        struct filter *filter = part->engine->filter;

        if (noise_extend_plan(&part->plan, filter, lengths, windows, count) != NOISE_OK ||
            (ends_segment && noise_end_segment(&part->plan, filter) != NOISE_OK))
            return NOISE_NO_MEMORY;
    }
    return NOISE_OK;
}

/* The first steps of a segment of the grid, as the steady plans. */
static int plan_grid_steps(struct noise_gaussian *engine, size_t count)
{
    const struct segments *segments = engine->segments;
    double lengths[BLOCK], windows[BLOCK];
    int status = NOISE_OK;

    for (size_t i = 0; i < BLOCK; i++) {
        lengths[i] = segments->steady_step;
        windows[i] = window_of_step(engine->exposure, segments->steady_step);
    }
    for (size_t p = 0; status == NOISE_OK && p < segments->count; p++) {
        struct plan *plan = &engine->segments->parts[p].steady;
        struct filter *filter = segments->parts[p].engine->filter;

        noise_clear_covariance(filter);
        status = noise_start_plan(plan, &filter->system, GRID_SEGMENT);
        for (size_t done = 0; status == NOISE_OK && done < count; done += BLOCK)
            status = noise_extend_plan(plan, filter, lengths, windows, fewer(count - done, BLOCK));
        if (status == NOISE_OK && count == GRID_SEGMENT)
            status = noise_end_segment(plan, filter);
    }
    return status;
}

int noise_plan_grid_segment(struct noise_gaussian *engine)
{
    return plan_grid_steps(engine, GRID_SEGMENT);
}

int noise_resume_covariance(struct noise_gaussian *engine)
{
    return plan_grid_steps(engine, (size_t)((engine->steps + 1) % GRID_SEGMENT));
}

void noise_follow_plans(struct noise_gaussian *engine, const struct segments *planner,
                        int are_steady, size_t begin, size_t count, struct output output)
{
    const struct segments *segments = engine->segments;

    for (size_t p = 0; p < segments->count; p++, output.is_added = 1) {
        struct noise_gaussian *part = segments->parts[p].engine;
        const struct plan *plan = are_steady ? &planner->parts[p].steady : &planner->parts[p].plan;
        const struct course course =
            noise_course_of_plan(plan, &part->filter->system, begin, count);

        part->filter->loops->take_steps(part, &course, engine->steps + 1, output);
        for (size_t r = 0; part != engine && r < engine->rows; r++)
            *last_value(engine, r) = *last_value(part, r) + (p > 0 ? *last_value(engine, r) : 0);
    }
    engine->steps += count;
}
