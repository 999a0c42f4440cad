/* Types and constants of the faithful port of PLNoise:
 * E. Milotti, Comput. Phys. Commun. 177 (2007) 391. */
#ifndef PLNOISE_NOISE_H
#define PLNOISE_NOISE_H

#include <stddef.h>
#include <stdio.h>

/* A pulse leaves the list this many decay times after its birth. */
#define NDECAY 20.

/* Limits. Each is checked before any work or allocation. */
#define NOISE_MIN_RATE 1e-30 /* of pulses and of decay; ranlib works in float */
#define NOISE_MAX_RATE 1e30
#define NOISE_MAX_BAND_RATIO 1.000001e30 /* 30 decades, however their ends round */
#define NOISE_MIN_NDECAY 1.
#define NOISE_MAX_NDECAY 700.
#define NOISE_MAX_TIME 1e60
#define NOISE_MIN_DT 1e-60        /* where a step is given as a parameter */
#define NOISE_MAX_LIST_PULSES 2e7 /* live pulses in the linked list */
#define NOISE_MAX_LIVE_PULSES 1e9 /* live pulses in an engine with no list */
#define NOISE_MAX_FILL_UP_PULSES 1e10
#define NOISE_MAX_CALL_PULSES 1e11
#define NOISE_MAX_STREAM_PULSES 1e13 /* a double then resolves 1/450 of the mean gap */

enum noise_status {
    NOISE_OK = 0,
    NOISE_BAD_ALPHA,
    NOISE_BAD_LAMBDA_MIN,
    NOISE_BAD_LAMBDA_MAX,
    NOISE_BAD_RATE,
    NOISE_BAD_NDECAY,
    NOISE_BAD_SEED,
    NOISE_BAD_MODES,
    NOISE_BAD_TIME,
    NOISE_BAD_STATE,
    NOISE_BAD_KERNEL,
    NOISE_BAND_TOO_WIDE,
    NOISE_TOO_MANY_LIVE_PULSES,
    NOISE_FILL_UP_TOO_LONG,
    NOISE_CALL_TOO_LONG,
    NOISE_TIME_UNRESOLVED,
    NOISE_NO_MEMORY,
    NOISE_INTERRUPTED,
    NOISE_BAD_TERMS,
    NOISE_OVERFLOW,
    NOISE_SINGULAR
};

struct noise_parameters {
    double alpha;      /* spectral index, 0 to 4 */
    double lambda_min; /* decay rates are angular: the knees are at lambda / (2 pi) */
    double lambda_max; /* 0 or lambda_min for a single decay rate */
    double rate;       /* pulses per unit of time */
    double ndecay;     /* NDECAY in the paper */
};

/* The paper's structure, member for member. */
struct info {
    double nt;  /* pulses per unit of time */
    double tau; /* 1 / nt */

    double fillUpTime;   /* ndecay / lambdamin */
    double fillUpLength; /* pulses expected in that time */

    double average; /* of the sum of pulses */
    double sd;

    double meaninvlambda; /* <1 / lambda> */

    double lambdamin;
    double lambdamax; /* equals lambdamin for a single decay rate */
    double beta;      /* alpha - 1 */
    double beta0;     /* decay rates have a density that goes as lambda^-beta0 */
    double lmin;      /* lambdamin^(1 - beta0) */
    double lmax;      /* lambdamax^(1 - beta0) */
    double dl;        /* lmax - lmin */
    double binv;      /* 1 / (1 - beta0); 0 where that is singular */
};

enum noise_seed_kind {
    NOISE_RANLIB, /* the legacy stream: time starts at 0 with a fill-up */
    NOISE_PHILOX  /* stationary from the first time asked */
};

/* Build one with noise_ranlib_seed or noise_philox_seed. */
struct noise_seed {
    enum noise_seed_kind kind;
    unsigned long word[4]; /* 32 bits each */
};

/* Long calls ask `stop` several times a second, and give up if it is not 0. */
struct noise_watch {
    int (*stop)(void *context);
    void *context;
};

/* One line of the legacy output file, under the paper's names. */
struct noise_record {
    double kk; /* whole; a double, as ANSI C has no 64-bit integer */
    double t;
    double tt;
    double listLength;
    double signal;
    double norm_signal;
};

struct pulse {
    double tk;
    double lambda;
};

struct node {
    struct pulse pulse;
    struct node *next;
};

/* Decay rates with a density that goes as lambda^(power - 1). */
struct rate_law {
    double lambdamin;
    double lambdamax;
    double log_ratio; /* ln(lambdamax / lambdamin) */
    double power;
    double growth; /* (lambdamax / lambdamin)^power - 1 */
};

/* Everything that drawing pulses changes. */
struct pulse_train {
    struct noise_seed seed; /* for ranlib, its current state */
    double drawn;
    struct pulse upcoming; /* drawn, but later than every sample so far */
    double last_birth;
};

/* Read its members freely; change them only through noise_prototypes.h. */
struct noise_generator {
    struct info info;
    struct rate_law law;
    double ndecay;
    struct pulse_train train;
    struct node *list; /* newest first */
    double origin;     /* pulses count their times from here */
    double start_time; /* earliest time allowed; -HUGE_VAL for a Philox seed */
    double time;       /* of the last sample; start_time before the first */
    double samples;
    double integral; /* y_N */
};

#endif
