/* The Kalman filter in square-root form, P = L L', for observations that leave P too near singular
 * for the other forms. L has the square root of P's condition, so it keeps twice the digits. But a
 * step costs the cube of the state. */
#ifndef PLNOISE_SQUARE_ROOT_H
#define PLNOISE_SQUARE_ROOT_H

#include "filter.h"

/* The state has its stages first, as for noise_expand_step. */
struct square_root {
    size_t size;
    double *change, *noise, *noise_root, *wide, *scale; /* scratch */
    double lower[];                                     /* L, by rows */
};

/* From the P of a GENERAL filter. NULL if there is no memory; otherwise the caller releases it. */
struct square_root *noise_start_square_root(struct filter *filter);
/* Does the work of the filter's plan_steps, but for the means. */
void noise_plan_by_square_root(struct square_root *root, struct filter *filter,
                               const double *lengths, const double *errors, size_t count);

#endif
