"""The standard errors of a fit's parameters, from the information at its optimum."""

import math

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .search import Optimum, bounds_about

_FLAT = 1e-7  # A direction with under this part of the usual information has only rounding's.
_SHARE = 1e-3  # A coordinate with this much of itself in such a direction is not decided.
_NUDGE = 1e-6  # This step in a coordinate gives a parameter's slope.


def are_at_bounds(optimum: Optimum) -> NDArray[np.bool_]:
    """A jump that the search may cross is no bound."""
    space, point = optimum.space, optimum.point
    low, high = space.low, space.high
    if not space.problem.may_turn_black:
        low, high = bounds_about(space, point)
    room = np.minimum(point - low, high - point)
    return np.asarray(room <= _NUDGE * np.minimum(optimum.score.errors, 1), bool)


def uncertainties(optimum: Optimum) -> list[float]:
    """Of the constructors' arguments: 0 if held, and infinite if the data do not decide.

    At a bound the error is one-sided: the distance d over which the log-likelihood falls by a
    half, the rest being held. With the gradient g and the information I, 2 |g| d + I d^2 = 1.
    """
    space, point, score = optimum.space, optimum.point, optimum.score
    is_bounded = are_at_bounds(optimum)
    among_inner = np.ix_(~is_bounded, ~is_bounded)
    covariance = np.zeros(score.information.shape)
    covariance[among_inner] = _invert(score.information[among_inner])
    for at in np.flatnonzero(is_bounded).tolist():
        slope = abs(score.gradient[at])
        steepness = slope + math.sqrt(slope**2 + score.information[at, at])
        covariance[at, at] = steepness**-2 if steepness else math.inf
    errors = np.sqrt(covariance.diagonal())
    is_decided = errors < space.high - space.low

    values, slopes = space.values(point), np.zeros((point.size, len(space.every)))
    for at, nudge in enumerate(np.where(space.is_linear, point, 1) * _NUDGE):
        if space.is_linear[at] and is_bounded[at]:  # A square root has no slope at 0.
            nudge = errors[at] if is_decided[at] else 1
        moved = point.copy()
        moved[at] += nudge if point[at] + nudge <= space.high[at] else -nudge
        slopes[at] = (space.values(moved) - values) / (moved[at] - point[at])
    decided = slopes[is_decided]
    variances = (covariance[np.ix_(is_decided, is_decided)] @ decided * decided).sum(axis=0)
    variances[slopes[~is_decided].any(axis=0)] = math.inf
    free = {parameter.name for parameter in space.free}
    return [
        math.sqrt(abs(variance)) if parameter.name in free else 0.0
        for parameter, variance in zip(space.every, variances, strict=True)
    ]


def _invert(information: Floats) -> Floats:
    """The diagonal is infinite where a coordinate has a part in a flat direction."""
    sizes = np.sqrt(information.diagonal())
    sizes[sizes == 0] = 1
    strengths, directions = np.linalg.eigh(information / np.outer(sizes, sizes))
    is_flat = strengths < _FLAT
    steep = directions[:, ~is_flat]
    covariance: Floats = steep / strengths[~is_flat] @ steep.T / np.outer(sizes, sizes)
    undecided = np.flatnonzero((directions[:, is_flat] ** 2).sum(axis=1) > _SHARE)
    covariance[undecided, undecided] = math.inf
    return covariance
