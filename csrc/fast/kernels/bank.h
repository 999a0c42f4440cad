/* Sampling the bank of modes, a chunk at a time, in whichever way suits the chunk. */
#include "chunk.h"

#include "even_table.h"
#include "polynomial.h"
#include "sweep.h"

/* How far a time may lie from the even grid, in decay times of the fastest pulse. The bank
 * is put on the true time after each chunk, so the error does not add up. */
#define GRID_TOLERANCE 2e-10
/* A table is made only for a grid that goes on for this many samples. */
#define TABLE_PAYOFF (8 * CHUNK)
/* Pulses a step up to which adding each to the rest of its chunk beats the sweep. */
#define SPARSE 1.0

/* even_step is 0 for a chunk that will be swept. */
INLINE int admit_births(struct noise_pulses *engine, struct chunk *chunk, double even_step,
                        int black, const struct noise_watch *watch, double *work)
{
    struct batch *batch = &engine->batch;

    while (batch->birth[batch->used] <= TIMES(chunk)[CHUNK - 1]) {
        struct births births;

        locate_births(batch, chunk, even_step, &births);
        if (even_step > 0)
            paint_births(engine, chunk, &births, even_step, black);
        else
            queue_births(engine, chunk, &births, black);
        if (batch->used == batch->count) {
            draw_batch(engine, &batch->next);
            if (noise_should_stop(watch, work, BATCH))
                return NOISE_INTERRUPTED;
        }
    }
    return NOISE_OK;
}

INLINE int lies_on_grid(const struct noise_pulses *engine, const struct chunk *chunk, double step)
{
    vec worst = splat(0);

    if (!(step > 0) || chunk->count < CHUNK)
        return 0;
    UNROLLED_FOR (int i = 0; i < CHUNK; i += LANES) {
        vec elapsed = load(TIMES(chunk) + i) - TIMES(chunk)[-1];

        worst = greater(worst, magnitude(mul_add(lane_numbers() + (i + 1), splat(-step), elapsed)));
    }
    double distance = greatest_lane(worst);

    return distance * engine->info.lambdamax <= GRID_TOLERANCE && distance < step / 4;
}

INLINE int sample_chunks(struct noise_pulses *engine, const double *times, size_t count,
                         double *out, int raw, const struct noise_watch *watch, int black)
{
    struct pulse_state *state = &engine->state;
    double table_step = 0, work = 0;
    struct chunk chunk;

    for (size_t done = 0; done < count; done += chunk.count) {
        if (watch != NULL && noise_should_stop(watch, &work, CHUNK / 4 * (double)engine->panels))
            return NOISE_INTERRUPTED;
        /* Equal times get equal bits, even if the table gave the first. */
        if (!black && state->sampled && times[done] == state->time) {
            chunk.count = 1;
            store(chunk.signal, splat(state->signal));
            write_chunk(engine, &chunk, out + done, raw, black);
            continue;
        }
        load_chunk(&chunk, state, times + done, count - done);
        int even = lies_on_grid(engine, &chunk, table_step);

        if (!even && count - done >= TABLE_PAYOFF) {
            double step = (times[done + TABLE_PAYOFF - 1] - state->time) / TABLE_PAYOFF;

            even = step * engine->info.nt <= SPARSE && lies_on_grid(engine, &chunk, step);
            if (even)
                make_table(engine, table_step = step, black);
        }
        measure_steps(&chunk);
        if (even)
            apply_table(engine, &chunk, table_step);
        else if ((chunk.slow = count_slow_modes(engine, &chunk)) > 0)
            expand_slow_modes(engine, &chunk, black);
        if (admit_births(engine, &chunk, even ? table_step : 0, black, watch, &work) != NOISE_OK)
            return NOISE_INTERRUPTED;
        if (!even)
            sweep(engine, &chunk, black);
        /* The table integrates over its own step, from which rounding parts the true one. */
        for (int i = 0; even && black && i < CHUNK; i += LANES)
            store(chunk.signal + i,
                  load(chunk.signal + i) * (load(chunk.step + i) * (1 / table_step)));
        write_chunk(engine, &chunk, out + done, raw, black);
        state->time = times[done + chunk.count - 1];
    }
    return NOISE_OK;
}

ROUTINE int sample_pulses(struct noise_pulses *engine, const double *times, size_t count,
                          double *out, int raw, const struct noise_watch *watch)
{
    return NOISE_IS_BLACK(&engine->info) ? sample_chunks(engine, times, count, out, raw, watch, 1)
                                         : sample_chunks(engine, times, count, out, raw, watch, 0);
}
