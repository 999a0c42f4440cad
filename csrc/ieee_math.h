/* Elementary functions from the four operations alone, as every libm rounds differently.
 * Frozen: the reference engine's bits depend on each operation's order. */
#ifndef PLNOISE_IEEE_MATH_H
#define PLNOISE_IEEE_MATH_H

/* ln 2 in two parts; the first has 32 bits, so its whole multiples are exact. */
#define IEEE_LN2_HIGH (2977044471. / 4294967296.)
#define IEEE_LN2_LOW 1.9082149292705877e-10
#define IEEE_LOG2_E 1.4426950408889634
#define IEEE_SQRT_HALF 0.7071067811865476

/* 2 atanh(s) / s - 2 for |s| < 0.172, given z = s^2 and w = s^4. A macro, so that the
 * vector kernels draw the same gaps between pulses, to the bit. */
#define IEEE_ATANH_TAIL(z, w)                                                                      \
    ((z) * (2. / 3 + (w) * (2. / 7 + (w) * (2. / 11 + (w) * (2. / 15 + (w) * (2. / 19))))) +       \
     (w) * (2. / 5 + (w) * (2. / 9 + (w) * (2. / 13 + (w) * (2. / 17 + (w) * (2. / 21))))))

double ieee_exp(double x);
double ieee_expm1(double x);
/* The same bits, in place, for up to IEEE_BATCH at once: separate loops overlap their work. */
#define IEEE_BATCH 32
void ieee_exp_each(double *x, int count);
void ieee_expm1_each(double *x, int count);
double ieee_log(double x);           /* finite x > 0 */
double ieee_log1p(double x);         /* finite x > -1 */
double ieee_pow(double x, double y); /* finite x > 0 and |y| <= 2 */

#endif
