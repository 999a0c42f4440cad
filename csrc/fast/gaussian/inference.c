/* Likelihood and smoothing: the filter forwards over given values, and its adjoint backwards
 * (Bryson and Frazier's smoother, in Bierman's form). */
#include "square_root.h"

#include <float.h>
#include <math.h>
#include <string.h>

struct pass {
    const struct noise_observations *data;
    struct filter *filter;
    struct square_root *root; /* which then holds P for it */
    struct columns columns;   /* backwards, its means are the adjoints: `size` for each column */
    int options;
    size_t size;      /* of a state: the modes with their padding, then the stages */
    double even_step; /* 0 unless the steps are all equal, and the errors too */
    const struct noise_watch *watch;
    double work;
};

static size_t block_length(const struct pass *pass, size_t first)
{
    return pass->data->count - first < BLOCK ? pass->data->count - first : BLOCK;
}

static int end_block(struct pass *pass, size_t count, int is_planned)
{
    double work = noise_filter_work(pass->filter, count, 4 * pass->columns.count, is_planned);

    if (pass->root != NULL)
        work *= (double)pass->root->size;
    if (noise_should_stop(pass->watch, &pass->work, work))
        return NOISE_INTERRUPTED;
    return pass->filter->is_singular ? NOISE_SINGULAR : NOISE_OK;
}

static int plan_block(struct pass *pass, size_t first, const struct columns *columns)
{
    const struct gaussian_loops *loops = pass->filter->loops;
    const double *times = pass->data->times + first, *variances = pass->data->variances + first;
    double lengths[BLOCK + MAX_LANES], errors[BLOCK], unit = 1 / pass->filter->system.amplitude;
    size_t count = block_length(pass, first);

    lengths[0] = first > 0 ? times[0] - times[-1] : 0;
    for (size_t i = 1; i < count; i++)
        lengths[i] = times[i] - times[i - 1];
    memset(lengths + count, 0, MAX_LANES * sizeof *lengths);
    for (size_t i = 0; i < count; i++)
        errors[i] = variances[i] * unit * unit;
    if (pass->options == AS_SINGLE)
        loops->follow_single(pass->filter, lengths, errors, count, columns);
    else if (pass->root != NULL)
        noise_plan_by_square_root(pass->root, pass->filter, lengths, errors, count);
    else
        loops->plan_steps(pass->filter, lengths, errors, count, columns);
    if (pass->root != NULL && columns != NULL)
        loops->observe_steps(pass->filter, count, columns);
    return end_block(pass, count, 1);
}

/* Any variance will do for black noise's first value, but one like the others' loses no digits. */
static int free_first_value(struct pass *pass)
{
    const struct noise_observations *data = pass->data;
    const struct system *system = &pass->filter->system;
    double lengths[1 + MAX_LANES] = {0}, least = HUGE_VAL, no_error = 0;
    struct filter *trial;

    if (noise_filter_copy(&trial, pass->filter) != NOISE_OK)
        return NOISE_NO_MEMORY;
    lengths[0] = fmax((data->times[data->count - 1] - data->times[0]) / (double)data->count,
                      1 / system->fastest);
    trial->loops->plan_steps(trial, lengths, &no_error, 1, NULL);
    for (size_t i = 0; i < data->count; i++)
        least = data->variances[i] < least ? data->variances[i] : least;
    pass->filter->stage_covariance[0] = trial->precision[0] > 0 ? 1 / trial->precision[0] : 0;
    if (least < HUGE_VAL)
        pass->filter->stage_covariance[0] += least / system->amplitude / system->amplitude;
    noise_release(trial);
    return NOISE_OK;
}

/* Steps count as equal only if the rounding of the times is all that parts them. Else this is 0. */
static double find_even_step(const double *times, size_t count, double least, double greatest)
{
    double first = times[0], last = times[count - 1], step = (last - first) / (double)(count - 1);
    double rounding = DBL_EPSILON / 2 * fmax(fabs(first), fabs(last));

    if (greatest - least > 8 * rounding)
        return 0;
    if (greatest - least <= NOISE_EVEN_TOLERANCE * least)
        return step;
    if (rounding > NOISE_MOST_ROUNDING * least)
        return 0;
    /* Steps so far apart could add up to a drift. */
    for (size_t i = 1; i < count; i++)
        if (fabs((times[i] - first) - (double)i * step) > 4 * rounding)
            return 0;
    return step;
}

/* Checks the observations. */
static int open_pass(struct pass *pass, const double *given, double *innovations, size_t columns)
{
    const struct noise_observations *data = pass->data;
    double least, greatest;
    int status = noise_step_range(data->times, data->count, &least, &greatest);

    pass->columns = (struct columns){given, innovations, columns, data->count, NULL, 0};
    if (status != NOISE_OK)
        return status;
    if (data->count == 0 || !noise_are_sound(data->times, data->count, -HUGE_VAL, least))
        return NOISE_BAD_TIME;
    size_t equal = 1;

    while (equal < data->count && data->variances[equal] == data->variances[0])
        equal++;
    for (size_t i = equal - 1; i < data->count; i++)
        if (!(data->variances[i] >= 0))
            return NOISE_BAD_TERMS;
    if (equal == data->count && equal > 1 && data->variances[0] < HUGE_VAL)
        pass->even_step = find_even_step(data->times, data->count, least, greatest);
    return NOISE_OK;
}

/* Always to be followed by `finish`. */
static int start(struct pass *pass, int options)
{
    const struct noise_observations *data = pass->data;
    int status = noise_filter_create(&pass->filter, data->terms, data->term_count, options);

    pass->options = options;
    pass->columns.means = NULL;
    pass->root = NULL;
    if (status != NOISE_OK)
        return status;
    const struct system *system = &pass->filter->system;
    size_t bytes = ROW_LENGTH(system) * pass->columns.count * sizeof(double);

    /* Only these can have innovations far below the modes' variance, and not give up at them. */
    if (system->form == GENERAL || (system->form == BLACK && options != AS_CHANDRASEKHAR))
        noise_hold_whole(pass->filter);
    pass->size = system->width + system->stages;
    if ((pass->columns.means = noise_allocate(bytes)) == NULL)
        return NOISE_NO_MEMORY;
    memset(pass->columns.means, 0, bytes);
    if (system->wanders && options != AS_CHANDRASEKHAR)
        status = free_first_value(pass);
    if (status == NOISE_OK && options == AS_SQUARE_ROOT &&
        (pass->root = noise_start_square_root(pass->filter)) == NULL)
        return NOISE_NO_MEMORY;
    return status;
}

static int finish(struct pass *pass, int status)
{
    noise_release(pass->filter);
    noise_release(pass->root);
    noise_release(pass->columns.means);
    return status;
}

static int filter_block(struct pass *pass, size_t first)
{
    /* These arrive while the block is planned. */
    for (size_t i = first; i < first + BLOCK && i + BLOCK < pass->data->count; i += MAX_LANES) {
        __builtin_prefetch(pass->data->times + i + BLOCK);
        __builtin_prefetch(pass->data->variances + i + BLOCK);
        __builtin_prefetch(pass->columns.given + i);
    }
    pass->columns.first = first;
    return plan_block(pass, first, &pass->columns);
}

static int whiten(struct pass *pass, int options, double *weights, double *log_determinant)
{
    int status = start(pass, options);

    *log_determinant = 0;
    if (status != NOISE_OK)
        return finish(pass, status);
    struct filter *filter = pass->filter;
    double unit = 1 / filter->system.amplitude;
    struct chandrasekhar recursion = {.error = pass->data->variances[0] * unit * unit};

    if (options == AS_CHANDRASEKHAR)
        filter->loops->start_chandrasekhar(filter, &recursion, pass->even_step);
    for (size_t first = 0; status == NOISE_OK && first < pass->data->count; first += BLOCK) {
        size_t count = block_length(pass, first);

        if (options == AS_CHANDRASEKHAR) {
            pass->columns.first = first;
            filter->loops->follow_chandrasekhar(filter, &recursion, count, &pass->columns);
            status = end_block(pass, count, 0);
        } else {
            status = filter_block(pass, first);
        }
        if (status == NOISE_OK)
            *log_determinant += filter->loops->standardise(filter, count, &pass->columns, weights);
    }
    return finish(pass, status);
}

/* The forms that serve any terms and times. */
static int whiten_with_care(struct pass *pass, double *weights, double *log_determinant)
{
    int status = whiten(pass, 0, weights, log_determinant);

    return status == NOISE_SINGULAR ? whiten(pass, AS_SQUARE_ROOT, weights, log_determinant)
                                    : status;
}

int noise_whiten(const struct noise_observations *observations, double *values, size_t columns,
                 double *log_determinant, const struct noise_watch *watch)
{
    const size_t bytes = observations->count * columns * sizeof(double);
    struct pass pass = {.data = observations, .watch = watch};
    int status = open_pass(&pass, NULL, values, columns);

    *log_determinant = 0;
    if (status != NOISE_OK)
        return status;
    double *given = noise_allocate(bytes); /* A form that gives up has overwritten some values. */

    if (given == NULL)
        return NOISE_NO_MEMORY;
    pass.columns.given = bytes > 0 ? memcpy(given, values, bytes) : given;
    status = whiten_with_care(&pass, NULL, log_determinant);
    noise_release(given);
    return status;
}

/* The quickest form first. Each gives up where it would lose digits, and the next starts over. */
int noise_innovations(const struct noise_observations *observations, const double *values,
                      size_t columns, double *innovations, double *weights, double *log_determinant,
                      const struct noise_watch *watch)
{
    struct pass pass = {.data = observations, .watch = watch};
    int status = open_pass(&pass, values, innovations, columns);

    *log_determinant = 0;
    if (status != NOISE_OK)
        return status;
    status = NOISE_SINGULAR;
    if (observations->term_count == 1 && observations->terms[0].order == 0)
        status = whiten(&pass, AS_SINGLE, weights, log_determinant);
    else if (pass.even_step > 0)
        status = whiten(&pass, AS_CHANDRASEKHAR, weights, log_determinant);
    if (status == NOISE_SINGULAR)
        status = whiten(&pass, AS_PARTIAL_FRACTIONS, weights, log_determinant);
    if (status == NOISE_SINGULAR)
        status = whiten_with_care(&pass, weights, log_determinant);
    return status;
}

/* The adjoint's product with the state's covariance with the value, less the value's own part. */
static double rest_with_value(const struct system *system, const double *step,
                              const double *adjoint)
{
    size_t w = system->width, m = system->stages;
    double total = 0;

    for (size_t k = 0; k < system->tracked; k++)
        total += step[MODES_WITH_VALUE(w) + k] * adjoint[k];
    for (size_t j = 1; j < m; j++)
        total += step[STAGES_WITH_VALUE(w, m) + j] * adjoint[w + j];
    return total;
}

static double with_value(const struct system *system, const double *step, const double *adjoint)
{
    return rest_with_value(system, step, adjoint) +
           step[STAGES_WITH_VALUE(system->width, system->stages)] * adjoint[system->width];
}

/* Takes an adjoint back through the step's observation, and then through the step itself. */
static void step_back(const struct system *system, const double *step, double *adjoint,
                      double innovation)
{
    size_t w = system->width, m = system->stages;
    double stages[MAX_STAGES];

    memcpy(stages, adjoint + w, m * sizeof *stages);
    stages[0] = step[ERROR_SHARE(w, m)] * stages[0] +
                step[PRECISION(w, m)] * (innovation - rest_with_value(system, step, adjoint));
    for (size_t k = 0; k < w; k += 2) {
        double rotation = system->oscillates ? step[ROTATION(w, m) + k] : 0, even = adjoint[k];

        adjoint[k] = step[TRANSITION + k] * even - rotation * adjoint[k + 1];
        adjoint[k + 1] = step[TRANSITION + k + 1] * adjoint[k + 1] + rotation * even;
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
    double *scratch = information + size * size, error_share = step[ERROR_SHARE(w, m)];

    for (size_t i = 0; i < size; i++) {
        scratch[i] = with_value(system, step, information + i * size);
        step_back(system, step, information + i * size, 0);
    }
    double variance = error_share * (step[STAGES_WITH_VALUE(w, m)] -
                                     error_share * with_value(system, step, scratch));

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

/* Leaves in place of each innovation what the smoothed mean exceeds the given value by. */
static void smooth_block(struct pass *pass, size_t first, double *variances, double *information)
{
    const struct system *system = &pass->filter->system;

    for (size_t i = block_length(pass, first); i-- > 0;) {
        const double *step = pass->filter->steps + i * system->step_length;
        double error_share = step[ERROR_SHARE(system->width, system->stages)];

        for (size_t c = 0; c < pass->columns.count; c++) {
            double *value = pass->columns.innovations + c * pass->data->count + first + i,
                   innovation = *value;
            double *adjoint = pass->columns.means + c * pass->size;

            *value = error_share * (with_value(system, step, adjoint) - innovation);
            step_back(system, step, adjoint, innovation);
        }
        if (variances != NULL)
            variances[first + i] = smooth_variance(pass, step, information);
    }
}

static int smooth(struct pass *pass, int options, double *values, double *variances)
{
    int status = start(pass, options);

    if (status != NOISE_OK)
        return finish(pass, status);
    /* Each block's first covariance is kept, and its steps are planned again on the way back. */
    const size_t count = pass->data->count, columns = pass->columns.count;
    const size_t blocks = (count - 1) / BLOCK + 1, square = (pass->size + 1) * pass->size;
    const struct square_root *root = pass->root;
    const size_t kept = root != NULL ? root->size * root->size : pass->filter->covariance_length;
    double *covariance = root != NULL ? pass->root->lower : pass->filter->pending;
    double *information =
        noise_allocate((square + blocks * kept + count * columns) * sizeof(double));

    if (information == NULL)
        return finish(pass, NOISE_NO_MEMORY);
    double *covariances = information + square;

    pass->columns.innovations = covariances + blocks * kept;
    for (size_t b = 0; status == NOISE_OK && b < blocks; b++) {
        memcpy(covariances + b * kept, covariance, kept * sizeof(double));
        status = filter_block(pass, b * BLOCK);
    }
    memset(information, 0, square * sizeof(double));
    memset(pass->columns.means, 0, columns * pass->size * sizeof(double));
    for (size_t b = blocks; status == NOISE_OK && b-- > 0;) {
        memcpy(covariance, covariances + b * kept, kept * sizeof(double));
        if ((status = plan_block(pass, b * BLOCK, NULL)) == NOISE_OK)
            smooth_block(pass, b * BLOCK, variances, information);
    }
    for (size_t i = 0; status == NOISE_OK && i < count * columns; i++)
        values[i] += pass->columns.innovations[i];
    noise_release(information);
    return finish(pass, status);
}

int noise_smooth(const struct noise_observations *observations, double *values, size_t columns,
                 double *variances, const struct noise_watch *watch)
{
    struct pass pass = {.data = observations, .watch = watch};
    int status = open_pass(&pass, values, NULL, columns);

    if (status == NOISE_OK)
        status = smooth(&pass, 0, values, variances);
    return status == NOISE_SINGULAR ? smooth(&pass, AS_SQUARE_ROOT, values, variances) : status;
}
