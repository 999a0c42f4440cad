/* The signals of the filter bank: their normals, their windows, and how each feeds the next. */
#include "reader.h"

#include "../gaussian/gaussian.h"

#include <string.h>

/* Normal 0 of a stream has this number, so that those of negative times have numbers too. */
#define MIDDLE_NORMAL (INT64_C(1) << 53)
/* Making so many points costs about as much as starting afresh beyond them. */
#define NEARBY 256
/* Slow signals keep so many points, to share the cost of a window among more. */
#define SLOW_CAPACITY 1024

static const struct bank_loops *bank_loops(int kernel)
{
    static const struct bank_loops *const loops[] = {EACH_KERNEL(ADDRESS_FOR, noise_bank_loops)};

    return kernel == NO_KERNEL ? NULL : loops[kernel];
}

/* `first` is the start of a BLOCK, and `out` has room for whole hands. */
static void draw(const struct gaussian_loops *loops, struct noise_seed seed, uint32_t stream,
                 int64_t first, size_t count, double *out)
{
    const size_t together = loops->lanes * BLOCK;

    seed.word[0] = (seed.word[0] + stream) & UINT32_MAX;
    for (size_t done = 0; done < count; done += together)
        loops->draw_normals(&seed, 0, (uint64_t)(first + MIDDLE_NORMAL) + done, together,
                            out + done);
}

int noise_bank_normals(struct noise_seed seed, uint32_t stream, int64_t first, size_t count,
                       double *out)
{
    const struct gaussian_loops *loops = noise_gaussian_loops(noise_choose_kernel());
    double hand[HAND];

    if (loops == NULL)
        return NOISE_BAD_KERNEL;
    noise_build_ziggurat();
    for (size_t done = 0, taken; done < count; done += taken) {
        int64_t next = first + (int64_t)done;
        size_t unwanted = (uint64_t)next % BLOCK;

        taken = HAND - unwanted < count - done ? HAND - unwanted : count - done;
        draw(loops, seed, stream, next - (int64_t)unwanted, unwanted + taken, hand);
        memcpy(out + done, hand + unwanted, taken * sizeof *out);
    }
    return NOISE_OK;
}

void noise_bank_interleave(const float *even, const float *odd, size_t count, double scale,
                           double *restrict out)
{
    for (size_t i = 0; i < count; i++) {
        out[2 * i] = scale * even[i];
        out[2 * i + 1] = scale * odd[i];
    }
}

int noise_bank_mix(const double *weights, size_t weight_count, const double *rows,
                   size_t row_stride, size_t count, double *out)
{
    const struct bank_loops *loops = bank_loops(noise_choose_kernel());

    if (loops == NULL)
        return NOISE_BAD_KERNEL;
    loops->mix(weights, weight_count, rows, row_stride, count, out);
    return NOISE_OK;
}

static void fill_with_normals(struct noise_reader *reader, size_t signal, int64_t first,
                              size_t count)
{
    struct window *window = &reader->windows[signal];
    size_t unwanted = (uint64_t)first % BLOCK;

    window->first = first - (int64_t)unwanted;
    window->count = ROUND_UP(unwanted + count, reader->normal_loops->lanes * BLOCK);
    draw(reader->normal_loops, reader->seed, reader->bank.signals[signal].stream, window->first,
         window->count, window->numbers);
    reader->work += (double)window->count;
}

/* `first` is even, and `count` a multiple of POINTS_AT_ONCE. */
static int fill_with_sum(struct noise_reader *reader, size_t signal, int64_t first, size_t count)
{
    const struct noise_bank *bank = &reader->bank;
    const struct noise_bank_signal *own = &bank->signals[signal];
    struct window *window = &reader->windows[signal];
    int is_supplied = own->kind == NOISE_SIGNAL_SUPPLIED;

    window->count = 0;
    for (size_t i = 0; i < own->input_count; i++) {
        const struct noise_bank_input *input = &own->inputs[i];
        int status = noise_cover(reader, input->source, first / 2, count / 2 + input->tap_pairs, 0);

        if (status != NOISE_OK)
            return status;
    }
    if (is_supplied && bank->supply(bank->context, signal, first, count, window->numbers))
        return NOISE_INTERRUPTED;
    for (size_t i = 0; i < own->input_count; i++) {
        const struct noise_bank_input *input = &own->inputs[i];
        const struct window *source = &reader->windows[input->source];

        reader->inputs[i] = (struct upsampling){source->numbers + (first / 2 - source->first),
                                                input->taps, input->tap_pairs};
        reader->work += (double)(count * input->tap_pairs) / 64;
    }
    reader->loops->upsample(reader->inputs, own->input_count, is_supplied, count, window->numbers);
    window->first = first;
    window->count = count;
    return NOISE_OK;
}

/* While requests follow on from one another, each window is twice as long as the last. */
int noise_cover(struct noise_reader *reader, size_t signal, int64_t first, size_t count,
                int may_turn_back)
{
    const struct window *window = &reader->windows[signal];

    if (holds(window, first, count))
        return NOISE_OK;
    if (reader->bank.signals[signal].kind == NOISE_SIGNAL_NORMALS) {
        fill_with_normals(reader, signal, first, count);
        return NOISE_OK;
    }
    int is_near = first + (int64_t)count > window->first - NEARBY &&
                  first < window->first + (int64_t)window->count + NEARBY;
    size_t length = ROUND_UP(count + 1, POINTS_AT_ONCE); /* The start moves to an even point. */

    if (is_near && 2 * window->count > length)
        length = 2 * window->count < window->capacity ? 2 * window->count : window->capacity;
    size_t spare = length - count - 1, behind = may_turn_back ? spare / 4 : 0;

    if (is_near && first < window->first)
        behind = spare - behind;
    first -= (int64_t)behind;
    return fill_with_sum(reader, signal, first - (int64_t)((uint64_t)first % 2), length);
}

/* Gives each window the capacity that its users need. Returns the sum of them all. */
static size_t size_windows(struct noise_reader *reader, size_t capacity)
{
    const size_t slow = capacity < SLOW_CAPACITY ? capacity : SLOW_CAPACITY;
    size_t total = 0;

    reader->windows[0].capacity = capacity + 1;
    for (size_t j = 0; j < reader->bank.signal_count; j++) {
        const struct noise_bank_signal *signal = &reader->bank.signals[j];
        size_t own = reader->windows[j].capacity;
        size_t least = signal->kind == NOISE_SIGNAL_SUPPLIED ? capacity : slow;

        if (signal->kind == NOISE_SIGNAL_NORMALS)
            own = ROUND_UP(own + BLOCK, HAND);
        else
            own = ROUND_UP(own > least ? own : least + 1, POINTS_AT_ONCE);
        reader->windows[j].capacity = own;
        total += own;
        for (size_t i = 0; i < signal->input_count; i++) {
            struct window *source = &reader->windows[signal->inputs[i].source];
            size_t needed = own / 2 + signal->inputs[i].tap_pairs + 1;

            source->capacity = needed > source->capacity ? needed : source->capacity;
        }
    }
    return total;
}

int noise_reader_create(struct noise_reader **result, const struct noise_bank *bank,
                        size_t capacity)
{
    const int kernel = noise_choose_kernel();
    size_t header = sizeof **result + bank->signal_count * sizeof(struct window), most_inputs = 0;
    struct noise_reader *reader;

    *result = NULL;
    if (kernel == NO_KERNEL)
        return NOISE_BAD_KERNEL;
    for (size_t j = 0; j < bank->signal_count; j++)
        if (bank->signals[j].input_count > most_inputs)
            most_inputs = bank->signals[j].input_count;
    if ((reader = noise_allocate(header + most_inputs * sizeof *reader->inputs)) == NULL)
        return NOISE_NO_MEMORY;
    memset(reader, 0, header);
    reader->bank = *bank;
    reader->loops = bank_loops(kernel);
    reader->normal_loops = noise_gaussian_loops(kernel);
    reader->inputs = (struct upsampling *)(void *)(reader->windows + bank->signal_count);
    reader->storage = noise_allocate(size_windows(reader, capacity) * sizeof(double));
    if (reader->storage == NULL) {
        noise_release(reader);
        return NOISE_NO_MEMORY;
    }
    double *numbers = reader->storage;

    for (size_t j = 0; j < bank->signal_count; j++) {
        reader->has_supply |= bank->signals[j].kind == NOISE_SIGNAL_SUPPLIED;
        reader->windows[j].numbers = numbers;
        numbers += reader->windows[j].capacity;
    }
    noise_build_ziggurat();
    *result = reader;
    return NOISE_OK;
}

void noise_reader_select(struct noise_reader *reader, struct noise_seed seed, double origin)
{
    reader->seed = seed;
    reader->origin = origin;
    for (size_t j = 0; j < reader->bank.signal_count; j++)
        reader->windows[j].count = 0;
}

void noise_reader_free(struct noise_reader *reader)
{
    if (reader != NULL)
        noise_release(reader->storage);
    noise_release(reader);
}
