/* The reference engine. Frozen: a seed's bits never change. */
#include "strict_arithmetic.h"

#include "ieee_math.h"
#include "noise_internal.h"
#include "philox.h"
#include "ranlib.h"

#include <math.h>

/* What drawing a pulse counts towards NOISE_WATCH_INTERVAL. */
#define DRAW_WORK 10

/* One sample's new pulses, kept apart from the generator until nothing can fail. */
struct arrivals {
    struct pulse_train train;
    struct node *alive;
    double area_of_dead; /* of the pulses that died before the sample */
};

/* Paces a call's looks at its watch. */
struct pacer {
    const struct noise_watch *watch;
    double work;
};

static void draw_pulse(struct pulse_train *train, const struct rate_law *law, double mean_gap)
{
    unsigned long *word = train->seed.word;
    double uniform[2] = {0, 0};

    if (train->seed.kind == NOISE_RANLIB) {
        train->upcoming.tk += ranlib_genexp(word, (float)mean_gap);
        if (!NOISE_IS_SINGLE_RATE(law))
            uniform[1] = ranlib_ranf(word);
    } else {
        philox_uniforms(word, train->drawn, uniform);
        train->upcoming.tk -= mean_gap * ieee_log(uniform[0]);
    }
    train->upcoming.lambda = noise_decay_rate(law, uniform[1]);
    train->drawn += 1;
}

/* The pulses alive at time 0. Their ages, in decay times, are themselves a Poisson
 * process, of rate `average`, so the count needs no draw of its own. */
static int draw_survivors(const struct noise_generator *generator, struct arrivals *arrivals,
                          struct pacer *pacer)
{
    struct pulse_train *train = &arrivals->train;
    struct rate_law law = noise_survivor_law(&generator->info);

    for (;;) {
        struct pulse pulse;

        draw_pulse(train, &law, 1 / generator->info.average);
        if (train->upcoming.tk >= generator->ndecay)
            break;
        pulse.lambda = train->upcoming.lambda;
        pulse.tk = -train->upcoming.tk / pulse.lambda;
        if (pulse.tk > train->last_birth)
            train->last_birth = pulse.tk;
        if (Append(&arrivals->alive, pulse) != NOISE_OK)
            return NOISE_NO_MEMORY;
        if (noise_should_stop(pacer->watch, &pacer->work, DRAW_WORK))
            return NOISE_INTERRUPTED;
    }
    train->upcoming.tk = 0;
    draw_pulse(train, &generator->law, generator->info.tau);
    return NOISE_OK;
}

/* A pulse that is dead by time t never enters a list, so a long gap takes no memory. */
static int draw_until(const struct noise_generator *generator, double t, struct arrivals *arrivals,
                      struct pacer *pacer)
{
    struct pulse_train *train = &arrivals->train;

    while (train->upcoming.tk <= t) {
        if (!noise_is_alive(train->upcoming, t, generator->ndecay))
            arrivals->area_of_dead += noise_area_since_birth(train->upcoming, t);
        else if (Append(&arrivals->alive, train->upcoming) != NOISE_OK)
            return NOISE_NO_MEMORY;
        train->last_birth = train->upcoming.tk;
        draw_pulse(train, &generator->law, generator->info.tau);
        if (noise_should_stop(pacer->watch, &pacer->work, DRAW_WORK))
            return NOISE_INTERRUPTED;
    }
    return NOISE_OK;
}

/* Adds the pulses born by time t (since the origin) to the list, all or none. */
static int advance(struct noise_generator *generator, double t, double *area_of_dead,
                   struct pacer *pacer)
{
    struct arrivals arrivals;
    struct node **end = &arrivals.alive;
    int status = NOISE_OK;

    arrivals.train = generator->train;
    arrivals.alive = NULL;
    arrivals.area_of_dead = 0;
    if (arrivals.train.drawn == 0)
        status = draw_survivors(generator, &arrivals, pacer);
    if (status == NOISE_OK)
        status = draw_until(generator, t, &arrivals, pacer);
    if (status != NOISE_OK) {
        noise_free_list(&arrivals.alive);
        return status;
    }

    while (*end != NULL)
        end = &(*end)->next;
    *end = generator->list;
    generator->list = arrivals.alive;
    generator->train = arrivals.train;
    *area_of_dead = arrivals.area_of_dead;
    return NOISE_OK;
}

/* Runs from time 0 to the first pulse at or after fillUpTime. */
static int fill_up(struct noise_generator *generator, struct pacer *pacer)
{
    double start = generator->info.fillUpTime, unused;
    int status;

    draw_pulse(&generator->train, &generator->law, generator->info.tau);
    status = advance(generator, start, &unused, pacer);
    if (status == NOISE_OK && generator->train.last_birth < start) {
        start = generator->train.upcoming.tk;
        status = advance(generator, start, &unused, pacer);
    }
    Process_List(&generator->list, start, generator->ndecay);
    generator->start_time = generator->time = start;
    return status;
}

int noise_init(struct noise_generator *generator, const struct noise_parameters *parameters,
               struct noise_seed seed, const struct noise_watch *watch)
{
    struct pacer pacer = {NULL, 0};
    int status = noise_derive(parameters, &generator->info);

    generator->list = NULL;
    if (status == NOISE_OK)
        status =
            noise_check_start(&generator->info, parameters->ndecay, &seed, NOISE_MAX_LIST_PULSES);
    if (status != NOISE_OK)
        return status;

    generator->law = noise_birth_law(&generator->info);
    generator->ndecay = parameters->ndecay;
    generator->train.seed = seed;
    generator->train.drawn = generator->train.upcoming.tk = 0;
    generator->train.upcoming.lambda = generator->info.lambdamin;
    generator->train.last_birth = generator->start_time = generator->time = -HUGE_VAL;
    generator->origin = generator->samples = generator->integral = 0;

    pacer.watch = watch;
    if (seed.kind == NOISE_RANLIB)
        status = fill_up(generator, &pacer);
    if (status != NOISE_OK)
        noise_free(generator);
    return status;
}

static int take_sample(struct noise_generator *generator, double t, struct noise_record *record,
                       struct pacer *pacer)
{
    const struct info *info = &generator->info;
    double origin = generator->time == -HUGE_VAL ? t : generator->origin;
    double before = generator->time - origin, now = t - origin, area_of_dead;
    int status;

    if (noise_should_stop(pacer->watch, &pacer->work,
                          DRAW_WORK + generator->ndecay * info->average))
        return NOISE_INTERRUPTED;
    status = advance(generator, now, &area_of_dead, pacer);
    if (status != NOISE_OK)
        return status;

    /* The first sample of black noise only starts the integral. */
    record->signal = 0;
    if (NOISE_IS_BLACK(info) && generator->samples > 0) {
        record->signal = IntegratedResponse(generator->list, before, now) + area_of_dead;
        generator->integral += (record->signal - info->average * (now - before)) / info->sd;
    }
    record->norm_signal = generator->integral;
    if (NOISE_IS_BLACK(info)) {
        Process_List(&generator->list, now, generator->ndecay);
    } else {
        record->signal = noise_prune_and_sum(&generator->list, now, generator->ndecay);
        record->norm_signal = (record->signal - info->average) / info->sd;
    }

    generator->origin = origin;
    record->t = generator->time = t;
    record->kk = generator->samples += 1;
    record->tt = origin + generator->train.last_birth;
    return NOISE_OK;
}

int noise_records(struct noise_generator *generator, const double *times, size_t count,
                  struct noise_record *records, const struct noise_watch *watch)
{
    struct pacer pacer = {NULL, 0};
    int status =
        noise_check_call(&generator->info, generator->origin, generator->time, times, count);
    size_t i;

    pacer.watch = watch;
    for (i = 0; i < count && status == NOISE_OK; i++) {
        status = take_sample(generator, times[i], &records[i], &pacer);
        records[i].listLength = (double)Get_List_Length(generator->list);
    }
    return status;
}

int noise_next(struct noise_generator *generator, double t, struct noise_record *record,
               const struct noise_watch *watch)
{
    return noise_records(generator, &t, 1, record, watch);
}

double noise_next_value(struct noise_generator *generator, double t)
{
    double value, endless = HUGE_VAL;

    return noise_fill(generator, &t, 1, &value, 0, NULL) == NOISE_OK ? value : endless - endless;
}

int noise_fill(struct noise_generator *generator, const double *times, size_t count, double *out,
               int raw, const struct noise_watch *watch)
{
    struct pacer pacer = {NULL, 0};
    int status =
        noise_check_call(&generator->info, generator->origin, generator->time, times, count);
    size_t i;

    pacer.watch = watch;
    for (i = 0; i < count && status == NOISE_OK; i++) {
        struct noise_record record;

        status = take_sample(generator, times[i], &record, &pacer);
        if (status == NOISE_OK)
            out[i] = raw ? record.signal : record.norm_signal;
    }
    return status;
}

void noise_free(struct noise_generator *generator)
{
    noise_free_list(&generator->list);
}
