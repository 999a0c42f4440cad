"""Mean squared increments, in bins of log lag from the median step to a fifth of the span."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.times import step_range

_BINS = 16
_LONGEST = 1 / 5  # Beyond this part of the span, a lag has too few separate stretches.
_PAIRS = 64  # So many in a bin give Gaussian noise's mean square to a fifth.
_FEWEST_PAIRS = 12  # A bin with fewer is left out.
_STARTS = 1024  # The pairs are sampled from those that start at so many of the times.
_CELLS = 2  # Times within a lag over this count as one start, which blurs the lag by a quarter.
_AT_ONCE = 4096  # So many starts stay in the cache.
_ROUNDING = 1e-12  # A total under this part of the running sums has lost its digits.


def golden_fractions(count: int) -> Floats:
    """Spread evenly from 0 to 1, yet in step with no period."""
    multiples = np.arange(1, count + 1, dtype=np.float64) * (math.sqrt(5) - 1) / 2
    return multiples - np.floor(multiples)


def distinct_places(places: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    """In ascending order. To mark them among all `size` is quicker than to sort them."""
    is_chosen = np.zeros(size, bool)
    is_chosen[places] = True
    return np.flatnonzero(is_chosen)


def spread_among(size: int, most: int) -> NDArray[np.intp]:
    """All the places, or else about `most` of them."""
    if size <= most:
        return np.arange(size)
    return distinct_places((golden_fractions(most) * size).astype(np.intp), size)


class Pairs(NamedTuple):
    """A row for each bin that has pairs of times."""

    edges: Floats
    earlier: NDArray[np.intp]  # These index the times of a sample of the bin's pairs.
    later: NDArray[np.intp]

    @property
    def lags(self) -> Floats:
        return np.sqrt(self.edges[:, 0] * self.edges[:, 1])

    def sampled(self, rows: Floats) -> Floats:
        """Of each row, from the sample. That serves Gaussian noise, which has no rare jumps."""
        columns = np.ascontiguousarray(rows.T)
        squares = np.empty((len(self.edges), len(rows)))
        for at, (earlier, later) in enumerate(zip(self.earlier, self.later, strict=True)):
            changes = columns[later] - columns[earlier]
            squares[at] = np.einsum("ij,ij->j", changes, changes) / _PAIRS
        return squares.T

    def exact(self, times: Floats, rows: Floats) -> Floats:
        """Of each row, from all the pairs. Their sum of (a - b)^2 follows from running sums."""
        step = _even_step(times)
        sums, squares = np.zeros((2, len(rows), times.size + 1))
        centred = rows - rows.mean(axis=1, keepdims=True)
        np.cumsum(centred, axis=1, out=sums[:, 1:])
        np.cumsum(np.square(centred, out=centred), axis=1, out=squares[:, 1:])
        totals = np.zeros((len(rows), len(self.edges)))
        counts = np.zeros(len(self.edges))
        for offset in range(0, times.size, _AT_ONCE):
            bins, first, last = _runs(times[offset : offset + _AT_ONCE], self.edges[:, 0] / _CELLS)
            first = first + offset
            last = last + offset
            middles = (times[first] + times[last - 1]) / 2
            low, high = (_places(times, step, middles + edge[bins]) for edge in self.edges.T)
            starts = last - first
            partners = high - low
            counts += np.bincount(bins, starts * partners, counts.size)
            for total, its_sums, its_squares in zip(totals, sums, squares, strict=True):
                parts = (its_squares[last] - its_squares[first]) * partners
                parts += (its_squares[high] - its_squares[low]) * starts
                parts -= 2 * (its_sums[last] - its_sums[first]) * (its_sums[high] - its_sums[low])
                total += np.bincount(bins, parts, counts.size)
        has_digits = totals > _ROUNDING * squares[:, -1:] * np.sqrt(counts)
        means: Floats = totals / np.maximum(counts, 1)
        return means if has_digits.all() else np.where(has_digits, means, self.sampled(rows))


def _even_step(times: Floats) -> float | None:
    least, greatest = step_range(times)
    is_even = (greatest - least) * times.size < least / _STARTS
    return float(times[-1] - times[0]) / (times.size - 1) if is_even else None


def _places(times: Floats, step: float | None, wanted: Floats) -> NDArray[np.intp]:
    """As np.searchsorted, which an even grid does not need."""
    if step is None:
        return np.searchsorted(times, wanted)
    return np.asarray(np.minimum(np.ceil((wanted - times[0]) / step), times.size), np.intp)


def _runs(times: Floats, lengths: Floats) -> tuple[NDArray[np.intp], ...]:
    """For each length, the runs of times that share a cell of it: which length, and their ends."""
    cells = np.floor(times / lengths[:, None])
    begins = np.ones(cells.shape, bool)
    np.not_equal(cells[:, 1:], cells[:, :-1], out=begins[:, 1:])
    places = np.flatnonzero(begins)
    which = places // times.size
    first = places - which * times.size
    return which, first, first + np.diff(places, append=cells.size)


def choose_pairs(times: Floats, step: float) -> Pairs:
    """The sample is even among the pairs of each bin."""
    longest = max((times[-1] - times[0]) * _LONGEST, 2 * step)
    # The first edge is a little short, so that rounding leaves no step out.
    edges = np.geomspace(step * (1 - 1 / _STARTS), longest, _BINS + 1)
    starts = spread_among(times.size, _STARTS)
    reached = np.searchsorted(times, times[starts] + edges[:, None])
    counts = np.diff(reached, axis=0)
    bins = np.flatnonzero(counts.sum(axis=1) >= _FEWEST_PAIRS)
    ends = np.cumsum(counts[bins])
    totals = counts[bins].sum(axis=1, keepdims=True)
    places = (np.arange(_PAIRS) + golden_fractions(_PAIRS)) / _PAIRS
    chosen = np.cumsum(totals, axis=0) - totals + (places * totals).astype(np.intp)
    owners = np.searchsorted(ends, chosen, "right")
    later = reached[bins + 1].ravel()[owners] - (ends[owners] - chosen)
    return Pairs(np.c_[edges[bins], edges[bins + 1]], starts[owners % starts.size], later)
