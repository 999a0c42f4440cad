#include "filter.h"

#include <math.h>
#include <string.h>

static size_t work_length(const struct system *system)
{
    return (system->form == GENERAL ? 3 + 2 * system->stages : 2 * MAX_LANES) * system->width;
}

static size_t plan_length(const struct filter *filter)
{
    const struct system *system = &filter->system;
    size_t lanes = filter->kernel->lanes,
           frames = BLOCK / lanes * FRAME_LENGTH(system->width, lanes);

    return BLOCK * system->step_length + (system->form == GENERAL ? 0 : frames);
}

/* Returns the doubles before the work and the steps, which are scratch. */
static size_t lay_out(struct filter *filter, double *storage)
{
    size_t w = filter->system.width, m = filter->system.stages;
    size_t system = noise_place_system(&filter->system, storage);
    size_t covariance = (2 + w + m) * w + ROUND_UP(m * m, MAX_LANES);

    filter->covariance_length = covariance;
    if (storage != NULL) {
        filter->fading = storage + system;
        filter->fading_turn = filter->fading + w;
        filter->explained = filter->fading_turn + w;
        filter->stage_cross = filter->explained + w * w;
        filter->stage_covariance = filter->stage_cross + m * w;
        filter->described = filter->fading + covariance;
        filter->work = filter->described + filter->system.step_length;
        filter->steps = filter->work + work_length(&filter->system);
        filter->frames = filter->steps + BLOCK * filter->system.step_length;
    }
    return system + covariance + filter->system.step_length;
}

static struct filter *allocate(const struct filter *model, const double *contents)
{
    struct filter header = *model;
    size_t kept = lay_out(&header, NULL) * sizeof(double);
    size_t scratch = (work_length(&header.system) + plan_length(&header)) * sizeof(double);
    struct filter *filter = noise_allocate(sizeof header + kept + scratch);

    if (filter == NULL)
        return NULL;
    *filter = header;
    if (contents == NULL)
        memset(filter->storage, 0, kept);
    else
        memcpy(filter->storage, contents, kept);
    lay_out(filter, filter->storage);
    return filter;
}

/* The stationary law is the noise of an endless step. */
static void start_general(struct filter *filter)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = system->stages;
    const double *step = filter->steps;

    filter->kernel->describe_step(filter, HUGE_VAL, filter->steps);
    for (size_t i = system->value_stage + system->wanders; i < m; i++) {
        memcpy(filter->stage_cross + i * w, step + CROSS(w, i), w * sizeof *step);
        for (size_t j = system->value_stage + system->wanders; j < m; j++)
            filter->stage_covariance[i * m + j] = step[RENEWAL(w, m) + i * m + j];
    }
}

int noise_filter_create(struct filter **result, const struct noise_term *terms, size_t count,
                        int options)
{
    struct filter header = {.kernel = noise_choose_kernel(), .described_length = NAN};

    *result = NULL;
    if (header.kernel == NULL)
        return NOISE_BAD_KERNEL;
    if (noise_measure_system(&header.system, terms, count, options, header.kernel->lanes))
        return NOISE_BAD_TERMS;

    struct filter *filter = *result = allocate(&header, NULL);

    if (filter == NULL)
        return NOISE_NO_MEMORY;
    const struct system *system = &filter->system;

    noise_build_system(&filter->system, terms, filter->steps);
    for (size_t k = 0; k < system->width; k++)
        filter->fading[k] = 1;
    if (system->form == PLAIN) {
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
