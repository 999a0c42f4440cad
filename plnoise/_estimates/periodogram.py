"""A periodogram at any times, and its peaks."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .moments import centred

OVERSAMPLING = 4  # With so many frequencies in 1 / span, a peak loses at most 5% between two.
_FINENESS = 8  # With so many cells in a period, rounding the times costs a peak 5% too.
_ON_GRID = 0.98  # Times are on a grid if it keeps this part of a wave at its own frequency.
_BEYOND = 5  # Uneven times are searched to so many times f_max, as nightly ones need.
_FEWEST_CYCLES = 3  # With fewer in the span, a line is a drift.


class Peak(NamedTuple):
    f: float
    width: float
    variance: float  # It is a part of the values' own.
    gain: float  # A line would gain this much log-likelihood, by Whittle's approximation.


def _are_whole(numbers: Floats) -> bool:
    return bool(np.cos(2 * np.pi * numbers.astype(np.float64)).mean() > _ON_GRID)


class Periodogram:
    """The values are gathered in cells of time, at most `most_cells`, for a Fourier transform."""

    def __init__(
        self, times: Floats, f_max: float, most_cells: int, oversampling: int = OVERSAMPLING
    ) -> None:
        from scipy.fft import next_fast_len  # It is imported here, to spare every other use.

        self.span = float(times[-1] - times[0])
        step = 0.5 / f_max
        sparsely = slice(None, None, math.isqrt(times.size) // 100 + 1)
        # Steps that are nearly multiples of one leave only aliases above f_max.
        top = f_max if _are_whole(np.diff(times)[sparsely] / step) else _BEYOND * f_max
        cell = step if _are_whole((times[sparsely] - times[0]) / step) else 1 / (_FINENESS * top)
        cell = max(cell, self.span / most_cells)
        self.top = min(top, 0.5 / cell)
        self._cells = np.round((times - times[0]) / cell).astype(np.intp)
        self._length = next_fast_len(oversampling * (int(self._cells[-1]) + 1), real=True)
        self.spacing = 1 / (self._length * cell)

    def power(self, values: Floats) -> Floats:
        """At the multiples of `spacing`, and such that white noise has a mean of 1."""
        from scipy.fft import rfft

        gathered = np.zeros(self._length, np.float32)
        size = math.sqrt(values @ values) or 1
        np.divide(np.bincount(self._cells, values), size, out=gathered[: self._cells[-1] + 1])
        transform = rfft(gathered, overwrite_x=True)
        power: Floats = np.abs(transform[: int(self.top / self.spacing) + 1]) ** 2
        return power

    def strongest(self, residuals: Floats, avoided: Iterable[Peak]) -> Peak:
        """The peak of whitened residuals, of any width, from which a line would gain most."""
        power = self.power(residuals)
        for peak in avoided:
            low, high = (round((peak.f + side * peak.width) / self.spacing) for side in (-1, 1))
            power[max(low, 0) : high + 1] = 1
        sums = np.append(0, np.cumsum(power, dtype=np.float64))
        # Uneven times have more frequencies than values, so not all can be independent.
        independence = min(residuals.size / (2 * self.top * self.span), 1)
        best = Peak(0.0, 0.0, 0.0, 0.0)
        width = 1
        reach = 1
        while (lowest := OVERSAMPLING * max(_FEWEST_CYCLES, width)) + reach < sums.size:
            totals = sums[lowest + reach :] - sums[lowest:-reach]
            at = int(np.argmax(totals))
            height = max(float(totals[at]) / reach, 1)
            count = max(width * independence, 1)
            gain = count * (height - 1 - math.log(height))
            if gain > best.gain:
                f = (lowest + at + (reach - 1) / 2) * self.spacing
                best = Peak(f, width / self.span, 2 * count * (height - 1) / residuals.size, gain)
            width *= OVERSAMPLING
            reach = width * OVERSAMPLING
        return best


def sinusoid_shares(times: Floats, rows: Floats, frequencies: Floats) -> Floats:
    """The part of each row's variance that a sinusoid takes by least squares, at each frequency."""
    deviations = centred([rows])
    phases = 2 * np.pi * np.outer(frequencies, times)
    waves = centred([np.stack([np.cos(phases), np.sin(phases)], axis=1)])
    products = waves @ deviations.T
    inverses = np.linalg.pinv(waves @ waves.transpose(0, 2, 1), hermitian=True)
    explained = np.sum(inverses @ products * products, axis=1).T
    totals = np.sum(deviations**2, axis=1, keepdims=True)
    return np.asarray(explained / np.where(totals > 0, totals, 1))
