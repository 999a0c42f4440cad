/* Checkpoints of the Gaussian engine. They hold the terms themselves, so that a stream goes on
 * unchanged even if a later release builds a model's terms differently. */
#include "ladder.h"
#include "settling.h"

#include <math.h>
#include <string.h>

/* Checkpoint files hold these layouts, so neither ever changes. LAYOUT is 2, or else 1 or 0 for
 * the first layout's modes, integrated or not. After STEPS come
 *
 *   first:  the modes' rates, their variances, the fadings, the lower triangle of `explained`,
 *           and each row's means and value;
 *   second: AVERAGED, STEADY, the terms, the lists of exchange_lists, and the lengths of the steps
 *           in an open frame. STEPS and the lists stand before those steps, which are taken again.
 */
enum { SEED, COUNT = SEED + NOISE_SEED_LENGTH, LAYOUT, TIME, EVEN_STEP, STEPS, MODE_LISTS };
enum { IS_AVERAGED = MODE_LISTS, IS_STEADY, TERMS };

/* A closed form's last observation may be stored outside `explained`. Its gain then takes the
 * place of `stage_cross`, and these follow the one number of `stage_covariance`. */
enum { WAITING_PRECISION = 1, WAITING_DISTRUST, WAITING_LENGTH };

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
static size_t exchange_lists(const struct noise_gaussian *engine, const double *from, double *to)
{
    const struct filter *filter = engine->filter;
    size_t n = filter->system.tracked, w = filter->system.width, m = filter->system.stages;
    struct cursor cursor = {from, to, TERMS + filter->system.term_count * TERM_LENGTH};

    exchange(&cursor, filter->fading, n);
    exchange(&cursor, filter->fading_turn, n);
    for (size_t i = 0; i < n; i++)
        exchange(&cursor, filter->explained + i * w, n);
    for (size_t j = 0; j < m; j++)
        exchange(&cursor, filter->stage_cross + j * w, n);
    exchange(&cursor, filter->stage_covariance,
             filter->system.form == GENERAL ? m * m : WAITING_LENGTH);
    for (size_t r = 0; r < engine->rows; r++) {
        exchange(&cursor, engine->row + r * ROW_LENGTH(&filter->system), n);
        exchange(&cursor, engine->row + r * ROW_LENGTH(&filter->system) + w, m);
    }
    return cursor.length;
}

/* Returns their number; `lengths` may be NULL. */
static size_t list_open_steps(const struct noise_gaussian *engine, double *lengths)
{
    size_t count = 0;

    for (size_t lane = 0; lane < engine->steps % engine->filter->system.frame; lane++) {
        if (lengths != NULL && engine->open[lane] > 0)
            lengths[count] = engine->open[lane];
        count += engine->open[lane] > 0;
    }
    return count;
}

size_t noise_gaussian_state_length(const struct noise_gaussian *engine)
{
    return exchange_lists(engine, NULL, NULL) + list_open_steps(engine, NULL);
}

void noise_gaussian_save(const struct noise_gaussian *engine, double *state)
{
    const struct system *system = &engine->filter->system;

    noise_save_seed(&engine->seed, state + SEED);
    state[COUNT] = (double)system->term_count;
    state[LAYOUT] = 2;
    state[TIME] = engine->time;
    state[EVEN_STEP] = engine->even_step;
    state[IS_AVERAGED] = system->averaged;
    state[IS_STEADY] = engine->is_steady;
    memcpy(state + TERMS, system->terms, system->term_count * sizeof *system->terms);
    state[STEPS] = (double)(engine->steps -
                            list_open_steps(engine, state + exchange_lists(engine, NULL, state)));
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
    size_t lists = exchange_lists(*engine, NULL, NULL);

    if (length < lists || length - lists >= ((*engine)->filter->system.frame > 1 ? MAX_LANES : 1))
        return NOISE_BAD_STATE;
    exchange_lists(*engine, state, NULL);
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

    exchange(&cursor, filter->fading, n);
    for (size_t i = 0; i < n; i++) {
        exchange(&cursor, filter->explained + i * w, i + 1);
        for (size_t j = 0; j < i; j++)
            filter->explained[j * w + i] = filter->explained[i * w + j];
    }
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
        size[i] = hypot(filter->fading[i], filter->fading_turn[i]);
        if (!noise_within(size[i], LEAST_FADING / 2, 2))
            return 0;
        for (size_t j = 0; j <= i; j++) /* no mode's variance is above 1 */
            if (!(fmax(fabs(filter->explained[i * w + j]), fabs(filter->explained[j * w + i])) <=
                  2 / size[i] / size[j]))
                return 0;
    }
    return 1;
}

static void finish_waiting_update(struct filter *filter)
{
    double *gain = filter->stage_cross, *waiting = filter->stage_covariance;
    size_t n = filter->system.tracked, w = filter->system.width;

    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            filter->explained[i * w + j] += gain[i] * waiting[WAITING_PRECISION] * gain[j];
    for (size_t i = 0; i < n && waiting[WAITING_PRECISION] != 0; i++)
        gain[i] *= waiting[WAITING_DISTRUST] * filter->fading[i];
    waiting[WAITING_PRECISION] = 0;
    filter->kernel->apply_fading(filter);
}

static int reopen_frame(struct noise_gaussian *engine, const double *lengths, size_t count)
{
    const struct system *system = &engine->filter->system;
    double time = engine->time, unused[MAX_LANES];

    finish_waiting_update(engine->filter);
    for (size_t r = 0; r < engine->rows; r++)
        engine->row[r * ROW_LENGTH(system) + LATEST(system)] =
            engine->row[r * ROW_LENGTH(system) + system->width];
    if (!is_plausible(engine->filter) || (count > 0 && engine->even_step == BEFORE_FIRST_STEP))
        return NOISE_BAD_STATE;
    int status = noise_gaussian_step(engine, lengths, count, unused, 0, NULL);

    engine->time = time;
    return status;
}

static int adopt_clock(struct noise_gaussian *engine, const double *state)
{
    const struct system *system = &engine->filter->system;
    double step = state[EVEN_STEP];
    int started = noise_within(state[TIME], -NOISE_MAX_TIME, NOISE_MAX_TIME);

    if (!(started || (state[TIME] == -HUGE_VAL && step == BEFORE_FIRST_STEP)) ||
        !(step == UNEVEN || noise_within(step, 0, 4 * NOISE_MAX_TIME)) ||
        !noise_is_count(state[STEPS], NOISE_MAX_COUNT) || !is_plausible(engine->filter))
        return NOISE_BAD_STATE;
    engine->time = state[TIME];
    engine->even_step = step;
    engine->steps = (uint64_t)state[STEPS];
    if (!engine->is_steady)
        return NOISE_OK;
    if (noise_is_ladder(system))
        return noise_resume_ladder(engine) ? NOISE_OK : NOISE_BAD_STATE;
    if (engine->steps < noise_settling_steps(system))
        return NOISE_BAD_STATE;
    noise_resume_settled(engine);
    return NOISE_OK;
}

int noise_gaussian_restore(struct noise_gaussian **engine, size_t rows, const double *state,
                           size_t length)
{
    struct noise_seed seed;

    *engine = NULL;
    if (length < MODE_LISTS || noise_restore_seed(&seed, state + SEED) != NOISE_OK ||
        !noise_is_count(state[COUNT], NOISE_MAX_STATES) || !noise_is_count(state[LAYOUT], 2) ||
        !noise_all_within(state + STEPS, length - STEPS, 1e305))
        return NOISE_BAD_STATE;
    int status =
        (state[LAYOUT] == 2 ? restore_terms : restore_modes)(engine, seed, rows, state, length);

    if (status == NOISE_OK)
        status = adopt_clock(*engine, state);
    if (status == NOISE_OK && (*engine)->filter->system.frame > 1) {
        size_t lists = state[LAYOUT] == 2 ? exchange_lists(*engine, NULL, NULL) : length;

        status = reopen_frame(*engine, state + lists, length - lists);
    }
    if (status == NOISE_OK)
        return status;
    noise_gaussian_free(*engine);
    *engine = NULL;
    return status == NOISE_NO_MEMORY || status == NOISE_BAD_KERNEL ? status : NOISE_BAD_STATE;
}
