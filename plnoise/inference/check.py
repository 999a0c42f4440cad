"""Whether a fit's surrogates are like its record. docs/fitting.md states the rules.

A mismatch must be both large and beyond chance. The surrogates here are always the same ones, so
the verdict is too.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._estimates.increments import Pairs, choose_pairs, spread_among
from .._estimates.moments import centred, members, skewness, skewness_error
from .._input.schedule import Schedule
from .._kalman.likelihood import Regression
from .._noise import default_band
from .cycle import Cycle, find_lost_cycle
from .surrogates import Fitted, Reshaping, Sampling, choose_reshaping

Distribution: TypeAlias = Literal["auto", "gaussian", "record"]

SEVERAL = 3.0  # A mean square is far off beyond this factor.
CHANCE = 2e-4  # This is the chance of each tail of a chi-squared, of which a fit tests dozens.
_TAIL = 0.025  # The surrogates themselves show this much of each tail.
_FAR_TAIL = 2e-3  # Their mean squares may leave this much of each, in all.
_SURROGATES = 80  # So many have two in each such tail.
_TIMES = 256  # So many give a surrogate's variance to a tenth, and its skewness to 0.15.
_GROUP_TIMES = 16  # Every group has at least so many of them.
_SKEWED = np.array([2, 4])  # A model may be wrong, so chance stays within so many standard errors.
_OTHER_SIGN = 0.008  # This part of the surrogates' values may have a sign that the record lacks.
_SWINGS = 6  # With fewer swings between -sigma and sigma, a record may keep its sign by chance.
_HUGE = 25  # An error is huge beyond so many times the median error's variance.
_FEWEST_DEGREES = 4  # The longest octaves count as one, until they have this freedom.
_NOTHING = 1e-6  # A model with under this part of the errors' variance has no noise of its own.


class Comparison(NamedTuple):
    """The record's mean squares and the model's: at several scales of time, or in each group."""

    scales: Floats
    record: Floats
    model: Floats
    low: Floats  # Between these the record passes.
    high: Floats

    @property
    def excess(self) -> Floats:
        """The factor by which it is off, either way; but 1 where it passes."""
        ratios = np.maximum(self.record / self.model, np.finfo(float).tiny)
        is_off = (self.record < self.low) | (self.record > self.high)
        return np.where(is_off, np.maximum(ratios, 1 / ratios), 1)

    @property
    def passes(self) -> bool:
        return bool((self.excess == 1).all())


class Check(NamedTuple):
    """Stored fits may have only the first four."""

    octaves: Comparison
    increments: Comparison
    variance: Comparison
    is_pinned: bool  # Errors of 0 have left the model no noise of its own.
    distribution: Distribution = "auto"  # It is that of the surrogates that were checked.
    reshaping: Reshaping | None = None  # It is that of the distribution "record".
    unlike_gaussian: str = ""  # It says what the record is, if that rules a Gaussian out.
    lost_cycle: Cycle | None = None

    @property
    def matches(self) -> bool:
        """Reshaping gives a surrogate the record's octaves, sign and skewness."""
        if self.distribution != "record" and (self.unlike_gaussian or not self.octaves.passes):
            return False
        is_alike = self.increments.passes and self.variance.passes
        return is_alike and not self.is_pinned and self.lost_cycle is None


class _Ensemble(NamedTuple):
    """What is measured of some surrogates, with a row for each."""

    places: list[NDArray[np.intp]]  # These are the times of each group at which `rows` are known.
    rows: list[Floats]
    variances: Floats
    increments: Floats


def check_fit(fitted: Fitted, octaves: Comparison, distribution: Distribution) -> Check:
    model, record, own = fitted
    step = 0.5 / default_band(Schedule(record.times))[1]
    pairs = choose_pairs(record.times, step)
    groups = [each for each in members(own.groups, own.times.size) if each.size]
    usual = _HUGE * float(np.median(record.variances[spread_among(own.times.size, _TIMES)]))
    ensemble = _draw_gaussian(fitted, groups, pairs, usual or math.inf)
    is_usual = record.variances <= (usual or math.inf)
    unlike = _describe_unlike_gaussian([record.values[g[is_usual[g]]] for g in groups], ensemble)
    if distribution == "auto":
        distribution = "record" if unlike else "gaussian"
    reshaping, increments = None, pairs.exact(record.times, record.values[None])[0]
    if distribution == "record":
        reshaping, pilots, theirs = choose_reshaping(fitted, pairs, increments)
        rows = [pilots[:, group] for group in groups]
        variances = np.column_stack([each.var(axis=1) for each in rows])
        ensemble = _Ensemble(groups, rows, variances, theirs)

    codes = np.array([0 if own.groups is None else own.groups[group[0]] for group in groups], float)
    variances = np.array([record.values[group].var() for group in groups])
    is_pinned = False
    if record.variances.any() and not record.variances.all():
        noise = model.structure_function(np.ptp(record.times))
        is_pinned = bool(noise < _NOTHING * np.mean(record.variances))
    by_lag = _compare(pairs.lags, increments, ensemble.increments, 1)
    if reshaping:  # These surrogates were given the record's own power, so chance is no excuse.
        by_lag = by_lag._replace(low=by_lag.model / SEVERAL, high=by_lag.model * SEVERAL)
    by_group = _compare(codes, variances, ensemble.variances, len(groups))
    cycle = find_lost_cycle(record, step, groups, ensemble.places, ensemble.rows)
    return Check(octaves, by_lag, by_group, is_pinned, distribution, reshaping, unlike, cycle)


def _draw_gaussian(
    fitted: Fitted, groups: list[NDArray[np.intp]], pairs: Pairs, usual: float
) -> _Ensemble:
    """Many, each at a few of the times. Errors with over the `usual` variance may decide a mean
    square, and yet lie at none of those. So what they add is drawn apart."""
    model, record, own = fitted
    count, rng = record.times.size, np.random.default_rng(0)
    places = [g[spread_among(g.size, max(_TIMES * g.size // count, _GROUP_TIMES))] for g in groups]
    used = np.unique(np.concatenate([*places, pairs.earlier.ravel(), pairs.later.ravel()]))
    errors = np.sqrt(np.minimum(record.variances[used], usual)) if record.variances.any() else None
    values = Sampling(own.times[used], errors, None, own.mean[used]).draw(model, 0, _SURROGATES, 1)

    def huge_part(variances: Floats) -> Floats:
        """As a chi-squared of the same mean and variance."""
        excess = variances[variances > usual] - usual
        freedom = 1 / np.sum((excess / excess.sum()) ** 2) if excess.size else 1
        return rng.chisquare(freedom, _SURROGATES) * float(excess.sum() / freedom / variances.size)

    rows = [values[:, np.searchsorted(used, each)] for each in places]
    variances = [
        each.var(axis=1) + huge_part(record.variances[group])
        for each, group in zip(rows, groups, strict=True)
    ]
    earlier, later = np.searchsorted(used, [pairs.earlier, pairs.later])
    increments = pairs._replace(earlier=earlier, later=later).sampled(values)
    increments += 2 * huge_part(record.variances)[:, None]
    return _Ensemble(places, rows, np.column_stack(variances), increments)


def _describe_unlike_gaussian(values: list[Floats], gaussian: _Ensemble) -> str:
    """Its skewness or its sign, if either rules out Gaussian surrogates at its level."""
    deviations, theirs = centred(values), centred(gaussian.rows)
    low, usual, high = np.sort(skewness(theirs))[[1, _SURROGATES // 2, -2]]
    own, few = float(skewness(deviations)), deviations[spread_among(deviations.size, _TIMES)]
    if abs(own - usual) > np.clip((high - low) / 2, *_SKEWED * skewness_error(few)):
        return f"has a skewness of {own:.2g}"
    for sign, word in ((1, "negative"), (-1, "positive")):
        if all((sign * each >= 0).all() for each in values):
            sides = deviations[np.abs(deviations) > deviations.std()] > 0
            swings = np.count_nonzero(np.diff(sides))
            sizes = [each.shape[1] for each in gaussian.rows]
            levels = np.repeat([each.mean() if each.size else 0 for each in values], sizes)
            if swings >= _SWINGS and np.mean(sign * (theirs + levels) < 0) > _OTHER_SIGN:
                return f"is never {word}"
    return ""


def _compare(scales: Floats, record: Floats, surrogates: Floats, tests: int) -> Comparison:
    """Red noise's mean squares are far from Gaussian, so chance is taken from the surrogates' own
    tails. These are continued as a chi-squared's are, a power below and an exponential above,
    as far as the number of independent `tests` needs."""
    ordered = np.sort(np.maximum(surrogates, np.finfo(float).tiny), axis=0)
    tail = int(_TAIL * len(ordered))
    low, model, high = ordered[[tail, len(ordered) // 2, -1 - tail]]
    reach = math.log(2 * _FAR_TAIL / tests) / math.log(2 * _TAIL)
    low, high = model * (low / model) ** reach, model + reach * (high - model)
    # A group of one value has no variance to compare.
    low[model == np.finfo(float).tiny] = 0
    low, high = np.minimum(low, model / SEVERAL), np.maximum(high, model * SEVERAL)
    return Comparison(scales, record, model, low, high)


def compare_octaves(times: Floats, regression: Regression) -> Comparison:
    """The whitened residuals' power, by the Haar transform, which leaves white noise white. What
    the regressors take of an octave comes off its degrees of freedom."""
    from scipy.special import chdtri  # It is imported here, to spare every other use.

    basis = np.linalg.inv(regression.triangle[:-1, :-1]).T @ regression.whitened[:-1]
    sums, block, octaves = np.vstack([regression.residuals, basis]), 1, []
    while (pairs := sums.shape[1] // 2) >= 1:
        first, second = sums[:, 0 : 2 * pairs : 2], sums[:, 1 : 2 * pairs : 2]
        differences, sums = first - second, first + second
        powers = np.einsum("ij,ij->i", differences, differences) / (2 * block)
        stride = times.size // _TIMES + 1
        lags = np.sort(times[block::stride] - times[:-block:stride])
        period = 2 * math.sqrt(2) * lags[lags.size // 2]  # It is from two blocks to four.
        octaves.append((period, powers[0], pairs - powers[1:].sum()))
        block *= 2
    while len(octaves) > 1 and octaves[-1][2] < _FEWEST_DEGREES:
        (_, power, freedom), (period, more_power, more_freedom) = octaves.pop(), octaves.pop()
        octaves.append((period, power + more_power, freedom + more_freedom))
    periods, power, freedom = np.array(octaves).T
    freedom = np.maximum(freedom, 1)
    low = np.minimum(chdtri(freedom, 1 - CHANCE) / freedom, 1 / SEVERAL)
    high = np.maximum(chdtri(freedom, CHANCE) / freedom, SEVERAL)
    return Comparison(periods, power / freedom, np.ones(periods.size), low, high)
