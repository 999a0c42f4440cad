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
    return (WORK_VECTORS + 2 * system->stages) * system->width;
}

static size_t window_length(const struct system *system)
{
    return system->form == MEANS ? IN_WINDOW * system->width : system->step_length;
}

static size_t scratch_length(const struct system *system)
{
    size_t steps = BLOCK + (system->form == GENERAL ? 1 + 2 * RADIX : 0);

    return work_length(system) + window_length(system) + steps * system->step_length;
}

/* Returns the doubles before the scratch. */
static size_t lay_out(struct filter *filter, double *storage)
{
    size_t w = filter->system.width, m = filter->system.stages;
    size_t system = noise_place_system(&filter->system, storage);

    filter->covariance_length = (4 + w + m) * w + ROUND_UP(m * m, MAX_LANES);
    if (storage != NULL) {
        filter->pending = storage + system;
        filter->pending_rotation = filter->pending + w;
        filter->mode_covariance = filter->pending_rotation + w;
        filter->gross = filter->mode_covariance + w * w;
        filter->stage_cross = filter->gross + 2 * w;
        filter->stage_covariance = filter->stage_cross + m * w;
        filter->work = filter->pending + filter->covariance_length;
        filter->in_window = filter->work + work_length(&filter->system);
        filter->steps = filter->in_window + window_length(&filter->system);
    }
    if (storage != NULL && filter->system.form == GENERAL) {
        filter->recent = filter->steps + BLOCK * filter->system.step_length;
        filter->remembered = filter->recent + filter->system.step_length;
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
    filter->recent_length = filter->recent_window = NAN;
    memset(filter->is_remembered, 0, sizeof filter->is_remembered);
    return filter;
}

static double stationary_between(const struct system *system, size_t a, size_t b)
{
    return a == b ? system->variance[a] : (a ^ 1) == b ? system->pair_covariance[a] : 0;
}

/* The stationary law is the noise of an endless step. A narrow line's is rounded by far more than
 * one sample leaves unknown, so its modes take their part from that step too, and agree with it. */
static void start_general(struct filter *filter)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = system->stages;
    const double *step = filter->steps;

    filter->loops->describe_step(filter, HUGE_VAL, filter->steps);
    for (size_t k = 0; k < w && system->oscillates; k++) {
        double *row = filter->mode_covariance + k * w;

        row[k] = step[MODE_NOISE(w, m) + k] - stationary_between(system, k, k);
        row[k ^ 1] = step[PAIR_NOISE(w, m) + k] - stationary_between(system, k, k ^ 1);
    }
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

void noise_hold_whole(struct filter *filter)
{
    const size_t w = filter->system.width;

    for (size_t k = 0; k < w; k++) {
        double *row = filter->mode_covariance + k * w;

        filter->gross[k] = row[k] += stationary_between(&filter->system, k, k);
        row[k ^ 1] += stationary_between(&filter->system, k, k ^ 1);
    }
    filter->is_whole = 1;
}

void noise_clear_covariance(struct filter *filter)
{
    memset(filter->pending, 0, filter->covariance_length * sizeof(double));
    for (size_t k = 0; k < filter->system.width; k++)
        filter->pending[k] = 1;
    filter->is_whole = filter->system.stages > 1;
    filter->has_been_cut = 1;
    filter->has_faded = 0;
}

static double base_between(const struct filter *filter, size_t a, size_t b)
{
    const struct system *system = &filter->system;

    if (filter->is_whole)
        return 0;
    if (filter->has_been_cut)
        return a == b ? filter->gross[a] : (a ^ 1) == b ? filter->gross[system->width + a] : 0;
    return stationary_between(system, a, b);
}

/* Between the members of the state that have these places in a row of means. */
static double covariance_between(const struct filter *filter, size_t a, size_t b)
{
    const struct system *system = &filter->system;
    const size_t w = system->width;

    if (a >= w && b >= w)
        return filter->stage_covariance[(a - w) * system->stages + (b - w)];
    if (a >= w || b >= w)
        return filter->stage_cross[a >= w ? (a - w) * w + b : (b - w) * w + a];
    return base_between(filter, a, b) + filter->mode_covariance[a * w + b];
}

void noise_expand_covariance(struct filter *filter, const size_t *places, double *covariance)
{
    const size_t size = filter->system.tracked + filter->system.stages;

    filter->loops->apply_pending(filter);
    filter->loops->mirror_covariance(filter);
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j < size; j++)
            covariance[i * size + j] = covariance_between(filter, places[i], places[j]);
}

double noise_filter_work(const struct filter *filter, size_t count, size_t rows, int is_planned)
{
    const struct system *system = &filter->system;
    size_t planning = system->width / 2 + 4 * system->series_length * system->stages;

    return (double)(count + 8) * (double)(rows + (is_planned ? planning : 0)) *
           (double)(system->width * system->stages) / 32;
}
