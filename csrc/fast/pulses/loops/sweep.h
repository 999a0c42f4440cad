/* The fast modes of a chunk, step by step. */

/* Each pulse beyond the slow panels joins the modes at the first sample that it reaches. */
INLINE void queue_births(struct noise_pulses *engine, struct births *births, size_t slow)
{
    ALIGNED double height[BATCH];
    double limit = slow > 0 ? panel_floor(slow) : 0;

    for (size_t i = 0; i < births->count; i += LANES) {
        vec lambda = load(births->lambda + i);
        bits is_fast = (bits)(lambda * engine->to_panel_units >= limit);

        store(height + i, (vec)((bits)vector_exp(-lambda * load(births->age + i)) & is_fast));
    }
    add_pulses(engine, births->lambda, height, births->count, ARRIVALS(engine), births->sample);
}

/* Modes this far apart have decay rates a factor 16 apart, and lie in the same lane. */
#define TWO_PANELS (2 * NODES)
#define SWEPT (TWO_PANELS / LANES)

/* expm1(-lambda step) of two panels: a row for each step, or one for all if they are even. */
INLINE void find_decays(const double *lambda, const struct chunk *chunk, vec decay[][SWEPT])
{
    /* Where the second panel lies in the first one's lanes, it takes their fourth powers. */
    const int own = NODES % LANES == 0 ? NODES / LANES : SWEPT;
    size_t rows = chunk->is_even ? 1 : chunk->count;
    const double even[4] = {chunk->span / SWEPT_CHUNK}, *step = chunk->is_even ? even : chunk->step;

    for (int k = 0; k < own; k++) {
        for (size_t i = 0; i < rows; i += 4) {
            vec x[4];

            EACH_OF_FOUR (v)
                x[v] = load(lambda + k * LANES) * -IEEE_LOG2_E * step[i + v];
            exp2m1(x, LEAST_EXPONENT);
            EACH_OF_FOUR (v)
                decay[i + v][k] = x[v];
        }
    }
    for (size_t i = 0; own < SWEPT && i < rows; i++) {
        UNROLLED_FOR (int k = own; k < SWEPT; k++) {
            vec d = decay[i][k - own] * (decay[i][k - own] + 2.0);

            decay[i][k] = d * (d + 2.0);
        }
    }
}

/* Steps up to two panels, and leaves in `decay` those of the next two: the sixteenth powers of
 * their own. They are kept as expm1, whose relative error squaring does not magnify. */
INLINE void sweep_panels(struct noise_pulses *engine, const struct chunk *chunk, size_t first,
                         int vectors, vec decay[restrict][SWEPT], vec *restrict total, int black)
{
    double *modes = engine->state.amplitude + first, *arrivals = ARRIVALS(engine) + first;
    size_t row_length = ARRIVALS_LENGTH(engine), count = chunk->count;
    size_t rows = chunk->is_even ? 1 : count;
    int is_last = first + TWO_PANELS >= engine->modes;
    vec amplitude[SWEPT], lifetime[SWEPT];

    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        amplitude[v] = load(modes + v * LANES);
        lifetime[v] = -load(engine->lifetime + first + v * LANES);
    }
    for (size_t i = 0; i < count; i++, arrivals += row_length) {
        vec signal = total[i];

        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            vec d = decay[i < rows ? i : 0][v], before = amplitude[v];

            amplitude[v] = mul_add(before, d, before + load(arrivals + v * LANES));
            store(arrivals + v * LANES, splat(0));
            signal = black ? mul_add(before, d * lifetime[v], signal) : signal + amplitude[v];
        }
        total[i] = signal;
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        store(modes + v * LANES, flush(amplitude[v], NEGLIGIBLE));
    for (size_t i = 0; !is_last && i < rows; i++) {
        UNROLLED_FOR (int squaring = 0; squaring < 4; squaring++) {
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                decay[i][v] *= decay[i][v] + 2.0;
        }
    }
}

/* Adds what the fast modes give. */
APART void sweep(struct noise_pulses *engine, struct chunk *chunk, int black)
{
    vec decay[SWEPT_CHUNK][SWEPT], total[SWEPT_CHUNK];
    size_t first = NODES * chunk->slow;

    if (first >= engine->modes)
        return;
    for (size_t i = 0; i < chunk->count; i += LANES)
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            total[i + lane] = splat(0);
    find_decays(engine->lambda + first, chunk, decay);
    for (; first + TWO_PANELS <= engine->modes; first += TWO_PANELS)
        sweep_panels(engine, chunk, first, SWEPT, decay, total, black);
    if (first < engine->modes)
        sweep_panels(engine, chunk, first, ROUND_UP(NODES, LANES) / LANES, decay, total, black);
    for (size_t i = 0; i < chunk->count; i += LANES)
        store(chunk->signal + i, sum_each(total + i) + load(chunk->signal + i));
}
