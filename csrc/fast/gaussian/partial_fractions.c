/* Any terms' autocovariance as a sum of damped cosines and sines, with signs.
 *
 * A source has the autocovariance Re(c exp(-z t)), and so the spectrum Re(2 c z / (z^2 - s^2)) at
 * s = i omega. Each filter divides that by pole^2 - s^2. Partial fractions in s^2 then leave a mode
 * at z and one at each pole, which for a pole of 0 is a random walk. Near rates give large
 * amplitudes that cancel, and equal ones give no number: the filter checks for both. */
#include "system.h"

#include <complex.h>
#include <math.h>

/* pole^2 - z^2, which does not cancel. */
static double complex distance(double pole, double complex z)
{
    return (pole - z) * (pole + z);
}

/* Adds exp(-lambda t) (Re(amplitude) cos(omega t) + Im(amplitude) sin(omega t)). */
static void add_mode(struct system *system, double lambda, double omega, double complex amplitude)
{
    double size = fabs(creal(amplitude)) + fabs(cimag(amplitude));
    size_t k = 0;

    system->total_variance += creal(amplitude);
    system->gross_variance += size;
    system->gross_rate += size * (lambda + omega + system->value_rate);
    if (omega == 0 && lambda == system->value_rate) {
        system->untracked_variance += creal(amplitude);
        return;
    }
    while (k < system->tracked &&
           (omega > 0 || system->frequency[k] != 0 || system->lambda[k] != lambda))
        k++;
    system->lambda[k] = lambda;
    system->variance[k] += creal(amplitude);
    system->direct[k] = 1;
    if (k == system->tracked)
        system->tracked++;
    if (omega > 0) {
        system->frequency[k] = omega / 6.283185307179586;
        system->frequency[k + 1] = -system->frequency[k];
        system->lambda[k + 1] = lambda;
        system->variance[k + 1] = cimag(amplitude);
        system->tracked++;
    }
}

/* The mode of the term's source if `pole` is negative, or else that of the pole with this index. */
static void add_fraction(struct system *system, size_t index, int pole)
{
    const struct noise_term *term = &system->terms[index];
    double unit = system->fastest, share = noise_term_share(system, index);
    double complex z = term->lambda / unit + term->omega / unit * I;
    double complex c = share + (term->skew == 0 ? 0 : share * term->skew * creal(z) / cimag(z)) * I;

    if (pole < 0) {
        for (int i = 0; i < term->order; i++)
            c /= distance(term->pole[i] / unit, z);
        add_mode(system, term->lambda, term->omega, c);
        return;
    }
    double p = term->pole[pole] / unit;
    double residue = -2 * creal(c * z / distance(p, z));

    for (int i = 0; i < term->order; i++)
        if (i != pole)
            residue /= creal(distance(term->pole[i] / unit, p));
    if (p > 0)
        add_mode(system, term->pole[pole], 0, residue / (2 * p));
    else
        system->diffusion += residue * unit;
}

void noise_expand_in_partial_fractions(struct system *system)
{
    const struct noise_term *terms = system->terms;

    system->tracked = 0;
    for (size_t t = 0; t < system->term_count; t++) /* pairs first, to start at even places */
        if (terms[t].omega > 0)
            add_fraction(system, t, -1);
    for (size_t t = 0; t < system->term_count; t++)
        for (int pole = terms[t].omega > 0 ? 0 : -1; pole < terms[t].order; pole++)
            add_fraction(system, t, pole);
    for (size_t k = system->tracked; k < system->width; k++)
        system->lambda[k] = system->slowest;
}
