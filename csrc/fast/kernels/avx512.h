/* What vector.h asks of a kernel, in AVX-512. */
#include <immintrin.h>

#define OF_KERNEL(name) name##_avx512
#define LANES 8
#define REGISTERS 32
#define HAS_MASKS
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma")))

#include "vector.h"

/* clang-format off */
INLINE vec splat(double x) { return _mm512_set1_pd(x); }
INLINE vec mul_add(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
INLINE double scalar_mul_add(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE vec root(vec x) { return _mm512_sqrt_pd(x); }
INLINE vec lesser(vec a, vec b) { return _mm512_min_pd(a, b); }
INLINE vec greater(vec a, vec b) { return _mm512_max_pd(a, b); }
INLINE floats lesser_floats(floats a, floats b) { return _mm512_min_ps(a, b); }
INLINE vec choose(bits mask, vec a, vec b) { return (vec)((mask & (bits)a) | (~mask & (bits)b)); }
INLINE int any(bits mask) { return _mm512_movepi64_mask((__m512i)mask); }
INLINE vec swap_pairs(vec x) { return _mm512_permute_pd(x, 0x55); }
INLINE bits low_product(bits a, bits b) { return (bits)_mm512_mul_epu32((__m512i)a, (__m512i)b); }

/* The even, or the odd, pairs of lanes of a and then of b. */
#define EVEN_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0x88)
#define ODD_PAIRS(a, b) _mm512_shuffle_f64x2(a, b, 0xDD)
/* clang-format on */

INLINE vec mul_add_from(vec start, vec t, vec a, vec b, vec c)
{
    return _mm512_mask3_fmadd_pd(a, b, c, _mm512_cmp_pd_mask(start, t, _CMP_LE_OQ));
}

INLINE void transpose(vec v[LANES])
{
    vec first[LANES], second[LANES];

    UNROLLED_FOR (int k = 0; k < 4; k++) {
        first[k] = _mm512_unpacklo_pd(v[2 * k], v[2 * k + 1]);
        first[4 + k] = _mm512_unpackhi_pd(v[2 * k], v[2 * k + 1]);
    }
    UNROLLED_FOR (int k = 0; k < 4; k++) {
        second[k] = EVEN_PAIRS(first[2 * k], first[2 * k + 1]);
        second[4 + k] = ODD_PAIRS(first[2 * k], first[2 * k + 1]);
    }
    UNROLLED_FOR (int k = 0; k < 4; k++) {
        v[k] = EVEN_PAIRS(second[2 * k], second[2 * k + 1]);
        v[4 + k] = ODD_PAIRS(second[2 * k], second[2 * k + 1]);
    }
}

INLINE void interleave(vec v[2])
{
    vec first = _mm512_permutex2var_pd(v[0], _mm512_set_epi64(11, 3, 10, 2, 9, 1, 8, 0), v[1]);

    v[1] = _mm512_permutex2var_pd(v[0], _mm512_set_epi64(15, 7, 14, 6, 13, 5, 12, 4), v[1]);
    v[0] = first;
}

INLINE double sum(vec v)
{
    v += swap_pairs(v);
    v += _mm512_permutex_pd(v, 0x4E);
    return v[0] + v[4];
}
