/* The fast pulse engine's state. In place of a list it keeps a bank of decaying modes, in
 * panels that each span a factor 4 in decay rate. A pulse adds its interpolation weights to
 * the modes of its panel and is forgotten. See docs/method.md. */
#ifndef PLNOISE_PULSES_H
#define PLNOISE_PULSES_H

#include "../kernels/kernel.h"

#include <stdint.h>

#define NODES 12       /* modes in a panel */
#define MAX_PANELS 50  /* 4^50 exceeds the widest band */
#define CHUNK 32       /* samples computed together */
#define TABLED 16      /* of them, those that a table covers */
#define BATCH 160      /* pulses drawn together */
#define UNIFORMS 448   /* ranlib draws that a batch may use; a pulse takes 2.7 on average */
#define OMITTED_POLE 5 /* one pole fewer than nodes makes the weights sum to 1 */
#define MAX_MODES (MAX_PANELS * NODES + MAX_LANES) /* with silent ones as padding */

/* Zolotarev's points of [1, 4]. With poles at their negatives, rational interpolation of
 * exp(-x t) in x errs by under 4e-10 for every t >= 0. Checkpoints depend on them. */
static const double PANEL_NODE[NODES] = {1.006391, 1.057871, 1.162668, 1.324145, 1.546416, 1.832733,
                                         2.182533, 2.586627, 3.020817, 3.440364, 3.781179, 3.9746};

/* A place in the sequence of pulses. */
struct bookmark {
    struct noise_seed seed;
    uint64_t drawn;
    double last_birth;
};

/* A function of `first` alone, so a checkpoint needs only that and `used`. */
struct batch {
    ALIGNED double birth[BATCH + MAX_LANES];
    ALIGNED double lambda[BATCH + MAX_LANES];
    ALIGNED double weight[BATCH][NODES];
    ALIGNED uint64_t panel[BATCH];
    struct bookmark first, next;
    size_t count;
    size_t used; /* always below count: the next pulse is in hand */
};

/* Powers of one of ranlib's multipliers, so that its draws need not wait for each other. */
struct leaps {
    ALIGNED uint32_t power[UNIFORMS];
    ALIGNED uint32_t quotient[UNIFORMS]; /* power 2^32 / modulus, for Shoup's reduction */
};

/* Everything but the batch that sampling changes. */
struct pulse_state {
    ALIGNED double amplitude[MAX_MODES];
    double origin, start_time, time;
    int sampled;
    double signal;   /* of the last sample */
    double integral; /* y_N */
};

struct noise_pulses {
    const struct kernel *kernel;
    struct info info;
    struct rate_law law;
    double ndecay;
    double to_panel_units; /* the first panel spans 1 to 4 in these */
    double weight_scale[NODES];
    struct leaps leaps[2];
    struct pulse_state state;
    struct batch batch;
    size_t panels, modes;
    double birth_rate[MAX_PANELS]; /* of each panel's pulses, roughly */
    ALIGNED double lambda[MAX_MODES], lifetime[MAX_MODES];
    ALIGNED double table_decay[MAX_MODES]; /* expm1 over TABLED steps of an even grid */
    ALIGNED double storage[];
};

/* A row of this length for each sample of a chunk: the pulses born since the sample before.
 * All are zero between chunks. */
#define ARRIVALS_LENGTH(engine) ROUND_UP((engine)->modes + MAX_LANES, MAX_LANES)
#define ARRIVALS(engine) ((engine)->storage)
/* On an even grid, a row for each mode: what it adds to each of TABLED samples. */
#define RESPONSES(engine) ((engine)->storage + CHUNK * ARRIVALS_LENGTH(engine))

/* Everything but the state, which is that of a Philox seed before its first sample. */
int noise_pulses_allocate(struct noise_pulses **engine, const struct noise_parameters *parameters,
                          struct noise_seed seed);
size_t noise_pulses_size(size_t panels);

#endif
