/* The loops over the modes' part of P: see filter.h. */

/* Below this part of its prior value, what the past leaves unknown of a step is rounding. */
#define ROUNDING_FLOOR 0x1p-48
/* A variance must be this many times the floor for a likelihood to rest on it. */
#define SAFE_MARGIN 1e3
#define LEAST_VARIANCE 1e-290

/* A system's sizes, passed by value so that the usual ones are compiled as constants. */
struct shape {
    size_t w, m;
    int oscillates;
};

/* What every loop over a block of `count` steps takes for granted. */
INLINE void assume_block(const struct filter *filter, size_t count)
{
    (void)filter;
    (void)count;
    ASSUME(count >= 1 && count <= BLOCK);
    ASSUME(filter->system.width % WIDTH_UNIT(LANES) == 0);
    ASSUME(filter->system.tracked <= filter->system.width);
    ASSUME(filter->system.stages >= 1 && filter->system.stages <= MAX_STAGES);
    ASSUME(filter->system.step_length % LANES == 0);
    ASSUME(IS_ALIGNED(filter));
}

/* Calls function(shape, ...), of which each usual count of stages so gets a copy. */
#define WITH_USUAL_STAGES(function, s, ...)                                                        \
    (s.m == 1 && s.oscillates    ? function((struct shape){s.w, 1, 1}, __VA_ARGS__)                \
     : s.m == 1                  ? function((struct shape){s.w, 1, 0}, __VA_ARGS__)                \
     : s.m == 2 && !s.oscillates ? function((struct shape){s.w, 2, 0}, __VA_ARGS__)                \
                                 : function(s, __VA_ARGS__))

/* Under `if (w == width)`, each width so gets a copy whose loops are unrolled. */
#define EACH_WIDTH(w, widest)                                                                      \
    UNROLLED_FOR (size_t w = WIDTH_UNIT(LANES); w <= (widest); w += WIDTH_UNIT(LANES))
#define EACH_VECTOR(k, w) _Pragma("GCC unroll 6") for (size_t k = 0; k < (w); k += LANES)

/* The product of the modes' 2 by 2 blocks {{diagonal, off}, {-off, diagonal}} with x. */
INLINE vec rotate(struct shape s, vec diagonal, vec off, vec x)
{
    return s.oscillates ? mul_add(off, swap_pairs(x), diagonal * x) : diagonal * x;
}

/* Loads what only oscillators have. */
INLINE vec load_off(struct shape s, const double *from)
{
    return s.oscillates ? load(from) : splat(0);
}

INLINE vec transit(struct shape s, const double *step, size_t k, vec x)
{
    return rotate(s, load(step + TRANSITION + k), load_off(s, step + ROTATION(s.w, s.m) + k), x);
}

INLINE double dot(const double *a, const double *b, size_t w)
{
    vec total = load(a) * load(b);

    for (size_t k = LANES; k < w; k += LANES)
        total = mul_add(load(a + k), load(b + k), total);
    return sum(total);
}

INLINE void add_multiple(double *total, double factor, const double *more, size_t w)
{
    for (size_t k = 0; k < w; k += LANES)
        store(total + k, mul_add(splat(factor), load(more + k), load(total + k)));
}

/* The filter's work: vectors of w, in the units of `explained`. An observation adds
 * precision UPDATE UPDATE' to that matrix, during the next step's pass over it. */
#define UPDATE(filter, w) ((filter)->work)
#define FACTOR(filter, w) ((filter)->work + (w))
#define PRODUCT(filter, w) ((filter)->work + 2 * (w))

/* `explained` is symmetric. Up to this width it is held whole, as a step then waits less. Beyond
 * it, a row is held only as far as the vector that has its diagonal. */
#define WIDEST_WHOLE (4 * LANES)
#define FIRST_HELD(w, k) ((w) <= WIDEST_WHOLE ? 0 : (k)) /* the first row to hold vector k */

/* One pass over the whole of `explained`, which makes its update and its product. */
INLINE void pass_over_whole(const struct filter *filter, size_t w, int updates, double precision)
{
    const double *update = UPDATE(filter, w), *factor = FACTOR(filter, w);
    double *restrict row = filter->explained;
    vec gain[WIDEST_WHOLE / LANES], down[WIDEST_WHOLE / LANES];

    EACH_VECTOR (k, w) {
        gain[k / LANES] = load(update + k) * precision;
        down[k / LANES] = splat(0);
    }
    for (size_t i = 0, rows = ROUND_UP(filter->system.tracked, 2); i < rows; i++, row += w) {
        vec own_update = splat(update[i]), own_factor = splat(factor[i]);

        EACH_VECTOR (k, w) {
            vec part = load(row + k);

            if (updates)
                store(row + k, part = mul_add(gain[k / LANES], own_update, part));
            down[k / LANES] = mul_add(part, own_factor, down[k / LANES]);
        }
    }
    EACH_VECTOR (k, w)
        store(PRODUCT(filter, w) + k, down[k / LANES]);
}

/* The same over LANES rows, from row i on. A tile left of the diagonal stands for its mirror
 * image too, so it adds to the product both along its rows and down its columns. */
INLINE void pass_over_rows(const struct filter *filter, size_t w, size_t i, int updates,
                           double precision)
{
    const double *restrict update = UPDATE(filter, w), *restrict factor = FACTOR(filter, w);
    double *restrict rows = filter->explained + i * w, *restrict product = PRODUCT(filter, w);
    vec gain[LANES], own_factor[LANES], along[LANES];

    UNROLLED_FOR (int r = 0; r < LANES; r++) {
        vec part = load(rows + r * w + i);

        gain[r] = splat(update[i + r]) * precision;
        own_factor[r] = splat(factor[i + r]);
        if (updates)
            store(rows + r * w + i, part = mul_add(gain[r], load(update + i), part));
        along[r] = part * load(factor + i);
    }
    for (size_t k = 0; k < i; k += LANES) {
        vec down = load(product + k), its_update = load(update + k), its_factor = load(factor + k);

        UNROLLED_FOR (int r = 0; r < LANES; r++) {
            vec part = load(rows + r * w + k);

            if (updates)
                store(rows + r * w + k, part = mul_add(gain[r], its_update, part));
            along[r] = mul_add(part, its_factor, along[r]);
            down = mul_add(part, own_factor[r], down);
        }
        store(product + k, down);
    }
    store(product + i, sum_each(along));
}

INLINE void pass_over_explained(const struct filter *filter, size_t width, int updates,
                                double precision)
{
    EACH_WIDTH (w, WIDEST_WHOLE)
        if (w == width)
            pass_over_whole(filter, w, updates, precision);
    for (size_t i = 0; width > WIDEST_WHOLE && i < width; i += LANES)
        pass_over_rows(filter, width, i, updates, precision);
}

/* Multiplies `coupling` by the covariance of the modes' means, for `explained_part` to give. */
INLINE void multiply_explained(struct filter *filter, struct shape s, const double *coupling,
                               int updates, double precision)
{
    EACH_VECTOR (k, s.w)
        store(FACTOR(filter, s.w) + k,
              rotate(s, load(filter->pending + k), -load_off(s, filter->pending_rotation + k),
                     load(coupling + k)));
    pass_over_explained(filter, s.w, updates, precision);
}

INLINE vec explained_part(const struct filter *filter, struct shape s, size_t k)
{
    return rotate(s, load(filter->pending + k), load_off(s, filter->pending_rotation + k),
                  load(PRODUCT(filter, s.w) + k));
}

/* Fills in what is not held, for those who read `explained` as a plain matrix. */
ROUTINE void mirror_explained(struct filter *filter)
{
    size_t w = filter->system.width;

    for (size_t j = 0; j < w; j++)
        for (size_t i = 0; i < FIRST_HELD(w, j - j % LANES); i++)
            filter->explained[i * w + j] = filter->explained[j * w + i];
}

/* Moves the pending transition into `explained`, before that overflows. */
APART void apply_pending(struct filter *filter)
{
    const struct shape s = {filter->system.width, 0, filter->system.oscillates};
    double *diagonal = filter->pending, *off = filter->pending_rotation;
    size_t rows = filter->system.tracked;

    for (size_t k = 0; k < s.w; k += LANES) {
        vec own = load(diagonal + k), own_off = load_off(s, off + k);
        double *row = filter->explained + FIRST_HELD(s.w, k) * s.w + k;

        for (size_t i = FIRST_HELD(s.w, k); i < rows; i += 2, row += 2 * s.w) {
            vec even = rotate(s, own, own_off, load(row));
            vec odd = rotate(s, own, own_off, load(row + s.w));
            vec new_even = even * diagonal[i], new_odd = odd * diagonal[i + 1];

            store(row, s.oscillates ? mul_add(odd, splat(off[i]), new_even) : new_even);
            store(row + s.w, s.oscillates ? mul_add(even, splat(off[i + 1]), new_odd) : new_odd);
        }
    }
    for (size_t k = 0; k < s.w; k += LANES) {
        store(diagonal + k, splat(1));
        store(off + k, splat(0));
    }
}

/* Adds a planned step's transition to what is pending, and sets its UPDATE. */
INLINE void defer_transition(struct filter *restrict filter, struct shape s, const double *step)
{
    vec least = splat(1);

    EACH_VECTOR (k, s.w) {
        vec diagonal = load(step + TRANSITION + k), old = load(filter->pending + k);
        vec cross = load(step + MODES_WITH_VALUE(s.w) + k), now;

        if (s.oscillates) {
            vec off = load(step + ROTATION(s.w, s.m) + k);
            vec old_off = load(filter->pending_rotation + k);

            diagonal = choose((bits)(magnitude(diagonal) + magnitude(off) < LEAST_TRANSITION),
                              splat(LEAST_TRANSITION), diagonal);
            now = mul_add(diagonal, old, -off * old_off);
            off = mul_add(diagonal, old_off, off * old);
            vec squared = mul_add(now, now, off * off);

            store(filter->pending_rotation + k, off);
            store(UPDATE(filter, s.w) + k, rotate(s, now, -off, cross) / squared);
            least = lesser(squared, least);
        } else {
            now = greater(diagonal, splat(LEAST_TRANSITION)) * old;
            store(UPDATE(filter, s.w) + k, cross / now);
            least = lesser(now, least);
        }
        store(filter->pending + k, now);
    }
    if (any((bits)(least < (s.oscillates ? LEAST_PENDING * LEAST_PENDING : LEAST_PENDING)))) {
        apply_pending(filter);
        memcpy(UPDATE(filter, s.w), step + MODES_WITH_VALUE(s.w), s.w * sizeof *step);
    }
}

/* Sets a step's innovation, from H P H' and R. */
INLINE double weigh_observation(struct filter *filter, struct shape s, double *step,
                                double predicted_variance, double error, double rounding)
{
    double innovation_variance = predicted_variance + error, precision = 0, error_share = 1;

    if (innovation_variance > LEAST_VARIANCE && innovation_variance < HUGE_VAL) {
        precision = 1 / innovation_variance;
        error_share = error * precision;
    }
    if (UNLIKELY(!(innovation_variance > SAFE_MARGIN * rounding + LEAST_VARIANCE)))
        filter->is_singular = 1;
    step[STAGES_WITH_VALUE(s.w, s.m)] = predicted_variance;
    step[PRECISION(s.w, s.m)] = precision;
    step[ERROR_SHARE(s.w, s.m)] = error_share;
    return precision;
}
