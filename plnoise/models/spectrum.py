"""Gaussian noise with the user's own spectrum."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._engine.native import Floats
from .._engine.sources import GaussianSource
from .._input.arguments import flag, reals
from .base import CYCLES, Term, Wording, check_frequencies
from .matching import FLATTENING, Target, match, spaced

Table: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]

_PROBES_A_DECADE = 5000
_TABLE_ERROR = 0.002
_BLUE_RISE = math.log(10)


@dataclass(frozen=True, repr=False, init=False)
class Spectrum(Term):
    """Stationary Gaussian noise whose one-sided PSD is yours, within 3% from `f_min` to `f_max`.

    A spectrum that cannot be matched, such as a narrow line or a notch, is a ValueError.

    Args:
        psd: A function of an array of frequencies; or a pair of arrays (f, S) that covers the
            band, to interpolate in log-log. Either is kept as such a pair, in `table`.
        f_min, f_max, band_limited: As for `PowerLaw`.
    """

    table: Table
    f_min: float
    f_max: float
    band_limited: bool = False

    def __init__(
        self,
        psd: Callable[[Floats], ArrayLike] | tuple[ArrayLike, ArrayLike],
        f_min: float,
        f_max: float,
        band_limited: bool = False,
    ) -> None:
        self._settle(
            **check_frequencies(f_min, f_max), band_limited=flag("band_limited", band_limited)
        )
        f, density = self._tabulate(psd) if callable(psd) else self._read_pair(psd)
        self._settle(table=(tuple(f.tolist()), tuple(density.tolist())))
        _ = self._source  # so that a poor match is refused now

    _knee_symbol = "f"

    @property
    def _band(self) -> tuple[float, ...]:
        return self.f_min, self.f_max

    def _in_words(self, period: Wording) -> str:
        return (
            f"your spectrum, at periods from {period(1 / self.f_max)} to {period(1 / self.f_min)}"
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        return {"psd": arguments.pop("table"), **arguments}

    def _tabulate(self, psd: Callable[[Floats], ArrayLike]) -> tuple[Floats, Floats]:
        """Probes the function finely, and keeps only the points that interpolation needs."""
        f = spaced(self.f_min, self.f_max, _PROBES_A_DECADE)
        f[-1] = self.f_max
        density = np.asarray(psd(f.copy()))
        density = _check_density(f, np.full(f.size, density) if density.ndim == 0 else density)
        x, y, kept = np.log(f), np.log(density), np.array([0, f.size - 1])
        while True:
            errors = np.abs(np.interp(x, x[kept], y[kept]) - y)
            is_poor = np.maximum.reduceat(errors, kept[:-1]) > _TABLE_ERROR
            if not is_poor.any():
                return f[kept], density[kept]
            kept = np.union1d(kept, (kept[:-1] + kept[1:])[is_poor] // 2)

    def _read_pair(self, pair: Any) -> tuple[Floats, Floats]:
        """Checked, in order, and cut to the points that the band needs."""
        try:
            given_f, given_density = pair
        except (TypeError, ValueError):
            raise TypeError(
                "psd must be a function of frequency, or a pair of arrays (f, S)"
            ) from None
        f = reals("psd's frequencies", given_f, 0, 1e60, CYCLES, "Hz")
        density = np.asarray(given_density)
        if f.ndim != 1 or density.shape != f.shape:
            raise ValueError(
                f"psd's two arrays must be flat and alike, not {f.shape} and {density.shape}"
            )
        order = np.argsort(f)[np.count_nonzero(f == 0) :]
        f, density = f[order], density[order]
        if (np.diff(f) == 0).any():
            raise ValueError(f"psd gives the frequency {f[np.argmin(np.diff(f))]:g} twice")
        if f.size < 2 or f[0] > self.f_min * (1 + 1e-9) or f[-1] < self.f_max * (1 - 1e-9):
            reach = f"{f[0]:g} to {f[-1]:g}" if f.size else "nothing"
            raise ValueError(
                f"psd covers {reach}, not all the band, {self.f_min:g} to {self.f_max:g}"
            )
        first = max(int(np.searchsorted(f, self.f_min, "right")) - 1, 0)
        needed = slice(first, int(np.searchsorted(f, self.f_max)) + 1)
        return f[needed], _check_density(f[needed], density[needed])

    @functools.cached_property
    def _source(self) -> GaussianSource:
        return _match_table(self.table, self.f_min, self.f_max, self.band_limited)


def _check_density(f: Floats, density: Any) -> Floats:
    if density.shape != f.shape or density.dtype.kind not in "fiu":
        raise TypeError(f"psd must give one real number for each frequency, not {density!r}")
    if not (is_sound := (density > 0) & (density < math.inf)).all():
        at = np.argmin(is_sound)
        raise ValueError(
            f"psd must be finite and above 0, but at f = {f[at]:g} it is {density[at]}"
        )
    return np.asarray(density, np.float64)


@functools.lru_cache(32)  # a pickle for each Dask task would match it again
def _match_table(table: Table, f_min: float, f_max: float, band_limited: bool) -> GaussianSource:
    """Chooses the poles from the table's slopes, and then matches it."""
    f, density = np.array(table)

    def log_psd(at: Floats) -> Floats:
        return np.interp(np.log(at), np.log(f), np.log(density))

    # A pole goes where the longest fall that is steeper than f^-2, or than f^-4, begins.
    grid, poles = spaced(f_min, f_max, 20), []
    for slope in (2, 4):
        tilted = log_psd(grid) + slope * np.log(grid)
        falls = tilted - np.minimum.accumulate(tilted[::-1])[::-1]
        if falls.max() > 0.1:
            start = int(np.argmax(falls > falls.max() - 1e-9))
            poles.append(float(grid[start]) if start else f_min / FLATTENING)
    chains = [sorted(poles)[:count] for count in range(len(poles) + 1)]
    nodes = f[(f > f_min) & (f < f_max)]
    target = Target(log_psd, f_min, f_max, band_limited, chains, nodes=nodes)
    if band_limited and log_psd(grid)[-1] > log_psd(grid).min() + _BLUE_RISE:
        # Aliases would fill in the low end, but not those of a difference over the step.
        blue = [[], *([f_min / FLATTENING, *chain][:2] for chain in chains[:2])]
        with contextlib.suppress(ValueError):
            return match(target)
        return match(target._replace(chains=blue, delay=0.5 / f_max))
    return match(target)
