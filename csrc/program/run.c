/* The program's five parts, in order. */
#include "../strict_arithmetic.h"

#include "../noise_internal.h"
#include "program.h"

#include <errno.h>
#include <float.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define BAR "--------------------------------------------------"
#define BAR_LENGTH (sizeof BAR - 1)

/* Signals are put off until the partial file is gone. */
static const int deferred_signals[] = {
#ifdef SIGPIPE
    SIGPIPE, SIGHUP,
#endif
    SIGINT, SIGTERM};
#define DEFERRED_COUNT (sizeof deferred_signals / sizeof *deferred_signals)

static volatile sig_atomic_t pending_signal;

static void defer_signal(int number)
{
    pending_signal = number;
    signal(number, defer_signal);
}

static int is_interrupted(void *unused)
{
    (void)unused;
    return pending_signal != 0;
}

static const struct noise_watch watch = {is_interrupted, NULL};

static double seconds_since(clock_t start)
{
    return (double)(clock() - start) / CLOCKS_PER_SEC;
}

static int succeeded(int status)
{
    if (status != NOISE_OK && status != NOISE_INTERRUPTED)
        legacy_complain("%s", noise_status_message(status));
    return status == NOISE_OK;
}

static int written(int success, const struct legacy_output *output)
{
    if (!success && !pending_signal)
        legacy_complain("cannot write %s: %s", output->path, strerror(errno));
    return success;
}

/* Refuses at once a run that a limit would stop later. */
static int is_feasible(const struct legacy_answers *answers, const struct noise_seed *seed)
{
    struct info info;
    double end;
    int status;

    if (!succeeded(noise_derive(&answers->parameters, &info)))
        return 0;
    end = info.fillUpTime + info.tau + answers->nsamp * answers->dt;
    status = noise_check_start(&info, NDECAY, seed, NOISE_MAX_LIST_PULSES);
    if (status == NOISE_OK)
        status = noise_check_call(&info, 0, end - answers->dt, &end, 1);
    if (status != NOISE_OK)
        legacy_complain("%s (about %.3g live pulses, %.3g in the fill-up, %.3g in all)",
                        noise_status_message(status), NDECAY * info.average, info.fillUpLength,
                        end * info.nt);
    else if (answers->dt < 64 * DBL_EPSILON * end)
        legacy_complain("dt = %g is lost in rounding at time %g: raise dt or lambda_min",
                        answers->dt, end);
    else
        return 1;
    return 0;
}

static int generate(const struct legacy_answers *answers, struct noise_generator *generator,
                    struct legacy_output *output)
{
    struct legacy_moments moments = {0, 0, 0, 0};
    clock_t start = clock();
    double kk, marks = 0;

    printf("3. main generation loop\n\n|" BAR "|\n ");
    if (!written(legacy_write_header(output->file, answers, generator), output))
        return 0;
    for (kk = 1; kk <= answers->nsamp; kk++) {
        struct noise_record record;
        double t = generator->start_time + kk * answers->dt;

        if (pending_signal || !succeeded(noise_next(generator, t, &record, &watch)) ||
            !written(legacy_write_record(output->file, &record), output))
            return 0;
        legacy_add_sample(&moments, record.signal);
        for (; (marks + 1) * answers->nsamp <= kk * BAR_LENGTH; marks++) {
            putchar('X');
            fflush(stdout);
        }
    }
    if (!written(legacy_commit(output), output))
        return 0;
    printf("\n\nGeneration time: %f seconds\n\n4. statistics\n\n", seconds_since(start));
    legacy_report_statistics(&moments);
    printf("5. end\n");
    return 1;
}

static int initialise_and_generate(const struct legacy_answers *answers, struct noise_seed seed,
                                   struct legacy_output *output)
{
    struct noise_generator generator;
    clock_t start = clock();
    int success;

    printf("\n2. initialization\n\n");
    fflush(stdout);
    if (!succeeded(noise_init(&generator, &answers->parameters, seed, &watch)))
        return 0;
    printf("Initialization time: %f seconds\n\n", seconds_since(start));
    legacy_report_parameters(&generator);
    printf("... initialized ... \n... starting now ...\n\n\n");
    success = generate(answers, &generator, output);
    noise_free(&generator);
    return success;
}

int legacy_run(const char *output_path)
{
    struct noise_seed seed = noise_ranlib_seed(RANLIB_DEFAULT_SEED1, RANLIB_DEFAULT_SEED2);
    void (*handlers[DEFERRED_COUNT])(int);
    struct legacy_answers answers;
    struct legacy_output output;
    int success;
    size_t i;

    printf("*** PLNoise ***\n\n1. terminal input of control variables\n\n");
    if (!legacy_ask(&answers) || !is_feasible(&answers, &seed))
        return EXIT_FAILURE;

    pending_signal = 0;
    for (i = 0; i < DEFERRED_COUNT; i++) {
        handlers[i] = signal(deferred_signals[i], defer_signal);
        if (handlers[i] == SIG_IGN) /* as under nohup */
            signal(deferred_signals[i], SIG_IGN);
    }
    success =
        written(legacy_open(&output, output_path ? output_path : LEGACY_DEFAULT_OUTPUT), &output) &&
        initialise_and_generate(&answers, seed, &output);
    legacy_discard(&output);
    fflush(stdout);
    for (i = 0; i < DEFERRED_COUNT; i++)
        signal(deferred_signals[i], handlers[i]);
    if (pending_signal)
        raise(pending_signal);
    return success ? EXIT_SUCCESS : EXIT_FAILURE;
}
