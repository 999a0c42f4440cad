/* The filter's means for given values. */

/* A GENERAL system, with a column of values in each lane. */
INLINE void follow_values(const struct filter *filter, size_t count, vec *restrict mean,
                          vec *restrict value)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = system->stages, n = system->tracked;
    const double *step = filter->steps;
    vec *stage = mean + w, foreseen[MAX_STAGES];

    for (size_t i = 0; i < count; i++, step += system->step_length) {
        for (size_t j = 0; j < m; j++) {
            const double *coupling = step + COUPLING(w, m, j);
            vec total[4] = {{0}};

            for (size_t k = 0; k < n; k += 4) {
                UNROLLED_FOR (int v = 0; v < 4; v++)
                    total[v] = mul_add(splat(coupling[k + v]), mean[k + v], total[v]);
            }
            foreseen[j] = (total[0] + total[1]) + (total[2] + total[3]);
            for (size_t l = 1; l < m; l++)
                foreseen[j] = mul_add(splat(step[CARRY(w, m) + j * m + l]), stage[l], foreseen[j]);
        }
        /* The old value comes off first, as it may be far the greatest part. */
        vec observed = value[i], old = stage[0];
        vec surprise = mul_add(splat(-step[CARRY(w, m)]), old, observed) - foreseen[0];
        vec shock = surprise * step[PRECISION(w, m)];

        value[i] = surprise;
        stage[0] = mul_add(surprise, splat(-step[DISTRUST(w, m)]), observed);
        for (size_t j = 1; j < m; j++)
            stage[j] =
                foreseen[j] + step[CARRY(w, m) + j * m] * old + step[RENEWAL(w, m) + j] * shock;
        for (size_t k = 0; k < n; k += 2) {
            vec pair[2] = {mean[k], mean[k + 1]};

            UNROLLED_FOR (int v = 0; v < 2; v++) {
                vec kept = mul_add(splat(step[TURN(w, m) + k + v]), pair[1 - v],
                                   pair[v] * step[KEEP + k + v]);

                mean[k + v] = mul_add(splat(step[CROSS(w, 0) + k + v]), shock, kept);
            }
        }
    }
}

ROUTINE void follow_columns(const struct filter *filter, size_t count, double *means,
                            double *values, size_t columns, size_t column_stride)
{
    vec value[BLOCK];

    memset(value, 0, count * sizeof *value);
    for (size_t c = 0; c < columns; c++)
        for (size_t i = 0; i < count; i++)
            value[i][c] = values[c * column_stride + i];
    follow_values(filter, count, (vec *)means, value);
    for (size_t c = 0; c < columns; c++)
        for (size_t i = 0; i < count; i++)
            values[c * column_stride + i] = value[i][c];
}

/* The old value comes off first, as it may be far the greatest part. So a row keeps the last
 * value as given, and apart from it the error that it is thought to have. */
INLINE vec follow_frame(const struct frame *frame, size_t n, size_t w, double *row, vec given)
{
    vec total[2][4] = {{-frame->carry[0] * (vec){row[w + 1]}}};
    vec surprise = mul_add(-frame->carry[0], delay(given, 1, splat(row[w])), given);

    foresee_increments(frame, n, 1, row, 0, total);
    surprise -= total[0][0];
    UNROLLED_FOR (int j = 0; j < LANES - 1; j++)
        surprise = mul_add(frame->share[j], splat(surprise[j]), surprise);
    vec settled = surprise;

    update_means(frame, w, 1, (const double *)&settled, row, 0);
    row[w] = given[LANES - 1];
    row[w + 1] = surprise[LANES - 1] * frame->distrust[LANES - 1];
    return surprise;
}

ROUTINE void find_surprises(const struct filter *filter, size_t count, double *means,
                            double *values, size_t columns, size_t column_stride)
{
    const struct system *system = &filter->system;
    size_t n = framed_modes(system), w = system->width, row_length = ROW_LENGTH(system);

    for (size_t c = 0; system->form == GENERAL && c < columns; c += LANES)
        follow_columns(filter, count, means + c * row_length, values + c * column_stride,
                       columns - c < LANES ? columns - c : LANES, column_stride);
    for (size_t i = 0; system->form != GENERAL && i < count; i += LANES) {
        for (size_t c = 0; c < columns; c++) {
            double *at = values + c * column_stride + i;
            vec given = load_some(at, count - i);

            store_some(at,
                       follow_frame(frame_at(filter, w, i), n, w, means + c * row_length, given),
                       count - i);
        }
    }
}

ROUTINE double standardise(const struct filter *filter, size_t count, double *values,
                           size_t columns, size_t column_stride)
{
    vec total = splat(0), observed = splat(0);
    double amplitude = filter->system.amplitude, unit = 1 / amplitude;

    for (size_t first = 0; first < count; first += 4 * LANES) {
        vec precision[4] = {splat(1), splat(1), splat(1), splat(1)};

        for (size_t i = first, v = 0; i < count && v < 4; i += LANES, v++) {
            vec own = load_some(filter->precision + i, count - i), scale = root(own) * unit;

            precision[v] = choose((bits)(own > 0), greater(own, splat(DBL_MIN)), splat(1));
            observed += choose((bits)(own > 0), splat(1), splat(0));
            for (size_t c = 0, at = i; c < columns; c++, at += column_stride)
                store_some(values + at, load_some(values + at, count - i) * scale, count - i);
        }
        logarithm(precision);
        EACH total += precision[v];
    }
    return 2 * sum(observed) * log(amplitude) - sum(total);
}
