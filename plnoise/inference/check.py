"""Whether a fitted model is like its record. docs/fitting.md states the rules.

A mismatch must be both large and beyond chance. Two things are looked at: the power of the
whitened residuals, octave by octave; and the spread and the structure function, beside those of a
few surrogates.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._kalman.likelihood import Regression
from .._kalman.record import Record
from ..models import Model
from .increments import Pairs, golden_fractions

_SEVERAL = 3.0  # times, in a mean square
CHANCE = 2e-4  # of each tail of each octave
_DEVIATIONS = 4.0  # of the surrogates' logarithms
_SURROGATES = 24
_SURROGATES_FOR_VARIANCE, _TIMES_FOR_VARIANCE = 256, 34
_HUGE, _MOST_HUGE = 25, 32  # times the median error's variance; and how many count one by one


def _middle(values: Floats) -> Any:
    """Along the last axis. For so few values, np.median is mostly overhead."""
    return np.sort(values)[..., values.shape[-1] // 2]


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
    is_pinned: bool  # by errors of 0, so that the model has no noise of its own

    @property
    def matches(self) -> bool:
        comparisons = self.octaves, self.increments, self.variance
        return not self.is_pinned and all((each.excess == 1).all() for each in comparisons)


class Surrogates(NamedTuple):
    """A model's, at some of the times of a record whose variances are the fitted ones."""

    model: Model
    record: Record
    mean: Floats

    def draw(self, places: NDArray[np.intp], size: int) -> tuple[Floats, Floats]:
        """A column for each; they are always the same, and so is the check. A few huge errors may
        decide a variance, and yet lie at none of these places. So what they add to each comes
        apart."""
        variances = self.record.variances
        usual = _HUGE * _middle(variances[:: variances.size // 200 + 1]) or math.inf
        errors = np.sqrt(np.minimum(variances[places], usual)) if variances.any() else None
        noise = self.model.sample(self.record.times[places], seed=0, size=size, errors=errors)
        huge, added = np.sort(variances[variances > usual] - usual)[::-1], np.zeros(size)
        if huge.size:
            chances = np.random.default_rng(0).chisquare(1, (size, huge[:_MOST_HUGE].size))
            added = (chances @ huge[:_MOST_HUGE] + huge[_MOST_HUGE:].sum()) / variances.size
        return np.ascontiguousarray((noise + self.mean[places]).T), added


def check_fit(surrogates: Surrogates, regression: Regression, pairs: Pairs) -> Check:
    octaves = _compare_octaves(surrogates.record.times, regression)
    record, variance = surrogates.record, compare_variance(surrogates)
    is_pinned = False
    if record.variances.any() and not record.variances.all():
        own = surrogates.model.structure_function(np.ptp(record.times))
        is_pinned = bool(own < 1e-6 * np.mean(record.variances))
    return Check(octaves, compare_increments(surrogates, pairs), variance, is_pinned)


def compare_increments(surrogates: Surrogates, pairs: Pairs, size: int = _SURROGATES) -> Comparison:
    """At long lags a few slow swings decide a mean square, and chance allows a large factor."""
    is_used = np.zeros(surrogates.mean.size, bool)
    is_used[pairs.earlier] = is_used[pairs.later] = True
    places = np.cumsum(is_used) - 1
    among_used = pairs._replace(earlier=places[pairs.earlier], later=places[pairs.later])
    values, added = surrogates.draw(np.flatnonzero(is_used), size)
    squares = among_used.mean_squares(values) + 2 * added
    logs = np.log(np.maximum(squares, 1e-300))
    model = np.exp(_middle(logs))
    factor = np.maximum(np.exp(_DEVIATIONS * logs.std(axis=1, ddof=1)), _SEVERAL)
    record = pairs.over_all_pairs(surrogates.record.values)
    return Comparison(pairs.lags, record, model, model / factor, model * factor)


def compare_variance(surrogates: Surrogates) -> Comparison:
    """Red noise has far from a Gaussian spread of variances, so this takes the extremes of many
    surrogates. A few times are enough for each."""
    record = surrogates.record
    places = np.unique((golden_fractions(_TIMES_FOR_VARIANCE) * record.times.size).astype(np.intp))
    values, added = surrogates.draw(places, _SURROGATES_FOR_VARIANCE)
    variances = np.sort(values.var(axis=0, ddof=1) + added)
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
        stride = times.size // 64 + 1
        period = 2.8 * _middle(times[block::stride] - times[:-block:stride])
        octaves.append((period, powers[0], pairs - powers[1:].sum()))
        block *= 2
    while len(octaves) > 1 and octaves[-1][2] < 4:
        (_, power, freedom), (period, more_power, more_freedom) = octaves.pop(), octaves.pop()
        octaves.append((period, power + more_power, freedom + more_freedom))
    periods, power, freedom = np.array(octaves).T
    freedom = np.maximum(freedom, 1)
    low = np.minimum(chdtri(freedom, 1 - CHANCE) / freedom, 1 / _SEVERAL)
    high = np.maximum(chdtri(freedom, CHANCE) / freedom, _SEVERAL)
    return Comparison(periods, power / freedom, np.ones(periods.size), low, high)
