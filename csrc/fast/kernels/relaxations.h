/* The same recursion for a PLAIN or a BLACK system, whose steps have closed forms.
 *
 * A first pass does all that does not depend on the covariance. In the second, each
 * observation's update waits a step before it enters the matrix, and meanwhile acts as two
 * vectors. The product with the matrix then need not wait for the last step's division. */

/* The filter's work, for each step of a run: vectors of w, of which the first two are faded. */
#define FADED_COUPLING(work, w, i) ((work) + (4 * (i)) * (w))
#define PRIOR_GAIN(work, w, i) ((work) + (4 * (i) + 1) * (w))
#define FADING_AFTER(work, w, i) ((work) + (4 * (i) + 2) * (w))

struct run {
    vec own[RUN + LANES], prior[RUN + LANES]; /* variances of each step, by lanes */
    size_t count;
    int has_faded;
};

/* Describes steps until a fading is too low. */
INLINE void describe_run(struct filter *filter, size_t w, int black, const double *lengths,
                         double *restrict step, struct run *restrict run)
{
    const struct system system = filter->system;
    double *restrict work = filter->work;
    const double *fading = filter->fading;
    ALIGNED double slowest_decay[RUN + LANES];
    size_t i = 0;

    for (size_t at = 0; !black && at < run->count; at += LANES)
        store(slowest_decay + at, vector_expm1(load(lengths + at) * -system.slowest));
    for (size_t k = 0; !black && k < w; k += LANES)
        decay_over_steps(load(system.lambda + k), lengths, run->count, PRIOR_GAIN(work, w, 0) + k,
                         4 * w);
    for (run->has_faded = 0; i < run->count && !run->has_faded; i++, step += TURN(w, 1)) {
        double slowest = black ? 0 : slowest_decay[i];
        vec own = splat(0), prior = splat(0), least = splat(1);

        own[0] = -system.untracked_variance * slowest * (slowest + 2);
        for (size_t k = 0; k < w; k += LANES) {
            vec variance = load(system.variance + k), decay, coupling, cross;

            if (black) {
                struct relaxation mode = relax(load(system.lambda + k) * lengths[i]);
                vec lifetime = load(system.lifetime + k), scale = variance * lifetime;

                decay = mode.decay;
                coupling = -decay * lifetime;
                cross = scale * decay * decay;
                own = mul_add(scale * lifetime, mode.wander, own);
            } else {
                decay = load(PRIOR_GAIN(work, w, i) + k);
                coupling = decay - slowest;
                cross = variance * decay * (-2.0 - decay);
                own += cross;
            }
            vec keep = 1.0 + decay, whole = variance * coupling, before = load(fading + k);
            vec after = before * greater(keep, splat(LEAST_KEEP));

            store(step + KEEP + k, keep);
            store(step + COUPLING(w, 1, 0) + k, coupling);
            store(step + CROSS(w, 0) + k, cross);
            store(FADED_COUPLING(work, w, i) + k, coupling * before);
            store(PRIOR_GAIN(work, w, i) + k, mul_add(keep, whole, cross) / after);
            store(FADING_AFTER(work, w, i) + k, after);
            prior = mul_add(whole, coupling, prior);
            least = lesser(after, least);
        }
        step[CARRY(w, 1)] = 1 + slowest;
        fading = FADING_AFTER(work, w, i);
        run->own[i] = own;
        run->prior[i] = prior;
        run->has_faded = any((bits)(least < LEAST_FADING));
    }
    run->count = i;
    memcpy(filter->fading, fading, w * sizeof *fading);
}

/* Leaves each step's gain in place of its prior one. */
INLINE void observe_run(struct filter *filter, size_t w, const double *errors, double *step,
                        struct run *run)
{
    ALIGNED double own[RUN + LANES], prior[RUN + LANES];
    double *work = filter->work, *foreseen = work + 3 * w, *waiting = filter->stage_covariance;
    double unknown = waiting[0], distrust = waiting[WAITING_DISTRUST];
    struct update last = {filter->stage_cross, waiting[WAITING_PRECISION]}, older = {last.gain, 0};

    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        run->own[run->count + lane] = run->prior[run->count + lane] = splat(0);
    for (size_t i = 0; i < run->count; i += LANES) {
        store(own + i, sum_each(run->own + i));
        store(prior + i, sum_each(run->prior + i));
    }
    for (size_t i = 0; i < run->count; i++, step += TURN(w, 1)) {
        const double *coupling = FADED_COUPLING(work, w, i), *fading = FADING_AFTER(work, w, i);
        double *gain = PRIOR_GAIN(work, w, i), carry = step[CARRY(w, 1)];
        double overlap = dot(last.gain, coupling, w), carried = carry * distrust;
        double share = scalar_mul_add(-last.precision, overlap, carried);

        if (older.gain == NULL)
            __builtin_unreachable();
        propagate(filter, w, older, coupling, foreseen);
        double past = (prior[i] - dot(foreseen, coupling, w)) +
                      scalar_mul_add(overlap, share + carried, carry * carry * unknown);
        double rounding = ROUNDING_FLOOR * prior[i];

        if (__builtin_expect(past > rounding, 1)) {
            for (size_t k = 0; k < w; k += LANES) {
                vec faded =
                    mul_add(load(last.gain + k), splat(share), load(gain + k) - load(foreseen + k));

                store(gain + k, faded);
                store(step + CROSS(w, 0) + k, faded * load(fading + k));
            }
        } else {
            past = 0;
            for (size_t k = 0; k < w; k += LANES)
                store(gain + k, load(step + CROSS(w, 0) + k) / load(fading + k));
        }
        older = last;
        last.gain = gain;
        last.precision =
            weigh_observation(filter, step, w, 1, own[i] + past, errors ? errors[i] : 0, rounding);
        distrust = step[DISTRUST(w, 1)];
        unknown = (own[i] + past) * distrust;
    }
    add_update(filter, older);
    for (size_t k = 0; k < w; k += LANES)
        store(filter->stage_cross + k,
              load(last.gain + k) * (run->has_faded ? load(filter->fading + k) : splat(1)));
    waiting[0] = unknown;
    waiting[WAITING_PRECISION] = last.precision;
    waiting[WAITING_DISTRUST] = distrust;
}

INLINE void plan_at_width(struct filter *filter, size_t w, const double *lengths,
                          const double *errors, size_t count)
{
    struct run run;

    for (size_t done = 0; done < count; done += run.count) {
        double *step = filter->steps + done * TURN(w, 1);

        run.count = count - done < RUN ? count - done : RUN;
        if (filter->system.form == BLACK)
            describe_run(filter, w, 1, lengths + done, step, &run);
        else
            describe_run(filter, w, 0, lengths + done, step, &run);
        observe_run(filter, w, errors ? errors + done : NULL, step, &run);
        if (run.has_faded)
            apply_fading(filter);
    }
}

/* The usual widths each get a copy whose loops are unrolled. */
ROUTINE void plan_relaxations(struct filter *filter, const double *lengths, const double *errors,
                              size_t count)
{
    const size_t unit = WIDTH_UNIT(LANES), w = filter->system.width;

    if (w == 2 * unit)
        plan_at_width(filter, 2 * unit, lengths, errors, count);
    else if (LANES < 8 && w == 3 * unit)
        plan_at_width(filter, 3 * unit, lengths, errors, count);
    else
        plan_at_width(filter, w, lengths, errors, count);
}
