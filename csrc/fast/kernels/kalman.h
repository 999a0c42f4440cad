/* The filter's recursion for the covariance: see filter.h. `general` is a constant in each copy
 * of these loops; where it is 0 there is one stage, and no mode turns. */

/* Below this part of its prior value, what the past leaves unknown of a step is rounding. */
#define ROUNDING_FLOOR 0x1p-48
/* A variance must be this many times the floor for a likelihood to rest on it. */
#define SAFE_MARGIN 1e3
#define PANEL 6 /* vectors of a row of `explained` that stay in registers together */

/* The filter's work: vectors of w. The first three are in faded units. */
#define GAIN(filter, w) ((filter)->work)
#define FADED(filter, w) ((filter)->work + (w))
#define FORESEEN(filter, w) ((filter)->work + 2 * (w))
#define UNKNOWN(filter, w, j) ((filter)->work + (3 + (j)) * (w))

INLINE void propagate_panel(struct filter *filter, size_t w, size_t first, int vectors, int updates,
                            double precision)
{
    const double *gain = GAIN(filter, w), *coupling = FADED(filter, w);
    double *restrict row = filter->explained + first, *foreseen = FORESEEN(filter, w) + first;
    vec weighted[PANEL], total[2][PANEL];

    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        weighted[v] = load(gain + first + v * LANES) * precision;
        total[0][v] = total[1][v] = splat(0);
    }
    /* Two rows at a time, which halves the chains of additions. */
    for (size_t i = 0, rows = filter->system.tracked; i < rows; i += 2) {
        UNROLLED_FOR (int r = 0; r < 2; r++, row += w) {
            vec own_gain = splat(gain[i + r]), own_coupling = splat(coupling[i + r]);

            UNROLLED_FOR (int v = 0; v < vectors; v++) {
                vec part = load(row + v * LANES);

                if (updates)
                    store(row + v * LANES, part = mul_add(weighted[v], own_gain, part));
                total[r][v] = mul_add(part, own_coupling, total[r][v]);
            }
        }
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        store(foreseen + v * LANES, total[0][v] + total[1][v]);
}

/* explained += precision gain gain', if it `updates`; in the same pass, foreseen = explained
 * faded. */
INLINE void propagate(struct filter *filter, size_t w, int updates, double precision)
{
    const size_t held = (REGISTERS > 16 ? PANEL : PANEL / 2 + 1) * LANES;
    size_t first = 0;

    for (; w - first > held; first += held)
        propagate_panel(filter, w, first, held / LANES, updates, precision);
    UNROLLED_FOR (size_t rest = WIDTH_UNIT(LANES); rest <= held; rest += WIDTH_UNIT(LANES)) {
        if (w - first == rest)
            propagate_panel(filter, w, first, rest / LANES, updates, precision);
    }
}

/* Adds the last observation, where no further step is at hand to do so in passing. */
ROUTINE void add_gain(struct filter *filter, double precision)
{
    size_t w = filter->system.width;
    const double *gain = GAIN(filter, w);

    for (size_t k = 0; k < w; k += LANES) {
        vec weighted = load(gain + k) * precision;
        double *row = filter->explained + k;

        for (size_t i = 0; i < filter->system.tracked; i++, row += w)
            store(row, mul_add(weighted, splat(gain[i]), load(row)));
    }
}

/* Moves the fading into the covariance, before that overflows. */
ROUTINE void apply_fading(struct filter *filter)
{
    size_t w = filter->system.width;
    double *fading = filter->fading, *turn = filter->fading_turn;

    for (size_t i = 0; i < filter->system.tracked; i += 2) {
        for (size_t k = 0; k < w; k += LANES) {
            double *row = filter->explained + i * w + k;
            vec even = rotate(load(fading + k), load(turn + k), load(row));
            vec odd = rotate(load(fading + k), load(turn + k), load(row + w));

            store(row, mul_add(odd, splat(turn[i]), even * fading[i]));
            store(row + w, mul_add(even, splat(turn[i + 1]), odd * fading[i + 1]));
        }
    }
    for (size_t k = 0; k < w; k += LANES) {
        store(fading + k, splat(1));
        store(turn + k, splat(0));
    }
}

INLINE vec turn_if(int general, const double *real, const double *turn, double sign, size_t k,
                   vec x)
{
    return general ? rotate(load(real + k), sign * load(turn + k), x) : load(real + k) * x;
}

/* unknown = (the modes' covariance) coupling. Returns, by lanes, the coupling's prior variance. */
INLINE vec look_ahead(struct filter *filter, size_t w, int general, const double *coupling,
                      int updates, double precision, double *restrict unknown)
{
    const struct system *system = &filter->system;
    vec prior = splat(0);

    for (size_t k = 0; k < w; k += LANES)
        store(FADED(filter, w) + k,
              turn_if(general, filter->fading, filter->fading_turn, -1, k, load(coupling + k)));
    propagate(filter, w, updates, precision);
    for (size_t k = 0; k < w; k += LANES) {
        vec c = load(coupling + k), foreseen = load(FORESEEN(filter, w) + k);
        vec whole = turn_if(general, system->variance, system->pair_covariance, 1, k, c);

        store(unknown + k,
              whole - turn_if(general, filter->fading, filter->fading_turn, 1, k, foreseen));
        prior = mul_add(whole, c, prior);
    }
    return prior;
}

/* Takes in an observation whose variance, without its error, stands in the step. */
INLINE double weigh_observation(struct filter *filter, double *step, size_t w, size_t m,
                                double error, double rounding)
{
    double variance = step[RENEWAL(w, m)] + error;
    double precision = variance > 1e-290 ? 1 / variance : 0;

    filter->is_singular |= !(variance > SAFE_MARGIN * rounding + 1e-290);
    step[PRECISION(w, m)] = precision;
    step[DISTRUST(w, m)] = precision > 0 ? error * precision : 1;
    return precision;
}

/* Fades the modes, and gives the gain in faded units. Returns whether a fading is too low. */
INLINE int fade(struct filter *restrict filter, const double *step, size_t w, size_t m, int general)
{
    vec least = splat(1);

    for (size_t k = 0; k < w; k += LANES) {
        vec keep = load(step + KEEP + k), covariance = load(step + CROSS(w, 0) + k);
        vec fading = load(filter->fading + k), size, gain;

        if (general) {
            vec turn = load(step + TURN(w, m) + k), old_turn = load(filter->fading_turn + k);

            keep = choose((bits)(magnitude(keep) + magnitude(turn) < LEAST_KEEP),
                          splat(2 * LEAST_KEEP), keep);
            vec new_turn = mul_add(keep, old_turn, turn * fading);

            fading = mul_add(keep, fading, -turn * old_turn);
            store(filter->fading_turn + k, new_turn);
            size = mul_add(fading, fading, new_turn * new_turn);
            gain = rotate(fading / size, -new_turn / size, covariance);
        } else {
            size = fading *= greater(keep, splat(LEAST_KEEP));
            gain = covariance * (1.0 / fading);
        }
        store(filter->fading + k, fading);
        store(GAIN(filter, w) + k, gain);
        least = lesser(size, least);
    }
    return any((bits)(least < (general ? LEAST_FADING * LEAST_FADING : LEAST_FADING)));
}

INLINE double observe_alone(struct filter *restrict filter, double *restrict step, size_t w,
                            double last_precision, double error)
{
    const double *coupling = step + COUPLING(w, 1, 0);
    double *unknown = UNKNOWN(filter, w, 0), *cross = filter->stage_cross;
    double rounding =
        ROUNDING_FLOOR * sum(look_ahead(filter, w, 0, coupling, 1, last_precision, unknown));
    double carry = step[CARRY(w, 1)];
    vec total = splat(0);

    for (size_t k = 0; k < w; k += LANES) {
        vec carried = load(cross + k) * carry, with_value = load(unknown + k) + carried;

        store(unknown + k, with_value);
        total = mul_add(with_value + carried, load(coupling + k), total);
    }
    double past = sum(total) + carry * carry * filter->stage_covariance[0];

    if (__builtin_expect(past > rounding, 1))
        step[RENEWAL(w, 1)] += past;
    else
        memset(unknown, 0, w * sizeof *unknown);
    double precision = weigh_observation(filter, step, w, 1, error, rounding);

    for (size_t k = 0; k < w; k += LANES) {
        double *to = step + CROSS(w, 0) + k;
        vec covariance = mul_add(load(step + KEEP + k), load(unknown + k), load(to));

        store(to, covariance);
        store(cross + k, covariance * step[DISTRUST(w, 1)]);
    }
    filter->stage_covariance[0] = step[RENEWAL(w, 1)] * step[DISTRUST(w, 1)];
    return precision;
}

/* A sum of the old state's members, and its covariance with them. */
struct blend {
    double *coupling, carry[MAX_STAGES];
    double *with_modes, with_stages[MAX_STAGES];
};

/* `with_modes` comes with the modes' own part. */
INLINE void complete_blend(const struct filter *filter, size_t w, size_t m, struct blend *blend)
{
    for (size_t l = 0; l < m; l++) {
        const double *cross = filter->stage_cross + l * w;

        add_multiple(blend->with_modes, blend->carry[l], cross, w);
        blend->with_stages[l] = dot(cross, blend->coupling, w);
        for (size_t j = 0; j < m; j++)
            blend->with_stages[l] += filter->stage_covariance[l * m + j] * blend->carry[j];
    }
}

INLINE double covary(const struct blend *a, const struct blend *b, size_t w, size_t m)
{
    double total = dot(a->coupling, b->with_modes, w);

    for (size_t l = 0; l < m; l++)
        total += a->carry[l] * b->with_stages[l];
    return total;
}

/* cross += the new modes' covariance with the blend */
INLINE void step_blend(const double *step, size_t w, size_t m, const struct blend *blend,
                       double *cross)
{
    for (size_t k = 0; k < w; k += LANES)
        store(cross + k, load(cross + k) + turn_if(1, step + KEEP, step + TURN(w, m), 1, k,
                                                   load(blend->with_modes + k)));
}

/* Each hidden stage takes Joseph's form: its gain times the observation comes off before any
 * covariance is formed. Otherwise a tiny step after a gap would cancel the velocity's. Noise
 * at the level of rounding is added to every stage, which keeps the covariance positive. */
INLINE double observe_among_stages(struct filter *restrict filter, double *restrict step, size_t w,
                                   size_t m, double last_precision, double error)
{
    struct blend blend[MAX_STAGES];
    double *renewal = step + RENEWAL(w, m), own[MAX_STAGES], gain[MAX_STAGES], rounding = 0;
    double *observed = UNKNOWN(filter, w, m);

    for (size_t j = 0; j < m; j++) {
        blend[j].coupling = step + COUPLING(w, m, j);
        blend[j].with_modes = UNKNOWN(filter, w, j);
        memcpy(blend[j].carry, step + CARRY(w, m) + j * m, m * sizeof *step);
        double jitter = 2 * ROUNDING_FLOOR *
                        sum(look_ahead(filter, w, 1, blend[j].coupling, j == 0, last_precision,
                                       blend[j].with_modes));

        renewal[j * m + j] += jitter;
        rounding = j == 0 ? jitter : rounding;
    }
    blend[0].with_modes = memcpy(observed, UNKNOWN(filter, w, 0), w * sizeof *observed);
    complete_blend(filter, w, m, &blend[0]);
    for (size_t j = 0; j < m; j++) {
        own[j] = renewal[j];
        renewal[j] += covary(&blend[j], &blend[0], w, m);
    }
    double precision = weigh_observation(filter, step, w, m, error, rounding);
    double distrust = step[DISTRUST(w, m)];

    for (size_t j = 1; j < m; j++) {
        gain[j] = renewal[j] * precision;
        blend[j].coupling = memcpy(UNKNOWN(filter, w, m + j), blend[j].coupling, w * sizeof *step);
        add_multiple(blend[j].coupling, -gain[j], blend[0].coupling, w);
        add_multiple(blend[j].with_modes, -gain[j], UNKNOWN(filter, w, 0), w);
        for (size_t l = 0; l < m; l++)
            blend[j].carry[l] -= gain[j] * blend[0].carry[l];
        complete_blend(filter, w, m, &blend[j]);
    }
    for (size_t i = 1; i < m; i++) {
        double *cross = memcpy(filter->stage_cross + i * w, step + CROSS(w, i), w * sizeof *step);

        add_multiple(cross, -gain[i], step + CROSS(w, 0), w);
        step_blend(step, w, m, &blend[i], cross);
        for (size_t j = 1; j <= i; j++)
            filter->stage_covariance[i * m + j] = filter->stage_covariance[j * m + i] =
                covary(&blend[i], &blend[j], w, m) + renewal[i * m + j] - gain[i] * own[j] -
                gain[j] * own[i] + gain[i] * (gain[j] * own[0] + renewal[j] * distrust);
    }
    step_blend(step, w, m, &blend[0], step + CROSS(w, 0));
    for (size_t k = 0; k < w; k += LANES)
        store(filter->stage_cross + k, load(step + CROSS(w, 0) + k) * distrust);
    for (size_t j = 0; j < m; j++)
        filter->stage_covariance[j] = filter->stage_covariance[j * m] = renewal[j] * distrust;
    return precision;
}

INLINE void describe_general_step(struct filter *filter, double length, double *step)
{
    size_t w = filter->system.width, m = filter->system.stages;

    if (length != filter->described_length) {
        describe_step(filter, filter->described_length = length, filter->described);
        for (size_t k = 0; k < w; k += LANES)
            store(filter->described + KEEP + k, 1.0 + load(filter->described + KEEP + k));
        for (size_t j = 0; j < m; j++)
            filter->described[CARRY(w, m) + j * m + j] += 1;
    }
    memcpy(step, filter->described, filter->system.step_length * sizeof *step);
}

INLINE void plan_in_form(struct filter *filter, size_t w, int general, const double *lengths,
                         const double *errors, size_t count)
{
    const struct system *system = &filter->system;
    size_t m = general ? system->stages : 1, stride = general ? system->step_length : TURN(w, 1);
    ALIGNED double slowest_decay[BLOCK];
    double *step = filter->steps, precision = 0;

    for (size_t i = 0; system->form == PLAIN && i < count; i += LANES)
        store(slowest_decay + i, vector_expm1(load(lengths + i) * -system->slowest));
    /* Each turn describes one step while the divisions of the step before are under way. */
    for (size_t i = 0; i <= count; i++, step += stride) {
        double *last = step - (i > 0 ? stride : 0), error = errors && i > 0 ? errors[i - 1] : 0;

        if (i > 0)
            precision = general ? observe_among_stages(filter, last, w, m, precision, error)
                                : observe_alone(filter, last, w, precision, error);
        if (i < count && general)
            describe_general_step(filter, lengths[i], step);
        else if (i < count && system->form == BLACK)
            describe_black_step(system, w, lengths[i], step);
        else if (i < count)
            describe_plain_step(system, w, lengths[i], slowest_decay[i], step);
        if (i > 0 && fade(filter, last, w, m, general)) {
            add_gain(filter, precision);
            apply_fading(filter);
            precision = 0;
        }
    }
    add_gain(filter, precision);
}

/* The usual widths each get a copy whose loops are unrolled. */
ROUTINE void plan_steps(struct filter *filter, const double *lengths, const double *errors,
                        size_t count)
{
    const size_t unit = WIDTH_UNIT(LANES), w = filter->system.width;

    if (filter->system.form == GENERAL)
        plan_in_form(filter, w, 1, lengths, errors, count);
    else if (w == 2 * unit)
        plan_in_form(filter, 2 * unit, 0, lengths, errors, count);
    else if (w == 3 * unit)
        plan_in_form(filter, 3 * unit, 0, lengths, errors, count);
    else
        plan_in_form(filter, w, 0, lengths, errors, count);
}
