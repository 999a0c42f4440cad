#include "strict_arithmetic.h"

#include "ranlib.h"

/* Schrage's decomposition keeps every product within 32 bits. */
static long multiply_modulo(long value, long multiplier, long modulus)
{
    long quotient = modulus / multiplier;
    long product = multiplier * (value % quotient) - (modulus % multiplier) * (value / quotient);

    return product < 0 ? product + modulus : product;
}

long ranlib_ignlgi(unsigned long state[2])
{
    long first = multiply_modulo((long)state[0], RANLIB_MULTIPLIER1, RANLIB_MODULUS1);
    long second = multiply_modulo((long)state[1], RANLIB_MULTIPLIER2, RANLIB_MODULUS2);

    state[0] = (unsigned long)first;
    state[1] = (unsigned long)second;
    return first > second ? first - second : first - second + (RANLIB_MODULUS1 - 1);
}

float ranlib_ranf(unsigned long state[2])
{
    return (float)((double)ranlib_ignlgi(state) * RANLIB_UNIFORM_SCALE);
}

/* Algorithm SA. */
float ranlib_sexpo(unsigned long state[2])
{
    static const float q[RANLIB_Q_COUNT] = RANLIB_Q;
    float whole_part = 0;
    float u, least;
    int i;

    for (u = 2 * ranlib_ranf(state); u <= 1; u *= 2)
        whole_part += q[0];
    u -= 1;
    if (u <= q[0])
        return whole_part + u;

    least = ranlib_ranf(state);
    for (i = 0; u > q[i]; i++) {
        float another = ranlib_ranf(state);

        if (another < least)
            least = another;
    }
    return whole_part + least * q[0];
}

float ranlib_genexp(unsigned long state[2], float mean)
{
    return ranlib_sexpo(state) * mean;
}
