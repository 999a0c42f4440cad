/* The Gaussian engine's calls that serve Python alone, so this header is not installed. Routines
 * that return int return an enum noise_status. */
#ifndef PLNOISE_GAUSSIAN_CALLS_H
#define PLNOISE_GAUSSIAN_CALLS_H

#include "../noise_fast.h"

/* noise_gaussian_fill_rounded for an averaged engine: the means over windows that are centred on
 * rising times. Their lengths are above 0, and a window that overlaps the last is cut short. If
 * those of all the engine's calls `are_equal`, only the first is read. */
int noise_gaussian_expose(struct noise_gaussian *engine, const double *times, size_t count,
                          double least, double greatest, double precision, const double *exposures,
                          int are_equal, double *out, size_t row_stride,
                          const struct noise_watch *watch);

/* Threads share one row thus. Each has a *helper*, which is a copy of the engine, and plans
 * pieces of the row on it. After a failure it is of no more use. The engine then takes those pieces
 * in their order, which is quick. */

#define NOISE_PIECE_UNIT 2048 /* A piece's length is a multiple of this. */

/* The samples that the engine must fill before its helpers are copied; or NOISE_PIECE_UNIT if it
 * has no use for helpers yet, as on an even grid. */
size_t noise_gaussian_lead(const struct noise_gaussian *engine);
/* The piece is at `count` rising times, which follow `ahead` samples after the helper's last. The
 * time of the sample before the piece must stand at times[-1]. */
int noise_gaussian_prepare(struct noise_gaussian *helper, size_t ahead, const double *times,
                           size_t count, const struct noise_watch *watch);
/* Gives the values that noise_gaussian_fill would have given at the times of the helper's piece. */
int noise_gaussian_take(struct noise_gaussian *engine, struct noise_gaussian *helper, double *out);

#endif
