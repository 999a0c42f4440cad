/* Philox uniforms, the same as philox.c gives. */
#include "../../philox.h"

INLINE bits load_bits(const uint64_t *from)
{
    bits b;

    memcpy(&b, from, sizeof b);
    return b;
}

/* Philox blocks computed side by side, to hide the latency of its rounds. */
#define INTERLEAVED (LANES == 4 ? 2 : 4)

/* Words 0 and 1 of blocks first_index onwards go to `first`, words 2 and 3 to `second`. It
 * writes vectors in fours. */
ROUTINE void philox_blocks(const struct noise_seed *seed, uint64_t row, uint64_t first_index,
                           size_t count, uint64_t *first, uint64_t *second)
{
    static const uint64_t lanes[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const bits zero = {0};
    uint64_t stream = ((uint64_t)seed->word[3] << 32 | seed->word[2]) + row;
    bits index = load_bits(lanes) + first_index;

    for (size_t i = 0; i < ROUND_UP(count, 4 * LANES); i += INTERLEAVED * LANES) {
        bits a[INTERLEAVED], b[INTERLEAVED], c[INTERLEAVED], d[INTERLEAVED];
        bits key[2] = {zero + seed->word[0], zero + seed->word[1]};

        /* Only the low half of a lane counts, until the words are joined. */
        UNROLLED_FOR (int v = 0; v < INTERLEAVED; v++, index += LANES) {
            a[v] = index;
            b[v] = index >> 32;
            c[v] = zero + stream;
            d[v] = zero + (stream >> 32);
        }
        UNROLLED_FOR (int round = 0; round < PHILOX_ROUNDS; round++) {
            UNROLLED_FOR (int v = 0; v < INTERLEAVED; v++) {
                bits left = low_product(a[v], zero + PHILOX_MULTIPLIER0);
                bits right = low_product(c[v], zero + PHILOX_MULTIPLIER1);

                a[v] = (right >> 32) ^ (b[v] ^ key[0]);
                c[v] = (left >> 32) ^ (d[v] ^ key[1]);
                b[v] = right;
                d[v] = left;
            }
            key[0] += PHILOX_KEY_STEP0;
            key[1] += PHILOX_KEY_STEP1;
        }
        UNROLLED_FOR (int v = 0; v < INTERLEAVED; v++) {
            bits ab = a[v] << 32 | (b[v] & UINT32_MAX), cd = c[v] << 32 | (d[v] & UINT32_MAX);

            memcpy(first + i + v * LANES, &ab, sizeof ab);
            memcpy(second + i + v * LANES, &cd, sizeof cd);
        }
    }
}

/* From the low 52 bits, in (0, 1). */
INLINE vec to_uniform(bits random)
{
    return (vec)((random & MANTISSA_MASK) | (bits)splat(1.0)) - (1 - 0x1p-53);
}
