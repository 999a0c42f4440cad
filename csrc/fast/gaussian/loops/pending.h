/* The modes' transition that P has yet to take, and the steps' updates in its units: see filter.h.
 */

/* Gives the mirror images that are held the same bits again. */
INLINE void symmetrise(struct filter *filter, size_t w)
{
    for (size_t j = 0; j < filter->system.tracked; j++)
        for (size_t i = FIRST_HELD(w, j - j % LANES); i < j; i++)
            filter->mode_covariance[i * w + j] = filter->mode_covariance[j * w + i];
}

/* The modes' 2 by 2 blocks {{diagonal, off}, {-off, diagonal}}; and their noise's covariances. */
struct turn {
    vec diagonal, off;
};

struct mode_noise {
    vec own, pair;
};

INLINE struct turn turn_of_step(struct shape s, const double *step, size_t k)
{
    return (struct turn){load(step + TRANSITION + k), load_off(s, step + ROTATION(s.w, s.m) + k)};
}

INLINE struct mode_noise noise_of_step(struct shape s, const double *step, size_t k)
{
    return (struct mode_noise){load(step + MODE_NOISE(s.w, s.m) + k),
                               load_off(s, step + PAIR_NOISE(s.w, s.m) + k)};
}

INLINE struct mode_noise gross_noise(const struct filter *filter, struct shape s, size_t k)
{
    return (struct mode_noise){load(filter->gross + k), load_off(s, filter->gross + s.w + k)};
}

/* turn noise turn' */
INLINE struct mode_noise turn_noise(struct shape s, struct turn turn, struct mode_noise noise)
{
    if (!s.oscillates)
        return (struct mode_noise){noise.own * turn.diagonal * turn.diagonal, splat(0)};
    const vec kept = turn.diagonal * turn.diagonal, swapped = turn.off * turn.off;
    const vec mixed = turn.diagonal * turn.off, other = swap_pairs(noise.own);

    return (struct mode_noise){
        mul_add(kept, noise.own, mul_add(mixed + mixed, noise.pair, swapped * other)),
        mul_add(kept - swapped, noise.pair, mixed * (other - noise.own))};
}

/* Moves the pending transition into `mode_covariance`, before that overflows. */
APART void apply_pending(struct filter *filter)
{
    const struct shape s = {filter->system.width, 0, filter->system.oscillates};
    double *diagonal = filter->pending, *off = filter->pending_rotation;
    size_t rows = filter->system.tracked;

    for (size_t k = 0; k < s.w; k += LANES) {
        vec own = load(diagonal + k), own_off = load_off(s, off + k);
        double *row = filter->mode_covariance + FIRST_HELD(s.w, k) * s.w + k;

        for (size_t i = FIRST_HELD(s.w, k); i < rows && !s.oscillates; i++, row += s.w)
            store(row, load(row) * (own * diagonal[i]));
        for (size_t i = FIRST_HELD(s.w, k); i < rows && s.oscillates; i += 2, row += 2 * s.w) {
            vec even = rotate(s, own, own_off, load(row));
            vec odd = rotate(s, own, own_off, load(row + s.w));

            store(row, mul_add(odd, splat(off[i]), even * diagonal[i]));
            store(row + s.w, mul_add(even, splat(off[i + 1]), odd * diagonal[i + 1]));
        }
        const struct mode_noise gross =
            turn_noise(s, (struct turn){own, own_off}, gross_noise(filter, s, k));

        store(filter->gross + k, gross.own);
        store(filter->gross + s.w + k, filter->is_whole ? splat(0) : gross.pair);
    }
    if (s.oscillates && filter->is_whole)
        symmetrise(filter, s.w);
    for (size_t k = 0; k < s.w; k += LANES) {
        store(diagonal + k, splat(1));
        store(off + k, splat(0));
    }
}

/* For modes that do not oscillate: see add_to_pending. */
INLINE struct turn set_pending(struct filter *filter, size_t k, vec pending, vec *least)
{
    store(filter->pending + k, pending);
    *least = lesser(pending, *least);
    return (struct turn){1.0 / pending, splat(0)};
}

/* Adds a transition to what is pending, and returns the inverse of that. `least` follows the size
 * that is_faint looks at. */
INLINE struct turn add_to_pending(struct filter *filter, struct shape s, size_t k, struct turn turn,
                                  vec *least)
{
    const vec old = load(filter->pending + k);

    if (!s.oscillates)
        return set_pending(filter, k, greater(turn.diagonal, splat(LEAST_TRANSITION)) * old, least);
    const bits is_lost = (bits)(magnitude(turn.diagonal) + magnitude(turn.off) < LEAST_TRANSITION);
    const vec diagonal = choose(is_lost, splat(LEAST_TRANSITION), turn.diagonal);
    const vec old_off = load(filter->pending_rotation + k);
    const vec now = mul_add(diagonal, old, -turn.off * old_off);
    const vec off = mul_add(diagonal, old_off, turn.off * old);
    const vec squared = mul_add(now, now, off * off), scale = 1.0 / squared;

    store(filter->pending + k, now);
    store(filter->pending_rotation + k, off);
    *least = lesser(squared, *least);
    return (struct turn){now * scale, -off * scale};
}

/* Whether the pending transition must be applied. */
INLINE int is_faint(struct shape s, vec least)
{
    return any((bits)(least < (s.oscillates ? LEAST_PENDING * LEAST_PENDING : LEAST_PENDING)));
}

/* Sets UPDATE, and the NEW_NOISE of a whole P, in units whose inverse is this. */
INLINE void set_update(struct filter *filter, struct shape s, int is_whole, const double *step,
                       size_t k, struct turn inverse)
{
    const vec with_value = load(step + MODES_WITH_VALUE(s.w) + k);

    store(UPDATE(filter, s.w) + k, rotate(s, inverse.diagonal, inverse.off, with_value));
    if (!is_whole)
        return;
    const struct mode_noise noise = turn_noise(s, inverse, noise_of_step(s, step, k));

    store(NEW_NOISE(filter, s.w) + k, noise.own);
    if (s.oscillates)
        store(NEW_PAIR_NOISE(filter, s.w) + k, noise.pair);
}

/* Adds a planned step's transition to what is pending, and sets its update. Returns is_faint. */
INLINE int defer_transition(struct filter *restrict filter, struct shape s, int is_whole,
                            const double *step)
{
    vec least = splat(1);

    EACH_VECTOR (k, s.w) {
        const struct turn turn = turn_of_step(s, step, k);

        set_update(filter, s, is_whole, step, k, add_to_pending(filter, s, k, turn, &least));
        if (is_whole)
            raise_peaks(filter, s.w, k);
    }
    return is_faint(s, least);
}

/* The same for those who hold their means as they are, and so need not know what is pending. */
INLINE void defer_or_apply(struct filter *restrict filter, struct shape s, int is_whole,
                           const double *step)
{
    if (!UNLIKELY(defer_transition(filter, s, is_whole, step)))
        return;
    apply_pending(filter);
    for (size_t k = 0; k < s.w; k += LANES)
        set_update(filter, s, is_whole, step, k, (struct turn){splat(1), splat(0)});
}
