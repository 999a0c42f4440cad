/* The one interface behind which each instruction set does the fast engines' work. */
#ifndef PLNOISE_KERNEL_H
#define PLNOISE_KERNEL_H

#include "../../noise_internal.h"
#include "../noise_fast.h"

#include <stdint.h>

#define MAX_LANES 4 /* arrays are padded to this, so that no state depends on the kernel */
#define ALIGNMENT 32
#define ALIGNED _Alignas(ALIGNMENT)
#define ROUND_UP(count, multiple) (((count) + (multiple)-1) / (multiple) * (multiple))

struct bookmark;

struct kernel {
    const char *name;
    size_t lanes;

    /* draw.h: replaces the engine's batch with the one that starts at `first`. */
    void (*draw_batch)(struct noise_pulses *engine, const struct bookmark *first);
    /* bank.h */
    int (*draw_survivors)(struct noise_pulses *engine, const struct noise_watch *watch);
    int (*sample_pulses)(struct noise_pulses *engine, const double *times, size_t count,
                         double *out, int raw, const struct noise_watch *watch);

    /* random.h: `groups` groups of normals of one row, times `scale`. */
    void (*draw_normals)(const struct noise_seed *seed, uint64_t row, uint64_t first_group,
                         size_t groups, double scale, double *out);
    /* kalman.h: fills the engine's coefficients, and advances its covariance. */
    void (*plan_steps)(struct noise_gaussian *engine, const double *steps, size_t count);
    /* filter.h: takes those steps, or as many even ones, in every row. */
    void (*take_steps)(struct noise_gaussian *engine, size_t count, double *out, size_t row_stride);

    /* survey.h */
    void (*step_range)(const double *times, size_t count, double *least, double *greatest);
    int (*record_variance)(const struct noise_modes *modes, const double *times, size_t count,
                           double *variance, const struct noise_watch *watch);
};

extern const struct kernel noise_portable_kernel, noise_avx2_kernel, noise_neon_kernel;

/* The times' least and greatest step; 0 unless noise_first_bad_time would pass them all. */
int noise_survey_times(const struct kernel *kernel, const double *times, size_t count,
                       double earliest, double *least, double *greatest);

/* NULL if PLNOISE_KERNEL names none that this machine has. */
const struct kernel *noise_choose_kernel(void);

#endif
