/* The filter bank: Gaussian noise as a function of time. docs/method.md has the method.
 *
 * A bank is a network of signals, each on a grid that is anchored at time 0. A signal is a stream
 * of normals, or else a sum of filtered signals whose grid has half its rate. Signal 0 has `rate`
 * points per unit of time, and holds the coefficients of the B-spline that is the noise.
 *
 * Python designs the filters, so this header is not installed. Routines that return int return an
 * enum noise_status. One reader serves one thread at a time. */
#ifndef PLNOISE_NOISE_BANK_H
#define PLNOISE_NOISE_BANK_H

#include "../noise_fast.h"

#include <stdint.h>

#define NOISE_BANK_SPLINE_ORDER 8
/* The greatest distance from time 0, in points of signal 0: a little under 2^51. */
#define NOISE_BANK_MAX_POINTS 2.25e15

/* Point 2 m + p gains the sum over k of taps[2 k + p] times the source's point m + k. */
struct noise_bank_input {
    size_t source; /* a later signal than the one that it feeds */
    const double *taps;
    size_t tap_pairs;
};

enum noise_signal_kind {
    NOISE_SIGNAL_SUM,      /* of its inputs */
    NOISE_SIGNAL_SUPPLIED, /* that sum, plus what `supply` writes */
    NOISE_SIGNAL_NORMALS
};

struct noise_bank_signal {
    enum noise_signal_kind kind;
    uint32_t stream; /* of its normals */
    const struct noise_bank_input *inputs;
    size_t input_count;
};

struct noise_bank {
    const struct noise_bank_signal *signals;
    size_t signal_count;
    double rate;
    /* Writes `count` points and returns 0; or else stops the call. `first` and `count` are even. */
    int (*supply)(void *context, size_t signal, int64_t first, size_t count, double *out);
    void *context;
};

/* A reader keeps the stretch of each signal that it made last. No value depends on those. */
struct noise_reader;

/* It keeps up to about `capacity` points of signal 0. The signals must outlive it. */
int noise_reader_create(struct noise_reader **reader, const struct noise_bank *bank,
                        size_t capacity);
/* Chooses the realisation, and the time that lies on point 0. This comes before any value. */
void noise_reader_select(struct noise_reader *reader, struct noise_seed seed, double origin);
/* The noise at times[i] + lows[i], in any order, though ascending is quickest. `lows` may be NULL.
 */
int noise_reader_values(struct noise_reader *reader, const double *times, const double *lows,
                        size_t count, double *out, const struct noise_watch *watch);
/* Its exact mean from each such time on, over lengths[i] > 0. */
int noise_reader_means(struct noise_reader *reader, const double *times, const double *lows,
                       const double *lengths, size_t count, double *out,
                       const struct noise_watch *watch);
/* One value; NaN if t is out of range, or if `supply` might have to be called. */
double noise_reader_peek(struct noise_reader *reader, double t);
/* The spline's coefficients at `count` points. */
int noise_reader_coefficients(struct noise_reader *reader, int64_t first, size_t count,
                              double *out);
void noise_reader_free(struct noise_reader *reader);

/* The normals from number `first` on, of one of a seed's streams. */
int noise_bank_normals(struct noise_seed seed, uint32_t stream, int64_t first, size_t count,
                       double *out);
/* out[2 i] = scale even[i], and out[2 i + 1] = scale odd[i]: the two phases of an FFT's output. */
void noise_bank_interleave(const float *even, const float *odd, size_t count, double scale,
                           double *out);
/* out[i] = the sum over r of weights[r] rows[r * row_stride + i], always in that order. */
int noise_bank_mix(const double *weights, size_t weight_count, const double *rows,
                   size_t row_stride, size_t count, double *out);

#endif
