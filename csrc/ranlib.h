/* The random numbers of ranlib's first stream, written from the published algorithms:
 * P. L'Ecuyer, Comm. ACM 31 (1988) 742; J. H. Ahrens and U. Dieter, Comm. ACM 15 (1972) 873.
 * `state` is the pair of seeds, and each call advances it. */
#ifndef PLNOISE_RANLIB_H
#define PLNOISE_RANLIB_H

#define RANLIB_MODULUS1 2147483563L
#define RANLIB_MODULUS2 2147483399L
#define RANLIB_MULTIPLIER1 40014L
#define RANLIB_MULTIPLIER2 40692L
#define RANLIB_UNIFORM_SCALE 4.656613057e-10

/* Partial sums of ln(2)^i / i!, to ranlib's seven digits. */
#define RANLIB_Q_COUNT 8
#define RANLIB_Q                                                                                   \
    {                                                                                              \
        0.6931472f, 0.9333737f, 0.9888778f, 0.9984959f, 0.9998293f, 0.9999833f, 0.9999986f, 1.0f   \
    }

long ranlib_ignlgi(unsigned long state[2]); /* 1 to 2147483562 */
float ranlib_ranf(unsigned long state[2]);  /* in (0, 1] */
float ranlib_sexpo(unsigned long state[2]);
float ranlib_genexp(unsigned long state[2], float mean);

#endif
