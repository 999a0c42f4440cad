/* The fast pulse engine's state. In place of a list it keeps a bank of decaying modes, in
 * panels that each span a factor 4 in decay rate. A pulse adds its interpolation weights to
 * the modes of its panel and is forgotten, at the latest when the call ends. See docs/method.md. */
#ifndef PLNOISE_PULSES_H
#define PLNOISE_PULSES_H

#include "../kernels/kernel.h"

#include <stdint.h>

#define NODES 12       /* modes in a panel */
#define MAX_PANELS 50  /* 4^50 exceeds the widest band */
#define CHUNK 128      /* samples superposed together */
#define SWEPT_CHUNK 32 /* and swept together */
#define BATCH 160      /* pulses drawn together */
#define LOOKED_AT 16   /* births that are compared with a time together */
#define UNIFORMS 448   /* ranlib draws that a batch may use; a pulse takes 2.7 on average */
#define OMITTED_POLE 5 /* one pole fewer than nodes makes the weights sum to 1 */
#define MOST_POWERS 36 /* of the slow modes' polynomial */
#define FAINT_BITS 35  /* a superposed pulse is dropped at 2^-35 */
#define MAX_MODES (MAX_PANELS * NODES + 4 * MAX_LANES) /* with silent ones as padding */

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
    ALIGNED double birth[BATCH + LOOKED_AT];
    ALIGNED double lambda[BATCH + MAX_LANES];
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

/* What is compiled for each kernel, from loops/. */
struct pulse_loops {
    /* Replaces the engine's batch with the one that starts at `first`. */
    void (*draw_batch)(struct noise_pulses *engine, const struct bookmark *first);
    int (*draw_survivors)(struct noise_pulses *engine, const struct noise_watch *watch);
    int (*sample_pulses)(struct noise_pulses *engine, const double *times, size_t count,
                         double *out, int raw, const struct noise_watch *watch);
};

extern const struct pulse_loops EACH_KERNEL(NAME_FOR, noise_pulse_loops);

struct noise_pulses {
    int kernel;
    const struct pulse_loops *loops;
    struct info info;
    struct rate_law law;
    double ndecay;
    double to_panel_units; /* the first panel spans 1 to 4 in these */
    double weight_scale[ROUND_UP(NODES, MAX_LANES)];
    double inverse_factorial[MOST_POWERS + MAX_LANES];
    struct leaps leaps[2];
    struct pulse_state state;
    struct batch batch;
    size_t panels, modes;
    double birth_rate[MAX_PANELS];    /* of each panel's pulses, roughly */
    double lingering[MAX_PANELS + 1]; /* pulses not yet faint, from each panel up */
    ALIGNED double lambda[MAX_MODES], lifetime[MAX_MODES];
    ALIGNED double storage[];
};

/* A row of this length for each sample of a swept chunk: the pulses born since the sample before.
 * All are zero between chunks. */
#define ARRIVALS_LENGTH(engine) ROUND_UP((engine)->modes + MAX_LANES, MAX_LANES)
#define ARRIVALS(engine) ((engine)->storage)

/* Everything but the state, which is that of a Philox seed before its first sample. */
int noise_pulses_allocate(struct noise_pulses **engine, const struct noise_parameters *parameters,
                          struct noise_seed seed);
size_t noise_pulses_size(size_t panels);

#endif
