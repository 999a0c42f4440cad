/* Routines of the faithful port. Those that return int return an enum noise_status.
 * None keeps global state, prints an error or exits. `watch` may be NULL. */
#ifndef PLNOISE_NOISE_PROTOTYPES_H
#define PLNOISE_NOISE_PROTOTYPES_H

#include "noise.h"

#ifdef __cplusplus
extern "C" {
#endif

#define RANLIB_DEFAULT_SEED1 1234567890UL
#define RANLIB_DEFAULT_SEED2 123456789UL

/* seed.c */

/* seed1 runs from 1 to 2147483562, seed2 from 1 to 2147483398. */
struct noise_seed noise_ranlib_seed(unsigned long seed1, unsigned long seed2);
/* Any two 32-bit numbers; each pair gives an independent realisation. */
struct noise_seed noise_philox_seed(unsigned long key, unsigned long stream);

/* parameters.c */

int noise_derive(const struct noise_parameters *parameters, struct info *info);

/* status.c */

const char *noise_status_message(int status);

/* generator.c */

/* On failure there is nothing to free. */
int noise_init(struct noise_generator *generator, const struct noise_parameters *parameters,
               struct noise_seed seed, const struct noise_watch *watch);
/* One sample at t >= generator->time. Failure changes nothing. */
int noise_next(struct noise_generator *generator, double t, struct noise_record *record,
               const struct noise_watch *watch);
/* `count` samples: norm_signal, or signal if `raw`. A refusal changes nothing; after
 * NOISE_NO_MEMORY or NOISE_INTERRUPTED the generator stands at its last whole sample. */
int noise_fill(struct noise_generator *generator, const double *times, size_t count, double *out,
               int raw, const struct noise_watch *watch);
/* The same, with all six columns. */
int noise_records(struct noise_generator *generator, const double *times, size_t count,
                  struct noise_record *records, const struct noise_watch *watch);
void noise_free(struct noise_generator *generator);

/* generator_state.c: both calls that take `generator` to fill initialise it. */

int noise_copy(struct noise_generator *generator, const struct noise_generator *original);
size_t noise_state_length(const struct noise_generator *generator);
void noise_save(const struct noise_generator *generator, double *state);
int noise_restore(struct noise_generator *generator, const struct noise_parameters *parameters,
                  const double *state, size_t length);

/* list_routines.c: the paper's six, which generator.c calls for you. */

int Append(struct node **list, struct pulse pulse);
void Process_List(struct node **list, double t, double ndecay);
void Print_List(const struct node *list, FILE *file);
double Response(const struct node *list, double t);
double IntegratedResponse(const struct node *list, double from, double to);
size_t Get_List_Length(const struct node *list);

#ifdef __cplusplus
}
#endif

#endif
