/* The filter bank's loops. */
#include "../reader.h"

#include "spline.h"
#include "upsample.h"

const struct bank_loops OF_KERNEL(noise_bank_loops) = {
    .upsample = upsample,
    .mix = mix,
    .locate = locate,
    .read_spline = read_spline,
};
