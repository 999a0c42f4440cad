"""One step of Fisher's scoring: the least of a damped quadratic, within bounds."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .score import Score
from .space import Space

LONGEST_STEP = 1.5  # Beyond this change in an exponent or a logarithm, the slope tells little.
_GREATEST_FALL = 0.9  # A term keeps a tenth of its variance in a step, so its shapes can follow.


class Bounds(NamedTuple):
    low: Floats
    high: Floats


class Step(NamedTuple):
    point: Floats
    promise: float  # The quadratic predicts this gain in log-likelihood.


def best_step(space: Space, here: Score, bounds: Bounds, damping: float) -> Step:
    reach = np.where(space.is_linear, math.inf, LONGEST_STEP)
    room_below = np.minimum(here.point - bounds.low, reach)
    room_above = np.minimum(bounds.high - here.point, reach)
    change = _least_of_quadratic(here, room_below, room_above, damping)
    promise = -float(here.gradient @ change + change @ here.information @ change / 2)
    _make_growths_factors(space, here.information, change)
    return Step(np.clip(here.point + change, bounds.low, bounds.high), promise)


def _least_of_quadratic(
    here: Score, room_below: Floats, room_above: Floats, damping: float
) -> Floats:
    """By bounded least squares, with each coordinate in units of its standard error."""
    from scipy.optimize import lsq_linear  # It is imported here, to spare every other use.

    scales = 1 / here.errors
    moves = (room_below + room_above > 0) & (scales > 0)
    scales = scales[moves]
    least = -room_below[moves] * scales
    most = room_above[moves] * scales
    correlations = here.information[np.ix_(moves, moves)] / np.outer(scales, scales)
    root = np.linalg.cholesky(correlations + damping * np.eye(scales.size)).T
    target = np.linalg.solve(root.T, -here.gradient[moves] / scales)
    scaled = np.linalg.solve(root, target)
    if (scaled < least).any() or (scaled > most).any():
        scaled = lsq_linear(root, target, (least, most), "bvls").x

    # A step to a bound must end on it exactly.
    unscaled = np.where(scaled <= least, -room_below[moves], scaled / scales)
    unscaled = np.where(scaled >= most, room_above[moves], unscaled)
    change = np.zeros(here.point.size)
    change[moves] = unscaled
    return change


def _make_growths_factors(space: Space, information: Floats, change: Floats) -> None:
    """Scoring finds a variance in one step, but not its logarithm. So the growth of each term,
    as far as the data see it, is applied as a factor. `change` is altered in place."""
    terms = np.array([parameter.term for parameter in space.free])
    for at in np.flatnonzero(space.is_logarithm & (information.diagonal() > 0)):
        own_change = np.where(terms == terms[at], change, 0)
        growth = information[at] @ own_change / information[at, at]
        growth = min(max(growth, -_GREATEST_FALL), LONGEST_STEP)
        change[at] += math.log1p(growth) - growth
