/* Copies and checkpoints of the fast pulse engine. */
#include "pulses.h"

#include <math.h>
#include <string.h>

/* Layout of a saved state; checkpoint files hold it, so it never changes. */
enum {
    SEED,
    DRAWN = SEED + NOISE_SEED_LENGTH,
    LAST_BIRTH,
    USED,
    ORIGIN,
    START_TIME,
    TIME,
    SAMPLED,
    SIGNAL,
    INTEGRAL,
    AMPLITUDES
};

#define MAX_SUM 1e200

int noise_pulses_copy(struct noise_pulses **engine, const struct noise_pulses *original)
{
    *engine = noise_allocate(noise_pulses_size(original->panels));
    if (*engine == NULL)
        return NOISE_NO_MEMORY;
    memcpy(*engine, original, noise_pulses_size(original->panels));
    return NOISE_OK;
}

size_t noise_pulses_state_length(const struct noise_pulses *engine)
{
    return AMPLITUDES + engine->panels * NODES;
}

void noise_pulses_save(const struct noise_pulses *engine, double *state)
{
    noise_save_seed(&engine->batch.first.seed, state + SEED);
    state[DRAWN] = (double)engine->batch.first.drawn;
    state[LAST_BIRTH] = engine->batch.first.last_birth;
    state[USED] = (double)engine->batch.used;
    state[ORIGIN] = engine->state.origin;
    state[START_TIME] = engine->state.start_time;
    state[TIME] = engine->state.time;
    state[SAMPLED] = engine->state.sampled;
    state[SIGNAL] = engine->state.signal;
    state[INTEGRAL] = engine->state.integral;
    memcpy(state + AMPLITUDES, engine->state.amplitude, engine->panels * NODES * sizeof *state);
}

static int adopt(struct noise_pulses *engine, const double *state, size_t length)
{
    struct batch *batch = &engine->batch;

    if (length != noise_pulses_state_length(engine))
        return NOISE_BAD_STATE;
    double now = fmax(state[TIME] - state[ORIGIN], 0);

    if (noise_check_clock(&engine->info, engine->ndecay, &batch->first.seed, state[ORIGIN],
                          state[START_TIME], state[TIME]) != NOISE_OK ||
        !noise_is_count(state[DRAWN], NOISE_MAX_COUNT) || !noise_is_count(state[USED], BATCH) ||
        !noise_is_count(state[SAMPLED], state[TIME] > -HUGE_VAL) ||
        !noise_within(state[LAST_BIRTH], 0, now) ||
        !noise_all_within(state + SIGNAL, length - SIGNAL, MAX_SUM))
        return NOISE_BAD_STATE;

    batch->first.drawn = (uint64_t)state[DRAWN];
    batch->first.last_birth = state[LAST_BIRTH];
    engine->loops->draw_batch(engine, &batch->first);
    batch->used = (size_t)state[USED];
    if (batch->used >= batch->count || batch->birth[batch->used] < now)
        return NOISE_BAD_STATE;

    engine->state.origin = state[ORIGIN];
    engine->state.start_time = state[START_TIME];
    engine->state.time = state[TIME];
    engine->state.sampled = state[SAMPLED] != 0;
    engine->state.signal = state[SIGNAL];
    engine->state.integral = state[INTEGRAL];
    memcpy(engine->state.amplitude, state + AMPLITUDES, engine->panels * NODES * sizeof *state);
    return NOISE_OK;
}

int noise_pulses_restore(struct noise_pulses **engine, const struct noise_parameters *parameters,
                         const double *state, size_t length)
{
    struct noise_seed seed;
    int status = length < AMPLITUDES ? NOISE_BAD_STATE : noise_restore_seed(&seed, state + SEED);

    *engine = NULL;
    if (status == NOISE_OK)
        status = noise_pulses_allocate(engine, parameters, seed);
    if (status == NOISE_OK)
        status = adopt(*engine, state, length);
    if (status != NOISE_OK) {
        noise_pulses_free(*engine);
        *engine = NULL;
    }
    return status;
}
