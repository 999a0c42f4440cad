/* Checkpoints of the Gaussian engine. They hold the modes themselves, so that a stream goes on
 * unchanged even if a later release builds a model's modes differently. */
#include "steady_filter.h"

#include <math.h>
#include <string.h>

/* Layout of a saved state; checkpoint files hold it, so it never changes. The lists are the
 * modes' rates, their variances, the fadings, the covariance's lower triangle, and each row. */
enum { SEED, MODES = SEED + NOISE_SEED_LENGTH, INTEGRATED, TIME, EVEN_STEP, STEPS, LISTS };

/* Generous bounds, in units of the engine's amplitude, that keep every later value finite. */
#define MAX_COVARIANCE 2.0
#define MAX_MEAN 1e3
#define MAX_VALUE (1e6 * NOISE_MAX_TIME)

size_t noise_gaussian_state_length(const struct noise_gaussian *engine)
{
    size_t tracked = engine->tracked;

    return LISTS + 2 * engine->modes.count + tracked * (tracked + 3) / 2 +
           engine->rows * (tracked + 1);
}

void noise_gaussian_save(const struct noise_gaussian *engine, double *state)
{
    size_t count = engine->modes.count;

    noise_save_seed(&engine->seed, state + SEED);
    state[MODES] = (double)count;
    state[INTEGRATED] = engine->modes.integrated;
    state[TIME] = engine->time;
    state[EVEN_STEP] = engine->even_step;
    state[STEPS] = (double)engine->steps;
    memcpy(state + LISTS, engine->modes.lambda, count * sizeof *state);
    memcpy(state + LISTS + count, engine->modes.variance, count * sizeof *state);
    memcpy(state + LISTS + 2 * count, engine->fading, engine->tracked * sizeof *state);
    state += LISTS + 2 * count + engine->tracked;
    for (size_t i = 0; i < engine->tracked; i++)
        for (size_t j = 0; j <= i; j++)
            *state++ = engine->explained[explained_index(engine, i, j)];
    for (size_t r = 0; r < engine->rows; r++) {
        const double *row = engine->row + r * ROW_LENGTH(engine->width);

        memcpy(state, row, engine->tracked * sizeof *state);
        state += engine->tracked;
        *state++ = row[engine->width];
    }
}

static int adopt_clock(struct noise_gaussian *engine, const double *state)
{
    struct steady_filter filter;
    double step = state[EVEN_STEP];
    int started = noise_within(state[TIME], -NOISE_MAX_TIME, NOISE_MAX_TIME);

    if (!(started || (state[TIME] == -HUGE_VAL && step == BEFORE_FIRST_STEP)) ||
        !(step == BEFORE_FIRST_STEP || step == UNEVEN || noise_can_settle(engine, step)) ||
        !noise_is_count(state[STEPS], NOISE_MAX_COUNT))
        return NOISE_BAD_STATE;
    engine->time = state[TIME];
    engine->even_step = step;
    engine->steps = (uint64_t)state[STEPS];
    if (step > 0) {
        noise_find_steady_filter(engine, step, &filter);
        noise_set_even_coefficients(engine, step, &filter);
    }
    return NOISE_OK;
}

static int adopt_lists(struct noise_gaussian *engine, const double *state)
{
    size_t tracked = engine->tracked;

    for (size_t k = 0; k < tracked; k++, state++) {
        if (!noise_within(*state, LEAST_FADING, 1))
            return NOISE_BAD_STATE;
        engine->fading[k] = *state;
    }
    for (size_t i = 0; i < tracked; i++) {
        for (size_t j = 0; j <= i; j++, state++) {
            if (!noise_all_within(state, 1, MAX_COVARIANCE / engine->fading[i] / engine->fading[j]))
                return NOISE_BAD_STATE;
            set_explained(engine, i, j, *state);
        }
    }
    for (size_t r = 0; r < engine->rows; r++, state += tracked + 1) {
        double *row = engine->row + r * ROW_LENGTH(engine->width);

        if (!noise_all_within(state, tracked, MAX_MEAN * engine->amplitude) ||
            !noise_all_within(state + tracked, 1, MAX_VALUE * engine->amplitude))
            return NOISE_BAD_STATE;
        memcpy(row, state, tracked * sizeof *state);
        row[engine->width] = state[tracked];
    }
    return NOISE_OK;
}

int noise_gaussian_restore(struct noise_gaussian **engine, size_t rows, const double *state,
                           size_t length)
{
    struct noise_modes modes = {0};
    struct noise_seed seed;

    *engine = NULL;
    if (length < LISTS || noise_restore_seed(&seed, state + SEED) != NOISE_OK ||
        !noise_is_count(state[MODES], NOISE_MAX_MODES) || !noise_is_count(state[INTEGRATED], 1) ||
        length < LISTS + 2 * (size_t)state[MODES])
        return NOISE_BAD_STATE;
    modes.count = (size_t)state[MODES];
    modes.integrated = state[INTEGRATED] != 0;
    memcpy(modes.lambda, state + LISTS, modes.count * sizeof *state);
    memcpy(modes.variance, state + LISTS + modes.count, modes.count * sizeof *state);

    int status = noise_gaussian_create(engine, &modes, seed, rows);

    if (status != NOISE_OK)
        return status == NOISE_BAD_MODES || status == NOISE_BAD_SEED ? NOISE_BAD_STATE : status;
    if (length == noise_gaussian_state_length(*engine) && adopt_clock(*engine, state) == NOISE_OK &&
        adopt_lists(*engine, state + LISTS + 2 * modes.count) == NOISE_OK)
        return NOISE_OK;
    noise_gaussian_free(*engine);
    *engine = NULL;
    return NOISE_BAD_STATE;
}
