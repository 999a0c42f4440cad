/* A system's steps as matrices, from which its theory follows. */
#include "filter.h"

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
