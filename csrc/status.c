#include "noise_prototypes.h"

#define SPELL(text) #text
#define TEXT(macro) SPELL(macro)
#define RATE_RANGE "from " TEXT(NOISE_MIN_RATE) " to " TEXT(NOISE_MAX_RATE)

const char *noise_status_message(int status)
{
    switch (status) {
    case NOISE_OK:
        return "success";
    case NOISE_BAD_ALPHA:
        return "alpha must be from 0 to 4";
    case NOISE_BAD_LAMBDA_MIN:
        return "lambda_min must be " RATE_RANGE;
    case NOISE_BAD_LAMBDA_MAX:
        return "lambda_max must be 0, or from lambda_min to " TEXT(NOISE_MAX_RATE);
    case NOISE_BAD_RATE:
        return "the rate must be " RATE_RANGE;
    case NOISE_BAD_NDECAY:
        return "ndecay must be from 1 to 700";
    case NOISE_BAD_SEED:
        return "the seed is out of range, or of a kind that this engine does not take";
    case NOISE_BAD_MODES:
        return "the band, level, modes or rows of a Gaussian model are out of range";
    case NOISE_BAD_TIME:
        return "times must never decrease, and must lie within " TEXT(NOISE_MAX_TIME) " of 0";
    case NOISE_BAD_STATE:
        return "the saved state is not one that this engine could have written";
    case NOISE_BAD_KERNEL:
        return "PLNOISE_KERNEL names a kernel that this machine does not have";
    case NOISE_BAND_TOO_WIDE:
        return "the band spans more than 30 decades";
    case NOISE_TOO_MANY_LIVE_PULSES:
        return "too many live pulses: lower the rate or raise lambda_min";
    case NOISE_FILL_UP_TOO_LONG:
        return "too many pulses in the fill-up: lower the rate or raise lambda_min";
    case NOISE_CALL_TOO_LONG:
        return "too many pulses in one call: lower the rate or shorten the span";
    case NOISE_TIME_UNRESOLVED:
        return "the time is too large to resolve the gaps between pulses: lower the rate";
    case NOISE_NO_MEMORY:
        return "out of memory";
    case NOISE_INTERRUPTED:
        return "interrupted";
    case NOISE_BAD_TERMS:
        return "a Gaussian model has too many terms, or one that is out of range";
    case NOISE_OVERFLOW:
        return "the values are too large for a double: take a larger unit for them";
    case NOISE_SINGULAR:
        return "the covariance is singular: repeated or very close times need errors or white noise";
    default:
        return "unknown status";
    }
}
