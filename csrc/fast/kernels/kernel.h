/* The one interface behind which each instruction set does the fast engines' work. */
#ifndef PLNOISE_KERNEL_H
#define PLNOISE_KERNEL_H

#include "../../noise_internal.h"
#include "../noise_fast.h"

#include <stdint.h>

#define MAX_LANES 8 /* arrays are padded to this, so that no state depends on the kernel */
#define ALIGNMENT 64
#define ALIGNED _Alignas(ALIGNMENT)
#define ROUND_UP(count, multiple) (((count) + (multiple)-1) / (multiple) * (multiple))
/* The Gaussian modes are padded to a multiple of this. */
#define WIDTH_UNIT(lanes) ((lanes) > 4 ? (size_t)(lanes) : 4)

struct bookmark;
struct filter;
struct stretch;

struct kernel {
    const char *name;
    size_t lanes;

    /* draw.h: replaces the engine's batch with the one that starts at `first`. */
    void (*draw_batch)(struct noise_pulses *engine, const struct bookmark *first);
    /* bank.h */
    int (*draw_survivors)(struct noise_pulses *engine, const struct noise_watch *watch);
    int (*sample_pulses)(struct noise_pulses *engine, const double *times, size_t count,
                         double *out, int raw, const struct noise_watch *watch);

    /* random.h: `groups` groups of normals of one row, times `scale`. It takes up to
     * STEADY_BLOCK normals, and `out` must have room for a multiple of 64. */
    void (*draw_normals)(const struct noise_seed *seed, uint64_t row, uint64_t first_group,
                         size_t groups, double scale, double *out);
    /* transition.h: a GENERAL step, with KEEP and CARRY less the identity. */
    void (*describe_step)(const struct filter *filter, double length, double *step);
    /* kalman.h: plans steps, and advances the covariance. `lengths` and `errors` are padded to
     * whole frames. Errors are variances, in the state's unit; NULL for none, HUGE_VAL for no
     * observation. */
    void (*plan_steps)(struct filter *filter, const double *lengths, const double *errors,
                       size_t count);
    /* frame.h */
    void (*plan_steady_frame)(struct filter *filter, const double *step, const double *lengths);
    /* covariance.h */
    void (*apply_fading)(struct filter *filter);
    /* sampler.h: takes those steps, or as many steady ones, in every row. */
    void (*take_steps)(struct noise_gaussian *engine, const struct stretch *stretch);
    /* surprise.h: replaces the columns by their surprises over the planned steps. `means` holds
     * ROW_LENGTH for each, with their number rounded up to MAX_LANES. */
    void (*find_surprises)(const struct filter *filter, size_t count, double *means, double *values,
                           size_t columns, size_t column_stride);
    /* Scales those to unit variance, and returns the sum of their variances' logarithms. */
    double (*standardise)(const struct filter *filter, size_t count, double *values, size_t columns,
                          size_t column_stride);

    /* survey.h */
    void (*step_range)(const double *times, size_t count, double *least, double *greatest);
    int (*record_variance)(const struct noise_modes *modes, const double *times, size_t count,
                           double *variance, const struct noise_watch *watch);
};

extern const struct kernel noise_portable_kernel, noise_avx2_kernel, noise_avx512_kernel,
    noise_neon_kernel;

/* Whether noise_first_bad_time would pass them all, given their least step. `count` is not 0. */
int noise_are_sound(const double *times, size_t count, double earliest, double least_step);

void *noise_allocate(size_t size); /* aligned */
void noise_release(void *block);

/* NULL if PLNOISE_KERNEL names none that this machine has. */
const struct kernel *noise_choose_kernel(void);

#endif
