"""A record and some of its surrogates, reduced to what the diagnostics compare.

The surrogates here are always the same ones, so the verdict is too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._estimates.increments import Pairs, choose_pairs, distinct_places, spread_among
from .._estimates.moments import median, members
from .._input.schedule import Schedule
from .._noise import default_band
from .comparison import FACTOR, Comparison
from .reshaping import PARTIAL_RESHAPINGS, WHOLE_RESHAPINGS, Reshaping
from .solution import Sampling, Solution
from .surrogates import draw_reshaped

Places: TypeAlias = NDArray[np.intp]


class Series(NamedTuple):
    """Each array but the first has a row for every surrogate, or one for the record.

    Attributes
    ----------
    places : ndarray
        Which of the record's times the `deviations` stand at, in ascending order.
    deviations : ndarray
        The values, less the mean of their group.
    steps : ndarray
        The sizes of changes from a value to the next of its group, in order of time.
    increments : ndarray
        The mean squared increment in each bin of lag.
    variances : ndarray
        The variance of each group.
    """

    places: Places
    deviations: Floats
    steps: Floats
    increments: Floats
    variances: Floats


_MOST_STEPS = 4096  # So many give a median to 2%.


class Layout:
    """Which of a record's values are compared with which."""

    def __init__(self, solution: Solution) -> None:
        times = solution.record.times
        self.usual_step = 0.5 / default_band(Schedule(times))[1]
        self.pairs = choose_pairs(times, self.usual_step)
        self.codes = solution.own.groups
        self.groups = [group for group in members(self.codes, times.size) if group.size]
        self.increments = self.pairs.exact(times, solution.record.values[None])

    def neighbours(self, most: int) -> tuple[Places, Places]:
        """Values from all along the record, in order of time, and the next of each one's group."""
        earlier = np.concatenate([group[:-1] for group in self.groups])
        later = np.concatenate([group[1:] for group in self.groups])
        chosen = spread_among(earlier.size, most)
        chosen = chosen[np.argsort(earlier[chosen])]
        return earlier[chosen], later[chosen]

    def measure(
        self, rows: Floats, increments: Floats, is_kept: NDArray[np.bool_] | None = None
    ) -> Series:
        """Of rows at all the times. The deviations and the steps are those of the kept values."""
        variances = np.column_stack([rows[:, self._whole(g)].var(axis=1) for g in self.groups])
        earlier, later = self.neighbours(_MOST_STEPS)
        places = np.arange(rows.shape[1])
        kept_rows = rows
        if is_kept is not None:
            places = np.flatnonzero(is_kept)
            kept_rows = rows[:, places]
            are_both_kept = is_kept[earlier] & is_kept[later]
            earlier = earlier[are_both_kept]
            later = later[are_both_kept]
        steps = np.abs(rows[:, later] - rows[:, earlier])
        return Series(places, self.centre(kept_rows, places), steps, increments, variances)

    def _whole(self, group: Places) -> Places | slice:
        """A slice copies nothing."""
        return slice(None) if self.codes is None else group

    def centre(self, rows: Floats, places: Places) -> Floats:
        """Takes each group's mean from rows that stand at those places."""
        if self.codes is None:
            deviations: Floats = rows - rows.mean(axis=1, keepdims=True)
            return deviations
        deviations = np.empty(rows.shape)
        for group in members(self.codes[places], places.size):
            if group.size:
                deviations[:, group] = rows[:, group] - rows[:, group].mean(axis=1, keepdims=True)
        return deviations


class Trial(NamedTuple):
    """`reshaping` is None if the surrogates are Gaussian. `octaves` compares the whitened
    residuals' power with the model's, and so is the same for any surrogates."""

    solution: Solution
    layout: Layout
    octaves: Comparison
    record: Series
    surrogates: Series
    reshaping: Reshaping | None


_GAUSSIAN_SURROGATES = 80  # So many have two in each tail of 2.5%.
FEW_TIMES = 256  # So many give a surrogate's variance to a tenth, and its skewness to 0.15.
_GROUP_TIMES = 16  # Every group has at least so many of them.
_HUGE = 25  # An error is huge beyond so many times the median error's variance.


def try_gaussian(solution: Solution, layout: Layout, octaves: Comparison) -> Trial:
    """Many surrogates, each at a few of the times.

    A value with a huge error may decide a statistic, and yet lie at none of those times. So such
    values are left out of the deviations and the steps, and what they add to a mean square is
    drawn apart.
    """
    variances = solution.record.variances
    huge = _HUGE * float(median(variances[spread_among(variances.size, FEW_TIMES)])) or math.inf
    is_usual = variances <= huge
    values = solution.record.values[None]
    record = layout.measure(values, layout.increments, None if is_usual.all() else is_usual)
    surrogates = _measure_gaussian(solution, layout, record.places, huge)
    return Trial(solution, layout, octaves, record, surrogates, reshaping=None)


def _measure_gaussian(solution: Solution, layout: Layout, usual: Places, huge: float) -> Series:
    """`usual` are the places whose errors have a variance of at most `huge`."""
    variances = solution.record.variances
    places = usual[spread_among(usual.size, FEW_TIMES)]
    of_groups = [
        group[spread_among(group.size, max(FEW_TIMES * group.size // variances.size, _GROUP_TIMES))]
        for group in layout.groups
    ]
    earlier, later = layout.neighbours(FEW_TIMES)
    are_both_usual = np.maximum(variances[earlier], variances[later]) <= huge
    pairs = layout.pairs
    wanted = [places, *of_groups, earlier, later, pairs.earlier.ravel(), pairs.later.ravel()]
    drawn = distinct_places(np.concatenate(wanted), variances.size)
    column_of = np.empty(variances.size, np.intp)
    column_of[drawn] = np.arange(drawn.size)
    own = solution.own
    errors = None if own.errors is None else np.minimum(own.errors[drawn], math.sqrt(huge))
    sampling = Sampling(own.times[drawn], errors, groups=None, mean=own.mean[drawn])
    values = sampling.draw(solution.model, seed=0, size=_GAUSSIAN_SURROGATES)

    def at(some: Places) -> Floats:
        return values[:, column_of[some]]

    rng = np.random.default_rng(0)
    group_variances = [
        at(some).var(axis=1) + _excess_of_huge_errors(variances[group], huge, rng)
        for some, group in zip(of_groups, layout.groups, strict=True)
    ]
    drawn_pairs = Pairs(pairs.edges, column_of[pairs.earlier], column_of[pairs.later])
    increments = drawn_pairs.sampled(values)
    increments += 2 * _excess_of_huge_errors(variances, huge, rng)[:, None]
    return Series(
        places=places,
        deviations=layout.centre(at(places), places),
        steps=np.abs(at(later[are_both_usual]) - at(earlier[are_both_usual])),
        increments=increments,
        variances=np.column_stack(group_variances),
    )


def _excess_of_huge_errors(variances: Floats, huge: float, rng: np.random.Generator) -> Floats:
    """What they add to each surrogate's mean square: a chi-squared of that mean and variance."""
    excess = variances[variances > huge] - huge
    if not excess.size:
        return np.zeros(_GAUSSIAN_SURROGATES)
    freedom = 1 / np.sum((excess / excess.sum()) ** 2)
    mean = float(excess.sum() / variances.size)
    return rng.chisquare(freedom, _GAUSSIAN_SURROGATES) * (mean / float(freedom))


_PILOT_VALUES = 20_000  # Reshaped surrogates differ little, so a few long ones speak for all.
_PILOT_TIMES = 200_000  # Gaps are drawn too, and so may call for fewer.
_FEWEST_PILOTS = 5
_MOST_PILOTS = 40
_NEAR_ENOUGH = 1.8  # A reshaping will do if it leaves every mean square within this factor.


class _Pilot(NamedTuple):
    """A reshaping's trial, and the factors by which its median surrogate is off."""

    trial: Trial
    increments: float
    step: float

    @property
    def misfit(self) -> float:
        """The step counts by its square, as the increments are squares."""
        return max(self.increments, self.step**2)


def try_reshaped(solution: Solution, layout: Layout, octaves: Comparison) -> Trial:
    """By the reshaping that best keeps the record's increments and its typical step."""
    record = layout.measure(solution.record.values[None], layout.increments)
    blank = Trial(solution, layout, octaves, record, surrogates=record, reshaping=None)
    whole = _first_near_enough(blank, WHOLE_RESHAPINGS)
    if whole.increments <= _NEAR_ENOUGH and whole.step <= FACTOR:
        return whole.trial
    # The others give up the record's very values or its power, and so must be clearly nearer.
    partial = _first_near_enough(blank, PARTIAL_RESHAPINGS)
    is_clearly_nearer = partial.misfit * math.sqrt(_NEAR_ENOUGH) < whole.misfit
    return partial.trial if partial.misfit <= _NEAR_ENOUGH or is_clearly_nearer else whole.trial


def _first_near_enough(blank: Trial, reshapings: Sequence[Reshaping]) -> _Pilot:
    """Or else the nearest."""
    pilots = []
    for reshaping in reshapings:
        pilots.append(_run_pilot(blank, reshaping))
        if pilots[-1].misfit <= _NEAR_ENOUGH:
            break
    return min(pilots, key=lambda pilot: pilot.misfit)


def _run_pilot(blank: Trial, reshaping: Reshaping) -> _Pilot:
    rows = _draw_pilots(blank.solution, reshaping)
    increments = blank.layout.pairs.exact(blank.solution.record.times, rows)
    surrogates = blank.layout.measure(rows, increments)
    own_step, their_steps = typical_steps(blank.record, surrogates)
    return _Pilot(
        trial=blank._replace(surrogates=surrogates, reshaping=reshaping),
        increments=_greatest_factor(blank.record.increments[0], surrogates.increments),
        step=_greatest_factor(own_step, their_steps[:, None]),
    )


def _draw_pilots(solution: Solution, reshaping: Reshaping) -> Floats:
    """Surrogates as the user gets them, at the times of the record's values.

    They are drawn with the gaps filled, as those change where the octaves fall.
    """
    record = solution.record
    size = min(_PILOT_VALUES // record.times.size, _PILOT_TIMES // record.given_times.size)
    size = min(max(size, _FEWEST_PILOTS), _MOST_PILOTS)
    asked = solution.sampling(times=None)
    rows = draw_reshaped(solution, reshaping, asked, seed=0, size=size, workers=1, is_own=True)
    return rows[:, record.rows]


def _greatest_factor(own: Floats, theirs: Floats) -> float:
    """Between the record's statistics and the median row's, either way."""
    is_seen = own > 0
    ratios = np.maximum(median(theirs.T)[is_seen] / own[is_seen], 1e-100)
    return float(np.maximum(ratios, 1 / ratios).max(initial=1))


def typical_steps(record: Series, surrogates: Series) -> tuple[Floats, Floats]:
    """The median step of the record, and of each surrogate.

    Values that were rounded cannot show a step under half of their least one, so no median counts
    as less than that.
    """
    moves = record.steps[record.steps > 0]
    if not (moves.size and surrogates.steps.size):
        return np.zeros(1), np.zeros(len(surrogates.steps))
    floor = moves.min() / 2
    own = np.maximum(median(record.steps), floor)
    theirs = np.maximum(median(surrogates.steps), floor)
    return own, theirs
