/* The loops over the modes' part of P: see filter.h. */

/* Below this part of its prior value, what the past leaves unknown of a step is rounding. */
#define ROUNDING_FLOOR 0x1p-48
/* A variance must be this many times the floor for a likelihood to rest on it. */
#define SAFE_MARGIN 1e3
#define LEAST_VARIANCE 1e-290
#define PANEL (REGISTERS > 16 ? 6 : 4) /* vectors of a row that stay in registers together */

/* A system's sizes, passed by value so that the usual ones are compiled as constants. */
struct shape {
    size_t w, m;
    int oscillates;
};

#define EACH_VECTOR(k, w) _Pragma("GCC unroll 4") for (size_t k = 0; k < (w); k += LANES)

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

INLINE void pass_over_panel(const struct filter *filter, size_t w, size_t first, int vectors,
                            int updates, double precision)
{
    const double *update = UPDATE(filter, w), *factor = FACTOR(filter, w);
    double *restrict row = filter->explained + first;
    vec gain[PANEL], total[PANEL];

    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        gain[v] = load(update + first + v * LANES) * precision;
        total[v] = splat(0);
    }
    for (size_t i = 0, rows = filter->system.tracked; i < rows; i += 2) {
        UNROLLED_FOR (int r = 0; r < 2; r++, row += w) {
            vec own_update = splat(update[i + r]), own_factor = splat(factor[i + r]);

            UNROLLED_FOR (int v = 0; v < vectors; v++) {
                vec part = load(row + v * LANES);

                if (updates)
                    store(row + v * LANES, part = mul_add(gain[v], own_update, part));
                total[v] = mul_add(part, own_factor, total[v]);
            }
        }
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        store(PRODUCT(filter, w) + first + v * LANES, total[v]);
}

/* Multiplies `coupling` by the covariance of the modes' means, for `explained_part` to give. */
INLINE void multiply_explained(struct filter *filter, struct shape s, const double *coupling,
                               int updates, double precision)
{
    const size_t held = PANEL * LANES, w = s.w;
    size_t first = 0;

    EACH_VECTOR (k, w)
        store(FACTOR(filter, w) + k,
              rotate(s, load(filter->pending + k), -load_off(s, filter->pending_rotation + k),
                     load(coupling + k)));
    for (; w - first > held; first += held)
        pass_over_panel(filter, w, first, PANEL, updates, precision);
    UNROLLED_FOR (size_t rest = WIDTH_UNIT(LANES); rest <= held; rest += WIDTH_UNIT(LANES)) {
        if (w - first == rest)
            pass_over_panel(filter, w, first, rest / LANES, updates, precision);
    }
}

INLINE vec explained_part(const struct filter *filter, struct shape s, size_t k)
{
    return rotate(s, load(filter->pending + k), load_off(s, filter->pending_rotation + k),
                  load(PRODUCT(filter, s.w) + k));
}

/* The update of a block's last step, with the bits that a pass would give. */
APART void add_update(struct filter *filter, double precision)
{
    size_t w = filter->system.width;

    for (size_t k = 0; k < w; k += LANES) {
        vec gain = load(UPDATE(filter, w) + k) * precision;
        double *row = filter->explained + k;

        for (size_t i = 0; i < filter->system.tracked; i++, row += w)
            store(row, mul_add(gain, splat(UPDATE(filter, w)[i]), load(row)));
    }
}

INLINE void scale_explained(struct filter *filter, struct shape s)
{
    double *diagonal = filter->pending, *off = filter->pending_rotation;
    size_t rows = filter->system.tracked;

    for (size_t k = 0; k < s.w; k += LANES) {
        vec own = load(diagonal + k), own_off = load_off(s, off + k);
        double *row = filter->explained + k;

        for (size_t i = 0; i < rows; i += 2, row += 2 * s.w) {
            vec even = rotate(s, own, own_off, load(row));
            vec odd = rotate(s, own, own_off, load(row + s.w));
            vec new_even = even * diagonal[i], new_odd = odd * diagonal[i + 1];

            store(row, s.oscillates ? mul_add(odd, splat(off[i]), new_even) : new_even);
            store(row + s.w, s.oscillates ? mul_add(even, splat(off[i + 1]), new_odd) : new_odd);
        }
    }
}

/* Moves the pending transition into `explained`, before that overflows. */
APART void apply_pending(struct filter *filter)
{
    size_t w = filter->system.width;

    if (filter->system.oscillates)
        scale_explained(filter, (struct shape){w, 0, 1});
    else
        scale_explained(filter, (struct shape){w, 0, 0});
    for (size_t k = 0; k < w; k += LANES) {
        store(filter->pending + k, splat(1));
        store(filter->pending_rotation + k, splat(0));
    }
}

/* Adds a planned step's transition to what is pending, and sets its UPDATE. */
INLINE void defer_transition(struct filter *restrict filter, struct shape s, const double *step)
{
    vec least = splat(1);

    EACH_VECTOR (k, s.w) {
        vec diagonal = load(step + TRANSITION + k), old = load(filter->pending + k);
        vec cross = load(step + CROSS(s.w, 0) + k), now;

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
        memcpy(UPDATE(filter, s.w), step + CROSS(s.w, 0), s.w * sizeof *step);
    }
}

/* Sets a step's innovation, from the predicted value's variance and the error's. */
INLINE double weigh_observation(struct filter *filter, struct shape s, double *step,
                                double variance, double error, double rounding)
{
    double total = variance + error, precision = 0, error_share = 1;

    if (__builtin_expect(total > LEAST_VARIANCE && total < HUGE_VAL, 1)) {
        precision = 1 / total;
        error_share = error * precision;
    }
    if (__builtin_expect(!(total > SAFE_MARGIN * rounding + LEAST_VARIANCE), 0))
        filter->is_singular = 1;
    step[STAGE_NOISE(s.w, s.m)] = variance;
    step[PRECISION(s.w, s.m)] = precision;
    step[ERROR_SHARE(s.w, s.m)] = error_share;
    return precision;
}
