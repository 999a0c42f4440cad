"""Estimates from one record, each beside what its model predicts for the same bins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from ..models import Model

_BINS = 60
_MOST_STARTS = 20_000
THEORY_POINTS = 2000


class Comparison(NamedTuple):
    x: Floats
    measured: Floats
    expected: Floats


def equal_bins(values: Floats, count: int) -> NDArray[np.int_]:
    """The number of each value's bin, among so many of equal width that cover them all."""
    bins: Floats = (values - values.min()) / (np.ptp(values) or 1) * (count - 1e-9)
    return bins.astype(int)


def _log_bins(x: Floats, measured: Floats, expected: Floats) -> Comparison:
    logs = np.log(x)
    bins = equal_bins(logs, _BINS)
    counts = np.bincount(bins)
    means = [
        np.bincount(bins, y)[counts > 0] / counts[counts > 0] for y in (logs, measured, expected)
    ]
    return Comparison(np.exp(means[0]), means[1], means[2])


def interpolate_logs(x: Floats, grid: Floats, values: Floats) -> Floats:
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
    f = np.fft.rfftfreq(values.size, dt)[2:].astype(np.float64)
    power = power[2:]
    grid = f if f.size <= THEORY_POINTS else np.geomspace(f[0], f[-1], THEORY_POINTS)
    return _log_bins(f, power, interpolate_logs(f, grid, model.psd(grid, dt)))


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
    grid = np.geomspace(lags.min(), lags.max(), THEORY_POINTS)
    return interpolate_logs(lags, grid, model.structure_function(grid))
