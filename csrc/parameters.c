/* From the user's parameters to struct info and the law of the decay rates. */
#include "strict_arithmetic.h"

#include "ieee_math.h"
#include "noise_internal.h"

#include <math.h>

static int check_parameters(const struct noise_parameters *p)
{
    if (!noise_within(p->alpha, 0, 4))
        return NOISE_BAD_ALPHA;
    if (!noise_within(p->lambda_min, NOISE_MIN_RATE, NOISE_MAX_RATE))
        return NOISE_BAD_LAMBDA_MIN;
    if (p->lambda_max != 0 && !noise_within(p->lambda_max, p->lambda_min, NOISE_MAX_RATE))
        return NOISE_BAD_LAMBDA_MAX;
    if (p->lambda_max / p->lambda_min > NOISE_MAX_BAND_RATIO)
        return NOISE_BAND_TOO_WIDE;
    if (!noise_within(p->rate, NOISE_MIN_RATE, NOISE_MAX_RATE))
        return NOISE_BAD_RATE;
    if (!noise_within(p->ndecay, NOISE_MIN_NDECAY, NOISE_MAX_NDECAY))
        return NOISE_BAD_NDECAY;
    return NOISE_OK;
}

static struct rate_law make_law(const struct info *info, double power)
{
    struct rate_law law;

    law.lambdamin = info->lambdamin;
    law.lambdamax = info->lambdamax;
    law.log_ratio = ieee_log1p((info->lambdamax - info->lambdamin) / info->lambdamin);
    law.power = power;
    law.growth = ieee_expm1(power * law.log_ratio);
    return law;
}

struct rate_law noise_birth_law(const struct info *info)
{
    return make_law(info, 1 - info->beta0);
}

/* Among the pulses alive at one instant, each rate is weighted by its lifetime. */
struct rate_law noise_survivor_law(const struct info *info)
{
    return make_law(info, -info->beta0);
}

/* The integral of x^(power - 1) from 1 to lambdamax / lambdamin. */
static double total_weight(struct rate_law law)
{
    return law.power == 0 ? law.log_ratio : law.growth / law.power;
}

/* (lmin + dl u)^binv, in a form that keeps its precision as binv grows without bound. */
double noise_decay_rate(const struct rate_law *law, double uniform)
{
    double exponent =
        law->power == 0 ? uniform * law->log_ratio : ieee_log1p(uniform * law->growth) / law->power;
    double lambda = law->lambdamin * ieee_exp(exponent);

    return lambda < law->lambdamax ? lambda : law->lambdamax;
}

int noise_derive(const struct noise_parameters *parameters, struct info *info)
{
    int status = check_parameters(parameters);
    struct rate_law births;

    if (status != NOISE_OK)
        return status;

    info->nt = parameters->rate;
    info->tau = 1 / info->nt;
    info->beta = parameters->alpha - 1;
    info->beta0 = parameters->alpha <= 2 ? info->beta : info->beta - 2;
    info->lambdamin = parameters->lambda_min;
    info->lambdamax = parameters->lambda_max;
    if (parameters->lambda_max == 0 || info->beta0 == 1)
        info->lambdamax = info->lambdamin;

    births = noise_birth_law(info);
    info->lmin = ieee_pow(info->lambdamin, births.power);
    info->lmax = ieee_pow(info->lambdamax, births.power);
    info->dl = info->lmin * births.growth;
    info->binv = births.power == 0 ? 0 : 1 / births.power;
    info->meaninvlambda = 1 / info->lambdamin;
    if (!NOISE_IS_SINGLE_RATE(info))
        info->meaninvlambda *= total_weight(noise_survivor_law(info)) / total_weight(births);

    info->fillUpTime = parameters->ndecay / info->lambdamin;
    info->fillUpLength = info->nt * info->fillUpTime;
    info->average = info->nt * info->meaninvlambda;
    info->sd = sqrt(info->average / 2);
    return NOISE_OK;
}
