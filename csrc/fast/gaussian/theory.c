/* What a model's theory needs: its steps as matrices, and the variance of a record of it. */
#include "filter.h"

#include <math.h>

int noise_record_variance(const struct noise_modes *modes, const double *times, size_t count,
                          double *variance, const struct noise_watch *watch)
{
    const struct gaussian_loops *loops = noise_gaussian_loops(noise_choose_kernel());

    if (loops == NULL)
        return NOISE_BAD_KERNEL;
    if (noise_check_modes(modes) != NOISE_OK)
        return NOISE_BAD_MODES;
    if (count == 0 || noise_first_bad_time(times, count, -HUGE_VAL) < count)
        return NOISE_BAD_TIME;
    return loops->record_variance(modes, times, count, variance, watch);
}

size_t noise_state_size(const struct noise_term *terms, size_t count)
{
    struct system system;

    if (count == 0 || noise_measure_system(&system, terms, count, AS_GENERAL, MAX_LANES))
        return 0;
    return system.stages + system.tracked;
}

int noise_transitions(const struct noise_term *terms, size_t count, const double *steps,
                      size_t step_count, double *change, double *noise, double *amplitude)
{
    struct filter *filter;
    size_t size = noise_state_size(terms, count);

    for (size_t i = 0; i < step_count; i++)
        if (!(steps[i] >= 0))
            return NOISE_BAD_TIME;
    int status = size ? noise_filter_create(&filter, terms, count, AS_GENERAL) : NOISE_BAD_TERMS;

    if (status != NOISE_OK)
        return status;
    for (size_t i = 0; i < step_count; i++, change += size * size, noise += size * size) {
        filter->loops->describe_step(filter, steps[i], filter->steps);
        noise_expand_step(&filter->system, filter->steps, change, noise);
    }
    *amplitude = filter->system.amplitude;
    noise_release(filter);
    return NOISE_OK;
}
