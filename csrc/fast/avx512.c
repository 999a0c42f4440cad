#include "../strict_arithmetic.h"

#include "kernels/kernel.h"

#if defined(__x86_64__)
#include "kernels/avx512.h"

#include "loops.h"
#endif
