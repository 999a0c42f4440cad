#include "filter.h"

#include <math.h>
#include <string.h>

const struct gaussian_loops *noise_gaussian_loops(int kernel)
{
    static const struct gaussian_loops *const loops[] = {
        EACH_KERNEL(ADDRESS_FOR, noise_gaussian_loops)};

    return kernel == NO_KERNEL ? NULL : loops[kernel];
}

static size_t work_length(const struct system *system)
{
    return (3 + 2 * system->stages) * system->width;
}

static size_t scratch_length(const struct system *system)
{
    size_t steps = BLOCK + (system->form == GENERAL ? 2 + 2 * RADIX : 0);

    return work_length(system) + steps * system->step_length;
}

/* Returns the doubles before the scratch. */
static size_t lay_out(struct filter *filter, double *storage)
{
    size_t w = filter->system.width, m = filter->system.stages;
    size_t system = noise_place_system(&filter->system, storage);

    filter->covariance_length = (2 + w + m) * w + ROUND_UP(m * m, MAX_LANES);
    if (storage != NULL) {
        filter->pending = storage + system;
        filter->pending_rotation = filter->pending + w;
        filter->explained = filter->pending_rotation + w;
        filter->stage_cross = filter->explained + w * w;
        filter->stage_covariance = filter->stage_cross + m * w;
        filter->work = filter->pending + filter->covariance_length;
        filter->steps = filter->work + work_length(&filter->system);
    }
    if (storage != NULL && filter->system.form == GENERAL) {
        filter->recent = filter->steps + BLOCK * filter->system.step_length;
        filter->remembered = filter->recent + 2 * filter->system.step_length;
    }
    return system + filter->covariance_length;
}

static struct filter *allocate(const struct filter *model, const double *contents)
{
    struct filter header = *model;
    size_t kept = lay_out(&header, NULL) * sizeof(double);
    struct filter *filter =
        noise_allocate(sizeof header + kept + scratch_length(&header.system) * sizeof(double));

    if (filter == NULL)
        return NULL;
    *filter = header;
    if (contents == NULL)
        memset(filter->storage, 0, kept);
    else
        memcpy(filter->storage, contents, kept);
    lay_out(filter, filter->storage);
    filter->recent_length[0] = filter->recent_length[1] = NAN;
    memset(filter->is_remembered, 0, sizeof filter->is_remembered);
    return filter;
}

/* The stationary law is the noise of an endless step. */
static void start_general(struct filter *filter)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = system->stages;
    const double *step = filter->steps;

    filter->loops->describe_step(filter, HUGE_VAL, filter->steps);
    for (size_t i = system->value_stage + system->wanders; i < m; i++) {
        memcpy(filter->stage_cross + i * w, step + CROSS(w, i), w * sizeof *step);
        for (size_t j = system->value_stage + system->wanders; j < m; j++)
            filter->stage_covariance[i * m + j] = step[STAGE_NOISE(w, m) + i * m + j];
    }
}

int noise_filter_create(struct filter **result, const struct noise_term *terms, size_t count,
                        int options)
{
    struct filter header = {.kernel = noise_choose_kernel()};

    *result = NULL;
    if ((header.loops = noise_gaussian_loops(header.kernel)) == NULL)
        return NOISE_BAD_KERNEL;
    if (noise_measure_system(&header.system, terms, count, options, header.loops->lanes))
        return NOISE_BAD_TERMS;

    struct filter *filter = *result = allocate(&header, NULL);

    if (filter == NULL)
        return NOISE_NO_MEMORY;
    const struct system *system = &filter->system;

    noise_build_system(&filter->system, terms, filter->steps);
    for (size_t k = 0; k < system->width; k++)
        filter->pending[k] = 1;
    if (system->form != GENERAL && !system->wanders) {
        memcpy(filter->stage_cross, system->variance, system->width * sizeof(double));
        filter->stage_covariance[0] = system->total_variance;
    } else if (system->form == GENERAL) {
        start_general(filter);
    }
    return NOISE_OK;
}

int noise_filter_copy(struct filter **filter, const struct filter *original)
{
    *filter = allocate(original, original->storage);
    return *filter == NULL ? NOISE_NO_MEMORY : NOISE_OK;
}

double noise_filter_work(const struct filter *filter, size_t count, size_t rows, int is_planned)
{
    const struct system *system = &filter->system;
    size_t planning = system->width / 2 + 4 * system->series_length * system->stages;

    return (double)(count + 8) * (double)(rows + (is_planned ? planning : 0)) *
           (double)(system->width * system->stages) / 32;
}
