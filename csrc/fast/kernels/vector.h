/* Vectors of LANES doubles, in the GNU C notation that gcc and clang share. A kernel's file
 * defines LANES, REGISTERS and TARGET, includes this, and supplies what the notation lacks:
 *
 *   splat(x)               x in every lane
 *   mul_add(a, b, c)       a b + c, fused if the machine can; scalar_mul_add likewise
 *   root(x)                the square root
 *   lesser(a, b)           the minimum; b where a is NaN
 *   greater(a, b)          the maximum; b where a is NaN
 *   lesser_floats(a, b)    the minimum, in single precision
 *   choose(mask, yes, no)  lane by lane
 *   any(mask)              a bit for each lane that is set
 *   swap_pairs(x)          lane k ^ 1 in lane k
 *   low_product(a, b)      the 64-bit products of the lanes' low halves
 *   transpose(v)           of LANES vectors, in place
 *   interleave(v)          the lanes of two vectors in turn, in place
 *   sum(v)                 of its lanes, neighbours first
 */
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline)) TARGET
#define ROUTINE static TARGET
#define APART static __attribute__((noinline)) TARGET /* to keep the build short */
#define UNLIKELY(condition) __builtin_expect(condition, 0)
#define UNROLLED_FOR _Pragma("GCC unroll 16") for
#define FOR_FOURS _Pragma("GCC unroll 4") for

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef float floats __attribute__((vector_size(8 * LANES)));
typedef int32_t ints __attribute__((vector_size(8 * LANES)));

INLINE vec load(const void *from)
{
    vec v;

    memcpy(&v, from, sizeof v);
    return v;
}

/* Unlike memcpy, this tells the compiler that no pointer or count has changed. */
INLINE void store(double *to, vec v)
{
    typedef vec unaligned __attribute__((aligned(8)));

    *(unaligned *)to = v;
}

/* Hides where a pointer came from. Numbers behind it are then loaded where they are used, at fixed
 * offsets, and not shuffled out of registers or addressed by an index: both cost more. */
INLINE const void *opaque(const void *pointer)
{
    __asm__("" : "+r"(pointer));
    return pointer;
}

/* Has a number that is used twice loaded once. */
INLINE vec in_register(vec x)
{
#if defined(__x86_64__)
    __asm__("" : "+v"(x));
#endif
    return x;
}

/* first, first + 1 ... */
INLINE bits count_from(uint64_t first)
{
    static const uint64_t lanes[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};

    return (bits)load(lanes) + first;
}

#define LANE_NUMBERS __builtin_convertvector(count_from(0), vec)
