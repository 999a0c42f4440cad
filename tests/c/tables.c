/* Fuzzes the table routines, in blocks of the exact size so that the sanitizers see any overrun,
 * and checks every number against strtod. An argument gives the number of rounds. */
#include "check.h"
#include "table/table.h"

#define WANTED 3

static uint64_t random_bits(void)
{
    static uint64_t state;
    uint64_t z = state += UINT64_C(0x9E3779B97F4A7C15); /* SplitMix64 */

    z = (z ^ z >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ z >> 27) * UINT64_C(0x94D049BB133111EB);
    return z ^ z >> 31;
}

static long converted;

static void check_number(const char *text, int64_t start, int64_t end)
{
    char copy[128] = {0}, *rest;
    double high, low;
    uint8_t flags;

    table_read_numbers(text, &start, &end, 1, '.', &high, &low, &flags);
    double expected = strtod(memcpy(copy, text + start, (size_t)(end - start)), &rest);

    CHECK(!(flags & TABLE_NUMBER) || *rest == '\0');
    CHECK(!(flags & TABLE_CONVERTED) || high == expected);
    converted += (flags & TABLE_CONVERTED) != 0;
}

static void check_line(void)
{
    static const char likely[] = "0123456789012345678901234567890123456789..e-+,,; \t\":#C";
    int64_t lines[2] = {0, 1 + (int64_t)(random_bits() % 60)}, starts[WANTED], ends[WANTED];
    struct table_layout layout = {.delimiter = ",; \t"[random_bits() % 4], .wanted = WANTED};
    char *text = malloc((size_t)lines[1]);
    int32_t width;

    for (int64_t i = 0; i < lines[1]; i++)
        text[i] =
            random_bits() % 50 ? likely[random_bits() % (sizeof likely - 1)] : (char)random_bits();
    for (size_t k = 0; k < WANTED; k++)
        layout.last[k] = (layout.first[k] = random_bits() % 3) + (random_bits() % 8 == 0);
    table_split(text, lines, 1, &layout, &width, starts, ends, 1);
    for (size_t k = 0; k < WANTED; k++) {
        CHECK(0 <= starts[k] && starts[k] <= ends[k] && ends[k] < lines[1]);
        check_number(text, starts[k], ends[k]);
    }
    free(text);
}

/* With powers as poor as pow's, the digits mean nothing; but none may overrun. */
static void check_writing(const double *powers)
{
    char *field = malloc(TABLE_FIELD);
    uint64_t bits = random_bits();
    double value;

    memcpy(&value, &bits, sizeof value);
    table_write_numbers(&value, 1, powers, field);
    CHECK(field[0] != '\0');
    free(field);
}

int main(int argc, char **argv)
{
    static double powers[2 * (2 * TABLE_POWER + 1)];
    long rounds = argc > 1 ? atol(argv[1]) : 1000000;

    for (int k = -TABLE_POWER; k <= TABLE_POWER; k++)
        powers[2 * (k + TABLE_POWER)] = pow(10, k);
    for (long round = 0; round < rounds; round++) {
        check_line();
        check_writing(powers);
    }
    CHECK(converted > rounds / 20);
    printf("%ld lines were split, and %ld numbers read as strtod does\n", rounds, converted);
    return EXIT_SUCCESS;
}
