/* The steady filter of any system on an even grid, found numerically. */
#ifndef PLNOISE_SETTLING_H
#define PLNOISE_SETTLING_H

#include "gaussian.h"

/* The even steps after which settling costs about what they did. It must not depend on how
 * many follow, or the values would depend on how the times are split into calls. */
uint64_t noise_settling_steps(const struct system *system);
/* Makes the engine steady, or else UNEVEN. Failure changes nothing. */
int noise_settle(struct noise_gaussian *engine);
/* Finds `steady_step` from the steady covariance. */
void noise_resume_settled(struct noise_gaussian *engine);

#endif
