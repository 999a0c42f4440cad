/* The inner loops by which Python finds the terms for a spectrum. Not installed. */
#ifndef PLNOISE_SPECTRA_H
#define PLNOISE_SPECTRA_H

#include "../fast/noise_fast.h"

/* Of gaussian/modes.c. */
int noise_modes_as_terms(const struct noise_modes *modes, struct noise_term *terms);

/* A row for each term, of its one-sided PSD at each angular frequency. That is summed over the
 * frequency and `aliases` of its images on either side, which lie `spacing` apart. */
void noise_term_spectra(const struct noise_term *terms, size_t term_count, const double *omega,
                        size_t count, double spacing, int aliases, double *out);

/* Flags points, by halving, until the lines between flagged ones pass within `tolerance` of all.
 * The first and the last must be flagged already, and x must ascend. */
void noise_choose_nodes(const double *x, const double *y, size_t count, double tolerance,
                        unsigned char *is_node);

#endif
