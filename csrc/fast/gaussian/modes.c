/* The Ornstein-Uhlenbeck modes of the Gaussian models. One of variance v has the one-sided
 * PSD 4 v lambda / (lambda^2 + omega^2). See docs/method.md. */
#include "system.h"

#include <math.h>

#define PI 3.141592653589793

int noise_check_modes(const struct noise_modes *modes)
{
    if (modes->count < 1 || modes->count > NOISE_MAX_MODES || (modes->integrated & ~1) != 0)
        return NOISE_BAD_MODES;
    for (size_t k = 0; k < modes->count; k++)
        if (!noise_within(modes->lambda[k], k > 0 ? modes->lambda[k - 1] : 1e-40, 1e40) ||
            !noise_within(modes->variance[k], 1e-300, 1e300))
            return NOISE_BAD_MODES;
    return NOISE_OK;
}

int noise_modes_as_terms(const struct noise_modes *modes, struct noise_term *terms)
{
    int status = noise_check_modes(modes);

    for (size_t k = 0; status == NOISE_OK && k < modes->count; k++)
        terms[k] = (struct noise_term){
            .lambda = modes->lambda[k], .variance = modes->variance[k], .order = modes->integrated};
    return status;
}

static void add_mode(struct noise_modes *modes, double lambda, double variance)
{
    if (variance >= 1e-300) {
        modes->lambda[modes->count] = lambda;
        modes->variance[modes->count++] = variance;
    }
}

/* Gauss-Legendre nodes and weights on [-1, 1], by Newton's method. */
static void gauss_legendre(int count, double *node, double *weight)
{
    for (int i = 0; i < (count + 1) / 2; i++) {
        double x = cos(PI * (i + 0.75) / (count + 0.5));

        for (int iteration = 0; iteration < 5; iteration++) {
            double value = x, previous = 1;

            for (int degree = 2; degree <= count; degree++) {
                double lag = (degree - 1.0) / degree, next = (1 + lag) * x * value - lag * previous;

                previous = value;
                value = next;
            }
            double slope = count * (previous - x * value) / (1 - x * x);

            weight[i] = weight[count - 1 - i] = 2 / ((1 - x * x) * slope * slope);
            x -= value / slope;
        }
        node[i] = -x;
        node[count - 1 - i] = x;
    }
}

/* Rounding must not decide the count: the unit of time would then change a seed's values. */
static int count_nodes(double span, double per_decade, double more)
{
    return (int)ceil(per_decade * span / log(10) + more - 1e-6);
}

/* Quadrature in ln(lambda), which holds the PSD to 1e-4. An arcsine draws Gauss's nodes from
 * the ends, where they crowd, towards the middle; its strength is fitted to the span. */
static void add_relaxation_band(struct noise_modes *modes, const struct info *info)
{
    double node[NOISE_MAX_MODES], weight[NOISE_MAX_MODES], total = 0;
    double span = log(info->lambdamax / info->lambdamin), strength = 1 / cosh(6.2 / (span + 1.4));
    int count = count_nodes(span, 2.7, 2.2);

    gauss_legendre(count, node, weight);
    for (int i = 0; i < count; i++) {
        double x = strength * node[i], place = span * (1 + asin(x) / asin(strength)) / 2;

        add_mode(modes, info->lambdamin * exp(place),
                 weight[i] / sqrt(1 - x * x) * exp(-info->beta0 * place));
        total += modes->variance[i];
    }
    for (int i = 0; i < count; i++)
        modes->variance[i] /= total;
}

int noise_relaxation_modes(struct noise_modes *modes, double alpha, double lambda_min,
                           double lambda_max)
{
    struct noise_parameters parameters = {alpha, lambda_min, lambda_max, 1, NDECAY};
    struct info info;
    int status = noise_derive(&parameters, &info);

    if (status != NOISE_OK)
        return status;
    modes->count = 0;
    modes->integrated = NOISE_IS_BLACK(&info);
    if (NOISE_IS_SINGLE_RATE(&info))
        add_mode(modes, info.lambdamin, 1);
    else
        add_relaxation_band(modes, &info);
    return NOISE_OK;
}

/* sin(pi u) / (pi u) for 0 <= u <= 1, exact at both ends. */
static double sinc(double u)
{
    return u == 0 ? 1 : sin(PI * fmin(u, 1 - u)) / (PI * u);
}

/* The sum of exp(-power x) at the midpoints of endless steps from 0, over its integral. */
static double midpoint_share(double power, double step)
{
    double u = power * step / 2;

    return u == 0 ? 1 : u / sinh(u);
}

/* (h - tanh h) / h^2, by Lambert's continued fraction where the difference cancels. */
double noise_tanh_shortfall(double h)
{
    double tail = 0;

    if (h > 1)
        return (h - tanh(h)) / h / h;
    for (int odd = 21; odd > 3; odd -= 2)
        tail = h * h / (odd + tail);
    return h / (3 + tail + h * h);
}

/* The flat level that aliasing adds to the PSD of samples dt apart. */
static double aliased_floor(const struct noise_modes *modes, double dt)
{
    double level = 0;

    for (size_t k = 0; k < modes->count; k++) {
        double h = modes->lambda[k] * dt / 2;

        level += 2 * modes->variance[k] * dt * noise_tanh_shortfall(h) * h / tanh(h);
    }
    return level;
}

int noise_power_law_modes(struct noise_modes *modes, double alpha, double f_min, double f_max,
                          double level)
{
    if (!noise_within(alpha, 0, 4))
        return NOISE_BAD_ALPHA;
    if (!noise_within(f_min, NOISE_MIN_RATE, NOISE_MAX_RATE) ||
        !noise_within(f_max, f_min, NOISE_MAX_RATE) ||
        !noise_within(level, NOISE_MIN_LEVEL, NOISE_MAX_LEVEL))
        return NOISE_BAD_MODES;
    if (f_max / f_min > NOISE_MAX_BAND_RATIO)
        return NOISE_BAND_TOO_WIDE;

    /* The law is an endless ladder of modes, evenly spaced in ln(lambda). Those below `low`
     * merge into one mode, and those above `high` into a flat level. */
    int black = alpha > 2;
    double slope = black ? alpha - 2 : alpha, strength = level * pow(2 * PI, alpha);
    double low = 2 * PI * f_min / 16, high = black ? 32 * PI * f_max : 8 * f_max;
    int rungs = count_nodes(log(high / low), 2, 0);
    double step = log(high / low) / rungs, at_low = strength * pow(low, 1 - slope) / 4;
    double flat = strength * sinc(slope / 2) * pow(high, -slope) * midpoint_share(slope, step);

    modes->count = 0;
    modes->integrated = black;
    add_mode(modes, low, at_low * sinc(1 - slope / 2) * midpoint_share(2 - slope, step));
    for (int k = 0; k < rungs; k++) {
        double place = (k + 0.5) * step;

        add_mode(modes, low * exp(place),
                 at_low * slope * sinc(slope / 2) * step * exp((1 - slope) * place));
    }
    if (black)
        add_mode(modes, high, flat * high / 4);
    else
        add_mode(modes, 12 * f_max, f_max * (flat - aliased_floor(modes, 1 / (2 * f_max))));
    return NOISE_OK;
}
