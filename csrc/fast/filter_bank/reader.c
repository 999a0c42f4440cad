/* The filter bank's spline, read at instants and over intervals. */
#include "reader.h"

#include <math.h>
#include <string.h>

#define TIMES_AT_ONCE 256
/* The least window holds so many cells, from wherever they start. */
#define CELLS_AT_ONCE (POINTS_AT_ONCE - SPLINE_ORDER)

#define GAUSS_NODES 4 /* which integrate a polynomial of degree 7 exactly */
static const double gauss_node[GAUSS_NODES] = {0.06943184420297371, 0.33000947820757187,
                                               0.66999052179242813, 0.93056815579702629};
static const double gauss_weight[GAUSS_NODES] = {0.17392742256872693, 0.32607257743127307,
                                                 0.32607257743127307, 0.17392742256872693};
/* The integrals of the B-splines over a whole cell, times 8!. They are the Eulerian numbers. */
static const double cell_weight[SPLINE_ORDER] = {1, 247, 4293, 15619, 15619, 4293, 247, 1};

static int should_stop(struct noise_reader *reader, const struct noise_watch *watch, size_t count)
{
    return noise_should_stop(watch, &reader->work, (double)count);
}

static int read_values(struct noise_reader *reader, const double *times, const double *lows,
                       size_t count, double *out, int may_turn_back)
{
    int64_t cells[TIMES_AT_ONCE];
    double offsets[TIMES_AT_ONCE];

    if (!reader->loops->locate(times, lows, count, reader->origin, reader->bank.rate, cells,
                               offsets))
        return NOISE_BAD_TIME;
    for (size_t i = 0; i < count;) {
        int status = noise_cover(reader, 0, cells[i], SPLINE_ORDER, may_turn_back);

        if (status != NOISE_OK)
            return status;
        i +=
            reader->loops->read_spline(reader->windows, cells + i, offsets + i, count - i, out + i);
    }
    return NOISE_OK;
}

int noise_reader_values(struct noise_reader *reader, const double *times, const double *lows,
                        size_t count, double *out, const struct noise_watch *watch)
{
    for (size_t i = 0; i < count; i += TIMES_AT_ONCE) {
        size_t taken = count - i < TIMES_AT_ONCE ? count - i : TIMES_AT_ONCE;
        int status =
            read_values(reader, times + i, lows ? lows + i : NULL, taken, out + i, count == 1);

        if (status != NOISE_OK)
            return status;
        if (should_stop(reader, watch, taken))
            return NOISE_INTERRUPTED;
    }
    return NOISE_OK;
}

double noise_reader_peek(struct noise_reader *reader, double t)
{
    int64_t cells[MAX_LANES];
    double offsets[MAX_LANES], value = NAN;

    if (!reader->loops->locate(&t, NULL, 1, reader->origin, reader->bank.rate, cells, offsets))
        return NAN;
    if (!reader->has_supply)
        noise_cover(reader, 0, cells[0], SPLINE_ORDER, 1);
    reader->loops->read_spline(reader->windows, cells, offsets, 1, &value);
    return value;
}

/* Adds the integral over `width` of one cell, from the offset `from` on. */
static int integrate_part(struct noise_reader *reader, int64_t cell, double from, double width,
                          double *integral)
{
    int64_t cells[GAUSS_NODES];
    double offsets[GAUSS_NODES], values[GAUSS_NODES];
    int status = noise_cover(reader, 0, cell, SPLINE_ORDER, 0);

    if (status != NOISE_OK)
        return status;
    for (int k = 0; k < GAUSS_NODES; k++) {
        cells[k] = cell;
        offsets[k] = from + width * gauss_node[k];
    }
    reader->loops->read_spline(reader->windows, cells, offsets, GAUSS_NODES, values);
    for (int k = 0; k < GAUSS_NODES; k++)
        *integral += width * gauss_weight[k] * values[k];
    return NOISE_OK;
}

/* Adds the integral over `count` whole cells. */
static int integrate_cells(struct noise_reader *reader, int64_t first, int64_t count,
                           double *integral, const struct noise_watch *watch)
{
    const struct window *window = reader->windows;

    for (int64_t end = first + count; first < end; first += CELLS_AT_ONCE) {
        size_t taken = end - first < CELLS_AT_ONCE ? (size_t)(end - first) : CELLS_AT_ONCE;
        int status = noise_cover(reader, 0, first, taken + SPLINE_ORDER - 1, 0);
        double sums[SPLINE_ORDER] = {0};

        if (status != NOISE_OK)
            return status;
        const double *coefficient = window->numbers + (first - window->first);

        for (size_t i = 0; i < taken; i++)
            for (int k = 0; k < SPLINE_ORDER; k++)
                sums[k] += coefficient[i + (size_t)k];
        for (int k = 0; k < SPLINE_ORDER; k++)
            *integral += sums[k] * (cell_weight[k] / 40320);
        if (should_stop(reader, watch, taken))
            return NOISE_INTERRUPTED;
    }
    return NOISE_OK;
}

/* Over `width` cells, from an offset in one of them on. */
static int average(struct noise_reader *reader, int64_t cell, double offset, double width,
                   double *mean, const struct noise_watch *watch)
{
    double head = fmin(width, 0.5 - offset), whole = floor(width - head);
    double tail = width - head - whole, integral = 0;
    int status = integrate_part(reader, cell, offset, head, &integral);

    if (status == NOISE_OK)
        status = integrate_cells(reader, cell + 1, (int64_t)whole, &integral, watch);
    if (status == NOISE_OK && tail > 0)
        status = integrate_part(reader, cell + 1 + (int64_t)whole, -0.5, tail, &integral);
    *mean = integral / width;
    return status;
}

int noise_reader_means(struct noise_reader *reader, const double *times, const double *lows,
                       const double *lengths, size_t count, double *out,
                       const struct noise_watch *watch)
{
    for (size_t i = 0; i < count; i++) {
        int64_t cells[MAX_LANES];
        double offsets[MAX_LANES], width = lengths[i] * reader->bank.rate;

        if (!(width > 0 && width <= NOISE_BANK_MAX_POINTS) ||
            !reader->loops->locate(times + i, lows ? lows + i : NULL, 1, reader->origin,
                                   reader->bank.rate, cells, offsets))
            return NOISE_BAD_TIME;
        int status = average(reader, cells[0], offsets[0], width, out + i, watch);

        if (status != NOISE_OK)
            return status;
        if (should_stop(reader, watch, SPLINE_ORDER))
            return NOISE_INTERRUPTED;
    }
    return NOISE_OK;
}

int noise_reader_coefficients(struct noise_reader *reader, int64_t first, size_t count, double *out)
{
    const struct window *window = reader->windows;

    for (size_t done = 0, taken; done < count; done += taken) {
        int64_t next = first + (int64_t)done;

        taken = count - done < window->capacity ? count - done : window->capacity - 1;
        int status = noise_cover(reader, 0, next, taken, 0);

        if (status != NOISE_OK)
            return status;
        memcpy(out + done, window->numbers + (next - window->first), taken * sizeof *out);
    }
    return NOISE_OK;
}
