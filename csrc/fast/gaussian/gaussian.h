/* The Gaussian engine's state. It draws each sample from its exact law given the earlier ones,
 * by running the filter on the innovations that it invents: one normal a sample, whatever the
 * number of modes. */
#ifndef PLNOISE_GAUSSIAN_H
#define PLNOISE_GAUSSIAN_H

#include "filter.h"

/* Normals come in groups, whatever the vector width. Group 0 serves the first sample; the
 * next ones the past that a ladder assumes; then each step takes one normal. */
#define NORMAL_GROUP 8
#define FIRST_STEP_NORMAL (NORMAL_GROUP + NOISE_MAX_MODES)
#define SETTLING_GROUP (UINT64_C(1) << 60) /* the past that any other system assumes */

#define STEADY_BLOCK (4 * BLOCK) /* steps that are taken together when none needs planning */

/* Values of even_step that are no step. */
#define BEFORE_FIRST_STEP 0.0
#define UNEVEN (-1.0)

struct noise_gaussian {
    struct filter *filter;
    struct noise_seed seed;
    size_t rows;
    double time;
    double even_step; /* while every step has been the same */
    int is_steady;    /* every even step is `steady_step`, and leaves the covariance as it is */
    uint64_t steps;
    double *steady_step, *row;
    ALIGNED double storage[];
};

#endif
