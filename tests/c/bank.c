/* The filter bank's reader on every kernel, against the sums that noise_bank.h defines. */
#define _POSIX_C_SOURCE 200112L

#include "check.h"

#include "filter_bank/noise_bank.h"

#define RATE 2.2
#define TIMES 700
#define TAP_PAIRS 37

static double taps[2 * TAP_PAIRS];
static const double refinement[] = {0.75, 0.25, 0.25, 0.75};
static int is_refusing;

/* Signal 0 has normals and signal 2 as its inputs. Signal 2 is supplied, and has normals too. */
static const struct noise_bank_input top[] = {{1, taps, TAP_PAIRS}, {2, refinement, 2}};
static const struct noise_bank_input slow[] = {{3, taps, 5}};
static const struct noise_bank_signal signals[] = {{NOISE_SIGNAL_SUM, 0, top, 2},
                                                   {NOISE_SIGNAL_NORMALS, 7, NULL, 0},
                                                   {NOISE_SIGNAL_SUPPLIED, 0, slow, 1},
                                                   {NOISE_SIGNAL_NORMALS, 8, NULL, 0}};

static double supplied(int64_t point)
{
    return (double)(point % 11);
}

static int supply(void *context, size_t signal, int64_t first, size_t count, double *out)
{
    CHECK(context == &is_refusing && signal == 2);
    for (size_t i = 0; i < count; i++)
        out[i] = supplied(first + (int64_t)i);
    return is_refusing;
}

static double number_at(size_t index, int64_t point)
{
    const struct noise_bank_signal *signal = &signals[index];
    int64_t phase = point & 1, pair = (point - phase) / 2;
    double total = signal->kind == NOISE_SIGNAL_SUPPLIED ? supplied(point) : 0;

    if (signal->kind == NOISE_SIGNAL_NORMALS)
        SUCCEEDS(noise_bank_normals(noise_philox_seed(1, 2), signal->stream, point, 1, &total));
    for (size_t i = 0; i < signal->input_count; i++)
        for (size_t k = 0; k < signal->inputs[i].tap_pairs; k++)
            total += signal->inputs[i].taps[2 * k + (size_t)phase] *
                     number_at(signal->inputs[i].source, pair + (int64_t)k);
    return total;
}

/* By the recursion of Cox and de Boor. */
static double b_spline(int order, double x)
{
    if (order == 1)
        return x >= 0 && x < 1;
    return (x * b_spline(order - 1, x) + (order - x) * b_spline(order - 1, x - 1)) / (order - 1);
}

static double value_at(double t)
{
    double cell = round(t * RATE), offset = fma(t, RATE, -cell), total = 0;

    for (int k = 0; k < NOISE_BANK_SPLINE_ORDER; k++)
        total += number_at(0, (int64_t)cell + k) *
                 b_spline(NOISE_BANK_SPLINE_ORDER, offset + NOISE_BANK_SPLINE_ORDER - 0.5 - k);
    return total;
}

static void check_reader(size_t capacity, double start)
{
    const struct noise_bank bank = {signals, COUNT(signals), RATE, supply, &is_refusing};
    static double times[TIMES], values[TIMES], coefficients[TIMES];
    struct noise_reader *reader;
    double again, length = 400, late = 2e15;

    SUCCEEDS(noise_reader_create(&reader, &bank, capacity));
    noise_reader_select(reader, noise_philox_seed(1, 2), 0);
    make_times(times, TIMES, start, 0);
    SUCCEEDS(noise_reader_values(reader, times, NULL, TIMES, values, NULL));
    CHECK(noise_reader_peek(reader, times[TIMES - 1]) == values[TIMES - 1]);
    for (size_t i = TIMES; i-- > 0;) {
        SUCCEEDS(noise_reader_values(reader, times + i, NULL, 1, &again, NULL));
        CHECK(again == values[i]);
        CHECK(i % 233 != 0 || fabs(values[i] - value_at(times[i])) < 1e-12);
    }
    SUCCEEDS(noise_reader_coefficients(reader, -301, TIMES, coefficients));
    CHECK(fabs(coefficients[300] - number_at(0, -1)) < 1e-12);
    SUCCEEDS(noise_reader_means(reader, times, NULL, &length, 1, &again, NULL));
    CHECK(fabs(fabs(again) - 5) < 2); /* the mean of what is supplied */

    CHECK(noise_reader_values(reader, &late, NULL, 1, &again, NULL) == NOISE_BAD_TIME);
    CHECK(isnan(noise_reader_peek(reader, late)) && isnan(noise_reader_peek(reader, 77777)));
    is_refusing = 1;
    late = 55555;
    CHECK(noise_reader_values(reader, &late, NULL, 1, &again, NULL) == NOISE_INTERRUPTED);
    is_refusing = 0;
    SUCCEEDS(noise_reader_values(reader, times, NULL, 1, &again, NULL));
    CHECK(again == values[0]);
    noise_reader_free(reader);
}

static void check_interleave(void)
{
    const float even[] = {1, 3, 5}, odd[] = {2, 4, 6};
    double out[6];

    noise_bank_interleave(even, odd, 3, 0x1p-200, out);
    for (int i = 0; i < 6; i++)
        CHECK(out[i] == (i + 1) * 0x1p-200);
}

static void check_mix(void)
{
    const double weights[] = {2, -1};
    double out[TAP_PAIRS];

    SUCCEEDS(noise_bank_mix(weights, 2, taps, TAP_PAIRS, TAP_PAIRS, out));
    for (size_t i = 0; i < TAP_PAIRS; i++)
        CHECK(out[i] == 2 * taps[i] - taps[TAP_PAIRS + i]);
}

int main(void)
{
    const char *kernel;

    for (size_t i = 0; i < COUNT(taps); i++)
        taps[i] = sin((double)(i * i));
    for (size_t i = 0; (kernel = noise_kernel_name(i)) != NULL; i++) {
        CHECK(setenv("PLNOISE_KERNEL", kernel, 1) == 0);
        check_reader(1, -1e6);
        check_reader(255, 9e14);
        check_reader(8192, 0);
        check_interleave();
        check_mix();
        printf("kernel %s reads a filter bank\n", kernel);
    }
    return EXIT_SUCCESS;
}
