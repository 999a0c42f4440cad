/* The transition and the process noise of a GENERAL system's step: see system.h.
 *
 * A step is a Taylor series for a small part of it, followed by two remembered steps that make up
 * the rest. Here TRANSITION and CARRY are less the identity, so that slow decays keep their digits.
 * Sums of decays alone never cancel. */

#define ENDLESS 100 /* decay times of the slowest mode */

APART void sum_series(const struct system *system, double length, double *restrict step)
{
    size_t stride = SERIES_STRIDE(system->width, system->stages), k = 0;

    UNROLLED_FOR (int abreast = 8; abreast > 0; abreast /= 2) {
        for (; k + abreast * LANES <= system->step_length; k += abreast * LANES) {
            const double *coefficient = system->series + system->series_length * stride + k;
            vec total[8] = {{0}};

            while (coefficient != system->series + k) {
                coefficient -= stride;
                UNROLLED_FOR (int v = 0; v < abreast; v++)
                    total[v] = mul_add(total[v], splat(length), load(coefficient + v * LANES));
            }
            UNROLLED_FOR (int v = 0; v < abreast; v++)
                store(step + k + v * LANES, total[v] * length);
        }
    }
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

APART void describe_step(struct filter *filter, double length, double *step)
{
    const struct system *system = &filter->system;
    struct shape s = {system->width, system->stages, system->oscillates};
    int doublings = 0;

    if (length == HUGE_VAL)
        length = ENDLESS / system->slowest;
    length *= system->fastest;
    if (system->averaged) /* an instant, to rounding, yet no underflow */
        length = length > 1e-25 ? length : 1e-25;
    double part = length / SERIES_REACH;

    for (; part >= RADIX * RADIX; part /= 2)
        doublings++;
    unsigned units = (unsigned)part, low = units % RADIX;

    sum_series(system, (part - units) * SERIES_REACH, step);
    if (low > 0)
        append(system, step, remembered_step(filter, low));
    if (units > low)
        append(system, step, remembered_step(filter, units - low));
    while (doublings-- > 0) /* slot 0 is spare */
        append(system, step, memcpy(filter->remembered, step, system->step_length * sizeof *step));
    if (system->has_direct || system->summands)
        gather_value(system, s, step);
    if (system->averaged)
        average(s.w, s.m, step, length);
}
