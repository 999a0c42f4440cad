/* Checkpoints of the Gaussian engine. They hold the terms themselves, so that a stream goes on
 * unchanged even if a later release builds a model's terms differently. */
#include "../../philox.h"
#include "gaussian.h"

#include <math.h>
#include <string.h>

/* Checkpoint files hold these layouts, so none ever changes. After STEPS come, by LAYOUT:
 *
 *   6:     AVERAGED, STEADY, the terms, the lists of exchange_segments, and the numbers of the
 * grid. 5:     the same with those of exchange_lists alone, where `explained` is the stationary
 *          covariance less P. An engine that has no segments saves this.
 *          In both, zeros may come before the numbers of the grid.
 *   4:     the same without those numbers. Such a grid is strict.
 *   3:     the same, but a steady ladder's means are not yet in the units of their gains.
 *   2:     as 3. But a closed form holds only the lower triangle of `explained`, perhaps less
 *          its last update; and may end with the lengths of up to 7 steps that are yet to be taken.
 *   1, 0:  the rates and the variances of modes that are integrated, or not; `pending`; the lower
 *          triangle of `explained`; and each row's means and value.
 */
enum { SEED, COUNT = SEED + NOISE_SEED_LENGTH, LAYOUT, TIME, EVEN_STEP, STEPS, MODE_LISTS };
enum { IS_AVERAGED = MODE_LISTS, IS_STEADY, TERMS };

enum { ORIGIN, POINTS, MEASURED_POINTS, CREDIT, IS_ROUNDED, IS_STRICT, SETTLINGS, GRID_LENGTH };

/* The values of AVERAGED. */
enum { NOT_AVERAGED, AVERAGED_IN_GENERAL, AVERAGED_AS_MEANS };

#define FILTER_LAYOUT 5
#define SEGMENTS_LAYOUT 6
#define MOST_OPEN_STEPS 7

/* In layout 2, these follow a closed form's `stage_covariance`. While the precision is not 0, the
 * last UPDATE stands in the place of `stage_cross`. */
enum { WAITING_PRECISION = 1, WAITING_ERROR_SHARE, WAITING_LENGTH };

#define TERM_LENGTH (sizeof(struct noise_term) / sizeof(double))

struct cursor {
    const double *from; /* or else */
    double *to;
    size_t length; /* so far */
};

static void exchange(struct cursor *cursor, double *held, size_t count)
{
    if (cursor->from != NULL)
        memcpy(held, cursor->from + cursor->length, count * sizeof *held);
    if (cursor->to != NULL)
        memcpy(cursor->to + cursor->length, held, count * sizeof *held);
    cursor->length += count;
}

/* A matrix that was `explained` has the other sign. */
static void exchange_row(struct cursor *cursor, const struct filter *filter, size_t row,
                         size_t count)
{
    const double sign = filter->has_been_cut ? 1 : -1;
    double *held = filter->mode_covariance + row * filter->system.width;

    for (size_t j = 0; cursor->from != NULL && j < count; j++)
        held[j] = sign * cursor->from[cursor->length + j];
    for (size_t j = 0; cursor->to != NULL && j < count; j++)
        cursor->to[cursor->length + j] = sign * held[j];
    cursor->length += count;
}

/* Loads, saves or just counts; without the padding, which depends on the kernel. */
static void exchange_lists(struct cursor *cursor, const struct noise_gaussian *engine, int layout)
{
    struct filter *filter = engine->filter;
    size_t n = filter->system.tracked, w = filter->system.width, m = filter->system.stages;

    if (cursor->to != NULL)
        filter->loops->mirror_covariance(filter);
    exchange(cursor, filter->pending, n);
    exchange(cursor, filter->pending_rotation, n);
    for (size_t i = 0; i < n; i++)
        exchange_row(cursor, filter, i, n);
    for (size_t j = 0; j < m; j++)
        exchange(cursor, filter->stage_cross + j * w, n);
    exchange(cursor, filter->stage_covariance,
             layout == 2 && filter->system.form != GENERAL ? WAITING_LENGTH : m * m);
    for (size_t r = 0; r < engine->rows; r++) {
        exchange(cursor, engine->row + r * ROW_LENGTH(&filter->system), n);
        exchange(cursor, engine->row + r * ROW_LENGTH(&filter->system) + w, m);
    }
}

/* Each part's lists, with `mode_covariance` as it is, and its `gross`; and then each row's last
 * value. */
static void exchange_segments(struct cursor *cursor, const struct noise_gaussian *engine)
{
    for (size_t p = 0; p < engine->segments->count; p++) {
        const struct noise_gaussian *part = engine->segments->parts[p].engine;
        const struct system *system = &part->filter->system;

        exchange_lists(cursor, part, SEGMENTS_LAYOUT);
        exchange(cursor, part->filter->gross, system->tracked);
        exchange(cursor, part->filter->gross + system->width, system->tracked);
    }
    for (size_t r = 0; r < engine->rows; r++)
        exchange(cursor, last_value(engine, r), 1);
    exchange(cursor, &engine->segments->steady_step, 1);
    exchange(cursor, &engine->segments->steady_points, 1);
}

/* Returns the length of the state up to the numbers of the grid. */
static size_t exchange_state(const struct noise_gaussian *engine, int layout, const double *from,
                             double *to)
{
    struct cursor cursor = {from, to, TERMS + engine->filter->system.term_count * TERM_LENGTH};

    if (layout == SEGMENTS_LAYOUT)
        exchange_segments(&cursor, engine);
    else
        exchange_lists(&cursor, engine, layout);
    return cursor.length;
}

static int present_layout(const struct noise_gaussian *engine)
{
    return engine->segments != NULL ? SEGMENTS_LAYOUT : FILTER_LAYOUT;
}

/* What exchange_segments takes, whether or not the engine has segments yet. */
static size_t segments_length(const struct noise_gaussian *engine)
{
    const struct system *system = &engine->filter->system;
    const size_t parts = noise_count_parts(system), m = system->stages;
    size_t length = TERMS + system->term_count * TERM_LENGTH + engine->rows + 2;

    for (size_t p = 0; p < parts; p++) {
        const size_t n = noise_modes_of_part(system, p);

        length += (4 + n + m) * n + m * m + engine->rows * (n + m);
    }
    return length;
}

/* It is that of the longer layout, so that it never changes while an engine lives. */
size_t noise_gaussian_state_length(const struct noise_gaussian *engine)
{
    const size_t of_filter = exchange_state(engine, FILTER_LAYOUT, NULL, NULL);
    const size_t of_segments = segments_length(engine);

    return (of_filter > of_segments ? of_filter : of_segments) + GRID_LENGTH;
}

void noise_gaussian_save(const struct noise_gaussian *engine, double *state)
{
    const struct system *system = &engine->filter->system;

    noise_save_seed(&engine->seed, state + SEED);
    state[COUNT] = (double)system->term_count;
    state[LAYOUT] = present_layout(engine);
    state[TIME] = engine->is_broken ? NAN : engine->time; /* which no restore accepts */
    state[EVEN_STEP] = engine->grid.step;
    state[IS_AVERAGED] = system->form == MEANS ? AVERAGED_AS_MEANS : system->averaged;
    state[IS_STEADY] = engine->is_steady;
    memcpy(state + TERMS, system->terms, system->term_count * sizeof *system->terms);
    state[STEPS] = (double)engine->steps;
    double *end_of_lists = state + exchange_state(engine, present_layout(engine), NULL, state);
    double *grid = state + noise_gaussian_state_length(engine) - GRID_LENGTH;

    memset(end_of_lists, 0, (size_t)(grid - end_of_lists) * sizeof *state);
    grid[ORIGIN] = engine->grid.origin;
    grid[POINTS] = engine->grid.points;
    grid[MEASURED_POINTS] = engine->grid.measured_points;
    grid[CREDIT] = engine->grid.credit;
    grid[IS_ROUNDED] = engine->grid.is_rounded;
    grid[IS_STRICT] = engine->grid.is_strict;
    grid[SETTLINGS] = (double)engine->settlings;
}

static int restore_terms(struct noise_gaussian **engine, struct noise_seed seed, size_t rows,
                         const double *state, size_t length)
{
    static const int options[] = {0, AVERAGED | AS_GENERAL, AVERAGED};
    const size_t count = (size_t)state[COUNT];
    const int layout = (int)state[LAYOUT];

    if (length < TERMS + count * TERM_LENGTH ||
        !noise_is_count(state[IS_AVERAGED],
                        layout >= 5 ? AVERAGED_AS_MEANS : AVERAGED_IN_GENERAL) ||
        !noise_is_count(state[IS_STEADY], state[EVEN_STEP] > 0) ||
        (layout == SEGMENTS_LAYOUT && count == 0))
        return NOISE_BAD_STATE;
    int status = noise_create_engine(engine, (const struct noise_term *)(state + TERMS), count,
                                     options[(int)state[IS_AVERAGED]], seed, rows);

    if (status == NOISE_OK && layout == SEGMENTS_LAYOUT)
        status = noise_create_segments(*engine);
    if (status != NOISE_OK)
        return status;
    size_t lists = exchange_state(*engine, layout, NULL, NULL) + (layout >= 5 ? GRID_LENGTH : 0);
    size_t most_open =
        layout == 2 && (*engine)->filter->system.form != GENERAL ? MOST_OPEN_STEPS : 0;
    const int is_padded = layout >= 5 && length == noise_gaussian_state_length(*engine);

    if (!is_padded && (length < lists || length - lists > most_open))
        return NOISE_BAD_STATE;
    exchange_state(*engine, layout, state, NULL);
    (*engine)->is_steady = state[IS_STEADY] != 0;
    return NOISE_OK;
}

static int restore_modes(struct noise_gaussian **engine, struct noise_seed seed, size_t rows,
                         const double *state, size_t length)
{
    struct noise_modes modes = {(size_t)state[COUNT], state[LAYOUT] != 0, {0}, {0}};
    size_t n = modes.count - !modes.integrated;
    struct cursor cursor = {state, NULL, MODE_LISTS};

    if (modes.count < 1 || modes.count > NOISE_MAX_MODES || rows > NOISE_MAX_ROWS ||
        length != MODE_LISTS + 2 * modes.count + n * (n + 3) / 2 + rows * (n + 1))
        return NOISE_BAD_STATE;
    exchange(&cursor, modes.lambda, modes.count);
    exchange(&cursor, modes.variance, modes.count);
    int status = noise_gaussian_create(engine, &modes, seed, rows);

    if (status != NOISE_OK)
        return status;
    struct filter *filter = (*engine)->filter;
    size_t w = filter->system.width;

    exchange(&cursor, filter->pending, n);
    for (size_t i = 0; i < n; i++)
        exchange_row(&cursor, filter, i, i + 1);
    for (size_t r = 0; r < rows; r++) {
        exchange(&cursor, (*engine)->row + r * ROW_LENGTH(&filter->system), n);
        exchange(&cursor, (*engine)->row + r * ROW_LENGTH(&filter->system) + w, 1);
    }
    if (state[TIME] > -HUGE_VAL) { /* the value is known */
        memset(filter->stage_cross, 0, w * sizeof *filter->stage_cross);
        filter->stage_covariance[0] = 0;
    }
    (*engine)->is_steady = state[EVEN_STEP] > 0;
    return NOISE_OK;
}

static int is_plausible(const struct filter *filter)
{
    size_t w = filter->system.width;
    const double *matrix = filter->mode_covariance;
    double size[NOISE_MAX_STATES];

    for (size_t i = 0; i < filter->system.tracked; i++) {
        size[i] = hypot(filter->pending[i], filter->pending_rotation[i]);
        if (!noise_within(size[i], LEAST_PENDING / 2, 2) ||
            (!filter->system.oscillates && filter->pending[i] != size[i]))
            return 0;
        for (size_t j = 0; j <= i; j++) /* no mode's variance is above 1 */
            if (!(fmax(fabs(matrix[i * w + j]), fabs(matrix[j * w + i])) <= 2 / size[i] / size[j]))
                return 0;
    }
    return 1;
}

static int are_plausible(const struct noise_gaussian *engine)
{
    for (size_t p = 0; engine->segments != NULL && p < engine->segments->count; p++)
        if (!is_plausible(engine->segments->parts[p].engine->filter))
            return 0;
    return is_plausible(engine->filter);
}

/* The normal that layout 2 drew for its step number `step`, by Box and Muller's method. Eight came
 * from four blocks of Philox, and the first 136 served the start. */
static double normal_of_layout_2(const struct noise_seed *seed, uint64_t row, uint64_t step)
{
    uint64_t index = (136 + step) / 8 * 4 + step % 4;
    uint64_t stream = row + ((uint64_t)seed->word[3] << 32 | seed->word[2]);
    unsigned long block[4] = {(uint32_t)index, index >> 32, (uint32_t)stream, stream >> 32};

    philox_encrypt(seed->word, block);
    double radius = sqrt(-2 * log(((block[0] & 0xFFFFF) * 0x1p32 + block[1] + 0.5) * 0x1p-52));
    double angle = (((block[2] & 0xFFFFF) * 0x1p32 + block[3] + 0.5) * 0x1p-52 - 0.5) * acos(0);

    if ((block[2] >> 30 & 1) == step / 4 % 2)
        return radius * sin(angle);
    return radius * (block[2] >> 31 ? -cos(angle) : cos(angle));
}

/* Takes a step that layout 2 left open. Its values are out already, so it must get the normals that
 * gave those. A steady ladder's step stands ready, with its means in the units of their gains. */
static void take_open_step(struct noise_gaussian *engine, double length)
{
    const struct system *system = &engine->filter->system;
    const size_t w = system->width;
    const double lengths[MAX_LANES] = {length}, no_error = 0;
    const double *step = engine->is_steady ? engine->steady_step : engine->filter->steps;

    if (!engine->is_steady)
        engine->filter->loops->plan_steps(engine->filter, lengths, &no_error, 1, NULL);
    for (size_t r = 0; r < engine->rows; r++) {
        double *mean = engine->row + r * ROW_LENGTH(system);
        double weight = system->amplitude * sqrt(step[PRECISION(w, 1)]) *
                        normal_of_layout_2(&engine->seed, r, engine->steps);
        double increment = step[STAGES_WITH_VALUE(w, 1)] * weight;

        for (size_t k = 0; k < system->tracked; k++) {
            increment += step[COUPLING(w, 1, 0) + k] * mean[k];
            mean[k] = step[TRANSITION + k] * mean[k] + step[MODES_WITH_VALUE(w) + k] * weight;
        }
        mean[w] = step[CARRY(w, 1)] * mean[w] + increment;
    }
    engine->steps++;
}

/* Fills in the upper triangle, and takes the steps that were left open. */
static int migrate_closed_form(struct noise_gaussian *engine, const double *lengths, size_t count)
{
    struct filter *filter = engine->filter;
    double *matrix = filter->mode_covariance;
    double *update = filter->stage_cross, *waiting = filter->stage_covariance;
    size_t n = filter->system.tracked, w = filter->system.width;

    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            matrix[i * w + j] = matrix[j * w + i] =
                matrix[i * w + j] - update[i] * waiting[WAITING_PRECISION] * update[j];
    for (size_t i = 0; i < n && waiting[WAITING_PRECISION] != 0; i++)
        update[i] *= waiting[WAITING_ERROR_SHARE] * filter->pending[i];
    if (!is_plausible(filter) || (count > 0 && engine->grid.step == BEFORE_FIRST_STEP))
        return NOISE_BAD_STATE;
    for (size_t i = 0; i < count; i++) {
        if (!noise_within(lengths[i], 0, 4 * NOISE_MAX_TIME))
            return NOISE_BAD_STATE;
        if (engine->is_steady && fabs(lengths[i] / engine->grid.step - 1) > NOISE_EVEN_TOLERANCE) {
            noise_rescale_means(engine, 0);
            engine->is_steady = 0;
            engine->grid.step = UNEVEN;
        }
        if (lengths[i] > 0)
            take_open_step(engine, lengths[i]);
    }
    return NOISE_OK;
}

static int adopt_grid(struct noise_gaussian *engine, const double *state, size_t length)
{
    const double *grid = state + length - GRID_LENGTH;
    double step = state[EVEN_STEP];

    if (state[LAYOUT] < 5) {
        noise_start_grid(&engine->grid, 0, step, 1);
        engine->settlings = (uint64_t)engine->is_steady;
        return NOISE_OK;
    }
    if (!noise_is_count(grid[POINTS], HUGE_VAL) ||
        !noise_is_count(grid[MEASURED_POINTS], grid[POINTS] + 1) || !(grid[CREDIT] >= 0) ||
        !noise_is_count(grid[IS_ROUNDED], grid[POINTS] > 0) ||
        !noise_is_count(grid[IS_STRICT], 1) || !noise_is_count(grid[SETTLINGS], 1e12))
        return NOISE_BAD_STATE;
    engine->grid = (struct grid){.step = step,
                                 .origin = grid[ORIGIN],
                                 .points = grid[POINTS],
                                 .measured_points = grid[MEASURED_POINTS],
                                 .credit = grid[CREDIT],
                                 .is_rounded = grid[IS_ROUNDED] != 0,
                                 .is_strict = grid[IS_STRICT] != 0};
    engine->settlings = (uint64_t)grid[SETTLINGS];
    return NOISE_OK;
}

/* Plans the grid's steps again. */
static int adopt_steadiness(struct noise_gaussian *engine, double layout)
{
    const int is_ladder = noise_is_ladder(&engine->filter->system);

    if (layout == SEGMENTS_LAYOUT && is_ladder && engine->grid.step != UNEVEN)
        return NOISE_BAD_STATE;
    if (!engine->is_steady)
        return NOISE_OK;
    if (layout == SEGMENTS_LAYOUT)
        return noise_within(engine->segments->steady_step, 0, 4 * NOISE_MAX_TIME)
                   ? noise_plan_grid_segment(engine)
                   : NOISE_BAD_STATE;
    if (!is_ladder) { /* Its next step enters the segments, from the filter's P. */
        engine->is_steady = 0;
        return NOISE_OK;
    }
    if (!noise_settle_ladder(engine, AS_IT_IS))
        return NOISE_BAD_STATE;
    if (layout < 4)
        noise_rescale_means(engine, 1);
    return NOISE_OK;
}

static int adopt_clock(struct noise_gaussian *engine, const double *state, size_t length)
{
    double step = state[EVEN_STEP];
    int started = noise_within(state[TIME], -NOISE_MAX_TIME, NOISE_MAX_TIME);

    if (!(started ||
          (state[TIME] == -HUGE_VAL && step == BEFORE_FIRST_STEP && engine->segments == NULL)) ||
        !(step == UNEVEN || noise_within(step, 0, 4 * NOISE_MAX_TIME)) ||
        !noise_is_count(state[STEPS], NOISE_MAX_COUNT) || !are_plausible(engine) ||
        adopt_grid(engine, state, length) != NOISE_OK)
        return NOISE_BAD_STATE;
    engine->time = state[TIME];
    engine->steps = (uint64_t)state[STEPS];
    return adopt_steadiness(engine, state[LAYOUT]);
}

int noise_gaussian_restore(struct noise_gaussian **engine, size_t rows, const double *state,
                           size_t length)
{
    struct noise_seed seed;

    *engine = NULL;
    if (length < MODE_LISTS || noise_restore_seed(&seed, state + SEED) != NOISE_OK ||
        !noise_is_count(state[COUNT], NOISE_MAX_STATES) ||
        !noise_is_count(state[LAYOUT], SEGMENTS_LAYOUT) ||
        !noise_all_within(state + STEPS, length - STEPS, 1e305))
        return NOISE_BAD_STATE;
    int status =
        (state[LAYOUT] >= 2 ? restore_terms : restore_modes)(engine, seed, rows, state, length);

    if (status == NOISE_OK)
        status = adopt_clock(*engine, state, length);
    if (status == NOISE_OK && state[LAYOUT] < 3 && (*engine)->filter->system.form != GENERAL) {
        size_t lists = state[LAYOUT] == 2 ? exchange_state(*engine, 2, NULL, NULL) : length;

        status = migrate_closed_form(*engine, state + lists, length - lists);
    }
    if (status == NOISE_OK)
        return status;
    noise_gaussian_free(*engine);
    *engine = NULL;
    return status == NOISE_NO_MEMORY || status == NOISE_BAD_KERNEL ? status : NOISE_BAD_STATE;
}
