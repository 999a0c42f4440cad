/* The Gaussian engine on an even grid, where the filter's coefficients are constant.
 *
 * With theta = tanh(lambda step / 2) and T = tan(pi f step), the spectrum of the samples (of
 * the increments, for black noise) is floor + sum(weight / (theta^2 + T^2)), times 1 + T^2 for
 * plain noise. Its zeros interlace its poles, and give its minimum-phase factor. Only sums of
 * poles and zeros occur below, never their differences, so nothing cancels. */
#include "steady_filter.h"

#include "modes.h"

#include <math.h>

struct spectrum {
    size_t count;
    double floor;
    double pole[NOISE_MAX_MODES]; /* theta^2 */
    double weight[NOISE_MAX_MODES];
};

/* Shorter steps would take the squares below out of range. */
int noise_can_settle(const struct noise_gaussian *engine, double step)
{
    return noise_within(engine->modes.lambda[0] * step, 1e-30, 2 * NOISE_MAX_TIME * 1e40);
}

/* The zero, as -T^2, between two poles or past the last: Newton's method on the spectrum
 * times the distances to them, kept within a bracket. */
static double find_zero(const struct spectrum *spectrum, double pole_below, double pole_above,
                        double high)
{
    double low = pole_below, y = sqrt(low) * sqrt(high);

    for (int iteration = 0; iteration < 200 && low < y && y < high; iteration++) {
        double value = spectrum->floor, slope = 0;

        for (size_t k = 0; k < spectrum->count; k++) {
            double nearness = 1 / (spectrum->pole[k] - y), term = spectrum->weight[k] * nearness;

            value += term;
            slope += term * nearness;
        }
        double step = value / (slope + value / (y - pole_below) - value / (pole_above - y));

        if (fabs(step) <= 1e-14 * y)
            return y - step;
        *(value < 0 ? &low : &high) = y;
        y = low < y - step && y - step < high ? y - step : sqrt(low) * sqrt(high);
    }
    return y;
}

/* The factor at the pole `theta`, over its value at zero frequency. */
static double factor_at(double theta, const double *poles, const double *zeros, size_t count,
                        int integrated)
{
    double factor = integrated ? 1 : poles[count - 1] * (1 + theta) / (theta + poles[count - 1]);

    for (size_t k = 0; k < count - !integrated; k++)
        factor *= (theta + zeros[k]) * poles[k] / ((theta + poles[k]) * zeros[k]);
    return factor;
}

void noise_find_steady_filter(const struct noise_gaussian *engine, double step,
                              struct steady_filter *filter)
{
    const struct noise_modes *modes = &engine->modes;
    size_t count = modes->count;
    struct spectrum spectrum = {.count = count};
    double *theta = filter->theta, zeros[NOISE_MAX_MODES], total_weight = 0, at_zero = 0;

    for (size_t k = 0; k < count; k++) {
        double h = modes->lambda[k] * step / 2;

        theta[k] = tanh(h);
        spectrum.pole[k] = theta[k] * theta[k];
        spectrum.weight[k] = engine->share[k] * theta[k];
        if (modes->integrated) { /* in units of step^2 */
            spectrum.weight[k] *= (theta[k] / h) * (theta[k] / h);
            spectrum.floor += engine->share[k] * noise_tanh_shortfall(h);
        }
        total_weight += spectrum.weight[k];
        at_zero += spectrum.weight[k] / spectrum.pole[k];
    }
    for (size_t k = 0; k + 1 < count; k++)
        zeros[k] = sqrt(
            find_zero(&spectrum, spectrum.pole[k], spectrum.pole[k + 1], spectrum.pole[k + 1]));
    if (modes->integrated) {
        double last = spectrum.pole[count - 1];

        zeros[count - 1] =
            sqrt(find_zero(&spectrum, last, HUGE_VAL, last + 2 * total_weight / spectrum.floor));
    }

    double scale = sqrt(at_zero + spectrum.floor) * (modes->integrated ? step : 1);

    for (size_t k = 0; k < count; k++) {
        /* The mode's covariance with the sample that it has just entered. */
        double covariance = engine->share[k];

        if (modes->integrated)
            covariance *= 2 * theta[k] / (1 + theta[k]) / modes->lambda[k];
        filter->gain[k] =
            covariance / (scale * factor_at(theta[k], theta, zeros, count, modes->integrated));
    }
    filter->spread = scale * factor_at(1, theta, zeros, count, modes->integrated);
}

void noise_set_even_coefficients(struct noise_gaussian *engine, double step,
                                 const struct steady_filter *filter)
{
    size_t width = engine->width, untracked = !engine->modes.integrated;
    double *to = engine->even_coefficients;
    double slowest_decay = untracked ? expm1(-engine->modes.lambda[0] * step) : 0;

    for (size_t k = 0; k < engine->tracked; k++) {
        double decay = expm1(-engine->lambda[k] * step);

        to[KEEP(width) + k] = 1 + decay;
        to[COUPLING(width) + k] = untracked ? decay - slowest_decay : -decay * engine->lifetime[k];
        to[GAIN(width) + k] = filter->gain[k + untracked];
    }
    to[CARRY(width)] = 1 + slowest_decay;
    to[SPREAD(width)] = filter->spread;
    engine->even_step = step;
}

/* Draws the means that an endless run of even steps would have left, given the first value.
 * That is a true draw of the modes' state, so the samples are exact whatever steps follow.
 * The means' covariance is a Cauchy matrix, whose Cholesky factor has a closed form. */
void noise_assume_even_past(struct noise_gaussian *engine, const struct steady_filter *filter)
{
    size_t count = engine->modes.count, untracked = count - engine->tracked, width = engine->width;
    const double *theta = filter->theta;
    double *cholesky = engine->coefficients, scale[NOISE_MAX_MODES], total = total_share(engine);

    for (size_t i = 0; i < count; i++) {
        double product = scale[i] = filter->gain[i] * (1 + theta[i]);

        for (size_t j = 0; j <= i; j++) {
            double nearness = 1 / (theta[i] + theta[j]);

            cholesky[i * count + j] = product * sqrt(theta[j]) * nearness;
            product *= (theta[j] - theta[i]) * nearness;
            if (j >= untracked)
                set_explained(engine, i - untracked, j - untracked,
                              scale[i] * scale[j] * nearness / 2);
        }
    }
    for (size_t r = 0; r < engine->rows; r++) {
        double normal[NOISE_MAX_MODES], *row = engine->row + r * ROW_LENGTH(width);
        double unexplained = row[width];

        engine->kernel->draw_normals(&engine->seed, r, 1, (count - 1) / NORMAL_GROUP + 1,
                                     engine->amplitude, normal);
        for (size_t i = 0; i < count; i++) {
            double mean = 0;

            for (size_t j = 0; j <= i; j++)
                mean += cholesky[i * count + j] * normal[j];
            unexplained -= mean;
            if (i >= untracked)
                row[i - untracked] = mean;
        }
        for (size_t k = 0; untracked && k < engine->tracked; k++)
            row[k] += engine->variance[k] / total * unexplained;
    }
}
