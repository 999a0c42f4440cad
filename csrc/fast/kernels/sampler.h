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

/* Each track's values over a frame, but for what it carries over from the value before. */
INLINE void sum_increments(const struct frame *frame, size_t n, int tracks, const vec *surprises,
                           const double *means, size_t stride, vec values[4])
{
    const double *surprise = opaque(surprises);
    vec total[2][4] = {{{0}}};

    EACH_TRACK total[0][t] = surprises[t];
    UNROLLED_FOR (int j = 0; j < LANES - 1; j++)
        EACH_TRACK total[~j & 1][t] =
            mul_add(-frame->share[j], splat(surprise[t * LANES + j]), total[~j & 1][t]);
    foresee_increments(frame, n, tracks, means, stride, total);
    EACH_TRACK values[t] = total[0][t];
    UNROLLED_FOR (int scan = 0; scan < SCANS; scan++)
        EACH_TRACK values[t] =
            mul_add(frame->carry[scan], delay(values[t], 1 << scan, splat(0)), values[t]);
}

/* The frames of `tracks` rows, from step `first` on. Only full ones advance the rows. */
INLINE void take_frames(const struct noise_gaussian *engine, size_t first, size_t planned,
                        int tracks, const double *normals, double *rows, double *out,
                        size_t row_stride)
{
    const struct system *system = &engine->filter->system;
    size_t n = framed_modes(system), w = system->width, row_length = ROW_LENGTH(system);

    for (size_t i = first; i < planned; i += LANES) {
        const struct frame *frame = frame_at(engine->filter, w, engine->is_steady ? 0 : i);
        vec surprises[4], values[4];

        EACH_TRACK surprises[t] = load(normals + t * BLOCK + i) * frame->deviation;
        sum_increments(frame, n, tracks, surprises, rows, row_length, values);
        EACH_TRACK
        {
            values[t] = mul_add(frame->carry[SCANS], splat(rows[t * row_length + w]), values[t]);
            store(out + t * row_stride + i, values[t]);
        }
        if (planned - i < LANES)
            break;
        update_means(frame, w, tracks, (const double *)surprises, rows, row_length);
        EACH_TRACK rows[t * row_length + w] = values[t][LANES - 1];
    }
}

/* One row on an even grid: the means at the start of every frame, and then the values of four
 * frames at a time. Returns the steps taken. */
INLINE size_t take_steady_frames(const struct filter *filter, size_t planned, double *normals,
                                 double *row, double *out)
{
    size_t n = framed_modes(&filter->system), w = filter->system.width;
    size_t frames = planned / (4 * LANES) * 4;
    const struct frame *frame = frame_at(filter, w, 0);
    double *means = filter->steps;
    vec *surprises = (vec *)normals, last = splat(row[w]);

    for (size_t f = 0; f < frames; f++)
        surprises[f] *= frame->deviation;
    for (size_t k = 0; frames > 0 && k < w; k += LANES) {
        vec gain[1 + LANES], mean = load(row + k);

        UNROLLED_FOR (int j = 0; j <= LANES; j++)
            gain[j] = GAINS(frame, w, k)[j];
        for (size_t f = 0; f < frames; f += 4) {
            vec total[4];

            weigh_surprises(gain, 4, opaque(surprises + f), total);
            EACH
            {
                store(means + (f + v) * w + k, mean);
                mean = mul_add(gain[0], mean, total[v]);
            }
        }
        store(row + k, mean);
    }
    for (size_t f = 0; f < frames; f += 4, out += 4 * LANES) {
        vec values[4];

        sum_increments(frame, n, 4, surprises + f, means + f * w, w, values);
        EACH
        {
            store(out + v * LANES, values[v] = mul_add(frame->carry[SCANS], last, values[v]));
            __builtin_prefetch(out + v * LANES + STEADY_BLOCK, 1);
            last = splat(values[v][LANES - 1]);
        }
    }
    row[w] = last[0];
    return frames * LANES;
}

/* One row, or four that share planned frames. */
ROUTINE void take_closed_steps(const struct noise_gaussian *engine, const struct stretch *stretch,
                               size_t first_row, size_t rows, double *normals)
{
    const struct system *system = &engine->filter->system;
    size_t count = stretch->count, planned = stretch->planned, row_stride = stretch->row_stride;
    double *row = engine->row + first_row * ROW_LENGTH(system);
    int is_whole = count == planned && count % LANES == 0;
    ALIGNED double values[STEADY_BLOCK];
    double *out = is_whole ? stretch->out + first_row * row_stride : values;
    size_t done =
        engine->is_steady ? take_steady_frames(engine->filter, planned, normals, row, out) : 0;

    if (rows == 4)
        take_frames(engine, 0, planned, 4, normals, row, out, is_whole ? row_stride : BLOCK);
    else
        take_frames(engine, done, planned, 1, normals, row, out, 0);
    for (size_t r = 0; r < rows && count > 0; r++, row += ROW_LENGTH(system)) {
        out = stretch->out + (first_row + r) * row_stride;
        for (size_t i = 0; !is_whole && i < count; i++)
            out[i] = values[r * BLOCK + stretch->skipped + i];
        /* Never read back from `out`, whose rows overlap when a checkpoint is replayed. */
        row[LATEST(system)] =
            is_whole ? row[system->width] : values[r * BLOCK + stretch->skipped + count - 1];
    }
}

/* A step at a time, normals would cost as much each as BLOCK of them do. */
INLINE const double *group_in_hand(struct noise_gaussian *engine, uint64_t group)
{
    const uint64_t groups = BLOCK / NORMAL_GROUP;

    if (engine->hand_end != group - group % groups + groups) {
        engine->hand_end = group - group % groups + groups;
        draw_normals(&engine->seed, 0, engine->hand_end - groups, groups,
                     engine->filter->system.amplitude, engine->hand);
    }
    return engine->hand + group % groups * NORMAL_GROUP;
}

ROUTINE void take_steps(struct noise_gaussian *engine, const struct stretch *stretch)
{
    const struct system *system = &engine->filter->system;
    size_t unused = stretch->first_normal % NORMAL_GROUP, count = stretch->count;
    uint64_t group = stretch->first_normal / NORMAL_GROUP;
    size_t groups = (unused + stretch->planned - 1) / NORMAL_GROUP + 1;
    ALIGNED double normals[STEADY_BLOCK];

    for (size_t first = 0, rows; first < engine->rows; first += rows) {
        rows = system->frame > 1 && !engine->is_steady && engine->rows - first >= 4 ? 4 : 1;
        /* These arrive while the normals are drawn. */
        for (size_t r = first; r < first + rows; r++)
            for (size_t i = 0; i < count && i < BLOCK; i += MAX_LANES)
                __builtin_prefetch(stretch->out + r * stretch->row_stride + i, 1);
        if (engine->rows == 1 && groups == 1)
            memcpy(normals, group_in_hand(engine, group), NORMAL_GROUP * sizeof *normals);
        else
            draw_rows_of_normals(&engine->seed, first, rows, group, groups, system->amplitude,
                                 normals);
        if (system->frame > 1)
            take_closed_steps(engine, stretch, first, rows, normals + unused);
        else if (system->term_count > 0)
            take_general_steps(engine, count, normals + unused,
                               engine->row + first * ROW_LENGTH(system),
                               stretch->out + first * stretch->row_stride);
        else
            memcpy(stretch->out + first * stretch->row_stride, normals + unused,
                   count * sizeof *normals);
    }
}
