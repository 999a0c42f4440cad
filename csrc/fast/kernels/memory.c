/* Aligned blocks from malloc, since Windows has no aligned_alloc. */
#include "kernel.h"

#include <stdlib.h>

void *noise_allocate(size_t size)
{
    unsigned char *block = malloc(size + ALIGNMENT);

    if (block == NULL)
        return NULL;
    size_t shift = ALIGNMENT - (uintptr_t)block % ALIGNMENT;

    block[shift - 1] = (unsigned char)shift;
    return block + shift;
}

void noise_release(void *aligned)
{
    unsigned char *start = aligned;

    if (start != NULL)
        free(start - start[-1]);
}
