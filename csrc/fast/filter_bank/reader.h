/* What a reader of the filter bank holds, and the loops that it runs. */
#ifndef PLNOISE_READER_H
#define PLNOISE_READER_H

#include "../gaussian/filter.h"
#include "noise_bank.h"

#define SPLINE_ORDER NOISE_BANK_SPLINE_ORDER
#define POINTS_AT_ONCE (8 * MAX_LANES) /* a window's length is a multiple of this */

/* A signal's numbers on a coarse grid, and the filter that takes them to one of twice the rate. */
struct upsampling {
    const double *numbers, *taps;
    size_t tap_pairs;
};

/* The numbers of one signal, at `count` points from `first` on. */
struct window {
    int64_t first;
    size_t count, capacity;
    double *numbers;
};

struct noise_reader {
    struct noise_bank bank;
    const struct bank_loops *loops;
    const struct gaussian_loops *normal_loops;
    struct noise_seed seed;
    double origin;
    int has_supply;
    double work;               /* since the watch was last asked */
    struct upsampling *inputs; /* with room for those of any one signal */
    double *storage;
    struct window windows[];
};

/* What is compiled for each kernel, from loops/. */
struct bank_loops {
    /* upsample.h: the sum of the filtered inputs, at a multiple of POINTS_AT_ONCE points. */
    void (*upsample)(const struct upsampling *inputs, size_t input_count, int adds_to_out,
                     size_t count, double *out);
    void (*mix)(const double *weights, size_t weight_count, const double *rows, size_t row_stride,
                size_t count, double *out);
    /* spline.h: each time as a cell and an offset from its middle, of at most a half. The spline in
     * cell c has the coefficients from point c on. Both arrays are padded to a multiple of
     * MAX_LANES. Returns whether all the times are in range. */
    int (*locate)(const double *times, const double *lows, size_t count, double origin, double rate,
                  int64_t *cells, double *offsets);
    /* Evaluates the spline up to the first cell that the window lacks. Returns how many it did. */
    size_t (*read_spline)(const struct window *window, const int64_t *cells, const double *offsets,
                          size_t count, double *out);
};

extern const struct bank_loops EACH_KERNEL(NAME_FOR, noise_bank_loops);

/* signals.c: makes the signal's window hold these points. After a failure it holds none. A caller
 * that may turn back gets some points behind them too. */
int noise_cover(struct noise_reader *reader, size_t signal, int64_t first, size_t count,
                int may_turn_back);

static inline int holds(const struct window *window, int64_t first, size_t count)
{
    return first >= window->first &&
           first + (int64_t)count <= window->first + (int64_t)window->count;
}

#endif
