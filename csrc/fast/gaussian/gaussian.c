/* The Gaussian engine: set-up, start, and the division of a call into blocks. */
#include "modes.h"
#include "steady_filter.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static size_t engine_size(size_t width, size_t rows)
{
    size_t doubles = width * width + rows * ROW_LENGTH(width) + BLOCK * STEP_LENGTH(width);

    return sizeof(struct noise_gaussian) + doubles * sizeof(double);
}

/* Copies `original`, or zeroes, all but the scratch. */
static struct noise_gaussian *allocate(size_t width, size_t rows,
                                       const struct noise_gaussian *original)
{
    size_t kept = engine_size(width, rows) - BLOCK * STEP_LENGTH(width) * sizeof(double);
    struct noise_gaussian *engine = aligned_alloc(ALIGNMENT, engine_size(width, rows));

    if (engine == NULL)
        return NULL;
    if (original == NULL)
        memset(engine, 0, kept);
    else
        memcpy(engine, original, kept);
    engine->width = width;
    engine->rows = rows;
    engine->explained = engine->storage;
    engine->row = engine->explained + width * width;
    engine->coefficients = engine->row + rows * ROW_LENGTH(width);
    return engine;
}

int noise_gaussian_create(struct noise_gaussian **result, const struct noise_modes *modes,
                          struct noise_seed seed, size_t rows)
{
    const struct kernel *kernel = noise_choose_kernel();

    *result = NULL;
    if (noise_check_modes(modes) != NOISE_OK || rows < 1 || rows > NOISE_MAX_ROWS)
        return NOISE_BAD_MODES;
    if (seed.kind != NOISE_PHILOX || noise_check_seed(&seed) != NOISE_OK)
        return NOISE_BAD_SEED;
    if (kernel == NULL)
        return NOISE_BAD_KERNEL;

    size_t untracked = !modes->integrated, tracked = modes->count - untracked;
    size_t width = tracked == 0 ? MAX_LANES : ROUND_UP(tracked, MAX_LANES);
    struct noise_gaussian *engine = allocate(width, rows, NULL);
    double unit = 0;

    if (engine == NULL)
        return NOISE_NO_MEMORY;
    for (size_t k = 0; k < modes->count; k++)
        unit = fmax(unit, modes->variance[k]);
    for (size_t k = 0; k < modes->count; k++)
        engine->share[k] = fmax(modes->variance[k] / unit, LEAST_SHARE);
    for (size_t k = 0; k < width; k++) {
        engine->lambda[k] = modes->lambda[k < tracked ? k + untracked : 0];
        engine->lifetime[k] = 1 / engine->lambda[k];
        engine->variance[k] = k < tracked ? engine->share[k + untracked] : 0;
        engine->fading[k] = 1;
        engine->deviation[k] = sqrt(engine->variance[k]);
    }
    engine->kernel = kernel;
    engine->modes = *modes;
    engine->amplitude = sqrt(unit);
    engine->tracked = tracked;
    engine->seed = seed;
    engine->time = -HUGE_VAL;
    engine->even_step = BEFORE_FIRST_STEP;
    *result = engine;
    return NOISE_OK;
}

int noise_gaussian_copy(struct noise_gaussian **engine, const struct noise_gaussian *original)
{
    *engine = allocate(original->width, original->rows, original);
    return *engine == NULL ? NOISE_NO_MEMORY : NOISE_OK;
}

/* Plain noise starts from its stationary law. Black noise starts at 0, knowing nothing. */
static void draw_first_values(struct noise_gaussian *engine)
{
    size_t width = engine->width;
    double total = total_share(engine);

    for (size_t i = 0; i < width; i++)
        for (size_t j = 0; j <= i; j++)
            set_explained(engine, i, j, engine->variance[i] * engine->variance[j] / total);
    for (size_t r = 0; r < engine->rows; r++) {
        double normal[NORMAL_GROUP], *row = engine->row + r * ROW_LENGTH(width);

        engine->kernel->draw_normals(&engine->seed, r, 0, 1, engine->amplitude, normal);
        row[width] = sqrt(total) * normal[0];
        for (size_t k = 0; k < width; k++)
            row[k] = engine->variance[k] / total * row[width];
    }
}

/* The first step may be the first of an even grid, so the filter starts as on one. */
static void prepare_first_step(struct noise_gaussian *engine, double step)
{
    struct steady_filter filter;

    engine->even_step = UNEVEN;
    if (!noise_can_settle(engine, step))
        return;
    noise_find_steady_filter(engine, step, &filter);
    noise_set_even_coefficients(engine, step, &filter);
    noise_assume_even_past(engine, &filter);
}

static int is_even(const struct noise_gaussian *engine, double step)
{
    return fabs(step - engine->even_step) <= NOISE_EVEN_TOLERANCE * engine->even_step;
}

/* How many of the times, from the first on, are one even step after the time before. */
static size_t count_even_steps(const struct noise_gaussian *engine, const double *times,
                               size_t count, int all_even)
{
    size_t even = 1;

    if (!is_even(engine, times[0] - engine->time))
        return 0;
    if (all_even)
        return count;
    while (even < count && is_even(engine, times[even] - times[even - 1]))
        even++;
    return even;
}

/* Plans the steps up to the next repeated time, and returns their number. */
static size_t plan_uneven_steps(struct noise_gaussian *engine, const double *times, size_t count)
{
    double steps[BLOCK + MAX_LANES];
    size_t planned = 1;

    steps[0] = times[0] - engine->time;
    for (; planned < count && times[planned] > times[planned - 1]; planned++)
        steps[planned] = times[planned] - times[planned - 1];
    memset(steps + planned, 0, MAX_LANES * sizeof *steps);
    engine->even_step = UNEVEN;
    engine->kernel->plan_steps(engine, steps, planned);
    return planned;
}

/* Samples at least one of the times, and returns how many. */
static size_t sample_block(struct noise_gaussian *engine, const double *times, size_t count,
                           int all_even, double *out, size_t row_stride)
{
    size_t taken = 0;

    if (!(times[0] > engine->time)) {
        for (size_t r = 0; r < engine->rows; r++)
            out[r * row_stride] = engine->row[r * ROW_LENGTH(engine->width) + engine->width];
        return 1;
    }
    if (engine->even_step == BEFORE_FIRST_STEP)
        prepare_first_step(engine, times[0] - engine->time);
    if (engine->even_step > 0)
        taken = count_even_steps(engine, times, count, all_even);
    if (taken == 0)
        taken = plan_uneven_steps(engine, times, count);
    engine->kernel->take_steps(engine, taken, out, row_stride);
    engine->time = times[taken - 1];
    return taken;
}

int noise_gaussian_fill(struct noise_gaussian *engine, const double *times, size_t count,
                        double *out, size_t row_stride, const struct noise_watch *watch)
{
    double work = 0, least, greatest;

    if (count == 0)
        return NOISE_OK;
    if (!noise_survey_times(engine->kernel, times, count, engine->time, &least, &greatest))
        return NOISE_BAD_TIME;
    if (engine->time == -HUGE_VAL) {
        if (!engine->modes.integrated)
            draw_first_values(engine);
        engine->time = times[0];
    }
    for (size_t done = 0, taken; done < count; done += taken) {
        size_t offered = count - done < BLOCK ? count - done : BLOCK;
        int all_even = is_even(engine, least) && is_even(engine, greatest);

        taken = sample_block(engine, times + done, offered, all_even, out + done, row_stride);
        size_t passes = engine->rows + (engine->even_step > 0 ? 0 : engine->width / 2);

        if (noise_should_stop(watch, &work, (double)((taken + 8) * passes * engine->width / 32)))
            return NOISE_INTERRUPTED;
    }
    return NOISE_OK;
}

double noise_gaussian_next(struct noise_gaussian *engine, double t)
{
    double value = NAN;

    if (engine->rows == 1)
        noise_gaussian_fill(engine, &t, 1, &value, 0, NULL);
    return value;
}

double noise_gaussian_time(const struct noise_gaussian *engine)
{
    return engine->time;
}

void noise_gaussian_free(struct noise_gaussian *engine)
{
    free(engine);
}
