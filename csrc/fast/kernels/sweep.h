/* The fast modes of a chunk, step by step. */

/* For the sweep: each pulse joins the modes at the first sample that it reaches. */
INLINE void queue_births(struct noise_pulses *engine, struct chunk *chunk,
                         const struct births *births, int black)
{
    const struct batch *batch = &engine->batch;
    ALIGNED double amplitude[BATCH + MAX_LANES], area[BATCH + MAX_LANES];
    size_t row_length = ARRIVALS_LENGTH(engine), slow = chunk->slow;

    for (size_t i = 0; i < births->count; i += LANES) {
        vec lambda = load(batch->lambda + births->first + i);
        struct exponential e = expand(-lambda * load(births->age + i));

        store(amplitude + i, exp_from(e));
        if (black)
            store(area + i, -expm1_from(e) / lambda);
    }
    for (size_t i = 0; i < births->count; i++) {
        size_t pulse = births->first + i, sample = births->sample[i];
        size_t mode = NODES * batch->panel[pulse];

        if (mode < slow)
            expand_slow_birth(engine, chunk, pulse, TIMES(chunk)[sample], amplitude[i], black);
        else
            add_pulse(ARRIVALS(engine) + sample * row_length + (mode - slow), batch->weight[pulse],
                      amplitude[i]);
        if (black)
            chunk->newborn[sample] += area[i];
    }
}

/* Modes this far apart have decay rates a factor 16 apart, and lie in the same lane. */
#define TWO_PANELS (2 * NODES)
#define SWEPT (TWO_PANELS / LANES)

/* Steps up to two panels, and leaves in `decay` those of the next two: the sixteenth powers of
 * their own. They are kept as expm1, whose relative error squaring does not magnify. */
INLINE void sweep_panels(struct noise_pulses *engine, const struct chunk *chunk, size_t first,
                         int vectors, vec decay[restrict][SWEPT], vec *restrict total, int black)
{
    double *modes = engine->state.amplitude + first,
           *arrivals = ARRIVALS(engine) + first - chunk->slow;
    size_t row_length = ARRIVALS_LENGTH(engine), count = chunk->count;
    int is_last = first + TWO_PANELS >= engine->modes;
    vec amplitude[SWEPT], lifetime[SWEPT];

    /* Where the second panel lies in the first one's lanes, it takes their fourth powers. */
    const int own = NODES % LANES == 0 ? NODES / LANES : vectors;

    for (int v = 0; first == chunk->slow && v < own; v++)
        decay_over_steps(load(engine->lambda + first + v * LANES), chunk->step, count,
                         (double *)(decay[0] + v), TWO_PANELS);
    for (size_t i = 0; first == chunk->slow && own < vectors && i < count; i++) {
        UNROLLED_FOR (int v = own; v < vectors; v++) {
            vec d = decay[i][v - own] * (decay[i][v - own] + 2.0);

            decay[i][v] = d * (d + 2.0);
        }
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        amplitude[v] = load(modes + v * LANES);
        lifetime[v] = -load(engine->lifetime + first + v * LANES);
    }
    for (size_t i = 0; i < count; i++, arrivals += row_length) {
        vec signal = total[i];

        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            vec d = decay[i][v], before = amplitude[v];

            amplitude[v] = mul_add(before, d, before + load(arrivals + v * LANES));
            store(arrivals + v * LANES, splat(0));
            signal = black ? mul_add(before, d * lifetime[v], signal) : signal + amplitude[v];
        }
        total[i] = signal;
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        store(modes + v * LANES, flush(amplitude[v], NEGLIGIBLE));
    for (size_t i = 0; !is_last && i < count; i++) {
        UNROLLED_FOR (int squaring = 0; squaring < 4; squaring++) {
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                decay[i][v] *= decay[i][v] + 2.0;
        }
    }
}

/* Adds what the fast modes give. */
INLINE void sweep(struct noise_pulses *engine, struct chunk *chunk, int black)
{
    vec decay[CHUNK][SWEPT], total[CHUNK];
    size_t first = chunk->slow;

    for (size_t i = 0; i < ROUND_UP(chunk->count, LANES); i++)
        total[i] = splat(0);
    for (; first + TWO_PANELS <= engine->modes; first += TWO_PANELS)
        sweep_panels(engine, chunk, first, SWEPT, decay, total, black);
    if (first < engine->modes)
        sweep_panels(engine, chunk, first, ROUND_UP(NODES, LANES) / LANES, decay, total, black);
    for (size_t i = 0; i < chunk->count; i += LANES)
        store(chunk->signal + i, load(chunk->signal + i) + sum_each(total + i));
}
