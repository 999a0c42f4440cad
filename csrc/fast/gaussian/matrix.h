/* The little dense algebra that the filters need, so that the C library needs no LAPACK. */
#ifndef PLNOISE_MATRIX_H
#define PLNOISE_MATRIX_H

#include <stddef.h>

/* Finds a square root of the n by n covariance `a`, one column after another, and returns how many
 * columns it has. Element i, j is taken to be rounded in proportion to the root of scale[i]
 * scale[j], and what is below that rounding is left out. n is at most LARGEST_FACTOR. */
#define LARGEST_FACTOR 1040
size_t noise_factor_semidefinite(size_t n, const double *a, const double *scale, double *columns);
/* lower lower' = wide wide', for `wide` of n rows and `width` >= n columns, which is destroyed.
 * Both are held by rows. */
void noise_triangulate(size_t n, size_t width, double *wide, double *lower);

#endif
