"""What is off in a fit, in the user's terms, and what to try."""

import math

import numpy as np

from .._engine.native import Floats
from .._input.units import in_words
from .._kalman.likelihood import Regression
from .._kalman.record import Record
from .check import CHANCE, Check, Comparison

_WILD_CHANCE = 1e-3  # that a Gaussian record has a value that counts as wild


def _times(factor: float) -> str:
    rounded = float(f"{factor:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e12 else f"{rounded:g}"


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
    """What is off, in the user's terms."""
    findings = ["the model has shrunk to nothing"] if check.is_pinned else []
    if (check.octaves.excess > 1).any():
        place, is_less, factor = _failing_range(check.octaves, unit)
        amount = f"up to {_times(factor)} times {'less' if is_less else 'more'}"
        findings.append(f"the record has {amount} power than the model at periods {place}")
    if (check.variance.excess > 1).any():
        _, is_less, factor = _failing_range(check.variance, unit)
        amount = f"{_times(math.sqrt(factor))} times too {'wide' if is_less else 'narrow'}"
        findings.append(f"the surrogates are {amount}")
    elif (check.increments.excess > 1).any():
        place, is_less, factor = _failing_range(check.increments, unit)
        amount = f"up to {_times(factor)} times too {'large' if is_less else 'small'}"
        findings.append(f"the surrogates' mean squared increments are {amount} at lags {place}")
    return ", and ".join(findings)


def note_wild_values(record: Record, residuals: Floats) -> list[str]:
    from scipy.special import ndtri

    limit = max(-ndtri(_WILD_CHANCE / 2 / residuals.size), 5)
    worst = int(np.argmax(np.abs(residuals)))
    if abs(residuals[worst]) <= limit:
        return []
    count = np.count_nonzero(np.abs(residuals) > limit)
    return [
        f"{count} of the values {'is' if count == 1 else 'are'} wild, up to "
        f"{abs(residuals[worst]):.0f} sigma from the prediction, at "
        f"{record.name_time(record.times[worst])}: leave out such values with clip=5 (--clip 5), "
        "or declare a jump with steps"
    ]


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
    if not are_scaled and scatter < min(
        chdtri(regression.freedom, 1 - CHANCE) / regression.freedom, 0.8
    ):
        notes.append(
            f"the errors are too large for the scatter, which is {math.sqrt(scatter):.2g} of what "
            "the fit expects: try scale_errors=True (--scale-errors)"
        )
    return notes
