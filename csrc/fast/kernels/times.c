/* The one pass in which every engine checks its times. */
#include "kernel.h"

int noise_are_sound(const double *times, size_t count, double earliest, double least_step)
{
    double ends[2] = {times[0], times[count - 1]};

    return least_step >= 0 && noise_first_bad_time(ends, 2, earliest) == 2;
}

int noise_step_range(const double *times, size_t count, double *least, double *greatest)
{
    const struct kernel *kernel = noise_choose_kernel();

    if (kernel == NULL)
        return NOISE_BAD_KERNEL;
    kernel->step_range(times, count, least, greatest);
    return NOISE_OK;
}
