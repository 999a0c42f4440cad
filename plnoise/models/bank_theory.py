"""Second-order statistics of the filter bank, from the filters that it really runs."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._engine.bank.filters import Filter
from .._engine.native import Floats

# The splines and the doublings add fewer points than this to a filter's length.
_SPLINE_POINTS = 32
_NUMBERS_AT_ONCE = 1 << 20


class BankFilter:
    """The five formulas of theory.py, for one level or band.

    Its noise has a finite memory, beyond which its autocovariance is 0. So a sum over frequencies
    that are close enough is exact, where other spectra would need an integral.
    """

    def __init__(self, own: Filter) -> None:
        self._filter = own
        self._memory = (own.taps.size + _SPLINE_POINTS) / own.grid.rate

    @functools.cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """Frequencies and their variances, which have its autocovariance to twice its memory."""
        low, high = self._filter.reach
        spacing = 1 / (3 * self._memory)
        f = (np.arange(math.floor(low / spacing), math.ceil(high / spacing)) + 0.5) * spacing
        variances = self._filter.psd(f) * spacing
        return f[variances > 0], variances[variances > 0]

    def _over_lines(self, of_phase: Callable[[Floats], Floats], mean: float, lag: Floats) -> Floats:
        """The sum of the variances, each times a function of pi f lag. Beyond the memory, the
        function's mean serves."""
        f, variances = self._lines
        total = np.full(lag.size, mean * variances.sum())
        near = np.flatnonzero(lag < self._memory)
        for some in np.array_split(near, near.size * f.size // _NUMBERS_AT_ONCE + 1):
            total[some] = of_phase(np.outer(np.pi * lag[some], f)) @ variances
        return total

    def psd(self, f: Floats) -> Floats:
        return self._filter.psd(f)

    def sampled_psd(self, f: Floats, dt: float) -> Floats:
        """By its aliases, or by its lags: whichever are fewer."""
        low, high = self._filter.reach
        turns = f * dt - np.round(f * dt)
        if (high - low) * dt > max(self._memory / dt, _SPLINE_POINTS):
            steps = np.arange(math.ceil(self._memory / dt), dtype=np.float64)
            weights = _lag_weights(self, dt, steps.size)
            return np.maximum(np.cos(2 * np.pi * np.outer(turns, steps)) @ weights, 0)
        whole = np.arange(math.floor(low * dt), math.ceil(high * dt) + 1)
        aliases = np.concatenate([whole + turns[:, None], whole[whole > 0] - turns[:, None]], 1)
        total: Floats = self._filter.psd(np.abs(aliases) / dt).sum(axis=1)
        return total

    def autocovariance(self, lag: Floats) -> Floats:
        return self._over_lines(lambda phase: np.cos(2 * phase), 0, lag)

    def structure_function(self, lag: Floats) -> Floats:
        return self._over_lines(lambda phase: 4 * np.sin(phase) ** 2, 2, lag)

    def allan_variance(self, tau: Floats) -> Floats:
        return self._over_lines(lambda phase: 16 * np.sin(phase) ** 4, 6, tau) / (2 * tau**2)


@functools.lru_cache(4)  # The frequencies come a few at a time.
def _lag_weights(formulas: BankFilter, dt: float, count: int) -> Floats:
    lags = dt * np.arange(count, dtype=np.float64)
    return formulas.autocovariance(lags) * np.where(lags > 0, 4 * dt, 2 * dt)
