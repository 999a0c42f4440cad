/* The Gaussian engine's loops, each file after those that it uses. */
#include "../gaussian.h"
#include "../matrix.h"

#include "covariance.h"
#include "pending.h"

#include "closed_forms.h"
#include "series.h"

#include "chandrasekhar.h"
#include "grid_steps.h"
#include "innovations.h"
#include "kalman.h"
#include "normals.h"
#include "record_variance.h"
#include "single.h"

#include "planner.h"
#include "rows.h"
#include "sampled_steps.h"

#include "sampler.h"

const struct gaussian_loops OF_KERNEL(noise_gaussian_loops) = {
    .lanes = LANES,
    .describe_step = describe_step,
    .plan_steps = plan_steps,
    .apply_pending = apply_pending,
    .mirror_covariance = mirror_covariance,
    .observe_steps = observe_steps,
    .standardise = standardise,
    .start_chandrasekhar = start_chandrasekhar,
    .follow_chandrasekhar = follow_chandrasekhar,
    .follow_single = follow_single,
    .count_grid_steps = count_grid_steps,
    .draw_normals = draw_normals,
    .draw_past = draw_past,
    .describe_for_sampler = describe_for_sampler,
    .plan_for_sampler = plan_for_sampler,
    .find_weights = find_weights,
    .take_steps = take_steps,
    .record_variance = record_variance,
};
