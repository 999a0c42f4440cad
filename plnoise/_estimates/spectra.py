"""Estimates from one record, each beside what its model predicts for the same bins."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from ..models import Model

_BINS = 60
_FINE_BINS = 150  # So many keep a line apart from its neighbours.
_DENSE = 0.7  # The times fill a grid if this part of the span lies in steps of the usual length.
_FINENESS = 4  # Other times are rounded to this part of their median step,
_MOST_CELLS = 1 << 20  # or as finely as memory allows.
_MOST_STARTS = 20_000
_TAPER = 0.1  # A wider part of each end would hide what happens there.
_THEORY_POINTS = 2000


class Comparison(NamedTuple):
    x: Floats
    measured: Floats
    expected: Floats


def _log_bins(x: Floats, measured: Floats, expected: Floats, most: int = _BINS) -> Comparison:
    logs = np.log(x)
    bins = ((logs - logs.min()) / (np.ptp(logs) or 1) * (most - 1e-9)).astype(int)
    counts = np.bincount(bins)
    means = [
        np.bincount(bins, y)[counts > 0] / counts[counts > 0] for y in (logs, measured, expected)
    ]
    return Comparison(np.exp(means[0]), means[1], means[2])


def _interpolate(x: Floats, grid: Floats, values: Floats) -> Floats:
    """Theory is smooth in log-log, and a record can have millions of frequencies or pairs."""
    result: Floats = np.exp(np.interp(np.log(x), np.log(grid), np.log(values)))
    return result


def spectrum(values: Floats, dt: float, model: Model, *, detrend: bool) -> Comparison:
    """The periodogram under a Hann window, whose leakage falls faster than f^-4."""
    position = np.linspace(-1, 1, values.size)
    residual = values - values.mean()
    if detrend:
        residual -= position * (position @ residual) / (position @ position)
    window = np.hanning(values.size + 1)[:-1]
    power = 2 * dt * np.abs(np.fft.rfft(residual * window)) ** 2 / (window @ window)
    # The window mixes the first frequency with the mean.
    f, power = np.fft.rfftfreq(values.size, dt)[2:].astype(np.float64), power[2:]
    grid = f if f.size <= _THEORY_POINTS else np.geomspace(f[0], f[-1], _THEORY_POINTS)
    return _log_bins(f, power, _interpolate(f, grid, model.psd(grid, dt)))


class Density:
    """A one-sided periodogram at any ascending times, as means in bins of log frequency.

    Where the times fill most of an even grid, the gaps are bridged by straight lines. Otherwise
    it is the plain sum over the values, in which power leaks between frequencies. Either way the
    record's ends are tapered.
    """

    def __init__(self, times: Floats) -> None:
        steps, self._span = np.diff(times), float(times[-1] - times[0])
        step = float(np.median(steps[steps > 0]))
        self.is_dense = (
            steps[np.round(steps / step * _FINENESS) == _FINENESS].sum() > _DENSE * self._span
        )
        if self.is_dense:
            fineness, self._cells = (
                1,
                np.append(0, np.cumsum(np.round(steps / step), dtype=np.intp)),
            )
        else:
            fineness, last = _FINENESS, min(_FINENESS * self._span / step, _MOST_CELLS + times.size)
            self._cells = np.round((times - times[0]) / self._span * math.ceil(last)).astype(
                np.intp
            )
        self._count = int(self._cells[-1]) + 1
        self._step = self._span / (self._count - 1)
        self._kept = slice(1, self._count // (2 * fineness) + 1)
        self._every = np.fft.rfftfreq(self._count, self._step)[self._kept].astype(np.float64)
        self.f = self._binned(self._every).x if self._every.size else self._every

    def _binned(self, power: Floats) -> Comparison:
        return _log_bins(self._every, power, power, _FINE_BINS)

    def of(self, values: Floats) -> Floats:
        cells = self._cells
        if self.is_dense:
            cells = np.arange(self._count)
            values = np.interp(cells, self._cells, values)
        from_the_end = (np.minimum(cells, self._count - 1 - cells) + 0.5) / self._count
        window = np.sin(np.pi / 2 * np.minimum(from_the_end / _TAPER, 1)) ** 2
        tapered = window * (values - np.average(values, weights=window))
        power = np.abs(np.fft.rfft(np.bincount(cells, tapered))[self._kept]) ** 2
        return self._binned(2 * self._span / cells.size * power / (window @ window)).measured

    def expected(self, model: Model, error_variance: float) -> Floats:
        """On the even grid. A very narrow line may fall between its frequencies."""
        grid = np.geomspace(self._every[0], self._every[-1], _THEORY_POINTS)
        density = model.psd(grid, self._step) + 2 * self._step * error_variance
        return self._binned(_interpolate(self._every, grid, density)).measured


def _pairs(times: Floats, series: Floats) -> Floats:
    """Differences at geometrically spaced distances along the last axis."""
    stride = -(-times.size // _MOST_STARTS)
    distances = np.unique(np.geomspace(1, times.size - 1, 200).astype(int))
    return np.concatenate([series[..., k::stride] - series[..., :-k:stride] for k in distances], -1)


def structure_function(times: Floats, values: Floats, model: Model) -> Comparison:
    """The `times` are ascending and distinct."""
    lags, changes = (_pairs(times, series) for series in (times, values))
    return _log_bins(lags, changes**2, expected_squares(lags, model))


def even_step(times: Floats) -> float:
    """0 if they are uneven. Old files print their times to few digits."""
    dt = float(times[-1] - times[0]) / (times.size - 1)
    return dt if np.abs(np.diff(times) - dt).max() <= 0.01 * dt else 0.0


def expected_squares(lags: Floats, model: Model) -> Floats:
    grid = np.geomspace(lags.min(), lags.max(), _THEORY_POINTS)
    return _interpolate(lags, grid, model.structure_function(grid))
