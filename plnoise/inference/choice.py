"""The models that have names: "power-law", "bending", "smooth", and "auto", which chooses.

Each name stands for a function from a `Problem` to a start that is ready for the last climb.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from ..models import (
    BendingPowerLaw,
    PowerLaw,
    Term,
    White,
)
from ..models.matching import MAX_DECADES
from .candidate import ALIKE, ROUGH, Candidate
from .check import check_fit, compare_increments, compare_variance
from .ladder import finished, fit_ladder, spectra
from .lines import with_lines, without_idle_lines
from .problem import Measurement, Problem
from .search import IMPOSSIBLE, best_start, climb, guess_starts
from .space import Noise, Space


class Start(NamedTuple):
    space: Space
    point: Floats


def _with_white(problem: Problem, measurement: Measurement, *continuum: Term) -> Candidate:
    return Candidate(continuum, () if problem.record.labels else (White(1),), (), measurement)


def guessed_start(space: Space, *, explores: bool = False) -> Start:
    space.problem.require_room_for(len(space.free))
    if not space.free:
        return Start(space, np.empty(0))
    return Start(space, best_start(space, guess_starts(space, explores=explores)))


def _straight(problem: Problem, measurement: Measurement) -> Candidate:
    return _with_white(problem, measurement, PowerLaw(1, problem.f_min, problem.f_max))


def plain_noise(problem: Problem, measurement: Measurement) -> Noise:
    return _straight(problem, measurement).space(problem).given


def power_law(problem: Problem, measurement: Measurement) -> Start:
    return guessed_start(
        _straight(problem, measurement).space(problem), explores=problem.may_turn_black
    )


def bending(problem: Problem, measurement: Measurement) -> Start:
    """A bend has several likely places, so it is tried from two, about the straight law's slope."""
    space, point = power_law(problem, measurement)
    alpha, f_min, f_max = climb(space, point, ROUGH).point[0], problem.f_min, problem.f_max
    summits = []
    for place in (0.3, 0.7):
        bend = f_min * math.pow(f_max / f_min, place)
        law = BendingPowerLaw(max(alpha - 0.7, 0), min(alpha + 0.5, 6), bend, f_min, f_max)
        space = _with_white(problem, measurement, law).space(problem)
        summits.append(climb(*guessed_start(space), ROUGH))
    return Start(space, min(summits, key=lambda summit: summit.cost).point)


def smooth(problem: Problem, measurement: Measurement) -> Start:
    return _start_from(finished(fit_ladder(problem, measurement), problem), problem)


def auto(problem: Problem, measurement: Measurement) -> Start:
    """Lines are looked for over the ladder, which can follow any continuum. Each continuum is then
    fitted beneath them, and the criterion chooses."""
    plain = power_law(problem, measurement)
    straight = _straight(problem, measurement).moved_to(plain.space, climb(*plain, ROUGH))
    if not problem.has_room_for(3 * len(plain.space.free) + 6):
        return _start_from(straight, problem)
    ladder = with_lines(fit_ladder(problem, measurement), problem)
    rivals = [finished(ladder, problem)]
    rivals.append(_beneath_lines(ladder, problem, bends=False) if ladder.lines else straight)
    if problem.f_max / problem.f_min < 10**MAX_DECADES:
        rivals.append(_beneath_lines(ladder, problem, bends=True))
    rivals = [without_idle_lines(rival, problem) for rival in rivals if rival.cost < IMPOSSIBLE]
    rivals.sort(key=lambda rival: rival.criterion(problem))
    is_enough = straight.criterion(problem) <= rivals[0].criterion(problem) + ROUGH
    if (
        is_enough
        and check_fit(
            straight.surrogates(problem), straight.regress(problem), problem.pairs
        ).matches
    ):
        return _start_from(straight, problem)
    return _start_from(_first_alike(rivals, problem), problem)


def _first_alike(rivals: list[Candidate], problem: Problem) -> Candidate:
    """The likelihood hardly sees the longest periods, which decide how the surrogates look. So a
    rival yields to a later one whose surrogates are clearly more like the record."""
    factors = []
    for rival in rivals:
        surrogates = rival.surrogates(problem)
        comparisons = (
            compare_variance(surrogates),
            compare_increments(surrogates, problem.pairs, 64),
        )
        factors.append(math.prod(c.factors.max(initial=ALIKE) / ALIKE for c in comparisons))
        if factors[-1] == 1:
            return rival
    return next(
        r for r, factor in zip(rivals, factors, strict=True) if factor <= 1.2 * min(factors)
    )


NAMED: dict[str, Callable[[Problem, Measurement], Start]] = {
    "auto": auto,
    "smooth": smooth,
    "power-law": power_law,
    "bending": bending,
}


def _start_from(candidate: Candidate, problem: Problem) -> Start:
    space = candidate.space(problem)
    return Start(space, space.given_point())


def _laws_like(ladder: Candidate, problem: Problem, *, bends: bool) -> Sequence[Term]:
    """The few straight or bending laws that are nearest to the ladder's spectrum."""
    f_min, f_max = problem.f_min, problem.f_max
    f = np.geomspace(f_min, f_max, 40)
    densities, floor = spectra(ladder, problem, f)
    density = densities.sum(axis=1)
    # A frequency counts where it stands above the white noise, and the higher ones are surer.
    weights = (density / (density + floor)) ** 2 * np.sqrt(f)
    if bends:
        lows, rises, corners = np.meshgrid(
            np.arange(0, 3, 0.5), np.arange(1, 5, 0.5), np.geomspace(f_min, f_max, 14)[1:-1]
        )
        shapes = np.column_stack(
            [lows.ravel(), np.minimum(lows + rises, 6).ravel(), corners.ravel()]
        )
        low, high, corner = shapes.T[:, :, None]
        logs = -low * np.log(f) - np.logaddexp(0, (high - low) * np.log(f / corner))
    else:
        shapes = np.arange(0.1, 6 if problem.may_turn_black else 2, 0.2)[:, None]
        logs = -shapes * np.log(f)
    misfits = np.log(density) - logs
    levels = misfits @ weights / weights.sum()
    nearest = np.argsort((misfits - levels[:, None]) ** 2 @ weights)[:3]
    law: Callable[..., Term] = BendingPowerLaw if bends else PowerLaw
    return [law(*shapes[at], f_min, f_max, math.exp(levels[at])) for at in nearest]


def _beneath_lines(ladder: Candidate, problem: Problem, *, bends: bool) -> Candidate:
    """The best such law in the ladder's place, fitted with the lines held."""
    laws = _laws_like(ladder, problem, bends=bends)
    trials = [ladder._replace(continuum=(law,), is_ladder=False).costed(problem) for law in laws]
    return min(trials, key=lambda trial: trial.cost).refined(problem, most_steps=8)
