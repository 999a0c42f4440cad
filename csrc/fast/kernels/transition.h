/* What a GENERAL system's step does to the state, before anything is known of it: see system.h. */
#include "../gaussian/filter.h"

/* The series is good to rounding for steps below 2 to this power. */
#define SERIES_EXPONENT (-3)
#define ENDLESS 100 /* decay times of the slowest mode */

/* The product of the modes' 2 by 2 blocks {{real, turn}, {-turn, real}} with x. */
INLINE vec rotate(vec real, vec turn, vec x)
{
    return mul_add(turn, swap_pairs(x), real * x);
}

/* A step is a series for a small part of it, doubled. Below, KEEP and CARRY are less
 * the identity, so that slow decays keep their digits. Sums of decays alone never cancel. */

INLINE void sum_series(const struct system *system, double length, double *restrict step)
{
    size_t stride = system->step_length, k = 0;

    UNROLLED_FOR (int abreast = 6; abreast > 0; abreast = abreast == 6 ? 1 : 0) {
        for (; k + abreast * LANES <= stride; k += abreast * LANES) {
            vec total[6] = {{0}};

            for (size_t power = system->series_length; power-- > 0;) {
                UNROLLED_FOR (int v = 0; v < abreast; v++)
                    total[v] = mul_add(total[v], splat(length),
                                       load(system->series + power * stride + k + v * LANES));
            }
            UNROLLED_FOR (int v = 0; v < abreast; v++)
                store(step + k + v * LANES, total[v] * length);
        }
    }
}

/* The modes' part of doubling. `added` gets what they add to RENEWAL, as added + added'. */
INLINE void double_modes(double *restrict step, size_t w, size_t m, size_t k, vec *restrict added)
{
    const double *change = step + CARRY(w, m);
    vec decay = load(step + KEEP + k), keep = 1.0 + decay, turn = load(step + TURN(w, m) + k);
    vec own = load(step + OWN(w, m) + k), pair = load(step + OWN_PAIR(w, m) + k);
    vec coupling[MAX_STAGES], cross[MAX_STAGES];

    for (size_t j = 0; j < m; j++) {
        coupling[j] = load(step + COUPLING(w, m, j) + k);
        cross[j] = load(step + CROSS(w, j) + k);
    }
    for (size_t i = 0; i < m; i++) {
        vec fed = rotate(own, pair, coupling[i]), carried = cross[i];
        vec doubled = rotate(1.0 + keep, -turn, coupling[i]);

        for (size_t j = 0; j < m; j++) {
            carried = mul_add(splat(change[i * m + j]), cross[j], carried);
            doubled = mul_add(splat(change[i * m + j]), coupling[j], doubled);
        }
        for (size_t j = 0; j < m; j++)
            added[i * m + j] =
                mul_add(mul_add(fed, splat(0.5), carried), coupling[j], added[i * m + j]);
        store(step + COUPLING(w, m, i) + k, doubled);
        store(step + CROSS(w, i) + k, cross[i] + rotate(keep, turn, fed + carried));
    }
    vec kk = keep * keep, kt = keep * turn, tt = turn * turn, other = swap_pairs(own);

    store(step + OWN(w, m) + k, own + mul_add(kk, own, mul_add(kt + kt, pair, tt * other)));
    store(step + OWN_PAIR(w, m) + k, pair + mul_add(kk - tt, pair, kt * (other - own)));
    store(step + KEEP + k, mul_add(decay, 1.0 + keep, -tt));
    store(step + TURN(w, m) + k, kt + kt);
}

INLINE void double_step(double *restrict step, size_t w, size_t m)
{
    double *change = step + CARRY(w, m), *renewal = step + RENEWAL(w, m);
    double carried[MAX_STAGES * MAX_STAGES], doubled[MAX_STAGES * MAX_STAGES];
    vec added[MAX_STAGES * MAX_STAGES];

    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j < m; j++) {
            added[i * m + j] = splat(0);
            carried[i * m + j] = renewal[i * m + j];
            doubled[i * m + j] = 2 * change[i * m + j];
            for (size_t l = 0; l < m; l++) {
                carried[i * m + j] += change[i * m + l] * renewal[l * m + j];
                doubled[i * m + j] += change[i * m + l] * change[l * m + j];
            }
        }
    }
    for (size_t k = 0; k < w; k += LANES)
        double_modes(step, w, m, k, added);
    for (size_t i = 0; i < m; i++) {
        for (size_t j = 0; j <= i; j++) {
            double more = carried[i * m + j] + sum(added[i * m + j] + added[j * m + i]);

            for (size_t l = 0; l < m; l++)
                more += carried[i * m + l] * change[j * m + l];
            renewal[j * m + i] = renewal[i * m + j] += more;
        }
    }
    for (size_t at = 0; at < m * m; at++)
        change[at] = doubled[at];
}

INLINE double dot(const double *a, const double *b, size_t w)
{
    vec total = splat(0);

    for (size_t k = 0; k < w; k += LANES)
        total = mul_add(load(a + k), load(b + k), total);
    return sum(total);
}

INLINE void add_multiple(double *total, double factor, const double *more, size_t w)
{
    for (size_t k = 0; k < w; k += LANES)
        store(total + k, mul_add(splat(factor), load(more + k), load(total + k)));
}

/* A change of basis, after which the value's stage holds the sum of all its parts. */
INLINE void gather_value(const struct system *system, double *restrict step, size_t w, size_t m)
{
    size_t v = system->value_stage;
    double *change = step + CARRY(w, m), *renewal = step + RENEWAL(w, m);
    double *coupling = step + COUPLING(w, m, v), *cross = step + CROSS(w, v);

    for (size_t j = 0; j < m; j++)
        renewal[v * m + j] += dot(system->direct, step + CROSS(w, j), w);
    for (size_t k = 0; k < w; k += LANES) {
        vec direct = load(system->direct + k);
        vec moved = rotate(load(step + KEEP + k), -load(step + TURN(w, m) + k), direct);
        vec renewed = rotate(load(step + OWN(w, m) + k), load(step + OWN_PAIR(w, m) + k), direct);

        store(coupling + k, load(coupling + k) + moved);
        store(cross + k, load(cross + k) + renewed);
    }
    for (size_t part = 0; part < m; part++) {
        if (system->summands >> part & 1) {
            add_multiple(coupling, 1, step + COUPLING(w, m, part), w);
            add_multiple(cross, 1, step + CROSS(w, part), w);
            for (size_t j = 0; j < m; j++) {
                change[v * m + j] += change[part * m + j];
                renewal[v * m + j] += renewal[part * m + j];
            }
        }
    }
    for (size_t i = 0; i < m; i++) {
        add_multiple(step + COUPLING(w, m, i), -change[i * m + v], system->direct, w);
        renewal[i * m + v] += dot(system->direct, step + CROSS(w, i), w);
        for (size_t part = 0; part < m; part++) {
            if (system->summands >> part & 1) {
                change[i * m + part] -= change[i * m + v];
                renewal[i * m + v] += renewal[i * m + part];
            }
        }
    }
}

/* Turns stage 0 from the running integral into the mean over this step alone. */
INLINE void average(double *restrict step, size_t w, size_t m, double length)
{
    for (size_t k = 0; k < w; k += LANES) {
        store(step + COUPLING(w, m, 0) + k, load(step + COUPLING(w, m, 0) + k) / length);
        store(step + CROSS(w, 0) + k, load(step + CROSS(w, 0) + k) / length);
    }
    for (size_t j = 0; j < m; j++) {
        step[CARRY(w, m) + j] /= length;
        step[RENEWAL(w, m) + j] /= length;
        step[RENEWAL(w, m) + j * m] /= length;
    }
    step[CARRY(w, m)] = -1;
}

INLINE void describe_with_stages(const struct system *system, size_t m, double length,
                                 double *restrict step)
{
    int exponent;

    if (length == HUGE_VAL)
        length = ENDLESS / system->slowest;
    length *= system->fastest;
    if (system->averaged) /* an instant, to rounding, yet no underflow */
        length = length > 1e-25 ? length : 1e-25;
    double fraction = frexp(length, &exponent);
    int doublings = length > 0 && exponent > SERIES_EXPONENT ? exponent - SERIES_EXPONENT : 0;

    sum_series(system, doublings > 0 ? fraction / (1 << -SERIES_EXPONENT) : length, step);
    while (doublings-- > 0)
        double_step(step, system->width, m);
    gather_value(system, step, system->width, m);
    if (system->averaged)
        average(step, system->width, m, length);
}

/* Of a GENERAL system. The usual numbers of stages each get a copy whose loops are unrolled. */
ROUTINE void describe_step(const struct filter *filter, double length, double *step)
{
    const struct system *system = &filter->system;

    if (system->stages == 1)
        describe_with_stages(system, 1, length, step);
    else if (system->stages == 2)
        describe_with_stages(system, 2, length, step);
    else
        describe_with_stages(system, system->stages, length, step);
}
