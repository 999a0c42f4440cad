/* Likelihood and smoothing: the filter forwards over given values, and its adjoint backwards
 * (Bryson and Frazier's smoother, in Bierman's form). */
#include "filter.h"

#include <math.h>
#include <string.h>

struct pass {
    const struct noise_observations *data;
    struct filter *filter;
    double *values;
    size_t columns;
    size_t size;   /* of a state: the modes with their padding, then the stages */
    double *means; /* a row for each column; backwards, `size` for each */
    const struct noise_watch *watch;
    double work;
};

static size_t block_length(const struct pass *pass, size_t first)
{
    return pass->data->count - first < BLOCK ? pass->data->count - first : BLOCK;
}

static int plan_block(struct pass *pass, size_t first)
{
    const double *times = pass->data->times + first, *variances = pass->data->variances + first;
    double lengths[BLOCK], errors[BLOCK], unit = 1 / pass->filter->system.amplitude;
    size_t count = block_length(pass, first);
    size_t whole =
        ROUND_UP(count, pass->filter->system.form == GENERAL ? 1 : pass->filter->kernel->lanes);

    lengths[0] = first > 0 ? times[0] - times[-1] : 0;
    for (size_t i = 1; i < count; i++)
        lengths[i] = times[i] - times[i - 1];
    for (size_t i = 0; i < count; i++)
        errors[i] = variances[i] * unit * unit;
    for (size_t i = count; i < whole; i++) {
        lengths[i] = 0;
        errors[i] = HUGE_VAL;
    }
    pass->filter->kernel->plan_steps(pass->filter, lengths, errors, whole);
    if (noise_should_stop(pass->watch, &pass->work,
                          noise_filter_work(pass->filter, count, 4 * pass->columns, 1)))
        return NOISE_INTERRUPTED;
    return pass->filter->is_singular ? NOISE_SINGULAR : NOISE_OK;
}

/* Any variance will do for black noise's first value, but one like the others' loses no digits. */
static int free_first_value(struct pass *pass)
{
    const struct noise_observations *data = pass->data;
    const struct system *system = &pass->filter->system;
    double lengths[1 + MAX_LANES] = {0}, least = HUGE_VAL;
    struct filter *trial;

    if (noise_filter_copy(&trial, pass->filter) != NOISE_OK)
        return NOISE_NO_MEMORY;
    lengths[0] = fmax((data->times[data->count - 1] - data->times[0]) / (double)data->count,
                      1 / system->fastest);
    trial->kernel->plan_steps(trial, lengths, NULL, 1);
    for (size_t i = 0; i < data->count; i++)
        least = data->variances[i] < least ? data->variances[i] : least;
    pass->filter->stage_covariance[0] = trial->precision[0] > 0 ? 1 / trial->precision[0] : 0;
    if (least < HUGE_VAL)
        pass->filter->stage_covariance[0] += least / system->amplitude / system->amplitude;
    noise_release(trial);
    return NOISE_OK;
}

/* Always to be followed by `finish`. */
static int start(struct pass *pass)
{
    const struct noise_observations *data = pass->data;
    double least, greatest;
    int status = noise_step_range(data->times, data->count, &least, &greatest);

    if (status != NOISE_OK)
        return status;
    if (data->count == 0 || !noise_are_sound(data->times, data->count, -HUGE_VAL, least))
        return NOISE_BAD_TIME;
    for (size_t i = 0; i < data->count; i++)
        if (!(data->variances[i] >= 0))
            return NOISE_BAD_TERMS;
    status = noise_filter_create(&pass->filter, data->terms, data->term_count, 0);
    if (status != NOISE_OK)
        return status;
    pass->size = pass->filter->system.width + pass->filter->system.stages;
    size_t bytes =
        ROW_LENGTH(&pass->filter->system) * ROUND_UP(pass->columns, MAX_LANES) * sizeof(double);

    if ((pass->means = noise_allocate(bytes)) == NULL)
        return NOISE_NO_MEMORY;
    memset(pass->means, 0, bytes);
    return pass->filter->system.wanders ? free_first_value(pass) : NOISE_OK;
}

static int finish(struct pass *pass, int status)
{
    noise_release(pass->filter);
    noise_release(pass->means);
    return status;
}

static int filter_block(struct pass *pass, size_t first)
{
    /* These arrive while the block is planned. */
    for (size_t i = first; i < first + BLOCK && i + BLOCK < pass->data->count; i += MAX_LANES) {
        __builtin_prefetch(pass->data->times + i + BLOCK);
        __builtin_prefetch(pass->data->variances + i + BLOCK);
        __builtin_prefetch(pass->values + i, 1);
    }
    int status = plan_block(pass, first);

    if (status == NOISE_OK)
        pass->filter->kernel->find_surprises(pass->filter, block_length(pass, first), pass->means,
                                             pass->values + first, pass->columns,
                                             pass->data->count);
    return status;
}

int noise_whiten(const struct noise_observations *observations, double *values, size_t columns,
                 double *log_determinant, const struct noise_watch *watch)
{
    struct pass pass = {.data = observations, .values = values, .columns = columns, .watch = watch};
    int status = start(&pass);

    *log_determinant = 0;
    for (size_t first = 0; status == NOISE_OK && first < observations->count; first += BLOCK)
        if ((status = filter_block(&pass, first)) == NOISE_OK)
            *log_determinant +=
                pass.filter->kernel->standardise(pass.filter, block_length(&pass, first),
                                                 values + first, columns, observations->count);
    return finish(&pass, status);
}

/* The adjoint's product with the state's covariance with the value, less the value's own term. */
static double rest_with_value(const struct system *system, const double *step,
                              const double *adjoint)
{
    size_t w = system->width, m = system->stages;
    double total = 0;

    for (size_t k = 0; k < system->tracked; k++)
        total += step[CROSS(w, 0) + k] * adjoint[k];
    for (size_t j = 1; j < m; j++)
        total += step[RENEWAL(w, m) + j] * adjoint[w + j];
    return total;
}

static double with_value(const struct system *system, const double *step, const double *adjoint)
{
    return rest_with_value(system, step, adjoint) +
           step[RENEWAL(system->width, system->stages)] * adjoint[system->width];
}

/* Takes an adjoint back through the step's observation, and then through the step itself. */
static void step_back(const struct system *system, const double *step, double *adjoint,
                      double surprise)
{
    size_t w = system->width, m = system->stages;
    double stages[MAX_STAGES];

    memcpy(stages, adjoint + w, m * sizeof *stages);
    stages[0] = step[DISTRUST(w, m)] * stages[0] +
                step[PRECISION(w, m)] * (surprise - rest_with_value(system, step, adjoint));
    for (size_t k = 0; k < w; k += 2) {
        double turn = system->form == GENERAL ? step[TURN(w, m) + k] : 0, even = adjoint[k];

        adjoint[k] = step[KEEP + k] * even - turn * adjoint[k + 1];
        adjoint[k + 1] = step[KEEP + k + 1] * adjoint[k + 1] + turn * even;
    }
    memset(adjoint + w, 0, m * sizeof *adjoint);
    for (size_t j = 0; j < m; j++) {
        for (size_t k = 0; k < w; k++)
            adjoint[k] += step[COUPLING(w, m, j) + k] * stages[j];
        for (size_t l = 0; l < m; l++)
            adjoint[w + l] += step[CARRY(w, m) + j * m + l] * stages[j];
    }
}

/* The value's variance given every observation. `information` is that of the later ones, and
 * has one more row, as scratch. */
static double smooth_variance(const struct pass *pass, const double *step, double *information)
{
    const struct system *system = &pass->filter->system;
    size_t w = system->width, m = system->stages, size = pass->size;
    double *scratch = information + size * size, distrust = step[DISTRUST(w, m)];

    for (size_t i = 0; i < size; i++) {
        scratch[i] = with_value(system, step, information + i * size);
        step_back(system, step, information + i * size, 0);
    }
    double variance =
        distrust * (step[RENEWAL(w, m)] - distrust * with_value(system, step, scratch));

    for (size_t i = 0; i < size; i++) {
        for (size_t j = 0; j < i; j++) {
            double held = information[i * size + j];

            information[i * size + j] = information[j * size + i];
            information[j * size + i] = held;
        }
    }
    for (size_t i = 0; i < size; i++)
        step_back(system, step, information + i * size,
                  i < w ? step[COUPLING(w, m, 0) + i] : step[CARRY(w, m) + i - w]);
    return variance > 0 ? variance * system->amplitude * system->amplitude : 0;
}

/* Leaves in place of each surprise what the smoothed mean exceeds the given value by. */
static void smooth_block(struct pass *pass, size_t first, double *variances, double *information)
{
    const struct system *system = &pass->filter->system;

    for (size_t i = block_length(pass, first); i-- > 0;) {
        const double *step = pass->filter->steps + i * system->step_length;
        double distrust = step[DISTRUST(system->width, system->stages)];

        for (size_t c = 0; c < pass->columns; c++) {
            double *value = pass->values + c * pass->data->count + first + i, surprise = *value;
            double *adjoint = pass->means + c * pass->size;

            *value = distrust * (with_value(system, step, adjoint) - surprise);
            step_back(system, step, adjoint, surprise);
        }
        if (variances != NULL)
            variances[first + i] = smooth_variance(pass, step, information);
    }
}

int noise_smooth(const struct noise_observations *observations, double *values, size_t columns,
                 double *variances, const struct noise_watch *watch)
{
    struct pass pass = {.data = observations, .columns = columns, .watch = watch};
    int status = start(&pass);

    if (status != NOISE_OK)
        return finish(&pass, status);
    /* Each block's first covariance is kept, and its steps are planned again on the way back. */
    size_t blocks = (observations->count - 1) / BLOCK + 1, total = observations->count * columns;
    size_t kept = pass.filter->covariance_length, square = (pass.size + 1) * pass.size;
    double *information = noise_allocate((square + blocks * kept + total) * sizeof(double));

    if (information == NULL)
        return finish(&pass, NOISE_NO_MEMORY);
    double *covariances = information + square;

    pass.values = memcpy(covariances + blocks * kept, values, total * sizeof *values);
    for (size_t b = 0; status == NOISE_OK && b < blocks; b++) {
        memcpy(covariances + b * kept, pass.filter->fading, kept * sizeof(double));
        status = filter_block(&pass, b * BLOCK);
    }
    memset(information, 0, square * sizeof(double));
    memset(pass.means, 0, columns * pass.size * sizeof(double));
    pass.filter->spells_out = 1;
    for (size_t b = blocks; status == NOISE_OK && b-- > 0;) {
        memcpy(pass.filter->fading, covariances + b * kept, kept * sizeof(double));
        if ((status = plan_block(&pass, b * BLOCK)) == NOISE_OK)
            smooth_block(&pass, b * BLOCK, variances, information);
    }
    for (size_t i = 0; status == NOISE_OK && i < total; i++)
        values[i] += pass.values[i];
    noise_release(information);
    return finish(&pass, status);
}
