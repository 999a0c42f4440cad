"""The models that have names: "power-law", "bending", "smooth", and "auto", which chooses.

docs/fitting.md gives the rules of the choice.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from .._estimates.moments import MEDIAN_SIZE
from .._kalman.record import Record
from ..models import BendingPowerLaw, Oscillator, PowerLaw, Term, White
from ..models.elementary import MIN_RMS
from ..models.matching import spaced
from ..models.power_law import MAX_ALPHA
from .candidate import Candidate
from .lines import add_lines, drop_idle_lines
from .problem import Measurement, Problem
from .search import FAIR, PRECISE, Optimum, maximise
from .starts import best_start

_BENDS = (1 / 3, 2 / 3)  # A bend has several optima, and is tried at these parts of the band.
_RUNGS_A_DECADE = 2.5  # So many follow a fall as f^-3 to within a fifth.
_RUNG_QUALITY = 0.75  # Such an oscillator is flat up to its corner.
_DRIFT = 1 / 100  # An oscillator at this part of f_min is a straight line over the record.


def straight_law(problem: Problem, measurement: Measurement) -> Candidate:
    white = () if problem.record.labels else (White(1),)
    return Candidate(problem, PowerLaw(1, problem.f_min, problem.f_max), white, measurement)


def _explored(law: Candidate) -> Candidate:
    """From the best of many starts, until a step is small beside what the search has gained."""
    space, cost = best_start(law.space(), explores=law.problem.may_turn_black)
    return law.moved_to(maximise(space, rival=cost))


def _bent(straight: Candidate) -> list[Candidate]:
    """Their two slopes start a half to either side of the straight law's."""
    problem, alpha = straight.problem, cast(PowerLaw, straight.law).alpha
    slopes, bends = (max(alpha - 0.5, 0), min(alpha + 0.5, MAX_ALPHA)), []
    for place in _BENDS:
        corner = problem.f_min * math.pow(problem.f_max / problem.f_min, place)
        law = BendingPowerLaw(*slopes, corner, problem.f_min, problem.f_max)
        bend = straight._replace(law=law)
        bends.append(bend.moved_to(maximise(best_start(bend.space())[0], rival=straight.cost)))
    return bends


def _toggle_drift(candidate: Candidate) -> Candidate:
    """Without its drift, or else with one: a random slope, whose median size is the record's own.

    The likelihood sees a single slope, and so can hardly fit that size. It only judges the drift.
    """
    if candidate.drift:
        return candidate._replace(drift=())
    problem = candidate.problem
    f0, times = _DRIFT * problem.f_min, problem.record.times - problem.record.times.mean()
    slope = abs(times @ problem.residuals) / (times @ times)
    # An oscillator's rms slope is 2 pi f0 rms.
    rms = max(slope / MEDIAN_SIZE / (2 * math.pi * f0), MIN_RMS)
    return candidate._replace(drift=(Oscillator(f0, _RUNG_QUALITY, rms),))


def is_drift(term: Term, record: Record) -> bool:
    return bool(0 < max(term._band, default=0) * np.ptp(record.times) < 2 * _DRIFT)


def _as_ladder(fitted: Candidate) -> Candidate:
    """Each rung starts with half of the law's power at its corner, and its neighbours the rest."""
    problem = fitted.problem
    assert fitted.law is not None
    corners = spaced(problem.f_min / 2, 3 * problem.f_max / 2, _RUNGS_A_DECADE)
    room = (problem.freedom - len(fitted.space().free)) // 2
    corners = np.geomspace(corners[0], corners[-1], min(corners.size, max(room, 1)))
    # At its corner, an oscillator's PSD is 2 quality rms^2 / (pi f0).
    at = np.clip(corners, problem.f_min, problem.f_max)
    deviations = np.sqrt(fitted.law.psd(at) / 2 * np.pi * at / (2 * _RUNG_QUALITY))
    rungs = [Oscillator(f, _RUNG_QUALITY, rms) for f, rms in zip(corners, deviations, strict=True)]
    return fitted._replace(law=None, rungs=tuple(rungs))


def _rivals(best: Candidate, laws: list[Candidate]) -> Iterator[Candidate]:
    """Other continua for the same lines. The other laws start from their fits without any."""
    yield _toggle_drift(best)
    if best.law:
        yield from (o._replace(lines=best.lines) for o in laws if type(o.law) is not type(best.law))
        yield _as_ladder(best)


def _settle(candidate: Candidate) -> Optimum:
    space = candidate.space()
    return maximise(space, FAIR * len(space.free))


def power_law(problem: Problem, measurement: Measurement) -> Optimum:
    space = straight_law(problem, measurement).space()
    return maximise(best_start(space, explores=problem.may_turn_black)[0], PRECISE)


def bending(problem: Problem, measurement: Measurement) -> Optimum:
    optima = [
        maximise(bend.space(), PRECISE)
        for bend in _bent(_explored(straight_law(problem, measurement)))
    ]
    return min(optima, key=lambda optimum: optimum.cost)


def smooth(problem: Problem, measurement: Measurement) -> Optimum:
    ladder = _as_ladder(_explored(straight_law(problem, measurement)))
    ladder = ladder.moved_to(_settle(ladder))
    return _settle(_toggle_drift(ladder).against(ladder))


def auto(problem: Problem, measurement: Measurement) -> Optimum:
    """Stepwise selection. Lines are first sought over a law, as a ladder takes up a slow one."""
    laws = [_explored(straight_law(problem, measurement))]
    with contextlib.suppress(ValueError):  # The band may be too wide, or the values too few.
        laws[0] = min(laws[0], _explored(_toggle_drift(laws[0])), key=lambda law: law.criterion)
        laws.append(min(_bent(laws[0]), key=lambda bend: bend.cost))
    best = add_lines(min(laws, key=lambda law: law.criterion))
    while True:
        optimum = _settle(best)
        best = settled = best.moved_to(optimum)
        for rival in _rivals(settled, laws):
            best = rival.against(best, held=rival.lines)
        best = add_lines(drop_idle_lines(best))
        if best is settled and len(best.terms) == len(optimum.space.terms):
            return optimum


CHOSEN = ("auto", "smooth")  # The user does not choose their terms.
NAMED: dict[str, Callable[[Problem, Measurement], Optimum]] = {
    "auto": auto,
    "smooth": smooth,
    "power-law": power_law,
    "bending": bending,
}
