"""A strong cycle of the record, which its surrogates may lack."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._estimates.increments import spread_among
from .._estimates.periodogram import OVERSAMPLING, Periodogram, sinusoid_shares
from .trial import Trial


class Cycle(NamedTuple):
    period: float
    share: float  # This part of the record's variance is in the cycle.


_FEWEST_CYCLES = 4  # With fewer in the span, red noise often has a strong sinusoid.
_KEPT = 1 / 3  # The median surrogate must hold this part of the record's share, near the cycle.
_MARGIN = 1.25  # The record must beat the best of the surrogates by this factor,
_SEARCHED = 100  # at any frequency within so many times 1 / span, since it chose its own.
_TIMES = 4096  # So many give a share to a hundredth.
_OFFSETS = np.linspace(-1, 1, 2 * OVERSAMPLING + 1)


def find_lost_cycle(trial: Trial) -> Cycle | None:
    times = trial.solution.record.times
    cycle = _strong_cycle(trial)
    if cycle is None:
        return None
    span = np.ptp(times)
    times = times[trial.surrogates.places]
    rows = trial.surrogates.deviations
    near = 1 / cycle.period + _OFFSETS / span
    if np.median(_shares(times, rows, near).max(axis=1)) >= _KEPT * cycle.share:
        return None
    cycles = span / cycle.period
    searched = np.arange(max(cycles - _SEARCHED, _FEWEST_CYCLES), cycles + _SEARCHED, 1 / 2) / span
    if _MARGIN * _shares(times, rows, searched).max() >= cycle.share:
        return None
    return cycle


def _shares(times: Floats, rows: Floats, frequencies: Floats) -> Floats:
    some = spread_among(times.size, _TIMES)
    return sinusoid_shares(times[some], rows[:, some], frequencies)


_STRONG = 1 / 4  # A cycle is strong if one sinusoid holds over this part of the variance.
_CHANCE = 1e-3  # White noise may show so strong a cycle this often, at any frequency.
_CELLS = 1 << 16  # A short record's periodogram may have so many cells, and a long one its values'.


def _strong_cycle(trial: Trial) -> Cycle | None:
    deviations = trial.record.deviations
    times = trial.solution.record.times
    if trial.record.places.size < times.size:
        times = times[trial.record.places]
    if times[0] == times[-1]:
        return None
    f_max = 0.5 / trial.layout.usual_step
    periodogram = Periodogram(times, f_max, max(_CELLS, times.size), oversampling=2)
    slowest = math.ceil(_FEWEST_CYCLES / periodogram.span / periodogram.spacing)
    power = periodogram.power(deviations[0])[slowest:]
    # The cells may cost a peak over half of its height, so the share is then measured directly.
    if not power.size or 2 * power.max() / times.size < _STRONG * _KEPT:
        return None
    near = (slowest + np.maximum(np.argmax(power) + _OFFSETS / 2, 0)) * periodogram.spacing
    shares = _shares(times, deviations, near)[0]
    share = float(shares.max())
    # For white noise, the share at one frequency is a beta variable.
    freedom = max(times.size - len(trial.layout.groups) - 2, 0)
    chance = power.size * max(1 - share, 0) ** (freedom / 2)
    if share < _STRONG or chance > _CHANCE:
        return None
    return Cycle(period=float(1 / near[np.argmax(shares)]), share=share)
