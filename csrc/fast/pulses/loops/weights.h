/* Pulses join the modes of their panels, by their interpolation weights. */

/* Of a pulse at x in its panel: prod(x + node[k], k != omitted) */
INLINE vec product_of_poles(vec x)
{
    vec product = x + PANEL_NODE[OMITTED_POLE ^ 1];

    UNROLLED_FOR (int k = 0; k < NODES; k += 2) {
        double a = PANEL_NODE[k], b = PANEL_NODE[k + 1];

        if (k / 2 != OMITTED_POLE / 2)
            product *= mul_add(x, x + (a + b), splat(a * b));
    }
    return product;
}

/* weight[j] = common prod(x - node[k], k != j) */
INLINE void weigh(vec x, vec common, vec weight[NODES])
{
    vec pair[NODES / 2], four[NODES / 4];

    UNROLLED_FOR (int p = 0; p < NODES / 2; p++)
        pair[p] = (x - PANEL_NODE[2 * p]) * (x - PANEL_NODE[2 * p + 1]);
    UNROLLED_FOR (int f = 0; f < NODES / 4; f++)
        four[f] = pair[2 * f] * pair[2 * f + 1];
    UNROLLED_FOR (int k = 0; k < NODES; k++) {
        vec others = common * four[(k / 4 + 1) % 3] * four[(k / 4 + 2) % 3] * pair[k / 2 ^ 1];

        weight[k] = (x - PANEL_NODE[k ^ 1]) * others;
    }
}

/* A panel's least decay rate, in panel units: 4^panel. */
INLINE double panel_floor(size_t panel)
{
    return ((vec)((bits)splat(1.0) + ((uint64_t)panel << (MANTISSA_BITS + 1))))[0];
}

/* Pulse i goes to `modes`, or to their row[i] if they are ARRIVALS. The
 * rates and heights are padded to a whole vector. */
ROUTINE void add_pulses(const struct noise_pulses *engine, const double *lambda,
                        const double *height, size_t count, double *modes, const uint64_t *row)
{
    enum { AT_ONCE = 32 };
    ALIGNED uint64_t place[AT_ONCE];
    vec x[AT_ONCE / LANES], common[AT_ONCE / LANES];
    bits row_length = (bits){0} + ARRIVALS_LENGTH(engine);

    /* In two passes, whose shorter chains overlap better. */
    for (size_t done = 0; done < count; done += AT_ONCE) {
        size_t some = count - done < AT_ONCE ? count - done : AT_ONCE;

        for (size_t i = 0; i < some; i += LANES) {
            vec scaled = greater(load(lambda + done + i) * engine->to_panel_units, splat(1.0));
            bits panel = ((bits)scaled - (bits)splat(1.0)) >> (MANTISSA_BITS + 1);
            bits first = low_product(panel, (bits){0} + NODES);

            if (row != NULL)
                first += low_product((bits)load(row + done + i), row_length);
            memcpy(place + i, &first, sizeof first);
            x[i / LANES] = (vec)((bits)scaled - (panel << (MANTISSA_BITS + 1)));
            common[i / LANES] = load(height + done + i) / product_of_poles(x[i / LANES]);
        }
        for (size_t i = 0; i < some; i += LANES) {
            vec weight[ROUND_UP(NODES, LANES)] = {{0}};

            weigh(x[i / LANES], common[i / LANES], weight);
            UNROLLED_FOR (int k = 0; k < NODES; k += LANES) {
                transpose(weight + k);
                UNROLLED_FOR (size_t lane = 0; lane < LANES; lane++) {
                    double *to = modes + place[i + lane] + k;

                    if (i + lane < some)
                        store(to,
                              mul_add(weight[k + lane], load(engine->weight_scale + k), load(to)));
                }
            }
        }
    }
}
