/* The algorithms, written once over vector.h and compiled once for each instruction set. */
#include "vector_math.h"

#include "random.h"

#include "draw.h"
#include "bank.h"

#include "filter.h"
#include "kalman.h"
#include "survey.h"

const struct kernel KERNEL = {
    .name = KERNEL_NAME,
    .lanes = LANES,
    .draw_batch = draw_batch,
    .draw_survivors = draw_survivors,
    .sample_pulses = sample_pulses,
    .draw_normals = draw_normals,
    .plan_steps = plan_steps,
    .take_steps = take_steps,
    .step_range = step_range,
    .record_variance = record_variance,
};
