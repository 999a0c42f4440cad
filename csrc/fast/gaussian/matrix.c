#include "matrix.h"

#include <math.h>
#include <string.h>

static void add_multiple(size_t n, double factor, const double *restrict row,
                         double *restrict total)
{
    for (size_t j = 0; j < n; j++)
        total[j] += factor * row[j];
}

/* A remainder under this part of its scale is rounding. */
#define NEGLIGIBLE_REMAINDER 1e-14

/* Cholesky's method, taking the greatest remainder first. No element of a true column can then
 * exceed its pivot, so one that does shows that only rounding is left. */
size_t noise_factor_semidefinite(size_t n, const double *a, const double *scale, double *columns)
{
    double weight[LARGEST_FACTOR], remainder[LARGEST_FACTOR];

    for (size_t i = 0; i < n; i++) {
        weight[i] = scale[i] > 1e-290 ? 1 / scale[i] : 0;
        remainder[i] = a[i * n + i] * weight[i];
    }
    for (size_t rank = 0; rank < n; rank++) {
        double *column = columns + rank * n, greatest = 0;
        size_t k = 0;

        /* Ties need a margin, or rounding would decide them. */
        for (size_t i = 1; i < n; i++)
            k = remainder[i] > 1.001 * remainder[k] ? i : k;
        const double pivot = remainder[k];

        if (!(pivot > NEGLIGIBLE_REMAINDER))
            return rank;
        memcpy(column, a + k * n, n * sizeof *column);
        for (const double *earlier = columns; earlier < column; earlier += n)
            add_multiple(n, -earlier[k], earlier, column);
        const double inverse = sqrt(weight[k] / pivot);

        for (size_t i = 0; i < n; i++) {
            column[i] = weight[i] > 0 ? column[i] * inverse : 0;
            double share = column[i] * weight[i] * column[i];

            remainder[i] -= share;
            greatest = share > greatest ? share : greatest;
        }
        if (greatest > 4 * pivot)
            return rank;
        remainder[k] = weight[k] = 0;
    }
    return n;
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
