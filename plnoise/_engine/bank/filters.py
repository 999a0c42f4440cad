"""A filter bank as it was designed, and the spectrum that it makes."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..native import Floats, lib

Numbers: TypeAlias = NDArray[Any]  # Those of a level are real, and those of a narrow band complex.

FADE = 0.1  # The spectrum fades out within this part of f_max, on either side of it.
POINTS_PER_CYCLE = 4 * (1 + FADE)  # This many points of the top level span a period at f_max.

_LEVEL_ORDER = 15  # of the binomial filter that takes a level to the next finer grid
_FAINT_IMAGE = 1e-7  # A band takes the least order that leaves its images this amplitude.
_IMAGE_REACH = 1.25  # In units of a level's rate, this takes in its spline's first two images.
_OVERSAMPLING = 4  # At so many frequencies for each tap, a response can be interpolated closely.
_STENCIL = np.arange(-3, 5)[:, None]
_STENCIL_WEIGHTS = np.array([-1, 7, -21, 35, -35, 21, -7, 1])[:, None] / 5040


def smooth_step(x: Floats, sharpness: float) -> Floats:
    """An error function, stretched to go from exactly 0 at x = 0 to exactly 1 at x = 1."""
    from scipy.special import erf  # Other engines are spared its import.

    step: Floats = 0.5 + 0.5 * erf(sharpness * np.clip(2 * x - 1, -1, 1)) / erf(sharpness)
    return step


def _halved(rate: float, least: float) -> float:
    """The rate, halved as often as leaves it at least so high."""
    return math.ldexp(rate, -math.floor(math.log2(rate / least) + 1e-9))


def _rotated(numbers: Numbers, first: int) -> Numbers:
    """They begin at this index. This costs a fraction of what np.roll does."""
    return np.concatenate([numbers[first:], numbers[:first]])


class Doubling(NamedTuple):
    """A binomial filter that takes numbers to a grid of twice their rate, and stops their image.

    For a level it turns a B-spline's coefficients into those of the same spline on the finer grid.
    """

    rate: float  # of the finer grid
    centre: float
    order: int  # It is odd.

    @property
    def taps(self) -> Numbers:
        lags = np.arange(self.order + 1)
        binomials = [math.comb(self.order, lag) for lag in range(self.order + 1)]
        weights: Numbers = np.array(binomials) / 2 ** (self.order - 1)
        if self.centre:
            weights = weights * np.exp(2j * np.pi * (self.centre / self.rate % 1) * lags)
        return weights


class Grid(NamedTuple):
    """The points of a filter's output. Its normals lie on every second one.

    So it can hold a range of frequencies of half its rate. That of a level lies around 0, and
    that of a narrow band around the band's centre.
    """

    rate: float
    top_rate: float
    centre: float = 0.0
    host: "Grid | None" = None  # of the level or the wider band to which a band is added

    @property
    def is_level(self) -> bool:
        return self.host is None

    def band(self, low: float, high: float) -> "Grid":
        """The coarsest grid for these frequencies. A level leaves them to the slowest that can
        hold them, which saves bringing them all the way up by themselves."""
        host = self
        if self.is_level:
            host = Grid(min(_halved(self.rate, 4 * high), self.rate), self.top_rate)
        rate = min(_halved(host.rate, 2 * (high - low)), host.rate / 2)
        return Grid(rate, self.top_rate, (low + high) / 2, host)

    def doublings(self) -> list[Doubling]:
        """Those that lead from this grid to its host's; or for a level, to the top."""
        count = round(math.log2((self.host.rate if self.host else self.top_rate) / self.rate))
        doublings = []
        for done in range(1, count + 1):
            order = _LEVEL_ORDER
            if self.host:
                image = math.tan(math.pi / 2 ** (done + 2))  # at the band's edge, for order 1
                order = min(order, math.ceil(math.log(_FAINT_IMAGE, image)) | 1)
            doublings.append(Doubling(math.ldexp(self.rate, done), self.centre, order))
        return doublings

    def frequencies(self, size: int) -> Floats:
        """Those of a transform of this size, ascending."""
        if self.is_level:
            bins = np.arange(size // 2 + 1, dtype=np.float64)
        else:
            bins = np.arange(-size // 2, size // 2, dtype=np.float64)
            bins += round(self.centre / self.rate * size)
        return bins * (self.rate / size)

    def transform(self, numbers: Numbers) -> Numbers:
        """The FFT, at the `frequencies`."""
        from scipy import fft

        if self.is_level:
            return np.asarray(fft.rfft(numbers))
        return _rotated(fft.fft(numbers), self._first_bin(numbers.size))

    def invert(self, spectrum: Numbers) -> Numbers:
        from scipy import fft

        if self.is_level:
            return np.asarray(fft.irfft(spectrum))
        return np.asarray(fft.ifft(_rotated(spectrum, -self._first_bin(spectrum.size))))

    def _first_bin(self, size: int) -> int:
        """The place of the lowest of the `frequencies` in the FFT's own order."""
        return 0 if self.is_level else (round(self.centre / self.rate * size) - size // 2) % size

    def response(self, taps: Numbers, size: int) -> Floats:
        """That of taps whose middle one is at lag 0. It is real, as they are symmetric."""
        half = taps.size // 2
        padded = np.zeros(size, taps.dtype)
        padded[:half] = taps[half:]
        padded[-half:] = taps[:half]
        return np.ascontiguousarray(self.transform(padded).real)

    def interpolate(self, response: Floats, f: Floats) -> Floats:
        """A response between its bins, by Lagrange's polynomial through eight of them."""
        size = 2 * (response.size - 1) if self.is_level else response.size
        places = f / self.rate * size
        below = np.floor(places)
        distances = places - below - _STENCIL
        distances[distances == 0] = 1e-30
        weights = distances.prod(axis=0) / distances * _STENCIL_WEIGHTS
        bins = below.astype(np.int64) + _STENCIL
        if self.is_level:  # Its response is even, and only one half is held.
            response = np.concatenate([response, response[-2:0:-1]])
        else:
            bins -= self._first_bin(size)
        values: Floats = (weights * response.take(bins % size)).sum(axis=0)
        return values

    def gain(self, f: Floats) -> Floats:
        """What turns a response into the root of the one-sided PSD of the noise that it gives."""
        # Of a band's complex numbers, only the real part is kept in the end.
        return self._droop(f) / math.sqrt(self.rate if self.is_level else 2 * self.rate)

    def _droop(self, f: Floats) -> Floats:
        if self.host:
            droop = self.host._droop(f)
            rates, _, orders = np.array(self.doublings()).T
            cosines = np.cos(np.pi * (f - self.centre) / rates[:, None])
            return np.asarray(droop * np.exp(orders @ np.log(np.abs(cosines))))
        # The product of a level's cosines has a closed form.
        top = np.sinc(f / self.top_rate)
        droop = top**lib.NOISE_BANK_SPLINE_ORDER
        if self.rate < self.top_rate:
            droop *= (np.sinc(f / self.rate) / top) ** _LEVEL_ORDER
        return np.asarray(droop)


@dataclass(frozen=True, eq=False)
class Filter:
    """A level or a narrow band, with the narrower bands that it leaves to other filters."""

    grid: Grid
    taps: Numbers  # Their number is even. The middle one is at lag 0, and the first is 0.
    stream: int  # of normals; a band may take the next one too
    bands: tuple["Filter", ...]
    allows_single_precision: bool  # Its rounding would be far below the filter's own error.

    @property
    def reach(self) -> tuple[float, float]:
        """The frequencies between which it has any power to speak of."""
        if self.grid.is_level:
            return 0.0, _IMAGE_REACH * self.grid.rate
        return max(self.grid.centre - self.grid.rate / 2, 0), self.grid.centre + self.grid.rate / 2

    @functools.cached_property
    def _response(self) -> Floats:
        return self.grid.response(self.taps, _OVERSAMPLING * self.taps.size)

    def psd(self, f: Floats) -> Floats:
        """That of its own noise, without its bands."""
        low, high = self.reach
        is_heard = (f >= low) & (f < high)
        heard = f[is_heard]
        amplitudes = self.grid.interpolate(self._response, heard) * self.grid.gain(heard)
        density = np.zeros(f.shape)
        density[is_heard] = amplitudes**2
        return density

    def family(self) -> Iterator["Filter"]:
        """Itself, its bands, and theirs."""
        yield self
        for band in self.bands:
            yield from band.family()


@dataclass(frozen=True, eq=False)
class Bank:
    """The levels that have any power, from the top down; and the lines, which are bands."""

    f_max: float
    levels: tuple[Filter, ...]
    lines: tuple[Filter, ...]

    @property
    def rate(self) -> float:
        return POINTS_PER_CYCLE * self.f_max

    @property
    def filters(self) -> list[Filter]:
        return [each for own in (*self.levels, *self.lines) for each in own.family()]
