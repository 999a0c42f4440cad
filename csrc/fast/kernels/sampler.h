/* The means of every row, over a block of steps. Every row takes the same operations in the same
 * order, so its bits do not depend on the rows beside it or on where the block begins. */
#include "../gaussian/gaussian.h"

/* Rows, and vectors of their means, that stay in registers together. */
#define ABREAST 2
#define HELD 4
#define HELD_ALONE 6
#define USUAL_WIDTH 24

struct runner {
    ALIGNED double shock[STEADY_BLOCK + 2 * MAX_LANES]; /* the surprise times the precision */
    vec partial[STEADY_BLOCK + LANES];                  /* `foreseen`, by lanes */
    double *row, *out;
};

/* The steps that all rows share. `stride` is 0 where they are all alike. */
struct course {
    const double *steps;
    size_t stride, width, stages, count;
};

/* Steps `vectors` vectors of means from mode k on, and adds what they foresee of one stage. */
INLINE void step_modes(struct course course, struct runner *restrict runners, int rows, int general,
                       size_t stage, size_t k, int vectors)
{
    size_t w = course.width, m = general ? course.stages : 1;
    const double *restrict step = course.steps + k;
    vec mean[ABREAST][HELD];

    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            mean[r][v] = load(runners[r].row + k + v * LANES);
    }
    for (size_t i = 0; i < course.count; i++, step += course.stride) {
        vec total[ABREAST];

        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const double *at = step + v * LANES;
            vec keep = load(at + KEEP), gain = load(at + CROSS(w, 0));
            vec coupling = load(at + COUPLING(w, m, stage));

            UNROLLED_FOR (int r = 0; r < rows; r++) {
                vec old = mean[r][v];

                total[r] = v == 0 ? coupling * old : mul_add(coupling, old, total[r]);
                mean[r][v] = mul_add(keep, old, gain * runners[r].shock[i]);
                if (general)
                    mean[r][v] = mul_add(load(at + TURN(w, m)), swap_pairs(old), mean[r][v]);
            }
        }
        UNROLLED_FOR (int r = 0; r < rows; r++)
            runners[r].partial[i] = k == 0 ? total[r] : runners[r].partial[i] + total[r];
    }
    /* Each stage's pass starts from the same means. */
    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            if (stage == m - 1)
                store(runners[r].row + k + v * LANES, mean[r][v]);
    }
}

INLINE void foresee(struct course course, struct runner *runner, size_t stage, double *foreseen)
{
    const size_t held = HELD * LANES, unit = WIDTH_UNIT(LANES);
    size_t k = 0;

    for (; course.width - k > held; k += held)
        step_modes(course, runner, 1, 1, stage, k, HELD);
    UNROLLED_FOR (size_t rest = unit; rest <= held; rest += unit) {
        if (course.width - k == rest)
            step_modes(course, runner, 1, 1, stage, k, rest / LANES);
    }
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        runner->partial[course.count + lane] = splat(0);
    for (size_t i = 0; i < course.count; i += LANES)
        store(foreseen + i, sum_each(runner->partial + i));
}

/* What the steps of one stage have besides vectors, side by side. */
struct scalars {
    ALIGNED double scale[STEADY_BLOCK], carry[STEADY_BLOCK], variance[STEADY_BLOCK];
};

/* One step of the last modes. `total` gets what all the modes foresee, by lanes. */
INLINE void step_last_modes(const double *step, size_t w, struct runner *restrict runners, size_t i,
                            int rows, int vectors, int are_all, vec mean[][HELD_ALONE], vec *total)
{
    UNROLLED_FOR (int v = 0; v < vectors; v++, step += LANES) {
        vec keep = load(step + KEEP), gain = load(step + CROSS(w, 0));
        vec coupling = load(step + COUPLING(w, 1, 0));

        UNROLLED_FOR (int r = 0; r < rows; r++) {
            vec *own = total + r * LANES;

            *own = v == 0 && are_all
                       ? coupling * mean[r][v]
                       : mul_add(coupling, mean[r][v], v > 0 ? *own : runners[r].partial[i]);
            mean[r][v] = mul_add(keep, mean[r][v], gain * runners[r].shock[i]);
        }
    }
}

/* Those, and with them the value, whose chain of operations hides behind their work. */
INLINE void step_value(struct course course, const struct scalars *restrict scalars,
                       struct runner *restrict runners, int rows, size_t k, int vectors)
{
    size_t w = course.width, i = 0;
    const double *restrict step = course.steps + k;
    vec mean[ABREAST][HELD_ALONE] = {{{0}}}, total[ABREAST * LANES];
    double value[ABREAST], *out[ABREAST];

    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            mean[r][v] = load(runners[r].row + k + v * LANES);
        value[r] = runners[r].row[w];
        out[r] = runners[r].out;
    }
    for (; i + LANES <= course.count; i += LANES) {
        ALIGNED double change[ABREAST][LANES];

        UNROLLED_FOR (size_t j = 0; j < LANES; j++, step += course.stride)
            step_last_modes(step, w, runners, i + j, rows, vectors, k == 0, mean, total + j);
        UNROLLED_FOR (int r = 0; r < rows; r++)
            store(change[r], mul_add(load(scalars->variance + i), load(runners[r].shock + i),
                                     sum_each(total + r * LANES)));
        __asm__(""
                : "+m"(change)); /* loads are cheaper than the shuffles that would replace them */
        UNROLLED_FOR (size_t j = 0; j < LANES; j++) {
            double carry = scalars->carry[i + j];

            UNROLLED_FOR (int r = 0; r < rows; r++)
                out[r][i + j] = value[r] = scalar_mul_add(carry, value[r], change[r][j]);
        }
    }
    for (; i < course.count; i++, step += course.stride) {
        step_last_modes(step, w, runners, i, rows, vectors, k == 0, mean, total);
        UNROLLED_FOR (int r = 0; r < rows; r++) {
            double change =
                scalar_mul_add(scalars->variance[i], runners[r].shock[i], sum(total[r * LANES]));

            out[r][i] = value[r] = scalar_mul_add(scalars->carry[i], value[r], change);
        }
    }
    UNROLLED_FOR (int r = 0; r < rows; r++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            store(runners[r].row + k + v * LANES, mean[r][v]);
        runners[r].row[w] = value[r];
    }
}

INLINE void run_one_stage(struct course course, const struct scalars *scalars,
                          struct runner *restrict runners, int rows, int vectors)
{
    const size_t held = HELD * LANES, unit = WIDTH_UNIT(LANES);
    const size_t widest = vectors * LANES < USUAL_WIDTH ? vectors * LANES : USUAL_WIDTH;
    size_t k = 0;

    /* The usual widths take one pass, with every coefficient at a fixed offset. */
    UNROLLED_FOR (size_t w = 2 * unit; w <= widest; w += unit) {
        struct course fixed = {course.steps, course.stride ? TURN(w, 1) : 0, w, 1, course.count};

        if (course.width == w) {
            step_value(fixed, scalars, runners, rows, 0, w / LANES);
            return;
        }
    }
    for (; course.width - k > held; k += held)
        step_modes(course, runners, rows, 0, 0, k, HELD);
    for (; course.width - k > unit; k += unit)
        step_modes(course, runners, rows, 0, 0, k, unit / LANES);
    step_value(course, scalars, runners, rows, k, unit / LANES);
}

INLINE void step_stages(struct course course, size_t m, struct runner *restrict runner,
                        double foreseen[][STEADY_BLOCK])
{
    const double *step = course.steps + CARRY(course.width, m);
    double stages[MAX_STAGES], old[MAX_STAGES];

    memcpy(stages, runner->row + course.width, m * sizeof *stages);
    for (size_t i = 0; i < course.count; i++, step += course.stride) {
        for (size_t j = 0; j < m; j++)
            old[j] = stages[j];
        for (size_t j = 0; j < m; j++) {
            stages[j] = scalar_mul_add(step[m * m + j], runner->shock[i], foreseen[j][i]);
            for (size_t l = m; l-- > 0;)
                stages[j] = scalar_mul_add(step[j * m + l], old[l], stages[j]);
        }
        runner->out[i] = stages[0];
    }
    memcpy(runner->row + course.width, stages, m * sizeof *stages);
}

ROUTINE void run_general(struct course course, struct runner *runner)
{
    ALIGNED double foreseen[MAX_STAGES][STEADY_BLOCK];

    for (size_t j = 0; j < course.stages; j++) {
        if (course.stride == 0) /* as a constant, which keeps the coefficients in registers */
            foresee((struct course){course.steps, 0, course.width, course.stages, course.count},
                    runner, j, foreseen[j]);
        else
            foresee(course, runner, j, foreseen[j]);
    }
    UNROLLED_FOR (size_t m = 1; m <= 3; m++) {
        if (course.stages == m)
            step_stages(course, m, runner, foreseen);
    }
    if (course.stages > 3)
        step_stages(course, course.stages, runner, foreseen);
}

/* Normals from `index` on, times `scale`. */
INLINE void draw_shocks(const struct noise_gaussian *engine, size_t row, uint64_t index,
                        size_t count, const double *scale, double *shock)
{
    ALIGNED double normals[STEADY_BLOCK + 2 * MAX_LANES];
    size_t skipped = index % NORMAL_GROUP, groups = (skipped + count - 1) / NORMAL_GROUP + 1;

    draw_normals(&engine->seed, row, index / NORMAL_GROUP, groups, engine->filter->system.amplitude,
                 normals);
    store(normals + groups * NORMAL_GROUP, splat(0));
    for (size_t i = 0; i < count; i += LANES)
        store(shock + i, load(normals + skipped + i) * load(scale + i));
}

ROUTINE void take_steps(struct noise_gaussian *engine, uint64_t first_normal, size_t count,
                        double *out, size_t row_stride)
{
    const struct system *system = &engine->filter->system;
    size_t w = system->width, m = system->stages;
    struct course steady = {engine->steady_step, 0, w, m, count};
    struct course planned = {engine->filter->steps, system->step_length, w, m, count};
    int is_white = system->term_count == 0, is_planned = !engine->is_steady && !is_white;
    struct scalars scalars;
    struct runner runners[ABREAST];
    vec constant = splat(is_white ? 1 : sqrt(steady.steps[PRECISION(w, m)]));

    for (size_t i = 0; i < count; i += LANES) {
        store(scalars.scale + i, constant);
        store(scalars.carry + i, splat(steady.steps[CARRY(w, m)]));
        store(scalars.variance + i, splat(steady.steps[RENEWAL(w, m)]));
    }
    for (size_t i = 0; is_planned && i < count; i++) {
        const double *step = planned.steps + i * planned.stride;

        scalars.scale[i] = step[PRECISION(w, m)];
        scalars.carry[i] = step[CARRY(w, m)];
        scalars.variance[i] = step[RENEWAL(w, m)];
    }
    for (size_t i = 0; is_planned && i < count; i += LANES)
        store(scalars.scale + i, root(load(scalars.scale + i)));
    for (size_t first = 0, rows; first < engine->rows; first += rows) {
        rows =
            engine->rows - first < ABREAST || system->form == GENERAL || !is_planned ? 1 : ABREAST;
        for (size_t r = 0; r < rows; r++) {
            runners[r].row = engine->row + (first + r) * ROW_LENGTH(system);
            runners[r].out = out + (first + r) * row_stride;
            for (size_t i = 0; i < count;
                 i += MAX_LANES) /* it arrives while the normals are drawn */
                __builtin_prefetch(runners[r].out + i, 1);
            draw_shocks(engine, first + r, first_normal, count, scalars.scale, runners[r].shock);
        }
        if (is_white)
            memcpy(runners->out, runners->shock, count * sizeof *out);
        else if (system->form == GENERAL)
            run_general(is_planned ? planned : steady, runners);
        else if (rows == ABREAST)
            run_one_stage(planned, &scalars, runners, ABREAST, HELD);
        else if (is_planned)
            run_one_stage(planned, &scalars, runners, 1, HELD);
        else
            run_one_stage(steady, &scalars, runners, 1, HELD_ALONE);
    }
}
