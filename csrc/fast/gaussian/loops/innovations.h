/* The filter's means for given values, and the innovations that they leave. */

INLINE double observe_value(struct shape s, const double *restrict step, double *restrict mean,
                            double given)
{
    const double *carry = step + CARRY(s.w, s.m);
    double *stage = mean + s.w, predicted[MAX_STAGES] = {0}, old = stage[0];

    for (size_t j = 0; j < s.m; j++) {
        predicted[j] = dot(step + COUPLING(s.w, s.m, j), mean, s.w);
        for (size_t l = 1; l < s.m; l++)
            predicted[j] += carry[j * s.m + l] * stage[l];
    }
    /* The old value comes off first, as it may be far the greatest part. */
    double innovation = scalar_mul_add(-carry[0], old, given) - predicted[0];
    double weight = innovation * step[PRECISION(s.w, s.m)];

    stage[0] = scalar_mul_add(innovation, -step[ERROR_SHARE(s.w, s.m)], given);
    for (size_t j = 1; j < s.m; j++)
        stage[j] =
            predicted[j] + carry[j * s.m] * old + step[STAGES_WITH_VALUE(s.w, s.m) + j] * weight;
    EACH_VECTOR (k, s.w)
        store(mean + k, mul_add(load(step + MODES_WITH_VALUE(s.w) + k), splat(weight),
                                transit(s, step, k, load(mean + k))));
    return innovation;
}

/* The block's value i of each column. */
INLINE void observe_columns(struct shape s, const double *step, struct columns columns, size_t i)
{
    double *mean = columns.means;

    for (size_t c = 0, at = columns.first + i; c < columns.count; c++, at += columns.stride) {
        columns.innovations[at] = observe_value(s, step, mean, columns.given[at]);
        mean += s.w + ROUND_UP(s.m, MAX_LANES);
    }
}

ROUTINE void observe_steps(const struct filter *filter, size_t count, const struct columns *columns)
{
    const struct system *system = &filter->system;
    const struct shape s = {system->width, system->stages, system->oscillates};

    for (size_t i = 0; i < count; i++)
        observe_columns(s, filter->steps + i * system->step_length, *columns, i);
}

ROUTINE double standardise(const struct filter *filter, size_t count, const struct columns *columns,
                           double *weights)
{
    vec product = splat(1), exponent = splat(0), observed = splat(0);
    double amplitude = filter->system.amplitude, unit = 1 / amplitude;
    ALIGNED double weight[BLOCK];

    assume_block(filter, count);
    for (size_t i = 0; i < count; i += LANES) {
        bits is_inside = (bits)(LANE_NUMBERS + (double)i < (double)count);
        vec precision = (vec)((bits)load(filter->precision + i) & is_inside), k;
        bits is_observed = (bits)(precision > 0);

        store(weight + i, root(precision) * unit);
        observed += choose(is_observed, splat(1), splat(0));
        product *=
            1.0 + centre(choose(is_observed, greater(precision, splat(DBL_MIN)), splat(1)), &k);
        exponent += k;
    }
    for (size_t c = 0; c < columns->count; c++) {
        double *restrict innovations = columns->innovations + c * columns->stride + columns->first;

        for (size_t i = 0; i < count; i++)
            innovations[i] *= weight[i];
    }
    /* The means of a constant decay for ever, and denormals are slow. */
    for (size_t k = 0; k < columns->count * ROW_LENGTH(&filter->system); k += LANES)
        store(columns->means + k, flush(load(columns->means + k), 1e-250));
    if (weights != NULL)
        memcpy(weights + columns->first, weight, count * sizeof *weight);
    return 2 * sum(observed) * log(amplitude) - sum(reference_log(product) + exponent * log(2));
}
