#ifndef PLNOISE_STEADY_FILTER_H
#define PLNOISE_STEADY_FILTER_H

#include "gaussian.h"

/* The filter that an endless even grid settles into, for all modes, tracked or not. */
struct steady_filter {
    double theta[NOISE_MAX_MODES]; /* tanh(lambda step / 2) */
    double gain[NOISE_MAX_MODES];
    double spread;
};

int noise_can_settle(const struct noise_gaussian *engine, double step);
void noise_find_steady_filter(const struct noise_gaussian *engine, double step,
                              struct steady_filter *filter);
void noise_set_even_coefficients(struct noise_gaussian *engine, double step,
                                 const struct steady_filter *filter);
void noise_assume_even_past(struct noise_gaussian *engine, const struct steady_filter *filter);

#endif
