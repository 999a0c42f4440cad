/* Include first. Every operation after it rounds once, to its own type, so that a
 * plain `cc *.c -lm` gives the same bits on every platform. */
#ifndef PLNOISE_STRICT_ARITHMETIC_H
#define PLNOISE_STRICT_ARITHMETIC_H

#if defined(__FAST_MATH__)
#error "plnoise needs IEEE arithmetic: do not build it with -ffast-math or -Ofast"
#endif

#if defined(__FLT_EVAL_METHOD__) && (__FLT_EVAL_METHOD__ == 1 || __FLT_EVAL_METHOD__ == 2)
#error "plnoise needs operations rounded to their own type: on x86, add -msse2 -mfpmath=sse"
#endif

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

#endif
