/* Every kernel of this machine: its pulses against the reference engine, its Gaussian noise
 * against the portable kernel and against theory, and checkpoints from one kernel to another. */
#define _POSIX_C_SOURCE 200112L

#include "check.h"
#include "gaussian/calls.h"

#define SAMPLES 1203 /* no multiple of any block's length */
#define HALF 601
#define ROWS 5 /* four go abreast */
#define LONGEST_STATE 10000

static const double alphas[] = {0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4};
static double times[SAMPLES], state[LONGEST_STATE];

static void use(const char *kernel)
{
    CHECK(setenv("PLNOISE_KERNEL", kernel, 1) == 0);
    CHECK(strcmp(noise_chosen_kernel_name(), kernel) == 0);
}

/* The second half is computed from a checkpoint, by `then`. */
static void check_pulses(const char *first, const char *then, double alpha, struct noise_seed seed,
                         int even)
{
    /* Sparse pulses are painted, and dense ones swept. */
    struct noise_parameters sparse = {alpha, 0.003, 0.7, 0.1, 30}, dense = {alpha, 0.01, 3, 1, 30};
    struct noise_parameters parameters = seed.kind == NOISE_RANLIB ? dense : sparse;
    static double expected[SAMPLES], got[SAMPLES];
    struct noise_generator reference;
    struct noise_pulses *engine;

    SUCCEEDS(noise_init(&reference, &parameters, seed, NULL));
    make_times(times, SAMPLES, fmax(reference.start_time, 0), even);
    SUCCEEDS(noise_fill(&reference, times, SAMPLES, expected, 1, NULL));
    noise_free(&reference);

    use(first);
    SUCCEEDS(noise_pulses_create(&engine, &parameters, seed, NULL));
    CHECK(noise_pulses_start_time(engine) == reference.start_time);
    SUCCEEDS(noise_pulses_fill(engine, times, HALF, got, 1, NULL));
    size_t length = noise_pulses_state_length(engine);

    noise_pulses_save(engine, state);
    noise_pulses_free(engine);
    use(then);
    SUCCEEDS(noise_pulses_restore(&engine, &parameters, state, length));
    SUCCEEDS(noise_pulses_fill(engine, times + HALF, SAMPLES - HALF, got + HALF, 1, NULL));
    noise_pulses_free(engine);

    for (size_t k = 0; k < SAMPLES; k++) {
        double step = alpha <= 2 || k == 0 ? 1 : times[k] - times[k - 1];

        CHECK(fabs(got[k] - expected[k]) <= 1e-8 * fmax(reference.info.average, 1) * step);
    }
}

static void sample_gaussian(const char *first, const char *then, const struct noise_modes *modes,
                            double *out)
{
    struct noise_gaussian *engine;

    use(first);
    SUCCEEDS(noise_gaussian_create(&engine, modes, noise_philox_seed(1, 2), ROWS));
    SUCCEEDS(noise_gaussian_fill(engine, times, HALF, out, SAMPLES, NULL));
    size_t length = noise_gaussian_state_length(engine);

    CHECK(length <= LONGEST_STATE);
    noise_gaussian_save(engine, state);
    noise_gaussian_free(engine);
    use(then);
    SUCCEEDS(noise_gaussian_restore(&engine, ROWS, state, length));
    SUCCEEDS(noise_gaussian_fill(engine, times + HALF, SAMPLES - HALF, out + HALF, SAMPLES, NULL));
    noise_gaussian_free(engine);
}

static void check_gaussian(const char *first, const char *then, double alpha, double f_min,
                           int even)
{
    static double expected[ROWS * SAMPLES], got[ROWS * SAMPLES];
    struct noise_modes modes;
    double largest = 0;

    SUCCEEDS(noise_power_law_modes(&modes, alpha, f_min, 0.5, 1));
    make_times(times, SAMPLES, 0, even);
    sample_gaussian("portable", "portable", &modes, expected);
    sample_gaussian(first, then, &modes, got);
    for (size_t k = 0; k < COUNT(got); k++)
        largest = fmax(largest, fabs(expected[k]));
    for (size_t k = 0; k < COUNT(got); k++)
        CHECK(fabs(got[k] - expected[k]) < 1e-9 * largest);
}

/* Sampling, whitening and smoothing of one filter, side by side. */
static void run_terms(const char *kernel, size_t first_term, size_t terms, int even, double *out)
{
    static double variances[SAMPLES];
    struct noise_observations data = {STEEP + first_term, terms, times, variances, SAMPLES};
    struct noise_gaussian *engine;

    use(kernel);
    make_times(times, SAMPLES, 0, even);
    for (size_t k = 0; k < SAMPLES; k++)
        variances[k] = k % 7 == 3 ? HUGE_VAL : 0.1;
    SUCCEEDS(noise_gaussian_from_terms(&engine, data.terms, terms, 0, noise_philox_seed(1, 2), 2));
    SUCCEEDS(noise_gaussian_fill(engine, times, SAMPLES, out, SAMPLES, NULL));
    noise_gaussian_free(engine);
    memcpy(out + 2 * SAMPLES, out, 2 * SAMPLES * sizeof *out);
    SUCCEEDS(noise_whiten(&data, out, 1, out + 5 * SAMPLES, NULL));
    SUCCEEDS(noise_smooth(&data, out + 2 * SAMPLES, 2, out + 4 * SAMPLES, NULL));
}

/* The quick forms of the likelihood against the careful one, for terms that do not wander. */
static void check_innovations(const char *kernel, size_t terms, int even)
{
    static double variances[SAMPLES], careful[SAMPLES], quick[SAMPLES], weights[SAMPLES];
    struct noise_observations data = {STEEP, terms, times, variances, SAMPLES};
    double expected, got;

    use(kernel);
    make_times(times, SAMPLES, 0, even);
    for (size_t k = 0; k < SAMPLES; k++) {
        variances[k] = 0.1;
        careful[k] = (double)(k * k % 7);
    }
    SUCCEEDS(noise_innovations(&data, careful, 1, quick, weights, &got, NULL));
    SUCCEEDS(noise_whiten(&data, careful, 1, &expected, NULL));
    CHECK(fabs(got - expected) < 1e-9 * SAMPLES);
    for (size_t k = 0; k < SAMPLES; k++) {
        CHECK(fabs(quick[k] - careful[k]) < 1e-9);
        got += 2 * log(weights[k]);
    }
    CHECK(fabs(got) < 1e-9 * SAMPLES);
}

static void check_terms(const char *kernel, size_t first_term, size_t terms, int even)
{
    static double expected[5 * SAMPLES + 1], got[5 * SAMPLES + 1];
    double largest[6] = {0};

    run_terms("portable", first_term, terms, even, expected);
    run_terms(kernel, first_term, terms, even, got);
    /* Each against the largest of its own array. */
    for (size_t k = 0; k < COUNT(got); k++)
        largest[k / SAMPLES] = fmax(largest[k / SAMPLES], fabs(expected[k]));
    for (size_t k = 0; k < COUNT(got); k++)
        CHECK(fabs(got[k] - expected[k]) < 1e-9 * largest[k / SAMPLES]);
}

/* Five standard errors: a false alarm once in 1e6. */
static void check_record_variance(const char *kernel, double alpha)
{
    enum { LENGTH = 30, RECORDS = 5000 };
    static double values[RECORDS][LENGTH];
    struct noise_gaussian *engine;
    struct noise_modes modes;
    double expected, sum = 0, squares = 0;

    use(kernel);
    make_times(times, LENGTH, 0, 0);
    SUCCEEDS(noise_relaxation_modes(&modes, alpha, 0.01, 3));
    SUCCEEDS(noise_record_variance(&modes, times, LENGTH, &expected, NULL));
    SUCCEEDS(noise_gaussian_create(&engine, &modes, noise_philox_seed(3, 4), RECORDS));
    SUCCEEDS(noise_gaussian_fill(engine, times, LENGTH, (double *)values, LENGTH, NULL));
    noise_gaussian_free(engine);
    for (size_t r = 0; r < RECORDS; r++) {
        double mean = 0, mean_square = 0;

        for (size_t k = 0; k < LENGTH; k++) {
            mean += values[r][k] / LENGTH;
            mean_square += values[r][k] * values[r][k] / LENGTH;
        }
        double excess = mean_square - mean * mean - expected;

        sum += excess;
        squares += excess * excess;
    }
    CHECK(fabs(sum) < 5 * sqrt(squares));
}

/* Several segments long, with a gap. One row must have the same bits alone, among others, and when
 * a helper plans a piece of it. Its state's length must not change on the way. */
static void check_segments(const char *kernel, const struct noise_term *terms, size_t count,
                           int even)
{
    enum { LENGTH = 3 * NOISE_PIECE_UNIT, MANY = 17 };
    static double at[LENGTH], many[MANY * LENGTH], one[LENGTH];
    struct noise_gaussian *engine, *helper;
    size_t done = NOISE_PIECE_UNIT;

    use(kernel);
    for (size_t i = 0; i < LENGTH; i++)
        at[i] = (double)i + (even ? 0 : 0.4 * sin((double)(i * i))) + (i > 700 ? 1e5 : 0);
    SUCCEEDS(noise_gaussian_from_terms(&engine, terms, count, 0, noise_philox_seed(1, 2), MANY));
    size_t state_length = noise_gaussian_state_length(engine);

    SUCCEEDS(noise_gaussian_fill(engine, at, LENGTH, many, LENGTH, NULL));
    CHECK(noise_gaussian_state_length(engine) == state_length);
    noise_gaussian_free(engine);

    SUCCEEDS(noise_gaussian_from_terms(&engine, terms, count, 0, noise_philox_seed(1, 2), 1));
    SUCCEEDS(noise_gaussian_fill(engine, at, done, one, 0, NULL));
    CHECK(noise_gaussian_lead(engine) == (even ? NOISE_PIECE_UNIT : 0));
    if (!even) {
        SUCCEEDS(noise_gaussian_copy(&helper, engine));
        SUCCEEDS(noise_gaussian_prepare(helper, 0, at + done, NOISE_PIECE_UNIT, NULL));
        SUCCEEDS(noise_gaussian_take(engine, helper, one + done));
        noise_gaussian_free(helper);
        done += NOISE_PIECE_UNIT;
    }
    for (; done < LENGTH; done++)
        one[done] = noise_gaussian_next(engine, at[done]);
    noise_gaussian_free(engine);
    CHECK(memcmp(one, many, sizeof one) == 0);
}

int main(void)
{
    const char *kernel;

    for (size_t i = 0; (kernel = noise_kernel_name(i)) != NULL; i++) {
        const char *other =
            noise_kernel_name(i + 1) ? noise_kernel_name(i + 1) : noise_kernel_name(0);

        for (size_t a = 0; a < COUNT(alphas); a++) {
            for (int even = 0; even <= 1; even++) {
                check_pulses(kernel, other, alphas[a], noise_ranlib_seed(12345, 54321), even);
                check_pulses(kernel, other, alphas[a], noise_philox_seed(5, 6), even);
                check_gaussian(kernel, other, alphas[a], a % 4 == 3 ? 1e-12 : 1e-3, even);
            }
        }
        for (int even = 0; even <= 1; even++) {
            check_terms(kernel, 0, COUNT(STEEP), even);
            check_terms(kernel, 1, 1, even);
            check_innovations(kernel, COUNT(STEEP) - 1, even);
            check_innovations(kernel, 1, even);
            check_segments(kernel, STEEP, COUNT(STEEP), even);
            check_segments(kernel, STEEP, 2, even);
            check_segments(kernel, wide_ladder(), WIDE_LADDER, even);
        }
        check_record_variance(kernel, 1.5);
        check_record_variance(kernel, 3.5);
        printf("kernel %s passes\n", kernel);
    }
    return EXIT_SUCCESS;
}
