"""What is off in a fit, in the user's terms, and what to try."""

import math

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, lib
from .._estimates.moments import centred, members, skewness
from .._input.times import DATES
from .._input.units import SECONDS, in_words
from .._kalman.likelihood import Process, Regression
from .._kalman.record import Record
from ..models import Model
from .check import CHANCE, Check, Comparison
from .choice import CHOSEN, is_drift
from .surrogates import Fitted

_WILD = 5  # A value is wild beyond so many sigma, or more where the values are so many
_WILD_CHANCE = 1e-3  # that a Gaussian record would have one more often than this.
_BULK = (0.005, 0.995)  # Between these quantiles are no values that the wildest could have hidden.
_FEW_JUMPS = 4  # So many are worth declaring as steps.
_SMALL_SCATTER = 0.8  # Errors matter little until the scatter is under this part of their variance.
_FEWEST_STEPS = 30  # Among fewer, random times may look like a grid.

_TRY_AUTO = 'try the model "auto" (--model auto)'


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


def _describe_octaves(check: Check, unit: str | None) -> str:
    place, is_less, factor = _failing_range(check.octaves, unit)
    amount = f"up to {in_words(factor, None, 2)} times {'less' if is_less else 'more'}"
    return f"the record has {amount} power than the model at periods {place}"


def note_mismatch(check: Check, record: Record, name: str | None, has_causes: bool) -> str:
    """What is off, and the likeliest remedy. `name` is that of the model, if it has one."""
    unit, findings = record.time_unit, []
    advice = "its noise may change with time; try a part of it, a trend, steps or groups"
    if has_causes:
        advice = "see the notes that follow"
    if check.lost_cycle:
        period, share = check.lost_cycle
        findings.append(
            f"the model lacks a cycle with a period of {in_words(period, unit, digits=4)}, which "
            f"holds {share:.0%} of the record's variance"
        )
        advice = f"give it in periods (--period {period:.7g})"
    if check.distribution != "record" and not check.octaves.passes:
        findings.append(_describe_octaves(check, unit))
    if not check.variance.passes:
        worst = int(np.argmax(check.variance.excess))
        is_wide = check.variance.record[worst] < check.variance.model[worst]
        factor = in_words(math.sqrt(check.variance.excess[worst]), None, 2)
        findings.append(f"the surrogates are {factor} times too {'wide' if is_wide else 'narrow'}")
        if len(record.labels) > 1:
            findings[-1] += f" in the group {record.labels[int(check.variance.scales[worst])]}"
            advice, name = "groups share one noise, so fit that one apart (--where)", "auto"
    elif not check.increments.passes:
        place, is_less, excess = _failing_range(check.increments, unit)
        amount = f"up to {in_words(excess, None, 2)} times too {'large' if is_less else 'small'}"
        findings.append(f"the surrogates' mean squared increments are {amount} at lags {place}")
    if name != "auto":
        advice = _TRY_AUTO
    if check.is_pinned:
        findings.append("the model has shrunk to nothing")
        advice = "see the notes that follow"
    if check.distribution == "gaussian" and check.unlike_gaussian:
        findings.append(f"the record {check.unlike_gaussian}, unlike Gaussian surrogates")
        advice = 'take its own distribution, "record" (--distribution record)'
    return f"{', and '.join(findings)}: {advice}"


def note_reshaped_octaves(check: Check, record: Record, name: str | None) -> str:
    note = f"{_describe_octaves(check, record.time_unit)}, which only its surrogates make good"
    return note if name == "auto" else f"{note}: {_TRY_AUTO}"


def note_limits(check: Check, record: Record, model: Model, name: str | None) -> list[str]:
    """What is not amiss, yet bears on what the surrogates can test."""
    notes = _note_jitter(record.given_times, record.time_scale == DATES)
    terms = [term for _, term in model.components]
    without = 'needs a model without that, such as "bending" (--model bending)'
    if any(term._is_line for term in terms):
        notes.append(f"surrogates have the model's lines, so a test of a line's period {without}")
    if name in CHOSEN and is_drift(terms[-1], record):
        notes.append(f"surrogates have the model's drift, so a test of the trend {without}")
    if check.distribution == "record":
        notes.append(note_distribution(check))
    return notes


def note_distribution(check: Check) -> str:
    if check.distribution == "gaussian":
        return "surrogates are Gaussian and have the record's level, so they cannot test that"
    cause = f"the record {check.unlike_gaussian}, so " if check.unlike_gaussian else ""
    return (
        f'{cause}surrogates take the distribution "record": they have its values and its power in '
        "each octave, so they cannot test its level, variance or extremes, and hardly a trend"
    )


def _wild_limit(count: int) -> float:
    from scipy.special import ndtri  # It is imported here, to spare every other use.

    return max(-float(ndtri(_WILD_CHANCE / 2 / count)), _WILD)


def wild_share(residuals: Floats) -> float:
    """What the wild ones add to the whitened residuals' mean square."""
    wild = residuals[np.abs(residuals) > _wild_limit(residuals.size)]
    return float(wild @ wild) / residuals.size


def note_wild_values(fitted: Fitted, check: Check) -> list[str]:
    """A wild value is isolated if the values after it are tame once it is left out; after a jump
    they are not. Those of a skewed record are its flares, and get no note."""
    model, record, own = fitted
    process, noise = Process(model._parts), record.values - own.mean

    def scores(is_out: NDArray[np.bool_]) -> Floats:
        variances = np.where(is_out, math.inf, record.variances)
        return np.abs(process.innovations(record.times, variances, noise[None], None)[0].ravel())

    limit = _wild_limit(noise.size)
    first = scores(np.zeros(noise.size, bool))
    is_wild, worst = first > limit, int(np.argmax(first))
    if not is_wild.any():
        return []
    groups = members(own.groups, noise.size)
    low, high = np.quantile(record.values, _BULK)
    is_tame = ~is_wild & (record.values >= low) & (record.values <= high)
    whole, bulk = (
        abs(float(skewness(centred([record.values[g[is_kept[g]]] for g in groups]))))
        for is_kept in (np.ones(noise.size, bool), is_tame)
    )
    if check.unlike_gaussian and bulk > min(1, whole / 2):
        return []
    # The value after a wild one is predicted from it, and so looks wild too.
    count = np.count_nonzero(np.diff(is_wild.astype(int), prepend=0) == 1)
    when = record.name_time(record.times[worst])
    where = f"up to {first[worst]:.0f} sigma from the prediction, at {when}"
    if np.count_nonzero(scores(is_wild) > limit) <= count // _FEW_JUMPS:
        return [
            f"{count} of the values {'is' if count == 1 else 'are'} wild, {where}: leave out such "
            f"values with clip={_WILD} (--clip {_WILD})"
        ]
    note = f"the record jumps {'once' if count == 1 else f'{count} times'}, {where}"
    if count <= _FEW_JUMPS:
        return [f"{note}: if its level changes there, give that time in steps (--step)"]
    return [f"{note}; surrogates spread that power over all times"]


def note_errors(record: Record, regression: Regression, *, are_scaled: bool) -> list[str]:
    """Of stated errors that are 0, or too large for the scatter."""
    from scipy.special import chdtri

    if not record.variances.any():
        return []
    notes = []
    if zeros := np.count_nonzero(record.variances == 0):
        notes.append(
            f"{zeros} errors are exactly 0, which pins the fit to those values: give them a true "
            "error, such as that of one count, or make those values gaps, or fit with no errors "
            "(--errors none)"
        )
    scatter = regression.chi_squared / regression.freedom
    by_chance = chdtri(regression.freedom, 1 - CHANCE) / regression.freedom
    if not are_scaled and scatter < min(by_chance, _SMALL_SCATTER):
        notes.append(
            f"the errors are too large for the scatter, which is {math.sqrt(scatter):.2g} of what "
            "the fit expects: try scale_errors=True (--scale-errors)"
        )
    return notes


def _note_jitter(times: Floats, are_dates: bool) -> list[str]:
    """Of times, as given, that are an even grid but for the delays of their stamps. Either every
    step is near the mean one, or else most steps differ and yet no time strays a step or two."""
    steps, step = np.diff(times), (times[-1] - times[0]) / (times.size - 1)
    if steps.size < _FEWEST_STEPS or not step > 0:
        return []
    misfits = np.abs(steps / step - 1)
    is_calendar = are_dates and not (steps % SECONDS["d"]).any()  # Months truly differ.
    if is_calendar or misfits.max() <= lib.NOISE_EVEN_TOLERANCE:
        return []
    if misfits.max() >= 1 / 2:
        strays = np.abs((times - times[0]) / step - np.arange(times.size))
        if strays.max() > 2 or np.median(np.abs(np.diff(steps))) <= lib.NOISE_EVEN_TOLERANCE * step:
            return []
    return [
        f"the times only jitter about an even grid. If the samples were evenly spaced, say so "
        f"(--dt {step:.9g}, with --values): the fit is then quicker, and its lines are sharper"
    ]
