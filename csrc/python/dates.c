#include "dates.h"

int noise_offsets_of_ticks(const int64_t *ticks, size_t count, int64_t per_second, double seconds,
                           double *offsets)
{
    const double divisor = (double)per_second;
    double first_whole = 0, first_part = 0;

    if (ticks[0] < INT64_MIN + per_second)
        return 0;
    for (size_t i = 0; i < count;) {
        if (ticks[i] < ticks[0])
            return 0;
        int64_t second = ticks[i] / per_second - (ticks[i] % per_second < 0);
        const uint64_t start = (uint64_t)(second * per_second);

        if (i == 0) {
            first_whole = (double)second * seconds;
            first_part = (double)(int64_t)((uint64_t)ticks[0] - start) / divisor;
        }
        const double whole = (double)second * seconds - first_whole;

        /* The ticks of one second share its division. */
        for (uint64_t rest; i < count && (rest = (uint64_t)ticks[i] - start) < (uint64_t)per_second;
             i++) {
            if (ticks[i] < ticks[0])
                return 0;
            offsets[i] = whole + ((double)(int64_t)rest / divisor - first_part);
        }
    }
    return 1;
}
