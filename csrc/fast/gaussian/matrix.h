/* The little dense algebra that settling and jumps need, so that the C library needs no LAPACK.
 * Matrices are n by n, by rows, and a result never overlaps an argument. */
#ifndef PLNOISE_MATRIX_H
#define PLNOISE_MATRIX_H

#include <stddef.h>

void noise_multiply(size_t n, const double *a, const double *b, double *product);
void noise_transpose(size_t n, const double *a, double *transposed);
void noise_add_symmetric(size_t n, const double *a, double *total);
/* These two destroy `a`. */
void noise_invert(size_t n, double *a, double *inverse);
/* factor factor' = a, but for what is below `negligible` on the diagonal. */
void noise_factor_semidefinite(size_t n, double *a, double negligible, double *factor);
/* lower lower' = wide wide', for `wide` of n rows and `width` >= n columns, which is destroyed. */
void noise_triangulate(size_t n, size_t width, double *wide, double *lower);

#endif
