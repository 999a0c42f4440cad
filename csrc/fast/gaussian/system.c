#include "system.h"

#include <math.h>
#include <string.h>

/* A term this much weaker than the strongest is inaudible, and its products stay in range. */
#define LEAST_SHARE 1e-100
#define NO_PARENT MAX_STAGES

/* Terms whose poles begin alike share those stages. */
struct tree {
    size_t count;
    size_t parent[MAX_STAGES];
    double pole[MAX_STAGES];
};

static int is_rate(double x)
{
    return noise_within(x, 1e-40, 1e40);
}

static int is_sound(const struct noise_term *term)
{
    if (!is_rate(term->lambda) || !noise_within(term->variance, 1e-300, 1e300) ||
        !noise_is_count(term->order, NOISE_MAX_ORDER) || !noise_within(term->skew, -1, 1))
        return 0;
    if (term->omega != 0 && !(is_rate(term->omega) && term->omega <= 1e12 * term->lambda))
        return 0;
    if (term->skew != 0 && term->omega < 1e-3 * term->lambda)
        return 0;
    for (int i = 0; i < NOISE_MAX_ORDER; i++) {
        double pole = term->pole[i];

        if (i < term->order ? !is_rate(pole) && !(i == 0 && pole == 0) : pole != 0)
            return 0;
    }
    return 1;
}

/* Finds or adds the stage that a term feeds; MAX_STAGES if there is no room, or no stage. */
static size_t find_stage(struct tree *tree, const struct noise_term *term, size_t first)
{
    size_t stage = NO_PARENT;

    for (int i = 0; i < term->order; i++) {
        size_t parent = stage;

        for (stage = first; stage < tree->count; stage++)
            if (tree->parent[stage] == parent && tree->pole[stage] == term->pole[i])
                break;
        if (stage == MAX_STAGES)
            break;
        tree->count += stage == tree->count;
        tree->parent[stage] = parent;
        tree->pole[stage] = term->pole[i];
    }
    return stage;
}

/* The value takes the place of the slowest stage that is part of it. */
static int plant_tree(struct tree *tree, const struct system *system,
                      const struct noise_term *terms)
{
    double first_pole = HUGE_VAL, least_rate = HUGE_VAL;

    for (size_t t = 0; t < system->term_count; t++) {
        if (terms[t].order > 0)
            first_pole = fmin(first_pole, terms[t].pole[0]);
        least_rate = fmin(least_rate, terms[t].lambda + terms[t].omega);
    }
    tree->count = system->value_stage + 1;
    tree->parent[system->value_stage] = NO_PARENT;
    tree->pole[system->value_stage] = first_pole < HUGE_VAL ? first_pole : least_rate;
    for (size_t t = 0; t < system->term_count; t++)
        if (terms[t].order > 0 && find_stage(tree, &terms[t], system->value_stage) == MAX_STAGES)
            return NOISE_BAD_TERMS;
    return NOISE_OK;
}

static double term_deviation(const struct system *system, const struct noise_term *term)
{
    double deviation = sqrt(term->variance);

    for (int i = 0; system->form >= PARTIAL_FRACTIONS && i < term->order; i++)
        deviation /= system->fastest;
    return deviation;
}

double noise_term_share(const struct system *system, size_t index)
{
    double ratio = term_deviation(system, &system->terms[index]) / system->amplitude;

    return ratio * ratio > LEAST_SHARE ? ratio * ratio : LEAST_SHARE;
}

static enum form choose_form(int options, int is_plain, int is_black)
{
    if (options & AS_GENERAL)
        return GENERAL;
    if (options & AVERAGED)
        return is_plain ? MEANS : GENERAL;
    if (is_plain && !(options & AS_CHANDRASEKHAR))
        return PLAIN;
    if (is_black)
        return BLACK;
    return options & (AS_PARTIAL_FRACTIONS | AS_CHANDRASEKHAR) ? PARTIAL_FRACTIONS : GENERAL;
}

/* The rate of a closed form's CARRY. Any would be exact. That of the slowest mode keeps most
 * digits, and spares that mode if it does not oscillate. Returns whether it does spare one. */
static int choose_value_rate(struct system *system, const struct noise_term *terms, int options)
{
    double real = HUGE_VAL, oscillating = HUGE_VAL;

    if (system->wanders || options & AS_CHANDRASEKHAR) {
        system->value_rate = system->wanders ? 0 : 1e200;
        return 0;
    }
    for (const struct noise_term *term = terms; term < terms + system->term_count; term++) {
        if (term->omega == 0)
            real = fmin(real, term->lambda);
        else
            oscillating = fmin(oscillating, term->lambda + term->omega);
        for (int i = 0; i < term->order; i++)
            real = fmin(real, term->pole[i]);
    }
    system->value_rate = real < HUGE_VAL ? real : fmin(oscillating, 1e40);
    return real < HUGE_VAL;
}

int noise_measure_system(struct system *system, const struct noise_term *terms, size_t count,
                         int options, size_t lanes)
{
    size_t plain = 0, black = 0, modes = 0, order = 0;
    struct tree tree;

    *system = (struct system){.term_count = count, .slowest = 1e40};
    for (const struct noise_term *term = terms; term < terms + count; term++) {
        if (!is_sound(term) || (modes += 1 + (term->omega > 0)) > NOISE_MAX_STATES)
            return NOISE_BAD_TERMS;
        plain += term->omega == 0 && term->order == 0;
        black += term->omega == 0 && term->order == 1 && term->pole[0] == 0;
        order = term->order > (double)order ? (size_t)term->order : order;
        system->wanders |= term->order > 0 && term->pole[0] == 0;
        system->oscillates |= term->omega > 0;
        system->has_direct |= term->order == 0;
        system->fastest = fmax(system->fastest, term->lambda + term->omega);
        system->slowest = fmin(system->slowest, term->lambda);
        for (int i = term->pole[0] == 0; i < term->order; i++) {
            system->fastest = fmax(system->fastest, term->pole[i]);
            system->slowest = fmin(system->slowest, term->pole[i]);
        }
    }
    if (count == 0)
        options = 0;
    system->form = choose_form(options, plain == count, black == count);
    system->averaged = options & AVERAGED;
    system->value_stage = system->averaged && system->form == GENERAL;
    if (plant_tree(&tree, system, terms) != NOISE_OK)
        return NOISE_BAD_TERMS;
    system->amplitude = count == 0;
    for (size_t t = 0; t < count; t++)
        system->amplitude = fmax(system->amplitude, term_deviation(system, &terms[t]));

    if (system->form == PARTIAL_FRACTIONS && order > 0) /* at most one more for each pole above 0 */
        modes += tree.count - system->wanders;
    if (system->form != GENERAL && system->form != MEANS)
        modes -= choose_value_rate(system, terms, options);
    size_t w = ROUND_UP(modes > 0 ? modes : 1, WIDTH_UNIT(lanes));
    size_t m = system->form == GENERAL ? tree.count : 1;

    system->tracked = modes;
    system->width = w;
    system->stages = m;
    if (system->form == GENERAL) {
        system->step_length = system->oscillates ? SERIES_STRIDE(w, m) : ROTATION(w, m);
        /* Each filter delays the first coefficient that is not 0 by two powers. */
        system->series_length = 8 + 2 * (order + system->value_stage);
    } else {
        const int has_noise = system->form == BLACK || system->form == MEANS;

        system->step_length = system->oscillates ? PAIR_NOISE(w, m)
                              : has_noise        ? ROTATION(w, m)
                                                 : MODE_NOISE(w, m);
    }
    return NOISE_OK;
}

size_t noise_place_system(struct system *system, double *storage)
{
    size_t w = system->width, series = system->series_length * SERIES_STRIDE(w, system->stages);
    size_t terms = system->term_count * sizeof *system->terms / sizeof *storage;

    if (storage != NULL) {
        system->lambda = storage;
        system->lifetime = storage + w;
        system->variance = storage + 2 * w;
        system->pair_covariance = storage + 3 * w;
        system->direct = storage + 4 * w;
        system->frequency = storage + 5 * w;
        system->series = storage + 6 * w;
        system->terms = (struct noise_term *)(system->series + series);
    }
    return ROUND_UP(6 * w + series + terms, MAX_LANES);
}

static void build_relaxations(struct system *system)
{
    int skips = system->form == PLAIN;
    size_t k = 0;

    for (size_t t = 0; t < system->term_count; t++) {
        system->total_variance += noise_term_share(system, t);
        if (skips && system->terms[t].lambda == system->slowest) {
            system->untracked_variance = noise_term_share(system, t);
            skips = 0;
        } else {
            system->lambda[k] = system->terms[t].lambda;
            system->variance[k++] = noise_term_share(system, t);
        }
    }
    while (k < system->width)
        system->lambda[k++] = system->slowest;
    for (k = 0; k < system->width; k++)
        system->lifetime[k] = 1 / system->lambda[k];
}

/* Sets up the modes from k on, and their weights in the term. Noise drives only the first. */
static void add_modes(struct system *system, size_t index, size_t k, double *rates, double *weight)
{
    const struct noise_term *term = &system->terms[index];
    size_t w = system->width, m = system->stages;
    double a = term->lambda / system->fastest, b = term->omega / system->fastest;
    double share = noise_term_share(system, index), squared = a * a + b * b;

    rates[TRANSITION + k] = -a;
    rates[MODE_NOISE(w, m) + k] = 2 * a * share;
    system->variance[k] = share;
    weight[k] = 1;
    if (b == 0)
        return;
    rates[TRANSITION + k + 1] = -a;
    rates[ROTATION(w, m) + k] = -b;
    rates[ROTATION(w, m) + k + 1] = b;
    system->variance[k + 1] = share * (b * b / squared) / 2;
    system->variance[k] = share - system->variance[k + 1];
    system->pair_covariance[k] = system->pair_covariance[k + 1] = share * (a * b / squared) / 2;
    weight[k] = sqrt(1 - term->skew);
    weight[k + 1] = term->skew == 0 ? b / (sqrt(squared) + a)
                                    : (sqrt((1 + term->skew) * squared) - weight[k] * a) / b;
}

/* The rates of change of everything in a step, which are the first coefficients of its series. */
static void set_rates(struct system *system, double *rates)
{
    size_t w = system->width, m = system->stages, first = system->value_stage, k = 0;
    struct tree tree;

    plant_tree(&tree, system, system->terms);
    for (int pairs = 1; pairs >= 0; pairs--) {
        for (size_t t = 0; t < system->term_count; t++) {
            if ((system->terms[t].omega > 0) != pairs)
                continue;
            size_t stage = find_stage(&tree, &system->terms[t], first);

            add_modes(system, t, k, rates,
                      stage == NO_PARENT ? system->direct : rates + COUPLING(w, m, stage));
            k += 1 + (size_t)pairs;
        }
    }
    for (size_t j = first; j < m; j++) {
        rates[CARRY(w, m) + j * m + j] = -tree.pole[j] / system->fastest;
        if (tree.parent[j] != NO_PARENT)
            rates[CARRY(w, m) + tree.parent[j] * m + j] = 1;
        else if (system->averaged)
            rates[CARRY(w, m) + j] = 1;
        if (tree.parent[j] == NO_PARENT && j > first)
            system->summands |= 1u << j;
    }
    if (system->averaged)
        memcpy(rates + COUPLING(w, m, 0), system->direct, w * sizeof *rates);
}

/* With the rates G: next change = G change, and next noise = G noise + noise G'. */
static void differentiate(const struct system *system, const double *last, double *next)
{
    size_t w = system->width, m = system->stages;
    const double *rates = system->series, *chain = rates + CARRY(w, m);
    const double *decay = last + TRANSITION, *rotation = last + ROTATION(w, m);
    const double *noise = last + MODE_NOISE(w, m), *pair_noise = last + PAIR_NOISE(w, m);

    memset(next, 0, SERIES_STRIDE(w, m) * sizeof *next);
    for (size_t k = 0; k < w; k++) {
        double damping = rates[TRANSITION + k], spin = rates[ROTATION(w, m) + k];

        next[TRANSITION + k] = damping * decay[k] - spin * rotation[k];
        next[ROTATION(w, m) + k] = damping * rotation[k] + spin * decay[k];
        next[MODE_NOISE(w, m) + k] = 2 * (damping * noise[k] + spin * pair_noise[k]);
        next[PAIR_NOISE(w, m) + k] = 2 * damping * pair_noise[k] + spin * (noise[k ^ 1] - noise[k]);
    }
    for (size_t i = 0; i < m; i++) {
        const double *feed = rates + COUPLING(w, m, i), *cross = last + CROSS(w, i);

        for (size_t k = 0; k < w; k++) {
            next[COUPLING(w, m, i) + k] = feed[k] * decay[k] - feed[k ^ 1] * rotation[k];
            next[CROSS(w, i) + k] = feed[k] * noise[k] + feed[k ^ 1] * pair_noise[k] +
                                    rates[TRANSITION + k] * cross[k] +
                                    rates[ROTATION(w, m) + k] * cross[k ^ 1];
        }
        for (size_t j = 0; j < m; j++) {
            double half = 0;

            for (size_t k = 0; k < w; k++) {
                next[COUPLING(w, m, i) + k] += chain[i * m + j] * last[COUPLING(w, m, j) + k];
                next[CROSS(w, i) + k] += chain[i * m + j] * last[CROSS(w, j) + k];
                half += feed[k] * last[CROSS(w, j) + k];
            }
            for (size_t l = 0; l < m; l++) {
                next[CARRY(w, m) + i * m + j] += chain[i * m + l] * last[CARRY(w, m) + l * m + j];
                half += chain[i * m + l] * last[STAGE_NOISE(w, m) + l * m + j];
            }
            next[STAGE_NOISE(w, m) + i * m + j] += half;
            next[STAGE_NOISE(w, m) + j * m + i] += half;
        }
    }
}

void noise_build_system(struct system *system, const struct noise_term *terms, double *scratch)
{
    size_t length = SERIES_STRIDE(system->width, system->stages);

    for (size_t t = 0; t < system->term_count; t++)
        system->terms[t] = terms[t];
    if (system->form == PARTIAL_FRACTIONS) {
        noise_expand_in_partial_fractions(system);
        return;
    }
    if (system->form != GENERAL) {
        build_relaxations(system);
        return;
    }
    set_rates(system, system->series);
    for (size_t power = 2; power <= system->series_length; power++) {
        double *coefficients = system->series + (power - 1) * length;

        differentiate(system, coefficients - length, scratch);
        for (size_t k = 0; k < length; k++) /* no denormals */
            coefficients[k] = fabs(scratch[k]) > 1e-250 ? scratch[k] / (double)power : 0;
    }
}

void noise_expand_step(const struct system *system, const double *step, double *change,
                       double *noise)
{
    size_t w = system->width, m = system->stages, d = m + system->tracked;

    memset(change, 0, d * d * sizeof *change);
    memset(noise, 0, d * d * sizeof *noise);
    for (size_t i = 0; i < m; i++) {
        memcpy(change + i * d, step + CARRY(w, m) + i * m, m * sizeof *step);
        memcpy(change + i * d + m, step + COUPLING(w, m, i), (d - m) * sizeof *step);
        memcpy(noise + i * d, step + STAGE_NOISE(w, m) + i * m, m * sizeof *step);
        for (size_t k = 0; k < d - m; k++)
            noise[i * d + m + k] = noise[(m + k) * d + i] = step[CROSS(w, i) + k];
    }
    for (size_t k = 0; k < d - m; k++) {
        change[(m + k) * d + m + k] = step[TRANSITION + k];
        noise[(m + k) * d + m + k] = step[MODE_NOISE(w, m) + k];
        if (system->oscillates && (k ^ 1) < d - m) {
            change[(m + k) * d + m + (k ^ 1)] = step[ROTATION(w, m) + k];
            noise[(m + k) * d + m + (k ^ 1)] = step[PAIR_NOISE(w, m) + k];
        }
    }
}
