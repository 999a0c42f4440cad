"""The maximum of a likelihood over a `Space`.

This is Fisher's scoring, damped as by Levenberg and Marquardt. Each step is the best one within the
bounds. A coordinate costs a likelihood in every step, so one that has stopped moving rests until
the others have stopped too: the active-set strategy of coordinate descent.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._errors import NoLikelihoodError
from .score import Score, score, try_point
from .space import Space
from .step import LONGEST_STEP, Bounds, Step, best_step

# A search ends when a step promises less log-likelihood than its tolerance.
PRECISE = 5e-3  # Before that last step, the parameters are within a tenth of their errors.
FAIR = 0.0125  # So much for each parameter leaves them within a sixth.
_ROUGH = 0.5  # Models are compared to within one standard error in all.


class Optimum(NamedTuple):
    space: Space
    point: Floats
    cost: float
    residuals: Floats  # The residuals are whitened.
    score: Score  # The score dates from before the last step, which was short.
    has_converged: bool


def maximise(space: Space, tolerance: float = _ROUGH, rival: float | None = None) -> Optimum:
    """From the space's start to its maximum; or with a rival's cost, only until it is plain which
    of the two will be lower.

    Where a shape makes the likelihood jump, a search keeps to one side. If it ends within an error
    of the jump, the other side is searched too.
    """
    best = _Search(space, space.start, tolerance, rival).run()
    if not space.problem.may_turn_black:
        return best
    for at, jump in _jumps(space):
        if abs(best.point[at] - jump) >= min(best.score.errors[at], LONGEST_STEP):
            continue
        across = best.point.copy()
        across[at] = jump if across[at] > jump else jump + _PAST_JUMP
        if try_point(space, across) is None:
            continue
        other_side = _Search(space, across, tolerance, rival).run()
        if other_side.cost < best.cost:
            best = other_side
    return best


_PAST_JUMP = 1e-9  # A shape that is so far past its jump is on the other side.


def _jumps(space: Space) -> list[tuple[int, float]]:
    """Each coordinate along which the likelihood jumps, and where."""
    shapes = [(at, parameter.shape) for at, parameter in enumerate(space.free) if parameter.shape]
    return [(at, shape.jump) for at, shape in shapes if shape.jump is not None]


def bounds_about(space: Space, point: Floats) -> Bounds:
    """The space's own bounds, narrowed to the point's side of every jump."""
    bounds = Bounds(space.low.copy(), space.high.copy())
    for at, jump in _jumps(space):
        if point[at] > jump:
            bounds.low[at] = jump + _PAST_JUMP
        else:
            bounds.high[at] = jump
    return bounds


_MOST_STEPS = 100
_DECISIVE = 3  # Further steps will not close a gap of so many times the next one's promise.

_ENOUGH = 0.2  # A step is taken if it keeps this part of its promise, and else it is damped.
_DAMPING_FACTOR = 5
_LEAST_DAMPING = 1e-8  # The information is known to about this part of itself.
_FIRST_DAMPING = 0.1  # Less would hardly change a step that has failed.

_FEW = 5  # Among so few coordinates, a rest saves less than scoring them again costs.
_STALE = 4  # After a gain of so many tolerances, the coordinates at rest are scored again.

_NUDGE = 1e-3  # A difference spans this part of an error, which is first guessed to be as small.
_MOST_NUDGINGS = 4  # Each may shorten a nudge a thousand times.


class _Search:
    """One climb, on one side of every jump.

    Attributes
    ----------
    here : Score
        The score at the best point so far. It leaves out the coordinates at rest.
    last_full : Score
        The latest score that left out no coordinate.
    nudges_down : bool
        Whether differences are taken downwards, where there is room.
    """

    def __init__(self, space: Space, start: Floats, tolerance: float, rival: float | None) -> None:
        self.space = space
        self.bounds = bounds_about(space, start)
        self.least_tolerance = tolerance
        self.rival = rival
        self.damping = _LEAST_DAMPING
        self.nudges_down = False
        self.here = self._score_start(start)
        self.last_full = self.here

    def run(self) -> Optimum:
        for _ in range(_MOST_STEPS):
            step = best_step(self.space, self.here, self.bounds, self.damping)
            tolerance = self._tolerance(step)
            if step.promise > tolerance:
                self._try_step(step, tolerance)
            elif self._is_stuck(step) and not self.nudges_down:
                self.nudges_down = True
                self._wake_every_coordinate()
            elif self._are_resting_scores_stale(tolerance):
                self._wake_every_coordinate()
            else:
                return self._finish(step, has_converged=not self._is_stuck(step))
        return self._finish(step, has_converged=False)

    def _tolerance(self, step: Step) -> float:
        """Far from a rival's cost, a rough search tells which of the two is lower."""
        if self.rival is None:
            return self.least_tolerance
        gap = abs(self.here.cost - step.promise - self.rival)
        return max(self.least_tolerance, gap / _DECISIVE)

    def _is_stuck(self, step: Step) -> bool:
        """Damping alone makes any promise small, as happens where a difference spans a kink."""
        return step.promise * self.damping >= _STALE * _ROUGH

    def _are_resting_scores_stale(self, tolerance: float) -> bool:
        if self.rival is not None and self.here.cost < self.rival:
            return False  # The rival is beaten already.
        return self.last_full.cost - self.here.cost > _STALE * tolerance

    def _try_step(self, step: Step, tolerance: float) -> None:
        """Levenberg and Marquardt's rule: damp more after a failure, and less after a success."""
        moves = np.abs(step.point - self.here.point) / self.here.errors
        is_active = moves > math.sqrt(tolerance / 2)
        if is_active.size <= _FEW:
            is_active[:] = True
        errors = np.where(is_active, self.here.errors, 0)
        there = self._score(step.point, errors, to_beat=self.here.cost - _ENOUGH * step.promise)
        if there is None:
            self._damp_more()
            return
        if self.here.cost - there.cost > step.promise / 2:
            self.damping = max(self.damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        self.here = there
        if is_active.all():
            self.last_full = there

    def _damp_more(self) -> None:
        self.damping = max(self.damping * _DAMPING_FACTOR, _FIRST_DAMPING)

    def _wake_every_coordinate(self) -> None:
        self.damping = min(self.damping, _FIRST_DAMPING)
        full = self._score(self.here.point, self.last_full.errors)
        if full is None:
            self._damp_more()
            return
        self.here = full
        self.last_full = full

    def _finish(self, step: Step, *, has_converged: bool) -> Optimum:
        """The last step is short, and is taken without a score unless it loses."""
        point = step.point
        trial = try_point(self.space, point)
        if trial is None or trial.cost > self.here.cost:
            point = self.here.point
            trial = try_point(self.space, point)
        assert trial is not None
        return Optimum(
            space=self.space,
            point=point,
            cost=trial.cost,
            residuals=trial.residuals,
            score=self.last_full,
            has_converged=has_converged,
        )

    def _score_start(self, start: Floats) -> Score:
        first = self._score(start, np.full(start.size, _NUDGE))
        if first is None:
            # The likelihood itself raises the cause, if there is one.
            self.space.problem.regress(*self.space.parts(start))
            raise NoLikelihoodError("the likelihood of these values underflows")
        return first

    def _score(self, point: Floats, errors: Floats, to_beat: float = math.inf) -> Score | None:
        """By differences that are small beside the `errors`. An error of 0 marks a rest.

        A variance near 0 may have a far smaller error than was thought, and is nudged anew.
        """
        is_linear = self.space.is_linear
        for _ in range(_MOST_NUDGINGS):
            nudges = _NUDGE * np.minimum(errors, np.maximum(point * is_linear, 1))
            found = score(self.space, point, self._with_signs(point, nudges), to_beat)
            if found is None:
                return None
            is_small = nudges < math.sqrt(_NUDGE) * found.errors
            if is_small[is_linear].all():
                break
            errors = np.minimum(errors, found.errors)
        return found

    def _with_signs(self, point: Floats, nudges: Floats) -> Floats:
        goes_down = point + nudges > self.bounds.high
        if self.nudges_down:
            goes_down |= point - nudges > self.bounds.low
        return np.where(goes_down, -nudges, nudges)
