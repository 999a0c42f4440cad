/* A sum of terms as one state space. docs/method.md has the equations, in these names.
 *
 * The state is a bank of independent modes, and a few stages that filter them. An oscillator
 * is the pair of modes k and k ^ 1. Stage 0 is what is observed. Holding it, and the velocity
 * of a steep process, as states of their own is what keeps tiny steps from cancelling. */
#ifndef PLNOISE_SYSTEM_H
#define PLNOISE_SYSTEM_H

#include "../kernels/kernel.h"

#define MAX_STAGES 16

/* All but the last have one stage, and steps in closed form. */
enum form {
    PLAIN, /* relaxations alone; the slowest is not tracked, being the value less the others */
    BLACK, /* integrals of relaxations alone */
    MEANS, /* relaxations alone, averaged; only the sampler takes it */
    PARTIAL_FRACTIONS, /* any terms, as modes that may cancel: see partial_fractions.c */
    GENERAL /* any terms; its steps come from a series, and count time in units of 1 / fastest */
};

/* Options. */
#define AVERAGED 1             /* observe the mean over each step */
#define AS_GENERAL 2           /* even where a closed form would do */
#define AS_PARTIAL_FRACTIONS 4 /* in place of GENERAL */
#define AS_CHANDRASEKHAR 8     /* the same, with all equal steps alike, the first included */
#define AS_SINGLE (AS_CHANDRASEKHAR | 16) /* that system again, for loops/single.h */
#define AS_SQUARE_ROOT (AS_GENERAL | 32)  /* for square_root.c */

struct system {
    enum form form;
    int averaged;
    int wanders;    /* the value is an integral, with no stationary law */
    int oscillates; /* only then do steps have ROTATION and PAIR_NOISE */
    int has_direct; /* some mode is itself a part of the value */
    size_t term_count, tracked, width, stages, series_length, step_length;
    size_t value_stage;
    unsigned summands; /* a bit for each other stage that is part of the value */
    double amplitude;  /* the unit of the state */
    double fastest, slowest;

    /* Of a closed form: the value's own decay rate, and the parts of its variance. */
    double value_rate, untracked_variance, total_variance, diffusion;
    /* Of partial fractions: their amplitudes summed without signs, alone and times rates. */
    double gross_variance, gross_rate;

    struct noise_term *terms;
    /* Of the tracked modes, padded with silent ones. */
    double *lambda, *lifetime, *frequency;
    double *variance; /* in a closed form, the covariance with the value */
    double *pair_covariance;
    double *direct; /* each mode's own part in the value */
    double *series; /* a step's Taylor coefficients, from the first power on */
};

/* One step, as offsets into an array of doubles, for w modes and m stages:
 *
 *     modes'  = TRANSITION modes + ROTATION swap(modes) + process noise
 *     stages' = COUPLING modes + CARRY stages + process noise
 *
 * The process noise's covariances are MODE_NOISE and PAIR_NOISE among the modes, STAGE_NOISE among
 * the stages, and CROSS between the two. */
#define TRANSITION 0
#define CROSS(w, j) ((1 + (j)) * (w))
#define COUPLING(w, m, j) ((1 + (m) + (j)) * (w))
#define CARRY(w, m) ((1 + 2 * (m)) * (w))
#define STAGE_NOISE(w, m) (CARRY(w, m) + (m) * (m))
#define PRECISION(w, m) (STAGE_NOISE(w, m) + (m) * (m)) /* 1 / the innovation's variance, or 0 */
#define ERROR_SHARE(w, m) (PRECISION(w, m) + 1)         /* the error's part of that variance */
#define MODE_NOISE(w, m) (CARRY(w, m) + ROUND_UP(2 * (m) * (m) + 2, MAX_LANES))
#define ROTATION(w, m) (MODE_NOISE(w, m) + (w))
#define PAIR_NOISE(w, m) (ROTATION(w, m) + (w))
#define SERIES_STRIDE(w, m) (PAIR_NOISE(w, m) + (w))

/* A closed form describes a step's increment, which is its value less CARRY times the one before.
 * In the place of CROSS it has the stationary covariance of that increment with the new modes. */
#define MODES_WITH_INCREMENT(w) CROSS(w, 0)

/* Once the filter has planned a step, the first rows of CROSS and STAGE_NOISE have been overwritten
 * by P H', the predicted state's covariance with the value. The Kalman gain is that times
 * PRECISION. */
#define MODES_WITH_VALUE(w) CROSS(w, 0)
#define STAGES_WITH_VALUE(w, m) STAGE_NOISE(w, m)

/* Makes TRANSITION and CARRY whole, in a step that has them less the identity. */
static inline void noise_add_identity(size_t w, size_t m, double *step)
{
    for (size_t k = 0; k < w; k++)
        step[TRANSITION + k] += 1;
    for (size_t j = 0; j < m; j++)
        step[CARRY(w, m) + j * m + j] += 1;
}

/* The series is good to rounding for steps up to this. */
#define SERIES_REACH 0x1p-6
/* A mean over this part of the shortest decay time is an instant, to rounding. */
#define SHORTEST_WINDOW 1e-25
/* The modes are padded to a multiple of this. */
#define WIDTH_UNIT(lanes) ((lanes) > 4 ? (size_t)(lanes) : 4)

/* Making one takes three calls, so that its owner can allocate everything at once. */
int noise_measure_system(struct system *system, const struct noise_term *terms, size_t count,
                         int options, size_t lanes);
/* Returns the doubles that it takes of `storage`, which may be NULL. */
size_t noise_place_system(struct system *system, double *storage);
/* `scratch` holds SERIES_STRIDE. The storage must be zero. */
void noise_build_system(struct system *system, const struct noise_term *terms, double *scratch);
/* That call's work for a PARTIAL_FRACTIONS system. */
void noise_expand_in_partial_fractions(struct system *system);

/* modes.c */
int noise_check_modes(const struct noise_modes *modes);
int noise_modes_as_terms(const struct noise_modes *modes, struct noise_term *terms);
double noise_tanh_shortfall(double h);

/* The variance of a term's source, in the state's unit. */
double noise_term_share(const struct system *system, size_t index);
/* A described step's change and process noise as square matrices, the stages before the modes. */
void noise_expand_step(const struct system *system, const double *step, double *change,
                       double *noise);

#endif
