/* An even chunk with few pulses, as a product of the amplitudes with a table. */

/* A geometric series that falls faster is cut off, before it reaches denormals. */
#define LEAST_RATIO 1e-15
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
