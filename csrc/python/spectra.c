#include "spectra.h"

#include <math.h>

/* With D = lambda^2 + omega_0^2, the source's PSD is
 *
 *     4 lambda variance ((1 - skew) w^2 + (1 + skew) D)
 *         / ((lambda^2 + (w + omega_0)^2) (lambda^2 + (w - omega_0)^2)),
 *
 * and each pole divides it by pole^2 + w^2. */
static inline void add_spectrum(struct noise_term term, int order, const double *restrict omega,
                                size_t count, double shift, double *restrict total)
{
    const double damping = term.lambda * term.lambda, own = damping + term.omega * term.omega;

    for (size_t i = 0; i < count; i++) {
        double w = omega[i] + shift, above = w + term.omega, below = w - term.omega;
        double shape =
            ((1 - term.skew) * (w * w) + (1 + term.skew) * own) / (damping + above * above);
        double density = shape * (4 * term.lambda / (damping + below * below) * term.variance);

        for (int k = 0; k < order; k++)
            density /= term.pole[k] * term.pole[k] + w * w;
        total[i] += density;
    }
}

void noise_term_spectra(const struct noise_term *terms, size_t term_count, const double *omega,
                        size_t count, double spacing, int aliases, double *out)
{
    for (size_t t = 0; t < term_count; t++, out += count) {
        for (size_t i = 0; i < count; i++)
            out[i] = 0;
        /* Each order gets a copy of the loop, which the compiler can then make of vectors. */
        for (int alias = -aliases; alias <= aliases; alias++) {
            if (terms[t].order == 0)
                add_spectrum(terms[t], 0, omega, count, alias * spacing, out);
            else if (terms[t].order == 1)
                add_spectrum(terms[t], 1, omega, count, alias * spacing, out);
            else if (terms[t].order == 2)
                add_spectrum(terms[t], 2, omega, count, alias * spacing, out);
            else
                add_spectrum(terms[t], 3, omega, count, alias * spacing, out);
        }
    }
}

static int is_near_its_chord(const double *x, const double *y, size_t first, size_t last,
                             double tolerance)
{
    double slope = (y[last] - y[first]) / (x[last] - x[first]);
    size_t middle = (first + last) / 2;

    /* The middle is the likeliest to fail. */
    if (fabs(slope * (x[middle] - x[first]) + y[first] - y[middle]) > tolerance)
        return 0;
    for (size_t i = first + 1; i < last; i++)
        if (fabs(slope * (x[i] - x[first]) + y[first] - y[i]) > tolerance)
            return 0;
    return 1;
}

void noise_choose_nodes(const double *x, const double *y, size_t count, double tolerance,
                        unsigned char *is_node)
{
    for (size_t first = 0, last; first + 1 < count; first = last) {
        for (last = first + 1; !is_node[last];)
            last++;
        while (last > first + 1 && !is_near_its_chord(x, y, first, last, tolerance)) {
            last = (first + last) / 2;
            is_node[last] = 1;
        }
    }
}
