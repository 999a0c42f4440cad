/* The means of every row, driven by innovations that are drawn. One row has its modes in the lanes,
 * and a group has its rows there. Both take the same operations in the same order, so a row's bits
 * depend neither on the rows beside it nor on where a call begins.
 * Each of `values` comes as v / F, the weight of P H' in the means, and leaves as the sample. */

/* Up to this width the means stay in registers, and rows of one plain stage go in groups. */
#define WIDEST_HELD 24
#define GROUP (2 * LANES) /* rows that share the loading of a step */
#define STRETCH 16 /* steps that stay in the nearest cache while each lane passes over them */
#define EACH_HALF(half) UNROLLED_FOR (int half = 0; half < 2; half++)

/* The steps that all rows share. `stride` is 0 where they are all alike. */
struct course {
    const double *steps;
    size_t stride, count;
    ALIGNED double scale[HAND]; /* from a normal to v / F */
};

INLINE void run_row(struct shape s, int has_unit_gains, const struct course *course,
                    double *restrict values, double *restrict row)
{
    const double *step = course->steps;
    vec mean[NOISE_MAX_STATES / LANES];
    double stage[MAX_STAGES], next[MAX_STAGES];

    EACH_VECTOR (k, s.w)
        mean[k / LANES] = load(row + k);
    for (size_t j = 0; j < s.m; j++)
        stage[j] = row[s.w + j];
    for (size_t i = 0; i < course->count; i++, step += has_unit_gains ? 0 : course->stride) {
        for (size_t j = 0; j < s.m; j++) {
            vec parts = splat(0);

            EACH_VECTOR (k, s.w)
                parts = mul_add(load(step + COUPLING(s.w, s.m, j) + k), mean[k / LANES], parts);
            next[j] = scalar_mul_add(step[STAGES_WITH_VALUE(s.w, s.m) + j], values[i], sum(parts));
            for (size_t l = s.m; l-- > 0;)
                next[j] = scalar_mul_add(step[CARRY(s.w, s.m) + j * s.m + l], stage[l], next[j]);
        }
        for (size_t j = 0; j < s.m; j++)
            stage[j] = next[j];
        EACH_VECTOR (k, s.w) {
            vec cross = has_unit_gains ? splat(1) : load(step + MODES_WITH_VALUE(s.w) + k);
            vec old = mean[k / LANES], moved = cross * values[i];

            if (s.oscillates)
                moved = mul_add(load(step + ROTATION(s.w, s.m) + k), swap_pairs(old), moved);
            mean[k / LANES] = mul_add(load(step + TRANSITION + k), old, moved);
        }
        values[i] = stage[0];
    }
    EACH_VECTOR (k, s.w)
        store(row + k, mean[k / LANES]);
    for (size_t j = 0; j < s.m; j++)
        row[s.w + j] = stage[j];
}

/* The modes that one row would have in this lane, and their part in each predicted value. */
INLINE void run_lane(size_t w, int lane, const double *step, size_t stride, size_t count,
                     vec values[][2], vec means[][2], vec parts[][2][LANES])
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
                own[half] = mul_add(splat(step[TRANSITION + k]), own[half],
                                    step[MODES_WITH_VALUE(w) + k] * weight[half]);
        }
        EACH_HALF (half)
            parts[i][half][lane] = part[half];
    }
    EACH_VECTOR (k, w)
        EACH_HALF (half)
            means[k + lane][half] = mean[k / LANES][half];
}

APART void run_group(size_t width, const struct course *course, vec values[][2], double *rows)
{
    const size_t length = width + MAX_LANES, stride = course->stride;
    const double *step = course->steps;
    vec means[WIDEST_HELD + MAX_LANES][2], parts[STRETCH][2][LANES];

    flip(rows, length, GROUP, width + LANES, (double *)means, GROUP);
    vec value[2] = {means[width][0], means[width][1]};

    for (size_t done = 0; done < course->count; done += STRETCH, values += STRETCH) {
        size_t count = course->count - done < STRETCH ? course->count - done : STRETCH;

        for (size_t i = 0; i < count; i++)
            EACH_HALF (half)
                values[i][half] *= course->scale[done + i];
        EACH_WIDTH (w, WIDEST_HELD)
            for (int lane = 0; w == width && lane < LANES; lane++)
                run_lane(w, lane, step, stride, count, values, means, parts);
        for (size_t i = 0; i < count; i++, step += stride) {
            vec noise = splat(step[STAGES_WITH_VALUE(width, 1)]),
                carry = splat(step[CARRY(width, 1)]);

            EACH_HALF (half)
                values[i][half] = value[half] = mul_add(
                    carry, value[half], mul_add(noise, values[i][half], add_up(parts[i][half])));
        }
    }
    EACH_HALF (half)
        means[width][half] = value[half];
    flip((double *)means, GROUP, width + LANES, GROUP, rows, length);
}

APART void sample_row(const struct system *system, const struct course *course,
                      const double *normals, double *values, double *row)
{
    struct shape s = {system->width, system->stages, system->oscillates};
    int is_usual = s.w <= WIDEST_HELD && system->form != GENERAL;

    for (size_t i = 0; i < course->count; i++)
        values[i] = normals[i] * (system->term_count > 0 ? course->scale[i] : 1);
    if (system->term_count == 0) /* white noise is its normals */
        return;
    EACH_WIDTH (w, WIDEST_HELD) {
        if (is_usual && w == s.w && course->stride == 0) /* a steady ladder */
            run_row((struct shape){w, 1, 0}, 1, course, values, row);
        else if (is_usual && w == s.w)
            run_row((struct shape){w, 1, 0}, 0, course, values, row);
    }
    if (!is_usual)
        WITH_USUAL_STAGES(run_row, s, 0, course, values, row);
}

INLINE void keep(const double *values, struct output output, size_t row)
{
    UNROLLED_FOR (size_t i = 0; i < output.kept_count; i++)
        output.values[row * output.row_stride + i] = values[output.kept[i]];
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
    const size_t length = ROW_LENGTH(system), count = course->count;
    const size_t stride = output.kept ? BLOCK : output.row_stride;
    const int is_white = system->term_count == 0;
    const int is_usual = system->width <= WIDEST_HELD && system->stages == 1 && !system->oscillates;
    vec values[BLOCK][2];
    double with_dropped[GROUP * BLOCK];

    for (size_t r = 0; r < engine->rows; r += GROUP) {
        size_t rows = engine->rows - r < GROUP ? engine->rows - r : GROUP;
        int is_grouped = rows == GROUP && is_usual && !is_white;
        double *out = output.kept ? with_dropped : output.values + r * stride;

        for (size_t half = 0; half * LANES < rows; half++) {
            /* These arrive while the normals are drawn. */
            for (size_t row = half * LANES; row < rows && row < (half + 1) * LANES; row++)
                for (size_t i = 0; i + 1 < count; i += MAX_LANES)
                    __builtin_prefetch(out + row * stride + i, 1);
            draw_for_rows(engine, r + half * LANES, first, count, values[0] + half);
        }
        if (is_grouped)
            run_group(system->width, course, values, engine->row + r * length);
        flip((double *)values, GROUP, count, rows, out, stride);
        for (size_t row = 0; row < rows && !is_grouped && !is_white; row++)
            sample_row(system, course, out + row * stride, out + row * stride,
                       engine->row + (r + row) * length);
        for (size_t row = 0; row < rows && output.kept; row++)
            keep(out + row * stride, output, r + row);
    }
    engine->generators_number = first + count;
}

ROUTINE void take_steps(struct noise_gaussian *engine, uint64_t first, size_t count, int are_steady,
                        struct output output)
{
    const struct filter *filter = engine->filter;
    const struct system *system = &filter->system;
    const uint64_t start = first - first % (LANES * BLOCK);
    vec steady = splat(sqrt(engine->steady_step[PRECISION(system->width, system->stages)]));
    double with_dropped[LANES * BLOCK], *out = output.kept ? with_dropped : output.values;
    struct course course;

    ASSUME(IS_ALIGNED(engine));
    ASSUME(system->width % WIDTH_UNIT(LANES) == 0);
    ASSUME(are_steady || count <= BLOCK);
    ASSUME(first - start + count <= LANES * BLOCK);
    ASSUME(output.kept == NULL || output.kept_count <= count);
    course.steps = are_steady ? engine->steady_step : filter->steps;
    course.stride = are_steady ? 0 : system->step_length;
    course.count = count;
    for (size_t i = 0; system->term_count > 0 && i < count; i += LANES)
        store(course.scale + i,
              system->amplitude * (are_steady ? steady : root(load(filter->precision + i))));
    if (engine->fixed_normal != NULL) {
        for (size_t r = 0; r < engine->rows; r++) {
            for (size_t i = 0; i < count; i++)
                out[i] = engine->fixed_normal(&engine->seed, r, first - 1 + i);
            sample_row(system, &course, out, out, engine->row + r * ROW_LENGTH(system));
        }
    } else if (engine->rows > 1) {
        sample_rows(engine, &course, first, output);
    } else {
        /* These arrive while the normals are drawn. */
        for (size_t i = 0; i + 1 < (output.kept ? output.kept_count : count); i += MAX_LANES)
            __builtin_prefetch(output.values + i, 1);
        if (engine->hand_end != start + LANES * BLOCK)
            draw_normals(&engine->seed, 0, start, LANES * BLOCK, engine->hand);
        engine->hand_end = start + LANES * BLOCK;
        sample_row(system, &course, engine->hand + (first - start), out, engine->row);
        keep(out, output, 0);
    }
}
