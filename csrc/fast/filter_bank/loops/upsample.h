/* The filter bank's sums. Each number takes the same operations in the same order, whatever its
 * lane, so its bits do not depend on where a window begins. */

/* out[2 m + p] = the sum over the inputs, and over k, of taps[2 k + p] numbers[m + k]. */
ROUTINE void upsample(const struct upsampling *inputs, size_t input_count, int adds_to_out,
                      size_t count, double *restrict out)
{
    ASSUME(count % POINTS_AT_ONCE == 0 && POINTS_AT_ONCE % (8 * LANES) == 0);
    for (size_t m = 0; 2 * m < count; m += 4 * LANES) {
        vec even[4] = {{0}}, odd[4] = {{0}};

        for (const struct upsampling *input = inputs; input < inputs + input_count; input++) {
            for (size_t k = 0; k < input->tap_pairs; k++) {
                const double *numbers = opaque(input->numbers + m + k);
                vec even_tap = splat(input->taps[2 * k]), odd_tap = splat(input->taps[2 * k + 1]);

                EACH_OF_FOUR (v) {
                    vec number = in_register(load(numbers + v * LANES));

                    even[v] = mul_add(even_tap, number, even[v]);
                    odd[v] = mul_add(odd_tap, number, odd[v]);
                }
            }
        }
        EACH_OF_FOUR (v) {
            double *to = out + 2 * (m + (size_t)v * LANES);
            vec pair[2] = {even[v], odd[v]};

            interleave(pair);
            store(to, adds_to_out ? load(to) + pair[0] : pair[0]);
            store(to + LANES, adds_to_out ? load(to + LANES) + pair[1] : pair[1]);
        }
    }
}

ROUTINE void mix(const double *weights, size_t weight_count, const double *rows, size_t row_stride,
                 size_t count, double *restrict out)
{
    size_t i = 0;

    for (; i + 4 * LANES <= count; i += 4 * LANES) {
        vec total[4] = {{0}};

        for (size_t r = 0; r < weight_count; r++) {
            const double *row = rows + r * row_stride + i;

            EACH_OF_FOUR (v)
                total[v] = mul_add(splat(weights[r]), load(row + v * LANES), total[v]);
        }
        EACH_OF_FOUR (v)
            store(out + i + v * LANES, total[v]);
    }
    for (; i < count; i++) {
        out[i] = 0;
        for (size_t r = 0; r < weight_count; r++)
            out[i] = scalar_mul_add(weights[r], rows[r * row_stride + i], out[i]);
    }
}
