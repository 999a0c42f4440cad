/* A ladder on an even grid, where the filter's coefficients are constant.
 *
 * With theta = tanh(lambda step / 2) and T = tan(pi f step), the spectrum of the samples (of
 * the increments, for black noise) is floor + sum(weight / (theta^2 + T^2)), times 1 + T^2 for
 * plain noise. Its zeros interlace its poles, and give its minimum-phase factor. Only sums of
 * poles and zeros occur below, never their differences, so nothing cancels. */
#include "gaussian.h"

#include "matrix.h"

#include <math.h>

struct spectrum {
    size_t count;
    double floor;
    double pole[NOISE_MAX_MODES]; /* theta^2 */
    double weight[NOISE_MAX_MODES];
};

/* The filter that an endless even grid settles into, for all modes, tracked or not. */
struct steady_filter {
    double theta[NOISE_MAX_MODES]; /* tanh(lambda step / 2) */
    double gain[NOISE_MAX_MODES];
    double spread;
};

int noise_is_ladder(const struct system *system)
{
    if (system->form > BLACK || system->term_count < 1 || system->term_count > NOISE_MAX_MODES)
        return 0;
    for (size_t k = 1; k < system->term_count; k++)
        if (system->terms[k].lambda < system->terms[k - 1].lambda)
            return 0;
    return 1;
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
            double nearness = 1 / (spectrum->pole[k] - y), part = spectrum->weight[k] * nearness;

            value += part;
            slope += part * nearness;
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

static void find_steady_filter(const struct system *system, double step,
                               struct steady_filter *filter)
{
    size_t count = system->term_count;
    int integrated = system->wanders;
    struct spectrum spectrum = {.count = count};
    double *theta = filter->theta, zeros[NOISE_MAX_MODES], total_weight = 0, at_zero = 0;

    for (size_t k = 0; k < count; k++) {
        double h = system->terms[k].lambda * step / 2;

        theta[k] = tanh(h);
        spectrum.pole[k] = theta[k] * theta[k];
        spectrum.weight[k] = noise_term_share(system, k) * theta[k];
        if (integrated) { /* in units of step^2 */
            spectrum.weight[k] *= (theta[k] / h) * (theta[k] / h);
            spectrum.floor += noise_term_share(system, k) * noise_tanh_shortfall(h);
        }
        total_weight += spectrum.weight[k];
        at_zero += spectrum.weight[k] / spectrum.pole[k];
    }
    for (size_t k = 0; k + 1 < count; k++)
        zeros[k] = sqrt(
            find_zero(&spectrum, spectrum.pole[k], spectrum.pole[k + 1], spectrum.pole[k + 1]));
    if (integrated) {
        double last = spectrum.pole[count - 1];

        zeros[count - 1] =
            sqrt(find_zero(&spectrum, last, HUGE_VAL, last + 2 * total_weight / spectrum.floor));
    }

    double scale = sqrt(at_zero + spectrum.floor) * (integrated ? step : 1);

    for (size_t k = 0; k < count; k++) {
        /* The mode's covariance with the sample that it has just entered. */
        double covariance = noise_term_share(system, k);

        if (integrated)
            covariance *= 2 * theta[k] / (1 + theta[k]) / system->terms[k].lambda;
        filter->gain[k] =
            covariance / (scale * factor_at(theta[k], theta, zeros, count, integrated));
    }
    filter->spread = scale * factor_at(1, theta, zeros, count, integrated);
}

static void set_steady_step(struct noise_gaussian *engine, const struct steady_filter *filter)
{
    const struct system *system = &engine->filter->system;
    size_t w = system->width, untracked = !system->wanders;
    double *step = engine->steady_step;
    double slowest_decay = untracked ? expm1(-system->slowest * engine->grid.step) : 0;

    for (size_t k = 0; k < system->tracked; k++) {
        double decay = expm1(-system->lambda[k] * engine->grid.step);

        step[TRANSITION + k] = 1 + decay;
        engine->gain[k] = filter->gain[k + untracked];
        step[COUPLING(w, 1, 0) + k] =
            engine->gain[k] * (untracked ? decay - slowest_decay : -decay * system->lifetime[k]);
        step[MODES_WITH_VALUE(w) + k] = 1;
    }
    /* In units of the innovation's own spread. */
    step[CARRY(w, 1)] = 1 + slowest_decay;
    step[STAGES_WITH_VALUE(w, 1)] = filter->spread;
    step[PRECISION(w, 1)] = 1;
}

/* On an endless grid, the means' covariance is the Cauchy matrix of these. */
static double explained_between(const struct steady_filter *filter, size_t i, size_t j)
{
    const double *theta = filter->theta, *gain = filter->gain;

    return gain[i] * (1 + theta[i]) * (gain[j] * (1 + theta[j])) * (1 / (theta[i] + theta[j])) / 2;
}

static void set_explained(struct noise_gaussian *engine, const struct steady_filter *filter)
{
    const struct system *system = &engine->filter->system;
    size_t untracked = system->term_count - system->tracked, w = system->width;
    double *covariance = engine->filter->mode_covariance;

    for (size_t i = 0; i < system->tracked; i++)
        for (size_t j = 0; j <= i; j++)
            covariance[i * w + j] = covariance[j * w + i] =
                -explained_between(filter, i + untracked, j + untracked);
}

/* Draws the means that an endless run of even steps would have left, given the first value.
 * That is a true draw of the modes' state, so the samples are exact whatever steps follow.
 * The Cholesky factor of a Cauchy matrix has a closed form. */
static void assume_even_past(struct noise_gaussian *engine, const struct steady_filter *filter)
{
    const struct system *system = &engine->filter->system;
    const size_t count = system->term_count, n = system->tracked, untracked = count - n;
    const double *theta = filter->theta;
    double product[NOISE_MAX_MODES], mean[NOISE_MAX_MODES], *columns = engine->scratch;
    size_t places[NOISE_MAX_MODES];

    for (size_t i = 0; i < count; i++) {
        product[i] = filter->gain[i] * (1 + theta[i]);
        places[i] = i;
    }
    for (size_t j = 0; j < count; j++) {
        double total = 0, root = sqrt(theta[j]);

        for (size_t i = 0; i < count; i++) {
            double nearness = 1 / (theta[i] + theta[j]);

            mean[i] = product[i] * root * nearness;
            product[i] *= (theta[j] - theta[i]) * nearness;
            total += mean[i];
        }
        /* The means of plain modes must still add up to the first value. */
        for (size_t k = 0; k < n; k++) {
            double share = untracked ? system->variance[k] / system->total_variance : 0;

            columns[j * n + k] = mean[k + untracked] - share * total;
        }
    }
    engine->filter->loops->draw_past(engine, columns, count, places, n);
}

/* The finer grid's past explains more of the modes than the coarser one's did. */
static void assume_finer_past(struct noise_gaussian *engine, const struct steady_filter *filter)
{
    const struct system *system = &engine->filter->system;
    size_t n = system->tracked, untracked = system->term_count - n, places[NOISE_MAX_MODES];
    double *learned = engine->scratch, *columns = learned + n * n, scale[NOISE_MAX_MODES];

    for (size_t i = 0; i < n; i++) {
        scale[i] = explained_between(filter, i + untracked, i + untracked);
        places[i] = i;
        for (size_t j = 0; j < n; j++)
            learned[i * n + j] = explained_between(filter, i + untracked, j + untracked) +
                                 engine->filter->mode_covariance[i * system->width + j];
    }
    size_t rank = noise_factor_semidefinite(n, learned, scale, columns);

    engine->filter->loops->draw_past(engine, columns, rank, places, n);
}

void noise_rescale_means(struct noise_gaussian *engine, int is_into_gains)
{
    const struct system *system = &engine->filter->system;
    double *row = engine->row;

    /* Unit gains drive the padding too, and its true gain of 0 silences it again. */
    for (size_t r = 0; r < engine->rows; r++, row += ROW_LENGTH(system))
        for (size_t k = 0; k < (is_into_gains ? system->tracked : system->width); k++)
            row[k] = is_into_gains ? row[k] / engine->gain[k] : row[k] * engine->gain[k];
}

int noise_settle_ladder(struct noise_gaussian *engine, enum ladder_start start)
{
    struct steady_filter filter;

    /* Shorter steps would take the squares above out of range. */
    if (engine->filter->system.slowest * engine->grid.step < 1e-30)
        return 0;
    find_steady_filter(&engine->filter->system, engine->grid.step, &filter);
    set_steady_step(engine, &filter);
    if (start == FROM_FIRST_SAMPLE)
        assume_even_past(engine, &filter);
    if (start == FROM_COARSER_GRID)
        assume_finer_past(engine, &filter);
    set_explained(engine, &filter);
    for (size_t i = 0; i < HAND; i++)
        engine->steady_weights[i] = engine->filter->system.amplitude;
    engine->known_jumps = 0;
    return 1;
}
