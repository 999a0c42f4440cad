#include "noise_internal.h"
#include "philox.h"

struct noise_seed noise_ranlib_seed(unsigned long seed1, unsigned long seed2)
{
    struct noise_seed seed = {NOISE_RANLIB, {0, 0, 0, 0}};

    seed.word[0] = seed1;
    seed.word[1] = seed2;
    return seed;
}

struct noise_seed noise_philox_seed(unsigned long key, unsigned long stream)
{
    struct noise_seed seed = {NOISE_PHILOX, {0, 0, 0, 0}};

    /* Word 2 is left to count the rows of an ensemble. */
    seed.word[0] = key;
    seed.word[3] = stream;
    return seed;
}

void noise_save_seed(const struct noise_seed *seed, double *state)
{
    int i;

    state[0] = seed->kind;
    for (i = 0; i < 4; i++)
        state[1 + i] = (double)seed->word[i];
}

int noise_restore_seed(struct noise_seed *seed, const double *state)
{
    int i;

    if (!noise_is_count(state[0], NOISE_PHILOX))
        return NOISE_BAD_STATE;
    seed->kind = state[0] == NOISE_PHILOX ? NOISE_PHILOX : NOISE_RANLIB;
    for (i = 0; i < 4; i++) {
        if (!noise_is_count(state[1 + i], (double)PHILOX_WORD_MASK))
            return NOISE_BAD_STATE;
        seed->word[i] = (unsigned long)state[1 + i];
    }
    return noise_check_seed(seed) == NOISE_OK ? NOISE_OK : NOISE_BAD_STATE;
}
