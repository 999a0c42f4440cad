"""A strong cycle of the record, which its surrogates may lack."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._estimates.increments import spread_among
from .._estimates.moments import centred
from .._estimates.periodogram import OVERSAMPLING, Periodogram, sinusoid_shares
from .._kalman.record import Record

_STRONG = 1 / 4  # A cycle is strong if one sinusoid holds over this part of the variance.
_FEWEST_CYCLES = 4  # With fewer in the span, red noise often has such a sinusoid.
_KEPT = 1 / 3  # The median surrogate must hold this part of that share, within 1 / span of it.
_MARGIN = 1.25  # The record chose the frequency, so it must beat the best surrogate by this factor.
_CHANCE = 1e-3  # White noise may show so strong a cycle this often, at any frequency.
_CELLS = 1 << 16  # A short record's periodogram may have so many cells, and a long one its values'.
_TIMES = 4096  # So many give a share to a hundredth.


class Cycle(NamedTuple):
    period: float
    share: float  # This part of the record's variance is in it.


def find_lost_cycle(
    record: Record,
    step: float,
    groups: list[NDArray[np.intp]],
    places: list[NDArray[np.intp]],
    surrogates: list[Floats],
) -> Cycle | None:
    """Of each group, `surrogates` has some rows, at its `places` among the record's times."""
    times, deviations = record.times, np.empty(record.times.size)
    deviations[np.concatenate(groups)] = centred([record.values[group] for group in groups])
    periodogram = Periodogram(times, 0.5 / step, max(_CELLS, times.size), oversampling=2)
    slowest = math.ceil(_FEWEST_CYCLES / periodogram.span / periodogram.spacing)
    power = periodogram.power(deviations)[slowest:]
    # The cells may cost a peak over half of its height, so the share is then measured directly.
    if not power.size or 2 * power.max() / times.size < _STRONG * _KEPT:
        return None
    offsets = np.linspace(-1, 1, 2 * OVERSAMPLING + 1)
    near = (slowest + np.maximum(np.argmax(power) + offsets / 2, 0)) * periodogram.spacing
    some = spread_among(times.size, _TIMES)
    shares = sinusoid_shares(times[some], deviations[None, some], near)[0]
    f, share = near[np.argmax(shares)], float(shares.max())
    # For white noise, the share at one frequency is a beta variable.
    freedom = max(times.size - len(groups) - 2, 0)
    if share < _STRONG or power.size * max(1 - share, 0) ** (freedom / 2) > _CHANCE:
        return None

    near = f + offsets / periodogram.span
    known = np.concatenate(places)
    some = spread_among(known.size, _TIMES)
    theirs = sinusoid_shares(times[known[some]], centred(surrogates)[:, some], near).max(axis=1)
    is_lost = np.median(theirs) < _KEPT * share and _MARGIN * theirs.max() < share
    return Cycle(float(1 / f), share) if is_lost else None
