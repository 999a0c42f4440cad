/* The reference engine against the digests on standard input (tests/fixtures/digests.txt). */
#include "check.h"

#include <inttypes.h>

#define SAMPLES 2000

/* FNV-1a over the little-endian bytes of the six columns, record by record. */
static uint64_t digest_of(const struct noise_record *records)
{
    uint64_t digest = UINT64_C(0xCBF29CE484222325), words[6];

    for (size_t k = 0; k < SAMPLES; k++) {
        memcpy(words, &records[k], sizeof words);
        for (size_t byte = 0; byte < sizeof words; byte++)
            digest = (digest ^ (words[byte / 8] >> byte % 8 * 8 & 0xFF)) * UINT64_C(0x100000001B3);
    }
    return digest;
}

int main(void)
{
    static struct noise_record records[SAMPLES];
    static double times[SAMPLES];
    char line[256], kind[16];
    int checked = 0;

    while (fgets(line, sizeof line, stdin) != NULL) {
        struct noise_parameters p = {.ndecay = NDECAY};
        struct noise_generator generator;
        struct noise_seed seed;
        uint64_t expected;

        if (line[0] == '#')
            continue;
        CHECK(sscanf(line, "%" SCNx64 "%lf%lf%lf%lf%15s%lu%lu%lu%lu", &expected, &p.alpha,
                     &p.lambda_min, &p.lambda_max, &p.rate, kind, seed.word, seed.word + 1,
                     seed.word + 2, seed.word + 3) == 10);
        seed.kind = strcmp(kind, "ranlib") == 0 ? NOISE_RANLIB : NOISE_PHILOX;
        SUCCEEDS(noise_init(&generator, &p, seed, NULL));
        make_times(times, SAMPLES, fmax(generator.start_time, 0), 0);
        SUCCEEDS(noise_records(&generator, times, SAMPLES, records, NULL));
        noise_free(&generator);
        if (digest_of(records) != expected) {
            fprintf(stderr, "got %016" PRIx64 " for %s", digest_of(records), line);
            return EXIT_FAILURE;
        }
        checked++;
    }
    CHECK(checked > 0);
    printf("%d digests match\n", checked);
    return EXIT_SUCCESS;
}
