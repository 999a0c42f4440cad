/* A chunk of the pulse engine's samples: its times, its births and its output. */
#include "../pulses/pulses.h"

struct chunk {
    ALIGNED double edge[MAX_LANES + CHUNK]; /* the samples' times, after the one before them */
    ALIGNED double step[CHUNK];
    ALIGNED double newborn[CHUNK];             /* integrals from a birth to the next sample */
    ALIGNED double signal[2 * CHUNK];          /* the second half takes pulses' overrun */
    vec half_decay[MAX_MODES / LANES + 4 + 1]; /* the slow modes' expm1 over half of it */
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
