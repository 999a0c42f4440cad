/* A kernel is an instruction set. This chooses one, and knows nothing of the engines. */
#ifndef PLNOISE_KERNEL_H
#define PLNOISE_KERNEL_H

#include "../../noise_internal.h"
#include "../noise_fast.h"

#include <stdint.h>

#define MAX_LANES 8 /* arrays are padded to this, so that no state depends on the kernel */
#define ALIGNMENT 64
#define ALIGNED _Alignas(ALIGNMENT)
#define ROUND_UP(count, multiple) (((count) + (multiple)-1) / (multiple) * (multiple))

/* What a loop takes for granted. Only builds with NOISE_ASSERTIONS, such as the sanitizers', check
 * it, so that it costs the others nothing. */
#ifdef NOISE_ASSERTIONS
#include <assert.h>
#define ASSUME(condition) assert(condition)
#else
#define ASSUME(condition) ((void)0)
#endif
#define IS_ALIGNED(pointer) ((uintptr_t)(pointer) % ALIGNMENT == 0)

/* The kernels of this architecture, fastest first. Whatever is compiled once for each has a table
 * in this order: `{EACH_KERNEL(ADDRESS_FOR, name)}` holds &name_avx512, &name_avx2 and so on. */
#if defined(__x86_64__)
#define EACH_KERNEL(f, name) f(name, avx512), f(name, avx2), f(name, portable)
#elif defined(__aarch64__)
#define EACH_KERNEL(f, name) f(name, neon), f(name, portable)
#else
#define EACH_KERNEL(f, name) f(name, portable)
#endif
#define NAME_FOR(name, kernel) name##_##kernel
#define ADDRESS_FOR(name, kernel) &name##_##kernel

/* An index into such tables; NO_KERNEL if PLNOISE_KERNEL names none that this machine has. */
int noise_choose_kernel(void);
#define NO_KERNEL (-1)

/* noise_step_range, on a kernel that has been chosen. */
void noise_survey_steps(int kernel, const double *times, size_t count, double *least,
                        double *greatest);
/* Whether noise_first_bad_time would pass them all, given their least step. `count` is not 0. */
int noise_are_sound(const double *times, size_t count, double earliest, double least_step);

void *noise_allocate(size_t size); /* aligned */
void noise_release(void *block);

#endif
