/* The pulses that a call holds apart from the modes, to add them straight to the samples. A mode
 * that is added so is one more pulse. The list is empty between calls. */

#define FAINTEST (1.0 / (UINT64_C(1) << FAINT_BITS))
#define LIST_LENGTH (MAX_MODES + BATCH)

/* In the order of their starts: their births, or the time before the chunk. */
struct list {
    ALIGNED double start[LIST_LENGTH + ABREAST];
    ALIGNED double lambda[LIST_LENGTH + ABREAST];
    ALIGNED double height[LIST_LENGTH + ABREAST];   /* at the start; once superposed, at the end */
    ALIGNED uint64_t sample[LIST_LENGTH + ABREAST]; /* the first that each reaches */
    size_t count;
};

INLINE void enlist(struct list *list, size_t place, double start, double lambda, double height,
                   size_t sample)
{
    list->start[place] = start;
    list->lambda[place] = lambda;
    list->height[place] = height;
    list->sample[place] = sample;
}

/* Harmless values for the lanes past the last pulse. */
INLINE void pad_list(struct list *list, double start)
{
    EACH_OF_FOUR (v)
        store(list->start + list->count + v * LANES, splat(start));
    EACH_OF_FOUR (v)
        store(list->lambda + list->count + v * LANES, splat(list->lambda[0]));
    EACH_OF_FOUR (v)
        store(list->height + list->count + v * LANES, splat(0));
}

/* Moves the modes that are not slow to the list. Mostly they are empty. */
INLINE void list_fast_modes(struct noise_pulses *engine, const struct chunk *chunk,
                            struct list *list)
{
    double *amplitude = engine->state.amplitude;
    bits held = {0};

    for (size_t k = NODES * chunk->slow; k < engine->modes; k += LANES)
        held |= (bits)load(amplitude + k);
    if (!any((bits)((vec)held != 0.0)))
        return;
    for (size_t k = NODES * chunk->slow; k < engine->modes; k++) {
        if (fabs(amplitude[k]) >= FAINTEST)
            enlist(list, list->count++, TIMES(chunk)[-1], engine->lambda[k], amplitude[k], 0);
        amplitude[k] = 0;
    }
}

/* Lists those of the births that belong to the first `panels`. */
INLINE void list_births(const struct noise_pulses *engine, const struct births *births,
                        size_t panels, struct list *list)
{
    double limit = panel_floor(panels);
    size_t count = list->count;

    for (size_t i = 0; i < births->count; i += LANES) {
        int left = births->count - i < LANES ? (int)(births->count - i) : LANES;
        vec lambda = load(births->lambda + i);

        if (panels == engine->panels) {
            store(list->start + count, load(births->time + i));
            store(list->lambda + count, lambda);
            store(list->height + count, splat(1));
            memcpy(list->sample + count, births->sample + i, sizeof(bits));
            count += (size_t)left;
            continue;
        }
        int chosen = any((bits)(lambda * engine->to_panel_units < limit)) & ((1 << left) - 1);

        for (; chosen != 0; chosen &= chosen - 1) {
            size_t at = i + (size_t)__builtin_ctz((unsigned)chosen);

            enlist(list, count++, births->time[at], births->lambda[at], 1, births->sample[at]);
        }
    }
    list->count = count;
}

/* Every pulse joins the modes, which must have reached the same time. */
APART void empty_list(struct noise_pulses *engine, struct list *list)
{
    if (list->count == 0)
        return;
    pad_list(list, 0);
    add_pulses(engine, list->lambda, list->height, list->count, engine->state.amplitude, NULL);
    list->count = 0;
}

/* Of the pulses from `first` on, those whose bits are set. Returns their number. */
INLINE size_t copy_chosen(const struct list *list, size_t first, uint64_t chosen, double *lambda,
                          double *height)
{
    size_t count = 0;

    for (; chosen != 0; chosen &= chosen - 1, count++) {
        lambda[count] = list->lambda[first + (size_t)__builtin_ctzll(chosen)];
        height[count] = list->height[first + (size_t)__builtin_ctzll(chosen)];
    }
    return count;
}

/* After a chunk the faint pulses go, the slow ones join the modes, and the rest start anew. */
APART void thin_list(struct noise_pulses *engine, const struct chunk *chunk, struct list *list)
{
    ALIGNED double slow_lambda[LIST_LENGTH + LANES], slow_height[LIST_LENGTH + LANES];
    double limit = chunk->slow > 0 ? panel_floor(chunk->slow) / engine->to_panel_units : 0;
    size_t kept = 0, slow = 0, count = list->count;

    for (size_t first = 0; first < count; first += 64) {
        size_t some = count - first < 64 ? count - first : 64;
        uint64_t is_slow = 0, is_bright = 0, all = UINT64_MAX >> (64 - some);

        for (size_t i = 0; i < some; i += LANES) {
            is_slow |= (uint64_t)any((bits)(load(list->lambda + first + i) < limit)) << i;
            is_bright |=
                (uint64_t)any((bits)(magnitude(load(list->height + first + i)) >= FAINTEST)) << i;
        }
        slow += copy_chosen(list, first, all & is_slow, slow_lambda + slow, slow_height + slow);
        kept += copy_chosen(list, first, all & ~is_slow & is_bright, list->lambda + kept,
                            list->height + kept);
    }
    for (size_t i = 0; i < kept; i += ABREAST) {
        EACH_OF_FOUR (v)
            store(list->start + i + v * LANES, splat(chunk->end));
        memset(list->sample + i, 0, ABREAST * sizeof *list->sample);
    }
    list->count = kept;
    store(slow_lambda + slow, splat(limit));
    store(slow_height + slow, splat(0));
    add_pulses(engine, slow_lambda, slow_height, slow, engine->state.amplitude, NULL);
}
