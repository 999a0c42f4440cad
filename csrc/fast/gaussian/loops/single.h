/* The filter of one relaxation or oscillator, whose first mode is the value. With no stage, and
 * the explained covariance in three registers, a step waits less than half as long for the one
 * before. */

ROUTINE void follow_single(struct filter *filter, const double *lengths, const double *errors,
                           size_t count, const struct columns *observed)
{
    const struct system *system = &filter->system;
    const struct columns columns = *observed;
    const double stationary[2] = {system->variance[0], system->variance[1]};
    const size_t row_length = ROW_LENGTH(system);
    double *covariance = filter->mode_covariance, least = HUGE_VAL;
    double first = -covariance[0], mixed = -covariance[1], second = -covariance[2];
    struct turns turns;

    assume_block(filter, count);
    ASSUME(system->term_count == 1);
    describe_turns(system, 0, lengths, count, &turns);
    for (size_t i = 0; i < count; i++) {
        double diagonal = 1 + turns.change[i], off = turns.off[i], *mean = columns.means;
        double dd = diagonal * diagonal, oo = off * off, product = diagonal * off;
        double turned = 2 * product * mixed;

        mixed = scalar_mul_add(dd - oo, mixed, product * (second - first));
        double predicted = scalar_mul_add(dd, first, oo * second) + turned;

        second = scalar_mul_add(dd, second, oo * first) - turned;
        double cross[2] = {stationary[0] - predicted, stationary[1] - mixed};
        double innovation_variance = cross[0] + errors[i],
               precision = filter->precision[i] = 1 / innovation_variance;

        least = innovation_variance < least ? innovation_variance : least;
        first = scalar_mul_add(cross[0] * cross[0], precision, predicted);
        mixed = scalar_mul_add(cross[0] * cross[1], precision, mixed);
        second = scalar_mul_add(cross[1] * cross[1], precision, second);
        for (size_t c = 0, at = columns.first + i; c < columns.count; c++) {
            double value = scalar_mul_add(diagonal, mean[0], off * mean[1]);
            double other = scalar_mul_add(diagonal, mean[1], -off * mean[0]);
            double innovation = columns.innovations[at] = columns.given[at] - value;

            mean[0] = scalar_mul_add(cross[0] * precision, innovation, value);
            mean[1] = scalar_mul_add(cross[1] * precision, innovation, other);
            at += columns.stride;
            mean += row_length;
        }
    }
    covariance[0] = -first;
    covariance[1] = -mixed;
    covariance[2] = -second;
    filter->is_singular |= !(least > CANCELLING_MARGIN * system->gross_variance);
}
