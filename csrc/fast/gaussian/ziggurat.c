/* Marsaglia and Tsang's ziggurat: layers of equal area that cover exp(-x^2 / 2) for x > 0. */
#include "../../strict_arithmetic.h"

#include "../../ieee_math.h"
#include "gaussian.h"

#include <math.h>

/* With this start of the tail, and the area that follows from it, the top layer ends at 1. */
#define TAIL 4.0388498461095045
#define AREA 1.2263246463530881e-3

struct ziggurat noise_ziggurat;

/* No libm is used, so that every machine rejects the same draws. */
void noise_build_ziggurat(void)
{
    static _Atomic long long callers, is_built;
    double *edge = noise_ziggurat.edge, *height = noise_ziggurat.height;

    if (callers++ == 0) {
        height[1] = ieee_exp(-TAIL * TAIL / 2);
        edge[0] = AREA / height[1];
        for (int i = 1; i < LAYERS; i++) {
            edge[i] = sqrt(-2 * ieee_log(height[i]));
            height[i + 1] = height[i] + AREA / edge[i];
        }
        is_built = 1;
    }
    while (!is_built)
        continue;
}
