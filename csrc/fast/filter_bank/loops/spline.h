/* The B-spline of degree 7, with a time in each lane. */

/* At the offset v from a cell's middle, coefficient 7 - k has the weight spline_weight[k](v), and
 * coefficient k has spline_weight[k](-v). These are the polynomials, from v^0 on. */
#define PART(whole) ((whole) / 645120.0)
static const double spline_weight[SPLINE_ORDER / 2][SPLINE_ORDER] = {
    {PART(1), PART(14), PART(84), PART(280), PART(560), PART(672), PART(448), PART(128)},
    {PART(2179), PART(10094), PART(19740), PART(20440), PART(10640), PART(672), PART(-2240),
     PART(-896)},
    {PART(60657), PART(137494), PART(101556), PART(1400), PART(-35280), PART(-12768), PART(4032),
     PART(2688)},
    {PART(259723), PART(182070), PART(-121380), PART(-108360), PART(24080), PART(30240),
     PART(-2240), PART(-4480)}};
#undef PART

/* The first 26 bits of x, whose product with as many others is exact. */
INLINE vec upper_half(vec x)
{
    return (vec)(((bits)x + (UINT64_C(1) << 26)) & ~((UINT64_C(1) << 27) - 1));
}

/* What rounding took from the product of a and b (Dekker). */
INLINE vec product_error(vec a, vec b, vec product)
{
    vec a_high = upper_half(a), a_low = a - a_high;
    vec b_high = upper_half(b), b_low = b - b_high;

    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
}

/* The product with the rate is exact, so a time far from 0 keeps all its digits. */
ROUTINE int locate(const double *times, const double *lows, size_t count, double origin,
                   double rate, int64_t *cells, double *offsets)
{
    bits is_out = {0};

    for (size_t i = 0; i < count; i += LANES) {
        vec time = load_some(times + i, count - i) - origin, place = time * rate;
        vec rest = product_error(time, splat(rate), place);

        if (lows != NULL)
            rest += load_some(lows + i, count - i) * rate;
        vec rounded = (place + rest) + ROUNDER;
        vec nudge = ((place - (rounded - ROUNDER)) + rest) + ROUNDER;

        /* Far from 0, the first sum can round to the wrong cell. */
        rounded += nudge - ROUNDER;
        store(offsets + i, (place - (rounded - ROUNDER)) + rest);
        bits cell = (bits)rounded - (bits)splat(ROUNDER);

        memcpy(cells + i, &cell, sizeof cell);
        is_out |= ~(bits)(magnitude(place + rest) <= NOISE_BANK_MAX_POINTS);
    }
    return !any(is_out);
}

INLINE vec spline_at(const double *const first[LANES], vec offset)
{
    vec coefficient[SPLINE_ORDER], square = offset * offset, even = splat(0), odd = splat(0);

    UNROLLED_FOR (int k = 0; k < SPLINE_ORDER; k += LANES) {
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            coefficient[k + lane] = load(first[lane] + k);
        transpose(coefficient + k);
    }
    UNROLLED_FOR (int k = 0; k < SPLINE_ORDER / 2; k++) {
        const double *weight = spline_weight[k];
        vec before = coefficient[k], after = coefficient[SPLINE_ORDER - 1 - k];
        vec even_weight = splat(weight[6]), odd_weight = splat(weight[7]);

        UNROLLED_FOR (int power = 4; power >= 0; power -= 2) {
            even_weight = mul_add(even_weight, square, splat(weight[power]));
            odd_weight = mul_add(odd_weight, square, splat(weight[power + 1]));
        }
        even = mul_add(even_weight, after + before, even);
        odd = mul_add(odd_weight, after - before, odd);
    }
    return mul_add(odd, offset, even);
}

INLINE int is_in(const struct window *window, int64_t cell)
{
    return (uint64_t)(cell - window->first) <= window->count - SPLINE_ORDER;
}

ROUTINE size_t read_spline(const struct window *given, const int64_t *cells, const double *offsets,
                           size_t count, double *restrict out)
{
    const struct window window = *given;
    const double *first[LANES];
    size_t i = 0, held = 0;

    if (window.count == 0)
        return 0;
    for (; i + LANES <= count; i += LANES) {
        int are_in = 1;

        UNROLLED_FOR (size_t lane = 0; lane < LANES; lane++)
            are_in &= is_in(&window, cells[i + lane]);
        if (UNLIKELY(!are_in))
            break;
        UNROLLED_FOR (size_t lane = 0; lane < LANES; lane++)
            first[lane] = window.numbers + (cells[i + lane] - window.first);
        store(out + i, spline_at(first, load(offsets + i)));
    }
    while (i + held < count && is_in(&window, cells[i + held]))
        held++;
    if (held == 0)
        return i;
    for (size_t lane = 0; lane < LANES; lane++)
        first[lane] = window.numbers + (cells[i + (lane < held ? lane : 0)] - window.first);
    vec last = spline_at(first, load_some(offsets + i, held));

    for (size_t lane = 0; lane < held; lane++)
        out[i + lane] = last[lane];
    return i + held;
}
