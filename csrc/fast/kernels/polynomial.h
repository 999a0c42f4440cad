/* Over a chunk, the slow modes together are a polynomial in time. */

/* A mode is slow if half the chunk is at most this many of its decay times. Taylor's series
 * about the middle is cut where its next term falls below 5e-13 of the mode, or of its integral. */
#define SLOW_REACH 2.0
#define MOST_POWERS 20
static const double REACH_OF_POWERS[MOST_POWERS / 4] = {1.4e-3, 0.09, 0.44, 1.08, SLOW_REACH};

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

    for (size_t k = 0; k < chunk->slow; k += 4 * LANES) {
        EACH decay[k / LANES + v] =
            k + v * LANES < chunk->slow
                ? load(engine->lambda + k + v * LANES) * (-half * IEEE_LOG2_E)
                : splat(0);
        exp2m1(decay + k / LANES, LEAST_EXPONENT);
        decay[k / LANES + 4] = splat(0); /* for a panel that ends within a vector */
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
