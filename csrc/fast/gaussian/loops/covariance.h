/* The loops over the modes' part of P: see filter.h. */

/* A likelihood rests on an innovation's variance only if that is this part of the variances that
 * cancel in it. It then keeps about nine digits. */
#define CANCELLING_MARGIN 0x1p-22
/* The square-root form is so much slower that a whole P goes on down to six digits. Hidden stages
 * lose more than the value's own variance shows. */
#define WHOLE_MARGIN(stages) ((stages) == 1 ? 0x1p-32 : 0x1p-26)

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

/* The filter's work: vectors of w, in the units of `mode_covariance`. */
#define UPDATE(filter, w) ((filter)->work)
#define FACTOR(filter, w) ((filter)->work + (w))
#define PRODUCT(filter, w) ((filter)->work + 2 * (w))
#define NEW_NOISE(filter, w) ((filter)->work + 3 * (w))
#define NEW_PAIR_NOISE(filter, w) ((filter)->work + 4 * (w))
#define DIAGONAL(filter, w) ((filter)->work + 5 * (w))

/* A step leaves `mode_covariance` to lose precision update update', and to gain NEW_NOISE if P is
 * whole. That waits for the next step's pass over the matrix, which also multiplies it by a factor.
 * A pass that updates a whole P leaves its DIAGONAL too. */
struct pass_over {
    int updates, is_whole; /* constants, so that each use is compiled apart */
    const double *update, *factor;
    double precision;
    vec *product;
};

/* The matrix is symmetric. Up to this width it is held square, as a step then waits less. Beyond
 * it, a row is held only as far as the vector that has its diagonal. */
#define WIDEST_SQUARE (4 * LANES)
#define FIRST_HELD(w, k) ((w) <= WIDEST_SQUARE ? 0 : (k)) /* the first row to hold vector k */

/* 1 in this lane, and 0 in the others. */
INLINE vec unit_vector(size_t lane)
{
    static const double zeros_around_one[2 * MAX_LANES] = {[MAX_LANES] = 1};

    return load(zeros_around_one + MAX_LANES - lane);
}

/* Updates a vector of a row, whose own element of the update is `own`. Where both an element and
 * its mirror image are held, a whole P gives them the same bits: the filter forgets symmetric
 * rounding, but never the other kind. */
INLINE vec update_part(struct pass_over pass, int is_mirrored, vec part, vec update, vec own)
{
    if (!pass.updates)
        return part;
    if (pass.is_whole && is_mirrored)
        return mul_add(update * own, splat(-pass.precision), part);
    return mul_add(update * -pass.precision, own, part);
}

/* For the vector of row k + lane that has the diagonal. */
INLINE vec add_new_noise(const struct filter *filter, struct shape s, struct pass_over pass,
                         size_t k, size_t lane, vec part)
{
    if (!pass.is_whole)
        return part;
    if (s.oscillates)
        part = mul_add(load(NEW_PAIR_NOISE(filter, s.w) + k), unit_vector(lane ^ 1), part);
    return mul_add(load(NEW_NOISE(filter, s.w) + k), unit_vector(lane), part);
}

INLINE void pass_over_square(const struct filter *filter, struct shape s, struct pass_over pass)
{
    const size_t w = s.w, rows = filter->system.tracked;
    /* The next step waits for the product, so its chains are halved where the registers allow. */
    const int has_two_sums = LANES == 4 && w <= 3 * LANES;
    double *restrict row = filter->mode_covariance;
    vec update[WIDEST_SQUARE / LANES], down[2][WIDEST_SQUARE / LANES];

    EACH_VECTOR (k, w) {
        update[k / LANES] = pass.updates ? load(pass.update + k) : splat(0);
        down[0][k / LANES] = down[1][k / LANES] = splat(0);
    }
    EACH_VECTOR (i, w) {
        vec diagonal = splat(0);
        const size_t count = LANES > 4 && rows - i < LANES ? rows - i : LANES;

        FOR_FOURS(size_t lane = 0; lane < count; lane++, row += w)
        {
            const vec own = splat(pass.update[i + lane]), factor = splat(pass.factor[i + lane]);

            EACH_VECTOR (k, w) {
                vec part = update_part(pass, 1, load(row + k), update[k / LANES], own);
                vec *total = &down[has_two_sums && lane % 2][k / LANES];

                if (k == i) {
                    part = add_new_noise(filter, s, pass, k, lane, part);
                    diagonal = mul_add(part, unit_vector(lane), diagonal);
                }
                if (pass.updates)
                    store(row + k, part);
                *total = mul_add(part, factor, *total);
            }
        }
        if (pass.is_whole)
            store(DIAGONAL(filter, w) + i, diagonal);
    }
    EACH_VECTOR (k, w)
        pass.product[k / LANES] =
            has_two_sums ? down[0][k / LANES] + down[1][k / LANES] : down[0][k / LANES];
}

/* The same over LANES rows, from row i on. A tile left of the diagonal stands for its mirror
 * image too, so it adds to the product both along its rows and down its columns. */
INLINE void pass_over_rows(const struct filter *filter, struct shape s, size_t i,
                           struct pass_over pass)
{
    const size_t w = s.w;
    double *restrict rows = filter->mode_covariance + i * w;
    const vec update = load(pass.update + i), factor = load(pass.factor + i);
    vec own[LANES], own_factor[LANES], along[LANES], diagonal = splat(0);

    UNROLLED_FOR (int r = 0; r < LANES; r++) {
        own[r] = splat(pass.update[i + r]);
        own_factor[r] = splat(pass.factor[i + r]);
        vec part = update_part(pass, 1, load(rows + r * w + i), update, own[r]);

        part = add_new_noise(filter, s, pass, i, r, part);
        if (pass.updates)
            store(rows + r * w + i, part);
        diagonal = mul_add(part, unit_vector(r), diagonal);
        along[r] = part * factor;
    }
    for (size_t k = 0; k < i; k += LANES) {
        const vec its_update = load(pass.update + k), its_factor = load(pass.factor + k);
        vec down = pass.product[k / LANES];

        UNROLLED_FOR (int r = 0; r < LANES; r++) {
            const vec part = update_part(pass, 0, load(rows + r * w + k), its_update, own[r]);

            if (pass.updates)
                store(rows + r * w + k, part);
            along[r] = mul_add(part, its_factor, along[r]);
            down = mul_add(part, own_factor[r], down);
        }
        pass.product[k / LANES] = down;
    }
    pass.product[i / LANES] = sum_each(along);
    if (pass.is_whole)
        store(DIAGONAL(filter, w) + i, diagonal);
}

INLINE void pass_over_covariance(const struct filter *filter, struct shape s, struct pass_over pass)
{
    EACH_WIDTH (w, WIDEST_SQUARE)
        if (w == s.w)
            pass_over_square(filter, (struct shape){w, s.m, s.oscillates}, pass);
    for (size_t i = 0; s.w > WIDEST_SQUARE && i < s.w; i += LANES)
        pass_over_rows(filter, s, i, pass);
}

/* A pass from UPDATE and FACTOR, into PRODUCT. */
INLINE struct pass_over pass_in_work(const struct filter *filter, size_t w, int updates,
                                     int is_whole, double precision)
{
    return (struct pass_over){.updates = updates,
                              .is_whole = is_whole,
                              .update = UPDATE(filter, w),
                              .factor = FACTOR(filter, w),
                              .precision = precision,
                              .product = (vec *)PRODUCT(filter, w)};
}

APART void update_whole_covariance(const struct filter *filter, double precision)
{
    const size_t width = filter->system.width;
    const struct pass_over pass = pass_in_work(filter, width, 1, 1, precision);

    if (filter->system.oscillates)
        pass_over_covariance(filter, (struct shape){width, 1, 1}, pass);
    else
        pass_over_covariance(filter, (struct shape){width, 1, 0}, pass);
}

/* The last step of a block has no next step to make its update. */
APART void complete_update(const struct filter *filter, double precision)
{
    const struct shape s = {filter->system.width, 1, 0};

    if (filter->is_whole)
        update_whole_covariance(filter, precision);
    else
        pass_over_covariance(filter, s, pass_in_work(filter, s.w, 1, 0, precision));
}

/* Leaves nothing for the next pass to update. */
INLINE void clear_update(const struct filter *filter, size_t w)
{
    EACH_VECTOR (k, w) {
        store(UPDATE(filter, w) + k, splat(0));
        store(NEW_NOISE(filter, w) + k, splat(0));
        store(NEW_PAIR_NOISE(filter, w) + k, splat(0));
    }
}

/* A coupling to the modes, in the units of `mode_covariance`. */
INLINE vec to_factor(const struct filter *filter, struct shape s, size_t k, vec coupling)
{
    return rotate(s, load(filter->pending + k), -load_off(s, filter->pending_rotation + k),
                  coupling);
}

/* Multiplies `coupling` by the modes' P less its base, for `product_part` to give. */
INLINE void multiply_covariance(struct filter *filter, struct shape s, const double *coupling,
                                int updates, int is_whole, double precision)
{
    EACH_VECTOR (k, s.w)
        store(FACTOR(filter, s.w) + k, to_factor(filter, s, k, load(coupling + k)));
    if (updates && is_whole)
        update_whole_covariance(filter, precision);
    else
        pass_over_covariance(filter, s, pass_in_work(filter, s.w, updates, 0, precision));
}

INLINE vec product_part(const struct filter *filter, struct shape s, size_t k)
{
    return rotate(s, load(filter->pending + k), load_off(s, filter->pending_rotation + k),
                  load(PRODUCT(filter, s.w) + k));
}

/* What the modes would add to the variance of a sum with these factors if nothing cancelled, and if
 * each had its `gross` variance; by lanes. The rounding of P adds a small part of that. */
INLINE vec gross_variance(const struct filter *filter, size_t w, const double *factors)
{
    vec gross = splat(0);

    EACH_VECTOR (k, w) {
        const vec factor = load(factors + k);

        gross = mul_add(factor * load(filter->gross + k), factor, gross);
    }
    return gross;
}

/* Rounding outlasts the variance that it came from, but the filter forgets it within a few steps.
 */
INLINE void raise_peaks(struct filter *filter, size_t w, size_t k)
{
    const vec variance = load(DIAGONAL(filter, w) + k) + load(NEW_NOISE(filter, w) + k);

    store(filter->gross + k, greater(variance, 0.5 * load(filter->gross + k)));
}

/* Copies the lower triangle onto the upper, for those who read a plain matrix. */
ROUTINE void mirror_covariance(struct filter *filter)
{
    const size_t w = filter->system.width;

    for (size_t j = 0; j < w; j++)
        for (size_t i = 0; i < FIRST_HELD(w, j - j % LANES); i++)
            filter->mode_covariance[i * w + j] = filter->mode_covariance[j * w + i];
}
