/* What vector.h asks of a kernel, in AVX2 with FMA. */
#include <immintrin.h>

#define OF_KERNEL(name) name##_avx2
#define LANES 4
#define REGISTERS 16
#define TARGET __attribute__((target("avx2,fma")))

#include "vector.h"

/* clang-format off */
INLINE vec splat(double x) { return _mm256_set1_pd(x); }
INLINE vec mul_add(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
INLINE double scalar_mul_add(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE vec root(vec x) { return _mm256_sqrt_pd(x); }
INLINE vec lesser(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINE vec greater(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINE floats lesser_floats(floats a, floats b) { return _mm256_min_ps(a, b); }
INLINE vec choose(bits mask, vec yes, vec no) { return _mm256_blendv_pd(no, yes, (vec)mask); }
INLINE int any(bits mask) { return _mm256_movemask_pd((vec)mask); }
INLINE vec swap_pairs(vec x) { return _mm256_permute_pd(x, 5); }
INLINE bits low_product(bits a, bits b) { return (bits)_mm256_mul_epu32((__m256i)a, (__m256i)b); }

INLINE void transpose(vec v[LANES])
{
    vec even01 = _mm256_unpacklo_pd(v[0], v[1]), odd01 = _mm256_unpackhi_pd(v[0], v[1]);
    vec even23 = _mm256_unpacklo_pd(v[2], v[3]), odd23 = _mm256_unpackhi_pd(v[2], v[3]);

    v[0] = _mm256_permute2f128_pd(even01, even23, 0x20);
    v[1] = _mm256_permute2f128_pd(odd01, odd23, 0x20);
    v[2] = _mm256_permute2f128_pd(even01, even23, 0x31);
    v[3] = _mm256_permute2f128_pd(odd01, odd23, 0x31);
}

INLINE void interleave(vec v[2])
{
    vec even = _mm256_unpacklo_pd(v[0], v[1]), odd = _mm256_unpackhi_pd(v[0], v[1]);

    v[0] = _mm256_permute2f128_pd(even, odd, 0x20);
    v[1] = _mm256_permute2f128_pd(even, odd, 0x31);
}

INLINE double sum(vec v)
{
    v += swap_pairs(v);
    return v[0] + v[2];
}
/* clang-format on */
