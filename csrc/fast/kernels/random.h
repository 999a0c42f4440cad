/* Philox uniforms, the same as philox.c gives, and normals from them. */
#include "../../philox.h"
#include "../gaussian/gaussian.h"

/* Philox blocks computed side by side, to hide the latency of its rounds. */
#define INTERLEAVED (LANES == 2 ? 4 : LANES / 2)
#define AT_ONCE (INTERLEAVED * LANES)

INLINE void philox_vectors(bits key[][2], uint64_t stream, bits index, int vectors, uint64_t *first,
                           uint64_t *second)
{
    const bits zero = {0};
    bits a[INTERLEAVED], b[INTERLEAVED], c[INTERLEAVED], d[INTERLEAVED];

    /* Only the low half of a lane counts, until the words are joined. */
    UNROLLED_FOR (int v = 0; v < vectors; v++, index += LANES) {
        a[v] = index;
        b[v] = index >> 32;
        c[v] = zero + stream;
        d[v] = zero + (stream >> 32);
    }
    UNROLLED_FOR (int round = 0; round < PHILOX_ROUNDS; round++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            bits left = low_product(a[v], zero + PHILOX_MULTIPLIER0);
            bits right = low_product(c[v], zero + PHILOX_MULTIPLIER1);

            a[v] = (right >> 32) ^ (b[v] ^ key[round][0]);
            c[v] = (left >> 32) ^ (d[v] ^ key[round][1]);
            b[v] = right;
            d[v] = left;
        }
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        bits ab = a[v] << 32 | (b[v] & UINT32_MAX), cd = c[v] << 32 | (d[v] & UINT32_MAX);

        memcpy(first + v * LANES, &ab, sizeof ab);
        memcpy(second + v * LANES, &cd, sizeof cd);
    }
}

/* Words 0 and 1 of blocks first_index onwards go to `first`, words 2 and 3 to `second`.
 * It writes whole vectors. */
ROUTINE void philox_blocks(const struct noise_seed *seed, uint64_t row, uint64_t first_index,
                           size_t count, uint64_t *first, uint64_t *second)
{
    const bits zero = {0};
    uint64_t stream = ((uint64_t)seed->word[3] << 32 | seed->word[2]) + row;
    bits index = zero, key[PHILOX_ROUNDS][2];
    size_t i = 0;

    for (int lane = 0; lane < LANES; lane++)
        index[lane] = first_index + (uint64_t)lane;
    for (uint64_t round = 0; round < PHILOX_ROUNDS; round++) {
        key[round][0] = zero + (seed->word[0] + round * PHILOX_KEY_STEP0);
        key[round][1] = zero + (seed->word[1] + round * PHILOX_KEY_STEP1);
    }
    for (; i + AT_ONCE <= count; i += AT_ONCE)
        philox_vectors(key, stream, index + i, INTERLEAVED, first + i, second + i);
    for (; i < count; i += LANES)
        philox_vectors(key, stream, index + i, 1, first + i, second + i);
}

INLINE bits load_bits(const uint64_t *from)
{
    bits b;

    memcpy(&b, from, sizeof b);
    return b;
}

/* From the low 52 bits, in (0, 1). */
INLINE vec to_uniform(bits random)
{
    return (vec)((random & MANTISSA_MASK) | (bits)splat(1.0)) - (1 - 0x1p-53);
}

#define MAX_NORMAL_GROUPS (STEADY_BLOCK / NORMAL_GROUP + 1)
#define PAIRS_IN_GROUP (NORMAL_GROUP / 2)
#define HALF_PI 1.5707963267948966

/* Box and Muller's method, which never rejects, so the n-th normal is a function of n. */
ROUTINE void draw_normals(const struct noise_seed *seed, uint64_t row, uint64_t first_group,
                          size_t groups, double scale, double *out)
{
    ALIGNED uint64_t for_radius[MAX_NORMAL_GROUPS * PAIRS_IN_GROUP + 8];
    ALIGNED uint64_t for_angle[MAX_NORMAL_GROUPS * PAIRS_IN_GROUP + 8];
    ALIGNED double squared_radius[MAX_NORMAL_GROUPS * PAIRS_IN_GROUP + 8];
    size_t pairs = groups * PAIRS_IN_GROUP;

    philox_blocks(seed, row, first_group * PAIRS_IN_GROUP, pairs, for_radius, for_angle);
    for (size_t i = 0; i < pairs; i += LANES)
        store(squared_radius + i, -2.0 * vector_log(to_uniform(load_bits(for_radius + i))));
    for (size_t i = 0; i < pairs; i += LANES) {
        /* An angle within one quadrant; two spare bits choose the quadrant. */
        bits random = load_bits(for_angle + i);
        vec angle = linear(to_uniform(random), -HALF_PI / 2, HALF_PI);
        vec radius = scale * root(load(squared_radius + i));
        vec across = radius * small_sin(angle), along = radius * small_cos(angle);
        bits swapped = ((random >> 62) & 1) - 1;

        along = (vec)((bits)along ^ (random & SIGN_BIT));
        vec both[2] = {choose(swapped, across, along), choose(swapped, along, across)};

        /* A group is its pairs' first members, then their second. */
        UNROLLED_FOR (size_t lane = 0; lane < LANES; lane += NARROW) {
            double *to = out + (i + lane) / PAIRS_IN_GROUP * NORMAL_GROUP + i % PAIRS_IN_GROUP;

            if (i + lane < pairs) {
                store_narrow(to, narrow_part(both[0], lane));
                store_narrow(to + PAIRS_IN_GROUP, narrow_part(both[1], lane));
            }
        }
    }
}
