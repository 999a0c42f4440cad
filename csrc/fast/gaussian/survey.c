/* What a caller needs to know of its times to choose a band and a level. */
#include "filter.h"
#include "modes.h"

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
