/* The Gaussian engine's state. It draws each sample from its exact law given the earlier ones, by
 * running a Kalman filter on the innovations that it invents. A ladder on an even grid has that
 * filter in closed form, in ladder.c. Everything else goes in the segments of segments.h. */
#ifndef PLNOISE_GAUSSIAN_H
#define PLNOISE_GAUSSIAN_H

#include "segments.h"

/* A row's normals are numbered: 0 for the first sample, n for step n, and from this number on for
 * the past that a steady filter assumes. */
#define FIRST_PAST_NORMAL (UINT64_C(1) << 54)
/* Those are family 0. Each further part of the terms has a family of its own, numbered alike. So
 * has each BLOCK of the normals of a cut, whose numbers start at BLOCK times that of the next step.
 */
#define PART_FAMILY(part) ((uint32_t)(part))
#define CUT_FAMILY(block) (128 + (uint32_t)(block))
#define HAND (MAX_LANES * BLOCK) /* the most normals of one row that are drawn together */

/* Values of the grid's step that are no step. */
#define BEFORE_FIRST_STEP 0.0
#define UNEVEN (-1.0)

/* A gap is taken in jumps of powers of 2 steps, from 2^SHORTEST_JUMP on, and the rest singly. */
#define SHORTEST_JUMP 5
#define JUMP_POWERS 30
#define LONGEST_GAP 0x1p30

/* The even grid on which all the times so far lie. */
struct grid {
    double step, origin;
    double points;          /* from the origin to the last time; a whole number */
    double measured_points; /* the same, when the step was last measured */
    double credit;          /* the steps that gaps may yet take */
    int is_rounded;         /* some time lay on it only to within its own rounding */
    int is_strict;          /* it takes neither gaps nor rounding */
};

struct noise_gaussian {
    struct filter *filter;
    struct noise_seed seed;
    size_t rows;
    double time;
    struct grid grid;
    double exposure; /* of the last sample; 0 if each is an instant, or the mean of a whole step */
    int is_steady;   /* the grid's steps have been planned once for all */
    int is_broken;   /* it ran out of memory within a step */
    uint64_t steps, settlings;
    struct segments *segments; /* NULL until they are first needed; a ladder never leaves them */
    double *row;               /* the filter's means; with several parts, only the value counts */
    double *steady_step;       /* of a ladder */
    double *scratch;           /* for a ladder's past, and then for its jumps */
    size_t known_jumps;        /* the powers of 2 that it holds */
    /* Each row's xoshiro generator, as it stands before the normal of that number; 0 for none. */
    uint64_t *generators, generators_number;
    uint64_t hand_end; /* the number of the normal that follows those in `hand` */
    /* A steady ladder holds each mean in units of its gain, which saves a product a sample. */
    double gain[NOISE_MAX_MODES];
    ALIGNED double steady_weights[HAND]; /* Each of those is the amplitude. */
    ALIGNED double hand[HAND];
    ALIGNED double storage[];
};

static inline double *last_value(const struct noise_gaussian *engine, size_t row)
{
    const struct system *system = &engine->filter->system;

    return engine->row + row * ROW_LENGTH(system) + system->width;
}

static inline size_t fewer(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Philox gives independent numbers under each key. The factors are arbitrary odd numbers. */
static inline struct noise_seed noise_seed_of_family(const struct noise_seed *seed, uint32_t family)
{
    struct noise_seed own = *seed;

    own.word[0] = (uint32_t)(seed->word[0] + family * UINT32_C(0x6A09E667));
    own.word[1] = (uint32_t)(seed->word[1] + family * UINT32_C(0x510E527F));
    return own;
}

static inline double window_of_step(double exposure, double length)
{
    return exposure > 0 && exposure < length ? exposure : length;
}

/* noise_gaussian_from_terms, with the options of system.h. */
int noise_create_engine(struct noise_gaussian **engine, const struct noise_term *terms,
                        size_t count, int options, struct noise_seed seed, size_t rows);

/* What is left of a call. */
struct request {
    const double *given; /* times, or else the steps between them */
    int has_times;
    size_t count;
    double least, greatest; /* bounds on every step but the first */
    double precision;       /* a time may have been rounded by this part of itself */
    double *out;
    size_t row_stride;
    const double *exposures; /* of each sample, if they differ */
};

/* Samples that follow one another on the grid. */
struct run {
    /* The limits on it: */
    int is_steady;
    size_t most_steps; /* if it is steady */
    /* What was found: */
    size_t samples, grid_steps;
    int has_gaps;                   /* Only then are the two arrays set. */
    double steps[HAND + MAX_LANES]; /* before each sample, from the second on */
    uint16_t kept[HAND];            /* each sample's place among the steps, if steady */
};

/* stepping.c: samples one of the request's times or more, and returns how many. */
size_t noise_sample_block(struct noise_gaussian *engine, const struct request *request);
/* Enters the segments, unless it has. Returns whether the call can go on. */
int noise_has_segments(struct noise_gaussian *engine);
/* Up to BLOCK steps in segments, each by its own length, which goes from the centre of one window
 * to that of the next. `lengths` has room for MAX_LANES more. */
void noise_take_planned_steps(struct noise_gaussian *engine, const struct request *request,
                              double *lengths, size_t count);

/* grid.c */
void noise_start_grid(struct grid *grid, double origin, double step, int is_strict);
/* Measures a rounded grid's step again, when that is due. Returns 0 if the times have drifted. */
int noise_review_grid(struct grid *grid, double precision, double time);
/* The grid's steps in the `length` that leads to this time, or 0. It may make the grid finer. */
double noise_place_on_grid(struct grid *grid, double precision, double time, double length);
/* Returns whether one sample can afford so many steady steps. */
int noise_pay_for_steps(struct grid *grid, double steps);
/* Goes on from the request's first sample, which has been placed, for at most `most` samples. */
void noise_follow_grid(struct grid *grid, const struct gaussian_loops *loops,
                       const struct request *request, size_t most, struct run *run);

/* jumps.c: a jump over 2^power steady steps is taken as a few planned ones, with no values. */
size_t noise_jumps_length(const struct system *system); /* of the scratch that they need */
size_t noise_jump_steps(const struct system *system);
/* Plans `count` of those steps, from the `first` on. */
void noise_plan_jump(struct noise_gaussian *engine, size_t power, size_t first, size_t count);

/* ziggurat.c: layer i reaches out to edge[i], and from height[i] up to height[i + 1]. What layer 0
 * has beyond edge[1] stands for the tail. A vector may be loaded from any edge. */
#define LAYERS 1024
extern struct ziggurat {
    double edge[LAYERS + MAX_LANES], height[LAYERS + 1];
} noise_ziggurat;
/* Only the first call builds it. Any thread may make it. */
void noise_build_ziggurat(void);

/* ladder.c: relaxations in ascending order, or their integrals, settle in closed form. */
int noise_is_ladder(const struct system *system);
enum ladder_start {
    AS_IT_IS,          /* The means are those of this grid already, or near enough. */
    FROM_FIRST_SAMPLE, /* They are drawn as an endless even past would have left them. */
    FROM_COARSER_GRID  /* They gain what the finer grid's other points would have told. */
};
/* Finds `steady_step`; 0 if the grid's step is one that never settles. The means that it draws
 * are in the state's own unit. */
int noise_settle_ladder(struct noise_gaussian *engine, enum ladder_start start);
/* Takes a steady ladder's means into the units of their gains, or out of them. */
void noise_rescale_means(struct noise_gaussian *engine, int is_into_gains);

#endif
