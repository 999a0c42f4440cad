"""A spectrum as a table: read from a user's arrays, or made from a user's function."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.native import Floats, doubles, ffi, lib
from .._input.arguments import reals
from .._input.masks import split_mask
from .base import CYCLES
from .matching import spaced

Function: TypeAlias = Callable[[Floats], ArrayLike]

_LEAST_DENSITY = 1e-300  # Anything less has lost its digits, and counts as 0.
_LOG_OF_ZERO = -1e4


def _logs(density: Floats) -> Floats:
    if density.min() > 0:
        return np.log(density)
    return np.log(density, out=np.full(density.size, _LOG_OF_ZERO), where=density > 0)


class Table:
    """Between two points the density is a power law; or a straight line, if one of them is 0."""

    def __init__(self, f: Floats, density: Floats) -> None:
        self.f, self.density = f, density
        self.has_zeros = bool(density.min() == 0)
        self._log_f, self._log_density = np.log(f), _logs(density)

    def log_at(self, f: Floats) -> Floats:
        """For a table that has no zeros. Beyond its ends it is flat."""
        return np.interp(np.log(f), self._log_f, self._log_density)

    def at(self, f: Floats) -> Floats:
        density: Floats = np.exp(self.log_at(f))
        if self.has_zeros:
            is_beside_zero = np.interp(f, self.f, self.density == 0) > 0
            density[is_beside_zero] = np.interp(f[is_beside_zero], self.f, self.density)
        return density


def check_density(f: Floats, density: Any) -> Floats:
    if density.shape != f.shape or density.dtype.kind not in "fiub":
        raise TypeError(f"psd must give one real number for each frequency, not {density!r}")
    density = np.asarray(density, np.float64)
    least = density.min()
    if not (least >= 0 and density.max() < math.inf):
        at = np.argmin((density >= 0) & (density < math.inf))
        raise ValueError(
            f"psd must be finite and at least 0, but at f = {f[at]:g} it is {density[at]}"
        )
    return np.where(density < _LEAST_DENSITY, 0, density) if least < _LEAST_DENSITY else density


def read_pair(pair: Any) -> tuple[Floats, NDArray[Any]]:
    """In order, and without the frequency 0. The densities are not yet checked."""
    try:
        given_f, given_density = pair
    except (TypeError, ValueError):
        raise TypeError("psd must be a function of frequency, or a pair of arrays (f, S)") from None
    f = reals("psd's frequencies", given_f, 0, 1e60, CYCLES, "Hz")
    density, mask = split_mask(given_density)
    if f.ndim != 1 or density.shape != f.shape:
        raise ValueError(
            f"psd's two arrays must be flat and alike, not {f.shape} and {density.shape}"
        )
    if np.any(mask):
        density = np.where(mask, np.nan, density)
    order = np.argsort(f)[np.count_nonzero(f == 0) :]
    f = f[order]
    if (np.diff(f) == 0).any():
        raise ValueError(
            f"psd gives the frequency {f[np.argmin(np.diff(f))]:g} twice; for a wall, make the "
            "second a little greater"
        )
    if f.size < 2:
        raise ValueError(f"psd needs two frequencies above 0 or more, and has {f.size}")
    return f, density[order]


def cut_to_band(f: Floats, density: NDArray[Any], f_min: float, f_max: float) -> Table:
    """The points that the band needs."""
    if f[0] > f_min * (1 + 1e-9) or f[-1] < f_max * (1 - 1e-9):
        raise ValueError(
            f"psd covers {f[0]:g} to {f[-1]:g}, not all the band, {f_min:g} to {f_max:g}"
        )
    first = max(int(np.searchsorted(f, f_min, "right")) - 1, 0)
    needed = slice(first, int(np.searchsorted(f, f_max)) + 1)
    return Table(f[needed], check_density(f[needed], density[needed]))


_PROBES_A_DECADE = 5000
_TABLE_ERROR = 0.002
# A probe that lies so far off the line through its neighbours hints at detail between them. Closer
# probes must lie further off, or a function's own rounding would be chased.
_FIRST_HINT, _HINT_GROWTH = 1e-5, 4
_PIECES = 8  # An interval with a hint at either end is cut into so many.
_CLOSEST_PROBES = 1e-13  # of their frequency
_MOST_PROBES = 10**6


@functools.lru_cache(4)
def _first_probes(f_min: float, f_max: float) -> tuple[Floats, Floats]:
    f = spaced(f_min, f_max, _PROBES_A_DECADE)
    f[-1] = f_max
    return f, np.log(f)


def tabulate(psd: Function, f_min: float, f_max: float, *, looks_closer: bool = True) -> Table:
    """Probes the function finely, more so where it is sharp, and keeps the points that
    interpolation needs."""
    f, x = _first_probes(f_min, f_max)
    density = _probe(psd, f)
    y = _logs(density)
    is_node = np.zeros(f.size, bool)
    is_node[[0, -1]] = True
    _choose_nodes(x, y, is_node)
    table = Table(f[is_node], density[is_node])
    is_hint = np.abs(y[2:] + y[:-2] - 2 * y[1:-1]) > 2 * _FIRST_HINT
    if not (looks_closer and is_hint.any()):
        return table
    f, density = _look_closer(psd, f, density, is_hint)
    x, y = np.log(f), _logs(density)
    # A mere kink leaves the table as it is.
    if np.abs(table.log_at(f) - y).max() <= 2 * _TABLE_ERROR:
        return table
    is_node = np.isin(f, table.f)
    _choose_nodes(x, y, is_node)
    return Table(f[is_node], density[is_node])


def _probe(psd: Function, f: Floats) -> Floats:
    density = np.asarray(psd(f.copy()))
    return check_density(f, np.full(f.size, density) if density.ndim == 0 else density)


def _look_closer(
    psd: Function, f: Floats, density: Floats, is_hint: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Adds probes on both sides of each inner one that has a hint, until none has."""
    hint = _FIRST_HINT
    while f.size < _MOST_PROBES:
        is_wide = np.diff(f) > _PIECES * _CLOSEST_PROBES * f[1:]
        cut = np.flatnonzero(is_wide & (np.r_[is_hint, False] | np.r_[False, is_hint]))
        if not cut.size:
            break
        more = np.linspace(f[cut], f[cut + 1], _PIECES + 1, axis=1)[:, 1:-1].ravel()
        places = np.repeat(cut + 1, _PIECES - 1)
        f, density = np.insert(f, places, more), np.insert(density, places, _probe(psd, more))
        x, y = np.log(f), _logs(density)
        between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        hint = min(_HINT_GROWTH * hint, _TABLE_ERROR / 2)
        is_hint = np.abs(y[1:-1] - between) > hint
    return f, density


def _choose_nodes(x: Floats, y: Floats, is_node: NDArray[np.bool_]) -> None:
    flags = ffi.from_buffer("unsigned char[]", is_node)
    lib.noise_choose_nodes(doubles(x), doubles(y), x.size, _TABLE_ERROR, flags)
