/* The means of every row, over a block of steps, driven by innovations that are drawn. Every row
 * takes the same operations in the same order, so its bits do not depend on the rows beside it or
 * on where the block begins. */

#define HELD 6 /* vectors of means that stay in registers together */

/* The steps that all rows share. `stride` is 0 where they are all alike. */
struct course {
    const double *steps;
    size_t stride, count;
};

struct runner {
    ALIGNED double weight[STEADY_BLOCK]; /* the innovation times its precision */
    vec partial[STEADY_BLOCK + LANES];   /* a stage's prediction, by lanes */
    double *row, *out;
};

/* Steps `vectors` vectors of means from mode k on, and adds what they predict of one stage. */
INLINE void step_modes(struct shape s, struct course course, struct runner *restrict runner,
                       size_t stage, size_t k, int vectors)
{
    const double *restrict step = course.steps + k;
    vec mean[HELD];

    UNROLLED_FOR (int v = 0; v < vectors; v++)
        mean[v] = load(runner->row + k + v * LANES);
    for (size_t i = 0; i < course.count; i++, step += course.stride) {
        const double *cross = opaque(step + CROSS(s.w, 0));
        const double *coupling = opaque(step + COUPLING(s.w, s.m, stage));
        vec total = k == 0 ? splat(0) : runner->partial[i], weight = splat(runner->weight[i]);

        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            vec old = mean[v];

            total = mul_add(load(coupling + v * LANES), old, total);
            mean[v] =
                mul_add(load(step + TRANSITION + v * LANES), old, load(cross + v * LANES) * weight);
            if (s.oscillates)
                mean[v] =
                    mul_add(load(step + ROTATION(s.w, s.m) + v * LANES), swap_pairs(old), mean[v]);
        }
        runner->partial[i] = total;
    }
    /* Each stage's pass starts from the same means. */
    UNROLLED_FOR (int v = 0; v < vectors; v++)
        if (stage == s.m - 1)
            store(runner->row + k + v * LANES, mean[v]);
}

INLINE void step_all_modes(struct shape s, struct course course, struct runner *runner,
                           size_t stage)
{
    const size_t held = HELD * LANES, unit = WIDTH_UNIT(LANES);
    size_t k = (s.w - 1) % held + 1;

    UNROLLED_FOR (size_t first = unit; first <= held; first += unit) {
        if (k == first)
            step_modes(s, course, runner, stage, 0, first / LANES);
    }
    for (; k < s.w; k += held)
        step_modes(s, course, runner, stage, k, HELD);
}

APART void predict_stage(const struct system *system, struct course course, struct runner *runner,
                         size_t stage, double *predicted)
{
    if (system->oscillates)
        step_all_modes((struct shape){system->width, system->stages, 1}, course, runner, stage);
    else
        step_all_modes((struct shape){system->width, system->stages, 0}, course, runner, stage);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        runner->partial[course.count + lane] = splat(0);
    for (size_t i = 0; i < course.count; i += LANES)
        store(predicted + i, sum_each(runner->partial + i));
}

INLINE void step_stages(size_t w, size_t m, struct course course, struct runner *restrict runner,
                        double predicted[][STEADY_BLOCK])
{
    const double *step = course.steps + CARRY(w, m);
    double stages[MAX_STAGES], old[MAX_STAGES];

    memcpy(stages, runner->row + w, m * sizeof *stages);
    _Pragma("GCC unroll 4") for (size_t i = 0; i < course.count; i++, step += course.stride)
    {
        for (size_t j = 0; j < m; j++)
            old[j] = stages[j];
        for (size_t j = 0; j < m; j++) {
            stages[j] = scalar_mul_add(step[m * m + j], runner->weight[i], predicted[j][i]);
            for (size_t l = m; l-- > 0;)
                stages[j] = scalar_mul_add(step[j * m + l], old[l], stages[j]);
        }
        runner->out[i] = stages[0];
    }
    memcpy(runner->row + w, stages, m * sizeof *stages);
}

ROUTINE void run_row(const struct system *system, struct course course, struct runner *runner)
{
    ALIGNED double predicted[MAX_STAGES][STEADY_BLOCK];

    for (size_t j = 0; j < system->stages; j++)
        predict_stage(system, course, runner, j, predicted[j]);
    if (system->stages == 1)
        step_stages(system->width, 1, course, runner, predicted);
    else
        step_stages(system->width, system->stages, course, runner, predicted);
}

ROUTINE void take_steps(struct noise_gaussian *engine, uint64_t first_normal, size_t count,
                        double *out, size_t row_stride)
{
    const struct filter *filter = engine->filter;
    const struct system *system = &filter->system;
    size_t unused = first_normal % NORMAL_GROUP, groups = (unused + count - 1) / NORMAL_GROUP + 1;
    struct course course = {filter->steps, system->step_length, count};
    ALIGNED double normals[STEADY_BLOCK], scale[STEADY_BLOCK];
    struct runner runner;

    if (engine->is_steady)
        course = (struct course){engine->steady_step, 0, count};
    vec steady = splat(sqrt(engine->steady_step[PRECISION(system->width, system->stages)]));

    for (size_t i = 0; system->term_count > 0 && i < count; i += LANES)
        store(scale + i, engine->is_steady ? steady : root(load(filter->precision + i)));
    for (size_t r = 0; r < engine->rows; r++, out += row_stride) {
        /* These arrive while the normals are drawn. */
        for (size_t i = 0; i < count; i += MAX_LANES)
            __builtin_prefetch(out + i, 1);
        draw_normals(&engine->seed, r, first_normal / NORMAL_GROUP, groups, system->amplitude,
                     normals);
        if (system->term_count == 0) {
            memcpy(out, normals + unused, count * sizeof *normals);
            continue;
        }
        for (size_t i = 0; i < count; i++)
            runner.weight[i] = normals[unused + i] * scale[i];
        runner.row = engine->row + r * ROW_LENGTH(system);
        runner.out = out;
        run_row(system, course, &runner);
    }
}
