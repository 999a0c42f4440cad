"""The standard errors of a fit's parameters, from the information at its optimum."""

import math

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .score import Score
from .search import Optimum, bounds_about
from .space import Space
from .step import Bounds

_NUDGE = 1e-6  # This step in a coordinate gives a parameter's slope.


def are_at_bounds(optimum: Optimum) -> NDArray[np.bool_]:
    """A jump that the search may cross is no bound."""
    space = optimum.space
    if space.problem.may_turn_black:
        bounds = Bounds(space.low, space.high)
    else:
        bounds = bounds_about(space, optimum.point)
    room = np.minimum(optimum.point - bounds.low, bounds.high - optimum.point)
    return np.asarray(room <= _NUDGE * np.minimum(optimum.score.errors, 1), bool)


def uncertainties(optimum: Optimum) -> list[float]:
    """Of the constructors' arguments: 0 if held, and infinite if the data do not decide."""
    space = optimum.space
    is_bounded = are_at_bounds(optimum)
    covariance = _covariance(optimum.score, is_bounded)
    errors = np.sqrt(covariance.diagonal())
    is_decided = errors < space.high - space.low

    nudges = np.where(space.is_linear, optimum.point, 1) * _NUDGE
    # A square root has no slope at 0, so a variance at that bound is moved by its whole error.
    is_zero_variance = space.is_linear & is_bounded
    nudges[is_zero_variance] = np.where(is_decided, errors, 1)[is_zero_variance]
    slopes = _slopes_of_arguments(space, optimum.point, nudges)

    decided = slopes[is_decided]
    variances = (covariance[np.ix_(is_decided, is_decided)] @ decided * decided).sum(axis=0)
    variances[slopes[~is_decided].any(axis=0)] = math.inf
    free = {parameter.name for parameter in space.free}
    return [
        math.sqrt(abs(variance)) if parameter.name in free else 0.0
        for parameter, variance in zip(space.every, variances, strict=True)
    ]


def _covariance(score: Score, is_bounded: NDArray[np.bool_]) -> Floats:
    """Of the coordinates.

    At a bound the error is one-sided: the distance d over which the log-likelihood falls by a
    half, the rest being held. With the gradient g and the information I, 2 |g| d + I d^2 = 1.
    """
    covariance = np.zeros(score.information.shape)
    among_inner = np.ix_(~is_bounded, ~is_bounded)
    covariance[among_inner] = _invert(score.information[among_inner])
    for at in np.flatnonzero(is_bounded).tolist():
        slope = abs(score.gradient[at])
        steepness = slope + math.sqrt(slope**2 + score.information[at, at])
        covariance[at, at] = steepness**-2 if steepness else math.inf
    return covariance


def _slopes_of_arguments(space: Space, point: Floats, nudges: Floats) -> Floats:
    """A row for each coordinate, and a column for each of the constructors' arguments."""
    values = space.values(point)
    slopes = np.zeros((point.size, len(space.every)))
    for at, nudge in enumerate(nudges):
        moved = point.copy()
        moved[at] += nudge if point[at] + nudge <= space.high[at] else -nudge
        slopes[at] = (space.values(moved) - values) / (moved[at] - point[at])
    return slopes


_FLAT = 1e-7  # A direction with under this part of the usual information has only rounding's.
_SHARE = 1e-3  # A coordinate with this much of itself in such a direction is not decided.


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
