/* frexp, ldexp and floor are exact, so they are the same in every libm. */
#include "strict_arithmetic.h"

#include "ieee_math.h"

#include <math.h>

#define EXP_OVERFLOW 709.782712893384
#define EXP_UNDERFLOW (-745.2)

/* Adding this and taking it away rounds to a whole number. */
#define ROUNDER 6755399441055744.

/* Taylor's series, for |r| <= ln(2) / 2. */
static double small_expm1(double r)
{
    double r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high =
        (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800.));

    return r + r2 * (low + r4 * (middle + r4 * high));
}

/* exp(x) = 2^k (1 + result) */
static double reduced_expm1(double x, int *k)
{
    double whole = (x * IEEE_LOG2_E + ROUNDER) - ROUNDER;

    *k = (int)whole;
    return small_expm1((x - whole * IEEE_LN2_HIGH) - whole * IEEE_LN2_LOW);
}

#define FOUR_HALVINGS(x) (x), (x) / 2, (x) / 4, (x) / 8
#define EIGHT_HALVINGS(x) FOUR_HALVINGS(x), FOUR_HALVINGS((x) / 16)

/* These spare live pulses a call of ldexp. */
static const double HALVES[32] = {EIGHT_HALVINGS(1.), EIGHT_HALVINGS(1. / 256),
                                  EIGHT_HALVINGS(1. / 65536), EIGHT_HALVINGS(1. / 16777216)};

static double times_power_of_two(double x, int k)
{
    return k <= 0 && k > -32 ? x * HALVES[-k] : ldexp(x, k);
}

double ieee_exp(double x)
{
    double fraction;
    int k;

    if (x < EXP_UNDERFLOW)
        return 0;
    if (!(x <= EXP_OVERFLOW))
        return x * HUGE_VAL;
    fraction = reduced_expm1(x, &k);
    return times_power_of_two(1 + fraction, k);
}

double ieee_expm1(double x)
{
    double fraction, power;
    int k;

    if (fabs(x) < IEEE_LN2_HIGH / 2)
        return small_expm1(x);
    if (!(fabs(x) < 36))
        return ieee_exp(x) - 1;
    fraction = reduced_expm1(x, &k);
    power = times_power_of_two(1, k);
    return (power - 1) + power * fraction;
}

void ieee_exp_each(double *x, int count)
{
    double halvings[IEEE_BATCH], mantissa[IEEE_BATCH];
    int i;

    for (i = 0; i < count; i++) {
        double whole = (x[i] * IEEE_LOG2_E + ROUNDER) - ROUNDER;

        halvings[i] = -whole;
        mantissa[i] = 1 + small_expm1((x[i] - whole * IEEE_LN2_HIGH) - whole * IEEE_LN2_LOW);
    }
    for (i = 0; i < count; i++)
        x[i] =
            fabs(halvings[i] - 15.5) < 16 ? mantissa[i] * HALVES[(int)halvings[i]] : ieee_exp(x[i]);
}

void ieee_expm1_each(double *x, int count)
{
    double small[IEEE_BATCH];
    int i;

    for (i = 0; i < count; i++)
        small[i] = small_expm1(x[i]);
    for (i = 0; i < count; i++)
        x[i] = fabs(x[i]) < IEEE_LN2_HIGH / 2 ? small[i] : ieee_expm1(x[i]);
}

/* x = 2^k m, with m within a factor sqrt(2) of 1. */
static double centred_mantissa(double x, int *k)
{
    double m = frexp(x, k);

    if (m >= IEEE_SQRT_HALF)
        return m;
    --*k;
    return 2 * m;
}

/* ln(2^k (1 + f)), from ln(1 + f) = 2 atanh(f / (2 + f)). */
static double reduced_log(double f, int k)
{
    double s = f / (2 + f);
    double z = s * s;
    double w = z * z;

    return k * IEEE_LN2_HIGH + (f - (s * (f - IEEE_ATANH_TAIL(z, w)) - k * IEEE_LN2_LOW));
}

double ieee_log(double x)
{
    int k;
    double m = centred_mantissa(x, &k);

    return reduced_log(m - 1, k);
}

double ieee_log1p(double x)
{
    double sum = 1 + x;

    if (sum >= IEEE_SQRT_HALF && sum < 2 * IEEE_SQRT_HALF)
        return reduced_log(x, 0);
    return ieee_log(sum) + (x - (sum - 1)) / sum;
}

double ieee_pow(double x, double y)
{
    int k;
    double m = centred_mantissa(x, &k);
    /* y k is formed in two exact parts, or its rounding would grow with k. */
    double y_high = ldexp(floor(ldexp(y, 30)), -30);
    double whole = floor(y_high * k + 0.5);
    double rest = (y_high * k - whole) + (y - y_high) * k;

    return ldexp(ieee_exp(rest * (IEEE_LN2_HIGH + IEEE_LN2_LOW) + y * ieee_log(m)), (int)whole);
}
