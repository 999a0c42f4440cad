/* What vector.h asks of a kernel, in NEON. */
#include <arm_neon.h>

#define OF_KERNEL(name) name##_neon
#define LANES 2
#define REGISTERS 32
#define TARGET

#include "vector.h"

/* clang-format off */
INLINE vec splat(double x) { return vdupq_n_f64(x); }
INLINE vec mul_add(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
INLINE double scalar_mul_add(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE vec root(vec x) { return vsqrtq_f64(x); }
INLINE vec lesser(vec a, vec b) { return vminnmq_f64(a, b); }
INLINE vec greater(vec a, vec b) { return vmaxnmq_f64(a, b); }
INLINE floats lesser_floats(floats a, floats b) { return vminq_f32(a, b); }
INLINE vec choose(bits mask, vec yes, vec no) { return vbslq_f64((uint64x2_t)mask, yes, no); }
INLINE int any(bits mask) { return (int)((mask[0] & 1) | (mask[1] & 2)); }
INLINE vec swap_pairs(vec x) { return vextq_f64(x, x, 1); }

INLINE bits low_product(bits a, bits b)
{
    return (bits)vmull_u32(vmovn_u64((uint64x2_t)a), vmovn_u64((uint64x2_t)b));
}

INLINE void transpose(vec v[LANES])
{
    vec firsts = vzip1q_f64(v[0], v[1]);

    v[1] = vzip2q_f64(v[0], v[1]);
    v[0] = firsts;
}

INLINE void interleave(vec v[2]) { transpose(v); }
INLINE double sum(vec v) { return vaddvq_f64(v); }
/* clang-format on */
