"""The maximum of a likelihood over a `Space`, and the curvature there."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._kalman.likelihood import Regression, SingularError
from .parameters import BLACK, Space

_ROUNDS = 6
_SLACK = 0.02  # of log-likelihood that a converged fit may leave
_STALLED_SLACK = 0.5  # the same, by the curvature's estimate, where no climb finds it
_KNEE = 0.03  # of its first value: an amplitude moves by factors above that, and by steps below
_LEAST = 1e-8  # of its knee: an amplitude's bound, which stands for 0
_NUDGE = 1e-4  # in standard errors, for gradients
_IMPOSSIBLE = 1e100


class Peak(NamedTuple):
    point: Floats
    covariance: Floats  # infinite on the diagonal where the data do not decide
    at_bound: list[int]
    converged: bool


class Search:
    """With `can_rescale`, the covariance's overall size has a closed form, and is not searched.

    Without `may_cross`, no alpha passes 2: an offset would then be removed on one side only.
    """

    def __init__(
        self,
        space: Space,
        regress: Callable[[Floats], Regression],
        count: int,
        *,
        can_rescale: bool,
        may_cross: bool,
    ) -> None:
        self.space, self.regress, self.count = space, regress, count
        self.is_amplitude = np.array([c.is_amplitude for c in space.free], bool)
        self.can_rescale, self.may_cross = can_rescale, may_cross
        self.alphas = [at for at, c in enumerate(space.free) if c.field == "alpha"]

    def cost(self, point: Floats, rescales: bool = False) -> tuple[float, Floats]:
        """Minus the log-likelihood; and the point, which may have been rescaled."""
        try:
            regression = self.regress(point)
        except SingularError:
            return _IMPOSSIBLE, point
        cost = -regression.log_likelihood
        if not cost < _IMPOSSIBLE:
            return _IMPOSSIBLE, point
        if not rescales:
            return cost, point
        size = regression.chi_squared / regression.freedom
        logs = regression.freedom * (math.log(2 * math.pi * size) + 1) + regression.log_determinant
        return logs / 2, np.where(self.is_amplitude, point * size, point)

    def run(self, starts: list[Floats]) -> Peak:
        cost, point = min(
            (self.cost(start, self.can_rescale) for start in starts), key=lambda pair: pair[0]
        )
        if cost == _IMPOSSIBLE:
            self.regress(point)  # for its error
            raise ValueError("the likelihood of these values underflows from every start")
        units = (
            np.array([1.0 if c.is_amplitude else 0.5 for c in self.space.free])
            * 8
            / math.sqrt(self.count)
        )
        for attempt in range(_ROUNDS):
            last_cost = cost
            cost, point = self._climb_both_sides(point, units)
            peak, units, gain = self._examine(point, cost, units)
            if gain < _SLACK and np.isfinite(peak.covariance).all():
                return peak
            if attempt > 0 and last_cost - cost < _SLACK / 20:  # on a ridge, or at a kink
                break
        return peak._replace(converged=gain < _STALLED_SLACK)

    def _frame(self, point: Floats) -> "_Frame":
        low, high = np.array([(c.low, c.high) for c in self.space.free]).T
        for at in self.alphas:
            (low if point[at] > 2 else high)[at] = BLACK if point[at] > 2 else 2
        return _Frame(point, self.is_amplitude, low, high)

    def _climb_both_sides(self, point: Floats, units: Floats) -> tuple[float, Floats]:
        best = self._climb(point, units)
        for at in self.alphas if self.may_cross else ():
            if abs(best[1][at] - 2) < units[at] / 4:
                across = best[1].copy()
                across[at] = 2 if across[at] > 2 else BLACK
                best = min(best, self._climb(across, units), key=lambda pair: pair[0])
        return best

    def _climb(self, point: Floats, units: Floats) -> tuple[float, Floats]:
        from scipy.optimize import minimize  # only here, to spare every other use its import

        frame, moves = self._frame(point), np.ones(point.size, bool)
        if self.can_rescale:
            moves[np.argmax(np.where(self.is_amplitude, point, -1))] = False
        units, origin = units[moves], frame.origin[moves]
        low, high = (frame.low[moves] - origin) / units, (frame.high[moves] - origin) / units
        best = [self.cost(point, self.can_rescale)]
        first_cost = best[0][0]

        def cost_at(steps: Floats) -> float:
            place = frame.origin.copy()
            place[moves] += steps * units
            found = (
                self.cost(frame.point(place), self.can_rescale)
                if steps.any()
                else (first_cost, point)
            )
            if steps.any() and found[0] < best[0][0]:
                best[0] = found
            # A line search can back out of a cliff only if it is not too high.
            return min(found[0] - first_cost, 100 * self.count)

        def with_gradient(steps: Floats) -> tuple[float, Floats]:
            cost, nudges = cost_at(steps), np.where(steps + _NUDGE > high, -_NUDGE, _NUDGE)
            return cost, np.array([cost_at(steps + n) - cost for n in np.diag(nudges)]) / nudges

        if moves.any():
            options = {"gtol": 0.01, "ftol": 1e-9, "maxiter": 60 + 20 * point.size}
            minimize(
                with_gradient,
                np.zeros(units.size),
                jac=True,
                method="L-BFGS-B",
                bounds=list(zip(low, high, strict=True)),
                options=options,
            )
        return best[0]

    def _examine(self, point: Floats, cost: float, units: Floats) -> tuple[Peak, Floats, float]:
        """The peak, better units for a climb, and what one may yet gain."""
        frame = self._frame(point)

        def rise(shift: Floats) -> float:
            return self.cost(frame.point(frame.origin + shift))[0] - cost

        axes = np.eye(point.size)
        bounded = {
            at: side for at in range(point.size) if (side := self._bound(at, point, frame, rise))
        }
        inner = [at for at in range(point.size) if at not in bounded]
        slope, curvature, reach = _curvature(rise, axes[inner], frame, units[inner] / 12)
        covariance, units = np.zeros((point.size, point.size)), units.copy()
        covariance[np.ix_(inner, inner)], gain = _invert(curvature, slope)
        units[inner] = np.minimum(reach, 2)
        stretch = frame.stretch()
        covariance *= np.outer(stretch, stretch)
        for at, side in bounded.items():
            distance, dip = _half_rise(rise, -side * axes[at], frame.high[at] - frame.low[at])
            moved = frame.point(frame.origin - side * min(distance, 300) * axes[at])[at] - point[at]
            covariance[at, at], gain = moved**2 if distance < math.inf else math.inf, gain + dip
        return Peak(point, covariance, list(bounded), True), units, gain

    def _bound(
        self, at: int, point: Floats, frame: "_Frame", rise: Callable[[Floats], float]
    ) -> int:
        """-1 at the lower bound, 1 at the upper, else 0."""
        coordinate = self.space.free[at]
        if coordinate.is_amplitude:  # it is as good as 0 if removing it costs nothing
            return -(rise((frame.low - frame.origin) * (np.arange(point.size) == at)) < 1e-4)
        low, high = (
            (coordinate.low, coordinate.high) if self.may_cross else (frame.low[at], frame.high[at])
        )
        return int(point[at] > high - 1e-6) - int(point[at] < low + 1e-6)


class _Frame:
    """Coordinates about a point, in which amplitudes are the inverse sinh of their variances."""

    def __init__(self, point: Floats, is_amplitude: np.ndarray, low: Floats, high: Floats) -> None:
        self.is_amplitude = is_amplitude
        self.knees = np.where(is_amplitude, point * _KNEE, 1)
        self.origin = np.where(is_amplitude, math.asinh(1 / _KNEE), point)
        self.low, self.high = np.where(is_amplitude, _LEAST, low), np.where(is_amplitude, 70, high)

    def point(self, place: Floats) -> Floats:
        place = np.minimum(np.maximum(place, self.low), self.high)
        return np.where(self.is_amplitude, self.knees * np.sinh(place), place)

    def stretch(self) -> Floats:
        return np.where(self.is_amplitude, self.knees * np.cosh(self.origin), 1)


def _curvature(
    rise: Callable[[Floats], float], axes: Floats, frame: _Frame, steps: Floats
) -> tuple[Floats, Floats, Floats]:
    """The gradient and the Hessian along the axes, and each axis's own standard error."""
    below, above = axes @ (frame.origin - frame.low), axes @ (frame.high - frame.origin)
    # Beside a bound, or beside alpha = 2, the differences are taken a little way off.
    steps = np.minimum(steps, (below + above) / 4)
    for attempt in range(4):
        centre = (np.maximum(steps - below, 0) - np.maximum(steps - above, 0)) @ axes
        middle, shifts = rise(centre) if centre.any() else 0.0, axes * steps[:, None]
        up, down = (
            np.array([rise(centre + side * s) - middle for s in shifts]) for side in (1, -1)
        )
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
    return (up - down) / (2 * steps) - hessian @ (axes @ centre), hessian, reach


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


def _half_rise(rise: Callable[[Floats], float], inward: Floats, room: float) -> tuple[float, float]:
    """How far from a bound the log-likelihood has fallen by a half, the rest being held; and
    the most that it gained on the way."""
    near, far, dip = 0.0, 1 / 64, 0.0
    while (height := rise(far * inward)) < 0.5:
        if far >= room:
            return math.inf, dip
        near, far, dip = far, min(4 * far, far + 4, room), max(dip, -height)
    for _ in range(4):
        middle = (near + far) / 2
        near, far = (middle, far) if rise(middle * inward) < 0.5 else (near, middle)
    return (near + far) / 2, dip
