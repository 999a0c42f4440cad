/* The pulse engine's loops, each file after those that it uses. */
#include "../pulses.h"

#include "weights.h"

#include "draw.h"

#include "chunk.h"

#include "list.h"

#include "direct.h"
#include "polynomial.h"
#include "sweep.h"

#include "bank.h"

const struct pulse_loops OF_KERNEL(noise_pulse_loops) = {
    .draw_batch = draw_batch,
    .draw_survivors = draw_survivors,
    .sample_pulses = sample_pulses,
};
