/* The Gaussian engine's state. It draws each sample from its exact law given the earlier ones,
 * by running the filter on the innovations that it invents: one normal a sample, whatever the
 * number of modes. */
#ifndef PLNOISE_GAUSSIAN_H
#define PLNOISE_GAUSSIAN_H

#include "filter.h"

/* A row's normals are numbered: 0 for the first sample, n for step n, and from this number on for
 * the past that a steady filter assumes. */
#define FIRST_PAST_NORMAL (UINT64_C(1) << 54)
#define HAND (MAX_LANES * BLOCK) /* the most normals of one row that are drawn together */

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
    uint64_t hand_end; /* the number of the normal that follows those in `hand` */
    /* While an old checkpoint loads, this gives the normals. */
    double (*fixed_normal)(const struct noise_seed *seed, uint64_t row, uint64_t step);
    /* A steady ladder holds each mean in units of its gain, which saves a product a sample. */
    double gain[NOISE_MAX_MODES];
    ALIGNED double hand[HAND];
    ALIGNED double storage[];
};

/* ziggurat.c: layer i reaches out to edge[i], and from height[i] up to height[i + 1]. What layer 0
 * has beyond edge[1] stands for the tail. A vector may be loaded from any edge. */
#define LAYERS 1024
extern struct ziggurat {
    double edge[LAYERS + MAX_LANES], height[LAYERS + 1];
} noise_ziggurat;
/* Only the first call builds it. Any thread may make it. */
void noise_build_ziggurat(void);

/* ladder.c: relaxations in ascending order, or their integrals, settle in closed form. */
int noise_is_ladder(const struct system *system);
/* Finds `steady_step`; 0 if the even step is one that never settles. Before the first step, it also
 * starts the filter as on an endless even grid. */
int noise_settle_ladder(struct noise_gaussian *engine, int is_starting);
/* Takes a steady ladder's means into the units of their gains, or out of them. */
void noise_rescale_means(struct noise_gaussian *engine, int is_into_gains);

/* settling.c: any other system settles numerically, after as many even steps as cost about the
 * same. That must not depend on how many follow, or values would depend on where calls end. */
uint64_t noise_settling_steps(const struct system *system);
/* Makes the engine steady, or else UNEVEN. Failure changes nothing. */
int noise_settle(struct noise_gaussian *engine);
/* Plans even steps, of which the first becomes `steady_step`, and puts the covariance back. */
void noise_try_steps(struct noise_gaussian *engine, size_t count);

#endif
