/* The fast pulse engine: set-up, start and the public calls. */
#include "../../strict_arithmetic.h"

#include "../../ranlib.h"
#include "pulses.h"

#include <math.h>
#include <string.h>

size_t noise_pulses_size(size_t panels)
{
    return sizeof(struct noise_pulses) +
           SWEPT_CHUNK * (panels * NODES + 2 * MAX_LANES) * sizeof(double);
}

static inline void tabulate_leaps(struct leaps *leaps, uint64_t multiplier, uint64_t modulus)
{
    uint64_t power = 1;

    for (size_t i = 0; i < UNIFORMS; i++) {
        power = power * multiplier % modulus;
        leaps->power[i] = (uint32_t)power;
        leaps->quotient[i] = (uint32_t)((power << 32) / modulus);
    }
}

static void lay_out_modes(struct noise_pulses *engine)
{
    for (int j = 0; j < NODES; j++) {
        double scale = 1;

        for (int k = 0; k < NODES; k++) {
            if (k != OMITTED_POLE)
                scale *= PANEL_NODE[j] + PANEL_NODE[k];
            if (k != j)
                scale /= PANEL_NODE[j] - PANEL_NODE[k];
        }
        engine->weight_scale[j] = scale;
    }
    for (size_t k = 0; k < engine->modes + MAX_LANES; k++) {
        double lambda = PANEL_NODE[k % NODES] / engine->to_panel_units;

        engine->lambda[k] = ldexp(lambda, 2 * (int)(k / NODES));
        engine->lifetime[k] = 1 / engine->lambda[k];
    }
}

static void share_out_births(struct noise_pulses *engine)
{
    double total = 0;

    for (size_t p = 0; p < engine->panels; p++)
        total += engine->birth_rate[p] = exp2(2 * (double)p * engine->law.power);
    for (size_t p = engine->panels; p-- > 0;) {
        double life = FAINT_BITS * log(2.0) * engine->lifetime[NODES * p + NODES / 2];

        engine->birth_rate[p] *= engine->info.nt / total;
        engine->lingering[p] = engine->lingering[p + 1] + engine->birth_rate[p] * life;
    }
}

int noise_pulses_allocate(struct noise_pulses **result, const struct noise_parameters *parameters,
                          struct noise_seed seed)
{
    static const struct pulse_loops *const loops[] = {EACH_KERNEL(ADDRESS_FOR, noise_pulse_loops)};
    int kernel = noise_choose_kernel();
    struct info info;
    int status = noise_derive(parameters, &info);

    *result = NULL;
    if (status == NOISE_OK)
        status = noise_check_start(&info, parameters->ndecay, &seed, NOISE_MAX_LIVE_PULSES);
    if (status != NOISE_OK)
        return status;
    if (kernel == NO_KERNEL)
        return NOISE_BAD_KERNEL;

    /* lambdamin sits on a node, so a single rate is not interpolated at all. */
    double to_panel_units = PANEL_NODE[0] / info.lambdamin;
    size_t panels = (size_t)ilogb(info.lambdamax * to_panel_units) / 2 + 1;
    struct noise_pulses *engine = noise_allocate(noise_pulses_size(panels));

    if (engine == NULL)
        return NOISE_NO_MEMORY;
    memset(engine, 0, noise_pulses_size(panels));
    engine->kernel = kernel;
    engine->loops = loops[kernel];
    engine->info = info;
    engine->law = noise_birth_law(&info);
    engine->ndecay = parameters->ndecay;
    engine->to_panel_units = to_panel_units;
    engine->panels = panels;
    engine->modes = panels * NODES;
    engine->batch.first.seed = seed;
    engine->state.start_time = engine->state.time = -HUGE_VAL;
    for (int j = 0; j < MOST_POWERS + MAX_LANES; j++)
        engine->inverse_factorial[j] = j == 0 ? 1 : engine->inverse_factorial[j - 1] / j;
    lay_out_modes(engine);
    share_out_births(engine);
    if (seed.kind == NOISE_RANLIB) {
        tabulate_leaps(&engine->leaps[0], RANLIB_MULTIPLIER1, RANLIB_MODULUS1);
        tabulate_leaps(&engine->leaps[1], RANLIB_MULTIPLIER2, RANLIB_MODULUS2);
    }
    *result = engine;
    return NOISE_OK;
}

/* Brings the bank to time t without counting a step of the integral. */
static int skip_to(struct noise_pulses *engine, double t, const struct noise_watch *watch)
{
    double unused;
    int status = engine->loops->sample_pulses(engine, &t, 1, &unused, 1, watch);

    engine->state.integral = 0;
    return status;
}

/* Runs from time 0 to the first pulse at or after fillUpTime. */
static int fill_up(struct noise_pulses *engine, const struct noise_watch *watch)
{
    const struct batch *batch = &engine->batch;

    engine->state.time = 0;
    engine->loops->draw_batch(engine, &batch->first);
    int status = skip_to(engine, engine->info.fillUpTime, watch);
    double last_birth = batch->used > 0 ? batch->birth[batch->used - 1] : batch->first.last_birth;

    if (status == NOISE_OK && last_birth < engine->info.fillUpTime)
        status = skip_to(engine, batch->birth[batch->used], watch);
    engine->state.start_time = engine->state.time;
    return status;
}

int noise_pulses_create(struct noise_pulses **engine, const struct noise_parameters *parameters,
                        struct noise_seed seed, const struct noise_watch *watch)
{
    int status = noise_pulses_allocate(engine, parameters, seed);

    if (status != NOISE_OK)
        return status;
    if (seed.kind == NOISE_RANLIB)
        status = fill_up(*engine, watch);
    else
        status = (*engine)->loops->draw_survivors(*engine, watch);
    if (status != NOISE_OK) {
        noise_pulses_free(*engine);
        *engine = NULL;
    }
    return status;
}

static int sample(struct noise_pulses *engine, const double *times, size_t count, double *out,
                  int raw, const struct noise_watch *watch)
{
    struct pulse_state *state = &engine->state;

    if (!state->sampled) {
        if (state->time == -HUGE_VAL)
            state->origin = state->time = times[0];
        if (skip_to(engine, times[0], watch) != NOISE_OK)
            return NOISE_INTERRUPTED;
        /* The first time is now a repeat: the same signal, or an integral over no time. */
        state->sampled = 1;
    }
    return engine->loops->sample_pulses(engine, times, count, out, raw, watch);
}

static int sample_or_undo(struct noise_pulses *engine, const double *times, size_t count,
                          double *out, int raw, const struct noise_watch *watch)
{
    struct pulse_state state = engine->state;
    struct bookmark first = engine->batch.first;
    size_t used = engine->batch.used;
    int status = sample(engine, times, count, out, raw, watch);

    if (status != NOISE_OK) {
        engine->state = state;
        engine->loops->draw_batch(engine, &first);
        engine->batch.used = used;
        memset(ARRIVALS(engine), 0, SWEPT_CHUNK * ARRIVALS_LENGTH(engine) * sizeof(double));
    }
    return status;
}

int noise_pulses_fill(struct noise_pulses *engine, const double *times, size_t count, double *out,
                      int raw, const struct noise_watch *watch)
{
    double least, greatest;

    if (count == 0)
        return NOISE_OK;
    noise_survey_steps(engine->kernel, times, count, &least, &greatest);
    if (!noise_are_sound(times, count, engine->state.time, least))
        return NOISE_BAD_TIME;
    double ends[2] = {times[0], times[count - 1]};
    int status = noise_check_call(&engine->info, engine->state.origin, engine->state.time, ends, 2);

    if (status != NOISE_OK)
        return status;
    return (watch == NULL ? sample : sample_or_undo)(engine, times, count, out, raw, watch);
}

double noise_pulses_next(struct noise_pulses *engine, double t)
{
    double value;

    return noise_pulses_fill(engine, &t, 1, &value, 0, NULL) == NOISE_OK ? value : NAN;
}

double noise_pulses_origin(const struct noise_pulses *engine)
{
    return engine->state.origin;
}

double noise_pulses_start_time(const struct noise_pulses *engine)
{
    return engine->state.start_time;
}

double noise_pulses_time(const struct noise_pulses *engine)
{
    return engine->state.time;
}

void noise_pulses_free(struct noise_pulses *engine)
{
    noise_release(engine);
}
