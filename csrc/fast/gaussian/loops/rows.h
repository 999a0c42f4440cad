/* What happens to each row's means between steps: it assumes a past, and meets cuts. */

/* Adds up to BLOCK columns of a root, times their normals, to the means of LANES rows. */
INLINE void add_columns(struct noise_gaussian *engine, size_t row, const double *root, size_t count,
                        const vec *normals, const size_t *places, size_t size)
{
    const struct system *system = &engine->filter->system;
    const size_t length = ROW_LENGTH(system);

    for (size_t i = 0; i < size; i++) {
        vec total = splat(0);

        for (size_t j = 0; j < count; j++)
            total = mul_add(splat(root[j * size + i]), normals[j], total);
        total *= system->amplitude;
        for (size_t lane = 0; lane < LANES && row + lane < engine->rows; lane++)
            engine->row[(row + lane) * length + places[i]] += total[lane];
    }
}

ROUTINE void draw_past(struct noise_gaussian *engine, const double *root, size_t rank,
                       const size_t *places, size_t size)
{
    /* An engine may do this more than once, and has new normals each time. Only the last time can
     * take more than NOISE_MAX_MODES of them. */
    const uint64_t first = FIRST_PAST_NORMAL + engine->settlings++ * NOISE_MAX_MODES;
    vec normals[BLOCK];

    for (size_t row = 0; row < engine->rows; row += LANES) {
        for (size_t done = 0; done < rank; done += BLOCK) {
            size_t count = rank - done < BLOCK ? rank - done : BLOCK;

            draw_from_start(&engine->seed, count_from(row), (bits){0} + (first + done), count,
                            normals, 1);
            add_columns(engine, row, root + done * size, count, normals, places, size);
        }
    }
}

/* Adds the cut's root times new normals to up to LANES rows, before the step with this number. */
APART void draw_at_cut(struct noise_gaussian *engine, const struct event *cut, uint64_t step,
                       size_t first_row, size_t rows)
{
    const struct system *system = &engine->filter->system;
    const size_t length = ROW_LENGTH(system);
    const size_t unknown = system->width + (system->stages > 1 ? system->stages : 0);
    const bits first_normal = (bits){0} + step * BLOCK % FIRST_PAST_NORMAL;
    const double *root = cut->numbers + 2 * system->width;
    vec normals[BLOCK];

    for (size_t done = 0; done < cut->rank; done += BLOCK, root += BLOCK * length) {
        const size_t count = fewer(cut->rank - done, BLOCK);
        const struct noise_seed seed =
            noise_seed_of_family(&engine->seed, CUT_FAMILY(done / BLOCK));

        draw_from_start(&seed, count_from(first_row), first_normal, count, normals, 1);
        for (size_t lane = 0; lane < rows; lane++) {
            double *row = engine->row + (first_row + lane) * length;

            for (size_t k = 0; k < unknown; k += LANES) {
                vec total = splat(0);

                for (size_t j = 0; j < count; j++)
                    total = mul_add(load(root + j * length + k), splat(normals[j][lane]), total);
                store(row + k, load(row + k) + total);
            }
        }
    }
}
