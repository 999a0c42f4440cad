/* A chunk of the pulse engine's samples: its times, its births and its output. */

#define ABREAST (4 * LANES) /* what EACH_OF_FOUR (v) covers */
#define OVERRUN (8 * LANES) /* the most that a loop goes past a chunk's last sample */

struct chunk {
    ALIGNED double edge[MAX_LANES + CHUNK + OVERRUN]; /* the samples' times, after the one before */
    ALIGNED double step[CHUNK + OVERRUN];
    ALIGNED double signal[CHUNK + OVERRUN];
    double end, span;
    size_t count;
    size_t slow; /* panels */
    int is_even;
};

#define TIMES(chunk) ((chunk)->edge + MAX_LANES)

/* How far a time may lie from the even grid, in decay times of the fastest pulse. Each chunk has
 * a grid of its own, so the error does not add up. */
#define GRID_TOLERANCE 2e-10

/* The times are padded with the last. */
APART void load_chunk(struct chunk *chunk, const struct pulse_state *state, const double *times,
                      size_t count)
{
    double *t = TIMES(chunk), origin = state->origin;
    size_t whole = count - count % LANES, padded = ROUND_UP(count, LANES) + OVERRUN;

    ASSUME(IS_ALIGNED(chunk));
    ASSUME(count >= 1 && count <= CHUNK);
    chunk->count = count;
    t[-1] = state->time - origin;
    chunk->end = times[count - 1] - origin;
    chunk->span = chunk->end - t[-1];
    chunk->is_even = 0;
    for (size_t i = 0; i < whole; i += LANES)
        store(t + i, load(times + i) - origin);
    for (size_t i = whole; i < padded; i += LANES)
        store(t + i, splat(chunk->end));
    for (size_t i = whole; i < count; i++)
        t[i] = times[i] - origin;
    for (size_t i = 0; i < padded; i += LANES) {
        store(chunk->step + i, load(t + i) - load(t + i - 1));
        store(chunk->signal + i, splat(0));
    }
}

INLINE void prefetch_chunk(const double *times, const double *out)
{
    for (size_t i = 0; i < CHUNK; i += ALIGNMENT / sizeof *times) {
        __builtin_prefetch(times + i);
        __builtin_prefetch(out + i);
    }
}

/* For a chunk of whole vectors. */
INLINE int lies_on_grid(const struct chunk *chunk, int count, double fastest)
{
    double step = chunk->span / count, room = GRID_TOLERANCE / fastest;
    vec worst[2] = {splat(0), splat(0)};

    UNROLLED_FOR (int i = 0; i < count; i += LANES) {
        vec elapsed = load(TIMES(chunk) + i) - TIMES(chunk)[-1];
        vec off = mul_add(LANE_NUMBERS + (i + 1), splat(-step), elapsed);

        worst[i / LANES % 2] = greater(worst[i / LANES % 2], magnitude(off));
    }
    return step > 1e-300 &&
           !any((bits)(greater(worst[0], worst[1]) >= (room < step / 4 ? room : step / 4)));
}

/* The pulses of the batch that are born within a chunk. */
struct births {
    ALIGNED double age[BATCH + LOOKED_AT]; /* at the first sample that each reaches */
    ALIGNED uint64_t sample[BATCH + LOOKED_AT];
    const double *time, *lambda;
    size_t count;
};

/* Where births are few, each finds its sample. */
INLINE size_t place_each_birth(const struct chunk *chunk, const double *birth,
                               struct births *restrict births)
{
    const double *t = TIMES(chunk);
    double inverse_step = chunk->is_even ? CHUNK / chunk->span : 0;
    size_t count = 0;

    for (; birth[count] <= chunk->end; count++) {
        size_t sample = 0;

        if (chunk->is_even) {
            /* The nearest sample of the ideal grid is the right one, or the one before it. */
            sample = (size_t)(int)((birth[count] - t[-1]) * inverse_step + 0.5);
            sample -= (birth[count] <= (t - 1)[sample]) & (sample > 0);
        } else {
            UNROLLED_FOR (size_t half = CHUNK / 2; half > 0; half /= 2)
                sample += half & -(size_t)(t[sample + half - 1] < birth[count]);
        }
        births->sample[count] = sample;
        births->age[count] = t[sample] - birth[count];
    }
    return count;
}

/* Where they are many, each sample counts its births. */
INLINE size_t count_births(const struct chunk *chunk, const double *birth,
                           struct births *restrict births)
{
    size_t count = 0;

    for (uint64_t sample = 0; birth[count] <= chunk->end;) {
        vec t = splat(TIMES(chunk)[sample]);
        bits index = (bits){0} + sample;
        unsigned born = 0;

        UNROLLED_FOR (int i = 0; i < LOOKED_AT; i += LANES) {
            born |= (unsigned)any((bits)(load(birth + count + i) <= t)) << i;
            store(births->age + count + i, t - load(birth + count + i));
            memcpy(births->sample + count + i, &index, sizeof index);
        }
        count += (size_t)__builtin_ctz(~born);
        sample += born != (1u << LOOKED_AT) - 1;
    }
    return count;
}

INLINE void locate_births(struct batch *batch, const struct chunk *chunk, struct births *births)
{
    births->time = batch->birth + batch->used;
    births->lambda = batch->lambda + batch->used;
    births->count = chunk->count == CHUNK ? place_each_birth(chunk, births->time, births)
                                          : count_births(chunk, births->time, births);
    store(births->age + births->count, splat(0));
    batch->used += births->count;
}

/* For black noise: the integrals from the births to the first samples that they reach. */
INLINE void add_first_areas(struct chunk *chunk, const struct births *births)
{
    ALIGNED double area[BATCH];

    for (size_t i = 0; i < births->count; i += LANES) {
        vec lambda = load(births->lambda + i);

        store(area + i, relax(lambda * load(births->age + i)).decay / lambda);
    }
    for (size_t i = 0; i < births->count; i++)
        chunk->signal[births->sample[i]] -= area[i];
}

APART void write_chunk(struct noise_pulses *engine, const struct chunk *restrict chunk,
                       double *restrict out, int raw, int black)
{
    double average = engine->info.average, inverse_sd = 1 / engine->info.sd;
    double integral = engine->state.integral;
    ALIGNED double rise[LANES + CHUNK];
    double *scaled = black ? rise + LANES : out;
    vec running = splat(integral);

    store(rise, splat(0));
    for (size_t i = 0; i < chunk->count; i++)
        scaled[i] = (chunk->signal[i] - average * (black ? chunk->step[i] : 1)) * inverse_sd;
    /* Each lane gains the last LANES steps. Off a grid, that rounding would part equal times. */
    for (size_t i = 0; black && chunk->is_even && i < CHUNK; i += LANES) {
        vec last[LANES];

        UNROLLED_FOR (int back = 0; back < LANES; back++)
            last[back] = load(scaled + i - back);
        store(out + i, running += add_up(last));
    }
    for (size_t i = 0; black && !chunk->is_even && i < chunk->count; i++)
        out[i] = integral += scaled[i];
    engine->state.integral = black ? out[chunk->count - 1] : 0;
    if (raw)
        memcpy(out, chunk->signal, chunk->count * sizeof *out);
    engine->state.signal = chunk->signal[chunk->count - 1];
}
