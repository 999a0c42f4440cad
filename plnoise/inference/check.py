"""Whether a fitted model is like its record. docs/fitting.md states the rules.

A mismatch must be both large and beyond chance. Two things are looked at: the power of the
whitened residuals, octave by octave; and the spread and the structure function, beside those of a
few surrogates.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.units import in_words
from .._kalman.likelihood import Regression
from .._kalman.record import Record
from ..models import Model
from .increments import Pairs, golden_fractions

_SEVERAL = 3.0  # times, in a mean square
_CHANCE = 2e-4  # of each tail of each octave
_DEVIATIONS = 4.0  # of the surrogates' logarithms
_SURROGATES = 24
_SURROGATES_FOR_VARIANCE, _TIMES_FOR_VARIANCE = 256, 34
_WILD_CHANCE = 1e-3  # that a Gaussian record has a value that counts as wild


class Comparison(NamedTuple):
    """The record's mean squares and the model's, at several scales of time."""

    scales: Floats
    record: Floats
    model: Floats
    low: Floats  # between these the record passes
    high: Floats

    @property
    def factors(self) -> Floats:
        """By which it is off, either way."""
        ratios = np.maximum(self.record, 1e-300) / self.model
        return np.maximum(ratios, 1 / ratios)

    @property
    def excess(self) -> Floats:
        """The same, but 1 where it passes."""
        return np.where((self.record < self.low) | (self.record > self.high), self.factors, 1)


class Check(NamedTuple):
    octaves: Comparison  # of periods
    increments: Comparison  # at lags
    variance: Comparison

    @property
    def matches(self) -> bool:
        return all((comparison.excess == 1).all() for comparison in self)


class Surrogates(NamedTuple):
    """A model's, at some of the times of a record whose variances are the fitted ones."""

    model: Model
    record: Record
    mean: Floats

    def draw(self, places: NDArray[np.intp], size: int) -> Floats:
        """A column for each. They are always the same, and so is the check."""
        variances = self.record.variances[places]
        errors = np.sqrt(variances) if variances.any() else None
        noise = self.model.sample(self.record.times[places], seed=0, size=size, errors=errors)
        return np.ascontiguousarray((noise + self.mean[places]).T)


def check_fit(surrogates: Surrogates, regression: Regression, pairs: Pairs) -> Check:
    octaves = _compare_octaves(surrogates.record.times, regression)
    return Check(octaves, compare_increments(surrogates, pairs), compare_variance(surrogates))


def compare_increments(surrogates: Surrogates, pairs: Pairs, size: int = _SURROGATES) -> Comparison:
    """At long lags a few slow swings decide a mean square, and chance allows a large factor."""
    is_used = np.zeros(surrogates.mean.size, bool)
    is_used[pairs.earlier] = is_used[pairs.later] = True
    places = np.cumsum(is_used) - 1
    among_used = pairs._replace(earlier=places[pairs.earlier], later=places[pairs.later])
    squares = among_used.mean_squares(surrogates.draw(np.flatnonzero(is_used), size))
    logs = np.log(np.maximum(squares, 1e-300))
    model = np.exp(np.median(logs, axis=1))
    factor = np.maximum(np.exp(_DEVIATIONS * logs.std(axis=1, ddof=1)), _SEVERAL)
    record = pairs.over_all_pairs(surrogates.record.values)
    return Comparison(pairs.lags, record, model, model / factor, model * factor)


def compare_variance(surrogates: Surrogates) -> Comparison:
    """Red noise has far from a Gaussian spread of variances, so this takes the extremes of many
    surrogates. A few times are enough for each."""
    record = surrogates.record
    places = np.unique((golden_fractions(_TIMES_FOR_VARIANCE) * record.times.size).astype(np.intp))
    variances = np.sort(surrogates.draw(places, _SURROGATES_FOR_VARIANCE).var(axis=0, ddof=1))
    model = variances[variances.size // 2]
    low, high = min(variances[1], model / _SEVERAL), max(variances[-1], model * _SEVERAL)
    return Comparison(*np.array([[np.ptp(record.times), record.values.var(), model, low, high]]).T)


def _compare_octaves(times: Floats, regression: Regression) -> Comparison:
    """By the Haar transform, which leaves white noise white. What the regressors take of an octave
    comes off its degrees of freedom. The longest octaves have few, so they count as one."""
    from scipy.special import chdtri  # only here, to spare every other use its import

    basis = np.linalg.inv(regression.triangle[:-1, :-1]).T @ regression.whitened[:-1]
    sums, block, octaves = np.vstack([regression.residuals, basis]), 1, []
    while (pairs := sums.shape[1] // 2) >= 1:
        first, second = sums[:, 0 : 2 * pairs : 2], sums[:, 1 : 2 * pairs : 2]
        differences, sums = first - second, first + second
        powers = np.einsum("ij,ij->i", differences, differences) / (2 * block)
        starts = np.arange(0, times.size - block, max(times.size // 256, 1))
        period = 2.8 * np.median(times[starts + block] - times[starts])
        octaves.append((period, powers[0], pairs - powers[1:].sum()))
        block *= 2
    while len(octaves) > 1 and octaves[-1][2] < 4:
        (_, power, freedom), (period, more_power, more_freedom) = octaves.pop(), octaves.pop()
        octaves.append((period, power + more_power, freedom + more_freedom))
    periods, power, freedom = np.array(octaves).T
    freedom = np.maximum(freedom, 1)
    low = np.minimum(chdtri(freedom, 1 - _CHANCE) / freedom, 1 / _SEVERAL)
    high = np.maximum(chdtri(freedom, _CHANCE) / freedom, _SEVERAL)
    return Comparison(periods, power / freedom, np.ones(periods.size), low, high)


def _times(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):,g}" if factor < 1e6 else f"{factor:.1e}"


def _failing_range(comparison: Comparison, unit: str | None) -> tuple[str, bool, float]:
    """About the worst scale: its place in words, whether the record has less, and the factor."""
    excess, is_less = comparison.excess, comparison.record < comparison.model
    first = last = worst = int(np.argmax(excess))
    is_alike = (excess > 1) & (is_less == is_less[worst])
    while first > 0 and is_alike[first - 1]:
        first -= 1
    while last + 1 < excess.size and is_alike[last + 1]:
        last += 1
    shortest, longest = (in_words(comparison.scales[at], unit, 2) for at in (first, last))
    if first == last:
        place = f"near {shortest}"
    elif last == excess.size - 1:
        place = f"over {shortest}"
    else:
        place = f"from {shortest} to {longest}"
    return place, bool(is_less[worst]), float(excess[worst])


def describe_mismatch(check: Check, unit: str | None) -> str:
    findings = []
    if (check.octaves.excess > 1).any():
        place, is_less, factor = _failing_range(check.octaves, unit)
        findings.append(
            f"the record has up to {_times(factor)} times {'less' if is_less else 'more'} power than the model at periods {place}"
        )
    if (check.variance.excess > 1).any():
        _, is_less, factor = _failing_range(check.variance, unit)
        findings.append(
            f"the surrogates are {_times(math.sqrt(factor))} times too {'wide' if is_less else 'narrow'}"
        )
    elif (check.increments.excess > 1).any():
        place, is_less, factor = _failing_range(check.increments, unit)
        findings.append(
            f"the surrogates' mean squared increments are up to {_times(factor)} times too {'large' if is_less else 'small'} at lags {place}"
        )
    return ", and ".join(findings)


def note_wild_values(record: Record, residuals: Floats) -> list[str]:
    from scipy.special import ndtri

    limit = max(-ndtri(_WILD_CHANCE / 2 / residuals.size), 5)
    worst = int(np.argmax(np.abs(residuals)))
    if abs(residuals[worst]) <= limit:
        return []
    count = np.count_nonzero(np.abs(residuals) > limit)
    return [
        f"{count} of the values {'is' if count == 1 else 'are'} wild, up to {abs(residuals[worst]):.0f} sigma from the prediction, at "
        f"{record.name_time(record.times[worst])}: leave out such values with clip=5 (--clip 5), or declare a jump with steps"
    ]


def note_errors(record: Record, regression: Regression, *, are_scaled: bool) -> list[str]:
    """Of stated errors that are 0, or too large for the scatter."""
    from scipy.special import chdtri

    if not record.variances.any():
        return []
    notes = []
    if zeros := np.count_nonzero(record.variances == 0):
        notes.append(
            f"{zeros} errors are exactly 0, which pins the fit to those values: give them a true error, such "
            "as that of one count, or make those values gaps, or fit with no errors (--errors none)"
        )
    scatter = regression.chi_squared / regression.freedom
    if not are_scaled and scatter < min(
        chdtri(regression.freedom, 1 - _CHANCE) / regression.freedom, 0.8
    ):
        notes.append(
            f"the errors are too large for the scatter, which is {math.sqrt(scatter):.2g} of what "
            "the fit expects: try scale_errors=True (--scale-errors)"
        )
    return notes
