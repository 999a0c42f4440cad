"""The periodogram of a record and of its surrogates, smoothed for a picture."""

import math

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from ..models import Model
from .spectra import THEORY_POINTS, equal_bins, interpolate_logs

_BINS = 150  # So many keep a line apart from its neighbours.
_DENSE = 0.7  # The times fill a grid if this part of the span lies in steps of the usual length.
_FINENESS = 4  # Other times are rounded to this part of their median step,
_MOST_CELLS = 1 << 20  # or as finely as memory allows.
_TAPER = 0.1  # A wider part of each end would hide what happens there.

_EMPTY = 20  # With so many cells for a value, direct sums are quicker than a transform.
_SUMS_IN_A_BIN = 8
_PHASES_AT_ONCE = 1 << 17


class Density:
    """A one-sided periodogram at any ascending times, as means in bins of log frequency.

    Where the times fill most of an even grid, the gaps are bridged by straight lines. Otherwise
    it is the plain sum over the values, in which power leaks between frequencies. Either way the
    record's ends are tapered.
    """

    def __init__(self, times: Floats) -> None:
        from scipy.fft import next_fast_len  # It is imported here, to spare every other use.

        self._span = float(times[-1] - times[0])
        steps = np.diff(times)
        step = float(np.median(steps[steps > 0]))
        is_usual = np.round(steps / step * _FINENESS) == _FINENESS
        self.is_dense = bool(steps[is_usual].sum() > _DENSE * self._span)
        if self.is_dense:
            self._cells = np.append(0, np.cumsum(np.round(steps / step), dtype=np.intp))
        else:
            wanted = math.ceil(min(_FINENESS * self._span / step, _MOST_CELLS + times.size))
            last = next_fast_len(wanted + 1, real=True) - 1
            self._cells = np.round((times - times[0]) / self._span * last).astype(np.intp)
        self._count = int(self._cells[-1]) + 1
        self._step = self._span / (self._count - 1)

        # Frequencies are counted in cycles over the grid.
        highest = self._count // (2 if self.is_dense else 2 * _FINENESS)
        self._cycles = np.arange(1, highest + 1)
        self._is_summed = not self.is_dense and self._count > _EMPTY * times.size
        if self._is_summed:
            some = np.geomspace(1, highest, _BINS * _SUMS_IN_A_BIN)
            self._cycles = np.unique(some.round().astype(np.intp))
        self._every = self._cycles / (self._count * self._step)
        self.f = np.empty(0)
        if highest:
            logs = np.log(self._every)
            bins = equal_bins(logs, _BINS)
            self._bin_starts = np.flatnonzero(np.diff(bins, prepend=-1))
            self.f = np.exp(self._binned(logs))

    def _binned(self, values: Floats) -> Floats:
        sizes = np.diff(self._bin_starts, append=values.shape[-1])
        means: Floats = np.add.reduceat(values, self._bin_starts, axis=-1) / sizes
        return means

    def of(self, rows: Floats) -> Floats:
        """A row of means for each row of values."""
        cells = np.arange(self._count) if self.is_dense else self._cells
        from_the_end = (np.minimum(cells, self._count - 1 - cells) + 0.5) / self._count
        window = np.sin(np.pi / 2 * np.minimum(from_the_end / _TAPER, 1)) ** 2

        def taper(values: Floats) -> Floats:
            if self.is_dense:
                values = np.interp(cells, self._cells, values)
            tapered: Floats = window * (values - np.average(values, weights=window))
            return tapered

        if self._is_summed:
            powers = self._binned(self._summed_power(np.array([taper(row) for row in rows])))
        else:
            powers = np.array([self._binned(self._power(cells, taper(row))) for row in rows])
        densities: Floats = 2 * self._span / cells.size * powers / (window @ window)
        return densities

    def _power(self, cells: NDArray[np.intp], values: Floats) -> Floats:
        power: Floats = np.abs(np.fft.rfft(np.bincount(cells, values))[self._cycles]) ** 2
        return power

    def _summed_power(self, rows: Floats) -> Floats:
        """Single precision is enough for a picture, and its sines are several times quicker."""
        scale = float(np.abs(rows).max()) or 1
        singles = (rows / scale).astype(np.float32)
        real = np.zeros((len(rows), self._cycles.size))
        imaginary = np.zeros(real.shape)
        length = _PHASES_AT_ONCE // self._cycles.size
        for start in range(0, self._cells.size, length):
            part = slice(start, start + length)
            turns = np.outer(self._cells[part] / self._count, self._cycles)
            turns -= np.rint(turns)
            phases = np.float32(2 * np.pi) * turns.astype(np.float32)
            real += singles[:, part] @ np.cos(phases)
            imaginary += singles[:, part] @ np.sin(phases)
        return scale**2 * (real**2 + imaginary**2)

    def expected(self, model: Model, error_variance: float) -> Floats:
        """On the even grid. A very narrow line may fall between its frequencies."""
        grid = np.geomspace(self._every[0], self._every[-1], THEORY_POINTS)
        density = model.psd(grid, self._step) + 2 * self._step * error_variance
        return self._binned(interpolate_logs(self._every, grid, density))
