"""Lines, chosen by forward selection and backward elimination."""

import functools
import math

import numpy as np

from .._errors import NoLikelihoodError
from .._estimates.periodogram import Peak, Periodogram
from ..models import Lorentzian
from .candidate import Candidate, best_of

_MOST_LINES = 12  # A fit costs their cube.
_VALUES_FOR_A_LINE = 8  # With fewer, the criterion's approximation does not hold.
_CELLS_FOR_A_VALUE = 64  # This bounds the periodogram's memory, where the times come in clumps.
_MOST_FAILURES = 2  # An alias or a spike may hide the next true line, but seldom do two.


def add_lines(best: Candidate) -> Candidate:
    """Tries a line at the residuals' strongest peak, for as long as the criterion improves."""
    problem = best.problem
    cells = _CELLS_FOR_A_VALUE * problem.count
    periodogram = Periodogram(problem.record.times, problem.f_max, cells)
    freedom = problem.freedom - len(best.space(held=best.lines).free)
    most_lines = min(_MOST_LINES, freedom // _VALUES_FOR_A_LINE)
    failed: list[Peak] = []
    while len(best.lines) < most_lines and len(failed) < _MOST_FAILURES:
        peaks = _peaks_to_try(best, periodogram, failed, most_lines - len(best.lines))
        if not peaks:
            break
        new_lines = problem.threads.map(functools.partial(_start_line, best), peaks)
        winner = best._replace(lines=(*best.lines, *new_lines)).against(best)
        if winner is best:
            failed.append(peaks[0])
        best = winner
    return best


_SURE = 3  # A gain of so many times ln(n) is twice a line's penalty.
_WEAKER = 2  # Sidelobes and most aliases promise less than the peak's gain over this.


def _peaks_to_try(
    best: Candidate, periodogram: Periodogram, failed: list[Peak], most: int
) -> list[Peak]:
    """The strongest peak, and any others that are sure enough to share its trial."""
    log_count = math.log(best.problem.count)
    strongest = periodogram.strongest(best.residuals, failed)
    # A gain of ln(n) is two thirds of a line's penalty. The continuum may have taken up the rest.
    if strongest.gain < log_count:
        return []
    peaks = [strongest]
    least_gain = max(strongest.gain / _WEAKER, _SURE * log_count)
    while len(peaks) < most and strongest.gain > least_gain:
        further = periodogram.strongest(best.residuals, failed + peaks)
        if further.gain <= least_gain:
            break
        peaks.append(further)
    return peaks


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
        try:
            regression = trial.regress()
        except NoLikelihoodError:  # It has no likelihood.
            return best
        return trial._replace(cost=-regression.log_likelihood, residuals=regression.residuals)

    while True:
        winner = best_of(best, *best.problem.threads.map(without, best.lines))
        if winner is best:
            return best
        best = winner
