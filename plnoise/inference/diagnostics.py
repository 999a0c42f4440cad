"""The ways in which surrogates may be unlike their record.

A diagnostic takes a `Trial` and returns a `Finding`, or None. The verdict, its notes and the table
in docs/fitting.md all follow from `DIAGNOSTICS`, so a new diagnostic is one more entry there.
"""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._estimates.increments import spread_among
from .._estimates.moments import kurtosis, skewness, skewness_error
from .._input.units import in_words
from .comparison import Comparison, compare, within
from .cycle import find_lost_cycle
from .scatter import find_changes_of_scatter
from .trial import FEW_TIMES, Trial, typical_steps


class Fault(enum.Enum):
    """What is to blame for a finding, and so what may mend it."""

    POWER = "power"  # A better model may mend it.
    VALUES = "values"  # The record's own distribution mends it.
    TEXTURE = "texture"  # The record's own distribution may mend it.
    MEASUREMENT = "measurement"  # Only other errors or other groups can.


class Finding(NamedTuple):
    """`words` say what differs. `advice` is given only if the diagnostic knows a remedy."""

    fault: Fault
    words: str
    advice: str = ""


def _times(factor: float) -> str:
    return f"{in_words(factor, None, 2)} times"


def _failing_range(comparison: Comparison, unit: str | None) -> str:
    """The scales about the worst one at which the record is off in the same direction."""
    is_less = comparison.record < comparison.model
    is_alike = (comparison.excess > 1) & (is_less == is_less[comparison.worst])
    first = last = comparison.worst
    while first > 0 and is_alike[first - 1]:
        first -= 1
    while last + 1 < is_alike.size and is_alike[last + 1]:
        last += 1
    shortest = in_words(comparison.scales[first], unit, 2)
    if first == last:
        return f"near {shortest}"
    if last == is_alike.size - 1:
        return f"over {shortest}"
    return f"from {shortest} to {in_words(comparison.scales[last], unit, 2)}"


def _record_has_less(comparison: Comparison) -> bool:
    return bool(comparison.record[comparison.worst] < comparison.model[comparison.worst])


def _find_cycle(trial: Trial) -> Finding | None:
    cycle = find_lost_cycle(trial)
    if cycle is None:
        return None
    period = in_words(cycle.period, trial.solution.record.time_unit, digits=4)
    return Finding(
        Fault.POWER,
        f"the model lacks a cycle with a period of {period}, which holds {cycle.share:.0%} of the "
        "record's variance",
        f"give it in periods (--period {cycle.period:.7g})",
    )


def describe_octaves(octaves: Comparison, unit: str | None) -> str:
    amount = f"{_times(octaves.excess.max())} {'less' if _record_has_less(octaves) else 'more'}"
    periods = _failing_range(octaves, unit)
    return f"the record has up to {amount} power than the model at periods {periods}"


def _find_octaves(trial: Trial) -> Finding | None:
    """Reshaped surrogates do not take their power from the model, so it cannot fail them."""
    if trial.reshaping or trial.octaves.passes:
        return None
    return Finding(Fault.POWER, describe_octaves(trial.octaves, trial.solution.record.time_unit))


def _find_variance(trial: Trial) -> Finding | None:
    groups = trial.layout.groups
    numbers = np.arange(len(groups), dtype=float)
    variances = compare(numbers, trial.record.variances[0], trial.surrogates.variances, len(groups))
    if variances.passes:
        return None
    factor = _times(math.sqrt(variances.excess.max()))
    words = f"the surrogates are {factor} too {'wide' if _record_has_less(variances) else 'narrow'}"
    labels = trial.solution.record.labels
    if trial.layout.codes is None or len(labels) == 1:
        return Finding(Fault.POWER, words)
    label = labels[trial.layout.codes[groups[variances.worst][0]]]
    advice = "groups share one noise, so fit that one apart (--where)"
    return Finding(Fault.MEASUREMENT, f"{words} in the group {label}", advice)


def compare_increments(trial: Trial) -> Comparison:
    lags = trial.layout.pairs.lags
    increments = compare(lags, trial.record.increments[0], trial.surrogates.increments)
    if trial.reshaping is None:
        return increments
    # These surrogates were given the record's own power, so chance is no excuse.
    median = increments.model
    return within(lags, increments.record, median, low=median, high=median)


def _find_increments(trial: Trial) -> Finding | None:
    increments = compare_increments(trial)
    if increments.passes or _find_variance(trial):  # A wrong variance says enough.
        return None
    size = "large" if _record_has_less(increments) else "small"
    lags = _failing_range(increments, trial.solution.record.time_unit)
    return Finding(
        Fault.POWER,
        f"the surrogates' mean squared increments are up to {_times(increments.excess.max())} too "
        f"{size} at lags {lags}",
    )


def _find_typical_step(trial: Trial) -> Finding | None:
    own, theirs = typical_steps(trial.record, trial.surrogates)
    steps = compare(np.zeros(1), own, theirs[:, None])
    if steps.passes:
        return None
    words = (
        f"the typical step from one value to the next is {np.median(trial.record.steps):.2g} in "
        f"the record, and {np.median(trial.surrogates.steps):.2g} in the surrogates"
    )
    if not _record_has_less(steps):
        return Finding(Fault.TEXTURE, words)
    return Finding(
        Fault.TEXTURE,
        words,
        "the record is quiet between rare changes, which surrogates spread over all times; leave "
        "out any dropouts with clip=5 (--clip 5), give jumps in steps, or fit a part of it",
    )


def _find_changing_variance(trial: Trial) -> Finding | None:
    changes = find_changes_of_scatter(trial)
    if changes is None:
        return None
    statistic = ("mean step", "standard deviation")[changes.worst]
    in_record = changes.record[changes.worst]
    amount = f"by {_times(in_record)}" if in_record < 1e15 else "from nothing"
    words = (
        f"the {statistic} changes {amount} from the record's quietest quarter to its loudest, and "
        f"by {_times(changes.model[changes.worst])} in the surrogates"
    )
    if _record_has_less(changes):
        return Finding(Fault.TEXTURE, words)
    advice = "its noise changes with time, so fit a part of it, or give errors that follow it"
    return Finding(Fault.TEXTURE, words, advice)


def _of_values(quality: str) -> Finding:
    return Finding(Fault.VALUES, f"the record {quality}")


def _quoted(trial: Trial, statistic: Callable[[Floats], Floats]) -> str:
    """That of all the record's values; and that of those which were compared, if they are fewer."""
    values = trial.solution.record.values
    of_all = f"{statistic(trial.layout.centre(values[None], np.arange(values.size)))[0]:.3g}"
    of_compared = f"{statistic(trial.record.deviations)[0]:.3g}"
    if of_compared == of_all:
        return of_all
    huge = values.size - trial.record.places.size
    return f"{of_all} ({of_compared} without the {huge} that have huge errors)"


# The model may be wrong, so chance is kept within so many of the record's own standard errors.
_LEAST_SKEWNESS_ERRORS = 2
_MOST_SKEWNESS_ERRORS = 4


def _find_skewness(trial: Trial) -> Finding | None:
    if trial.reshaping:
        return None
    theirs = np.sort(skewness(trial.surrogates.deviations))
    deviations = trial.record.deviations[0]
    error = skewness_error(deviations[spread_among(deviations.size, FEW_TIMES)])
    least = _LEAST_SKEWNESS_ERRORS * error
    most = _MOST_SKEWNESS_ERRORS * error
    chance = min(max((theirs[-2] - theirs[1]) / 2, least), most)
    if abs(skewness(deviations) - theirs[theirs.size // 2]) <= chance:
        return None
    return _of_values(f"has a skewness of {_quoted(trial, skewness)}")


def _find_kurtosis(trial: Trial) -> Finding | None:
    """No kurtosis is under 1, which is that of two levels. So the factor counts from there."""
    if trial.reshaping:
        return None
    own = np.maximum(kurtosis(trial.record.deviations) - 1, 0)
    theirs = kurtosis(trial.surrogates.deviations) - 1
    if compare(np.zeros(1), own, theirs[:, None]).passes:
        return None
    return _of_values(f"has a kurtosis of {_quoted(trial, kurtosis)}")


_OTHER_SIGN = 0.002  # This part of the surrogates' values may have a sign that the record lacks.
_SWINGS = 3  # With fewer swings between -sigma and sigma, a record may keep its sign by chance.


def _find_sign(trial: Trial) -> Finding | None:
    if trial.reshaping:
        return None
    values = trial.solution.record.values[trial.record.places]
    if values.min() < 0 < values.max():
        return None
    deviations = trial.record.deviations[0]
    is_above = deviations[np.abs(deviations) > deviations.std()] > 0
    if np.count_nonzero(np.diff(is_above)) < _SWINGS:
        return None
    levels = (values - deviations)[np.searchsorted(trial.record.places, trial.surrogates.places)]
    if _share_past_zero(levels, trial.surrogates.deviations) <= _OTHER_SIGN:
        return None
    return _of_values("is never negative" if values.max() > 0 else "is never positive")


def _share_past_zero(levels: Floats, deviations: Floats) -> float:
    """Of Gaussian rows about those levels. Under a line, a few of the rows hold all the values that
    cross, and a count of them is too rough. So the share comes from each time's normal law."""
    from scipy.special import ndtr  # It is imported here, to spare every other use.

    distances = np.abs(levels) + np.sign(levels) * deviations.mean(axis=0)
    spreads = np.maximum(deviations.std(axis=0), np.finfo(float).tiny)
    return float(ndtr(-distances / spreads).mean())


_NOTHING = 1e-6  # A model with under this part of the errors' variance has no noise of its own.


def _find_pinning(trial: Trial) -> Finding | None:
    record = trial.solution.record
    if record.variances.all() or not record.variances.any():
        return None
    noise = trial.solution.model.structure_function(np.ptp(record.times))
    if noise >= _NOTHING * record.variances.mean():
        return None
    words = "the model has shrunk to nothing"
    return Finding(Fault.MEASUREMENT, words, "see the notes that follow")


class Diagnostic(NamedTuple):
    """`name` and `rule` are a row of the table in docs/fitting.md."""

    name: str
    rule: str
    find: Callable[[Trial], Finding | None]


DIAGNOSTICS = (
    Diagnostic(
        "Cycle",
        "A sinusoid of 4 or more cycles holds over a quarter of the record's variance, and the "
        "median surrogate holds under a third of that share",
        _find_cycle,
    ),
    Diagnostic(
        "Power",
        "The whitened residuals' power is off in some octave of period. Reshaped surrogates have "
        "the record's power, and are not held to this",
        _find_octaves,
    ),
    Diagnostic("Variance", "The variance is off in some group", _find_variance),
    Diagnostic(
        "Increments",
        "The mean squared increment is off in one of 16 bins of lag, from the median step to a "
        "fifth of the span. Reshaped surrogates were given the record's power, so they "
        "must be within the factor, whatever chance allows",
        _find_increments,
    ),
    Diagnostic(
        "Typical step",
        "The median change from one value to the next is off. Spikes cannot move that",
        _find_typical_step,
    ),
    Diagnostic(
        "Changing variance",
        "The ratio of the record's loudest quarter to its quietest is off, in the mean step or in "
        "the standard deviation. For reshaped surrogates, that ratio must also be off in the "
        "values' ranks, or else be off by the square of the factor",
        _find_changing_variance,
    ),
    Diagnostic(
        "Skewness",
        "The skewness differs by more than chance, which is taken as "
        f"{_LEAST_SKEWNESS_ERRORS} to {_MOST_SKEWNESS_ERRORS} of its standard errors",
        _find_skewness,
    ),
    Diagnostic(
        "Kurtosis", "The kurtosis is off, counted from its least possible value, 1", _find_kurtosis
    ),
    Diagnostic(
        "Sign",
        f"The record keeps one sign through {_SWINGS} or more swings between -sigma and sigma, "
        f"and over {_OTHER_SIGN:.1%} of the surrogates' values have the other",
        _find_sign,
    ),
    Diagnostic("Pinning", "Errors of 0 have left the model no noise of its own", _find_pinning),
)


def diagnose(trial: Trial) -> tuple[Finding, ...]:
    findings = (diagnostic.find(trial) for diagnostic in DIAGNOSTICS)
    return tuple(finding for finding in findings if finding is not None)
