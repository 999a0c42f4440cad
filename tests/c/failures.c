/* Every engine under failed allocations, interruptions and altered checkpoints. The linker's
 * --wrap sends the library's allocations here. */
#define _POSIX_C_SOURCE 200112L

#include "check.h"

#define SAMPLES 40
#define LONGEST_STATE 2000

static long live_blocks, allocations_left = -1; /* negative for no limit */

void *__real_malloc(size_t size);
void __real_free(void *block);

static int may_allocate(void)
{
    if (allocations_left == 0)
        return 0;
    allocations_left--;
    live_blocks++;
    return 1;
}

void *__wrap_malloc(size_t size)
{
    return may_allocate() ? __real_malloc(size) : NULL;
}

void __wrap_free(void *block)
{
    live_blocks -= block != NULL;
    __real_free(block);
}

/* The three engines behind one face. */

enum kind { REFERENCE, PULSES, GAUSSIAN, TERMS };

struct engine {
    enum kind kind;
    struct noise_generator reference;
    struct noise_pulses *pulses;
    struct noise_gaussian *gaussian;
};

static struct noise_parameters parameters = {0, 0.1, 2, 0.5, NDECAY};
static double times[SAMPLES];

static int create(struct engine *e, struct noise_seed seed, const struct noise_watch *watch)
{
    struct noise_modes modes;

    if (e->kind == TERMS)
        return noise_gaussian_from_terms(&e->gaussian, STEEP, COUNT(STEEP), 0, seed, 1);
    SUCCEEDS(noise_relaxation_modes(&modes, parameters.alpha, 0.1, 2));
    return e->kind == REFERENCE ? noise_init(&e->reference, &parameters, seed, watch)
           : e->kind == PULSES  ? noise_pulses_create(&e->pulses, &parameters, seed, watch)
                                : noise_gaussian_create(&e->gaussian, &modes, seed, 1);
}

static int fill(struct engine *e, const double *at, size_t count, double *out,
                const struct noise_watch *watch)
{
    return e->kind == REFERENCE ? noise_fill(&e->reference, at, count, out, 0, watch)
           : e->kind == PULSES  ? noise_pulses_fill(e->pulses, at, count, out, 0, watch)
                                : noise_gaussian_fill(e->gaussian, at, count, out, 0, watch);
}

static int copy(struct engine *e, const struct engine *original)
{
    return e->kind == REFERENCE ? noise_copy(&e->reference, &original->reference)
           : e->kind == PULSES  ? noise_pulses_copy(&e->pulses, original->pulses)
                                : noise_gaussian_copy(&e->gaussian, original->gaussian);
}

static size_t save(const struct engine *e, double *state)
{
    if (e->kind == REFERENCE)
        return noise_save(&e->reference, state), noise_state_length(&e->reference);
    if (e->kind == PULSES)
        return noise_pulses_save(e->pulses, state), noise_pulses_state_length(e->pulses);
    return noise_gaussian_save(e->gaussian, state), noise_gaussian_state_length(e->gaussian);
}

static int restore(struct engine *e, const double *state, size_t length)
{
    return e->kind == REFERENCE ? noise_restore(&e->reference, &parameters, state, length)
           : e->kind == PULSES  ? noise_pulses_restore(&e->pulses, &parameters, state, length)
                                : noise_gaussian_restore(&e->gaussian, 1, state, length);
}

static void release(struct engine *e)
{
    noise_free(&e->reference);
    noise_pulses_free(e->pulses);
    noise_gaussian_free(e->gaussian);
    *e = (struct engine){.kind = e->kind};
}

/* Every call that allocates, in turn. */
static int live_a_life(enum kind kind, struct noise_seed seed)
{
    struct engine first = {.kind = kind}, second = first, third = first;
    double out[SAMPLES], state[LONGEST_STATE];
    int status = create(&first, seed, NULL);

    if (status == NOISE_OK)
        status = fill(&first, times, SAMPLES, out, NULL);
    if (status == NOISE_OK)
        status = copy(&second, &first);
    if (status == NOISE_OK)
        status = restore(&third, state, save(&second, state));
    release(&first);
    release(&second);
    release(&third);
    return status;
}

static void check_allocations(enum kind kind, struct noise_seed seed)
{
    long allowed = 0;

    for (int status = NOISE_NO_MEMORY; status != NOISE_OK; allowed++) {
        CHECK(status == NOISE_NO_MEMORY);
        allocations_left = allowed;
        status = live_a_life(kind, seed);
        CHECK(live_blocks == 0);
    }
    allocations_left = -1;
    CHECK(allowed > 3);
}

/* The Gaussian engine allocates as it goes: for parts, for a grid's plan, and for a square root. */
static int live_a_long_life(const struct noise_term *terms, size_t count, int even)
{
    enum { LENGTH = 600 };
    static double at[LENGTH], out[LENGTH], variances[LENGTH];
    struct noise_gaussian *engine, *twin = NULL;
    int status = noise_gaussian_from_terms(&engine, terms, count, 0, noise_philox_seed(1, 2), 1);

    for (size_t i = 0; i < LENGTH; i++)
        at[i] = 1e-4 * ((double)i + (even ? 0 : 0.4 * sin((double)i)));
    if (status == NOISE_OK)
        status = noise_gaussian_fill(engine, at, LENGTH, out, 0, NULL);
    if (status == NOISE_OK)
        status = noise_gaussian_copy(&twin, engine);
    noise_gaussian_free(engine);
    noise_gaussian_free(twin);
    if (status != NOISE_OK)
        return status;
    return noise_smooth(&(struct noise_observations){terms, count, at, variances, 70}, out, 1, NULL,
                        NULL);
}

static void check_long_allocations(const struct noise_term *terms, size_t count, int even)
{
    long allowed = 0;

    for (int status = NOISE_NO_MEMORY; status != NOISE_OK; allowed++) {
        CHECK(status == NOISE_NO_MEMORY);
        allocations_left = allowed;
        status = live_a_long_life(terms, count, even);
        CHECK(live_blocks == 0);
    }
    allocations_left = -1;
}

static int stop_at_once(void *unused)
{
    (void)unused;
    return 1;
}

static void check_interrupted_gap(enum kind kind, struct noise_seed seed)
{
    const struct noise_watch watch = {stop_at_once, NULL};
    struct engine stopped = {.kind = kind}, twin = stopped;
    double got[SAMPLES], expected[SAMPLES], far = 1e10;

    SUCCEEDS(create(&stopped, seed, NULL));
    SUCCEEDS(fill(&stopped, times, 5, got, NULL));
    SUCCEEDS(copy(&twin, &stopped));
    CHECK(fill(&stopped, &far, 1, got, &watch) == NOISE_INTERRUPTED);
    SUCCEEDS(fill(&stopped, times + 5, SAMPLES - 5, got, NULL));
    SUCCEEDS(fill(&twin, times + 5, SAMPLES - 5, expected, NULL));
    CHECK(memcmp(got, expected, (SAMPLES - 5) * sizeof *got) == 0);
    release(&stopped);
    release(&twin);
}

/* A state is refused, or else gives finite values or a refusal of the times. */
static int try_state(enum kind kind, const double *state, size_t length)
{
    struct engine engine = {.kind = kind};
    double out[SAMPLES], *exact = malloc(length * sizeof *exact + 1); /* so that overreads show */
    int status = restore(&engine, memcpy(exact, state, length * sizeof *exact), length);

    CHECK(status == NOISE_OK || status == NOISE_BAD_STATE);
    if (status == NOISE_OK && fill(&engine, times + 20, SAMPLES - 20, out, NULL) == NOISE_OK)
        for (size_t k = 0; k < SAMPLES - 20; k++)
            CHECK(isfinite(out[k]));
    release(&engine);
    free(exact);
    return status;
}

static void check_altered_states(enum kind kind, struct noise_seed seed)
{
    static const double others[] = {0,      -1,          1,     0.5,    3,        160,
                                    1e-300, 4294967296., 1e300, -1e300, INFINITY, -INFINITY};
    struct engine engine = {.kind = kind};
    double out[SAMPLES], state[LONGEST_STATE];

    SUCCEEDS(create(&engine, seed, NULL));
    SUCCEEDS(fill(&engine, times, 20, out, NULL));
    size_t length = save(&engine, state);

    release(&engine);
    SUCCEEDS(try_state(kind, state, length));
    for (size_t at = 0; at < length; at++) {
        double original = state[at];

        try_state(kind, state, at);
        for (size_t k = 0; k < COUNT(others); k++) {
            state[at] = others[k];
            try_state(kind, state, length);
        }
        state[at] = NAN;
        CHECK(try_state(kind, state, length) == NOISE_BAD_STATE);
        state[at] = original;
    }
}

static void check_engine(enum kind kind, struct noise_seed seed)
{
    check_allocations(kind, seed);
    if (kind < GAUSSIAN) /* to which a gap is one step */
        check_interrupted_gap(kind, seed);
    check_altered_states(kind, seed);
    CHECK(live_blocks == 0);
}

int main(void)
{
    const char *kernel;

    make_times(times, SAMPLES, 300, 0);
    for (size_t i = 0; (kernel = noise_kernel_name(i)) != NULL; i++) {
        CHECK(setenv("PLNOISE_KERNEL", kernel, 1) == 0);
        for (parameters.alpha = 1.5; parameters.alpha < 4; parameters.alpha += 2) {
            for (enum kind kind = i == 0 ? REFERENCE : PULSES; kind <= TERMS; kind++) {
                check_engine(kind, noise_philox_seed(1, 2));
                if (kind < GAUSSIAN)
                    check_engine(kind, noise_ranlib_seed(1, 2));
            }
        }
        check_long_allocations(wide_ladder(), WIDE_LADDER, 0);
        check_long_allocations(&(struct noise_term){0.1, 2, 1, 1, 0, {0}}, 1, 1);
        printf("kernel %s fails safely\n", kernel);
    }
    return EXIT_SUCCESS;
}
