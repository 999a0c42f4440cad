"""Lines, added where the residuals' periodogram has peaks."""

import math

import numpy as np

from ..models import (
    Lorentzian,
)
from .candidate import Candidate
from .ladder import without_faint_rungs
from .periodogram import Line, Periodogram
from .problem import Problem
from .search import IMPOSSIBLE

_MOST_LINES = 12
_MOST_FAILURES = 2  # in a row


def with_lines(best: Candidate, problem: Problem) -> Candidate:
    """Adds a line at the residuals' strongest peak, for as long as the criterion improves."""
    periodogram, failed = Periodogram(problem.record.times, problem.f_max), list[Line]()
    price, is_settled, failures = problem.penalty(3), True, 0
    room = (problem.count - len(problem.regressors.basis) - len(best.space(problem).free)) // 8
    while len(best.lines) < min(_MOST_LINES, room) and best.cost < IMPOSSIBLE:
        weights = np.empty(problem.count)
        peak = periodogram.strongest(best.regress(problem, weights).residuals, failed)
        if peak.gain < price / 2 or failures == _MOST_FAILURES:
            if is_settled:
                break
            best, is_settled, failures = _settled(best, problem), True, 0
            continue
        trial = _with_line(best, problem, peak, 1 / float(np.median(weights)))
        gain = best.cost - trial.cost
        # The continuum may have stood in for the line, and then gives way to it.
        if price / 3 < gain < price or gain > 3 * price:
            trial = trial.refined(problem, most_steps=2)
        if trial.cost < best.cost - price:
            best, is_settled, failures = trial, False, 0
        else:
            failed.append(peak)
            failures += 1
    return best if is_settled else _settled(best, problem)


def _with_line(best: Candidate, problem: Problem, peak: Line, deviation: float) -> Candidate:
    """Only the new line is fitted, with any that may have stood in for it."""
    line = Lorentzian(peak.f, peak.width / 3, math.sqrt(peak.variance) * deviation)
    lines = (*best.lines, line)
    near = [at for at, other in enumerate(lines) if abs(other.f0 - line.f0) < 20 * other.width]
    trial = without_faint_rungs(best, problem)._replace(lines=lines)
    return trial.refined(problem, near, holds_rest=True)._replace(continuum=best.continuum)


def _settled(best: Candidate, problem: Problem) -> Candidate:
    """Lines that the record resolves share their power with the continuum."""
    broad = [at for at, line in enumerate(best.lines) if line.width > problem.f_min / 10]
    return best.refined(problem, broad, most_steps=5)


def without_idle_lines(best: Candidate, problem: Problem) -> Candidate:
    for line in best.lines:
        trial = best._replace(lines=tuple(other for other in best.lines if other is not line))
        if (trial := trial.costed(problem)).cost < best.cost + problem.penalty(3):
            best = trial
    return best
