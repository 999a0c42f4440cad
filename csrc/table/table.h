/* The bulk work on text tables, for the command line alone. Whatever is not plain is only
 * marked, for plnoise/cli/table to read with care. */
#ifndef PLNOISE_TABLE_H
#define PLNOISE_TABLE_H

#include <stddef.h>
#include <stdint.h>

#define TABLE_MAX_WANTED 16

struct table_layout {
    char delimiter; /* a space stands for any run of spaces and tabs */
    size_t wanted;  /* spans of cells, each from its `first` to its `last` */
    size_t first[TABLE_MAX_WANTED], last[TABLE_MAX_WANTED];
    /* Between spaces a date may be several cells, so a line must be shaped as the first row: */
    uint64_t colons; /* a bit for each cell that has one */
    size_t width;    /* or 0 for any */
};

/* Line i is the text from line_starts[i] to the line end before line_starts[i + 1]. Its width
 * is 0 unless it is plain and its first span starts as a number does. Span k goes to
 * starts[k * stride + i] and ends[k * stride + i]. */
void table_split(const char *text, const int64_t *line_starts, size_t lines,
                 const struct table_layout *layout, int32_t *widths, int64_t *starts, int64_t *ends,
                 size_t stride);

/* What is known of a cell. */
#define TABLE_NUMBER 1    /* digits, with perhaps a sign, the mark and an exponent */
#define TABLE_CONVERTED 2 /* high is the nearest double, and low the nearest to the rest */
#define TABLE_ROUNDED 4   /* the text is no more than high, printed to so many digits */
#define TABLE_TIDY 8      /* it is spelt as plnoise would write it */

void table_read_numbers(const char *text, const int64_t *starts, const int64_t *ends, size_t count,
                        char mark, double *high, double *low, uint8_t *flags);

#define TABLE_FIELD 24  /* the longest that a double is written */
#define TABLE_POWER 290 /* `powers` holds 10^k as two doubles, for k within this of 0 */

/* Each value as Python's repr writes it, padded with zero bytes. */
void table_write_numbers(const double *values, size_t count, const double *powers, char *fields);

#endif
