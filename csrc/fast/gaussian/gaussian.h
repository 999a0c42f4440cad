/* The Gaussian engine's state. It draws each sample from its exact law given the earlier
 * ones, as a Kalman filter run backwards: one normal a sample, whatever the number of modes.
 *
 *     value' = carry value + sum(coupling mean) + spread normal
 *     mean'  = keep mean + gain normal
 *
 * `mean` holds the modes' conditional means. Plain noise tracks all modes but the slowest,
 * which is the value less the others. See docs/method.md. */
#ifndef PLNOISE_GAUSSIAN_H
#define PLNOISE_GAUSSIAN_H

#include "../kernels/kernel.h"

#include <stdint.h>

#define BLOCK 128 /* steps whose coefficients are computed together and shared by all rows */

/* Normals come in groups, whatever the vector width. Group 0 serves the first sample; the
 * next ones the past that the first step assumes; then each step takes one normal. */
#define NORMAL_GROUP 8
#define FIRST_STEP_NORMAL (NORMAL_GROUP + NOISE_MAX_MODES)

/* One step's coefficients, as offsets into an array of doubles, for `width` tracked modes. */
#define KEEP(width) 0
#define COUPLING(width) (width)
#define GAIN(width) (2 * (width))
#define CARRY(width) (3 * (width))
#define SPREAD(width) (3 * (width) + 1)
#define STEP_LENGTH(width) (3 * (width) + MAX_LANES)

/* A row is its means, then its value. */
#define ROW_LENGTH(width) ((width) + MAX_LANES)

/* A mode this much weaker than the strongest is inaudible, and its products stay in range. */
#define LEAST_SHARE 1e-100
/* These keep the fadings, and the covariance over them, in range too. */
#define LEAST_FADING 1e-100
#define LEAST_KEEP 1e-20

/* Values of even_step that are no step. */
#define BEFORE_FIRST_STEP 0.0
#define UNEVEN (-1.0)

struct noise_gaussian {
    /* Of the tracked modes, padded with silent ones. Variances are in units of amplitude^2. */
    ALIGNED double lambda[NOISE_MAX_MODES];
    ALIGNED double lifetime[NOISE_MAX_MODES];
    ALIGNED double variance[NOISE_MAX_MODES];
    ALIGNED double deviation[NOISE_MAX_MODES];
    /* Each mode's decay since it was last applied to `explained`. Holding it apart leaves
     * one multiplication a step for each element of that matrix. */
    ALIGNED double fading[NOISE_MAX_MODES];
    ALIGNED double even_coefficients[STEP_LENGTH(NOISE_MAX_MODES)];
    const struct kernel *kernel;
    struct noise_modes modes;
    double amplitude;
    double share[NOISE_MAX_MODES]; /* the variances of all modes, in the same units */
    size_t tracked, width, rows;
    struct noise_seed seed;
    double time;
    double even_step; /* while every step has been the same */
    uint64_t steps;
    double *explained;    /* covariance of the means, over their fadings: see explained_index */
    double *row;          /* `rows` of them */
    double *coefficients; /* scratch for BLOCK steps */
    ALIGNED double storage[];
};

/* The covariance is kept as square blocks of the kernel's width, on and below the diagonal. */
static inline size_t explained_index(const struct noise_gaussian *engine, size_t i, size_t j)
{
    size_t lanes = engine->kernel->lanes;

    return (i & -lanes) * engine->width + ((j & -lanes) + (i & (lanes - 1))) * lanes +
           (j & (lanes - 1));
}

static inline void set_explained(struct noise_gaussian *engine, size_t i, size_t j, double value)
{
    engine->explained[explained_index(engine, i, j)] = value;
    engine->explained[explained_index(engine, j, i)] = value;
}

static inline double total_share(const struct noise_gaussian *engine)
{
    double total = 0;

    for (size_t k = 0; k < engine->modes.count; k++)
        total += engine->share[k];
    return total;
}

#endif
