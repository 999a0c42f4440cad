/* Philox uniforms, the same as philox.c gives. */
#include "../../philox.h"

/* Vectors of Philox blocks that are computed side by side, to hide the latency of its rounds. */
#define INTERLEAVED (LANES == 4 ? 2 : 4)

/* The blocks of these rows at `index`, in up to INTERLEAVED vectors. Their words 0 and 1 go to
 * `first`, and their words 2 and 3 to `second`. */
INLINE void philox(const struct noise_seed *seed, bits row, const bits *index, int vectors,
                   bits *first, bits *second)
{
    const bits zero = {0}, stream = row + ((uint64_t)seed->word[3] << 32 | seed->word[2]);
    bits a[INTERLEAVED], b[INTERLEAVED], c[INTERLEAVED], d[INTERLEAVED];
    bits key[2] = {zero + seed->word[0], zero + seed->word[1]};

    /* Only the low half of a lane counts, until the words are joined. */
    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        a[v] = index[v];
        b[v] = index[v] >> 32;
        c[v] = stream;
        d[v] = stream >> 32;
    }
    UNROLLED_FOR (int round = 0; round < PHILOX_ROUNDS; round++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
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
    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        first[v] = a[v] << 32 | (b[v] & UINT32_MAX);
        second[v] = c[v] << 32 | (d[v] & UINT32_MAX);
    }
}

/* From the low 52 bits, in (0, 1). */
INLINE vec to_uniform(bits random)
{
    return (vec)((random & MANTISSA_MASK) | (bits)splat(1.0)) - (1 - 0x1p-53);
}
