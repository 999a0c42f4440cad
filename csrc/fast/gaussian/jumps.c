/* A steady ladder across a long gap. Over n steps whose values are dropped, the means go as
 *
 *     mu <- A^n mu + (the sum over k < n of A^k K v_k),
 *
 * with independent innovations v_k. That sum is Gaussian, and is F_n z for a square factor F_n and
 * as many normals z as there are states. Doubling gives both for each power of 2:
 *
 *     A^2n = A^n A^n,    F_2n = [A^n F_n, F_n] made triangular by reflections.
 *
 * No covariance is formed, so nothing cancels. The filter stays as steady as it was. */
#include "gaussian.h"

#include "matrix.h"

#include <math.h>
#include <string.h>

#define NEGLIGIBLE 1e-100 /* Less is 0, or its products would be denormal. */

/* The value, and then the modes. */
static size_t count_states(const struct system *system)
{
    return 1 + system->tracked;
}

/* A jump is a step that holds A^n, and then F_n, with a row for each state. */
static size_t jump_length(const struct system *system)
{
    return system->step_length + count_states(system) * count_states(system);
}

size_t noise_jumps_length(const struct system *system)
{
    size_t size = count_states(system);

    return JUMP_POWERS * jump_length(system) + 2 * size * size;
}

static double flushed(double x)
{
    return fabs(x) > NEGLIGIBLE ? x : 0;
}

static void square_transition(const struct system *system, const double *step, double *squared)
{
    const size_t w = system->width;
    const double carry = step[CARRY(w, 1)], *coupling = step + COUPLING(w, 1, 0);

    memset(squared, 0, system->step_length * sizeof *squared);
    for (size_t k = 0; k < system->tracked; k++) {
        double own = step[TRANSITION + k], total = coupling[k] * own + carry * coupling[k];

        squared[TRANSITION + k] = flushed(own * own);
        squared[COUPLING(w, 1, 0) + k] = fabs(total) > 1e-280 ? total : 0;
    }
    squared[CARRY(w, 1)] = flushed(carry * carry);
}

static void add_multiple(double *total, double factor, const double *more, size_t count)
{
    for (size_t i = 0; factor != 0 && i < count; i++)
        total[i] += factor * more[i];
}

/* wide = [A F, F], with rows of twice the factor's length. */
static void widen(const struct system *system, const double *step, const double *factor,
                  double *wide)
{
    const size_t w = system->width, size = count_states(system);

    for (size_t i = 0; i < size; i++) {
        memset(wide + 2 * i * size, 0, size * sizeof *wide);
        memcpy(wide + (2 * i + 1) * size, factor + i * size, size * sizeof *wide);
    }
    add_multiple(wide, step[CARRY(w, 1)], factor, size);
    for (size_t k = 0; k < system->tracked; k++) {
        const double *of_mode = factor + (1 + k) * size;

        add_multiple(wide, step[COUPLING(w, 1, 0) + k], of_mode, size);
        add_multiple(wide + 2 * (1 + k) * size, step[TRANSITION + k], of_mode, size);
    }
}

/* Where a step has the gain of this state. */
static size_t place_of_gain(const struct system *system, size_t state)
{
    const size_t w = system->width;

    return state == 0 ? STAGES_WITH_VALUE(w, 1) : MODES_WITH_VALUE(w) + state - 1;
}

static void make_jump(struct noise_gaussian *engine, size_t power)
{
    const struct system *system = &engine->filter->system;
    const size_t size = count_states(system);
    double *step = engine->scratch + power * jump_length(system);
    double *factor = step + system->step_length;

    if (power == 0) {
        memcpy(step, engine->steady_step, system->step_length * sizeof *step);
        memset(factor, 0, size * size * sizeof *factor);
        for (size_t i = 0; i < size; i++)
            factor[i * size] = step[place_of_gain(system, i)];
        return;
    }
    const double *half = step - jump_length(system);
    double *wide = engine->scratch + JUMP_POWERS * jump_length(system);

    square_transition(system, half, step);
    widen(system, half, half + system->step_length, wide);
    noise_triangulate(size, 2 * size, wide, factor);
}

size_t noise_jump_steps(const struct system *system)
{
    return count_states(system);
}

/* The first step applies A^n, and the others the identity. Each adds a column of the factor. */
void noise_plan_jump(struct noise_gaussian *engine, size_t power, size_t first, size_t count)
{
    struct filter *filter = engine->filter;
    const struct system *system = &filter->system;
    const size_t w = system->width, size = count_states(system);

    for (; engine->known_jumps <= power; engine->known_jumps++)
        make_jump(engine, engine->known_jumps);
    const double *jump = engine->scratch + power * jump_length(system);
    const double *factor = jump + system->step_length;
    double *step = filter->steps;

    for (size_t column = first; column < first + count; column++, step += system->step_length) {
        if (column == 0) {
            memcpy(step, jump, system->step_length * sizeof *step);
        } else {
            memset(step, 0, system->step_length * sizeof *step);
            for (size_t k = 0; k < system->tracked; k++)
                step[TRANSITION + k] = 1;
            step[CARRY(w, 1)] = 1;
        }
        for (size_t i = 0; i < size; i++)
            step[place_of_gain(system, i)] = factor[i * size + column];
        filter->precision[column - first] = 1;
    }
}
