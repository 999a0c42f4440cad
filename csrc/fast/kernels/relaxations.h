/* The filter's recursion for a PLAIN or a BLACK system, a frame at a time.
 *
 * The modes count in units that fade from the frame's start, in which they stand still. Two
 * products with `explained` give the covariance of the frame's increments, an elimination within
 * that small matrix observes them in turn, and one more product takes them into `explained`. */

/* What the steps of a frame have besides, a step in each lane. */
struct draft {
    vec *fading; /* of each mode, after the step */
    vec *gain;   /* each mode's covariance with the increment; in the end, LANES for each vector of
                  * modes: their covariance with each observation */
    vec own;     /* the variance of the step's own noise, if it is held apart */
    vec past;    /* the rest of the increment's variance */
    vec rounding;
    vec variance, precision; /* of the value, before its error; of the observation */
    vec forgets;             /* 1 where the past was lost in rounding */
};

/* Four modes from k on: turns their keeps into fadings, and fades their couplings and gains. Two
 * modes share a division. */
INLINE void fade_modes(size_t k, vec keep[4], const vec coupling[4], const vec gain[4],
                       struct frame *frame, struct draft *draft)
{
    vec *fadings = draft->fading + k, *gains = draft->gain + k;

    UNROLLED_FOR (int scan = 0; scan < SCANS; scan++)
        EACH keep[v] *= delay(keep[v], 1 << scan, splat(1));
    vec inverse[2] = {1.0 / (keep[0] * keep[1]), 1.0 / (keep[2] * keep[3])};

    EACH fadings[v] = keep[v];
    EACH COUPLINGS(frame)[k + v] = coupling[v] * delay(keep[v], 1, splat(1));
    EACH gains[v] = gain[v] * keep[v ^ 1] * inverse[v / 2];
}

/* A step's own noise is at least half of the increment's variance, so nothing cancels. */
INLINE void describe_plain(const struct system *system, size_t n, vec length, struct frame *frame,
                           struct draft *draft)
{
    vec slowest = vector_expm1(length * -system->slowest), carry = 1.0 + slowest;
    vec renewed = slowest * system->untracked_variance, exponent = length * -IEEE_LOG2_E;
    const double *restrict lambda = system->lambda, *restrict variance = system->variance;

    for (size_t k = 0; k < n; k += 4) {
        vec decay[4], keep[4], coupling[4], gain[4];

        EACH decay[v] = exponent * lambda[k + v];
        if (any((bits)(lesser(lesser(decay[0], decay[1]), lesser(decay[2], decay[3])) <= -0.5)))
            exp2m1(decay, LEAST_KEEP_EXPONENT);
        else
            small_exp2m1(decay);
        EACH
        {
            keep[v] = 1.0 + decay[v];
            coupling[v] = decay[v] - slowest;
            gain[v] = mul_add(decay[v], -carry, -slowest) * variance[k + v];
            renewed = mul_add(decay[v], splat(variance[k + v]), renewed);
        }
        fade_modes(k, keep, coupling, gain, frame, draft);
    }
    set_carry(frame, carry);
    draft->past = mul_add(-2 * carry, renewed, slowest * slowest * system->total_variance);
    draft->own = draft->rounding = splat(0);
}

INLINE void describe_black(const struct system *system, size_t n, vec length, struct frame *frame,
                           struct draft *draft)
{
    vec own = splat(0), prior = splat(0);

    for (size_t k = 0; k < n; k += 4) {
        vec keep[4], coupling[4], gain[4];

        EACH
        {
            struct relaxation mode = relax(length * system->lambda[k + v]);
            double lifetime = system->lifetime[k + v], variance = system->variance[k + v];

            keep[v] = greater(1.0 + mode.decay, splat(exp2(LEAST_KEEP_EXPONENT)));
            coupling[v] = -mode.decay * lifetime;
            gain[v] = coupling[v] * variance;
            own = mul_add(mode.wander, splat(variance * lifetime * lifetime), own);
            prior = mul_add(gain[v], coupling[v], prior);
        }
        fade_modes(k, keep, coupling, gain, frame, draft);
    }
    set_carry(frame, splat(1));
    draft->own = own;
    draft->past = prior;
    draft->rounding = ROUNDING_FLOOR * prior;
}

/* Takes from the gains and the variances what earlier frames explain. Column j of `covariance`
 * gets that of increment j with the later ones. The value before the frame may be uncertain. */
INLINE void recall(const struct filter *filter, size_t n, size_t w, int has_errors,
                   const struct frame *frame, struct draft *draft, vec covariance[LANES])
{
    const vec *coupling = COUPLINGS(frame);
    vec past = draft->past, first = choose((bits)(lane_numbers() == 0), frame->carry[0], splat(0));

    for (size_t k = 0; k < n; k += 4) {
        const double *row = filter->explained + k * w, *column = row + 4 * w + k;
        vec known[2][4] = {{{0}}};
        size_t l = 0;

        for (; l <= k; l += 4) {
            UNROLLED_FOR (int i = 0; i < 4; i++)
                EACH known[i % 2][v] =
                    mul_add(coupling[l + i], splat(row[v * w + l + i]), known[i % 2][v]);
        }
        for (; l < n; l += 4) {
            UNROLLED_FOR (int i = 0; i < 4; i++, column = opaque(column + w))
                EACH known[i % 2][v] = mul_add(coupling[l + i], splat(column[v]), known[i % 2][v]);
        }
        EACH known[0][v] += known[1][v];
        if (has_errors) {
            EACH known[0][v] = mul_add(-first, splat(filter->stage_cross[k + v]), known[0][v]);
            EACH known[1][v] = mul_add(-first, splat(filter->stage_cross[k + v]), known[0][v]);
        }
        EACH draft->gain[k + v] -= known[0][v];
        EACH past = mul_add(-coupling[k + v], known[has_errors][v], past);
    }
    draft->past = past;
    EACH_STEP covariance[j] = splat(0);
    for (size_t k = 0; k < n; k += 4) {
        EACH
        {
            const double *gain = (const double *)(draft->gain + k + v);

            UNROLLED_FOR (int j = 0; j < LANES - 1; j++)
                covariance[j] = mul_add(coupling[k + v], splat(gain[j]), covariance[j]);
        }
    }
}

/* Where rounding is all that is left of step j's past, only its own noise counts. Returns the
 * covariance of that with the later increments. */
ROUTINE __attribute__((noinline, cold)) vec
forget_past(const struct system *system, const struct frame *frame, struct draft *draft, int j)
{
    vec covariance = splat(0);

    for (size_t k = 0; k < system->tracked; k++) {
        double coupling = COUPLINGS(frame)[k][j] / (j > 0 ? draft->fading[k][j - 1] : 1);
        double cross = system->variance[k] * system->lambda[k] * coupling * coupling;

        draft->gain[k][j] = cross / draft->fading[k][j];
        covariance += COUPLINGS(frame)[k] * draft->gain[k][j];
    }
    draft->forgets[j] = 1;
    return covariance;
}

/* Observes the steps in turn. From one division to the next, the chain is as short as can be. */
INLINE void eliminate(struct filter *filter, int black, const double *errors, struct frame *frame,
                      struct draft *draft, vec covariance[LANES])
{
    const double *carry = (const double *)frame->carry, *own = (const double *)&draft->own;
    double *variances = (double *)&draft->variance, *precisions = (double *)&draft->precision;
    vec pasts = draft->past;
    double past = pasts[0] + (errors ? carry[0] * carry[0] * filter->stage_covariance[0] : 0);
    double total = errors ? past + errors[0] : past, next = covariance[0][1];

    draft->forgets = frame->distrust = splat(0);
    EACH_STEP
    {
        if (black && __builtin_expect(!(past > draft->rounding[j]), 0)) {
            covariance[j] = forget_past(&filter->system, frame, draft, j);
            next = covariance[j][(j + 1) % LANES];
            past = 0;
            total = errors ? errors[j] : 0;
        }
        double variance = black ? past + own[j] : past, precision = 0, distrust = 1;

        total = black ? total + own[j] : total;
        if (__builtin_expect(total > LEAST_VARIANCE, 1))
            precision = 1 / total;
        if (errors && __builtin_expect(precision > 0, 1))
            distrust = errors[j] * precision;
        variances[j] = variance;
        precisions[j] = precision;
        if (errors)
            frame->distrust[j] = distrust;
        if (j == LANES - 1)
            break;
        vec column = choose((bits)(lane_numbers() > j), covariance[j], splat(0));
        double share = -next * precision, known = pasts[j + 1];

        total = past = scalar_mul_add(-next * next, precision, known);
        if (errors) {
            double kept = carry[j + 1];
            double carried = scalar_mul_add(next, kept + kept, kept * kept * variance);

            total = scalar_mul_add(distrust, carried,
                                   scalar_mul_add(-next * next, precision, known + errors[j + 1]));
            past = scalar_mul_add(distrust, carried, past);
            share = scalar_mul_add(distrust, kept, share);
        }
        if (j + 2 < LANES)
            next = scalar_mul_add(covariance[j][(j + 2) % LANES], share,
                                  covariance[j + 1][(j + 2) % LANES]);
        vec shares = column * -precision;

        frame->share[j] =
            errors ? choose((bits)(lane_numbers() == j + 1), splat(share), shares) : shares;
        pasts = mul_add(column, shares, pasts);
        covariance[j + 1] = mul_add(column, splat(share), covariance[j + 1]);
        UNROLLED_FOR (int i = j + 2; i < LANES - 1; i++)
            covariance[i] = mul_add(column, splat(opaque(frame->share + j)[i]), covariance[i]);
    }
}

/* The same elimination in the gains, with a mode in each lane. It leaves them in the units of the
 * frame's end. */
INLINE void complete_gains(size_t n, size_t w, int black, struct frame *frame, struct draft *draft)
{
    const double *share = (const double *)frame->share, *precision = opaque(&draft->precision);
    vec remembered[LANES];

    if (black && any((bits)(draft->forgets > 0))) {
        UNROLLED_FOR (int j = 0; j < LANES - 1; j++)
            remembered[j] = frame->share[j] * (1.0 - draft->forgets);
        share = (const double *)remembered;
    }
    for (size_t k = 0; k < w; k += LANES) {
        vec gain[LANES], *gains = GAINS(frame, w, k), fading = last_lanes(draft->fading + k);

        EACH_STEP gain[j] = j < 4 || k + 4 < n ? draft->gain[k + j] : splat(0);
        transpose(gain);
        EACH_STEP
        {
            UNROLLED_FOR (int i = j + 1; i < LANES; i++)
                gain[i] = mul_add(gain[j], splat(share[j * LANES + i]), gain[i]);
        }
        gains[0] = fading;
        EACH_STEP
        {
            draft->gain[k + j] = gain[j] *= fading;
            gains[1 + j] = gain[j] * precision[j];
        }
    }
}

INLINE void explain(struct filter *filter, size_t n, size_t w, const struct frame *frame,
                    const struct draft *draft)
{
    for (size_t l = 0; l < n; l += LANES) {
        vec gains[1 + LANES];

        UNROLLED_FOR (int j = 0; j <= LANES; j++)
            gains[j] = GAINS(frame, w, l)[j];
        for (size_t k = l / 4 * 4; k < n; k += 4) {
            double *row = filter->explained + k * w + l;
            vec total[4];

            const double *own =
                opaque((const double *)(draft->gain + k / LANES * LANES) + k % LANES);
            const double *fading = opaque(draft->fading + k);

            EACH total[v] = load(row + v * w) * gains[0] * fading[v * LANES + LANES - 1];
            EACH_STEP
            EACH total[v] = mul_add(
                gains[1 + j], splat(own[(v / LANES * LANES + j) * LANES + v % LANES]), total[v]);
            EACH store(row + v * w, total[v]);
        }
    }
}

/* The frame as steps in the layout of system.h. Call it before complete_gains. */
ROUTINE void spell_out(const struct system *system, const struct frame *frame,
                       const struct draft *draft, double *step)
{
    size_t w = system->width, length = system->step_length;

    memset(step, 0, LANES * length * sizeof *step);
    for (size_t k = 0; k < system->tracked; k++) {
        vec before = delay(draft->fading[k], 1, splat(1)), gain = draft->gain[k];
        vec keep = draft->fading[k] / before, coupling = COUPLINGS(frame)[k] / before;

        for (int j = 0; j < LANES - 1; j++)
            gain += frame->share[j] * (1.0 - draft->forgets) * gain[j];
        for (int j = 0; j < LANES; j++) {
            step[j * length + KEEP + k] = keep[j];
            step[j * length + COUPLING(w, 1, 0) + k] = coupling[j];
            step[j * length + CROSS(w, 0) + k] = gain[j] * draft->fading[k][j];
        }
    }
    for (int j = 0; j < LANES; j++, step += length) {
        step[CARRY(w, 1)] = frame->carry[0][j];
        step[RENEWAL(w, 1)] = draft->variance[j];
        step[PRECISION(w, 1)] = draft->precision[j];
        step[DISTRUST(w, 1)] = frame->distrust[j];
    }
}

/* Only full frames advance the covariance. Without errors, the last value must be known. */
ROUTINE void plan_relaxations(struct filter *filter, const double *lengths, const double *errors,
                              size_t count)
{
    const struct system *system = &filter->system;
    size_t n = framed_modes(system), w = system->width;
    struct draft draft;
    int black = system->form == BLACK;
    vec covariance[LANES];

    draft.fading = (vec *)filter->work;
    draft.gain = draft.fading + w;
    for (size_t k = n; k < w; k++)
        draft.fading[k] = draft.gain[k] = splat(0);
    for (size_t i = 0; i < count; i += LANES) {
        struct frame *frame = frame_at(filter, w, i);

        if (black)
            describe_black(system, n, load(lengths + i), frame, &draft);
        else
            describe_plain(system, n, load(lengths + i), frame, &draft);
        if (errors)
            recall(filter, n, w, 1, frame, &draft, covariance);
        else
            recall(filter, n, w, 0, frame, &draft, covariance);
        if (errors)
            eliminate(filter, black, errors + i, frame, &draft, covariance);
        else if (black)
            eliminate(filter, 1, NULL, frame, &draft, covariance);
        else
            eliminate(filter, 0, NULL, frame, &draft, covariance);
        if (filter->draws)
            frame->deviation = root(choose((bits)(draft.precision > 0), draft.variance, splat(0)));
        store(filter->precision + i, draft.precision);
        if (filter->spells_out)
            spell_out(system, frame, &draft, filter->steps + i * system->step_length);
        if (count - i >= LANES) {
            complete_gains(n, w, black, frame, &draft);
            explain(filter, n, w, frame, &draft);
        }
        if (errors) {
            double distrust = frame->distrust[LANES - 1];

            filter->is_singular |= any((bits) ~(draft.variance + load(errors + i) >
                                                SAFE_MARGIN * draft.rounding + LEAST_VARIANCE));
            filter->stage_covariance[0] = draft.variance[LANES - 1] * distrust;
            for (size_t k = 0; k < w; k += LANES)
                store(filter->stage_cross + k, draft.gain[k + LANES - 1] * distrust);
        }
    }
}
