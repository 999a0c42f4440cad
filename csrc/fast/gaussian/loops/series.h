/* The transition and the process noise of a GENERAL system's step: see system.h.
 *
 * A step is a Taylor series for a small part of it, followed by two remembered steps that make up
 * the rest. Here TRANSITION and CARRY are less the identity, so that slow decays keep their digits.
 * Sums of decays alone never cancel. */

#define ENDLESS 100 /* decay times of the slowest mode */

/* The series of `count` steps, which lie one after another, and share the loading of its terms. */
INLINE void sum_series_of(int count, const struct system *system, const double *lengths,
                          double *restrict steps)
{
    size_t stride = SERIES_STRIDE(system->width, system->stages), k = 0;

    UNROLLED_FOR (int abreast = 8 / count; abreast > 0; abreast /= 2) {
        for (; k + abreast * LANES <= system->step_length; k += abreast * LANES) {
            const double *coefficient = system->series + (system->series_length - 1) * stride + k;
            vec total[8];

            UNROLLED_FOR (int v = 0; v < abreast * count; v++)
                total[v] = load(coefficient + v / count * LANES);
            for (size_t power = system->series_length; power > 1; power--) {
                coefficient = opaque(coefficient - stride);
                UNROLLED_FOR (int v = 0; v < abreast * count; v++)
                    total[v] = mul_add(total[v], splat(lengths[v % count]),
                                       load(coefficient + v / count * LANES));
            }
            UNROLLED_FOR (int v = 0; v < abreast * count; v++)
                store(steps + v % count * system->step_length + k + v / count * LANES,
                      total[v] * lengths[v % count]);
        }
    }
}

APART void sum_series(const struct system *system, double length, double *restrict step)
{
    sum_series_of(1, system, &length, step);
}

APART void sum_four_series(const struct system *system, const double *lengths,
                           double *restrict steps)
{
    sum_series_of(4, system, lengths, steps);
}

/* The modes' part of `append`. `added` gets what they add to STAGE_NOISE, as added + added'. */
INLINE void append_modes(struct shape s, double *restrict step, const double *restrict next,
                         size_t k, vec *restrict added)
{
    const size_t w = s.w, m = s.m;
    const double *next_change = next + CARRY(w, m);
    vec decay = load(step + TRANSITION + k), off = load_off(s, step + ROTATION(w, m) + k);
    vec next_decay = load(next + TRANSITION + k), next_off = load_off(s, next + ROTATION(w, m) + k);
    vec diagonal = 1.0 + decay, next_diagonal = 1.0 + next_decay;
    vec noise = load(step + MODE_NOISE(w, m) + k), pair = load_off(s, step + PAIR_NOISE(w, m) + k);
    vec coupling[MAX_STAGES], cross[MAX_STAGES];

    for (size_t j = 0; j < m; j++) {
        coupling[j] = load(step + COUPLING(w, m, j) + k);
        cross[j] = load(step + CROSS(w, j) + k);
    }
    for (size_t i = 0; i < m; i++) {
        vec next_coupling = load(next + COUPLING(w, m, i) + k);
        vec fed = rotate(s, noise, pair, next_coupling), carried = cross[i];
        vec joined = coupling[i] + rotate(s, diagonal, -off, next_coupling);

        for (size_t j = 0; j < m; j++) {
            carried = mul_add(splat(next_change[i * m + j]), cross[j], carried);
            joined = mul_add(splat(next_change[i * m + j]), coupling[j], joined);
        }
        for (size_t j = 0; j < m; j++)
            added[i * m + j] = mul_add(mul_add(fed, splat(0.5), carried),
                                       load(next + COUPLING(w, m, j) + k), added[i * m + j]);
        store(step + COUPLING(w, m, i) + k, joined);
        store(step + CROSS(w, i) + k,
              load(next + CROSS(w, i) + k) + rotate(s, next_diagonal, next_off, fed + carried));
    }
    vec dd = next_diagonal * next_diagonal;
    vec new_noise = mul_add(dd, noise, load(next + MODE_NOISE(w, m) + k));
    vec new_decay = mul_add(decay, next_diagonal, next_decay);

    if (s.oscillates) {
        vec mixed = next_diagonal * next_off, oo = next_off * next_off, other = swap_pairs(noise);

        new_noise += mul_add(mixed + mixed, pair, oo * other);
        new_decay -= off * next_off;
        store(step + PAIR_NOISE(w, m) + k,
              load(next + PAIR_NOISE(w, m) + k) + mul_add(dd - oo, pair, mixed * (other - noise)));
        store(step + ROTATION(w, m) + k, mul_add(diagonal, next_off, next_diagonal * off));
    }
    store(step + MODE_NOISE(w, m) + k, new_noise);
    store(step + TRANSITION + k, new_decay);
}

INLINE void append_with_shape(struct shape s, double *restrict step, const double *restrict next)
{
    const size_t w = s.w, m = s.m;
    const double *next_change = next + CARRY(w, m);
    double *change = step + CARRY(w, m), *noise = step + STAGE_NOISE(w, m);
    double carried[MAX_STAGES * MAX_STAGES], joined[MAX_STAGES * MAX_STAGES];
    vec added[MAX_STAGES * MAX_STAGES];

    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < m; j++) {
            added[i * m + j] = splat(0);
            carried[i * m + j] = noise[i * m + j];
            joined[i * m + j] = change[i * m + j] + next_change[i * m + j];
            for (size_t l = 0; l < m; l++) {
                carried[i * m + j] += next_change[i * m + l] * noise[l * m + j];
                joined[i * m + j] += next_change[i * m + l] * change[l * m + j];
            }
        }
    }
    for (size_t k = 0; k < w; k += LANES)
        append_modes(s, step, next, k, added);
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j <= i; j++) {
            double total = carried[i * m + j] + sum(added[i * m + j] + added[j * m + i]);

            for (size_t l = 0; l < m; l++)
                total += carried[i * m + l] * next_change[j * m + l];
            noise[j * m + i] = noise[i * m + j] = total + next[STAGE_NOISE(w, m) + i * m + j];
        }
    }
    for (size_t at = 0; at < m * m; at++)
        change[at] = joined[at];
}

/* Makes `step` go on by `next`: the transitions multiply, and Q becomes next Q next' + Q_next. */
APART void append(const struct system *system, double *restrict step, const double *restrict next)
{
    struct shape s = {system->width, system->stages, system->oscillates};

    WITH_USUAL_STAGES(append_with_shape, s, step, next);
}

/* The step of `units` times SERIES_REACH, a number with one digit in base RADIX that is not 0. Its
 * bits do not depend on when it is first needed. */
ROUTINE const double *remembered_step(struct filter *filter, unsigned units)
{
    size_t slot = units < RADIX ? units : RADIX + units / RADIX,
           length = filter->system.step_length;
    double *step = filter->remembered + slot * length;

    if (filter->is_remembered[slot])
        return step;
    filter->is_remembered[slot] = 1;
    if (units == 1) {
        sum_series(&filter->system, SERIES_REACH, step);
        return step;
    }
    unsigned lowest_bit = units & -units, rest = units == lowest_bit ? units / 2 : lowest_bit;

    memcpy(step, remembered_step(filter, units - rest), length * sizeof *step);
    append(&filter->system, step, remembered_step(filter, rest));
    return step;
}

/* A change of basis, after which the value's stage holds the sum of all its parts. */
INLINE void gather_value(const struct system *system, struct shape s, double *restrict step)
{
    const size_t w = s.w, m = s.m, v = system->value_stage;
    double *change = step + CARRY(w, m), *noise = step + STAGE_NOISE(w, m);
    double *coupling = step + COUPLING(w, m, v), *cross = step + CROSS(w, v);

    for (size_t j = 0; j < m; j++)
        noise[v * m + j] += dot(system->direct, step + CROSS(w, j), w);
    for (size_t k = 0; k < w; k += LANES) {
        vec direct = load(system->direct + k);
        vec moved =
            rotate(s, load(step + TRANSITION + k), -load_off(s, step + ROTATION(w, m) + k), direct);
        vec renewed = rotate(s, load(step + MODE_NOISE(w, m) + k),
                             load_off(s, step + PAIR_NOISE(w, m) + k), direct);

        store(coupling + k, load(coupling + k) + moved);
        store(cross + k, load(cross + k) + renewed);
    }
    for (size_t part = 0; part < m; part++) {
        if (system->summands >> part & 1) {
            add_multiple(coupling, 1, step + COUPLING(w, m, part), w);
            add_multiple(cross, 1, step + CROSS(w, part), w);
            for (size_t j = 0; j < m; j++) {
                change[v * m + j] += change[part * m + j];
                noise[v * m + j] += noise[part * m + j];
            }
        }
    }
    for (size_t i = 0; i < m; i++) {
        add_multiple(step + COUPLING(w, m, i), -change[i * m + v], system->direct, w);
        noise[i * m + v] += dot(system->direct, step + CROSS(w, i), w);
        for (size_t part = 0; part < m; part++) {
            if (system->summands >> part & 1) {
                change[i * m + part] -= change[i * m + v];
                noise[i * m + v] += noise[i * m + part];
            }
        }
    }
}

/* Turns stage 0 from the running integral into the mean over this step alone. */
INLINE void average(size_t w, size_t m, double *restrict step, double length)
{
    double inverse = 1 / length;

    for (size_t k = 0; k < w; k += LANES) {
        store(step + COUPLING(w, m, 0) + k, load(step + COUPLING(w, m, 0) + k) * inverse);
        store(step + CROSS(w, 0) + k, load(step + CROSS(w, 0) + k) * inverse);
    }
    for (size_t j = 0; j < m; j++) {
        step[CARRY(w, m) + j] *= inverse;
        step[STAGE_NOISE(w, m) + j] *= inverse;
        step[STAGE_NOISE(w, m) + j * m] *= inverse;
    }
    step[CARRY(w, m)] = -1;
}

/* A length is 2^doublings times the sum of a `rest` and so many `units` of SERIES_REACH. */
struct divided_length {
    double rest;
    unsigned units;
    int doublings;
};

INLINE struct divided_length divide_length(double length)
{
    double part = length / SERIES_REACH;
    int doublings = 0;

    for (; part >= RADIX * RADIX; part /= 2)
        doublings++;
    unsigned units = (unsigned)part;

    return (struct divided_length){(part - units) * SERIES_REACH, units, doublings};
}

/* Makes the step over the rest of a length into that over all of it. */
APART void complete_step(struct filter *filter, struct divided_length length, double *step)
{
    const struct system *system = &filter->system;
    const unsigned low = length.units % RADIX;

    if (low > 0)
        append(system, step, remembered_step(filter, low));
    if (length.units > low)
        append(system, step, remembered_step(filter, length.units - low));
    while (length.doublings-- > 0) /* slot 0 is spare */
        append(system, step, memcpy(filter->remembered, step, system->step_length * sizeof *step));
}

/* The step in the basis of the terms, before the value is gathered or averaged. */
APART void describe_terms(struct filter *filter, double length, double *step)
{
    const struct divided_length divided = divide_length(length);

    sum_series(&filter->system, divided.rest, step);
    complete_step(filter, divided, step);
}

APART void gather_parts(const struct system *system, double *step)
{
    if (system->has_direct || system->summands)
        gather_value(system, (struct shape){system->width, system->stages, system->oscillates},
                     step);
}

APART void describe_step(struct filter *filter, double length, double *step)
{
    const struct system *system = &filter->system;

    if (length == HUGE_VAL)
        length = ENDLESS / system->slowest;
    describe_terms(filter, length * system->fastest, step);
    gather_parts(system, step);
}

/* Makes a step leave stage 0 as it was. */
INLINE void hold_integral(size_t w, size_t m, double *restrict step)
{
    memset(step + COUPLING(w, m, 0), 0, w * sizeof *step);
    memset(step + CROSS(w, 0), 0, w * sizeof *step);
    for (size_t j = 0; j < m; j++)
        step[CARRY(w, m) + j] = step[STAGE_NOISE(w, m) + j] = step[STAGE_NOISE(w, m) + j * m] = 0;
}

/* Makes the step over a gap go on by a `window`, over which the value is then the mean. */
APART void append_window(struct filter *filter, double window, double *step)
{
    const struct system *system = &filter->system;
    const double scaled_window = fmax(window * system->fastest, SHORTEST_WINDOW);

    if (window != filter->recent_window)
        describe_terms(filter, scaled_window, filter->in_window);
    filter->recent_window = window;
    hold_integral(system->width, system->stages, step);
    append(system, step, filter->in_window);
    gather_parts(system, step);
    average(system->width, system->stages, step, scaled_window);
}

/* One step or four, one after another. `windows` may be NULL. */
INLINE void describe_steps(struct filter *filter, const double *lengths, const double *windows,
                           size_t count, double *steps)
{
    const struct system *system = &filter->system;
    struct divided_length divided[4];
    double rests[4] = {0};

    for (size_t i = 0; i < count; i++) {
        const double gap = windows != NULL ? lengths[i] - windows[i] : lengths[i];

        divided[i] = divide_length(gap * system->fastest);
        rests[i] = divided[i].rest;
    }
    if (count == 4)
        sum_four_series(system, rests, steps);
    else
        sum_series(system, rests[0], steps);
    for (size_t i = 0; i < count; i++, steps += system->step_length) {
        complete_step(filter, divided[i], steps);
        if (windows != NULL)
            append_window(filter, windows[i], steps);
        else
            gather_parts(system, steps);
    }
}
