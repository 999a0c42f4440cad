"""Values that lie far from what all the others predict."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._engine.native import Floats
from .._estimates.moments import MEDIAN_SIZE
from .._kalman.likelihood import Process, regress
from .problem import Problem
from .space import Noise

_MOST_PASSES = 30  # Each takes one value from every run of wild ones.
_NEIGHBOURS = 3  # A wild value may make so many on each side look wild.


def find_outliers(
    problem: Problem, noise: Noise, clip: float, is_out: NDArray[np.bool_], *, is_first: bool
) -> NDArray[np.bool_]:
    """Goes on from the mask `is_out`: the worst values go first, and those that pass come back.

    The first fit has been widened by the wildest values, which would hide the rest. So against it
    the scores count in their own median size, if that is less than the model's.
    """
    is_out = is_out.copy()
    has_returned = np.zeros(is_out.size, bool)
    for _ in range(_MOST_PASSES):
        scores = np.abs(_leave_one_out(problem, noise, is_out))
        if is_first:
            own_deviation = float(np.median(scores)) / MEDIAN_SIZE
            if 0 < own_deviation < 1:
                scores /= own_deviation
        kept = np.flatnonzero(~is_out)
        nearby = sliding_window_view(np.pad(scores[kept], _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
        is_worst = (scores[kept] > clip) & (scores[kept] == nearby.max(axis=1))
        returns = is_out & (scores <= clip) & ~has_returned
        if is_worst.any():
            is_out[kept[is_worst]] = True
        elif returns.any():
            is_out[returns] = False
            has_returned[returns] = True
        else:
            break
        if 2 * is_out.sum() > is_out.size:
            raise ValueError(
                f"clip={clip:g} leaves too little: over half of the {is_out.size} values lie that "
                "far from their prediction. Give a larger clip, or another model"
            )
    return is_out


def _leave_one_out(problem: Problem, noise: Noise, is_out: NDArray[np.bool_]) -> Floats:
    """Each value less its prediction from all the others that are kept, in standard deviations.

    With the smoothed mean m and variance S, and the error's R, that is (y - m) / sqrt(R - S) for a
    value that is kept and (y - m) / sqrt(R + S) for one that is not. S includes the regressors'.
    """
    times = problem.record.times
    process = Process(noise.model._state_parts)
    variances = problem.variances(noise.measurement)
    seen = np.where(is_out, math.inf, variances)
    weights = np.empty(times.size)
    process.innovations(times, seen, problem.rows[-1:], weights)
    jitter = problem.jitter(weights)

    whitened = problem.rows.copy()
    regression = regress(whitened, process.whiten(times, seen + jitter, whitened))
    smoothed = problem.rows.copy()
    spreads = np.empty(times.size)
    process.smooth(times, seen + jitter, smoothed, spreads)
    left = problem.rows - smoothed
    spreads += (np.linalg.solve(regression.triangle[:-1, :-1].T, left[:-1]) ** 2).sum(axis=0)

    errors = variances + jitter + process.white
    total = np.where(is_out, errors + spreads, np.maximum(errors - spreads, np.spacing(errors)))
    scores: Floats = (left[-1] - regression.coefficients @ left[:-1]) / np.sqrt(total)
    return scores
