/* Elementary functions on vectors, good to a few units in the last place. */
#include "../../ieee_math.h"

#include <float.h>
#include <math.h>

#define MANTISSA_BITS 52
#define MANTISSA_MASK ((UINT64_C(1) << MANTISSA_BITS) - 1)
#define EXPONENT_BIAS 1023
#define SIGN_BIT (UINT64_C(1) << 63)
/* A small whole number added to this stands in the low bits of the sum. */
#define ROUNDER 0x1.8p52

/* exp never falls below e^-200, and smaller amplitudes are flushed. That keeps denormals
 * away without touching the caller's floating-point mode. */
#define LEAST_EXPONENT (-200.0)
#define NEGLIGIBLE 1e-80

static const double INVERSE_FACTORIAL[] = {1.,
                                           1.,
                                           1. / 2,
                                           1. / 6,
                                           1. / 24,
                                           1. / 120,
                                           1. / 720,
                                           1. / 5040,
                                           1. / 40320,
                                           1. / 362880,
                                           1. / 3628800,
                                           1. / 39916800,
                                           1. / 479001600,
                                           1. / 6227020800,
                                           1. / 87178291200,
                                           1. / 1307674368000,
                                           1. / 20922789888000,
                                           1. / 355687428096000,
                                           1. / 6402373705728000,
                                           1. / 121645100408832000.,
                                           1. / 2432902008176640000.};

INLINE vec magnitude(vec x)
{
    return (vec)((bits)x & ~SIGN_BIT);
}

INLINE vec flush(vec x, double negligible)
{
    return (vec)((bits)x & (bits)(magnitude(x) > negligible));
}

INLINE vec linear(vec x, double constant, double slope)
{
    return mul_add(x, splat(slope), splat(constant));
}

INLINE double greatest_lane(vec v)
{
    double greatest = v[0];

    for (int lane = 1; lane < LANES; lane++)
        greatest = v[lane] > greatest ? v[lane] : greatest;
    return greatest;
}

/* exp(x) = power (1 + r + r^2 / 2 + r^3 cubic), with |r| <= ln(2) / 2. */
struct exponential {
    vec power, r, cubic;
};

INLINE struct exponential expand(vec x)
{
    x = greater(x, splat(LEAST_EXPONENT));
    vec rounded = linear(x, ROUNDER + EXPONENT_BIAS, IEEE_LOG2_E);
    vec k = rounded - (ROUNDER + EXPONENT_BIAS);
    vec r = mul_add(k, splat(-IEEE_LN2_LOW), mul_add(k, splat(-IEEE_LN2_HIGH), x));
    vec r2 = r * r;
    vec cubic = linear(r, 1. / 39916800, 1. / 479001600);

    cubic = mul_add(cubic, r2, linear(r, 1. / 362880, 1. / 3628800));
    cubic = mul_add(cubic, r2, linear(r, 1. / 5040, 1. / 40320));
    cubic = mul_add(cubic, r2, linear(r, 1. / 120, 1. / 720));
    cubic = mul_add(cubic, r2, linear(r, 1. / 6, 1. / 24));
    return (struct exponential){(vec)((bits)rounded << MANTISSA_BITS), r, cubic};
}

INLINE vec reduced_expm1(struct exponential e)
{
    return mul_add(e.r * e.r, mul_add(e.r, e.cubic, splat(0.5)), e.r);
}

INLINE vec exp_from(struct exponential e)
{
    return mul_add(e.power, reduced_expm1(e), e.power);
}

INLINE vec expm1_from(struct exponential e)
{
    return mul_add(e.power, reduced_expm1(e), e.power - 1.0);
}

INLINE vec vector_exp(vec x)
{
    return exp_from(expand(x));
}

INLINE vec vector_expm1(vec x)
{
    return expm1_from(expand(x));
}

#define ABREAST_EXPS 4
#define EACH UNROLLED_FOR (int v = 0; v < ABREAST_EXPS; v++)

/* vector_expm1 of so many vectors, operation by operation. A processor's window holds too few
 * of these long chains to overlap them itself. */
INLINE void expm1_abreast(vec x[ABREAST_EXPS], double least)
{
    vec rounded[ABREAST_EXPS], square[ABREAST_EXPS], series[ABREAST_EXPS];

    /* clang-format off */
    EACH x[v] = greater(x[v], splat(least));
    EACH rounded[v] = linear(x[v], ROUNDER + EXPONENT_BIAS, IEEE_LOG2_E);
    EACH square[v] = rounded[v] - (ROUNDER + EXPONENT_BIAS);
    EACH x[v] = mul_add(square[v], splat(-IEEE_LN2_HIGH), x[v]);
    EACH x[v] = mul_add(square[v], splat(-IEEE_LN2_LOW), x[v]);
    EACH square[v] = x[v] * x[v];
    EACH series[v] = linear(x[v], INVERSE_FACTORIAL[11], INVERSE_FACTORIAL[12]);
    UNROLLED_FOR (int power = 10; power > 1; power--)
        EACH series[v] = mul_add(series[v], x[v], splat(INVERSE_FACTORIAL[power]));
    EACH x[v] = mul_add(square[v], series[v], x[v]);
    EACH rounded[v] = (vec)((bits)rounded[v] << MANTISSA_BITS);
    EACH x[v] = mul_add(rounded[v], x[v], rounded[v] - 1.0);
    /* clang-format on */
}

/* out + i stride gets expm1(-lambda steps[i]), for i up to a multiple of ABREAST_EXPS. */
INLINE void decay_over_steps(vec lambda, const double *steps, size_t count, double *out,
                             size_t stride)
{
    for (size_t i = 0; i < count; i += ABREAST_EXPS) {
        vec x[ABREAST_EXPS];

        EACH x[v] = -lambda * steps[i + v];
        expm1_abreast(x, LEAST_EXPONENT);
        EACH store(out + (i + v) * stride, x[v]);
    }
}

/* What a mode does over z decay times, each without cancellation at small z. */
struct relaxation {
    vec decay;  /* exp(-z) - 1 */
    vec ramp;   /* z + decay: half the mean square of its integral */
    vec wander; /* 2 ramp - decay^2: the variance of that integral, given the start */
};

INLINE struct relaxation relax(vec z)
{
    struct exponential e = expand(-z);
    bits small = (bits)(e.power == 1.0);
    vec decay = expm1_from(e);
    vec tail = e.r * e.r * e.r * e.cubic;
    vec ramp = choose(small, mul_add(z * 0.5, z, tail), z + decay);
    vec wander = choose(small, mul_add(z + z - ramp, ramp, tail + tail),
                        mul_add(-decay, decay, ramp + ramp));

    return (struct relaxation){decay, ramp, wander};
}

/* x = 2^k (1 + result), with 1 + result within a factor sqrt(2) of 1. */
INLINE vec centre(vec x, vec *k)
{
    bits least = (bits)splat(IEEE_SQRT_HALF);
    bits shifted = (bits)x + ((bits)splat(1.0) - least);

    *k = (vec)((shifted >> MANTISSA_BITS) | (bits)splat(ROUNDER)) - (ROUNDER + EXPONENT_BIAS);
    return (vec)((shifted & MANTISSA_MASK) + least) - 1.0;
}

/* The same bits as ieee_log. */
INLINE vec reference_log(vec x)
{
    vec k, f = centre(x, &k);
    vec s = f / (2.0 + f), z = s * s, w = z * z;

    return k * IEEE_LN2_HIGH + (f - (s * (f - IEEE_ATANH_TAIL(z, w)) - k * IEEE_LN2_LOW));
}

/* ln(2^k (1 + f)), as 2 atanh(f / (2 + f)). */
INLINE vec centred_log(vec f, vec k)
{
    vec s = f / (2.0 + f), z = s * s, w = z * z;
    vec series = linear(z, 2. / 17, 2. / 19);

    series = mul_add(series, w, linear(z, 2. / 13, 2. / 15));
    series = mul_add(series, w, linear(z, 2. / 9, 2. / 11));
    series = mul_add(series, w, linear(z, 2. / 5, 2. / 7));
    series = mul_add(series, w, linear(z, 2., 2. / 3));
    return mul_add(s, series, k * (IEEE_LN2_HIGH + IEEE_LN2_LOW));
}

INLINE vec vector_log(vec x)
{
    vec k, f = centre(x, &k);

    return centred_log(f, k);
}

INLINE vec vector_log1p(vec x)
{
    vec k, f = centre(1.0 + x, &k);

    return centred_log(choose((bits)(k == 0.0), x, f), k);
}

/* For |x| <= pi / 4. */
INLINE vec small_sin(vec x)
{
    vec z = x * x;
    vec series = linear(z, 1. / 6227020800, -1. / 1307674368000);

    series = mul_add(series, z, splat(-1. / 39916800));
    series = mul_add(series, z, splat(1. / 362880));
    series = mul_add(series, z, splat(-1. / 5040));
    series = mul_add(series, z, splat(1. / 120));
    series = mul_add(series, z, splat(-1. / 6));
    return mul_add(series * z, x, x);
}

/* For |x| <= pi / 4. */
INLINE vec small_cos(vec x)
{
    vec z = x * x, w = z * z;
    vec series = linear(z, -1. / 87178291200, 1. / 20922789888000);

    series = mul_add(series, w, linear(z, -1. / 3628800, 1. / 479001600));
    series = mul_add(series, w, linear(z, -1. / 720, 1. / 40320));
    series = mul_add(series, w, linear(z, -1. / 2, 1. / 24));
    return mul_add(series, z, splat(1.0));
}
