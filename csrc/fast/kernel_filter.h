/* The recursion of gaussian.h, over a block of steps. Every row takes the same operations in
 * the same order, so its bits do not depend on the rows beside it. */
#include "gaussian.h"

/* Vectors of means that stay in registers together. */
#define HELD 4

/* Steps `vectors` vectors of means, adding what they foresee of each step to `foreseen`.
 * `stride` is 0 where all steps share their coefficients. */
INLINE void step_means(const double *step, size_t stride, size_t width, size_t count,
                       const double *normal, double *means, int vectors, int is_first,
                       vec *foreseen)
{
    vec mean[HELD];

    UNROLL for (int v = 0; v < vectors; v++)
        mean[v] = load(means + v * LANES);
    for (size_t i = 0; i < count; i++, step += stride) {
        vec total = is_first ? splat(0) : foreseen[i];

        UNROLL for (int v = 0; v < vectors; v++) {
            const double *at = step + v * LANES;

            total = mul_add(load(at + COUPLING(width)), mean[v], total);
            mean[v] = mul_add(load(at + KEEP(width)), mean[v], load(at + GAIN(width)) * normal[i]);
        }
        foreseen[i] = total;
    }
    UNROLL for (int v = 0; v < vectors; v++)
        store(means + v * LANES, mean[v]);
}

INLINE void step_row(const double *step, size_t stride, size_t width, size_t count,
                     const double *normal, double *row, double *out)
{
    vec foreseen[BLOCK];
    ALIGNED double change[BLOCK];
    double value = row[width];

    for (size_t k = 0; k < width; k += HELD * LANES) {
        switch ((width - k) / LANES) {
        case 1:
            step_means(step + k, stride, width, count, normal, row + k, 1, k == 0, foreseen);
            break;
        case 2:
            step_means(step + k, stride, width, count, normal, row + k, 2, k == 0, foreseen);
            break;
        case 3:
            step_means(step + k, stride, width, count, normal, row + k, 3, k == 0, foreseen);
            break;
        default:
            step_means(step + k, stride, width, count, normal, row + k, HELD, k == 0, foreseen);
        }
    }
    for (size_t i = count; i < ROUND_UP(count, LANES); i++)
        foreseen[i] = splat(0);
    for (size_t i = 0; i < count; i += LANES)
        store(change + i, sum_each(foreseen + i));
    for (size_t i = 0; i < count; i++, step += stride)
        out[i] = value = step[CARRY(width)] * value + (change[i] + step[SPREAD(width)] * normal[i]);
    row[width] = value;
}

ROUTINE void take_steps(struct noise_gaussian *engine, size_t count, double *out,
                        size_t row_stride)
{
    uint64_t index = FIRST_STEP_NORMAL + engine->steps;
    size_t width = engine->width, skipped = index % NORMAL_GROUP;
    size_t groups = (skipped + count + NORMAL_GROUP - 1) / NORMAL_GROUP;
    ALIGNED double normal[MAX_NORMAL_GROUPS * NORMAL_GROUP];

    for (size_t r = 0; r < engine->rows; r++, out += row_stride) {
        double *row = engine->row + r * ROW_LENGTH(width);

        draw_normals(&engine->seed, r, index / NORMAL_GROUP, groups, engine->amplitude, normal);
        if (engine->even_step > 0)
            step_row(engine->even_coefficients, 0, width, count, normal + skipped, row, out);
        else
            step_row(engine->coefficients, STEP_LENGTH(width), width, count, normal + skipped, row,
                     out);
    }
    engine->steps += count;
}
