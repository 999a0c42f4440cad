/* Philox uniforms, the same as philox.c gives, and normals from them. */
#include "../../philox.h"
#include "../gaussian/gaussian.h"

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

#define PAIRS_IN_GROUP (NORMAL_GROUP / 2)
#define HALF_PI 1.5707963267948966

/* Box and Muller's method, which never rejects, so the n-th normal is a function of n. */
ROUTINE void transform_pairs(const uint64_t *for_radius, const uint64_t *for_angle, size_t pairs,
                             double scale, double *out)
{
    ALIGNED double squared_radius[STEADY_BLOCK / 2];

    for (size_t i = 0; i < pairs; i += 4 * LANES) {
        vec x[4];

        EACH x[v] = to_uniform(load_bits(for_radius + i + v * LANES));
        logarithm(x);
        EACH store(squared_radius + i + v * LANES, -2.0 * x[v]);
    }
    for (size_t i = 0; i < pairs; i += 4 * LANES, out += 8 * LANES) {
        vec radius[4], angle[4], across[4], along[4];

        EACH radius[v] = root(load(squared_radius + i + v * LANES));
        /* An angle within one quadrant; two spare bits choose the quadrant. */
        EACH angle[v] =
            linear(to_uniform(load_bits(for_angle + i + v * LANES)), -HALF_PI / 2, HALF_PI);
        small_sin_cos(angle, across, along);
        EACH
        {
            bits random = load_bits(for_angle + i + v * LANES), swapped = ((random >> 62) & 1) - 1;
            vec signed_along = (vec)((bits)along[v] ^ (random & SIGN_BIT)),
                size = radius[v] * scale;
            vec both[2] = {choose(swapped, across[v], signed_along) * size,
                           choose(swapped, signed_along, across[v]) * size};

            /* A group is its pairs' first members, then their second. */
            UNROLLED_FOR (size_t pair = v * LANES; pair < (v + 1u) * LANES; pair += NARROW) {
                double *to = out + pair / PAIRS_IN_GROUP * NORMAL_GROUP + pair % PAIRS_IN_GROUP;

                store_narrow(to, load_narrow(opaque(&both[0]) + pair % LANES));
                store_narrow(to + PAIRS_IN_GROUP, load_narrow(opaque(&both[1]) + pair % LANES));
            }
        }
    }
}

/* One row, or four of up to BLOCK normals, which then start BLOCK apart. */
INLINE void draw_rows_of_normals(const struct noise_seed *seed, uint64_t first_row, size_t rows,
                                 uint64_t first_group, size_t groups, double scale, double *out)
{
    ALIGNED uint64_t for_radius[STEADY_BLOCK / 2], for_angle[STEADY_BLOCK / 2];
    size_t pairs = rows > 1 ? BLOCK / 2 : groups * PAIRS_IN_GROUP;

    for (size_t r = 0; r < rows; r++)
        philox_blocks(seed, first_row + r, first_group * PAIRS_IN_GROUP, pairs,
                      for_radius + r * pairs, for_angle + r * pairs);
    transform_pairs(for_radius, for_angle, rows * pairs, scale, out);
}

ROUTINE void draw_normals(const struct noise_seed *seed, uint64_t row, uint64_t first_group,
                          size_t groups, double scale, double *out)
{
    draw_rows_of_normals(seed, row, 1, first_group, groups, scale, out);
}
