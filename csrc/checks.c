/* The checks and limits that every engine applies before it changes anything. */
#include "strict_arithmetic.h"

#include "noise_internal.h"
#include "philox.h"
#include "ranlib.h"

#include <math.h>

/* False for NaN. */
int noise_within(double x, double least, double most)
{
    return x >= least && x <= most;
}

int noise_all_within(const double *values, size_t count, double bound)
{
    size_t i;

    for (i = 0; i < count; i++)
        if (!noise_within(values[i], -bound, bound))
            return 0;
    return 1;
}

int noise_is_count(double x, double most)
{
    return noise_within(x, 0, most) && x == floor(x);
}

int noise_check_seed(const struct noise_seed *seed)
{
    const unsigned long *word = seed->word;

    if ((word[0] | word[1] | word[2] | word[3]) & ~PHILOX_WORD_MASK)
        return NOISE_BAD_SEED;
    if (seed->kind == NOISE_PHILOX)
        return NOISE_OK;
    if (seed->kind == NOISE_RANLIB && word[0] >= 1 && word[0] < RANLIB_MODULUS1 && word[1] >= 1 &&
        word[1] < RANLIB_MODULUS2)
        return NOISE_OK;
    return NOISE_BAD_SEED;
}

int noise_check_start(const struct info *info, double ndecay, const struct noise_seed *seed,
                      double max_live_pulses)
{
    if (noise_check_seed(seed) != NOISE_OK)
        return NOISE_BAD_SEED;
    if (ndecay * info->average > max_live_pulses)
        return NOISE_TOO_MANY_LIVE_PULSES;
    if (seed->kind == NOISE_RANLIB && info->fillUpLength > NOISE_MAX_FILL_UP_PULSES)
        return NOISE_FILL_UP_TOO_LONG;
    return NOISE_OK;
}

/* Returns `count` if all are in range and none comes before the one it follows. */
size_t noise_first_bad_time(const double *times, size_t count, double earliest)
{
    size_t i;

    if (count == 0 || times[0] < earliest || !noise_all_within(times, 1, NOISE_MAX_TIME))
        return 0;
    for (i = 1; i < count; i++)
        if (!noise_within(times[i], times[i - 1], NOISE_MAX_TIME))
            break;
    return i;
}

/* `time` is -HUGE_VAL in a stream whose first sample will set its origin. */
int noise_check_call(const struct info *info, double origin, double time, const double *times,
                     size_t count)
{
    if (count == 0)
        return NOISE_OK;
    if (noise_first_bad_time(times, count, time) < count)
        return NOISE_BAD_TIME;
    if (time == -HUGE_VAL)
        origin = time = times[0];
    if ((times[count - 1] - origin) * info->nt > NOISE_MAX_STREAM_PULSES)
        return NOISE_TIME_UNRESOLVED;
    if ((times[count - 1] - time) * info->nt > NOISE_MAX_CALL_PULSES)
        return NOISE_CALL_TOO_LONG;
    return NOISE_OK;
}

/* Could a stream of pulses have reached these saved times? */
int noise_check_clock(const struct info *info, double ndecay, const struct noise_seed *seed,
                      double origin, double start_time, double time)
{
    int sound;

    if (seed->kind == NOISE_RANLIB)
        sound = origin == 0 && noise_within(start_time, ndecay / info->lambdamin, time);
    else if (time == -HUGE_VAL)
        return origin == 0 && start_time == time ? NOISE_OK : NOISE_BAD_STATE;
    else
        sound = start_time == -HUGE_VAL && noise_within(origin, -NOISE_MAX_TIME, time);
    sound = sound && time <= NOISE_MAX_TIME;
    return sound && (time - origin) * info->nt <= NOISE_MAX_STREAM_PULSES ? NOISE_OK
                                                                          : NOISE_BAD_STATE;
}

int noise_should_stop(const struct noise_watch *watch, double *work, double more_work)
{
    *work += more_work;
    if (watch == NULL || *work < NOISE_WATCH_INTERVAL)
        return 0;
    *work = 0;
    return watch->stop(watch->context);
}
