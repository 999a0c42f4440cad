"""Lines, chosen by forward selection and backward elimination."""

import contextlib
import functools
import math

import numpy as np

from .._estimates.periodogram import Peak, Periodogram
from ..models import Lorentzian
from .candidate import Candidate

_MOST_LINES = 12  # A fit costs their cube.
_VALUES_FOR_A_LINE = 8  # With fewer, the criterion's approximation does not hold.
_CELLS_FOR_A_VALUE = 64  # This bounds the periodogram's memory, where the times come in clumps.
_SURE = 3  # Further peaks share a trial if they promise so many times ln(n), twice their penalty,
_WEAKER = 2  # and are at most so much weaker. Sidelobes and most aliases are weaker still.
_MOST_FAILURES = 2  # An alias or a spike may hide the next true line, but seldom do two.


def add_lines(best: Candidate) -> Candidate:
    """Tries a line at the residuals' strongest peak, for as long as the criterion improves."""
    problem, failed = best.problem, list[Peak]()
    cells = _CELLS_FOR_A_VALUE * problem.count
    periodogram = Periodogram(problem.record.times, problem.f_max, cells)
    room = problem.freedom - len(best.space(best.lines).free)
    while (spare := min(_MOST_LINES, room // _VALUES_FOR_A_LINE) - len(best.lines)) > 0:
        peak = periodogram.strongest(best.residuals, failed)
        # A peak is tried if it shows a gain of ln(n), two thirds of a line's penalty. The
        # continuum may have taken up the rest.
        if peak.gain < math.log(problem.count) or len(failed) == _MOST_FAILURES:
            break
        peaks, least = [peak], max(peak.gain / _WEAKER, _SURE * math.log(problem.count))
        while len(peaks) < spare and peak.gain > least:
            if (further := periodogram.strongest(best.residuals, failed + peaks)).gain <= least:
                break
            peaks.append(further)
        new = problem.threads.map(functools.partial(_start_line, best), peaks)
        winner = best._replace(lines=(*best.lines, *new)).against(best)
        if winner is best:
            failed.append(peak)
        best = winner
    return best


def _start_line(best: Candidate, peak: Peak) -> Lorentzian:
    """It has the peak's variance, as that would be before the whitening."""
    wave = math.sqrt(2) * np.cos(2 * np.pi * peak.f * best.problem.record.times)
    whitened_variance = best.regress(wave[None]).chi_squared / wave.size
    # A band holds most of the power of a line that is half as wide.
    return Lorentzian(peak.f, peak.width / 2, math.sqrt(peak.variance / whitened_variance))


def drop_idle_lines(best: Candidate) -> Candidate:
    """One by one, those without which the criterion is better, with nothing fitted again."""

    def without(line: Lorentzian) -> Candidate:
        trial = best._replace(lines=tuple(other for other in best.lines if other is not line))
        with contextlib.suppress(ValueError):  # It may have no likelihood.
            regression = trial.regress()
            return trial._replace(cost=-regression.log_likelihood, residuals=regression.residuals)
        return best

    while True:
        trials = best.problem.threads.map(without, best.lines)
        winner = min([best, *trials], key=lambda each: each.criterion)
        if winner is best:
            return best
        best = winner
