"""The uncertainties of a fit's parameters, from the likelihood about its summit."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .search import Summit, bounds_about, cost_at
from .space import Space

_KNEE = 0.03  # of its value: an amplitude moves by factors above that, and by steps below
_LEAST = 1e-8  # of its knee: an amplitude's bound, which stands for 0
_MOST_FOR_HESSIAN = 8  # coordinates. It costs their square, so for more the information serves


class Peak(NamedTuple):
    point: Floats
    covariance: Floats  # infinite on the diagonal where the data do not decide
    at_bound: list[int]
    gain: float  # that Newton's step would make


class _Surroundings:
    """Coordinates about a summit, in which amplitudes are the inverse sinh of their variances."""

    def __init__(self, space: Space, summit: Summit) -> None:
        self.space, self.summit, self.is_amplitude = space, summit, space.is_amplitude
        low, high = bounds_about(space, summit.point)
        self.knees = np.where(self.is_amplitude, summit.point * _KNEE, 1)
        self.origin = np.where(self.is_amplitude, math.asinh(1 / _KNEE), summit.point)
        self.low = np.where(self.is_amplitude, _LEAST, low)
        self.high = np.where(self.is_amplitude, 70, high)
        self.stretch = np.where(self.is_amplitude, self.knees * np.cosh(self.origin), 1)

    def point(self, shift: Floats) -> Floats:
        place = np.clip(self.origin + shift, self.low, self.high)
        return np.where(self.is_amplitude, self.knees * np.sinh(place), place)

    def rise(self, shift: Floats) -> float:
        return cost_at(self.space, self.point(shift)) - self.summit.cost

    def side_of_bound(self, at: int) -> int:
        """-1 at the lower bound, 1 at the upper, else 0."""
        coordinate, place = self.space.free[at], self.summit.point[at]
        if coordinate.is_amplitude:  # it is as good as 0 if removing it costs nothing
            to_zero = np.zeros(self.origin.size)
            to_zero[at] = self.low[at] - self.origin[at]
            return -1 if place < self.summit.units[at] and self.rise(to_zero) < 1e-4 else 0
        low, high = self.low[at], self.high[at]
        if self.space.problem.may_turn_black:
            low, high = coordinate.low, coordinate.high
        if place > high - 1e-6:
            return 1
        return -1 if place < low + 1e-6 else 0


def examine(space: Space, summit: Summit) -> Peak:
    """At a bound the error is one-sided: the distance over which the cost rises by a half."""
    size = summit.point.size
    if not size:
        return Peak(summit.point, np.empty((0, 0)), [], 0.0)
    around, axes = _Surroundings(space, summit), np.eye(size)
    bounded = {at: side for at in range(size) if (side := around.side_of_bound(at))}
    inner = [at for at in range(size) if at not in bounded]
    stretches, among_inner = np.outer(around.stretch, around.stretch), np.ix_(inner, inner)
    covariance, units = np.zeros((size, size)), summit.units / around.stretch
    if len(inner) <= _MOST_FOR_HESSIAN:
        slope, hessian = _curvature(around, axes[inner], np.minimum(units[inner] / 10, 0.2))
        covariance[among_inner], gain = _invert(hessian, slope)
    else:
        information = (summit.information * stretches)[among_inner]
        covariance[among_inner], gain = _invert(information, np.zeros(len(inner)))[0], summit.gain
    covariance *= stretches
    for at, side in bounded.items():
        inward = -side * axes[at]
        first = max(math.log(units[at]) - 4, 1 / 64) if space.is_amplitude[at] else 1 / 64
        room = around.high[at] - around.low[at]
        distance, dip = _half_rise(around.rise, inward, min(first, room), room)
        moved = around.point(min(distance, 300) * inward)[at] - summit.point[at]
        covariance[at, at] = moved**2 if distance < math.inf else math.inf
        gain += dip
    return Peak(summit.point, covariance, list(bounded), gain)


def _curvature(around: _Surroundings, axes: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian along the axes, by steps of about a tenth of an error."""
    rise = around.rise
    below, above = axes @ (around.origin - around.low), axes @ (around.high - around.origin)
    # Beside a bound, or beside a jump, the differences are taken a little way off.
    steps = np.minimum(steps, (below + above) / 4)
    for attempt in range(4):
        centre = (np.maximum(steps - below, 0) - np.maximum(steps - above, 0)) @ axes
        middle, shifts = rise(centre) if centre.any() else 0.0, axes * steps[:, None]
        up = np.array([rise(centre + shift) - middle for shift in shifts])
        down = np.array([rise(centre - shift) - middle for shift in shifts])
        reach = steps / np.sqrt(np.maximum(np.abs(up + down), 1e-12))
        better = np.minimum(np.minimum(reach / 10, 0.2), (below + above) / 4)
        if attempt == 3 or np.all((steps < 4 * better) & (steps > better / 30)):
            break
        steps = better
    hessian = np.diag(up + down)
    for i, j in itertools.combinations(range(len(axes)), 2):
        both = (
            rise(centre + shifts[i] + shifts[j]) + rise(centre - shifts[i] - shifts[j]) - 2 * middle
        )
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    hessian /= np.outer(steps, steps)
    return (up - down) / (2 * steps) - hessian @ (axes @ centre), hessian


def _invert(hessian: Floats, slope: Floats) -> tuple[Floats, float]:
    """The covariance, and what Newton's step would gain."""
    sizes = np.sqrt(np.abs(hessian.diagonal())) + 1e-6
    strengths, directions = np.linalg.eigh(hessian / np.outer(sizes, sizes))
    is_decided = strengths > 1e-7
    inverse = directions[:, is_decided] / strengths[is_decided] @ directions[:, is_decided].T
    covariance = inverse / np.outer(sizes, sizes)
    gain = float(slope @ covariance @ slope) / 2
    gain += float(np.abs((slope / np.maximum(sizes, 1)) @ directions[:, ~is_decided]).sum())
    undecided = np.flatnonzero((directions[:, ~is_decided] ** 2).sum(axis=1) > 1e-3)
    covariance[undecided, undecided] = math.inf
    return covariance, gain


def _half_rise(
    rise: Callable[[Floats], float], inward: Floats, first: float, room: float
) -> tuple[float, float]:
    """How far from a bound the log-likelihood has fallen by a half, the rest being held; and
    the most that it gained on the way."""
    near, far, dip = 0.0, first, 0.0
    while (height := rise(far * inward)) < 0.5:
        if far >= room:
            return math.inf, dip
        near, far, dip = far, min(4 * far, far + 4, room), max(dip, -height)
    for _ in range(4):
        middle = (near + far) / 2
        near, far = (middle, far) if rise(middle * inward) < 0.5 else (near, middle)
    return (near + far) / 2, dip


def uncertainties(space: Space, peak: Peak) -> list[float]:
    """From the search's coordinates to the constructors' parameters."""
    values, variances = space.values(peak.point), peak.covariance.diagonal()
    slopes = np.zeros((len(space.free), values.size))
    for at, coordinate in enumerate(space.free):
        moved, step = peak.point.copy(), 1e-7 * (peak.point[at] if coordinate.is_amplitude else 1)
        if coordinate.is_amplitude and at in peak.at_bound and variances[at] < math.inf:
            step = math.sqrt(variances[at]) or step  # a root has no slope at 0
        if moved[at] + step > coordinate.high:
            step = -step
        moved[at] += step
        slopes[at] = (space.values(moved) - values) / step
    is_decided = variances < math.inf
    decided = slopes[is_decided]
    total = (peak.covariance[np.ix_(is_decided, is_decided)] @ decided * decided).sum(axis=0)
    total[(slopes[~is_decided] != 0).any(axis=0)] = math.inf
    free = [coordinate.name for coordinate in space.free]
    return [
        math.sqrt(abs(variance)) if coordinate.name in free else 0.0
        for coordinate, variance in zip(space.every, total, strict=True)
    ]
