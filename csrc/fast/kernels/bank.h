/* Sampling the bank of modes, a chunk at a time. Over a chunk the slow modes together are a
 * polynomial in time, and only the fast ones are swept, step by step. An even chunk with few
 * pulses is a product of the amplitudes with a table, and needs no exponentials. */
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
/* A mode is slow if half the chunk is at most this many of its decay times. Taylor's series
 * about the middle is cut where its next term falls below 5e-13 of the mode, or of its integral. */
#define SLOW_REACH 2.0
#define MOST_POWERS 20
static const double REACH_OF_POWERS[MOST_POWERS / 4] = {1.4e-3, 0.09, 0.44, 1.08, SLOW_REACH};

struct chunk {
    ALIGNED double edge[MAX_LANES + CHUNK]; /* the samples' times, after the one before them */
    ALIGNED double step[CHUNK];
    ALIGNED double newborn[CHUNK];    /* integrals from a birth to the next sample */
    ALIGNED double signal[2 * CHUNK]; /* the second half takes pulses' overrun */
    vec half_decay[MAX_MODES / LANES + ABREAST_EXPS +
                   1]; /* the slow modes' expm1 over half of it */
    size_t count;
    size_t slow; /* modes, in whole panels */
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

/* Adds to the signal, from the time `start` on, what slow modes with these amplitudes at the
 * chunk's middle give. For black noise that is the divided difference of their integral. */
INLINE void add_polynomial(struct chunk *chunk, const double *lambda, const vec *middle,
                           size_t count, double start, int black)
{
    const double *t = TIMES(chunk);
    double half = (t[CHUNK - 1] - t[-1]) / 2, scale = half > 1e-300 ? 1 / half : 0;
    ALIGNED double coefficient[ROUND_UP(MOST_POWERS, MAX_LANES)];
    vec moment[ROUND_UP(MOST_POWERS, MAX_LANES)] = {{0}};
    vec x[CHUNK / LANES], before[CHUNK / LANES], value[CHUNK / LANES], mean[CHUNK / LANES];
    size_t fours = 1;

    for (size_t k = 0; k < count; k += LANES) {
        vec z = load(lambda + k) * -half, square = z * z, term = middle[k / LANES];
        double fastest = lambda[k + LANES < count ? k + LANES - 1 : count - 1];

        while (fours < MOST_POWERS / 4 && fastest * half > REACH_OF_POWERS[fours - 1])
            fours++;
        for (size_t j = 0; j < 4 * fours; j += 4, term *= square * square) {
            moment[j] += term;
            moment[j + 1] = mul_add(term, z, moment[j + 1]);
            moment[j + 2] = mul_add(term, square, moment[j + 2]);
            moment[j + 3] = mul_add(term, square * z, moment[j + 3]);
        }
    }
    for (size_t j = 0; j < 4 * fours; j += LANES)
        store(coefficient + j, sum_each(moment + j));
    UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++) {
        x[v] = linear(load(t + v * LANES) - t[-1], -1, scale);
        before[v] = linear(greater(load(t + v * LANES - 1), splat(start)) - t[-1], -1, scale);
        value[v] = mean[v] = splat(0);
    }
    for (size_t j = 4 * fours; j-- > 0;) {
        vec next = splat(coefficient[j] * INVERSE_FACTORIAL[j + black]);

        UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++) {
            value[v] = mul_add(value[v], x[v], next);
            if (black)
                mean[v] = mul_add(mean[v], before[v], value[v]);
        }
    }
    UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++) {
        vec age = load(t + v * LANES) - start;
        vec part = black ? mean[v] * lesser(age, load(chunk->step + v * LANES)) : value[v];

        store(chunk->signal + v * LANES,
              load(chunk->signal + v * LANES) + choose((bits)(age >= 0), part, splat(0)));
    }
}

/* Also takes the slow modes to the chunk's end. */
INLINE void expand_slow_modes(struct noise_pulses *engine, struct chunk *chunk, int black)
{
    double half = (TIMES(chunk)[CHUNK - 1] - TIMES(chunk)[-1]) / 2;
    vec *decay = chunk->half_decay, middle[MAX_MODES / LANES];

    for (size_t k = 0; k < chunk->slow; k += ABREAST_EXPS * LANES) {
        EACH decay[k / LANES + v] =
            k + v * LANES < chunk->slow ? load(engine->lambda + k + v * LANES) * -half : splat(0);
        expm1_abreast(decay + k / LANES);
        decay[k / LANES + ABREAST_EXPS] = splat(0); /* for a panel that ends within a vector */
    }
    for (size_t k = 0; k < chunk->slow; k += LANES) {
        bits is_slow = (bits)(lane_numbers() < (double)(chunk->slow - k));
        vec d = choose(is_slow, decay[k / LANES], splat(0)), a = load(engine->state.amplitude + k);

        a = mul_add(a, d, a);
        middle[k / LANES] = choose(is_slow, a, splat(0));
        store(engine->state.amplitude + k, flush(mul_add(a, d, a), NEGLIGIBLE));
    }
    add_polynomial(chunk, engine->lambda, middle, chunk->slow, TIMES(chunk)[-1], black);
}

/* A slow pulse is a polynomial of its own from `start` on, and joins the modes at the chunk's end.
 */
INLINE void expand_slow_birth(struct noise_pulses *engine, struct chunk *chunk, size_t pulse,
                              double start, double height, int black)
{
    const struct batch *batch = &engine->batch;
    const double *t = TIMES(chunk);
    double age = (t[CHUNK - 1] - t[-1]) / 2 - (start - t[-1]);
    size_t first = NODES * batch->panel[pulse];
    ALIGNED double weight[ROUND_UP(NODES, LANES)] = {0};
    vec middle[ROUND_UP(NODES, LANES) / LANES];

    memcpy(weight, batch->weight[pulse], sizeof batch->weight[pulse]);
    UNROLLED_FOR (size_t k = 0; k < NODES; k += LANES) {
        vec a = load(weight + k) * height * vector_exp(load(engine->lambda + first + k) * -age);

        middle[k / LANES] = a;
        store(weight + k, mul_add(a, load((const double *)chunk->half_decay + first + k), a));
    }
    add_pulse(engine->state.amplitude + first, weight, 1);
    add_polynomial(chunk, engine->lambda + first, middle, NODES, start, black);
}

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
            add_pulse(engine->state.amplitude + NODES * batch->panel[first + lane],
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

/* The modes that the polynomial serves. A slow birth costs about a sweep of its panel, so a panel
 * with more than one is swept. */
INLINE size_t count_slow_modes(const struct noise_pulses *engine, const struct chunk *chunk)
{
    double span = TIMES(chunk)[CHUNK - 1] - TIMES(chunk)[-1];
    size_t slow = 0;

    while (chunk->count > CHUNK / 4 && slow < engine->modes &&
           engine->lambda[slow + NODES - 1] * span <= 2 * SLOW_REACH &&
           engine->birth_rate[slow / NODES] * span <= 1)
        slow += NODES;
    return slow;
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

ROUTINE void make_table(struct noise_pulses *engine, double step, int black)
{
    for (size_t k = 0; k < engine->modes; k++) {
        double z = engine->lambda[k] * step;
        vec first = black ? -vector_expm1(splat(-z)) * engine->lifetime[k] : vector_exp(splat(-z));

        for (int i = 0; i < TABLED; i += LANES)
            store(RESPONSES(engine) + k * TABLED + i,
                  first * vector_exp((lane_numbers() + i) * -z));
    }
    for (size_t k = 0; k < engine->modes; k += LANES)
        store(engine->table_decay + k, vector_expm1(load(engine->lambda + k) * (-TABLED * step)));
}

/* Each part of the chunk has its own amplitudes, and all share a table that stays in cache. */
INLINE void apply_table(struct noise_pulses *engine, struct chunk *chunk, double step)
{
    enum { PARTS = CHUNK / TABLED, VECTORS = TABLED / LANES, CHAINS = CHUNK / LANES < 8 ? 2 : 1 };
    double lateness = (TIMES(chunk)[CHUNK - 1] - TIMES(chunk)[-1]) - CHUNK * step;
    ALIGNED double amplitude[PARTS][MAX_MODES];
    const double *response = RESPONSES(engine);
    vec signal[2][CHUNK / LANES] = {{{0}}};

    for (size_t k = 0; k < engine->modes; k += LANES) {
        vec a = load(engine->state.amplitude + k);

        UNROLLED_FOR (int part = 0; part < PARTS; part++) {
            store(amplitude[part] + k, a);
            a = mul_add(a, load(engine->table_decay + k), a);
        }
        store(engine->state.amplitude + k,
              flush(mul_add(a, load(engine->lambda + k) * -lateness, a), NEGLIGIBLE));
    }
    for (size_t k = 0; k < engine->modes; k += 4) {
        UNROLLED_FOR (int j = 0; j < 4; j++, response += TABLED) {
            UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++)
                signal[j % CHAINS][v] =
                    mul_add(load(response + v % VECTORS * LANES),
                            splat(amplitude[v / VECTORS][k + j]), signal[j % CHAINS][v]);
        }
    }
    UNROLLED_FOR (int v = 0; v < CHUNK / LANES; v++) {
        store(chunk->signal + v * LANES, signal[0][v] + signal[1][v]);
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
    UNROLLED_FOR (size_t i = 0; i < CHUNK; i += LANES) {
        store(chunk->step + i, load(TIMES(chunk) + i) - load(TIMES(chunk) + i - 1));
        store(chunk->signal + i, splat(0));
    }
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
