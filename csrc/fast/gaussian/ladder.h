/* Relaxations in ascending order, or their integrals, whose steady filter has a closed form. */
#ifndef PLNOISE_LADDER_H
#define PLNOISE_LADDER_H

#include "gaussian.h"

int noise_is_ladder(const struct system *system);
/* Before the first step: starts the filter as on an endless even grid, or marks it UNEVEN. */
void noise_settle_ladder(struct noise_gaussian *engine);
/* Finds `steady_step` again; 0 if the even step is one that never settles. */
int noise_resume_ladder(struct noise_gaussian *engine);

#endif
