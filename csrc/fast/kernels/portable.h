/* What vector.h asks of a kernel, in plain C. */
#include <math.h>

#define OF_KERNEL(name) name##_portable
#define LANES 2
#define REGISTERS 16
#define TARGET

#include "vector.h"

/* clang-format off */
INLINE vec splat(double x) { return (vec){x, x}; }
INLINE vec mul_add(vec a, vec b, vec c) { return a * b + c; }
INLINE double scalar_mul_add(double a, double b, double c) { return a * b + c; }
INLINE vec root(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
INLINE vec choose(bits mask, vec a, vec b) { return (vec)((mask & (bits)a) | (~mask & (bits)b)); }
INLINE vec lesser(vec a, vec b) { return choose((bits)(a < b), a, b); }
INLINE vec greater(vec a, vec b) { return choose((bits)(a > b), a, b); }
INLINE int any(bits mask) { return (int)((mask[0] & 1) | (mask[1] & 2)); }
INLINE vec swap_pairs(vec x) { return (vec){x[1], x[0]}; }
INLINE bits low_product(bits a, bits b) { return (a & UINT32_MAX) * (b & UINT32_MAX); }

INLINE floats lesser_floats(floats a, floats b)
{
    return (floats)choose((bits)(a < b), (vec)a, (vec)b);
}

INLINE void transpose(vec v[LANES])
{
    vec firsts = {v[0][0], v[1][0]};

    v[1] = (vec){v[0][1], v[1][1]};
    v[0] = firsts;
}

INLINE void interleave(vec v[2]) { transpose(v); }
INLINE double sum(vec v) { return v[0] + v[1]; }
/* clang-format on */
