"""The spectrum that a filter bank is to make, and how far each filter may depart from it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..native import Floats
from .filters import FADE, Grid

_TOLERANCE = 0.008  # Two filters overlap at most frequencies, and together they stay within 1%.
_COMMON_PART = 0.25  # So much of the tolerance is a level's even where it has no share.
_COMMON_PART_OF_BAND = 0.75  # The foot of a line is as hard to make as its tip.
_KINK = 0.02  # Within this part of f_max, the mirror's kink is rounded off.
_KINK_TOLERANCE = 0.04
_LEAK = 1e-6  # Beyond its own range, a filter may add this part of the spectrum.
_ZERO = 1e-8  # Where the spectrum is 0, it may add this part of the density beside that stretch.
_DEPTH = 1e-14  # No filter need reach further below its own greatest density.
_ROUNDING = 2e-32  # So much of the variance becomes white noise, as measured.
_STEEPER_THAN_ANY_LAW = 7
_PROBES_A_DECADE = 20


class Target(NamedTuple):
    """A one-sided PSD, from 0 to f_max."""

    density: Callable[[Floats], Floats]
    f_max: float
    knee: float  # Below this frequency the density is nearly flat.
    # A design is checked at these too, so that it misses no narrow feature.
    landmarks: Floats = np.empty(0)


class MirroredTarget:
    """The target, and above f_max its mirror image: what samples 1 / (2 f_max) apart fold back."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.f_max = f_max = target.f_max
        marks = np.unique(target.landmarks)
        marks = marks[(marks > 0) & (marks < f_max)]
        self.landmarks = np.r_[marks, 2 * f_max - marks[marks > (1 - FADE) * f_max][::-1]]

        lowest = min(target.knee, f_max) / 2
        count = math.ceil(_PROBES_A_DECADE * math.log10(f_max / lowest))
        self._probes = np.union1d(np.geomspace(lowest, f_max, count), marks)
        density = self.density(self._probes)
        self._floors = _ZERO * _density_beside_zeros(self._probes, density)
        _require_digits(self._probes / f_max, density)

    def _folded(self, f: Floats) -> Floats:
        mirrored = np.maximum(2 * self.f_max - f, (1 - FADE) * self.f_max)
        return np.minimum(np.abs(f), mirrored)

    def density(self, f: Floats) -> Floats:
        with np.errstate(over="ignore", under="ignore", divide="ignore", invalid="ignore"):
            density = self._target.density(self._folded(f))
        if not density.max() < 1e300:
            raise ValueError(
                "this spectrum is beyond the range of a float64: take other units for the times "
                "or the values"
            )
        return density

    def allowance(self, grid: Grid, f: Floats, density: Floats, own: Floats) -> Floats:
        """The error that a filter may make in `own`, its share of the density."""
        common = _COMMON_PART if grid.is_level else _COMMON_PART_OF_BAND
        is_at_kink = np.abs(f / self.f_max - 1) < _KINK
        tolerance = np.where(is_at_kink, _KINK_TOLERANCE, _TOLERANCE)
        within = tolerance * ((1 - common) * own + common * density)
        allowance = np.where(np.abs(f - grid.centre) < grid.rate / 4, within, _LEAK * density)
        if (is_zero := density == 0).any():
            allowance[is_zero] = np.interp(self._folded(f[is_zero]), self._probes, self._floors)
        allowance += _TOLERANCE * _DEPTH * own.max()
        return allowance


def _require_digits(x: Floats, density: Floats) -> None:
    """Each value is rounded, which adds white noise in proportion to the whole variance."""
    if not density.any():
        return
    relative = density / density.max()
    variance = relative[0] * x[0] + np.diff(x) @ (relative[1:] + relative[:-1]) / 2
    # A spectrum that is cut off more steeply than any law has no top to lose.
    top = (relative * x**_STEEPER_THAN_ANY_LAW).max()
    if _ROUNDING * variance > _TOLERANCE * top:
        raise ValueError(
            "this spectrum is so steep, over so many decades, that a float64 would lose the top "
            "of its band to rounding: raise f_min or lower f_max"
        )


def _density_beside_zeros(f: Floats, density: Floats) -> Floats:
    """In each stretch of zeros, the greatest density within an octave of it; elsewhere 0."""
    beside = np.zeros(f.size)
    edges = np.flatnonzero(np.diff(np.r_[False, density == 0, False]))
    for start, stop in edges.reshape(-1, 2).tolist():
        first, last = np.searchsorted(f, [f[start] / 2, f[stop - 1] * 2])
        beside[start:stop] = density[max(first - 1, 0) : last + 1].max()
    return beside
