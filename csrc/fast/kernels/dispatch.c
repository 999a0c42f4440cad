#include "kernel.h"

#include <stdlib.h>
#include <string.h>

static const struct kernel *vector_kernel(void)
{
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &noise_avx2_kernel
                                                                           : NULL;
#elif defined(__aarch64__)
    return &noise_neon_kernel;
#else
    return NULL;
#endif
}

static const struct kernel *available_kernel(size_t index)
{
    const struct kernel *kernels[] = {vector_kernel(), &noise_portable_kernel};
    size_t first = kernels[0] == NULL;

    return index < 2 - first ? kernels[first + index] : NULL;
}

const struct kernel *noise_choose_kernel(void)
{
    const char *wanted = getenv("PLNOISE_KERNEL");
    const struct kernel *kernel;

    for (size_t i = 0; (kernel = available_kernel(i)) != NULL; i++)
        if (wanted == NULL || *wanted == '\0' || strcmp(wanted, kernel->name) == 0)
            break;
    return kernel;
}

static const char *name_of(const struct kernel *kernel)
{
    return kernel == NULL ? NULL : kernel->name;
}

const char *noise_kernel_name(size_t index)
{
    return name_of(available_kernel(index));
}

const char *noise_chosen_kernel_name(void)
{
    return name_of(noise_choose_kernel());
}
