/* Sampling the bank of modes, a chunk at a time, in whichever way suits the chunk. */

/* A shorter call is swept whole. It has little to gain, and so agrees with `next` to rounding. */
#define LONG_CALL (4 * CHUNK)
/* For each fast panel: the listed pulses that cost as much to superpose as it does to sweep. */
#define SUPERPOSED_EVENLY 70
#define SUPERPOSED 28
#define SUPERPOSED_BLACK 13
/* In a swept chunk, a panel with more births is not slow, and fewer panels do not pay for a
 * polynomial. */
#define SLOW_BIRTHS 1
#define FEWEST_SLOW 4

/* Powers of the polynomial on an even grid, where superposition is cheap. */
#define EVEN_POWERS 24

/* Loads a whole chunk, if that is best superposed. */
INLINE int plan_superposition(const struct noise_pulses *engine, struct chunk *chunk,
                              const double *times, int black)
{
    double span = times[CHUNK - 1] - engine->state.time;

    if (engine->info.nt * span > LIST_LENGTH)
        return 0;
    load_chunk(chunk, &engine->state, times, CHUNK);
    chunk->is_even = engine->lambda[engine->modes - 1] * span <= EVEN_REACH * CHUNK &&
                     lies_on_grid(chunk, CHUNK, engine->info.lambdamax);
    chunk->slow =
        count_slow_panels(engine, span, chunk->is_even ? EVEN_POWERS : MOST_POWERS, HUGE_VAL);
    size_t per_panel = black ? SUPERPOSED_BLACK : SUPERPOSED;
    size_t most =
        (chunk->is_even ? SUPERPOSED_EVENLY : per_panel) * (engine->panels - chunk->slow + 1);
    double listed = engine->info.nt * span + engine->lingering[chunk->slow];

    return listed <= (double)most && listed <= LIST_LENGTH;
}

INLINE void plan_sweeping(const struct noise_pulses *engine, struct chunk *chunk,
                          const double *times, size_t left, int is_long_call)
{
    load_chunk(chunk, &engine->state, times, left < SWEPT_CHUNK ? left : SWEPT_CHUNK);
    chunk->slow = 0;
    if (is_long_call && left >= SWEPT_CHUNK) {
        size_t slow = count_slow_panels(engine, chunk->span, MOST_POWERS, SLOW_BIRTHS);

        chunk->is_even = !NOISE_IS_BLACK(&engine->info) &&
                         lies_on_grid(chunk, SWEPT_CHUNK, engine->info.lambdamax);
        chunk->slow = slow >= FEWEST_SLOW ? slow : 0;
    }
}

/* The births of the first `listed_panels` are superposed, and the rest wait for the sweep. */
INLINE int admit_births(struct noise_pulses *engine, struct chunk *chunk, struct list *list,
                        size_t listed_panels, int black, const struct noise_watch *watch,
                        double *work)
{
    struct batch *batch = &engine->batch;

    while (batch->birth[batch->used] <= chunk->end) {
        struct births births;

        locate_births(batch, chunk, &births);
        if (black)
            add_first_areas(chunk, &births);
        if (list->count + births.count >= LIST_LENGTH) {
            superpose(chunk, list, black);
            empty_list(engine, list);
        }
        if (listed_panels > 0)
            list_births(engine, &births, listed_panels, list);
        if (listed_panels < engine->panels)
            queue_births(engine, &births, listed_panels);
        if (batch->used == batch->count) {
            draw_batch(engine, &batch->next);
            if (noise_should_stop(watch, work, BATCH))
                return NOISE_INTERRUPTED;
        }
    }
    return NOISE_OK;
}

ROUTINE int sample_pulses(struct noise_pulses *engine, const double *times, size_t count,
                          double *out, int raw, const struct noise_watch *watch)
{
    struct pulse_state *state = &engine->state;
    int black = NOISE_IS_BLACK(&engine->info);
    struct chunk chunk;
    struct list list;
    double work = 0;

    ASSUME(IS_ALIGNED(engine));
    list.count = 0;
    for (size_t done = 0; done < count; done += chunk.count) {
        size_t left = count - done;

        if (watch != NULL &&
            noise_should_stop(watch, &work, SWEPT_CHUNK / 4 * (double)engine->panels))
            return NOISE_INTERRUPTED;
        /* Equal times get equal bits, in whichever way the first was computed. */
        if (!black && state->sampled && times[done] == state->time) {
            load_chunk(&chunk, state, times + done, 1);
            chunk.signal[0] = state->signal;
            write_chunk(engine, &chunk, out + done, raw, black);
            continue;
        }
        int is_direct = count >= LONG_CALL && left >= CHUNK &&
                        plan_superposition(engine, &chunk, times + done, black);

        if (is_direct) {
            if (left >= 2 * CHUNK)
                prefetch_chunk(times + done + CHUNK, out + done + CHUNK);
            if (list.count + engine->modes >= LIST_LENGTH)
                empty_list(engine, &list);
            list_fast_modes(engine, &chunk, &list);
        } else {
            empty_list(engine, &list);
            plan_sweeping(engine, &chunk, times + done, left, count >= LONG_CALL);
        }
        if (chunk.slow > 0)
            expand_slow_modes(engine, &chunk, black);
        if (admit_births(engine, &chunk, &list, is_direct ? engine->panels : chunk.slow, black,
                         watch, &work) != NOISE_OK)
            return NOISE_INTERRUPTED;
        if (!is_direct)
            sweep(engine, &chunk, black);
        if (list.count > 0) {
            superpose(&chunk, &list, black);
            thin_list(engine, &chunk, &list);
        }
        write_chunk(engine, &chunk, out + done, raw, black);
        state->time = times[done + chunk.count - 1];
    }
    empty_list(engine, &list);
    return NOISE_OK;
}
