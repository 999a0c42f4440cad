#ifndef PLNOISE_SEEDING_H
#define PLNOISE_SEEDING_H

#include <stddef.h>
#include <stdint.h>

/* The low halves of numpy.random.PCG64(seed).random_raw(count), for a seed of 128 bits. Building
 * NumPy's own objects would take a third of a short call. */
void noise_numpy_words(uint64_t high, uint64_t low, uint32_t *words, size_t count);

#endif
