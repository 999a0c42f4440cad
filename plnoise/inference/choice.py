"""The models that have names: "power-law", "bending", "smooth", and "auto", which chooses.

docs/fitting.md gives the rules of the choice.
"""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._errors import NoLikelihoodError
from .._estimates.moments import MEDIAN_SIZE
from .._kalman.record import Record
from ..models import BendingPowerLaw, Oscillator, PowerLaw, Term, White
from ..models.elementary import MIN_RMS
from ..models.matching import is_too_wide, spaced
from ..models.power_law import MAX_ALPHA
from .candidate import Candidate, best_of
from .lines import add_lines, drop_idle_lines
from .problem import Measurement, Problem
from .search import FAIR, PRECISE, Optimum, maximise
from .space import with_arguments
from .starts import best_start


def straight_law(problem: Problem, measurement: Measurement) -> Candidate:
    white = () if problem.record.labels else (White(1),)
    return Candidate(problem, PowerLaw(1, problem.f_min, problem.f_max), white, measurement)


def _explored(law: Candidate) -> Candidate:
    """From the best of many starts, until a step is small beside what the search has gained."""
    space, cost = best_start(law.space(), tries_shapes=law.problem.may_turn_black)
    return law.moved_to(maximise(space, rival=cost))


_BENDS = (1 / 3, 2 / 3)  # A bend has several optima, and is tried at these parts of the band.


def _other_laws(fitted: Candidate) -> list[Candidate]:
    """A straight law in place of a bend; or else bends, whose slopes start a half to either side of
    the straight law's. They start near its spectrum."""
    assert fitted.law is not None
    f_min = fitted.problem.f_min
    f_max = fitted.problem.f_max
    corners = f_min * (f_max / f_min) ** np.array(_BENDS)
    powers = fitted.law.psd(corners)
    slope = -math.log(powers[1] / powers[0]) / math.log(corners[1] / corners[0])
    low, alpha, high = np.clip([slope - 0.5, slope, slope + 0.5], 0, MAX_ALPHA).tolist()
    is_straight = len(fitted.law._shapes(f_min, f_max)) == 1
    laws: list[PowerLaw | BendingPowerLaw]
    if is_straight:
        laws = [BendingPowerLaw(low, high, corner, f_min, f_max) for corner in corners]
    else:
        laws = [PowerLaw(alpha, f_min, f_max)]
    levelled = [with_arguments(law, level=powers[1] / law.psd(corners)[1]) for law in laws]
    return [fitted._replace(law=law) for law in levelled]


def _may_bend(problem: Problem) -> bool:
    return not is_too_wide(problem.f_min, problem.f_max)


def _bent(straight: Candidate) -> list[Candidate]:
    bends = []
    for bend in _other_laws(straight):
        space, _ = best_start(bend.space())
        bends.append(bend.moved_to(maximise(space, rival=straight.cost)))
    return bends


_RUNGS_A_DECADE = 2.5  # So many follow a fall as f^-3 to within a fifth.
_RUNG_QUALITY = 0.75  # Such an oscillator is flat up to its corner.


def _as_ladder(fitted: Candidate) -> Candidate:
    """Each rung starts with half of the law's power at its corner, and its neighbours the rest."""
    problem = fitted.problem
    assert fitted.law is not None
    corners = spaced(problem.f_min / 2, 3 * problem.f_max / 2, _RUNGS_A_DECADE)
    room = (problem.freedom - len(fitted.space().free)) // 2
    corners = np.geomspace(corners[0], corners[-1], min(corners.size, max(room, 1)))
    # At its corner, an oscillator's PSD is 2 quality rms^2 / (pi f0).
    inside = np.clip(corners, problem.f_min, problem.f_max)
    deviations = np.sqrt(fitted.law.psd(inside) / 2 * np.pi * inside / (2 * _RUNG_QUALITY))
    rungs = [Oscillator(f, _RUNG_QUALITY, rms) for f, rms in zip(corners, deviations, strict=True)]
    return fitted._replace(law=None, rungs=tuple(rungs))


_DRIFT = 1 / 100  # An oscillator at this part of f_min is a straight line over the record.


def _toggle_drift(candidate: Candidate) -> Candidate:
    """Without its drift, or else with one: a random slope, whose median size is the record's own.

    The likelihood sees a single slope, and so can hardly fit that size. It only judges the drift.
    """
    if candidate.drift:
        return candidate._replace(drift=())
    problem = candidate.problem
    times = problem.record.times - problem.record.times.mean()
    slope = abs(times @ problem.residuals) / (times @ times)
    f0 = _DRIFT * problem.f_min
    # An oscillator's rms slope is 2 pi f0 rms.
    rms = max(slope / MEDIAN_SIZE / (2 * math.pi * f0), MIN_RMS)
    drift = with_arguments(Oscillator(1, _RUNG_QUALITY, 1), f0=f0, rms=rms)
    return candidate._replace(drift=(drift,))


def is_drift(term: Term, record: Record) -> bool:
    cycles = max(term._band, default=0) * np.ptp(record.times)
    return bool(0 < cycles < 2 * _DRIFT)


def _rivals(best: Candidate) -> Iterator[Candidate]:
    """Other continua for the same lines. With no lines, the other laws have lost already."""
    yield _toggle_drift(best)
    if not best.law:
        return
    if best.lines and _may_bend(best.problem):
        with contextlib.suppress(NoLikelihoodError):
            yield from _other_laws(best)
    yield _as_ladder(best)


def _settle(candidate: Candidate) -> Optimum:
    space = candidate.space()
    return maximise(space, FAIR * len(space.free))


def power_law(problem: Problem, measurement: Measurement) -> Optimum:
    space, _ = best_start(
        straight_law(problem, measurement).space(),
        tries_shapes=problem.may_turn_black,
        tries_spreads=not problem.may_turn_black,
    )
    return maximise(space, PRECISE)


def bending(problem: Problem, measurement: Measurement) -> Optimum:
    bends = _bent(_explored(straight_law(problem, measurement)))
    optima = [maximise(bend.space(), PRECISE) for bend in bends]
    return min(optima, key=lambda optimum: optimum.cost)


def smooth(problem: Problem, measurement: Measurement) -> Optimum:
    ladder = _as_ladder(_explored(straight_law(problem, measurement)))
    ladder = ladder.moved_to(_settle(ladder))
    return _settle(_toggle_drift(ladder).against(ladder))


def auto(problem: Problem, measurement: Measurement) -> Optimum:
    """Stepwise selection. Lines are first sought over a law, as a ladder takes up a slow one."""
    best = _explored(straight_law(problem, measurement))
    with contextlib.suppress(NoLikelihoodError):  # The values may be too few.
        best = best_of(best, _explored(_toggle_drift(best)))
        if _may_bend(problem):
            best = best_of(best, *_bent(best))
    best = add_lines(best)
    while True:
        optimum = _settle(best)
        settled = best.moved_to(optimum)
        best = settled
        for rival in _rivals(settled):
            best = rival.against(best, held=rival.lines)
        best = add_lines(drop_idle_lines(best))
        has_lost_rungs = len(settled.terms) < len(optimum.space.terms)
        if best is settled and not has_lost_rungs:
            return optimum


CHOSEN = ("auto", "smooth")  # The user does not choose their terms.
NAMED: dict[str, Callable[[Problem, Measurement], Optimum]] = {
    "auto": auto,
    "smooth": smooth,
    "power-law": power_law,
    "bending": bending,
}
