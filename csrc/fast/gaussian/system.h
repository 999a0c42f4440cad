/* A sum of terms as one state space. See docs/method.md.
 *
 * The state is a bank of independent modes, and a few stages that filter them. An oscillator
 * is the pair of modes k and k ^ 1. Stage 0 is what is observed. Holding it, and the velocity
 * of a steep process, as states of their own is what keeps tiny steps from cancelling. */
#ifndef PLNOISE_SYSTEM_H
#define PLNOISE_SYSTEM_H

#include "../kernels/kernel.h"

#define MAX_STAGES 16

enum form {
    PLAIN,  /* relaxations alone; the slowest is not tracked, being the value less the others */
    BLACK,  /* integrals of relaxations alone */
    GENERAL /* its steps come from a series, and count time in units of 1 / fastest */
};

/* Options. */
#define AVERAGED 1   /* observe the mean over each step */
#define AS_GENERAL 2 /* even where a closed form would do */

struct system {
    enum form form;
    int averaged;
    int wanders; /* the value is an integral, with no stationary law */
    size_t term_count, tracked, width, stages, series_length, step_length;
    size_t frame; /* steps that are planned side by side: see frame.h */
    size_t value_stage;
    unsigned summands; /* a bit for each other stage that is part of the value */
    double amplitude;  /* the unit of the state */
    double fastest, slowest, untracked_variance, total_variance;

    struct noise_term *terms;
    /* Of the tracked modes, padded with silent ones. */
    double *lambda, *lifetime, *variance, *pair_covariance;
    double *direct; /* each mode's own part in the value */
    double *series; /* a step's Taylor coefficients, from the first power on */
};

/* One step, as offsets into an array of doubles, for w modes and m stages:
 *
 *     modes'  = keep modes + turn swap(modes) + noise
 *     stages' = coupling modes + carry stages + noise
 *
 * The noise's covariances are OWN and OWN_PAIR among the modes, CROSS and RENEWAL. The filter
 * replaces the first rows of those two by the state's covariance with the next observation. */
#define KEEP 0
#define CROSS(w, j) ((1 + (j)) * (w))
#define COUPLING(w, m, j) ((1 + (m) + (j)) * (w))
#define CARRY(w, m) ((1 + 2 * (m)) * (w))
#define RENEWAL(w, m) (CARRY(w, m) + (m) * (m))
#define PRECISION(w, m) (RENEWAL(w, m) + (m) * (m)) /* 1 / the observation's variance, or 0 */
#define DISTRUST(w, m) (PRECISION(w, m) + 1)        /* its error's share of that variance */
#define TURN(w, m) (CARRY(w, m) + ROUND_UP(2 * (m) * (m) + 2, MAX_LANES)) /* GENERAL, from here */
#define OWN(w, m) (TURN(w, m) + (w))
#define OWN_PAIR(w, m) (TURN(w, m) + 2 * (w))

/* Making one takes three calls, so that its owner can allocate everything at once. */
int noise_measure_system(struct system *system, const struct noise_term *terms, size_t count,
                         int options, size_t lanes);
/* Returns the doubles that it takes of `storage`, which may be NULL. */
size_t noise_place_system(struct system *system, double *storage);
/* `scratch` holds one step. The storage must be zero. */
void noise_build_system(struct system *system, const struct noise_term *terms, double *scratch);

/* The variance of a PLAIN or BLACK system's term, in the state's unit. */
double noise_term_share(const struct system *system, size_t index);
/* A described step's change and noise as square matrices, the stages before the modes. */
void noise_expand_step(const struct system *system, const double *step, double *change,
                       double *renewal);

#endif
