/* Normals, by the ziggurat. Each BLOCK of a row has a xoshiro256++ generator of its own, which
 * Philox seeds. So a normal depends only on its row and its number, whatever its lane. */

/* Philox's index for a normal's number. Attempt 0 seeds a block, and later ones serve a redraw.
 * The top bit keeps these apart from the indices that older checkpoints have used. */
#define INDEX(number, attempt) ((number) | (uint64_t)(attempt) << 55 | SIGN_BIT)
/* A random word holds a sign, a layer, and in its low bits a place along that layer. */
#define LAYER(word) ((word) >> MANTISSA_BITS & (LAYERS - 1))
#define ROTATE(x, by) ((x) << (by) | (x) >> (64 - (by)))

INLINE bits next_xoshiro(bits state[4])
{
    bits word = ROTATE(state[0] + state[3], 23) + state[0], shifted = state[1] << 17;

    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = ROTATE(state[3], 45);
    return word;
}

/* For the 0.4% of words whose place is not wholly under the curve. */
APART double redraw(const struct noise_seed *seed, uint64_t row, uint64_t number, uint64_t word)
{
    const double *edge = noise_ziggurat.edge, *height = noise_ziggurat.height;

    for (unsigned attempt = 1;; attempt++) {
        size_t layer = LAYER(word);
        double x = to_uniform((bits){word})[0] * edge[layer], sign = word & SIGN_BIT ? -1 : 1;
        bits index = {INDEX(number, attempt)}, first, second;

        if (x < edge[layer + 1])
            return sign * x;
        philox(seed, (bits){row}, &index, 1, &first, &second);
        double u = to_uniform(first)[0];

        if (layer == 0) { /* Marsaglia's method for the tail, which tries until it succeeds. */
            double beyond = -log(u) / edge[1];

            if (beyond * beyond < -2 * log(to_uniform(second)[0]))
                return sign * (edge[1] + beyond);
        } else if (height[layer] + u * (height[layer + 1] - height[layer]) < exp(-x * x / 2)) {
            return sign * x;
        } else {
            word = second[0];
        }
    }
}

/* In each lane, the generator of the block of its `row` that starts at `first`. */
INLINE void seed_in_lanes(const struct noise_seed *seed, bits row, bits first, bits state[4])
{
    bits index[2] = {INDEX(first, 0), INDEX(first + 1, 0)};

    philox(seed, row, index, 2, state, state + 2);
}

/* In each lane, `count` normals from number `first` on, for which the generators stand ready. */
APART void draw_in_lanes(const struct noise_seed *seed, bits row, bits first, bits generators[4],
                         size_t count, vec *restrict normals, size_t stride)
{
    bits state[4] = {generators[0], generators[1], generators[2], generators[3]};
    bits words[BLOCK], layers[BLOCK];

    for (size_t i = 0; i < count; i++) {
        words[i] = next_xoshiro(state);
        layers[i] = LAYER(words[i]);
    }
    EACH_OF_FOUR (v)
        generators[v] = state[v];
    for (size_t i = 0; i < count; i++, normals += stride) {
        const uint64_t *word = opaque(&words[i]), *layer = opaque(&layers[i]);
        vec edges[LANES];

        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            edges[lane] = load(noise_ziggurat.edge + layer[lane]);
        transpose(edges);
        vec x = to_uniform(words[i]) * edges[0], inner = edges[1];

        *normals = (vec)((bits)x | (words[i] & SIGN_BIT));
        for (int unsure = any((bits)(x >= inner)); UNLIKELY(unsure); unsure &= unsure - 1) {
            int lane = __builtin_ctz((unsigned)unsure);

            (*normals)[lane] = redraw(seed, row[lane], first[lane] + i, word[lane]);
        }
    }
}

/* The same from the start of a block, whose generators it seeds. */
INLINE void draw_from_start(const struct noise_seed *seed, bits row, bits first, size_t count,
                            vec *normals, size_t stride)
{
    bits generators[4];

    seed_in_lanes(seed, row, first, generators);
    draw_in_lanes(seed, row, first, generators, count, normals, stride);
}

/* Copies a matrix of `height` rows and `width` columns, transposed. */
INLINE void flip(const double *from, size_t from_stride, size_t height, size_t width, double *to,
                 size_t to_stride)
{
    size_t tiled = width % LANES == 0 ? height - height % LANES : 0;

    for (size_t i = 0; i < tiled; i += LANES) {
        for (size_t j = 0; j < width; j += LANES) {
            vec tile[LANES];

            UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
                tile[lane] = load(from + (i + lane) * from_stride + j);
            transpose(tile);
            UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
                store(to + (j + lane) * to_stride + i, tile[lane]);
        }
    }
    for (size_t i = tiled; i < height; i++)
        for (size_t j = 0; j < width; j++)
            to[j * to_stride + i] = from[i * from_stride + j];
}

/* One row's blocks go side by side. */
ROUTINE void draw_normals(const struct noise_seed *seed, uint64_t row, uint64_t first, size_t count,
                          double *out)
{
    bits rows = (bits){0} + row, starts = first + count_from(0) * BLOCK;
    vec normals[BLOCK];

    ASSUME(first % BLOCK == 0);
    ASSUME(count <= LANES * BLOCK);
    count = count < BLOCK ? count : BLOCK;
    draw_from_start(seed, rows, starts, count, normals, 1);
    flip((double *)normals, LANES, count, LANES, out, BLOCK);
}
