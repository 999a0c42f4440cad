#include "../strict_arithmetic.h"

#include "kernels/kernel.h"

#if defined(__aarch64__)
#include "kernels/neon.h"

#include "loops.h"
#endif
