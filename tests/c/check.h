/* What the C checks share. They need no Python, so they run under qemu and the sanitizers. */
#include "noise_fast.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                \
            exit(EXIT_FAILURE);                                                                    \
        }                                                                                          \
    } while (0)

#define SUCCEEDS(call) CHECK((call) == NOISE_OK)

/* An oscillation, and relaxations through none, one and two filters. */
__attribute__((unused)) static const struct noise_term STEEP[] = {{0.1, 2, 1, 1, 0, {0}},
                                                                  {0.5, 0, 1, 0, 0, {0}},
                                                                  {3, 0, 1, 0, 1, {0.2}},
                                                                  {1, 0.7, 1, -0.5, 2, {0, 0.01}}};

/* So many relaxations that the sampler divides them into parts. */
#define WIDE_LADDER 30

static inline const struct noise_term *wide_ladder(void)
{
    static struct noise_term terms[WIDE_LADDER];

    for (int k = 0; k < WIDE_LADDER; k++)
        terms[k] = (struct noise_term){pow(3, k - 26), 0, 1, 0, 0, {0}};
    return terms;
}

/* Steps of 1, or steps of 0 to 3 with a long gap now and then. */
static inline void make_times(double *times, size_t count, double start, int even)
{
    for (size_t k = 0; k < count; k++)
        times[k] = start += even ? 1 : 0.25 * (double)(k * k % 13) + (k % 500 == 499 ? 3000 : 0);
}
