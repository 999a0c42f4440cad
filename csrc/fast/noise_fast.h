/* The fast engines. Routines that return int return an enum noise_status; `watch` may be
 * NULL; `out` must not overlap `times`. One engine serves one thread at a time. */
#ifndef PLNOISE_NOISE_FAST_H
#define PLNOISE_NOISE_FAST_H

#include "noise_prototypes.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The kernels that this machine has, fastest first; NULL past the last. An engine takes
 * the first, unless the environment variable PLNOISE_KERNEL names another. */
const char *noise_kernel_name(size_t index);
/* The one that a new engine would take; NULL if PLNOISE_KERNEL names none of them. */
const char *noise_chosen_kernel_name(void);

/* Pulses: the reference engine's realisation, at a cost that no list sets. */

struct noise_pulses;

int noise_pulses_create(struct noise_pulses **engine, const struct noise_parameters *parameters,
                        struct noise_seed seed, const struct noise_watch *watch);
/* norm_signal, or signal if `raw`. Failure leaves the engine as it was. */
int noise_pulses_fill(struct noise_pulses *engine, const double *times, size_t count, double *out,
                      int raw, const struct noise_watch *watch);
/* One norm_signal; NaN if noise_pulses_fill would refuse t. */
double noise_pulses_next(struct noise_pulses *engine, double t);
/* As the members of struct noise_generator. */
double noise_pulses_origin(const struct noise_pulses *engine);
double noise_pulses_start_time(const struct noise_pulses *engine);
double noise_pulses_time(const struct noise_pulses *engine);
int noise_pulses_copy(struct noise_pulses **engine, const struct noise_pulses *original);
size_t noise_pulses_state_length(const struct noise_pulses *engine);
void noise_pulses_save(const struct noise_pulses *engine, double *state);
int noise_pulses_restore(struct noise_pulses **engine, const struct noise_parameters *parameters,
                         const double *state, size_t length);
void noise_pulses_free(struct noise_pulses *engine);

/* Gaussian noise: a sum of independent Ornstein-Uhlenbeck modes, or its integral. */

#define NOISE_MAX_MODES 128
#define NOISE_MAX_ROWS 10000000
#define NOISE_MIN_LEVEL 1e-200
#define NOISE_MAX_LEVEL 1e200
/* Steps that differ from a multiple of the first by less than this part count as equal to it. */
#define NOISE_EVEN_TOLERANCE 1e-6
/* So do those that rounding alone has moved, if it moves a time by at most this part of a step. */
#define NOISE_MOST_ROUNDING 0.02

struct noise_modes {
    size_t count;
    int integrated;                   /* 1 for black noise, which starts at 0 */
    double lambda[NOISE_MAX_MODES];   /* ascending, from 1e-40 to 1e40 */
    double variance[NOISE_MAX_MODES]; /* from 1e-300 to 1e300 */
};

/* The paper's x_N or y_N in the limit of infinite rate. */
int noise_relaxation_modes(struct noise_modes *modes, double alpha, double lambda_min,
                           double lambda_max);
/* One-sided PSD level f^-alpha, for samples 1 / (2 f_max) apart. */
int noise_power_law_modes(struct noise_modes *modes, double alpha, double f_min, double f_max,
                          double level);
/* The expected variance, about their own mean, of samples at these ordered times. */
int noise_record_variance(const struct noise_modes *modes, const double *times, size_t count,
                          double *variance, const struct noise_watch *watch);
/* The least and greatest of times[i + 1] - times[i]; the least is NaN if any is. */
int noise_step_range(const double *times, size_t count, double *least, double *greatest);

/* Any Gaussian noise is a sum of independent terms. Each is a source with the autocovariance
 *
 *     variance exp(-lambda t) (cos(omega t) + skew (lambda / omega) sin(omega t)),
 *
 * passed through `order` filters 1 / (pole + d/dt). The first pole may be 0, for black noise,
 * which starts at 0. Terms whose poles begin alike share their cost: put the least first. */

#define NOISE_MAX_ORDER 3
#define NOISE_MAX_STATES 1024 /* a term takes one, or two if it oscillates */

struct noise_term {
    double lambda;   /* from 1e-40 to 1e40, as are omega and the poles unless they are 0 */
    double omega;    /* up to 1e12 lambda */
    double variance; /* from 1e-300 to 1e300 */
    double skew;     /* from -1 (band-pass) to 1 (low-pass); 0 if omega < lambda / 1000 */
    double order;    /* whole; a double, so that the terms are a table of numbers */
    double pole[NOISE_MAX_ORDER]; /* 0 past the order */
};

/* The length of the terms' state, whose first member is the value; 0 if they are refused. */
size_t noise_state_size(const struct noise_term *terms, size_t count);
/* For each step, two square matrices of that size: the state gains `change` times itself, and
 * noise of the covariance amplitude^2 `renewal`. A step of HUGE_VAL gives the stationary law. */
int noise_transitions(const struct noise_term *terms, size_t count, const double *steps,
                      size_t step_count, double *change, double *renewal, double *amplitude);

/* The terms, observed at ordered times with independent errors. */
struct noise_observations {
    const struct noise_term *terms;
    size_t term_count;
    const double *times;
    const double *variances; /* of the errors; HUGE_VAL where there is no observation */
    size_t count;
};

/* Both work in place on `columns` arrays of `count` values, one after another. Black noise
 * starts from a value of arbitrary variance, so remove a constant by regression.
 *
 * With the covariance L L', this divides each column by L, and gives ln det(L L'). */
int noise_whiten(const struct noise_observations *observations, double *values, size_t columns,
                 double *log_determinant, const struct noise_watch *watch);
/* The same into `innovations`, which must not overlap `values`, and several times faster: it takes
 * quicker forms of the filter wherever they keep about nine digits. `weights`, unless it is NULL,
 * gets the diagonal of 1 / L. Only the differences of black noise's values have their true law. */
int noise_innovations(const struct noise_observations *observations, const double *values,
                      size_t columns, double *innovations, double *weights, double *log_determinant,
                      const struct noise_watch *watch);
/* The process's mean at every time, given each column; and its variance, unless that is NULL. */
int noise_smooth(const struct noise_observations *observations, double *values, size_t columns,
                 double *variances, const struct noise_watch *watch);

struct noise_gaussian;

/* `rows` independent realisations from a Philox seed. Row i is the one row of the seed whose
 * 64-bit stream (word 3, then word 2) is greater by i. */
int noise_gaussian_create(struct noise_gaussian **engine, const struct noise_modes *modes,
                          struct noise_seed seed, size_t rows);
/* The same for terms. With none, each sample is an independent standard normal. An `averaged`
 * engine takes only noise_gaussian_step, and gives the mean over each step. */
int noise_gaussian_from_terms(struct noise_gaussian **engine, const struct noise_term *terms,
                              size_t count, int averaged, struct noise_seed seed, size_t rows);
/* Row i starts at out + i * row_stride. A refusal changes nothing; after NOISE_INTERRUPTED
 * the engine stands at its last whole sample. After NOISE_NO_MEMORY it can only be freed. */
int noise_gaussian_fill(struct noise_gaussian *engine, const double *times, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch);
/* The same without a pass over the times, given what noise_step_range found for them. */
int noise_gaussian_fill_surveyed(struct noise_gaussian *engine, const double *times, size_t count,
                                 double least, double greatest, double *out, size_t row_stride,
                                 const struct noise_watch *watch);
/* The same for times that were rounded by up to `precision` of themselves, as a float's are by
 * FLT_EPSILON / 2. The calls above allow for a double's rounding. */
int noise_gaussian_fill_rounded(struct noise_gaussian *engine, const double *times, size_t count,
                                double least, double greatest, double precision, double *out,
                                size_t row_stride, const struct noise_watch *watch);
/* The same from the step before each sample, which keeps digits that a time cannot. An engine
 * that is not averaged starts at its first sample, whatever that step. Its time then stays 0. */
int noise_gaussian_step(struct noise_gaussian *engine, const double *steps, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch);
/* One value; NaN if noise_gaussian_fill would refuse t, or if there are several rows. */
double noise_gaussian_next(struct noise_gaussian *engine, double t);
/* One value of each row, side by side. */
int noise_gaussian_next_of_rows(struct noise_gaussian *engine, double t, double *out);
double noise_gaussian_time(const struct noise_gaussian *engine);
int noise_gaussian_copy(struct noise_gaussian **engine, const struct noise_gaussian *original);
size_t noise_gaussian_state_length(const struct noise_gaussian *engine);
void noise_gaussian_save(const struct noise_gaussian *engine, double *state);
int noise_gaussian_restore(struct noise_gaussian **engine, size_t rows, const double *state,
                           size_t length);
void noise_gaussian_free(struct noise_gaussian *engine);

#ifdef __cplusplus
}
#endif

#endif
