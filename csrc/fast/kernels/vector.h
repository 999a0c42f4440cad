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
 *   sum(v), sum_each(v)    of one vector's lanes; the same for LANES vectors at once. Both
 *                          add neighbours first, and give the same bits
 */
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline)) TARGET
#define ROUTINE static TARGET
#define APART static __attribute__((noinline)) TARGET /* to keep the build short */
#define UNROLLED_FOR _Pragma("GCC unroll 16") for

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
typedef float floats __attribute__((vector_size(8 * LANES)));
typedef int32_t ints __attribute__((vector_size(8 * LANES)));

INLINE vec load(const double *from)
{
    vec v;

    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(double *to, vec v)
{
    memcpy(to, &v, sizeof v);
}

/* Of the first `count` lanes, if those are not all. */
INLINE void store_some(double *to, vec v, size_t count)
{
    ALIGNED double all[LANES];

    store(count < LANES ? all : to, v);
    if (count < LANES)
        memcpy(to, all, count * sizeof *to);
}

/* Hides where a pointer came from. Numbers behind it are then loaded where they are used, at fixed
 * offsets, and not shuffled out of registers or addressed by an index: both cost more. */
INLINE const double *opaque(const void *pointer)
{
    __asm__("" : "+r"(pointer));
    return pointer;
}

/* For what comes in fours. */
#define NARROW (LANES < 4 ? LANES : 4)
typedef double narrow __attribute__((vector_size(8 * NARROW)));

INLINE narrow load_narrow(const double *from)
{
    narrow v;

    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store_narrow(double *to, narrow v)
{
    memcpy(to, &v, sizeof v);
}

/* 0, 1, 2 ... */
INLINE vec lane_numbers(void)
{
    static const double numbers[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};

    return load(numbers);
}
