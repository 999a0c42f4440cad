/* NumPy's dates as seconds, in one pass. Not installed. */
#ifndef PLNOISE_DATES_H
#define PLNOISE_DATES_H

#include <stddef.h>
#include <stdint.h>

/* The seconds from the first of the ticks, of which `per_second` make `seconds`. Whole seconds and
 * their fractions are subtracted apart, as plnoise/_input/times.py does it. Returns 0 if the first
 * is not the least, or if it is NaT. */
int noise_offsets_of_ticks(const int64_t *ticks, size_t count, int64_t per_second, double seconds,
                           double *offsets);

#endif
