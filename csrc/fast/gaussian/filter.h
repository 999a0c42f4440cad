/* The Kalman filter under sampling, likelihood and smoothing. It follows the state's covariance
 * given the observations so far, which depends on their times and errors alone, and plans a
 * block of steps at a time. Its users hold the means. */
#ifndef PLNOISE_FILTER_H
#define PLNOISE_FILTER_H

#include "system.h"

#define BLOCK 64 /* steps that are planned together */

/* The doubles of a frame: see frame.h. */
#define FRAME_LENGTH(w, lanes) (((lanes) + 6) * (lanes) + (2 * (lanes) + 1) * (w))
/* A row is the means of the modes, then those of the stages. */
#define ROW_LENGTH(system) ((system)->width + ROUND_UP((system)->stages, MAX_LANES))

/* These keep the fadings, and the covariance over them, in range. */
#define LEAST_FADING 1e-100
#define LEAST_KEEP 1e-20
#define LEAST_KEEP_EXPONENT (-52.0) /* of 2, in a frame */

struct filter {
    const struct kernel *kernel;
    struct system system;
    double described_length; /* of the step in `described`, which repeated steps copy */
    int is_singular;         /* an observation's variance was lost in rounding */
    int draws;               /* its frames need the surprises' deviations */
    int spells_out;          /* a closed form is to fill `steps` as well as `frames` */

    /* The covariance: `covariance_length` doubles from `fading` on. The modes' own is their
     * prior less that of their means, `explained`. Their decay since it was last applied to
     * that matrix is held apart, which leaves one multiplication a step for each element.
     * A closed form holds none apart, and keeps only the 4 by 4 tiles up to the diagonal. */
    size_t covariance_length;
    double *fading, *fading_turn, *explained;
    double *stage_cross; /* of each stage with the modes */
    double *stage_covariance;

    double *described, *work;
    double *steps, *frames;          /* for BLOCK steps */
    ALIGNED double precision[BLOCK]; /* of their observations */
    ALIGNED double storage[];
};

/* It starts from the stationary law; a value that wanders starts at 0. */
int noise_filter_create(struct filter **filter, const struct noise_term *terms, size_t count,
                        int options);
int noise_filter_copy(struct filter **filter, const struct filter *original);
/* What `count` steps of `rows` means count towards NOISE_WATCH_INTERVAL. */
double noise_filter_work(const struct filter *filter, size_t count, size_t rows, int is_planned);

#endif
