/* The algorithms, written once over vector.h and compiled once for each instruction set. */
#include "vector_math.h"

#include "kernel_random.h"

#include "kernel_draw.h"
#include "kernel_pulses.h"

#include "kernel_filter.h"
#include "kernel_kalman.h"
#include "kernel_survey.h"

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
