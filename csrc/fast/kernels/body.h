/* The algorithms, written once over vector.h and compiled once for each instruction set. */
#include "vector_math.h"

#include "random.h"
#include "weights.h"

#include "draw.h"
#include "bank.h"

#include "transition.h"

#include "covariance.h"
#include "frame.h"
#include "relaxations.h"

#include "kalman.h"
#include "sampler.h"
#include "surprise.h"
#include "survey.h"

const struct kernel KERNEL = {
    .name = KERNEL_NAME,
    .lanes = LANES,
    .draw_batch = draw_batch,
    .draw_survivors = draw_survivors,
    .sample_pulses = sample_pulses,
    .draw_normals = draw_normals,
    .describe_step = describe_step,
    .plan_steps = plan_steps,
    .plan_steady_frame = plan_steady_frame,
    .apply_fading = apply_fading,
    .take_steps = take_steps,
    .find_surprises = find_surprises,
    .standardise = standardise,
    .step_range = step_range,
    .record_variance = record_variance,
};
