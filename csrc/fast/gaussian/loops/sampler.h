/* The means of every row, driven by innovations that are drawn. One row has its modes in the lanes,
 * and a group has its rows there. Both take the same operations in the same order, so a row's bits
 * depend neither on the rows beside it nor on where a call begins.
 * Each of `values` comes as v / F, the weight of P H' in the means, and leaves as the sample. */

/* Up to this width the means stay in registers, and rows of one plain stage go in groups. */
#define WIDEST_HELD 24
#define GROUP (2 * LANES) /* rows that share the loading of a step */
#define TOGETHER 16 /* steps that stay in the nearest cache while each lane passes over them */
#define EACH_HALF(half) UNROLLED_FOR (int half = 0; half < 2; half++)

/* How far the rows have come along a course. */
struct progress {
    size_t done;
    const struct event *event; /* the next */
};

INLINE int has_event(const struct course *course, const struct event *event)
{
    return event != course->end_of_events && is_within(event, course->begin + course->count);
}

/* The steps that come before that event, or else all of them. */
INLINE size_t steps_before(const struct course *course, const struct event *event)
{
    return has_event(course, event) ? event->position - course->begin : course->count;
}

/* A mean after a step. */
INLINE vec move_mean(enum motion motion, vec transition, vec gain, vec mean, vec weight)
{
    if (motion == IN_PENDING_UNITS)
        return mul_add(gain, weight, mean);
    return mul_add(transition, mean, motion == IN_UNITS_OF_GAINS ? weight : gain * weight);
}

INLINE void step_row(struct shape s, enum motion motion, const double *step, vec *mean,
                     double *stage, double *value)
{
    const double weight = *value;
    double next[MAX_STAGES];

    for (size_t j = 0; j < s.m; j++) {
        vec parts = splat(0);

        EACH_VECTOR (k, s.w)
            parts = mul_add(load(step + COUPLING(s.w, s.m, j) + k), mean[k / LANES], parts);
        next[j] = scalar_mul_add(step[STAGES_WITH_VALUE(s.w, s.m) + j], weight, sum(parts));
        for (size_t l = s.m; l-- > 0;)
            next[j] = scalar_mul_add(step[CARRY(s.w, s.m) + j * s.m + l], stage[l], next[j]);
    }
    for (size_t j = 0; j < s.m; j++)
        stage[j] = next[j];
    EACH_VECTOR (k, s.w)
        mean[k / LANES] =
            move_mean(motion, load(step + TRANSITION + k), load(step + MODES_WITH_VALUE(s.w) + k),
                      mean[k / LANES], splat(weight));
    *value = stage[0];
}

/* Goes on to the course's end, or until a cut must be drawn. It returns that cut, or NULL. */
INLINE const struct event *run_row(struct shape s, int is_held, enum motion motion,
                                   const struct course *course, struct progress *progress,
                                   double *restrict values, double *restrict row)
{
    const size_t stride = motion == IN_UNITS_OF_GAINS ? 0 : course->stride;
    const struct event *event = progress->event, *cut = NULL;
    size_t i = progress->done;
    const double *step = course->steps + i * stride;
    const size_t held_width = is_held ? s.w : 0;
    vec held[WIDEST_HELD / LANES], *mean = held_width > 0 ? held : (vec *)row;
    double stage[MAX_STAGES];

    EACH_VECTOR (k, held_width)
        held[k / LANES] = load(row + k);
    for (size_t j = 0; j < s.m; j++)
        stage[j] = row[s.w + j];
    for (; cut == NULL; event = next_event(event)) {
        for (const size_t end = steps_before(course, event); i < end; i++, step += stride)
            step_row(s, motion, step, mean, stage, values + i);
        if (motion != IN_PENDING_UNITS || !has_event(course, event))
            break;
        EACH_VECTOR (k, s.w)
            mean[k / LANES] = mul_add(load(event->numbers + s.w + k), swap_pairs(mean[k / LANES]),
                                      load(event->numbers + k) * mean[k / LANES]);
        cut = event->rank > 0 ? event : NULL;
    }
    EACH_VECTOR (k, held_width)
        store(row + k, held[k / LANES]);
    for (size_t j = 0; j < s.m; j++)
        row[s.w + j] = stage[j];
    *progress = (struct progress){i, event};
    return cut;
}

/* The modes that one row would have in this lane, and their part in each predicted value. */
INLINE void run_lane(size_t w, enum motion motion, int lane, const double *step, size_t stride,
                     size_t count, vec values[][2], vec means[][2], vec parts[][2][LANES])
{
    vec mean[WIDEST_HELD / LANES][2];

    EACH_VECTOR (k, w)
        EACH_HALF (half)
            mean[k / LANES][half] = means[k + lane][half];
    step = opaque(step + lane);
    for (size_t i = 0; i < count; i++, step += stride) {
        vec part[2] = {{0}}, weight[2] = {values[i][0], values[i][1]};

        EACH_VECTOR (k, w) {
            vec *own = mean[k / LANES];

            EACH_HALF (half)
                part[half] = mul_add(splat(step[COUPLING(w, 1, 0) + k]), own[half], part[half]);
            EACH_HALF (half)
                own[half] =
                    move_mean(motion, splat(step[TRANSITION + k]),
                              splat(step[MODES_WITH_VALUE(w) + k]), own[half], weight[half]);
        }
        EACH_HALF (half)
            parts[i][half][lane] = part[half];
    }
    EACH_VECTOR (k, w)
        EACH_HALF (half)
            means[k + lane][half] = mean[k / LANES][half];
}

/* Up to TOGETHER steps of a group. The last of its `means` is the value. */
INLINE void step_group(size_t width, const struct course *course, size_t first, size_t count,
                       vec values[][2], vec means[][2])
{
    const size_t stride = course->stride;
    const double *step = course->steps + first * stride;
    vec parts[TOGETHER][2][LANES], value[2] = {means[width][0], means[width][1]};

    for (size_t i = 0; i < count; i++)
        EACH_HALF (half)
            values[i][half] *= course->weights[first + i];
    EACH_WIDTH (w, WIDEST_HELD) {
        for (int lane = 0; w == width && lane < LANES; lane++) {
            if (course->motion == IN_PENDING_UNITS)
                run_lane(w, IN_PENDING_UNITS, lane, step, stride, count, values, means, parts);
            else if (course->motion == IN_UNITS_OF_GAINS)
                run_lane(w, IN_UNITS_OF_GAINS, lane, step, 0, count, values, means, parts);
            else
                run_lane(w, AS_THEY_ARE, lane, step, stride, count, values, means, parts);
        }
    }
    for (size_t i = 0; i < count; i++, step += stride) {
        vec noise = splat(step[STAGES_WITH_VALUE(width, 1)]), carry = splat(step[CARRY(width, 1)]);

        EACH_HALF (half)
            values[i][half] = value[half] = mul_add(
                carry, value[half], mul_add(noise, values[i][half], add_up(parts[i][half])));
    }
    EACH_HALF (half)
        means[width][half] = value[half];
}

INLINE void move_group(size_t width, const struct event *event, vec means[][2])
{
    const double *diagonal = event->numbers, *off = event->numbers + width;

    for (size_t k = 0; k < width; k += 2) {
        EACH_HALF (half) {
            const vec even = means[k][half], odd = means[k + 1][half];

            means[k][half] = mul_add(splat(off[k]), odd, diagonal[k] * even);
            means[k + 1][half] = mul_add(splat(off[k + 1]), even, diagonal[k + 1] * odd);
        }
    }
}

/* Takes GROUP rows along a course, whose first step has this number. */
APART void sample_group(struct noise_gaussian *engine, const struct course *course, uint64_t first,
                        size_t first_row, vec values[][2])
{
    const size_t width = engine->filter->system.width, length = width + MAX_LANES;
    double *rows = engine->row + first_row * length;
    vec means[WIDEST_HELD + MAX_LANES][2];
    size_t done = 0;

    flip(rows, length, GROUP, width + LANES, (double *)means, GROUP);
    for (const struct event *event = course->events;; event = next_event(event)) {
        for (size_t end = steps_before(course, event), count; done < end; done += count)
            step_group(width, course, done, count = fewer(end - done, TOGETHER), values + done,
                       means);
        if (!has_event(course, event))
            break;
        move_group(width, event, means);
        if (event->rank == 0)
            continue;
        flip((double *)means, GROUP, width + LANES, GROUP, rows, length);
        EACH_HALF (half)
            draw_at_cut(engine, event, first + done, first_row + half * LANES, LANES);
        flip(rows, length, GROUP, width + LANES, (double *)means, GROUP);
    }
    flip((double *)means, GROUP, width + LANES, GROUP, rows, length);
}

INLINE const struct event *run_any_row(const struct system *system, const struct course *course,
                                       struct progress *progress, double *values, double *row)
{
    const size_t width = system->width, stages = system->stages;
    const int is_held = width <= WIDEST_HELD && stages <= 2 && course->motion != AS_THEY_ARE;
    const struct event *cut = NULL;

    EACH_WIDTH (w, WIDEST_HELD) {
        const struct shape usual = {w, 1, 0}, with_two_stages = {w, 2, 0};

        if (is_held && w == width && stages == 2)
            cut = run_row(with_two_stages, 1, IN_PENDING_UNITS, course, progress, values, row);
        else if (is_held && w == width && course->motion == IN_PENDING_UNITS)
            cut = run_row(usual, 1, IN_PENDING_UNITS, course, progress, values, row);
        else if (is_held && w == width)
            cut = run_row(usual, 1, IN_UNITS_OF_GAINS, course, progress, values, row);
    }
    if (is_held)
        return cut;
    if (course->motion != IN_PENDING_UNITS) /* A steady ladder's gains are all 1. */
        return run_row((struct shape){width, 1, 0}, 0, AS_THEY_ARE, course, progress, values, row);
    if (stages == 1)
        return run_row((struct shape){width, 1, 0}, 0, IN_PENDING_UNITS, course, progress, values,
                       row);
    return run_row((struct shape){width, stages, 0}, 0, IN_PENDING_UNITS, course, progress, values,
                   row);
}

/* The same for one row. `normals` may be `values`. */
APART void sample_row(struct noise_gaussian *engine, const struct course *course, uint64_t first,
                      size_t row, const double *normals, double *values)
{
    const struct system *system = &engine->filter->system;
    double *means = engine->row + row * ROW_LENGTH(system);
    struct progress progress = {0, course->events};
    const struct event *cut;

    for (size_t i = 0; i < course->count; i++)
        values[i] = normals[i] * course->weights[i];
    while ((cut = run_any_row(system, course, &progress, values, means)) != NULL)
        draw_at_cut(engine, cut, first + progress.done, row, 1);
}

/* Whether the values can be written where they belong as they are drawn. */
INLINE int is_direct(struct output output)
{
    return output.kept == NULL && !output.is_added;
}

/* Otherwise this puts a row's there. */
INLINE void deliver(const double *values, size_t count, struct output output, size_t row)
{
    const size_t first = row * output.row_stride;

    if (output.kept == NULL) {
        for (size_t i = 0; i < count; i++)
            output.values[first + i] += values[i];
    } else if (output.is_added) {
        for (size_t i = 0; i < output.kept_count; i++)
            output.values[first + i] += values[output.kept[i]];
    } else {
        UNROLLED_FOR (size_t i = 0; i < output.kept_count; i++)
            output.values[first + i] = values[output.kept[i]];
    }
}

/* The normals from number `first` on, of the rows from `row` on. A call that goes on within a block
 * finds the generators where the last one left them. */
INLINE void draw_for_rows(struct noise_gaussian *engine, size_t row, uint64_t first, size_t count,
                          vec *normals)
{
    const bits rows = count_from(row), zero = {0};
    bits *generators = (bits *)(void *)(engine->generators + 4 * row);
    size_t used = first % BLOCK;

    if (used == 0 || engine->generators_number != first) {
        seed_in_lanes(&engine->seed, rows, zero + (first - used), generators);
        for (size_t i = 0; i < used; i++)
            next_xoshiro(generators);
    }
    draw_in_lanes(&engine->seed, rows, zero + first, generators, count, normals, 2);
}

INLINE void sample_rows(struct noise_gaussian *engine, const struct course *course, uint64_t first,
                        struct output output)
{
    const struct system *system = &engine->filter->system;
    const size_t count = course->count;
    const size_t stride = is_direct(output) ? output.row_stride : BLOCK;
    const int is_white = system->term_count == 0;
    const int is_usual = system->width <= WIDEST_HELD && system->stages == 1;
    vec values[BLOCK][2];
    double with_dropped[GROUP * BLOCK];

    for (size_t r = 0; r < engine->rows; r += GROUP) {
        size_t rows = engine->rows - r < GROUP ? engine->rows - r : GROUP;
        int is_grouped = rows == GROUP && is_usual && !is_white;
        double *out = is_direct(output) ? output.values + r * stride : with_dropped;

        for (size_t half = 0; half * LANES < rows; half++) {
            /* These arrive while the normals are drawn. */
            for (size_t row = half * LANES; row < rows && row < (half + 1) * LANES; row++)
                for (size_t i = 0; i + 1 < count; i += MAX_LANES)
                    __builtin_prefetch(out + row * stride + i, 1);
            draw_for_rows(engine, r + half * LANES, first, count, values[0] + half);
        }
        if (is_grouped)
            sample_group(engine, course, first, r, values);
        flip((double *)values, GROUP, count, rows, out, stride);
        for (size_t row = 0; row < rows && !is_grouped && !is_white; row++)
            sample_row(engine, course, first, r + row, out + row * stride, out + row * stride);
        for (size_t row = 0; row < rows && !is_direct(output); row++)
            deliver(out + row * stride, count, output, r + row);
    }
    engine->generators_number = first + count;
}

INLINE void sample_one_row(struct noise_gaussian *engine, const struct course *course,
                           uint64_t first, struct output output)
{
    const uint64_t start = first - first % (LANES * BLOCK);
    const double *normals = engine->hand + (first - start);
    double with_dropped[LANES * BLOCK], *out = is_direct(output) ? output.values : with_dropped;

    ASSUME(first - start + course->count <= LANES * BLOCK);
    /* These arrive while the normals are drawn. */
    for (size_t i = 0; i + 1 < (output.kept ? output.kept_count : course->count); i += MAX_LANES)
        __builtin_prefetch(output.values + i, 1);
    if (engine->hand_end != start + LANES * BLOCK)
        draw_normals(&engine->seed, 0, start, LANES * BLOCK, engine->hand);
    engine->hand_end = start + LANES * BLOCK;
    if (engine->filter->system.term_count == 0) /* White noise is its normals. */
        memcpy(out, normals, course->count * sizeof *out);
    else
        sample_row(engine, course, first, 0, normals, out);
    if (!is_direct(output))
        deliver(out, course->count, output, 0);
}

ROUTINE void take_steps(struct noise_gaussian *engine, const struct course *course, uint64_t first,
                        struct output output)
{
    ASSUME(IS_ALIGNED(engine));
    ASSUME(engine->filter->system.width % WIDTH_UNIT(LANES) == 0);
    ASSUME(engine->rows == 1 || first % BLOCK + course->count <= BLOCK);
    ASSUME(output.kept == NULL || output.kept_count <= course->count);
    if (engine->rows > 1)
        sample_rows(engine, course, first, output);
    else
        sample_one_row(engine, course, first, output);
}
