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

/* Four of b's rows at a time, which spares loading and storing the product's. */
void noise_multiply(size_t n, const double *a, const double *b, double *product)
{
    memset(product, 0, n * n * sizeof *product);
    for (size_t i = 0; i < n; i++) {
        const double *factor = a + i * n;
        double *restrict row = product + i * n;
        size_t k = 0;

        for (; k + 4 <= n; k += 4) {
            const double *restrict from = b + k * n;
            const double first = factor[k], second = factor[k + 1];
            const double third = factor[k + 2], fourth = factor[k + 3];

            for (size_t j = 0; j < n; j++)
                row[j] = row[j] + first * from[j] + second * from[n + j] + third * from[2 * n + j] +
                         fourth * from[3 * n + j];
        }
        for (; k < n; k++)
            add_multiple(n, factor[k], b + k * n, row);
    }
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

static double dot(size_t n, const double *a, const double *b)
{
    double total = 0;

    for (size_t i = 0; i < n; i++)
        total += a[i] * b[i];
    return total;
}

/* Householder's reflections, from the right. They keep each row's own digits, whatever its size. */
void noise_triangulate(size_t n, size_t width, double *wide, double *lower)
{
    memset(lower, 0, n * n * sizeof *lower);
    for (size_t k = 0; k < n; k++) {
        double *mirror = wide + k * width + k, greatest = 0;
        size_t rest = width - k;

        for (size_t j = 0; j < rest; j++)
            greatest = fabs(mirror[j]) > greatest ? fabs(mirror[j]) : greatest;
        if (greatest > 1e-280) {
            for (size_t j = 0; j < rest; j++)
                mirror[j] /= greatest;
            double norm = copysign(sqrt(dot(rest, mirror, mirror)), mirror[0]);

            mirror[0] += norm;
            for (size_t i = k + 1; i < n; i++) {
                double *row = wide + i * width + k;

                add_multiple(rest, -dot(rest, row, mirror) / (norm * mirror[0]), mirror, row);
            }
            mirror[0] = -norm * greatest;
        }
        /* The diagonal is made positive, so that rounding does not choose its sign. */
        for (size_t i = k; i < n; i++)
            lower[i * n + k] = mirror[0] < 0 ? -wide[i * width + k] : wide[i * width + k];
    }
}
