#include "square_root.h"

#include "matrix.h"

#include <math.h>
#include <string.h>

/* An innovation's variance must be this part of the variances that cancel in it. The innovation
 * itself then keeps four digits. */
#define LEAST_REMAINDER 1e-24

/* Leaves a root of `noise` in `noise_root`, and returns the count of its columns. */
static size_t factor_noise(struct square_root *root)
{
    for (size_t i = 0; i < root->size; i++)
        root->scale[i] = root->noise[i * root->size + i];
    return noise_factor_semidefinite(root->size, root->noise, root->scale, root->noise_root);
}

struct square_root *noise_start_square_root(struct filter *filter)
{
    const struct system *system = &filter->system;
    const size_t m = system->stages, size = m + system->tracked, square = size * size;
    struct square_root *root = noise_allocate(sizeof *root + (6 * square + size) * sizeof(double));
    size_t places[NOISE_MAX_STATES + MAX_STAGES];

    if (root == NULL)
        return NULL;
    root->size = size;
    root->change = root->lower + square;
    root->noise = root->change + square;
    root->noise_root = root->noise + square;
    root->wide = root->noise_root + square;
    root->scale = root->wide + 2 * square;
    for (size_t i = 0; i < size; i++)
        places[i] = i < m ? system->width + i : i - m;
    noise_expand_covariance(filter, places, root->noise);
    const size_t rank = factor_noise(root);

    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j < size; j++)
            root->lower[i * size + j] = j < rank ? root->noise_root[j * size + i] : 0;
    return root;
}

/* L becomes the triangle of [A L, root of Q]. */
static void predict(struct square_root *root)
{
    const size_t size = root->size, rank = factor_noise(root), width = size + rank;

    for (size_t i = 0; i < size; i++) {
        double *row = root->wide + i * width;

        memcpy(row, root->lower + i * size, size * sizeof *row);
        for (size_t l = 0; l < size; l++) {
            const double change = root->change[i * size + l];

            for (size_t j = 0; j < size && change != 0; j++)
                row[j] += change * root->lower[l * size + j];
        }
        for (size_t j = 0; j < rank; j++)
            row[size + j] = root->noise_root[j * size + i];
    }
    noise_triangulate(size, width, root->wide, root->lower);
}

/* What the rest of the state would add to the value's variance if nothing cancelled. A mode's mean
 * is as great as its stationary variance allows, and a stage's as its own row of L. */
static double find_gross_variance(const struct square_root *root, const struct system *system)
{
    double gross = 0;

    for (size_t i = 1; i < root->size; i++) {
        const double *row = root->lower + i * root->size;
        double variance = i < system->stages ? 0 : system->variance[i - system->stages];

        for (size_t j = 0; i < system->stages && j < root->size; j++)
            variance += row[j] * row[j];
        gross += root->change[i] * variance * root->change[i];
    }
    return gross;
}

/* Only L's first column reaches the value, so the observation shrinks that column alone. */
static void observe(struct square_root *root, const struct system *system, double *step)
{
    const size_t w = system->width, m = system->stages;
    const double deviation = root->lower[0], kept = sqrt(step[ERROR_SHARE(w, m)]);

    memset(step + MODES_WITH_VALUE(w), 0, w * sizeof *step);
    for (size_t i = 0; i < root->size; i++) {
        const size_t place = i < m ? STAGES_WITH_VALUE(w, m) + i : MODES_WITH_VALUE(w) + i - m;

        step[place] = root->lower[i * root->size] * deviation;
        root->lower[i * root->size] *= kept;
    }
}

void noise_plan_by_square_root(struct square_root *root, struct filter *filter,
                               const double *lengths, const double *errors, size_t count)
{
    const struct system *system = &filter->system;
    const size_t w = system->width, m = system->stages;
    double *step = filter->steps;

    for (size_t i = 0; i < count; i++, step += system->step_length) {
        filter->loops->describe_step(filter, lengths[i], step);
        noise_expand_step(system, step, root->change, root->noise);
        noise_add_identity(w, m, step);
        const double least = LEAST_REMAINDER * find_gross_variance(root, system);

        predict(root);
        filter->precision[i] = noise_weigh_observation(
            filter, w, m, step, root->lower[0] * root->lower[0], errors[i], least);
        observe(root, system, step);
    }
}
