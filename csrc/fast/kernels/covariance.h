/* The loops over the modes' covariance, `explained`, which is in faded units: see filter.h. */

/* Below this part of its prior value, what the past leaves unknown of a step is rounding. */
#define ROUNDING_FLOOR 0x1p-48
/* A variance must be this many times the floor for a likelihood to rest on it. */
#define SAFE_MARGIN 1e3
#define LEAST_VARIANCE 1e-290
#define PANEL 6 /* vectors of a row that stay in registers together */

/* What an observation adds: precision gain gain'. */
struct update {
    const double *gain; /* NULL for nothing */
    double precision;
};

INLINE void propagate_panel(const struct filter *filter, size_t w, size_t first, int vectors,
                            struct update update, const double *coupling, double *foreseen)
{
    double *restrict row = filter->explained + first;
    vec weighted[PANEL], total[2][PANEL];

    UNROLLED_FOR (int v = 0; v < vectors; v++) {
        weighted[v] =
            update.gain ? load(update.gain + first + v * LANES) * update.precision : splat(0);
        total[0][v] = total[1][v] = splat(0);
    }
    /* Two rows at a time, which halves the chains of additions. */
    for (size_t i = 0, rows = filter->system.tracked; i < rows; i += 2) {
        UNROLLED_FOR (int r = 0; r < 2; r++, row += w) {
            vec own_gain = splat(update.gain ? update.gain[i + r] : 0),
                own_coupling = splat(coupling[i + r]);

            UNROLLED_FOR (int v = 0; v < vectors; v++) {
                vec part = load(row + v * LANES);

                if (update.gain)
                    store(row + v * LANES, part = mul_add(weighted[v], own_gain, part));
                total[r][v] = mul_add(part, own_coupling, total[r][v]);
            }
        }
    }
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        store(foreseen + first + v * LANES, total[0][v] + total[1][v]);
}

/* Makes the update, and in the same pass foreseen = explained coupling. */
INLINE void propagate(const struct filter *filter, size_t w, struct update update,
                      const double *coupling, double *foreseen)
{
    const size_t held = (REGISTERS > 16 ? PANEL : PANEL / 2 + 1) * LANES;
    size_t first = 0;

    for (; w - first > held; first += held)
        propagate_panel(filter, w, first, held / LANES, update, coupling, foreseen);
    UNROLLED_FOR (size_t rest = WIDTH_UNIT(LANES); rest <= held; rest += WIDTH_UNIT(LANES)) {
        if (w - first == rest)
            propagate_panel(filter, w, first, rest / LANES, update, coupling, foreseen);
    }
}

/* The update alone, with the same bits. */
ROUTINE void add_update(struct filter *filter, struct update update)
{
    size_t w = filter->system.width;

    for (size_t k = 0; update.precision != 0 && k < w; k += LANES) {
        vec weighted = load(update.gain + k) * update.precision;
        double *row = filter->explained + k;

        for (size_t i = 0; i < filter->system.tracked; i++, row += w)
            store(row, mul_add(weighted, splat(update.gain[i]), load(row)));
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

/* Takes in an observation of this variance, before its error. */
INLINE double weigh_observation(struct filter *filter, double *step, size_t w, size_t m,
                                double variance, double error, double rounding)
{
    step[RENEWAL(w, m)] = variance;
    variance += error;
    double precision = variance > LEAST_VARIANCE ? 1 / variance : 0;

    filter->is_singular |= !(variance > SAFE_MARGIN * rounding + LEAST_VARIANCE);
    step[PRECISION(w, m)] = precision;
    step[DISTRUST(w, m)] = precision > 0 ? error * precision : 1;
    return precision;
}
