/* What the port's files share, and lend to the fast engines. Not installed. */
#ifndef PLNOISE_NOISE_INTERNAL_H
#define PLNOISE_NOISE_INTERNAL_H

#include "noise_prototypes.h"

/* Work between two looks at a noise_watch. The unit is about one exponential. */
#define NOISE_WATCH_INTERVAL 4e6

/* Doubles that a saved seed takes. */
#define NOISE_SEED_LENGTH 5
/* Counts are saved as doubles, which hold them exactly up to here. */
#define NOISE_MAX_COUNT 9e15

#define NOISE_IS_BLACK(info) ((info)->beta != (info)->beta0)
#define NOISE_IS_SINGLE_RATE(law) ((law)->lambdamin == (law)->lambdamax)

/* seed.c */
void noise_save_seed(const struct noise_seed *seed, double *state);
int noise_restore_seed(struct noise_seed *seed, const double *state);

/* parameters.c */
struct rate_law noise_birth_law(const struct info *info);
struct rate_law noise_survivor_law(const struct info *info);
double noise_decay_rate(const struct rate_law *law, double uniform);

/* checks.c */
int noise_within(double x, double least, double most);
int noise_all_within(const double *values, size_t count, double bound);
int noise_is_count(double x, double most);
int noise_check_seed(const struct noise_seed *seed);
int noise_check_start(const struct info *info, double ndecay, const struct noise_seed *seed,
                      double max_live_pulses);
size_t noise_first_bad_time(const double *times, size_t count, double earliest);
int noise_check_call(const struct info *info, double origin, double time, const double *times,
                     size_t count);
int noise_check_clock(const struct info *info, double ndecay, const struct noise_seed *seed,
                      double origin, double start_time, double time);
int noise_should_stop(const struct noise_watch *watch, double *work, double more_work);

/* generator.c */
/* One norm_signal; NaN if noise_fill would fail. */
double noise_next_value(struct noise_generator *generator, double t);

/* list_routines.c */
int noise_is_alive(struct pulse pulse, double t, double ndecay);
/* Process_List and then Response, in one walk. */
double noise_prune_and_sum(struct node **list, double t, double ndecay);
double noise_area_since_birth(struct pulse pulse, double t);
void noise_free_list(struct node **list);

#endif
