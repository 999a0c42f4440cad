/* The recursion of gaussian.h, over a block of steps. Every row takes the same operations in
 * the same order, so its bits do not depend on the rows beside it. */
#include "../gaussian/gaussian.h"

/* Rows, and vectors of means, that stay in registers together. */
#define ABREAST 2
#define HELD_ALONE 6
#define HELD_ABREAST 4

struct runner {
    ALIGNED double normals[MAX_NORMAL_GROUPS * NORMAL_GROUP];
    vec foreseen[BLOCK]; /* what the means so far foresee of each step */
    double *row, *out;
};

/* The steps that all rows share. `stride` is 0 where they are all alike. */
struct course {
    const double *steps;
    size_t stride, width, count;
    size_t skipped; /* normals before the first step's */
};

/* Steps `vectors` vectors of means from mode k on. The last of them also steps the value,
 * whose chain of dependent operations then hides behind their work. */
INLINE void step_means(struct course course, size_t width, struct runner *restrict runners,
                       int rows, size_t k, int vectors, int is_last)
{
    const double *restrict step = course.steps;
    vec mean[ABREAST][HELD_ALONE];
    double value[ABREAST], *out[ABREAST];

    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            mean[r][v] = load(runners[r].row + k + v * LANES);
        value[r] = runners[r].row[width];
        out[r] = runners[r].out;
    }
    for (size_t i = 0; i < course.count; i++, step += course.stride) {
        vec total[ABREAST], normal[ABREAST];

        UNROLLED_FOR (int r = 0; r < rows; r++) {
            normal[r] = splat(runners[r].normals[course.skipped + i]);
            total[r] = k == 0 ? splat(0) : runners[r].foreseen[i];
        }
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const double *at = step + k + v * LANES;
            vec keep = load(at + KEEP(width)), coupling = load(at + COUPLING(width));
            vec gain = load(at + GAIN(width));

            UNROLLED_FOR (int r = 0; r < rows; r++) {
                total[r] = mul_add(coupling, mean[r][v], total[r]);
                mean[r][v] = mul_add(keep, mean[r][v], gain * normal[r]);
            }
        }
        UNROLLED_FOR (int r = 0; r < rows; r++) {
            if (is_last) {
                double change = scalar_mul_add(step[SPREAD(width)], normal[r][0], sum(total[r]));

                value[r] = scalar_mul_add(step[CARRY(width)], value[r], change);
            } else {
                runners[r].foreseen[i] = total[r];
            }
        }
        if (is_last) {
            UNROLLED_FOR (int r = 0; r < rows; r++)
                out[r][i] = value[r];
        }
    }
    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            store(runners[r].row + k + v * LANES, mean[r][v]);
        runners[r].row[width] = value[r];
    }
}

INLINE void run_course(struct course course, struct runner *runners, int rows)
{
    const size_t held = rows == 1 ? HELD_ALONE * LANES : HELD_ABREAST * LANES;
    size_t k = 0;

    /* Where one pass will do, a constant width puts every coefficient at a fixed offset. */
    UNROLLED_FOR (size_t width = MAX_LANES; width <= held; width += MAX_LANES) {
        if (course.width == width)
            step_means(course, width, runners, rows, 0, width / LANES, 1);
    }
    if (course.width <= held)
        return;
    for (; course.width - k > held; k += held)
        step_means(course, course.width, runners, rows, k, held / LANES, 0);
    UNROLLED_FOR (size_t rest = MAX_LANES; rest <= held; rest += MAX_LANES) {
        if (course.width - k == rest)
            step_means(course, course.width, runners, rows, k, rest / LANES, 1);
    }
}

ROUTINE void take_steps(struct noise_gaussian *engine, size_t count, double *out, size_t row_stride)
{
    uint64_t index = FIRST_STEP_NORMAL + engine->steps;
    size_t width = engine->width, skipped = index % NORMAL_GROUP;
    size_t groups = (skipped + count + NORMAL_GROUP - 1) / NORMAL_GROUP;
    struct course even = {engine->even_coefficients, 0, width, count, skipped};
    struct course uneven = {engine->coefficients, STEP_LENGTH(width), width, count, skipped};
    struct runner runners[ABREAST];

    for (size_t first = 0, rows; first < engine->rows; first += rows) {
        rows = engine->rows - first < ABREAST ? 1 : ABREAST;
        for (size_t r = 0; r < rows; r++) {
            runners[r].row = engine->row + (first + r) * ROW_LENGTH(width);
            runners[r].out = out + (first + r) * row_stride;
            draw_normals(&engine->seed, first + r, index / NORMAL_GROUP, groups, engine->amplitude,
                         runners[r].normals);
        }
        if (rows == ABREAST)
            run_course(engine->even_step > 0 ? even : uneven, runners, ABREAST);
        else if (engine->even_step > 0)
            run_course(even, runners, 1);
        else
            run_course(uneven, runners, 1);
    }
    engine->steps += count;
}
