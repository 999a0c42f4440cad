"""Samples that are not one instant: means over exposures, and the differences of blue noise.

The engine steps from edge to edge of all the windows. An edge is held as two floats, so that a
window keeps its length however large its time.
"""

import numpy as np
from numpy.typing import NDArray

from ..seeds import Key
from . import terms as _terms
from .engines import start_stepping
from .native import Floats, lib
from .sources import GaussianSource

_INSTANT = 1e-22  # of the shortest decay time: a mean over it is a value, to rounding


def sample_windows(
    source: GaussianSource, key: Key, rows: int, times: Floats, exposure: Floats | None
) -> Floats:
    """A row of values for each of `rows`: means over the exposures, or blue differences."""
    high, low = times, np.zeros(times.size)
    if source.delay:
        high, low = _both_sides(high, low, source.delay)
    if exposure is None:
        steps, places = _steps_between(high, low, np.full(times.size, source.delay))
        values = start_stepping(source, key, rows, averaged=False)(np.r_[0.0, steps])[:, places]
    else:
        least = np.maximum(_INSTANT / source.terms[:, _terms.RATE].max(), 1e-28 * np.abs(high))
        lengths = np.maximum(np.resize(exposure, high.size), least)
        steps, places = _steps_between(*_both_sides(high, low, lengths), lengths)
        means = start_stepping(source, key, rows, averaged=True)(steps)
        starts, stops = np.split(places, 2)
        if (stops - starts == 1).all():
            values = means[:, starts]
        else:
            values = _sums(means * steps, starts, stops) / _sums(steps, starts, stops)
    return values[:, times.size :] - values[:, : times.size] if source.delay else values


def _add_exactly(a: Floats, b: Floats | float) -> tuple[Floats, Floats]:
    """The rounded sum, and what rounding took from it (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _both_sides(high: Floats, low: Floats, length: Floats | float) -> tuple[Floats, Floats]:
    """All the starts, then all the ends."""
    half = np.broadcast_to(length / 2, high.shape)
    total, rest = _add_exactly(np.r_[high, high], np.r_[-half, half])
    return _add_exactly(total, rest + np.r_[low, low])


def _steps_between(high: Floats, low: Floats, lengths: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """The steps between the distinct edges, and each edge's place among those."""
    order = np.lexsort((low, high))
    steps = np.diff(high[order]) + np.diff(low[order])
    # An end and a start that only rounding parts are one edge, so an even grid stays even.
    is_end, owners = order >= lengths.size, lengths[order % lengths.size]
    slack = lib.NOISE_EVEN_TOLERANCE * np.minimum(owners[1:], owners[:-1])
    is_new = steps > np.where(is_end[1:] != is_end[:-1], slack, 0)
    places = np.empty(order.size, np.intp)
    places[order] = np.r_[0, np.cumsum(is_new)]
    return steps[is_new], places


def _sums(parts: Floats, starts: NDArray[np.intp], stops: NDArray[np.intp]) -> Floats:
    """Differences of a running sum, whose rounding is summed too."""
    running, lost = np.zeros((2, *parts.shape[:-1], parts.shape[-1] + 1))
    np.cumsum(parts, axis=-1, out=running[..., 1:])
    np.cumsum(_add_exactly(running[..., :-1], parts)[1], axis=-1, out=lost[..., 1:])
    total: Floats = running[..., stops] - running[..., starts]
    total += lost[..., stops] - lost[..., starts]
    return total
