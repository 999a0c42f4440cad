/* Checkpoints of the Gaussian engine. They hold the terms themselves, so that a stream goes on
 * unchanged even if a later release builds a model's terms differently. */
#include "../../philox.h"
#include "gaussian.h"

#include <math.h>
#include <string.h>

/* Checkpoint files hold these layouts, so none ever changes. After STEPS come, by LAYOUT:
 *
 *   5:     AVERAGED, STEADY, the terms, the lists of exchange_lists, and the numbers of the grid.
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

#define PRESENT_LAYOUT 5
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

/* Loads, saves or just counts; without the padding, which depends on the kernel. */
static size_t exchange_lists(const struct noise_gaussian *engine, int layout, const double *from,
                             double *to)
{
    const struct filter *filter = engine->filter;
    size_t n = filter->system.tracked, w = filter->system.width, m = filter->system.stages;
    struct cursor cursor = {from, to, TERMS + filter->system.term_count * TERM_LENGTH};

    exchange(&cursor, filter->pending, n);
    exchange(&cursor, filter->pending_rotation, n);
    for (size_t i = 0; i < n; i++)
        exchange(&cursor, filter->explained + i * w, n);
    for (size_t j = 0; j < m; j++)
        exchange(&cursor, filter->stage_cross + j * w, n);
    exchange(&cursor, filter->stage_covariance,
             layout == 2 && filter->system.form != GENERAL ? WAITING_LENGTH : m * m);
    for (size_t r = 0; r < engine->rows; r++) {
        exchange(&cursor, engine->row + r * ROW_LENGTH(&filter->system), n);
        exchange(&cursor, engine->row + r * ROW_LENGTH(&filter->system) + w, m);
    }
    return cursor.length;
}

size_t noise_gaussian_state_length(const struct noise_gaussian *engine)
{
    return exchange_lists(engine, PRESENT_LAYOUT, NULL, NULL) + GRID_LENGTH;
}

void noise_gaussian_save(const struct noise_gaussian *engine, double *state)
{
    const struct system *system = &engine->filter->system;

    noise_save_seed(&engine->seed, state + SEED);
    state[COUNT] = (double)system->term_count;
    state[LAYOUT] = PRESENT_LAYOUT;
    state[TIME] = engine->time;
    state[EVEN_STEP] = engine->grid.step;
    state[IS_AVERAGED] = system->averaged;
    state[IS_STEADY] = engine->is_steady;
    memcpy(state + TERMS, system->terms, system->term_count * sizeof *system->terms);
    state[STEPS] = (double)engine->steps;
    engine->filter->loops->mirror_explained(engine->filter);
    double *grid = state + exchange_lists(engine, PRESENT_LAYOUT, NULL, state);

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
    size_t count = (size_t)state[COUNT];

    if (length < TERMS + count * TERM_LENGTH || !noise_is_count(state[IS_AVERAGED], 1) ||
        !noise_is_count(state[IS_STEADY], state[EVEN_STEP] > 0))
        return NOISE_BAD_STATE;
    int status = noise_gaussian_from_terms(engine, (const struct noise_term *)(state + TERMS),
                                           count, state[IS_AVERAGED] != 0, seed, rows);

    if (status != NOISE_OK)
        return status;
    int layout = (int)state[LAYOUT];
    size_t lists = exchange_lists(*engine, layout, NULL, NULL) + (layout >= 5 ? GRID_LENGTH : 0);
    size_t most_open =
        layout == 2 && (*engine)->filter->system.form != GENERAL ? MOST_OPEN_STEPS : 0;

    if (length < lists || length - lists > most_open)
        return NOISE_BAD_STATE;
    exchange_lists(*engine, layout, state, NULL);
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
        exchange(&cursor, filter->explained + i * w, i + 1);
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
    double size[NOISE_MAX_STATES];

    for (size_t i = 0; i < filter->system.tracked; i++) {
        size[i] = hypot(filter->pending[i], filter->pending_rotation[i]);
        if (!noise_within(size[i], LEAST_PENDING / 2, 2) ||
            (!filter->system.oscillates && filter->pending[i] != size[i]))
            return 0;
        for (size_t j = 0; j <= i; j++) /* no mode's variance is above 1 */
            if (!(fmax(fabs(filter->explained[i * w + j]), fabs(filter->explained[j * w + i])) <=
                  2 / size[i] / size[j]))
                return 0;
    }
    return 1;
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

/* Makes `explained` whole, and takes the steps that were left open. */
static int migrate_closed_form(struct noise_gaussian *engine, const double *lengths, size_t count)
{
    struct filter *filter = engine->filter;
    double *update = filter->stage_cross, *waiting = filter->stage_covariance;
    size_t n = filter->system.tracked, w = filter->system.width;
    double time = engine->time, unused[MOST_OPEN_STEPS];

    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            filter->explained[i * w + j] = filter->explained[j * w + i] =
                filter->explained[i * w + j] + update[i] * waiting[WAITING_PRECISION] * update[j];
    for (size_t i = 0; i < n && waiting[WAITING_PRECISION] != 0; i++)
        update[i] *= waiting[WAITING_ERROR_SHARE] * filter->pending[i];
    if (!is_plausible(filter) || (count > 0 && engine->grid.step == BEFORE_FIRST_STEP))
        return NOISE_BAD_STATE;
    /* Their values are out already, so they must get the normals that gave those. */
    engine->fixed_normal = normal_of_layout_2;
    int status = noise_gaussian_step(engine, lengths, count, unused, 0, NULL);

    engine->fixed_normal = NULL;
    engine->time = time;
    return status;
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

static int adopt_clock(struct noise_gaussian *engine, const double *state, size_t length)
{
    const struct system *system = &engine->filter->system;
    double step = state[EVEN_STEP];
    int started = noise_within(state[TIME], -NOISE_MAX_TIME, NOISE_MAX_TIME);

    if (!(started || (state[TIME] == -HUGE_VAL && step == BEFORE_FIRST_STEP)) ||
        !(step == UNEVEN || noise_within(step, 0, 4 * NOISE_MAX_TIME)) ||
        !noise_is_count(state[STEPS], NOISE_MAX_COUNT) || !is_plausible(engine->filter) ||
        adopt_grid(engine, state, length) != NOISE_OK)
        return NOISE_BAD_STATE;
    engine->time = state[TIME];
    engine->steps = (uint64_t)state[STEPS];
    if (!engine->is_steady)
        return NOISE_OK;
    int is_ladder = noise_is_ladder(system);

    if (is_ladder ? !noise_settle_ladder(engine, AS_IT_IS)
                  : noise_settling_steps(system) == UINT64_MAX || engine->steps == 0)
        return NOISE_BAD_STATE;
    if (!is_ladder)
        noise_try_steps(engine, 1);
    else if (state[LAYOUT] < 4)
        noise_rescale_means(engine, 1);
    return NOISE_OK;
}

int noise_gaussian_restore(struct noise_gaussian **engine, size_t rows, const double *state,
                           size_t length)
{
    struct noise_seed seed;

    *engine = NULL;
    if (length < MODE_LISTS || noise_restore_seed(&seed, state + SEED) != NOISE_OK ||
        !noise_is_count(state[COUNT], NOISE_MAX_STATES) ||
        !noise_is_count(state[LAYOUT], PRESENT_LAYOUT) ||
        !noise_all_within(state + STEPS, length - STEPS, 1e305))
        return NOISE_BAD_STATE;
    int status =
        (state[LAYOUT] >= 2 ? restore_terms : restore_modes)(engine, seed, rows, state, length);

    if (status == NOISE_OK)
        status = adopt_clock(*engine, state, length);
    if (status == NOISE_OK && state[LAYOUT] < 3 && (*engine)->filter->system.form != GENERAL) {
        size_t lists = state[LAYOUT] == 2 ? exchange_lists(*engine, 2, NULL, NULL) : length;

        status = migrate_closed_form(*engine, state + lists, length - lists);
    }
    if (status == NOISE_OK)
        return status;
    noise_gaussian_free(*engine);
    *engine = NULL;
    return status == NOISE_NO_MEMORY || status == NOISE_BAD_KERNEL ? status : NOISE_BAD_STATE;
}
