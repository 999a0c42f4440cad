/* Copies and checkpoints of the reference engine. */
#include "strict_arithmetic.h"

#include "noise_internal.h"

#include <float.h>
#include <math.h>

/* Layout of a saved state; checkpoint files hold it, so it never changes. */
enum {
    SEED,
    DRAWN = SEED + NOISE_SEED_LENGTH,
    UPCOMING_TIME,
    UPCOMING_RATE,
    LAST_BIRTH,
    ORIGIN,
    START_TIME,
    TIME,
    SAMPLES,
    INTEGRAL,
    PULSES /* then tk and lambda of each, in the list's order */
};

static int add_last(struct noise_generator *generator, struct node ***end, struct pulse pulse)
{
    if (Append(*end, pulse) != NOISE_OK) {
        noise_free(generator);
        return NOISE_NO_MEMORY;
    }
    *end = &(**end)->next;
    return NOISE_OK;
}

int noise_copy(struct noise_generator *generator, const struct noise_generator *original)
{
    struct node **end = &generator->list;
    const struct node *node;
    int status = NOISE_OK;

    *generator = *original;
    generator->list = NULL;
    for (node = original->list; node != NULL && status == NOISE_OK; node = node->next)
        status = add_last(generator, &end, node->pulse);
    return status;
}

size_t noise_state_length(const struct noise_generator *generator)
{
    return PULSES + 2 * Get_List_Length(generator->list);
}

void noise_save(const struct noise_generator *generator, double *state)
{
    const struct node *node;

    noise_save_seed(&generator->train.seed, state + SEED);
    state[DRAWN] = generator->train.drawn;
    state[UPCOMING_TIME] = generator->train.upcoming.tk;
    state[UPCOMING_RATE] = generator->train.upcoming.lambda;
    state[LAST_BIRTH] = generator->train.last_birth;
    state[ORIGIN] = generator->origin;
    state[START_TIME] = generator->start_time;
    state[TIME] = generator->time;
    state[SAMPLES] = generator->samples;
    state[INTEGRAL] = generator->integral;
    state += PULSES;
    for (node = generator->list; node != NULL; node = node->next) {
        *state++ = node->pulse.tk;
        *state++ = node->pulse.lambda;
    }
}

static int is_sound(const struct noise_generator *generator, const double *state, size_t length)
{
    const struct info *info = &generator->info;
    const struct noise_seed *seed = &generator->train.seed;
    double ndecay = generator->ndecay, now = state[TIME] - state[ORIGIN];
    size_t i;

    if (noise_check_start(info, ndecay, seed, NOISE_MAX_LIST_PULSES) != NOISE_OK ||
        noise_check_clock(info, ndecay, seed, state[ORIGIN], state[START_TIME], state[TIME]) !=
            NOISE_OK ||
        !noise_is_count(state[DRAWN], NOISE_MAX_COUNT) ||
        !noise_is_count(state[SAMPLES], NOISE_MAX_COUNT) ||
        !noise_within(state[UPCOMING_TIME], now > 0 ? now : 0, DBL_MAX) ||
        !noise_within(state[UPCOMING_RATE], info->lambdamin, info->lambdamax) ||
        !noise_within(state[LAST_BIRTH], -HUGE_VAL, now) ||
        !noise_within(state[INTEGRAL], -DBL_MAX, DBL_MAX))
        return 0;
    if (now == -HUGE_VAL)
        return length == PULSES && state[DRAWN] + state[SAMPLES] + state[UPCOMING_TIME] == 0;
    for (i = PULSES; i < length; i += 2)
        if (!noise_within(state[i], -DBL_MAX, now) ||
            !noise_within(state[i + 1], info->lambdamin, info->lambdamax))
            return 0;
    return state[DRAWN] > 0;
}

int noise_restore(struct noise_generator *generator, const struct noise_parameters *parameters,
                  const double *state, size_t length)
{
    struct node **end = &generator->list;
    int status = noise_derive(parameters, &generator->info);
    size_t i;

    generator->list = NULL;
    generator->ndecay = parameters->ndecay;
    if (status != NOISE_OK)
        return status;
    if (length < PULSES || (length - PULSES) % 2 != 0 ||
        noise_restore_seed(&generator->train.seed, state + SEED) != NOISE_OK ||
        !is_sound(generator, state, length))
        return NOISE_BAD_STATE;

    generator->law = noise_birth_law(&generator->info);
    generator->train.drawn = state[DRAWN];
    generator->train.upcoming.tk = state[UPCOMING_TIME];
    generator->train.upcoming.lambda = state[UPCOMING_RATE];
    generator->train.last_birth = state[LAST_BIRTH];
    generator->origin = state[ORIGIN];
    generator->start_time = state[START_TIME];
    generator->time = state[TIME];
    generator->samples = state[SAMPLES];
    generator->integral = state[INTEGRAL];
    for (i = PULSES; i < length && status == NOISE_OK; i += 2) {
        struct pulse pulse;

        pulse.tk = state[i];
        pulse.lambda = state[i + 1];
        status = add_last(generator, &end, pulse);
    }
    return status;
}
