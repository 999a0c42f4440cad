#include "kernel.h"

#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__)

#include <cpuid.h>

#define AVX_STATE 0x06 /* the registers that the system must save */
#define AVX512_STATE 0xE6

/* How many of the kernels, from the first, this machine lacks. Asked of the processor
 * itself, as not every linker has the run-time library of __builtin_cpu_supports. */
static int count_lacking(void)
{
    const unsigned wide = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL;
    unsigned a, b, c, d, saved;

    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_FMA) || !(c & bit_OSXSAVE))
        return 2;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2) || (~saved & AVX_STATE))
        return 2;
    return (~b & wide) || (~saved & AVX512_STATE);
}

static size_t first_kernel(void)
{
    static _Atomic int known = -1; /* a virtual machine takes microseconds to answer */

    if (known < 0)
        known = count_lacking();
    return (size_t)known;
}

#else

static size_t first_kernel(void)
{
    return 0;
}

#endif

#define TEXT_FOR(unused, kernel) #kernel

static const char *const names[] = {EACH_KERNEL(TEXT_FOR, 0)};

const char *noise_kernel_name(size_t index)
{
    size_t first = first_kernel();

    return index < sizeof names / sizeof *names - first ? names[first + index] : NULL;
}

int noise_choose_kernel(void)
{
    const char *wanted = getenv("PLNOISE_KERNEL"), *name;

    for (size_t i = 0; (name = noise_kernel_name(i)) != NULL; i++)
        if (wanted == NULL || *wanted == '\0' || strcmp(wanted, name) == 0)
            return (int)(first_kernel() + i);
    return NO_KERNEL;
}

const char *noise_chosen_kernel_name(void)
{
    int kernel = noise_choose_kernel();

    return kernel == NO_KERNEL ? NULL : names[kernel];
}
