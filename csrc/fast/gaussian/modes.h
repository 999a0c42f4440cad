#ifndef PLNOISE_MODES_H
#define PLNOISE_MODES_H

#include "../noise_fast.h"

int noise_check_modes(const struct noise_modes *modes);
int noise_modes_as_terms(const struct noise_modes *modes, struct noise_term *terms);
double noise_tanh_shortfall(double h);

#endif
