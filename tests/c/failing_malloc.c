/* For LD_PRELOAD, with glibc: fails and counts the allocations that plnoise's C makes. */
#define _GNU_SOURCE

#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

#define MOST_BLOCKS 4096

void *__libc_malloc(size_t size);
void __libc_free(void *block);

int watching, live_blocks;
long allocations_left;
static void *blocks[MOST_BLOCKS];

static void *allocate(size_t size, void *caller)
{
    Dl_info place;

    if (!watching || !dladdr(caller, &place) || strstr(place.dli_fname, "_plnoise") == NULL)
        return __libc_malloc(size);
    if (allocations_left-- == 0 || live_blocks == MOST_BLOCKS)
        return NULL;
    return blocks[live_blocks++] = __libc_malloc(size);
}

void *malloc(size_t size)
{
    return allocate(size, __builtin_return_address(0));
}

void free(void *block)
{
    for (int i = 0; i < live_blocks; i++)
        if (blocks[i] == block)
            blocks[i] = blocks[--live_blocks];
    __libc_free(block);
}
