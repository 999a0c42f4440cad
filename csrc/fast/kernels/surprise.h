/* The filter's means for given values, with a column of values in each lane. */

INLINE void follow_values(const struct filter *filter, int general, size_t count,
                          vec *restrict mean, vec *restrict value)
{
    const struct system *system = &filter->system;
    size_t w = system->width, m = general ? system->stages : 1, n = system->tracked;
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
                vec kept = pair[v] * step[KEEP + k + v];

                if (general)
                    kept = mul_add(splat(step[TURN(w, m) + k + v]), pair[1 - v], kept);
                mean[k + v] = mul_add(splat(step[CROSS(w, 0) + k + v]), shock, kept);
            }
        }
    }
}

/* One column of a closed form, with its modes in the lanes instead. */
INLINE void follow_alone(const struct filter *filter, size_t count, double *restrict mean,
                         double *restrict values)
{
    size_t w = filter->system.width;
    const double *step = filter->steps;
    double value = mean[w];

    for (size_t i = 0; i < count; i++, step += TURN(w, 1)) {
        double surprise = scalar_mul_add(-step[CARRY(w, 1)], value, values[i]) -
                          dot(step + COUPLING(w, 1, 0), mean, w);

        value = values[i] - surprise * step[DISTRUST(w, 1)];
        values[i] = surprise;
        for (size_t k = 0; k < w; k += LANES)
            store(mean + k, mul_add(load(step + CROSS(w, 0) + k) * step[PRECISION(w, 1)],
                                    splat(surprise), load(step + KEEP + k) * load(mean + k)));
    }
    mean[w] = value;
}

ROUTINE void find_surprises(const struct filter *filter, size_t count, double *means,
                            double *values, size_t columns, size_t column_stride)
{
    vec value[BLOCK];

    if (columns == 1 && filter->system.form != GENERAL) {
        follow_alone(filter, count, means, values);
        return;
    }
    memset(value, 0, count * sizeof *value);
    for (size_t c = 0; c < columns; c++)
        for (size_t i = 0; i < count; i++)
            value[i][c] = values[c * column_stride + i];
    if (filter->system.form == GENERAL)
        follow_values(filter, 1, count, (vec *)means, value);
    else
        follow_values(filter, 0, count, (vec *)means, value);
    for (size_t c = 0; c < columns; c++)
        for (size_t i = 0; i < count; i++)
            values[c * column_stride + i] = value[i][c];
}
