"""A fit as it is printed: its terms in words, its verdict, a table and its notes."""

import functools
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from .._input.units import in_words
from .._io.text import printable
from .solution import Solution


class Estimate(NamedTuple):
    name: str
    value: float
    error: float


def write_report(
    solution: Solution,
    *,
    log_likelihood: float,
    outliers: int,
    matches: bool,
    estimates: Sequence[Estimate],
    notes: Sequence[str],
) -> str:
    lines = [f"Fit of {solution.stated.times.size} values: log-likelihood {log_likelihood:.2f}"]
    lines += [f"  + {words}" for words in _terms_in_words(solution)]
    if outliers:
        lines.append(f"It leaves out {outliers} more as wild.")
    lines.append("It matches the record." if matches else "It does not match the record.")
    width = max(len(estimate.name) for estimate in estimates)
    lines += [f"  {name:{width}}  {_with_error(value, error)}" for name, value, error in estimates]
    lines += [f"Note: {note}" for note in notes]
    return "\n".join(map(printable, lines))


def _terms_in_words(solution: Solution) -> list[str]:
    period = functools.partial(in_words, unit=solution.stated.time_unit, digits=4)
    lines = []
    for scale, term in solution.model.components:
        words = term._in_words(period)
        lines.append(words if scale == 1 else f"{scale:.3g} times {words}")
    error_scale, sigmas = solution.measurement
    for label, sigma in zip(solution.stated.labels, sigmas, strict=True):
        lines.append(f"white noise of rms {sigma:.3g} in the group {label}")
    if error_scale is not None:
        lines.append(f"the errors, times {error_scale:.3g}")
    return lines


def _with_error(value: float, error: float) -> str:
    """A table's cell, to the error's second digit."""
    if error == 0:
        return f"{value:14.8g}"
    if error == math.inf:
        return f"{value:#14.3g}, but the data do not decide it"
    leading_place = math.floor(math.log10(abs(value or error)))
    digits = 2 + leading_place - math.floor(math.log10(error))
    digits = min(max(digits, 2), sys.float_info.dig + 2)
    return f"{value:#14.{digits}g} +- {error:.2g}"
