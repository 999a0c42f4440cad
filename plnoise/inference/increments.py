"""Mean squared increments in bins of log lag, from a fixed sample of the pairs of times."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats

_BINS = 16
_PAIRS = 64  # in a bin
_FEWEST_PAIRS = 12
_MOST_STARTS = 1024


class Pairs(NamedTuple):
    lags: Floats  # the middle of each bin that has pairs
    earlier: NDArray[np.intp]  # indices into the times, with a row for each bin
    later: NDArray[np.intp]
    starts: NDArray[np.intp]
    reached: NDArray[np.intp]  # by each start, at the bins' lower edges; and at their upper ones

    def mean_squares(self, values: Floats) -> Floats:
        """The times go along the first axis, and so do the bins."""
        changes = values[self.later] - values[self.earlier]
        result: Floats = np.einsum("ij...,ij...->i...", changes, changes) / _PAIRS
        return result

    def over_all_pairs(self, values: Floats) -> Floats:
        """The same without the sampling, which would miss rare jumps; by running sums."""
        centred = values - values.mean()
        sums, squares = (np.append(0, np.cumsum(each)) for each in (centred, centred**2))
        (low, high), own = self.reached, centred[self.starts]
        totals = (squares[high] - squares[low]).sum(axis=1) - 2 * (sums[high] - sums[low]) @ own
        totals += (high - low) @ own**2
        has_digits = totals > 1e-12 * squares[-1] * math.sqrt(own.size)
        return np.where(has_digits, totals / (high - low).sum(axis=1), self.mean_squares(values))


def golden_fractions(count: int) -> Floats:
    """Spread evenly from 0 to 1, yet in step with no period."""
    return np.arange(1, count + 1, dtype=np.float64) * 0.6180339887498949 % 1


def choose_pairs(times: Floats, step: float) -> Pairs:
    """Evenly from all the pairs in each bin, from the median step to a fifth of the span."""
    edges = np.geomspace(0.999 * step, max((times[-1] - times[0]) / 5, 2 * step), _BINS + 1)
    starts = np.arange(times.size)
    if times.size > _MOST_STARTS:
        starts = np.unique((golden_fractions(_MOST_STARTS) * times.size).astype(np.intp))
    reached = np.searchsorted(times, times[starts] + edges[:, None])
    counts = np.diff(reached, axis=0)
    bins = np.flatnonzero(counts.sum(axis=1) >= _FEWEST_PAIRS)
    ends, totals = np.cumsum(counts[bins]), counts[bins].sum(axis=1, keepdims=True)
    places = (np.arange(_PAIRS) + golden_fractions(_PAIRS)) / _PAIRS
    chosen = np.cumsum(totals, axis=0) - totals + (places * totals).astype(np.intp)
    owners = np.searchsorted(ends, chosen, "right")
    later = reached[bins + 1].ravel()[owners] - (ends[owners] - chosen)
    lags, earlier = np.sqrt(edges[bins] * edges[bins + 1]), starts[owners % starts.size]
    return Pairs(lags, earlier, later, starts, reached[[bins, bins + 1]])
