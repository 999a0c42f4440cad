/* The means of every row, over a block of steps. Every row takes the same operations in the same
 * order, so its bits do not depend on the rows beside it or on where the block begins. */
#include "../gaussian/gaussian.h"

#define HELD 4 /* vectors of a GENERAL system's means that stay in registers together */

struct runner {
    ALIGNED double shock[STEADY_BLOCK]; /* the surprise times the precision */
    vec partial[STEADY_BLOCK + LANES];  /* `foreseen`, by lanes */
    double *row, *out;
};

/* The steps that all rows share. `stride` is 0 where they are all alike. */
struct course {
    const double *steps;
    size_t stride, width, stages, count;
};

/* Steps `vectors` vectors of means from mode k on, and adds what they foresee of one stage. */
INLINE void step_modes(struct course course, struct runner *restrict runner, size_t stage, size_t k,
                       int vectors)
{
    size_t w = course.width, m = course.stages;
    const double *restrict step = course.steps + k;
    vec mean[HELD];

    UNROLLED_FOR (int v = 0; v < vectors; v++)
        mean[v] = load(runner->row + k + v * LANES);
    for (size_t i = 0; i < course.count; i++, step += course.stride) {
        vec total = splat(0);

        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const double *at = step + v * LANES;
            vec old = mean[v], coupling = load(at + COUPLING(w, m, stage));

            total = v == 0 ? coupling * old : mul_add(coupling, old, total);
            mean[v] = mul_add(load(at + KEEP), old, load(at + CROSS(w, 0)) * runner->shock[i]);
            mean[v] = mul_add(load(at + TURN(w, m)), swap_pairs(old), mean[v]);
        }
        runner->partial[i] = k == 0 ? total : runner->partial[i] + total;
    }
    /* Each stage's pass starts from the same means. */
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        if (stage == m - 1)
            store(runner->row + k + v * LANES, mean[v]);
}

INLINE void foresee(struct course course, struct runner *runner, size_t stage, double *foreseen)
{
    const size_t held = HELD * LANES, unit = WIDTH_UNIT(LANES);
    size_t k = 0;

    for (; course.width - k > held; k += held)
        step_modes(course, runner, stage, k, HELD);
    UNROLLED_FOR (size_t rest = unit; rest <= held; rest += unit) {
        if (course.width - k == rest)
            step_modes(course, runner, stage, k, rest / LANES);
    }
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        runner->partial[course.count + lane] = splat(0);
    for (size_t i = 0; i < course.count; i += LANES)
        store(foreseen + i, sum_each(runner->partial + i));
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

ROUTINE void take_general_steps(const struct noise_gaussian *engine, size_t count,
                                const double *normals, double *row, double *out)
{
    const struct filter *filter = engine->filter;
    size_t w = filter->system.width, m = filter->system.stages;
    struct course steady = {engine->steady_step, 0, w, m, count};
    struct course planned = {filter->steps, filter->system.step_length, w, m, count};
    vec constant = splat(sqrt(steady.steps[PRECISION(w, m)]));
    struct runner runner;

    runner.row = row;
    runner.out = out;
    for (size_t i = 0; i < count; i += LANES)
        store(
            runner.shock + i,
            load_some(normals + i, count - i) *
                (engine->is_steady ? constant : root(load_some(filter->precision + i, count - i))));
    run_general(engine->is_steady ? steady : planned, &runner);
}

/* `out` gets whole frames. Only full ones advance the row. */
ROUTINE void take_frames(const struct noise_gaussian *engine, size_t planned,
                         const double *restrict normals, double *restrict row, double *restrict out)
{
    size_t n = framed_modes(&engine->filter->system), w = engine->filter->system.width;
    size_t stride = engine->is_steady ? 0 : FRAME_LENGTH(w, LANES);
    const double *plan = engine->filter->frames;
    vec last = splat(row[w]);

    for (size_t i = 0; i < planned; i += LANES, plan += stride) {
        const struct frame *frame = (const struct frame *)plan;
        vec surprises = load(normals + i) * frame->deviation, total[4] = {surprises};
        const double *surprise = in_memory(&surprises);

        UNROLLED_FOR (int j = 0; j < LANES - 1; j++)
            total[(j + 1) % 4] =
                j < 3 ? frame->share[j] * -surprise[j]
                      : mul_add(-frame->share[j], splat(surprise[j]), total[(j + 1) % 4]);
        vec values = foresee_increments(frame, n, row, total);

        UNROLLED_FOR (int scan = 0; scan < SCANS; scan++)
            values = mul_add(frame->carry[scan], delay(values, 1 << scan, splat(0)), values);
        store(out + i, values = mul_add(frame->carry[SCANS], last, values));
        if (planned - i < LANES)
            break;
        update_means(frame, w, surprise, row);
        last = splat(values[LANES - 1]);
    }
    row[w] = last[0];
}

ROUTINE void take_steps(struct noise_gaussian *engine, const struct stretch *stretch)
{
    const struct system *system = &engine->filter->system;
    size_t unused = stretch->first_normal % NORMAL_GROUP, count = stretch->count;
    size_t groups = (unused + stretch->planned - 1) / NORMAL_GROUP + 1;
    ALIGNED double drawn[STEADY_BLOCK + NORMAL_GROUP], values[STEADY_BLOCK];
    const double *normals = drawn + unused;

    for (size_t r = 0; r < engine->rows; r++) {
        double *row = engine->row + r * ROW_LENGTH(system);
        double *out = count > 0 ? stretch->out + r * stretch->row_stride : NULL;

        for (size_t i = 0; i < count; i += MAX_LANES) /* it arrives while the normals are drawn */
            __builtin_prefetch(out + i, 1);
        draw_normals(&engine->seed, r, stretch->first_normal / NORMAL_GROUP, groups,
                     system->amplitude, drawn);
        if (system->term_count == 0) {
            memcpy(out, normals, count * sizeof *out);
        } else if (system->form == GENERAL) {
            take_general_steps(engine, count, normals, row, out);
        } else {
            int is_whole = count == stretch->planned && count % LANES == 0;

            take_frames(engine, stretch->planned, normals, row, is_whole ? out : values);
            for (size_t i = 0; !is_whole && i < count; i++)
                out[i] = values[stretch->skipped + i];
            if (count > 0)
                row[LATEST(system)] = out[count - 1];
        }
    }
}
