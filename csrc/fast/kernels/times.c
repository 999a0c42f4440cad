/* The one pass in which every engine checks its times. */
#include "kernel.h"

int noise_are_sound(const double *times, size_t count, double earliest, double least_step)
{
    double ends[2] = {times[0], times[count - 1]};

    return least_step >= 0 && noise_first_bad_time(ends, 2, earliest) == 2;
}

typedef void survey(const double *times, size_t count, double *least, double *greatest);

survey EACH_KERNEL(NAME_FOR, noise_step_range);

void noise_survey_steps(int kernel, const double *times, size_t count, double *least,
                        double *greatest)
{
    static survey *const surveys[] = {EACH_KERNEL(ADDRESS_FOR, noise_step_range)};

    surveys[kernel](times, count, least, greatest);
}

int noise_step_range(const double *times, size_t count, double *least, double *greatest)
{
    int kernel = noise_choose_kernel();

    if (kernel == NO_KERNEL)
        return NOISE_BAD_KERNEL;
    noise_survey_steps(kernel, times, count, least, greatest);
    return NOISE_OK;
}
