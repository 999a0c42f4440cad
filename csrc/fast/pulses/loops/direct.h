/* Direct superposition: each listed pulse is added to the samples that it reaches. For black noise
 * these are the whole steps after its start. */

/* The most decay times in a step of an even grid. A pulse is continued back to the chunk's start,
 * where it must not overflow. */
#define EVEN_REACH 4.0
#define SPANNED (REGISTERS / 2) /* vectors of the signal */

/* On an even grid, vector k of a pulse is series * stride^k * height. */
struct geometric {
    vec series[ABREAST];
    vec stride[4], height[4];
};

INLINE void describe_series(const struct chunk *chunk, const struct list *list, size_t first,
                            struct geometric *pulses, int black)
{
    vec z[4], decay[4], growth[4];

    EACH_OF_FOUR (v)
        z[v] = load(list->lambda + first + v * LANES) * (chunk->span / CHUNK);
    EACH_OF_FOUR (v)
        decay[v] = z[v] * -IEEE_LOG2_E;
    exp2m1(decay, LEAST_EXPONENT);
    EACH_OF_FOUR (v)
        growth[v] = load(list->lambda + first + v * LANES) * IEEE_LOG2_E *
                    (load(list->start + first + v * LANES) - TIMES(chunk)[-1]);
    exp2m1(growth, 0);
    EACH_OF_FOUR (v) {
        vec power[LANES + 1] = {splat(1.0), 1.0 + decay[v]}, *series = pulses->series + v * LANES;
        vec height = load(list->height + first + v * LANES), in_first_step = power[1];

        if (black)
            in_first_step = choose((bits)(z[v] > 1e-200), -decay[v] / z[v], power[0]);
        UNROLLED_FOR (int k = 2; k <= LANES; k++)
            power[k] = power[k / 2] * power[k - k / 2];
        pulses->stride[v] = power[LANES];
        pulses->height[v] = mul_add(height, growth[v], height);
        UNROLLED_FOR (int k = 0; k < LANES; k++)
            power[k] *= in_first_step;
        transpose(power);
        UNROLLED_FOR (int k = 0; k < LANES; k++)
            series[k] = power[k];
    }
}

/* Up to ABREAST pulses from `first` on, as a product of two small matrices. */
INLINE void superpose_evenly(struct chunk *chunk, struct list *list, size_t first, int black)
{
    size_t count = list->count - first < ABREAST ? list->count - first : ABREAST;
    const double *start = list->start + first;
    ALIGNED double height[SPANNED][ABREAST];
    struct geometric pulses;

    describe_series(chunk, list, first, &pulses, black);
    for (size_t i = 0; i < CHUNK; i += SPANNED * LANES) {
        const double *t = TIMES(chunk) + i - black;
        vec total[SPANNED] = {{0}};
        size_t pulse = 0;

        UNROLLED_FOR (int k = 0; k < SPANNED; k++) {
            EACH_OF_FOUR (v)
                store(height[k] + v * LANES, pulses.height[v]);
            EACH_OF_FOUR (v)
                pulses.height[v] *= pulses.stride[v];
        }
        for (; pulse < count && start[pulse] <= t[0]; pulse++) {
            const double *heights = opaque(height[0] + pulse);

            UNROLLED_FOR (int k = 0; k < SPANNED; k++)
                total[k] = mul_add(pulses.series[pulse], splat(heights[k * ABREAST]), total[k]);
        }
        ALIGNED double when[SPANNED * LANES];

        UNROLLED_FOR (int k = 0; k < SPANNED; k++)
            store(when + k * LANES, load(t + k * LANES));
        for (; pulse < count && start[pulse] <= t[SPANNED * LANES - 1]; pulse++) {
            const double *heights = opaque(height[0] + pulse), *times = opaque(when);

            UNROLLED_FOR (int k = 0; k < SPANNED; k++)
                total[k] =
                    mul_add_from(splat(start[pulse]), load(times + k * LANES), pulses.series[pulse],
                                 splat(heights[k * ABREAST]), total[k]);
        }
        UNROLLED_FOR (int k = 0; k < SPANNED; k++) {
            double *signal = chunk->signal + i + k * LANES;
            vec step = black ? load(chunk->step + i + k * LANES) : splat(1.0);

            store(signal, mul_add(total[k], step, load(signal)));
        }
    }
    EACH_OF_FOUR (v)
        store(list->height + first + v * LANES, pulses.height[v]);
}

/* height 2^x, to 2e-12 of itself, as the product of the new x and `power`. */
INLINE void split_exp2(vec x[4], double height, vec power[4])
{
    static const double fit[] = {1.0,
                                 0.6931471805459335,
                                 0.2402265069581299,
                                 0.05550410941205933,
                                 0.009618129159402558,
                                 0.0013333450568000645,
                                 0.00015403455852453838,
                                 1.5310079402249296e-05,
                                 1.3255224878668817e-06};
    vec rounded[4], rest[4];

    EACH_OF_FOUR (v)
        rounded[v] = x[v] + ROUNDER;
    EACH_OF_FOUR (v)
        rest[v] = x[v] - (rounded[v] - ROUNDER);
    EACH_OF_FOUR (v)
        power[v] = (vec)((bits)splat(height) + ((bits)rounded[v] << MANTISSA_BITS));
    POLYNOMIAL(rest, fit, x);
}

/* One pulse at any times, until it is faint. */
INLINE void superpose_pulse(struct chunk *chunk, const struct list *list, size_t pulse, int black)
{
    const double *t = TIMES(chunk) - black;
    double start = list->start[pulse], height = list->height[pulse], lambda = list->lambda[pulse];
    double rate = lambda * -IEEE_LOG2_E, lifetime = black ? -1 / lambda : 0;
    double size = (double)(((bits)magnitude(splat(height)))[0] >> MANTISSA_BITS) - EXPONENT_BIAS;
    size_t i = list->sample[pulse] / LANES * LANES;

    do {
        vec x[4], power[4], decay[4];

        EACH_OF_FOUR (v)
            x[v] = greater((load(t + i + v * LANES) - start) * rate, splat(LEAST_EXPONENT));
        split_exp2(x, height, power);
        if (black) {
            EACH_OF_FOUR (v)
                decay[v] = load(chunk->step + i + v * LANES) * rate;
            exp2m1(decay, LEAST_EXPONENT);
            EACH_OF_FOUR (v)
                x[v] *= decay[v] * lifetime;
        }
        EACH_OF_FOUR (v)
            store(chunk->signal + i + v * LANES,
                  mul_add_from(splat(start), load(t + i + v * LANES), x[v], power[v],
                               load(chunk->signal + i + v * LANES)));
        i += ABREAST;
        /* It never stops between equal times. */
    } while (i < chunk->count &&
             ((t[i] - start) * rate + size >= -FAINT_BITS - 1 || chunk->step[i] == 0));
}

/* Also takes the pulses' heights to the chunk's end. */
APART void superpose(struct chunk *chunk, struct list *list, int black)
{
    pad_list(list, TIMES(chunk)[-1]);
    if (chunk->is_even && chunk->count == CHUNK) {
        for (size_t first = 0; first < list->count; first += ABREAST)
            superpose_evenly(chunk, list, first, black);
        return;
    }
    for (size_t pulse = 0; pulse < list->count; pulse++)
        superpose_pulse(chunk, list, pulse, black);
    for (size_t i = 0; i < list->count; i += LANES) {
        vec age = chunk->end - load(list->start + i);

        store(list->height + i, load(list->height + i) * vector_exp(-load(list->lambda + i) * age));
    }
}
