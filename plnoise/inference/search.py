"""The maximum of a likelihood over a `Space`, by Fisher's scoring.

One more likelihood for each coordinate gives the gradient. The changes of its innovations v and of
their variances F give the information too (Harvey's form): sum(dv dv' / F + dF dF' / (2 F^2)).
So a few steps are enough, however the parameters are correlated.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .space import MEASURED, Space

IMPOSSIBLE = 1e100
PRECISE = 2e-5  # of log-likelihood that a climb may leave
_PAST_JUMP = 1e-9
_NUDGE = 3e-4  # in standard errors, for gradients
_MOST_STEPS = 60
_LEAST_DAMPING = 1e-7
_GREATEST_FALL = 0.98  # of an amplitude in one step, so that its shapes can still find their place
_REMEMBERED_STEPS = 3
_AT_ONCE = 1 << 14  # changes in double precision, to spare memory


class Summit(NamedTuple):
    cost: float  # minus the log-likelihood
    point: Floats
    information: Floats
    gain: float  # that another step would make, by its own estimate

    @property
    def units(self) -> Floats:
        """Each coordinate's standard error if the rest were known."""
        return 1 / np.sqrt(np.maximum(self.information.diagonal(), 1e-300))


class _Trial(NamedTuple):
    cost: float
    point: Floats
    residuals: Floats  # v / sqrt(F)
    weights: Floats  # 1 / sqrt(F)


def cost_at(space: Space, point: Floats) -> float:
    return _try(space, point, is_whole=False).cost


def _try(space: Space, point: Floats, *, is_whole: bool = True) -> _Trial:
    weights = np.empty(space.problem.count if is_whole else 0)
    try:
        parts, measurement = space.parts(point), space.measurement(point)
        regression = space.problem.regress(parts, measurement, weights if is_whole else None)
    except ValueError:  # a singular covariance, or a shape that no model has
        return _Trial(IMPOSSIBLE, point, weights, weights)
    if not -regression.log_likelihood < IMPOSSIBLE:
        return _Trial(IMPOSSIBLE, point, weights, weights)
    return _Trial(
        -regression.log_likelihood, point, regression.residuals if is_whole else weights, weights
    )


def bounds_about(space: Space, point: Floats) -> tuple[Floats, Floats]:
    """They keep each shape on its side of a jump."""
    low, high = np.array([(c.low, c.high) for c in space.free]).T
    for at, jump in _jumps(space):
        if point[at] > jump:
            low[at] = jump + _PAST_JUMP
        else:
            high[at] = jump
    return low, high


def _jumps(space: Space) -> list[tuple[int, float]]:
    shapes = [(at, c.shape) for at, c in enumerate(space.free) if c.shape]
    return [(at, shape.jump) for at, shape in shapes if shape.jump is not None]


def guess_starts(space: Space, *, explores: bool) -> Iterator[Floats]:
    """Each amplitude in turn explains the record's whole spread, or else its shortest changes.

    To explore is to try the first shape's own starting values too.
    """
    problem, first = space.problem, space.free[0].shape
    times, residuals = problem.record.times, problem.residuals
    lags = np.array([0.5 / problem.f_max, (times[-1] - times[0]) / 4])
    measured = np.array([np.mean(np.diff(residuals) ** 2), 2 * np.mean(residuals**2)])
    amplitudes = np.flatnonzero(space.is_amplitude)
    measured /= max(len({space.free[at].term for at in amplitudes}), 1)
    point = space.given_point()
    for value in first.starts if explores and first and first.starts else point[:1].tolist():
        point[0] = value
        point[amplitudes] = 1
        terms, choices = space.scaled_terms(point), []
        for coordinate in (space.free[at] for at in amplitudes):
            if coordinate.term == MEASURED:
                choices.append([1.0 if coordinate.field == "error_scale" else measured[0] / 2])
                continue
            term, factor = terms[coordinate.term]
            short, long = factor * term.structure_function(lags)
            # Terms that do not grow with the lag start from the shortest changes alone.
            choices.append([measured[0] / short])
            if long > 3 * short:
                choices[-1].append(measured[1] / long)
        for chosen in itertools.islice(itertools.product(*choices), 32):
            point[amplitudes] = chosen
            yield point.copy()


def best_start(space: Space, starts: Iterable[Floats]) -> Floats:
    """Where every variance is free, their common factor has a closed form, which is applied."""
    problem = space.problem
    are_all_free = space.is_amplitude.sum() == sum(c.is_amplitude for c in space.every)
    can_rescale = are_all_free and (
        not problem.has_errors or space.given.measurement.error_scale is not None
    )
    least, best, refusal = IMPOSSIBLE, None, None
    for point in starts:
        try:
            regression = problem.regress(space.parts(point), space.measurement(point))
        except ValueError as error:
            refusal = error
            continue
        cost, size = -regression.log_likelihood, regression.chi_squared / regression.freedom
        if can_rescale and 0 < size < IMPOSSIBLE:
            cost = (
                regression.freedom * (math.log(2 * math.pi * size) + 1) + regression.log_determinant
            )
            cost, point = cost / 2, np.where(space.is_amplitude, point * size, point)
        if cost < least:
            least, best = cost, point
    if best is None:
        raise refusal or ValueError("the likelihood of these values underflows from every start")
    return best


def climb(
    space: Space, point: Floats, tolerance: float = PRECISE, most_steps: int = _MOST_STEPS
) -> Summit:
    """A summit that lies at a jump is tried from the other side too."""
    best = _climb(space, point, tolerance, most_steps)
    for at, jump in _jumps(space) if space.problem.may_turn_black else ():
        if abs(best.point[at] - jump) < max(1 / math.sqrt(space.problem.count), 1e-6):
            across = best.point.copy()
            across[at] = jump if across[at] > jump else jump + _PAST_JUMP
            best = min(best, _climb(space, across, tolerance, most_steps), key=lambda s: s.cost)
    return best


def _climb(space: Space, point: Floats, tolerance: float, most_steps: int) -> Summit:
    """Where a step gains nothing it is damped, as in Levenberg and Marquardt's method."""
    here, is_amplitude = _try(space, point), space.is_amplitude
    if here.cost == IMPOSSIBLE or not point.size:
        return Summit(here.cost, point, np.eye(point.size), 0.0)
    low, high = bounds_about(space, point)
    low = np.where(is_amplitude, 1e-12 * point, low)
    nudges = np.where(is_amplitude, 1e-5 * point, 1e-7)
    path: list[tuple[Floats, Floats]] = []
    damping, greatest_units = _LEAST_DAMPING, np.where(space.is_scale, 100, 0.3)
    for _ in range(most_steps):
        nudges = np.where(here.point + nudges > high, -nudges, nudges)
        gradient, information = _score(space, here, nudges)
        units = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-300))
        nudges = _NUDGE * np.minimum(
            units, np.where(is_amplitude, 1e12 * here.point, greatest_units)
        )
        if path and (np.abs(here.point - path[-1][0])[space.is_scale] > 0.1).any():
            path.clear()  # its gradients were in other units
        path.append((here.point, gradient))
        room = _Room(space, here.point, (low, high), units)
        curvature = _corrected(information, path[-_REMEMBERED_STEPS - 1 :])
        step, gain = _newton_step(gradient, curvature, room, damping)
        if gain < tolerance and damping < 0.01:
            break
        better = _search_line(space, here, step, float(gradient @ step), room)
        while better.cost >= here.cost and damping < 1e4:
            damping, path = max(30 * damping, 1e-3), []
            step = _newton_step(gradient, information, room, damping)[0]
            better = _search_line(space, here, step, float(gradient @ step), room)
        progress = here.cost - better.cost
        here = better if progress > 0 else here
        if progress < tolerance / 2 and (gain < 10 * tolerance or progress < tolerance / 10):
            break
        damping = max(damping / 10, _LEAST_DAMPING)
    return Summit(here.cost, here.point, information, gain)


class _Room:
    """How far a step may go down and up. That of a scale counts in parts of the scale itself,
    so that a width can fall towards 0 as quickly as an amplitude."""

    def __init__(
        self, space: Space, point: Floats, bounds: tuple[Floats, Floats], units: Floats
    ) -> None:
        self.point, self.bounds, self.is_scale = point, bounds, space.is_scale
        below, above = point - bounds[0], bounds[1] - point
        # An amplitude that is nothing beside its own error need fall no further.
        fall = np.where(point < 1e-6 * units, 0.0, _GREATEST_FALL * point)
        kinds = [space.is_amplitude, self.is_scale]
        shrinking = -np.expm1(-np.minimum(below, 3))
        growth = np.minimum(np.expm1(above), np.clip(units, 4, 1e4))
        self.down = np.select(kinds, [np.minimum(below, fall), shrinking], np.minimum(below, 1))
        self.up = np.select(kinds, [1e12 * point, growth], np.minimum(above, 1))

    def after(self, step: Floats) -> Floats:
        step = np.clip(step, -self.down, self.up)
        step[self.is_scale] = np.log1p(step[self.is_scale])
        return np.clip(self.point + step, *self.bounds)


def _score(space: Space, here: _Trial, nudges: Floats) -> tuple[Floats, Floats]:
    """The cost's gradient, and the information."""
    rises = np.zeros(nudges.size)
    changes = np.zeros((nudges.size, 2, here.weights.size), np.float32)
    for at, shift in enumerate(np.diag(nudges)):
        moved = _try(space, here.point + shift)
        if moved.cost == IMPOSSIBLE:
            continue
        rises[at] = moved.cost - here.cost
        ratios = np.divide(here.weights, moved.weights, out=moved.weights)
        np.subtract(
            np.multiply(moved.residuals, ratios, out=moved.residuals),
            here.residuals,
            out=changes[at, 0],
        )
        np.subtract(ratios, 1, out=changes[at, 1])
    changes[:, 1] *= math.sqrt(2)
    flat, products = changes.reshape(nudges.size, -1), np.zeros((nudges.size, nudges.size))
    for start in range(0, flat.shape[1], _AT_ONCE):
        block = flat[:, start : start + _AT_ONCE].astype(np.float64)
        products += block @ block.T
    # A difference to one side includes half the curvature.
    return (rises - products.diagonal() / 2) / nudges, products / np.outer(nudges, nudges)


def _corrected(information: Floats, path: list[tuple[Floats, Floats]]) -> Floats:
    """The information is the curvature only if the model is right. So it is made to agree with
    the changes of the gradient over the last short steps, by the BFGS update."""
    curvature = information
    for (before, old_gradient), (after, gradient) in itertools.pairwise(path):
        step, change = after - before, gradient - old_gradient
        expected = curvature @ step
        predicted, found = step @ expected, step @ change
        if predicted < 10 and 0.02 * predicted < found < 50 * predicted:
            curvature = (
                curvature
                + np.outer(change, change) / found
                - np.outer(expected, expected) / predicted
            )
    return curvature


def _newton_step(
    gradient: Floats, curvature: Floats, room: _Room, damping: float
) -> tuple[Floats, float]:
    """The best step within the room below and above, and what it should gain."""
    from scipy.optimize import lsq_linear  # only here, to spare every other use its import

    sizes = np.sqrt(np.maximum(curvature.diagonal(), 0))
    down, up = room.down * sizes, room.up * sizes
    moves, step = down + up > 1e-9, np.zeros(gradient.size)
    if not moves.any():
        return step, 0.0
    sizes = sizes[moves]
    strengths, directions = np.linalg.eigh(curvature[np.ix_(moves, moves)] / np.outer(sizes, sizes))
    roots = np.sqrt(np.maximum(strengths, 0) + damping)
    target = -(gradient[moves] / sizes) @ directions / roots
    scaled = directions @ (target / roots)
    if (scaled < -down[moves]).any() or (scaled > up[moves]).any():
        scaled = lsq_linear((directions * roots).T, target, (-down[moves], up[moves]), "bvls").x
    step[moves] = scaled / sizes
    return step, -float(gradient @ step + step @ curvature @ step / 2)


def _search_line(space: Space, here: _Trial, step: Floats, slope: float, room: _Room) -> _Trial:
    """The step; or if that gains far less or far more than it should, a better one like it."""

    def go(shift: Floats) -> _Trial:
        return _try(space, room.after(shift))

    best = go(step)
    ratio = (best.cost - here.cost) / slope if slope < 0 else 0.5  # a half, on a parabola
    if 0.3 < ratio < 0.7:
        return best
    trials = [best, go(step * np.clip(0.5 / max(1 - ratio, 0.1), 0.15, 4))]
    if ratio < 0.3 and not space.is_amplitude.all():
        # To keep up with a shape, an amplitude must change by a factor.
        factors = np.expm1(np.clip(step / np.where(space.is_amplitude, here.point, 1), -4, 4))
        trials.append(go(np.where(space.is_amplitude, here.point * factors, step)))
    return min(trials, key=lambda trial: trial.cost)
