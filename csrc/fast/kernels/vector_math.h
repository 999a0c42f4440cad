/* Elementary functions on vectors, good to a few units in the last place. */
#include "../../ieee_math.h"

#include <float.h>
#include <math.h>

#define MANTISSA_BITS 52
#define MANTISSA_MASK ((UINT64_C(1) << MANTISSA_BITS) - 1)
#define HALF_PI 1.5707963267948966
#define EXPONENT_BIAS 1023
#define SIGN_BIT (UINT64_C(1) << 63)
/* A small whole number added to this stands in the low bits of the sum. */
#define ROUNDER 0x1.8p52

/* exp never falls below e^-200, and smaller amplitudes are flushed. That keeps denormals
 * away without touching the caller's floating-point mode. */
#define LEAST_EXPONENT (-200.0)
#define NEGLIGIBLE 1e-80

/* Past `count`, the lanes repeat the last number. */
INLINE vec load_some(const double *from, size_t count)
{
    vec some = splat(0);

    if (count >= LANES)
        return load(from);
    for (size_t lane = 0; lane < LANES; lane++)
        some[lane] = from[lane < count ? lane : count - 1];
    return some;
}

INLINE vec magnitude(vec x)
{
    return (vec)((bits)x & ~SIGN_BIT);
}

INLINE vec flush(vec x, double negligible)
{
    return (vec)((bits)x & (bits)(magnitude(x) > negligible));
}

/* The sum of LANES vectors, in the order of `sum`. It uses them up, as does sum_each. */
INLINE vec add_up(vec v[LANES])
{
    UNROLLED_FOR (int apart = 1; apart < LANES; apart *= 2)
        UNROLLED_FOR (int k = 0; k < LANES; k += 2 * apart)
            v[k] += v[k + apart];
    return v[0];
}

INLINE vec sum_each(vec v[LANES])
{
    transpose(v);
    return add_up(v);
}

INLINE vec linear(vec x, double constant, double slope)
{
    return mul_add(x, splat(slope), splat(constant));
}

/* mul_add where t >= start, and c elsewhere. A kernel with masked instructions has its own. */
#ifndef HAS_MASKS
INLINE vec mul_add_from(vec start, vec t, vec a, vec b, vec c)
{
    return mul_add(a, (vec)((bits)b & (bits)(start <= t)), c);
}
#endif

/* exp(x) = power (1 + excess), with excess = r + r^2 / 2 + r^3 cubic and |r| <= ln(2) / 2. */
struct exponential {
    vec power, r, cubic, excess;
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
    return (struct exponential){(vec)((bits)rounded << MANTISSA_BITS), r, cubic,
                                mul_add(r2, mul_add(r, cubic, splat(0.5)), r)};
}

INLINE vec vector_exp(vec x)
{
    struct exponential e = expand(x);

    return mul_add(e.power, e.excess, e.power);
}

/* A processor's window holds too few long chains of operations to overlap them itself. So what
 * follows works on four vectors, operation by operation. */
#define EACH_OF_FOUR(v) UNROLLED_FOR (int v = 0; v < 4; v++)
#define POLYNOMIAL(x, coefficients, result)                                                        \
    polynomial(x, coefficients, sizeof coefficients / sizeof(double), result)

/* Its even and its odd powers apart, which halves the chains. */
INLINE void polynomial(const vec x[4], const double *coefficient, int count, vec result[4])
{
    vec square[4], part[2][4];

    EACH_OF_FOUR (v)
        square[v] = x[v] * x[v];
    UNROLLED_FOR (int power = count - 1; power >= 0; power--) {
        vec next = splat(coefficient[power]);

        EACH_OF_FOUR (v)
            part[power % 2][v] =
                power + 2 < count ? mul_add(part[power % 2][v], square[v], next) : next;
    }
    EACH_OF_FOUR (v)
        result[v] = mul_add(part[1][v], x[v], part[0][v]);
}

/* These polynomials are Chebyshev fits. */

/* 2^x - 1, to 2e-15 of itself, for |x| <= 1 / 2. */
INLINE void small_exp2m1(vec x[4])
{
    static const double over_x[] = {0.6931471805599462,     0.24022650695910075,
                                    0.05550410866465167,    0.009618129107618665,
                                    0.0013333558200794592,  0.00015403530424776529,
                                    1.5252672924850737e-05, 1.3215451633221434e-06,
                                    1.0205905413765595e-07, 7.070977866508138e-09};
    vec series[4];

    POLYNOMIAL(x, over_x, series);
    EACH_OF_FOUR (v)
        x[v] *= series[v];
}

/* The same for any x below 1000, taken as `least` where it is less. Small x get the same bits. */
INLINE void exp2m1(vec x[4], double least)
{
    vec rounded[4];

    EACH_OF_FOUR (v)
        x[v] = greater(x[v], splat(least));
    EACH_OF_FOUR (v)
        rounded[v] = x[v] + (ROUNDER + EXPONENT_BIAS);
    EACH_OF_FOUR (v)
        x[v] -= rounded[v] - (ROUNDER + EXPONENT_BIAS);
    small_exp2m1(x);
    EACH_OF_FOUR (v) {
        vec power = (vec)((bits)rounded[v] << MANTISSA_BITS);

        x[v] = mul_add(power, x[v], power - 1.0);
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
    vec decay = mul_add(e.power, e.excess, e.power - 1.0);
    vec tail = e.r * e.r * e.r * e.cubic;
    vec ramp = choose(small, mul_add(z * 0.5, z, tail), z + decay);
    vec wander = choose(small, mul_add(z + z - ramp, ramp, tail + tail),
                        mul_add(-decay, decay, ramp + ramp));

    return (struct relaxation){decay, ramp, wander};
}

/* x = 2^k (1 + result), with 1 + result within a factor sqrt(2) of 1. */
INLINE vec centre(vec x, vec *k)
{
    bits least = (bits)splat(IEEE_SQRT_HALF), shifted = (bits)x + ((bits)splat(1.0) - least);

    *k = (vec)((shifted >> MANTISSA_BITS) | (bits)splat(ROUNDER)) - (ROUNDER + EXPONENT_BIAS);
    return (vec)((shifted & MANTISSA_MASK) + least) - 1.0;
}

/* The same bits as ieee_log. */
INLINE vec reference_log(vec x)
{
    vec k, f = centre(x, &k), s = f / (2.0 + f), z = s * s, w = z * z;

    return k * IEEE_LN2_HIGH + (f - (s * (f - IEEE_ATANH_TAIL(z, w)) - k * IEEE_LN2_LOW));
}

/* x becomes ln(1 + x), as k ln(2) + 2 atanh(f / (2 + f)) with 1 + x = 2^k (1 + f). */
INLINE void logarithm_1p(vec x[4])
{
    static const double over_x[] = {
        2.0,
        0.6666666666666765,
        0.3999999999930234,
        0.2857142876064168,
        0.22222197056726048,
        0.18183631680229329,
        0.1531252814836419,
        0.14809710360655276,
    };
    vec k[4], f[4], square[4], series[4];

    EACH_OF_FOUR (v)
        f[v] = centre(1.0 + x[v], &k[v]);
    EACH_OF_FOUR (v)
        x[v] = choose((bits)(k[v] == 0.0), x[v], f[v]);
    EACH_OF_FOUR (v)
        x[v] /= 2.0 + x[v];
    EACH_OF_FOUR (v)
        square[v] = x[v] * x[v];
    POLYNOMIAL(square, over_x, series);
    EACH_OF_FOUR (v)
        x[v] = mul_add(x[v], series[v], k[v] * (IEEE_LN2_HIGH + IEEE_LN2_LOW));
}

/* For |x| <= pi / 4. */
INLINE void small_sin_cos(const vec x[4], vec sine[4], vec cosine[4])
{
    static const double sine_over_x[] = {1.0,
                                         -0.16666666666666616,
                                         0.008333333333320363,
                                         -0.000198412698286503,
                                         2.755731337640013e-06,
                                         -2.5050716974102745e-08,
                                         1.5894736651849094e-10};
    static const double of_cosine[] = {1.0,
                                       -0.4999999999999925,
                                       0.041666666666472306,
                                       -0.0013888888869978658,
                                       2.4801578538562985e-05,
                                       -2.755523388484742e-07,
                                       2.0630454379662294e-09};
    vec square[4];

    EACH_OF_FOUR (v)
        square[v] = x[v] * x[v];
    POLYNOMIAL(square, sine_over_x, sine);
    POLYNOMIAL(square, of_cosine, cosine);
    EACH_OF_FOUR (v)
        sine[v] *= x[v];
}
