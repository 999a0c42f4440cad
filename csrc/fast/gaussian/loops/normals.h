/* Normals from Philox's uniforms. */

#define PAIRS_IN_GROUP (NORMAL_GROUP / 2)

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

ROUTINE void draw_normals(const struct noise_seed *seed, uint64_t row, uint64_t first_group,
                          size_t groups, double scale, double *out)
{
    ALIGNED uint64_t for_radius[STEADY_BLOCK / 2], for_angle[STEADY_BLOCK / 2];
    size_t pairs = groups * PAIRS_IN_GROUP;

    philox_blocks(seed, row, first_group * PAIRS_IN_GROUP, pairs, for_radius, for_angle);
    transform_pairs(for_radius, for_angle, pairs, scale, out);
}
