/* The Kalman filter under sampling, the likelihood and smoothing. It follows the state's covariance
 * P given the observations so far, which depends on their times and errors alone, and plans the
 * gains of a block of steps at a time. Its users hold the means. */
#ifndef PLNOISE_FILTER_H
#define PLNOISE_FILTER_H

#include "system.h"

#include <math.h>

#define BLOCK 64 /* steps that are planned together */

/* A row is the means of the modes, then those of the stages. */
#define ROW_LENGTH(system) ((system)->width + ROUND_UP((system)->stages, MAX_LANES))

/* These keep the pending transition, and the covariance over it, in range. */
#define LEAST_PENDING 1e-120
#define LEAST_TRANSITION 0x1p-52

#define LEAST_VARIANCE 1e-290 /* Less is 0. */

/* Vectors of the modes' width: in a filter's work, apart from those of its stages; and in what it
 * knows of a window. */
#define WORK_VECTORS 6
#define IN_WINDOW 5

/* A GENERAL filter remembers the steps of 1 to RADIX - 1 times SERIES_REACH, and of RADIX times
 * those. */
#define RADIX 128

struct filter {
    int kernel;
    const struct gaussian_loops *loops;
    struct system system;
    int is_singular; /* an innovation's variance was lost in rounding */

    /* P: `covariance_length` doubles from `pending` on. Among the modes it is
     *
     *     base + pending mode_covariance pending'.
     *
     * Holding their transition apart leaves one multiplication a step for each element. The base is
     * 0 if the filter holds P `whole`. Otherwise it is what P would be without any observations:
     * the stationary covariance, or else their noise since the last cut. No step then need add
     * noise to the matrix, but P is rounded as its base is. */
    int is_whole, has_been_cut;
    int has_faded; /* The sampler must apply what is pending, before its next step. */
    size_t covariance_length;
    double *pending, *pending_rotation, *mode_covariance;
    /* In the units of that matrix: the noise since a cut, and its pairs' covariances after it. If P
     * is whole, the peaks that the diagonal has lately had. Either sets the rounding. */
    double *gross;
    double *stage_cross; /* of each stage with the modes */
    double *stage_covariance;

    double *work;
    double *steps; /* BLOCK of them */
    /* The last window: a GENERAL step over it, or else what the modes of MEANS do within it. */
    double *in_window, recent_window;
    /* The last GENERAL step, which a repeated one copies; and those that RADIX says. */
    double *recent, recent_length, *remembered;
    unsigned char is_remembered[2 * RADIX];

    ALIGNED double precision[BLOCK]; /* of the steps' innovations */
    ALIGNED double storage[];
};

/* Arrays of values, one after another, and their means: a row for each. */
struct columns {
    const double *given;
    double *innovations; /* may be `given` */
    size_t count, stride;
    double *means;
    size_t first; /* of the values in the block at hand */
};

/* The filter of an even grid with equal errors: see loops/chandrasekhar.h. It lives in `steps`. */
struct chandrasekhar {
    double innovation_variance, error; /* the next F, and every R */
    double rounding;
    double change_of_error; /* the last error's part in the factor L */
};

/* How far a time may lie from an even grid: by so much, and so much more for each step. */
struct slack {
    double fixed, of_each_step;
};

/* The values of a stretch of steps, for every row. */
struct output {
    double *values;
    size_t row_stride;
    const uint16_t *kept; /* the places of those that are wanted; NULL if all are */
    size_t kept_count;
    int is_added; /* to the values that are there */
};

struct course;

/* What is compiled for each kernel, from loops/. */
struct gaussian_loops {
    size_t lanes;
    /* series.h: a GENERAL step, with TRANSITION and CARRY less the identity. */
    void (*describe_step)(struct filter *filter, double length, double *step);
    /* kalman.h: plans steps, and advances P. `lengths` is padded to a multiple of MAX_LANES.
     * Errors are variances, in the state's unit; HUGE_VAL for no observation. It also finds the
     * innovations of `columns`, unless that is NULL. */
    void (*plan_steps)(struct filter *filter, const double *lengths, const double *errors,
                       size_t count, const struct columns *columns);
    /* covariance.h */
    void (*apply_pending)(struct filter *filter);
    void (*mirror_covariance)(struct filter *filter);
    /* innovations.h: finds them for steps that were planned without them. */
    void (*observe_steps)(const struct filter *filter, size_t count, const struct columns *columns);
    /* Scales those to unit variance, by factors that go to `weights` unless that is
     * NULL. Returns the sum of their variances' logarithms. */
    double (*standardise)(const struct filter *filter, size_t count, const struct columns *columns,
                          double *weights);
    /* chandrasekhar.h: the second does the work of plan_steps. */
    void (*start_chandrasekhar)(struct filter *filter, struct chandrasekhar *recursion,
                                double length);
    void (*follow_chandrasekhar)(struct filter *filter, struct chandrasekhar *recursion,
                                 size_t count, const struct columns *columns);
    /* single.h: plan_steps, for the likelihood of one term with no filters. */
    void (*follow_single)(struct filter *filter, const double *lengths, const double *errors,
                          size_t count, const struct columns *columns);
    /* grid_steps.h */
    size_t (*count_grid_steps)(const double *given, int has_times, size_t count, double grid_step,
                               struct slack slack, double *steps, int *are_single);
    /* normals.h: up to lanes * BLOCK normals of one row, from the start of a block on. `out` must
     * have room for that many. */
    void (*draw_normals)(const struct noise_seed *seed, uint64_t row, uint64_t first, size_t count,
                         double *out);
    /* rows.h: adds `root`, which has `rank` columns of `size`, times new normals to those `places`
     * of each row's means. */
    void (*draw_past)(struct noise_gaussian *engine, const double *root, size_t rank,
                      const size_t *places, size_t size);
    /* sampled_steps.h: up to BLOCK steps. `lengths` is padded as for plan_steps. */
    void (*describe_for_sampler)(struct filter *filter, const double *lengths,
                                 const double *windows, size_t count);
    /* planner.h: plans those from `first` on, and returns how many it could before an event. */
    size_t (*plan_for_sampler)(struct filter *filter, size_t first, size_t count, double *records);
    void (*find_weights)(const struct filter *filter, size_t count, double *weights);
    /* sampler.h: takes a course in every row. Its normals, from number `first` on, must be among
     * those that are drawn together. */
    void (*take_steps)(struct noise_gaussian *engine, const struct course *course, uint64_t first,
                       struct output output);
    /* record_variance.h */
    int (*record_variance)(const struct noise_modes *modes, const double *times, size_t count,
                           double *variance, const struct noise_watch *watch);
};

/* Sets a step's innovation from H P H' and R, and returns its precision. The filter is singular
 * unless its variance is above `least`. */
static inline double noise_weigh_observation(struct filter *filter, size_t w, size_t m,
                                             double *step, double predicted_variance, double error,
                                             double least)
{
    double innovation_variance = predicted_variance + error, precision = 0, error_share = 1;

    if (innovation_variance > LEAST_VARIANCE && innovation_variance < HUGE_VAL) {
        precision = 1 / innovation_variance;
        error_share = error * precision;
    }
    if (!(innovation_variance > least + LEAST_VARIANCE))
        filter->is_singular = 1;
    step[STAGES_WITH_VALUE(w, m)] = predicted_variance;
    step[PRECISION(w, m)] = precision;
    step[ERROR_SHARE(w, m)] = error_share;
    return precision;
}

extern const struct gaussian_loops EACH_KERNEL(NAME_FOR, noise_gaussian_loops);
/* NULL for NO_KERNEL. */
const struct gaussian_loops *noise_gaussian_loops(int kernel);

/* It starts from the stationary law; a value that wanders starts at 0. */
int noise_filter_create(struct filter **filter, const struct noise_term *terms, size_t count,
                        int options);
int noise_filter_copy(struct filter **filter, const struct filter *original);
/* A filter that has yet to take a step holds P whole from now on. */
void noise_hold_whole(struct filter *filter);
/* Makes P 0, as a cut does. Only hidden stages need it whole from then on. */
void noise_clear_covariance(struct filter *filter);
/* P as a square matrix over the whole state, whose members have these places in a row of means. */
void noise_expand_covariance(struct filter *filter, const size_t *places, double *covariance);
/* What `count` steps of `rows` means count towards NOISE_WATCH_INTERVAL. */
double noise_filter_work(const struct filter *filter, size_t count, size_t rows, int is_planned);

#endif
