#include "strict_arithmetic.h"

#include "philox.h"

#define TWO_TO_20 1048576.
#define TWO_TO_32 4294967296.

/* By halves, as ANSI C has no 64-bit integer. */
static unsigned long high_product(unsigned long a, unsigned long b)
{
    unsigned long lower = (a >> 16) * (b & 0xFFFF) + (((a & 0xFFFF) * (b & 0xFFFF)) >> 16);
    unsigned long upper = (a & 0xFFFF) * (b >> 16) + (lower & 0xFFFF);

    return (a >> 16) * (b >> 16) + (lower >> 16) + (upper >> 16);
}

void philox_encrypt(const unsigned long key[2], unsigned long block[4])
{
    unsigned long round;

    for (round = 0; round < PHILOX_ROUNDS; round++) {
        unsigned long key0 = (key[0] + round * PHILOX_KEY_STEP0) & PHILOX_WORD_MASK;
        unsigned long key1 = (key[1] + round * PHILOX_KEY_STEP1) & PHILOX_WORD_MASK;
        unsigned long first = block[0], third = block[2];

        block[0] = high_product(PHILOX_MULTIPLIER1, third) ^ block[1] ^ key0;
        block[1] = (PHILOX_MULTIPLIER1 * third) & PHILOX_WORD_MASK;
        block[2] = high_product(PHILOX_MULTIPLIER0, first) ^ block[3] ^ key1;
        block[3] = (PHILOX_MULTIPLIER0 * first) & PHILOX_WORD_MASK;
    }
}

static double to_uniform(unsigned long high, unsigned long low)
{
    return ((double)(high & 0xFFFFF) * TWO_TO_32 + (double)low + 0.5) / (TWO_TO_20 * TWO_TO_32);
}

void philox_uniforms(const unsigned long seed[4], double index, double uniform[2])
{
    unsigned long block[4];

    block[1] = (unsigned long)(index / TWO_TO_32);
    block[0] = (unsigned long)(index - (double)block[1] * TWO_TO_32);
    block[2] = seed[2];
    block[3] = seed[3];
    philox_encrypt(seed, block);
    uniform[0] = to_uniform(block[0], block[1]);
    uniform[1] = to_uniform(block[2], block[3]);
}
