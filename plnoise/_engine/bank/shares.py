"""How filters share a spectrum. The squares of all their shares add up to the density."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..native import Floats
from .filters import FADE, smooth_step
from .lines import Line, continuum

# From ascending frequencies and the whole density at those, the root of a filter's own density.
Share: TypeAlias = Callable[[Floats, Floats], Floats]

_LEVEL_SHARPNESS = 2.0  # By trial, this gives the levels their shortest filters.
_BAND_SHARPNESS = 3.0  # A band may hold a strong line, which a gentler edge would let through.


def _fade(f: Floats, silent: float, full: float, sharpness: float) -> Floats:
    """From 0 at one frequency to 1 at the other. Its reverse makes up the rest of the power."""
    first, last = f.searchsorted(sorted((silent, full))).tolist()
    amplitudes = np.zeros(f.size)
    amplitudes[slice(last, None) if silent < full else slice(first)] = 1
    if first < last:
        steps = smooth_step((f[first:last] - silent) / (full - silent), sharpness)
        amplitudes[first:last] = np.sin(math.pi / 2 * steps)
    return amplitudes


class Crossover(NamedTuple):
    """Between these frequencies the power passes from a level to the one above it.

    The top level has one with its own mirror image.
    """

    start: float
    end: float  # It is a quarter of the lower level's rate.

    @classmethod
    def narrow(cls, rate: float) -> "Crossover":
        return cls(rate / 4 * (1 - FADE) / (1 + FADE), rate / 4)

    @classmethod
    def wide(cls, rate: float) -> "Crossover":
        """A short filter of four times the rate can follow it."""
        return cls(rate / 32, rate / 4)

    def below(self, f: Floats) -> Floats:
        return _fade(f, self.end, self.start, _LEVEL_SHARPNESS)

    def above(self, f: Floats) -> Floats:
        return _fade(f, self.start, self.end, _LEVEL_SHARPNESS)


def level_share(lower: Crossover | None, upper: Crossover, lines: Sequence[Line]) -> Share:
    def share(f: Floats, density: Floats) -> Floats:
        amplitudes = upper.below(f) * np.sqrt(continuum(f, density, lines))
        return amplitudes * lower.above(f) if lower else amplitudes

    return share


def line_share(line: Line, top: Crossover) -> Share:
    def share(f: Floats, density: Floats) -> Floats:
        return top.below(f) * np.sqrt(density - continuum(f, density, [line]))

    return share


class Band(NamedTuple):
    """A narrow band has all the power from `low` to `high`, and a part over a crossover beside."""

    low: float
    high: float
    crossover: float

    @property
    def ends(self) -> tuple[float, float]:
        return self.low - self.crossover, self.high + self.crossover


def share_within(whole: Share, band: Band) -> Share:
    start, end = band.ends

    def share(f: Floats, density: Floats) -> Floats:
        rise = _fade(f, start, band.low, _BAND_SHARPNESS)
        return whole(f, density) * rise * _fade(f, end, band.high, _BAND_SHARPNESS)

    return share


def share_outside(f: Floats, bands: Sequence[Band]) -> Floats:
    """What these bands leave of a share. They must not overlap."""
    amplitudes = np.ones(f.size)
    for band in bands:
        start, end = band.ends
        inside = slice(*np.searchsorted(f, band.ends))
        fall = _fade(f[inside], band.low, start, _BAND_SHARPNESS)
        amplitudes[inside] = fall + _fade(f[inside], band.high, end, _BAND_SHARPNESS)
    return amplitudes
