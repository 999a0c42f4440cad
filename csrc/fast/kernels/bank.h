/* Sampling the bank of modes, a chunk at a time. Any chunk can be swept, step by step. An even
 * one with few pulses is a product of the amplitudes with a table, and needs no exponentials. */
#include "../pulses/pulses.h"

/* How far a time may lie from the even grid, in decay times of the fastest pulse. The bank
 * is put on the true time after each chunk, so the error does not add up. */
#define GRID_TOLERANCE 2e-10
/* A table is made only for a grid that goes on for this many samples. */
#define TABLE_PAYOFF (8 * CHUNK)
/* Pulses a step up to which adding each to the rest of its chunk beats the sweep. */
#define SPARSE 1.0
/* A geometric series that falls faster is cut off, before it reaches denormals. */
#define LEAST_RATIO 1e-15

struct chunk {
    ALIGNED double edge[MAX_LANES + CHUNK]; /* the samples' times, after the one before them */
    ALIGNED double step[CHUNK];
    ALIGNED double newborn[CHUNK];    /* integrals from a birth to the next sample */
    ALIGNED double signal[2 * CHUNK]; /* the second half takes pulses' overrun */
    size_t count;
    uint64_t reached; /* a bit for each panel that has arrivals */
};

#define TIMES(chunk) ((chunk)->edge + MAX_LANES)

/* The pulses of the batch that are born within a chunk. */
struct births {
    ALIGNED double age[BATCH + MAX_LANES]; /* at the first sample that each reaches */
    size_t sample[BATCH];
    size_t first, count;
};

INLINE void locate_births(struct batch *batch, const struct chunk *chunk, double even_step,
                          struct births *restrict births)
{
    const double *t = TIMES(chunk), *birth = batch->birth + batch->used;
    size_t count = 0;

    if (even_step > 0) {
        double inverse_step = 1 / even_step;

        for (; birth[count] <= t[CHUNK - 1]; count++) {
            /* The nearest sample of the ideal grid is the right one, or the one before it. */
            size_t sample = (size_t)(int)((birth[count] - t[-1]) * inverse_step + 0.5);

            sample = sample < CHUNK ? sample : CHUNK;
            sample -= (birth[count] <= (t - 1)[sample]) & (sample > 0);
            births->sample[count] = sample;
            births->age[count] = t[sample] - birth[count];
        }
    } else {
        for (size_t sample = 0; birth[count] <= t[CHUNK - 1]; sample++) {
            for (; birth[count] <= t[sample]; count++) {
                births->sample[count] = sample;
                births->age[count] = t[sample] - birth[count];
            }
        }
    }
    store(births->age + count, splat(0));
    births->first = batch->used;
    births->count = count;
    batch->used += count;
}

/* For the sweep: each pulse joins the modes at the first sample that it reaches. */
INLINE void queue_births(struct noise_pulses *engine, struct chunk *chunk,
                         const struct births *births, int black)
{
    const struct batch *batch = &engine->batch;
    ALIGNED double amplitude[BATCH + MAX_LANES], area[BATCH + MAX_LANES];

    for (size_t i = 0; i < births->count; i += LANES) {
        vec lambda = load(batch->lambda + births->first + i);
        struct exponential e = expand(-lambda * load(births->age + i));

        store(amplitude + i, exp_from(e));
        if (black)
            store(area + i, -expm1_from(e) / lambda);
    }
    uint64_t reached = 0;

    for (size_t i = 0; i < births->count; i++) {
        reached |= UINT64_C(1) << batch->panel[births->first + i];
        size_t pulse = births->first + i, sample = births->sample[i];

        add_pulse(engine->panel[batch->panel[pulse]].arrivals[sample], batch->weight[pulse],
                  amplitude[i]);
        if (black)
            chunk->newborn[sample] += area[i];
    }
    chunk->reached |= reached;
}

/* On an even grid: each pulse is a geometric series to the chunk's end, and joins there. */
INLINE void paint_births(struct noise_pulses *engine, struct chunk *chunk,
                         const struct births *births, double step, int black)
{
    const struct batch *batch = &engine->batch;

    for (size_t i = 0; i < births->count; i += LANES) {
        size_t first = births->first + i;
        vec lambda = load(batch->lambda + first);
        struct exponential aged = expand(-lambda * load(births->age + i));
        struct exponential stepped = expand(-lambda * step);
        vec at_end = vector_exp(
            lesser(lambda * (load(batch->birth + first) - TIMES(chunk)[CHUNK - 1]), splat(0)));
        vec area = -expm1_from(aged) / lambda, series[LANES];
        vec ratio = flush(exp_from(stepped), LEAST_RATIO), stride = ratio;

        series[0] = exp_from(aged);
        if (black)
            series[0] *= -expm1_from(stepped) / lambda;
        UNROLLED_FOR (int k = 1; k < LANES; k++) {
            series[k] = series[k - 1] * ratio;
            stride *= ratio;
        }
        stride = flush(stride, LEAST_RATIO);
        transpose(series);

        for (size_t lane = 0; lane < LANES && i + lane < births->count; lane++) {
            size_t sample = births->sample[i + lane];
            double *signal = chunk->signal + sample + black;
            vec term = series[lane];

            UNROLLED_FOR (int k = 0; k < CHUNK; k += LANES, term *= stride[lane])
                store(signal + k, load(signal + k) + term);
            if (black)
                chunk->newborn[sample] += area[lane];
            add_pulse(engine->state.amplitude[batch->panel[first + lane]],
                      batch->weight[first + lane], at_end[lane]);
        }
    }
}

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

/* Steps one panel, and leaves in `decay` the next panel's: the fourth powers of its own. They are
 * kept as expm1, whose relative error squaring does not magnify. */
INLINE void sweep_panel(struct panel *restrict panel, double *modes, size_t count,
                        vec decay[restrict][PANEL_VECTORS], vec *restrict total, int black,
                        int has_arrivals)
{
    vec amplitude[PANEL_VECTORS], lifetime[PANEL_VECTORS];

    UNROLLED_FOR (int v = 0; v < PANEL_VECTORS; v++) {
        amplitude[v] = load(modes + v * LANES);
        lifetime[v] = -load(panel->lifetime + v * LANES);
    }
    for (size_t i = 0; i < count; i++) {
        vec signal = total[i];

        UNROLLED_FOR (int v = 0; v < PANEL_VECTORS; v++) {
            double *arrivals = panel->arrivals[i] + v * LANES;
            vec d = decay[i][v], before = amplitude[v];

            if (has_arrivals) {
                amplitude[v] += load(arrivals);
                store(arrivals, splat(0));
            }
            amplitude[v] = mul_add(before, d, amplitude[v]);
            signal = black ? mul_add(before, d * lifetime[v], signal) : signal + amplitude[v];
            d *= d + 2.0;
            decay[i][v] = d * (d + 2.0);
        }
        total[i] = signal;
    }
    UNROLLED_FOR (int v = 0; v < PANEL_VECTORS; v++)
        store(modes + v * LANES, flush(amplitude[v], NEGLIGIBLE));
}

INLINE void sweep(struct noise_pulses *engine, struct chunk *chunk, int black)
{
    vec decay[CHUNK][PANEL_VECTORS], total[CHUNK + LANES];
    const double *slowest = engine->panel[0].lambda;
    size_t count = chunk->count;

    for (size_t i = 0; i < count; i++) {
        int is_short = chunk->step[i] * slowest[NODES - 1] < TINY_EXPONENT;

        UNROLLED_FOR (int v = 0; v < PANEL_VECTORS; v++) {
            vec x = load(slowest + v * LANES) * -chunk->step[i];

            decay[i][v] = is_short ? tiny_expm1(x) : vector_expm1(x);
        }
        total[i] = splat(0);
    }
    UNROLLED_FOR (size_t i = 0; i < LANES; i++)
        total[count + i] = splat(0);

    for (size_t p = 0; p < engine->panels; p++) {
        double *modes = engine->state.amplitude[p];

        if (chunk->reached >> p & 1)
            sweep_panel(&engine->panel[p], modes, count, decay, total, black, 1);
        else
            sweep_panel(&engine->panel[p], modes, count, decay, total, black, 0);
    }
    for (size_t i = 0; i < count; i += LANES)
        store(chunk->signal + i, sum_each(total + i));
}

ROUTINE void make_table(struct noise_pulses *engine, double step, int black)
{
    for (struct panel *panel = engine->panel; panel < engine->panel + engine->panels; panel++) {
        for (int k = 0; k < NODES; k++) {
            double z = panel->lambda[k] * step;
            vec first =
                black ? -vector_expm1(splat(-z)) * panel->lifetime[k] : vector_exp(splat(-z));

            for (int i = 0; i < CHUNK; i += LANES)
                store(panel->response[k] + i, first * vector_exp((lane_numbers() + i) * -z));
        }
        for (int k = 0; k < NODES; k += LANES)
            store(panel->chunk_decay + k, vector_expm1(load(panel->lambda + k) * (-CHUNK * step)));
    }
}

INLINE void apply_table(struct noise_pulses *engine, struct chunk *chunk, double step)
{
    double lateness = (TIMES(chunk)[CHUNK - 1] - TIMES(chunk)[-1]) - CHUNK * step;
    vec signal[CHUNK / LANES] = {{0}};

    for (size_t p = 0; p < engine->panels; p++) {
        const struct panel *panel = &engine->panel[p];
        double *amplitude = engine->state.amplitude[p];

        UNROLLED_FOR (int k = 0; k < NODES; k++) {
            UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++)
                signal[v] =
                    mul_add(load(panel->response[k] + v * LANES), splat(amplitude[k]), signal[v]);
        }
        UNROLLED_FOR (int k = 0; k < NODES; k += LANES) {
            vec a = load(amplitude + k);

            a = mul_add(a, load(panel->chunk_decay + k), a);
            store(amplitude + k,
                  flush(mul_add(a, load(panel->lambda + k) * -lateness, a), NEGLIGIBLE));
        }
    }
    UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++) {
        store(chunk->signal + v * LANES, signal[v]);
        store(chunk->signal + CHUNK + v * LANES, splat(0));
    }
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

/* A short chunk is padded with its last time. */
INLINE void load_chunk(struct chunk *chunk, const struct pulse_state *state, const double *times,
                       size_t count)
{
    double *t = TIMES(chunk);

    chunk->count = count < CHUNK ? count : CHUNK;
    chunk->reached = 0;
    t[-1] = state->time - state->origin;
    if (count >= CHUNK) {
        UNROLLED_FOR (int i = 0; i < CHUNK; i += LANES)
            store(t + i, load(times + i) - state->origin);
    } else {
        UNROLLED_FOR (int i = 0; i < CHUNK; i += LANES)
            store(t + i, splat(times[count - 1] - state->origin));
        for (size_t i = 0; i < count - 1; i++)
            t[i] = times[i] - state->origin;
    }
    UNROLLED_FOR (int i = 0; i < CHUNK; i += LANES)
        store(chunk->newborn + i, splat(0));
}

INLINE void measure_steps(struct chunk *chunk)
{
    for (size_t i = 0; i < chunk->count; i += LANES)
        store(chunk->step + i, load(TIMES(chunk) + i) - load(TIMES(chunk) + i - 1));
}

INLINE void write_chunk(struct noise_pulses *engine, struct chunk *chunk, double *out, int raw,
                        int black)
{
    double average = engine->info.average, inverse_sd = 1 / engine->info.sd;
    double integral = engine->state.integral;
    ALIGNED double normalised[CHUNK];

    for (size_t i = 0; i < chunk->count; i += LANES) {
        vec signal = load(chunk->signal + i), expected = splat(average);

        if (black) {
            signal += load(chunk->newborn + i);
            expected *= load(chunk->step + i);
            store(chunk->signal + i, signal);
        }
        store(normalised + i, (signal - expected) * inverse_sd);
    }
    /* In pairs, which halves the chain of additions. */
    size_t paired = black && !raw ? chunk->count & ~(size_t)1 : 0;

    for (size_t i = 0; i < paired; i += 2) {
        out[i] = integral + normalised[i];
        out[i + 1] = integral += normalised[i] + normalised[i + 1];
    }
    for (size_t i = paired; i < chunk->count; i++) {
        if (black)
            integral += normalised[i];
        out[i] = raw ? chunk->signal[i] : black ? integral : normalised[i];
    }
    engine->state.integral = integral;
    engine->state.signal = chunk->signal[chunk->count - 1];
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
        if (even)
            apply_table(engine, &chunk, table_step);
        if (admit_births(engine, &chunk, even ? table_step : 0, black, watch, &work) != NOISE_OK)
            return NOISE_INTERRUPTED;
        measure_steps(&chunk);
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
