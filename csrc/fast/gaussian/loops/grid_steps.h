/* The steps between times, in units of an even grid's. */

/* For the `count` steps after the first of `given`, up to the first that is off the grid. Returns
 * how many those are. `steps` must have room for a multiple of MAX_LANES. */
ROUTINE size_t count_grid_steps(const double *given, int has_times, size_t count, double grid_step,
                                struct slack slack, double *steps, int *are_single)
{
    const double rate = 1 / grid_step;
    bits has_gap = {0};
    size_t i = 0;

    for (; i < count; i += LANES) {
        vec length = load_some(given + i + 1, count - i);

        if (has_times)
            length -= load_some(given + i, count - i);
        vec whole = (length * rate + ROUNDER) - ROUNDER;
        vec error = magnitude(length - whole * grid_step);
        int off =
            any(~(bits)(error <= slack.fixed + whole * slack.of_each_step) | (bits)(whole == 0.0));

        store(steps + i, whole);
        has_gap |= (bits)(whole != 1.0);
        if (UNLIKELY(off)) {
            count = i + (size_t)__builtin_ctz((unsigned)off);
            break;
        }
    }
    *are_single = !any(has_gap);
    return count;
}
