/* The inner loops, written once over kernels/vector.h. Each of the four files beside this one
 * compiles them for an instruction set. */
#include "kernels/vector_math.h"

#include "kernels/step_range.h"
#include "kernels/uniforms.h"

#include "filter_bank/loops/all.h"
#include "gaussian/loops/all.h"
#include "pulses/loops/all.h"
