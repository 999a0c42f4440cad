#include "matrix.h"

#include <math.h>
#include <string.h>

static void add_multiple(size_t n, double factor, const double *restrict row,
                         double *restrict total)
{
    for (size_t j = 0; j < n; j++)
        total[j] += factor * row[j];
}

static void swap_rows(size_t n, double *first, double *second)
{
    for (size_t j = 0; j < n; j++) {
        double held = first[j];

        first[j] = second[j];
        second[j] = held;
    }
}

void noise_multiply(size_t n, const double *a, const double *b, double *product)
{
    memset(product, 0, n * n * sizeof *product);
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < n; k++)
            add_multiple(n, a[i * n + k], b + k * n, product + i * n);
}

void noise_transpose(size_t n, const double *a, double *transposed)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            transposed[j * n + i] = a[i * n + j];
}

void noise_add_symmetric(size_t n, const double *a, double *total)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            total[i * n + j] += (a[i * n + j] + a[j * n + i]) / 2;
}

/* Gauss and Jordan's elimination, with partial pivoting. */
void noise_invert(size_t n, double *a, double *inverse)
{
    for (size_t at = 0; at < n * n; at++)
        inverse[at] = at % (n + 1) == 0;
    for (size_t k = 0; k < n; k++) {
        size_t best = k;

        for (size_t i = k; i < n; i++)
            best = fabs(a[i * n + k]) > fabs(a[best * n + k]) ? i : best;
        swap_rows(n, a + k * n, a + best * n);
        swap_rows(n, inverse + k * n, inverse + best * n);
        double scale = 1 / a[k * n + k];

        for (size_t j = 0; j < n; j++) {
            a[k * n + j] *= scale;
            inverse[k * n + j] *= scale;
        }
        for (size_t i = 0; i < n; i++) {
            if (i != k) {
                add_multiple(n, -a[i * n + k], inverse + k * n, inverse + i * n);
                add_multiple(n - k, -a[i * n + k], a + k * n + k, a + i * n + k);
            }
        }
    }
}

/* Cholesky's method, taking the greatest of the diagonal first. Ties need a margin, or rounding
 * would decide them. */
void noise_factor_semidefinite(size_t n, double *a, double negligible, double *factor)
{
    memset(factor, 0, n * n * sizeof *factor);
    for (size_t round = 0; round < n; round++) {
        size_t k = 0;

        for (size_t i = 1; i < n; i++)
            k = a[i * n + i] > 1.001 * a[k * n + k] ? i : k;
        if (!(a[k * n + k] > negligible))
            return;
        for (size_t i = 0; i < n; i++)
            factor[i * n + k] = a[i * n + k] / sqrt(a[k * n + k]);
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++)
                a[i * n + j] -= factor[i * n + k] * factor[j * n + k];
        a[k * n + k] = 0;
    }
}
