#include "../strict_arithmetic.h"

#include "kernels/kernel.h"

#include "kernels/portable.h"

#include "loops.h"
