"""The maximum of a likelihood over a `Space`.

This is Fisher's scoring, damped as by Levenberg and Marquardt. Each step is the best one within the
bounds. A coordinate costs a likelihood in every step, so one that has stopped moving rests until
the others have too: the active-set strategy of coordinate descent.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .score import Score, score, try_point
from .space import Space

# A search ends when a step promises less log-likelihood than its tolerance.
PRECISE = 5e-3  # Before that last step, the parameters are within a tenth of their errors.
FAIR = 0.0125  # So much for each parameter leaves them within a sixth.
_ROUGH = 0.5  # Models are compared to within one standard error in all.
_DECISIVE = 3  # Further steps will not close a gap of so many times the next one's promise.
_STALE = 4  # After a gain of so many tolerances, the coordinates at rest are scored again.
_FEW = 5  # Among so few coordinates, a rest saves less than scoring them again costs.

_MOST_STEPS = 100
_LONGEST_STEP = 1.5  # Beyond this change in an exponent or a logarithm, the slope tells little.
_GREATEST_FALL = 0.9  # A term keeps a tenth of its variance in a step, so its shapes can follow.
_NUDGE = 1e-3  # A difference spans this part of an error, which is first guessed to be as small.
_MOST_NUDGINGS = 4  # Each may shorten a nudge a thousand times.
_PAST_JUMP = 1e-9  # A shape that is so far past its jump is on the other side.

_ENOUGH = 0.2  # A step is taken if it keeps this part of its promise, and else it is damped.
_DAMPING_FACTOR = 5
_LEAST_DAMPING = 1e-8  # The information is known to about this part of itself.
_FIRST_DAMPING = 0.1  # Less would hardly change a step that has failed.


class Optimum(NamedTuple):
    space: Space
    point: Floats
    cost: float
    residuals: Floats  # They are whitened.
    score: Score  # It is from before the last step, which was short.
    has_converged: bool


def maximise(space: Space, tolerance: float = _ROUGH, rival: float | None = None) -> Optimum:
    """From the space's start to its maximum; or with a rival's cost, only until it is plain which
    of the two will be lower.

    Where a shape makes the likelihood jump, a search keeps to one side. If it ends within an error
    of the jump, the other side is searched too.
    """
    best = _search(space, space.start, tolerance, rival)
    for at, jump in _jumps(space) if space.problem.may_turn_black else ():
        if abs(best.point[at] - jump) < min(best.score.errors[at], _LONGEST_STEP):
            across = best.point.copy()
            across[at] = jump if across[at] > jump else jump + _PAST_JUMP
            if try_point(space, across):
                best = min(best, _search(space, across, tolerance, rival), key=lambda o: o.cost)
    return best


def _jumps(space: Space) -> list[tuple[int, float]]:
    shapes = [(at, p.shape) for at, p in enumerate(space.free) if p.shape]
    return [(at, shape.jump) for at, shape in shapes if shape.jump is not None]


def bounds_about(space: Space, point: Floats) -> tuple[Floats, Floats]:
    low, high = space.low.copy(), space.high.copy()
    for at, jump in _jumps(space):
        if point[at] > jump:
            low[at] = jump + _PAST_JUMP
        else:
            high[at] = jump
    return low, high


def _search(space: Space, start: Floats, least_tolerance: float, rival: float | None) -> Optimum:
    (low, high), is_turned = bounds_about(space, start), False

    def score_at(point: Floats, errors: Floats, to_beat: float) -> Score | None:
        """A variance near 0 may have a far smaller error than was thought, and is nudged anew."""
        for _ in range(_MOST_NUDGINGS):
            nudges = _NUDGE * np.minimum(errors, np.maximum(point * space.is_linear, 1))
            is_down = (point + nudges > high) | (is_turned & (point - nudges > low))
            found = score(space, point, np.where(is_down, -nudges, nudges), to_beat)
            if found is None or (nudges < math.sqrt(_NUDGE) * found.errors)[space.is_linear].all():
                break
            errors = np.minimum(errors, found.errors)
        return found

    here = score_at(start, np.full(start.size, _NUDGE), math.inf)
    if here is None:
        space.problem.regress(*space.parts(start))  # It raises the cause, if there is one.
        raise ValueError("the likelihood of these values underflows")
    whole, damping, has_converged = here, _LEAST_DAMPING, False  # `whole` scored every coordinate.
    for _ in range(_MOST_STEPS):
        point, promise = _step(space, here, (low, high), damping)
        tolerance, has_won = least_tolerance, False
        if rival is not None:
            tolerance = max(tolerance, abs(here.cost - promise - rival) / _DECISIVE)
            has_won = here.cost < rival
        # Damping alone makes any promise small, as where a difference spans a kink.
        is_stuck = promise * damping >= _STALE * _ROUGH
        is_stale = whole.cost - here.cost > _STALE * tolerance and not has_won
        if promise > tolerance:
            is_active = np.abs(point - here.point) / here.errors > math.sqrt(tolerance / 2)
            is_active |= start.size <= _FEW
            errors, to_beat = np.where(is_active, here.errors, 0), here.cost - _ENOUGH * promise
        elif is_stale or (is_stuck and not is_turned):
            is_turned |= is_stuck  # The differences are then taken to the other side.
            is_active, damping = np.ones(start.size, bool), min(damping, _FIRST_DAMPING)
            point, errors, to_beat = here.point, whole.errors, math.inf
        else:
            has_converged = not is_stuck
            break
        there = score_at(point, errors, to_beat)
        if there is None:
            damping = max(damping * _DAMPING_FACTOR, _FIRST_DAMPING)
            continue
        if here.cost - there.cost > promise / 2:
            damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        here, whole = there, there if is_active.all() else whole
    trial = try_point(space, point)
    if trial is None or trial.cost > here.cost:
        point, trial = here.point, try_point(space, here.point)
    assert trial is not None
    return Optimum(space, point, trial.cost, trial.residuals, whole, has_converged)


def _step(
    space: Space, here: Score, bounds: tuple[Floats, Floats], damping: float
) -> tuple[Floats, float]:
    """The next point, and the gain that it promises."""
    reach = np.where(space.is_linear, math.inf, _LONGEST_STEP)
    down, up = np.minimum(here.point - bounds[0], reach), np.minimum(bounds[1] - here.point, reach)
    step, information = _best_step(here, down, up, damping), here.information
    promise = -float(here.gradient @ step + step @ information @ step / 2)
    # Scoring finds a variance in one step, but not its logarithm. So the change in a term's size,
    # as far as the data see it, is made a factor.
    terms = np.array([parameter.term for parameter in space.free])
    for at in np.flatnonzero(space.is_variance & ~space.is_linear & (information.diagonal() > 0)):
        growth = information[at] @ np.where(terms == terms[at], step, 0) / information[at, at]
        growth = min(max(growth, -_GREATEST_FALL), _LONGEST_STEP)
        step[at] += math.log1p(growth) - growth
    return np.clip(here.point + step, *bounds), promise


def _best_step(here: Score, down: Floats, up: Floats, damping: float) -> Floats:
    """Within that room below and above, by bounded least squares."""
    from scipy.optimize import lsq_linear  # It is imported here, to spare every other use.

    step, sizes = np.zeros(here.point.size), 1 / here.errors
    moves = (down + up > 0) & (sizes > 0)
    sizes = sizes[moves]
    least, most = -down[moves] * sizes, up[moves] * sizes
    correlations = here.information[np.ix_(moves, moves)] / np.outer(sizes, sizes)
    root = np.linalg.cholesky(correlations + damping * np.eye(sizes.size)).T
    target = np.linalg.solve(root.T, -here.gradient[moves] / sizes)
    scaled = np.linalg.solve(root, target)
    if (scaled < least).any() or (scaled > most).any():
        scaled = lsq_linear(root, target, (least, most), "bvls").x
    # A step to a bound must end on it exactly.
    inner = np.where(scaled <= least, -down[moves], scaled / sizes)
    step[moves] = np.where(scaled >= most, up[moves], inner)
    return step
