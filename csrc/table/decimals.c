/* Between doubles and decimal text, in the arithmetic of pairs of doubles. What that cannot
 * decide with room to spare is left to a slower, exact way. */
#include "../strict_arithmetic.h"

#include "table.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_DIGITS 19 /* that a uint64_t always holds */
#define EXACT_POWERS 22
#define MARGIN 1e-9

static const double POWER[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                               1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                               1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static double upper_half(double x)
{
    double scaled = x * 134217729.0;

    return scaled - (scaled - x);
}

/* What rounding takes from a b (Dekker). */
static double product_error(double a, double b)
{
    double a1 = upper_half(a), a2 = a - a1, b1 = upper_half(b), b2 = b - b1;

    return ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2;
}

static uint64_t bits_of(double x)
{
    uint64_t bits;

    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* Half the gap from a positive, normal x to the double above it, or to the one below. */
static double half_gap(double x, int below)
{
    uint64_t bits = (bits_of(x) - (below != 0)) & UINT64_C(0x7FF) << 52;

    memcpy(&x, &bits, sizeof x);
    return x * 0x1p-53;
}

/* digits 10^exponent */
static int convert(uint64_t digits, int exponent, double *high, double *low)
{
    double upper = (double)(digits & ~UINT64_C(0x7FF)), lower = (double)(digits & 0x7FF);

    if (abs(exponent) > EXACT_POWERS || (exponent > 0 && digits >> 53))
        return 0;
    double power = POWER[abs(exponent)], rest;

    if (exponent > 0) {
        *high = (double)digits * power;
        *low = product_error((double)digits, power);
        return TABLE_CONVERTED | (fabs(*low) < power / 2 ? TABLE_ROUNDED : 0);
    }
    *high = (upper + lower) / power;
    for (int round = 0;; round++) {
        rest = ((upper - *high * power) + lower) - product_error(*high, power);
        *low = rest / power;
        if (rest == 0 || fabs(*low) < (1 - MARGIN) * half_gap(*high, rest < 0))
            return TABLE_CONVERTED | (fabs(rest) < 0.5 ? TABLE_ROUNDED : 0);
        if (round > 0)
            return 0;
        *high += *low;
    }
}

static const char *read_digits(const char *at, const char *end, uint64_t *digits, size_t *count)
{
    for (; at < end && *at >= '0' && *at <= '9'; at++) {
        *count += *count > 0 || *at != '0';
        *digits = *digits * 10 + (uint64_t)(*at - '0');
    }
    return at;
}

static int read_number(const char *at, const char *end, char mark, double *high, double *low)
{
    int is_negative = at < end && *at == '-', is_tidy = at < end && *at != '+';
    uint64_t digits = 0, power = 0;
    size_t count = 0, unused = 0;

    at += at < end && (*at == '-' || *at == '+');
    const char *start = at;

    at = read_digits(at, end, &digits, &count);
    ptrdiff_t whole = at - start, fraction = 0, exponent = 0;

    if (at < end && *at == mark) {
        start = at + 1;
        fraction = (at = read_digits(start, end, &digits, &count)) - start;
        is_tidy &= mark == '.' && whole > 0 && fraction > 0;
    }
    if (whole + fraction == 0)
        return 0;
    if (at < end && (*at == 'e' || *at == 'E')) {
        is_tidy &= *at++ == 'e';
        int is_small = at < end && *at == '-';

        start = at += at < end && (*at == '-' || *at == '+');
        at = read_digits(at, end, &power, &unused);
        if (at == start || at - start > 4)
            return 0;
        exponent = is_small ? -(ptrdiff_t)power : (ptrdiff_t)power;
    }
    if (at < end)
        return 0;
    int flags = TABLE_NUMBER | (is_tidy ? TABLE_TIDY : 0);

    if (count <= MOST_DIGITS && fraction < 1000)
        flags |= convert(digits, (int)(exponent - fraction), high, low);
    if (is_negative) {
        *high = -*high;
        *low = -*low;
    }
    return flags;
}

void table_read_numbers(const char *text, const int64_t *starts, const int64_t *ends, size_t count,
                        char mark, double *high, double *low, uint8_t *flags)
{
    for (size_t i = 0; i < count; i++) {
        high[i] = low[i] = 0;
        flags[i] = (uint8_t)read_number(text + starts[i], text + ends[i], mark, high + i, low + i);
    }
}

/* The nearest of the shortest decimals that read back as x, as digits 10^exponent; or 0. */
static int64_t shorten(double x, const double *powers, int *exponent)
{
    /* So that x 10^k is from 10^16 to 2 10^17. */
    int k = 16 - (int)floor(((int)(bits_of(x) >> 52) - 1023) * 0.30102999566398120);

    if (k < -TABLE_POWER + 20 || k > TABLE_POWER)
        return 0;
    const double *power = powers + 2 * (k + TABLE_POWER);
    double rest = product_error(x, power[0]) + x * power[1];
    double above = half_gap(x, 0) * power[0], below = half_gap(x, 1) * power[0];
    int64_t scaled = (int64_t)(x * power[0]);

    *exponent = -k;
    /* The doubles' gaps are below 100 here, so no two multiples of that read back alike. */
    for (int64_t unit = 100; unit > 0; unit /= 10) {
        int64_t remainder = scaled % unit;
        double units = ((double)remainder + rest) / (double)unit, lower = floor(units);
        double down = (units - lower) * (double)unit, up = (double)unit - down;

        if (fabs(down - below) < MARGIN || fabs(up - above) < MARGIN ||
            (fabs(up - down) < MARGIN && down < below))
            return 0;
        if (down < below || up < above)
            return scaled - remainder + unit * ((int64_t)lower + (!(down < below) || up < down));
    }
    return 0;
}

static int64_t shorten_by_trial(double x, int *exponent)
{
    for (int decimals = 0;; decimals++) {
        char text[40], *at = text;
        int64_t digits = 0;

        snprintf(text, sizeof text, "%.*e", decimals, x);
        for (; *at != 'e'; at++)
            digits = *at >= '0' && *at <= '9' ? digits * 10 + (*at - '0') : digits;
        *exponent = atoi(at + 1) - decimals;
        if (decimals == 16 || strtod(text, NULL) == x)
            return digits;
    }
}

static char *write_digits(char *end, uint64_t digits)
{
    for (; digits >= 100; digits /= 100) {
        unsigned pair = (unsigned)(digits % 100);

        *--end = (char)('0' + pair % 10);
        *--end = (char)('0' + pair / 10);
    }
    do
        *--end = (char)('0' + digits % 10);
    while ((digits /= 10) > 0);
    return end;
}

static void write_number(double x, const double *powers, char *to)
{
    char buffer[24], *end = buffer + sizeof buffer;
    int exponent = 0;

    if (signbit(x) && x == x)
        *to++ = '-';
    if (!isfinite(x) || x == 0) {
        memcpy(to, x == 0 ? "0.0" : x == x ? "inf" : "nan", 3);
        return;
    }
    int64_t digits = shorten(fabs(x), powers, &exponent);
    char *start =
        write_digits(end, (uint64_t)(digits ? digits : shorten_by_trial(fabs(x), &exponent)));
    int point = (int)(end - start) + exponent, is_scientific = point < -3 || point > 16;

    while (end[-1] == '0')
        end--;
    if (point <= 0 && !is_scientific) {
        memcpy(to, "0.000", (size_t)(2 - point));
        to += 2 - point;
    } else {
        for (int i = 0; i < (is_scientific ? 1 : point); i++)
            *to++ = start < end ? *start++ : '0';
        if (start < end || !is_scientific)
            *to++ = '.';
        if (start == end && !is_scientific)
            *to++ = '0';
    }
    memcpy(to, start, (size_t)(end - start));
    if (is_scientific) {
        int size = abs(point - 1);

        to += end - start;
        memcpy(to, point > 0 ? "e+0" : "e-0", 3);
        write_digits(to + (size < 100 ? 4 : 5), (uint64_t)size);
    }
}

void table_write_numbers(const double *values, size_t count, const double *powers, char *fields)
{
    memset(fields, 0, count * TABLE_FIELD);
    for (size_t i = 0; i < count; i++)
        write_number(values[i], powers, fields + i * TABLE_FIELD);
}
