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

    *least = HUGE_VAL;
    *greatest = -HUGE_VAL;
    if (count < 2)
        return;
    for (; i + LANES <= count; i += LANES) {
        __builtin_prefetch(times + (i + 512 < count ? i + 512 : i)); /* across pages */
        include_step(load(times + i) - load(times + i - 1), &low, &high, &undefined);
    }
    for (; i < count; i++)
        include_step(splat(times[i] - times[i - 1]), &low, &high, &undefined);
    *least = sum(choose(undefined, splat(1), splat(0))) > 0 ? NAN : -greatest_lane(-low);
    *greatest = greatest_lane(high);
}
