"""Narrow peaks, lifted off a spectrum so that what remains needs only short filters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..native import Floats
from .filters import FADE
from .target import MirroredTarget

_REACH = 0.005  # A peak is compared with the density at this part of its frequency to either side.
_HEIGHTS = (0.2, 2.0)  # It must stand so high in the logarithm; or higher, where there are many.
_MOST_LINES = 16
_WIDEST = 0.04  # A line reaches at most this part of its frequency to either side.
_FAINT = 0.002  # It ends where it adds no more than this part to the density.
_LOG_OF_ZERO = -1e4


class Line(NamedTuple):
    """All that lies above the chord between two points of the density's logarithm."""

    low: float
    high: float
    log_at_low: float
    log_at_high: float

    def chord(self, f: Floats) -> Floats:
        return np.interp(f, (self.low, self.high), (self.log_at_low, self.log_at_high))


def continuum(f: Floats, density: Floats, lines: Sequence[Line]) -> Floats:
    """The density without these lines. The frequencies ascend."""
    rest = density.copy()
    starts = f.searchsorted([line.low for line in lines]).tolist()
    stops = f.searchsorted([line.high for line in lines]).tolist()
    for line, start, stop in zip(lines, starts, stops, strict=True):
        if start < stop:
            under = rest[start:stop]
            np.minimum(under, np.exp(line.chord(f[start:stop])), out=under)
    return rest


def find_lines(target: MirroredTarget) -> list[Line]:
    """Among the landmarks. A line near f_max has its mirror image too."""
    f = target.landmarks[target.landmarks < target.f_max]
    if not f.size:
        return []
    below, logs, above = (_log(target.density(f * (1 + side * _REACH))) for side in (-1, 0, 1))
    heights = logs - np.maximum(below, above)
    is_peak = np.r_[False, (logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]), False][: f.size]
    for least in _HEIGHTS:
        peaks = np.flatnonzero(is_peak & (heights > least))
        if peaks.size <= _MOST_LINES:
            break
    else:
        return []
    lines: list[Line] = []
    is_free = np.ones(f.size, bool)
    for peak in peaks[np.argsort(-heights[peaks], kind="stable")].tolist():
        if is_free[peak]:
            first, last = _feet(f, logs, is_free, peak)
            is_free[first + 1 : last] = False
            lines.append(Line(f.item(first), f.item(last), logs.item(first), logs.item(last)))
    lines = [line for line in lines if line.high - line.low < 4 * _WIDEST * line.high]
    twice = 2 * target.f_max
    near_the_top = [line for line in lines if line.high > (1 - FADE) * target.f_max]
    return lines + [
        Line(twice - line.high, twice - line.low, line.log_at_high, line.log_at_low)
        for line in near_the_top
    ]


def _log(density: Floats) -> Floats:
    logs = np.full(density.size, _LOG_OF_ZERO)
    return np.log(density, out=logs, where=density > 0)


def _feet(f: Floats, logs: Floats, is_free: NDArray[np.bool_], peak: int) -> tuple[int, int]:
    """Where the slopes of a peak end: at the continuum, in a dip, or at another line."""
    start, stop = np.searchsorted(f, f[peak] * np.array([1 - _WIDEST, 1 + _WIDEST]))
    ends = [max(min(start, peak - 1), 0), min(max(stop - 1, peak + 1), f.size - 1)]
    heights = logs - np.interp(f, f[ends], logs[ends])

    def foot(step: int, end: int) -> int:
        at = peak + step
        while at != end and heights[at] > _FAINT and is_free[at + step]:
            if heights[at + step] >= heights[at] and heights[at] < _HEIGHTS[0]:
                break
            at += step
        return at

    return foot(-1, ends[0]), foot(1, ends[1])
