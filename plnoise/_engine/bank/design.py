"""The filters for a spectrum.

Narrow lines are lifted off the continuum, and crossovers share the rest among the levels. A filter
is the inverse FFT of the root of its share, tapered, and lengthened until its own spectrum is near
enough. A wall or a notch would need a very long one. So the filter leaves a narrow band around such
a feature to another filter, on a coarser grid, which is designed in the same way.

A filter's cell is its rate over its number of taps: the least detail that it can make.
"""

import copy
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..native import Floats
from .filters import POINTS_PER_CYCLE, Bank, Filter, Grid, smooth_step
from .lines import Line, find_lines
from .shares import Band, Crossover, Share, level_share, line_share, share_outside, share_within
from .target import MirroredTarget, Target

_LAST_KNEE = 0.04  # A short filter resolves a knee at this part of its rate, with no slower level.
_LEAST_SIZE = 1024  # of the FFT by which a filter is found and checked
_LINE_MARGIN = 0.05  # A line's band reaches this part of the line's width beyond it.

_LONG_TAPS = [2**power for power in range(12, 21)]  # These may leave narrow bands to others.
_SHORT_TAPS = range(64, 208, 16)
_FEWEST_TOP_TAPS = 128
_DIRECT_TAPS = [*_SHORT_TAPS, 256, 384, 512]
_BAND_TAPS = [256, 512, 1024, 2048, *_LONG_TAPS]


def design(target: Target) -> Bank:
    """Raises ValueError for a feature that is too narrow."""
    mirrored = MirroredTarget(target)
    streams = itertools.count(0, 2)
    lines = find_lines(mirrored)
    levels = tuple(_design_levels(mirrored, target.knee, lines, streams))
    bands = [_design_line(mirrored, line, streams) for line in lines]
    return Bank(target.f_max, levels, tuple(filter(None, bands)))


def _design_levels(
    target: MirroredTarget, knee: float, lines: Sequence[Line], streams: Iterator[int]
) -> Iterator[Filter]:
    """A short filter covers a factor 4 in rate. A long one costs the same for a factor 16."""
    top_rate = rate = POINTS_PER_CYCLE * target.f_max
    upper = Crossover.narrow(rate)
    fewest_taps = _FEWEST_TOP_TAPS
    while True:
        grid, is_last = Grid(rate, top_rate), knee >= _LAST_KNEE * rate
        lower = None if is_last else Crossover.wide(rate / 4)
        search = _Search(target, grid, level_share(lower, upper, lines), streams)
        found = search.find_exact([taps for taps in _DIRECT_TAPS if taps >= fewest_taps])
        if found is None and search.has_power:
            lower = None if knee >= rate / 64 else Crossover.narrow(rate / 16)
            search = _Search(target, grid, level_share(lower, upper, lines), streams)
            found = search.find(_LONG_TAPS)
        if found:
            yield found
        if lower is None:
            return
        # The next level needs much the same length, which spares most trials.
        is_guide = found is not None and rate < top_rate and found.taps.size in _SHORT_TAPS
        fewest_taps = found.taps.size - _SHORT_TAPS.step if found and is_guide else 0
        upper, rate = lower, 4 * lower.end


def _design_line(target: MirroredTarget, line: Line, streams: Iterator[int]) -> Filter | None:
    top_rate = POINTS_PER_CYCLE * target.f_max
    margin = _LINE_MARGIN * (line.high - line.low)
    grid = Grid(top_rate, top_rate).band(line.low - margin, line.high + margin)
    share = line_share(line, Crossover.narrow(top_rate))
    return _Search(target, grid, share, streams).find(_BAND_TAPS)


_GAIN_SIZE = 256
_SINGLE_ROUNDING = 1e-13  # Single-precision FFTs add white noise of under this part of the power.
_NEGLIGIBLE = 1e-3


@functools.lru_cache(8)
def _gain_at_knots(grid: Grid) -> tuple[Floats, Floats]:
    """The gain is smooth, and dear to compute."""
    knots = grid.frequencies(_GAIN_SIZE)
    return knots, grid.gain(knots)


class _Sampling:
    """A filter's share of the target, at the bins of an FFT and then at the landmarks."""

    def __init__(self, target: MirroredTarget, grid: Grid, share: Share, size: int) -> None:
        self.target, self.grid, self.size = target, grid, size
        self._at_bins = grid.frequencies(size)
        ends = self._at_bins[[0, -1]]
        self.landmarks = target.landmarks[slice(*np.searchsorted(target.landmarks, ends))]
        self.f = np.concatenate([self._at_bins, self.landmarks])
        self.density = target.density(self.f)
        self.gain = np.interp(self.f, *_gain_at_knots(grid))
        at_bins, at_landmarks = np.split(self.density, [self._at_bins.size])
        self._whole = share(self._at_bins, at_bins)
        if self.landmarks.size:
            self._whole = np.concatenate([self._whole, share(self.landmarks, at_landmarks)])
        self._aim_at(self._whole)

    @property
    def allows_single_precision(self) -> bool:
        rounding = _SINGLE_ROUNDING * np.mean(self.own / self.gain**2) * self.gain**2
        return bool((rounding < _NEGLIGIBLE * self.allowance).all())

    def without(self, bands: Sequence[Band]) -> "_Sampling":
        """The same, with these bands left out of the whole share."""
        left = [share_outside(f, bands) for f in (self._at_bins, self.landmarks)]
        twin = copy.copy(self)
        twin._aim_at(self._whole * np.concatenate(left))
        return twin

    def _aim_at(self, amplitudes: Floats) -> None:
        self.own = amplitudes**2
        self.allowance = self.target.allowance(self.grid, self.f, self.density, self.own)
        count = self._at_bins.size
        self.endless_taps = self.grid.invert(amplitudes[:count] / self.gain[:count])


# These were found by trial. On either side, a taper leaves whole the first of them as a part of a
# short filter's taps; and of a long one's, the second and a quarter more.
_STEEP_FLAT, _FLAT_TAPS = 0.85, 48
_STEEP_SHARPNESS, _MORE_SHARPNESS = 1.5, 1.6


@functools.lru_cache(32)
def _taper(count: int) -> Floats:
    """Short filters are cut off steeply, to keep them short. Long ones fade out smoothly, which
    keeps the error of a sharp feature close to it."""
    half = count // 2
    flat = min(_STEEP_FLAT * half, _FLAT_TAPS + half / 4)
    sharpness = _STEEP_SHARPNESS + _MORE_SHARPNESS * math.log(half / flat)
    return smooth_step((half - np.abs(np.arange(-half, half))) / (half - flat), sharpness)


class _Trial:
    """A filter of one length, and by how much its spectrum exceeds the allowance."""

    def __init__(self, sampling: _Sampling, count: int) -> None:
        self.sampling, self.cell = sampling, sampling.grid.rate / count
        half = count // 2
        endless = sampling.endless_taps
        self.taps = np.concatenate([endless[-half:], endless[:half]]) * _taper(count)
        self._response = sampling.grid.response(self.taps, sampling.size)
        self._at_bins = self._excess(self._response, slice(self._response.size))

    def _excess(self, response: Floats, part: slice) -> Floats:
        sampling = self.sampling
        error = np.abs((response * sampling.gain[part]) ** 2 - sampling.own[part])
        excess: Floats = error - sampling.allowance[part]
        return excess

    @functools.cached_property
    def excess(self) -> Floats:
        sampling = self.sampling
        if not sampling.landmarks.size:
            return self._at_bins
        between = sampling.grid.interpolate(self._response, sampling.landmarks)
        at_landmarks = self._excess(between, slice(self._response.size, None))
        return np.concatenate([self._at_bins, at_landmarks])

    @property
    def is_exact(self) -> bool:
        return bool(self._at_bins.max() <= 0 and self.excess.max() <= 0)

    @property
    def is_near(self) -> bool:
        """Whether it fails only by a little, and only at single kinks, as of a measured table."""
        return not self.is_far.any() and self.misplaced_power()[0] <= _MOST_MISPLACED

    @property
    def is_far(self) -> NDArray[np.bool_]:
        return self.excess > _KINK_EXCESS * self.sampling.allowance

    def misplaced_power(self) -> tuple[float, float]:
        """The greatest part of the power of a stretch of cells that the excess makes up; and
        the frequency at which it does."""
        sampling = self.sampling
        order = np.argsort(sampling.f, kind="stable")
        f = sampling.f[order]
        widths = np.gradient(f)
        misplaced = np.maximum(self.excess[order], 0) * widths
        stretches = ((f - f[0]) / (_STRETCH_CELLS * self.cell)).astype(int)
        powers = np.bincount(stretches, (sampling.density + sampling.allowance)[order] * widths)
        # A wall may leave one stretch empty, so its neighbours count too.
        wanted = np.convolve(powers, np.ones(3))[1:-1]
        parts = np.bincount(stretches, misplaced) / np.maximum(wanted, 1e-300)
        worst = int(np.argmax(parts))
        return float(parts[worst]), float(f[np.argmax(misplaced * (stretches == worst))])


_KINK_EXCESS = 1.5  # At a kink, a long filter may exceed its allowance by so many times itself.

# No length makes a wall exact, or a table that is rough throughout. From these limits on, it is
# enough that a filter puts the power in the right place.
_WALL_CELL = 1e-6  # of the frequency
_ROUGH_TAPS = 2**18
_STRETCH_CELLS = 512
_MOST_MISPLACED = 0.002
_FINEST_CELL = 1e-12  # A finer cell would be lost in the rounding of the frequency.

_CORE_CELLS = 3  # A band reaches so far beyond the frequencies at which a trial failed.
_CROSSOVER_CELLS = 24
_MOST_WIDENINGS = 5
_MOST_OF_OWN_RATE = 1 / 4  # The bands' rates may add up to this part of the filter's,
_MOST_OF_TOP_RATE = 1 / 16  # and to this part of the top level's.
_DOUBLINGS_COST = 1 / 32  # Bringing a band to the filter's grid costs as this part of its rate.


class _Search:
    """For the shortest filter that makes a share of the target."""

    def __init__(
        self, target: MirroredTarget, grid: Grid, share: Share, streams: Iterator[int]
    ) -> None:
        self._target, self._grid, self._share, self._streams = target, grid, share, streams
        self.has_power = True  # until a sampling shows otherwise

    def find_exact(self, lengths: Sequence[int]) -> Filter | None:
        """None if none of these lengths will do, or if the share has no power."""
        exact = (trial for trial in self._trials(lengths) if trial.is_exact)
        return next(map(self._filter_of, exact), None)

    def find(self, lengths: Sequence[int]) -> Filter | None:
        """None if the share has no power."""
        trial = None
        for trial in self._trials(lengths):
            if trial.is_exact:
                return self._filter_of(trial)
            if trial.taps.size in _LONG_TAPS and (found := self._settle(trial)):
                return found
        if trial is None:
            return None
        raise _too_narrow(trial)

    def _trials(self, lengths: Sequence[int]) -> Iterator[_Trial]:
        sampling = None
        for count in lengths:
            if sampling is None or sampling.size < 2 * count:
                size = max(2 * count, _LEAST_SIZE if self._grid.is_level else 2 * _LEAST_SIZE)
                sampling = _Sampling(self._target, self._grid, self._share, size)
            self.has_power = bool(sampling.own.any())
            if not self.has_power:
                return
            yield _Trial(sampling, count)

    def _filter_of(self, trial: _Trial, bands: Iterable[Filter | None] = ()) -> Filter:
        return Filter(
            self._grid,
            trial.taps,
            stream=next(self._streams),
            bands=tuple(filter(None, bands)),
            allows_single_precision=trial.sampling.allows_single_precision,
        )

    def _settle(self, trial: _Trial) -> Filter | None:
        """What serves in place of a longer filter, if anything does."""
        cell = trial.cell / (self._grid.centre or self._grid.rate)
        may_blur = cell <= _WALL_CELL or trial.taps.size >= _ROUGH_TAPS
        if trial.is_near or (may_blur and trial.misplaced_power()[0] <= _MOST_MISPLACED):
            return self._filter_of(trial)
        if cell <= _FINEST_CELL:
            raise _too_narrow(trial)
        return self._split(trial)

    def _split(self, trial: _Trial) -> Filter | None:
        """Leaves out bands around the frequencies at which it fails, until it fails at none."""
        count, failures = trial.taps.size, np.empty(0)
        is_in_range = np.abs(trial.sampling.f - self._grid.centre) < self._grid.rate / 4
        for _ in range(_MOST_WIDENINGS):
            failures = np.union1d(failures, trial.sampling.f[trial.is_far & is_in_range])
            bands = _bands_around(failures, trial.cell)
            if not bands or bands[0].ends[0] <= 0:
                return None
            grids = [self._grid.band(*band.ends) for band in bands]
            if not self._can_afford(grids, count):
                return None
            trial = _Trial(trial.sampling.without(bands), count)
            if trial.is_near:
                return self._filter_of(trial, map(self._design_band, bands, grids))
        return None

    def _can_afford(self, grids: Sequence[Grid], taps: int) -> bool:
        """Whether these bands cost less than a longer filter would."""
        rates = sum(grid.rate for grid in grids)
        if rates > _MOST_OF_OWN_RATE * self._grid.rate:
            return False
        doublings = _DOUBLINGS_COST * sum(grid.host.rate for grid in grids if grid.host)
        return rates + doublings <= _MOST_OF_TOP_RATE * self._grid.top_rate or taps >= _ROUGH_TAPS

    def _design_band(self, band: Band, grid: Grid) -> Filter | None:
        share = share_within(self._share, band)
        return _Search(self._target, grid, share, self._streams).find(_BAND_TAPS)


def _bands_around(failures: Floats, cell: float) -> list[Band]:
    core, crossover = _CORE_CELLS * cell, _CROSSOVER_CELLS * cell
    breaks = np.flatnonzero(np.diff(failures) > 2 * (core + crossover)) + 1
    runs = np.split(failures, breaks) if failures.size else []
    return [Band(float(run[0] - core), float(run[-1] + core), crossover) for run in runs]


def _too_narrow(trial: _Trial) -> ValueError:
    return ValueError(
        f"the spectrum has detail too narrow to resolve at f = {trial.misplaced_power()[1]:.9g}, "
        f"where the finest filter resolves {4 * trial.cell:.2g}: smooth the spectrum there. Add "
        "a narrower line to the samples as a sinusoid"
    )
