/* What a caller needs to know of its times to choose a band and a level. */
#include "gaussian.h"

#include <math.h>

int noise_survey_times(const struct kernel *kernel, const double *times, size_t count,
                       double earliest, double *least, double *greatest)
{
    double ends[2] = {times[0], times[count - 1]};

    kernel->step_range(times, count, least, greatest);
    return *least >= 0 && noise_first_bad_time(ends, 2, earliest) == 2;
}

int noise_step_range(const double *times, size_t count, double *least, double *greatest)
{
    const struct kernel *kernel = noise_choose_kernel();

    if (kernel == NULL)
        return NOISE_BAD_KERNEL;
    kernel->step_range(times, count, least, greatest);
    return NOISE_OK;
}

int noise_record_variance(const struct noise_modes *modes, const double *times, size_t count,
                          double *variance, const struct noise_watch *watch)
{
    const struct kernel *kernel = noise_choose_kernel();

    if (kernel == NULL)
        return NOISE_BAD_KERNEL;
    if (noise_check_modes(modes) != NOISE_OK)
        return NOISE_BAD_MODES;
    if (count == 0 || noise_first_bad_time(times, count, -HUGE_VAL) < count)
        return NOISE_BAD_TIME;
    return kernel->record_variance(modes, times, count, variance, watch);
}
