#include "seeding.h"

#define POOL 4

/* O'Neill's hash of seeds, with the constants that NumPy gives it. */
struct hash {
    uint32_t factor, growth;
};

static uint32_t scramble(struct hash *hash, uint32_t word)
{
    word ^= hash->factor;
    word *= hash->factor *= hash->growth;
    return word ^ word >> 16;
}

static void spread(const uint32_t seed[POOL], uint64_t spread[4])
{
    struct hash in = {0x43B0D7E5, 0x931E8875}, out = {0x8B51F9DD, 0x58F38DED};
    uint32_t pool[POOL];

    for (int i = 0; i < POOL; i++)
        pool[i] = scramble(&in, seed[i]);
    for (int from = 0; from < POOL; from++) {
        for (int to = 0; to < POOL; to++) {
            if (to == from)
                continue;
            uint32_t mixed = 0xCA01F9DD * pool[to] - 0x4973F715 * scramble(&in, pool[from]);

            pool[to] = mixed ^ mixed >> 16;
        }
    }
    for (int i = 0; i < 4; i++) {
        spread[i] = scramble(&out, pool[2 * i % POOL]);
        spread[i] |= (uint64_t)scramble(&out, pool[(2 * i + 1) % POOL]) << 32;
    }
}

struct wide {
    uint64_t high, low;
};

static struct wide add(struct wide a, struct wide b)
{
    return (struct wide){a.high + b.high + (a.low + b.low < a.low), a.low + b.low};
}

static struct wide step(struct wide state, struct wide increment)
{
    const struct wide by = {UINT64_C(0x2360ED051FC65DA4), UINT64_C(0x4385DF649FCCF645)};
    uint64_t a = state.low >> 32, b = state.low & UINT32_MAX, c = by.low >> 32,
             d = by.low & UINT32_MAX;
    struct wide product = {state.high * by.low + state.low * by.high + a * c, b * d};

    product = add(product, (struct wide){a * d >> 32, a * d << 32});
    product = add(product, (struct wide){b * c >> 32, b * c << 32});
    return add(product, increment);
}

void noise_numpy_words(uint64_t high, uint64_t low, uint32_t *words, size_t count)
{
    const uint32_t seed[POOL] = {(uint32_t)low, (uint32_t)(low >> 32), (uint32_t)high,
                                 (uint32_t)(high >> 32)};
    uint64_t start[4];

    spread(seed, start);
    struct wide increment = {start[2] << 1 | start[3] >> 63, start[3] << 1 | 1};
    struct wide state = step(add(increment, (struct wide){start[0], start[1]}), increment);

    for (size_t i = 0; i < count; i++) {
        state = step(state, increment);
        uint64_t folded = state.high ^ state.low, turn = state.high >> 58;

        words[i] = (uint32_t)(folded >> turn | folded << (-turn & 63));
    }
}
