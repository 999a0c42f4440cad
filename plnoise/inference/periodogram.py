"""The peaks of whitened residuals' periodogram, at any times."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats

_OVERSAMPLING = 4  # frequencies in 1 / span
_FINENESS = 8  # cells of the time grid in the shortest period
_MOST_CYCLES = 8  # in the span, for each value
_WIDTHS = (1, 4, 16, 64, 256)  # of the peaks that are looked for, in 1 / span
_FEWEST_CYCLES = 3


class Line(NamedTuple):
    f: float
    width: float
    variance: float  # in the unit of the residuals'
    gain: float  # of log-likelihood, by Whittle's approximation


class Periodogram:
    """The values are gathered on a fine grid of time, for a fast Fourier transform."""

    def __init__(self, times: Floats, f_max: float) -> None:
        from scipy.fft import next_fast_len

        self.span = float(times[-1] - times[0])
        turns = 2 * f_max * (times - times[0])
        if np.abs(turns - turns.round()).max() < 0.05:  # a grid, gaps or none
            self.top, cell = f_max, 0.5 / f_max
        else:
            # Steps that are nearly multiples of one leave only aliases above f_max.
            is_regular = abs(np.exp(2j * np.pi * np.diff(turns)).mean()) > 0.98
            self.top = min(
                f_max if is_regular else 5 * f_max, _MOST_CYCLES * times.size / self.span
            )
            cell = 1 / (_FINENESS * self.top)
        cell = max(cell, self.span / (_FINENESS * _MOST_CYCLES * times.size))
        self.cells = np.round((times - times[0]) / cell).astype(np.intp)
        self.length = next_fast_len(_OVERSAMPLING * (int(self.cells[-1]) + 1), real=True)
        self.spacing = 1 / (self.length * cell)

    def strongest(self, residuals: Floats, avoided: list[Line]) -> Line:
        """The peak, of any width, that a line would gain most from."""
        from scipy.fft import rfft

        scale = math.sqrt(residuals @ residuals)
        transform = rfft(np.bincount(self.cells, residuals / scale).astype(np.float32), self.length)
        power = np.abs(transform[: int(self.top / self.spacing) + 1]).astype(np.float64) ** 2
        for line in avoided:
            power[
                max(int((line.f - line.width) / self.spacing), 0) : int(
                    (line.f + line.width) / self.spacing
                )
                + 2
            ] = 1
        sums, best = np.concatenate([[0], np.cumsum(power)]), Line(0.0, 0.0, 0.0, 0.0)
        for width in _WIDTHS:
            reach = 1 if width == 1 else width * _OVERSAMPLING
            lowest = _OVERSAMPLING * max(_FEWEST_CYCLES, width)
            means = (sums[lowest + reach :] - sums[lowest : max(sums.size - reach, 0)]) / reach
            if not means.size:
                break
            at = int(np.argmax(means))
            height = max(float(means[at]), 1)
            # Uneven times have more frequencies than values, so not all can be independent.
            independent = max(width * min(residuals.size / (2 * self.top * self.span), 1), 1)
            gain = independent * (height - 1 - math.log(height))
            if gain > best.gain:
                f = (lowest + at + (reach - 1) / 2) * self.spacing
                best = Line(
                    f, width / self.span, 2 * independent * (height - 1) / residuals.size, gain
                )
        return best
