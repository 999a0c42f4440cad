/* Batches of pulses: the reference engine's times to the bit, and its decay rates to rounding. */
#include "../../../ranlib.h"

#define FLOAT_MANTISSA_BITS 23
#define FLOAT_MANTISSA_MASK ((1 << FLOAT_MANTISSA_BITS) - 1)
#define FLOAT_EXPONENT_OF_HALF 126
#define FLOAT_BITS_OF_ONE 0x3F800000
#define MAX_DOUBLINGS 32                   /* the least uniform is about 2^-31 */
#define LONGEST_PULSE (RANLIB_Q_COUNT + 2) /* in uniforms */

#define FLOAT_LANES (2 * LANES)

typedef uint32_t words __attribute__((vector_size(8 * LANES)));

/* The states that follow `state` by i + 1 draws, i + 2, and so on. */
INLINE ints leap(const struct leaps *leaps, size_t i, uint32_t state, uint32_t modulus)
{
    bits pairs = (bits)load(leaps->quotient + i), wide = (bits){0} + state;
    words power = (words)load(leaps->power + i);
    bits quotient =
        low_product(pairs, wide) >> 32 | (low_product(pairs >> 32, wide) & ~(uint64_t)UINT32_MAX);
    ints rest = (ints)(power * state - (words)quotient * modulus - modulus);

    return rest + (rest >> 31 & (int32_t)modulus);
}

ROUTINE void ranlib_uniforms(const struct leaps *leaps, const struct noise_seed *seed,
                             float *restrict uniform)
{
    uint32_t first = (uint32_t)seed->word[0], second = (uint32_t)seed->word[1];
    ALIGNED int32_t combined[UNIFORMS];

    for (size_t i = 0; i < UNIFORMS; i += FLOAT_LANES) {
        ints z = leap(&leaps[0], i, first, RANLIB_MODULUS1) -
                 leap(&leaps[1], i, second, RANLIB_MODULUS2);

        z += (z - 1) >> 31 & (int32_t)(RANLIB_MODULUS1 - 1);
        memcpy(combined + i, &z, sizeof z);
    }
    for (size_t i = 0; i < UNIFORMS; i++)
        uniform[i] = (float)(combined[i] * RANLIB_UNIFORM_SCALE);
}

/* Algorithm SA without branches, started at every uniform: where the next pulse starts is
 * known only once this one is. */
struct exponentials {
    ALIGNED float fraction[UNIFORMS];
    ALIGNED int32_t doublings[UNIFORMS];
    ALIGNED int32_t following[UNIFORMS]; /* the first uniform of the next pulse */
};

ROUTINE void try_exponentials(const float *uniform, int rate_draws, struct exponentials *tried)
{
    static const float q[RANLIB_Q_COUNT] = RANLIB_Q;
    ints place = {0};

    for (int lane = 0; lane < FLOAT_LANES; lane++)
        place[lane] = lane;
    for (size_t i = 0; i < UNIFORMS; i += FLOAT_LANES, place += FLOAT_LANES) {
        /* One bit lower, since a power of two must double past 1 and not just to it. */
        ints below = (ints)load(uniform + i) - 1;
        ints doublings = FLOAT_EXPONENT_OF_HALF - (below >> FLOAT_MANTISSA_BITS);
        floats u = __builtin_convertvector((below & FLOAT_MANTISSA_MASK) + 1, floats) * 0x1p-23f;
        floats least = lesser_floats((floats)load(uniform + i + 1), (floats)load(uniform + i + 2));
        ints rejected = u > q[0], following = place + (1 + rate_draws) - rejected - rejected;

        UNROLLED_FOR (int k = 1; k < RANLIB_Q_COUNT - 1; k++) {
            /* A draw that is not made gains 1, and so is never the least. */
            ints drawn = u > q[k];
            if (k == 3 && !any((bits)((bits)drawn != 0)))
                break; /* as 39 vectors in 40 do, or more */
            floats penalty = (floats)(~drawn & FLOAT_BITS_OF_ONE);

            least = lesser_floats(least, (floats)load(uniform + i + 2 + k) + penalty);
            following -= drawn;
        }
        ints fraction = (rejected & (ints)(least * q[0])) | (~rejected & (ints)u);

        memcpy(tried->fraction + i, &fraction, sizeof fraction);
        memcpy(tried->doublings + i, &doublings, sizeof doublings);
        memcpy(tried->following + i, &following, sizeof following);
    }
}

/* This and draw_philox leave each pulse's uniform in place of its decay rate. */
ROUTINE void draw_ranlib(struct noise_pulses *engine)
{
    static const float q[RANLIB_Q_COUNT] = RANLIB_Q;
    struct batch *batch = &engine->batch;
    unsigned long *word = batch->next.seed.word;
    ALIGNED float uniform[UNIFORMS + LONGEST_PULSE];
    float whole_part[MAX_DOUBLINGS] = {0}, tau = (float)engine->info.tau;
    struct exponentials tried;
    double birth = batch->first.last_birth;
    size_t count = 0, at = 0;

    for (int i = 1; i < MAX_DOUBLINGS; i++)
        whole_part[i] = whole_part[i - 1] + q[0];
    memset(uniform + UNIFORMS, 0, LONGEST_PULSE * sizeof *uniform);
    ranlib_uniforms(engine->leaps, &batch->first.seed, uniform);
    try_exponentials(uniform, !NOISE_IS_SINGLE_RATE(&engine->law), &tried);

    for (; count < BATCH && at + LONGEST_PULSE <= UNIFORMS; count++) {
        birth += (whole_part[tried.doublings[at]] + tried.fraction[at]) * tau;
        at = (size_t)tried.following[at];
        batch->birth[count] = birth;
        batch->lambda[count] = uniform[at - 1];
    }
    batch->count = count;
    word[0] = (unsigned long)((uint64_t)word[0] * engine->leaps[0].power[at - 1] % RANLIB_MODULUS1);
    word[1] = (unsigned long)((uint64_t)word[1] * engine->leaps[1].power[at - 1] % RANLIB_MODULUS2);
}

ROUTINE void draw_philox(struct batch *batch, double mean_gap)
{
    bits for_gap[BATCH / LANES], for_rate[BATCH / LANES], index[INTERLEAVED];
    double birth = batch->first.last_birth;

    for (size_t k = 0; k < BATCH / LANES; k += INTERLEAVED) {
        UNROLLED_FOR (int v = 0; v < INTERLEAVED; v++)
            index[v] = count_from(batch->first.drawn + (k + v) * LANES);
        philox(&batch->first.seed, (bits){0}, index, INTERLEAVED, for_gap + k, for_rate + k);
    }
    for (size_t k = 0; k < BATCH / LANES; k++) {
        store(batch->birth + k * LANES, mean_gap * reference_log(to_uniform(for_gap[k])));
        store(batch->lambda + k * LANES, to_uniform(for_rate[k]));
    }
    for (size_t i = 0; i < BATCH; i++)
        batch->birth[i] = birth -= batch->birth[i];
    batch->count = BATCH;
}

/* As noise_decay_rate; in two passes, whose shorter chains overlap better. */
ROUTINE void invert_law(struct batch *batch, const struct rate_law *given)
{
    const struct rate_law law = *given;
    double *lambda = batch->lambda, to_exponent = IEEE_LOG2_E / (law.power == 0 ? 1 : law.power);
    size_t count = batch->count;

    for (size_t i = 0; i < count; i += 4 * LANES) {
        vec x[4];

        EACH_OF_FOUR (v)
            x[v] = load(lambda + i + v * LANES) * (law.power == 0 ? law.log_ratio : law.growth);
        if (law.power != 0)
            logarithm_1p(x);
        EACH_OF_FOUR (v)
            store(lambda + i + v * LANES, x[v] * to_exponent);
    }
    for (size_t i = 0; i < count; i += 4 * LANES) {
        vec x[4];

        EACH_OF_FOUR (v)
            x[v] = load(lambda + i + v * LANES);
        exp2m1(x, LEAST_EXPONENT);
        EACH_OF_FOUR (v)
            store(lambda + i + v * LANES,
                  lesser(linear(x[v], law.lambdamin, law.lambdamin), splat(law.lambdamax)));
    }
}

ROUTINE void draw_with_law(struct noise_pulses *engine, struct bookmark first,
                           const struct rate_law *law, double mean_gap)
{
    struct batch *batch = &engine->batch;

    batch->next = batch->first = first;
    if (batch->first.seed.kind == NOISE_RANLIB)
        draw_ranlib(engine);
    else
        draw_philox(batch, mean_gap);
    batch->next.drawn += batch->count;
    batch->next.last_birth = batch->birth[batch->count - 1];
    batch->used = 0;
    batch->birth[batch->count] = NAN; /* ends every search */

    /* Harmless values for the lanes past the last pulse. */
    for (size_t i = batch->count; i < BATCH + MAX_LANES; i++)
        batch->lambda[i] = 0.5;
    invert_law(batch, law);
}

ROUTINE void draw_batch(struct noise_pulses *engine, const struct bookmark *first)
{
    draw_with_law(engine, *first, &engine->law, engine->info.tau);
}

/* The pulses alive at the origin, as generator.c draws them: `birth` holds their ages. */
ROUTINE int draw_survivors(struct noise_pulses *engine, const struct noise_watch *watch)
{
    struct batch *batch = &engine->batch;
    struct rate_law law = noise_survivor_law(&engine->info);
    struct bookmark place = batch->first;
    ALIGNED double amplitude[BATCH];
    double work = 0;
    size_t alive;

    do {
        if (noise_should_stop(watch, &work, BATCH))
            return NOISE_INTERRUPTED;
        draw_with_law(engine, place, &law, 1 / engine->info.average);
        for (size_t i = 0; i < BATCH; i += LANES)
            store(amplitude + i, vector_exp(-load(batch->birth + i)));
        for (alive = 0; alive < BATCH && batch->birth[alive] < engine->ndecay;)
            alive++;
        add_pulses(engine, batch->lambda, amplitude, alive, engine->state.amplitude, NULL);
        place = batch->next;
    } while (alive == BATCH);

    place.drawn = batch->first.drawn + alive + 1;
    place.last_birth = 0;
    draw_batch(engine, &place);
    return NOISE_OK;
}
