/* The least and the greatest step of some times, in one pass. */

INLINE void include_step(vec step, vec *low, vec *high, bits *undefined)
{
    *low = lesser(step, *low);
    *high = greater(step, *high);
    *undefined |= (bits)(step != step);
}

TARGET void OF_KERNEL(noise_step_range)(const double *times, size_t count, double *least,
                                        double *greatest)
{
    vec low = splat(HUGE_VAL), high = splat(-HUGE_VAL);
    bits undefined = {0};
    size_t i = 1;

    for (; i + LANES <= count; i += LANES) {
        __builtin_prefetch(times + (i + 512 < count ? i + 512 : i)); /* across pages */
        include_step(load(times + i) - load(times + i - 1), &low, &high, &undefined);
    }
    for (; i < count; i++)
        include_step(splat(times[i] - times[i - 1]), &low, &high, &undefined);
    for (int lane = 1; lane < LANES; lane++) {
        low = lesser(splat(low[lane]), low);
        high = greater(splat(high[lane]), high);
    }
    *least = any(undefined) ? NAN : low[0];
    *greatest = high[0];
}
