/* The Chandrasekhar recursion (Morf, Sidhu and Kailath), for an even grid with equal errors.
 *
 * The increments are then stationary, and from step to step the covariance of the predicted modes
 * grows by L L' / F. So L stands in for P, and a step costs the modes, not their square. With the
 * coupling c, the gain G / F and the reflection coefficient r = c' L / F,
 *
 *     F' = F (1 - r^2),    G' = G - r TRANSITION L,    L' = TRANSITION L - r G.
 *
 * An increment holds CARRY times the error before it. That is one more mode, of no memory. */

#define FAINT 1e-100 /* below which L is flushed, as denormals are slow */

ROUTINE void start_chandrasekhar(struct filter *filter, struct chandrasekhar *recursion,
                                 double length)
{
    const double lengths[MAX_LANES] = {length};
    size_t w = filter->system.width;
    struct increments increments;

    describe_closed_steps(filter, lengths, 1, &increments);
    double carry = filter->steps[CARRY(w, 1)] = 1 + increments.change[0];

    recursion->innovation_variance = sum(increments.prior[0]) + increments.noise[0];
    recursion->rounding =
        CANCELLING_MARGIN * fmax(increments.gross[0], recursion->innovation_variance);
    recursion->innovation_variance += (1 + carry * carry) * recursion->error;
    recursion->change_of_error = -carry * recursion->error;
    memcpy(filter->work, filter->steps + MODES_WITH_INCREMENT(w), w * sizeof(double));
}

INLINE void follow_even_steps(struct filter *filter, struct shape s,
                              struct chandrasekhar *recursion, size_t count, struct columns columns)
{
    const double *restrict step = filter->steps, *coupling = step + COUPLING(s.w, 1, 0);
    double *restrict factor = filter->work, *restrict cross = filter->work + s.w;
    double carry = step[CARRY(s.w, 1)], cross_of_error = -carry * recursion->error;
    double innovation_variance = recursion->innovation_variance,
           change_of_error = recursion->change_of_error;
    size_t row_length = ROW_LENGTH(&filter->system);

    if (columns.first == 0)
        memcpy(cross, factor, s.w * sizeof *cross);
    for (size_t i = 0; i < count; i++) {
        double precision = filter->precision[i] = 1 / innovation_variance;
        double *restrict mean = columns.means;

        /* After the modes, a row holds the last value and the mean of its error's mode. */
        for (size_t c = 0, at = columns.first + i; c < columns.count; c++) {
            double given = columns.given[at], increment = given - carry * mean[s.w];
            double innovation = increment - mean[s.w + 1] - dot(coupling, mean, s.w);
            double weight = innovation * precision;

            EACH_VECTOR (k, s.w)
                store(mean + k,
                      mul_add(load(cross + k), splat(weight), transit(s, step, k, load(mean + k))));
            mean[s.w] = given;
            mean[s.w + 1] = cross_of_error * weight;
            columns.innovations[at] = innovation;
            at += columns.stride;
            mean += row_length;
        }
        double overlap = dot(coupling, factor, s.w) + change_of_error;
        double reflection = overlap * precision;

        EACH_VECTOR (k, s.w) {
            vec moved = transit(s, step, k, load(factor + k)), old = load(cross + k);

            store(cross + k, mul_add(splat(-reflection), moved, old));
            store(factor + k, mul_add(splat(-reflection), old, moved));
        }
        change_of_error = -reflection * cross_of_error;
        innovation_variance -= reflection * overlap;
    }
    EACH_VECTOR (k, s.w)
        store(factor + k, flush(load(factor + k), FAINT * innovation_variance));
    recursion->change_of_error =
        fabs(change_of_error) > FAINT * innovation_variance ? change_of_error : 0;
    recursion->innovation_variance = innovation_variance;
}

ROUTINE void follow_chandrasekhar(struct filter *filter, struct chandrasekhar *recursion,
                                  size_t count, const struct columns *columns)
{
    size_t w = filter->system.width;

    assume_block(filter, count);
    ASSUME(filter->system.stages == 1);
    if (filter->system.oscillates)
        follow_even_steps(filter, (struct shape){w, 1, 1}, recursion, count, *columns);
    else if (w == 16)
        follow_even_steps(filter, (struct shape){16, 1, 0}, recursion, count, *columns);
    else
        follow_even_steps(filter, (struct shape){w, 1, 0}, recursion, count, *columns);
    /* The variances only fall. */
    filter->is_singular |= !(recursion->innovation_variance > recursion->rounding + LEAST_VARIANCE);
}
