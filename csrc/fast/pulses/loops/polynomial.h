/* Over a chunk, the slow modes together are a polynomial in time. */

/* Taylor's series about the chunk's middle is cut where the rest is below 5e-13 of the mode, or of
 * its integral. With 4, 8, 12 ... powers, half a chunk may be this many of its decay times. */
static const double REACH[MOST_POWERS / 4] = {0.0018, 0.11, 0.51, 1.2, 2.2, 3.4, 4.8, 6.4, 8};

/* The panels within the reach of so many powers, as far as each has at most so many births. */
INLINE size_t count_slow_panels(const struct noise_pulses *engine, double span, int powers,
                                double births)
{
    size_t slow = 0;

    while (slow < engine->panels &&
           engine->lambda[NODES * slow + NODES - 1] * span <= 2 * REACH[powers / 4 - 1] &&
           engine->birth_rate[slow] * span <= births)
        slow++;
    return slow;
}

/* Takes the slow modes to the chunk's end, and gives their amplitudes at its middle. */
INLINE void advance_slow_modes(struct noise_pulses *engine, const struct chunk *chunk, vec *middle)
{
    size_t count = NODES * chunk->slow;

    for (size_t k = 0; k < count; k += ABREAST) {
        vec decay[4];
        bits is_slow[4];

        EACH_OF_FOUR (v)
            is_slow[v] = (bits)(LANE_NUMBERS + v * LANES < (double)(count - k));
        EACH_OF_FOUR (v)
            decay[v] = load(engine->lambda + k + v * LANES) * (chunk->span * (-IEEE_LOG2_E / 2));
        EACH_OF_FOUR (v)
            decay[v] = (vec)((bits)decay[v] & is_slow[v]);
        exp2m1(decay, LEAST_EXPONENT);
        EACH_OF_FOUR (v) {
            double *modes = engine->state.amplitude + k + v * LANES;
            vec amplitude = mul_add(load(modes), decay[v], load(modes));

            middle[k / LANES + v] = (vec)((bits)amplitude & is_slow[v]);
            store(modes, flush(mul_add(amplitude, decay[v], amplitude), NEGLIGIBLE));
        }
    }
}

/* The series about the middle, with half the chunk as the unit of time; returns its length.
 * It uses up the amplitudes. On an even grid, black noise takes that of the mean over a step. */
INLINE size_t sum_moments(const struct noise_pulses *engine, const struct chunk *chunk,
                          vec *amplitude, double *coefficient, int black)
{
    size_t count = NODES * chunk->slow, first = 0, powers = 0;
    double half = chunk->span / 2, fastest = engine->lambda[count - 1] * half;
    vec moment[ROUND_UP(MOST_POWERS, LANES) + 4];

    for (size_t k = 0; black && chunk->is_even && k < count; k += LANES) {
        vec u = load(engine->lambda + k) * (half / (double)chunk->count), square = u * u;
        vec sinh_over_u = linear(square, 1. / 5040, 1. / 362880);

        UNROLLED_FOR (int j = 5; j > 0; j -= 2)
            sinh_over_u = mul_add(sinh_over_u, square, splat(engine->inverse_factorial[j]));
        amplitude[k / LANES] *= sinh_over_u;
    }
    do {
        vec total[4] = {{0}};

        for (size_t k = first; k < count; k += LANES) {
            vec z = load(engine->lambda + k) * -half, square = z * z;
            vec even = amplitude[k / LANES], odd = even * z;

            total[0] += even;
            total[1] += odd;
            total[2] = mul_add(even, square, total[2]);
            total[3] = mul_add(odd, square, total[3]);
            amplitude[k / LANES] = even * (square * square);
        }
        EACH_OF_FOUR (v)
            moment[powers + v] = total[v];
        while (first < count && engine->lambda[first + LANES - 1] * half <= REACH[powers / 4])
            first += LANES;
        powers += 4;
    } while (powers < MOST_POWERS && fastest > REACH[powers / 4 - 1]);
    EACH_OF_FOUR (v)
        moment[powers + v] = splat(0);
    for (size_t j = 0; j < powers; j += LANES)
        store(coefficient + j, sum_each(moment + j) * load(engine->inverse_factorial + j +
                                                           (black && !chunk->is_even)));
    return powers;
}

/* Eight vectors of the signal from sample i on: the polynomial, or for black noise the step times
 * its value at the step's middle. */
INLINE void evaluate(struct chunk *chunk, size_t i, const double *coefficient, size_t powers,
                     double scale, int black)
{
    const double *t = TIMES(chunk);
    double start = t[-1], shift = black ? -1 - 1 / (double)chunk->count : -1;
    vec x[8], value[8];

    UNROLLED_FOR (int v = 0; v < 8; v++) {
        x[v] = linear(load(t + i + v * LANES) - start, shift, scale);
        value[v] = splat(0);
    }
    for (size_t j = powers; j-- > 0;) {
        vec next = splat(coefficient[j]);

        UNROLLED_FOR (int v = 0; v < 8; v++)
            value[v] = mul_add(value[v], x[v], next);
    }
    UNROLLED_FOR (int v = 0; v < 8; v++)
        store(chunk->signal + i + v * LANES,
              black ? value[v] * load(chunk->step + i + v * LANES) : value[v]);
}

/* Four vectors of black noise at any steps: the divided difference of the integral. */
INLINE void integrate(struct chunk *chunk, size_t i, const double *coefficient, size_t powers,
                      double scale)
{
    const double *t = TIMES(chunk);
    vec x[4], before[4], value[4] = {{0}}, mean[4] = {{0}};

    EACH_OF_FOUR (v)
        x[v] = linear(load(t + i + v * LANES) - t[-1], -1, scale);
    EACH_OF_FOUR (v)
        before[v] = linear(load(t + i + v * LANES - 1) - t[-1], -1, scale);
    for (size_t j = powers; j-- > 0;) {
        EACH_OF_FOUR (v)
            value[v] = mul_add(value[v], x[v], splat(coefficient[j]));
        EACH_OF_FOUR (v)
            mean[v] = mul_add(mean[v], before[v], value[v]);
    }
    EACH_OF_FOUR (v)
        store(chunk->signal + i + v * LANES, mean[v] * load(chunk->step + i + v * LANES));
}

/* Sets the signal to what the slow modes give, and takes them to the chunk's end. */
APART void expand_slow_modes(struct noise_pulses *engine, struct chunk *chunk, int black)
{
    ALIGNED double coefficient[ROUND_UP(MOST_POWERS, LANES)];
    vec middle[MAX_MODES / LANES];
    double scale = chunk->span > 1e-300 ? 2 / chunk->span : 0;

    advance_slow_modes(engine, chunk, middle);
    size_t powers = sum_moments(engine, chunk, middle, coefficient, black);

    if (black && !chunk->is_even) {
        for (size_t i = 0; i < chunk->count; i += ABREAST)
            integrate(chunk, i, coefficient, powers, scale);
    } else {
        for (size_t i = 0; i < chunk->count; i += 8 * LANES)
            evaluate(chunk, i, coefficient, powers, scale, black);
    }
}
