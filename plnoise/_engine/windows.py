"""Means over windows that may overlap, and blue noise's differences at any times.

The engine steps from edge to edge of all the windows. An edge is held as two floats, so that a
window keeps its length however large its time. `exposures.py` has the quicker special cases.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._input.times import add_exactly
from ..seeds import Key
from . import terms as _terms
from .bank.reader import Reader
from .engines import GaussianEngine
from .native import Floats, lib
from .sources import BankSource, GaussianSource

Places: TypeAlias = NDArray[np.intp]

INSTANT = 1e-22  # of the shortest decay time: a mean over it is a value, to rounding
_MOST_EXPOSED_POINTS = 1e11
_KEPT = 1e-7  # of a mean's innovation: the most that rounding may take in a running integral


def sample_windows(
    source: GaussianSource, key: Key, rows: int, times: Floats, exposure: Floats | None
) -> Floats:
    """A row of values for each of `rows`: means over the exposures, or blue differences."""
    high, low = _both_sides(times, None, source.delay) if source.delay else (times, None)
    if exposure is None:
        assert low is not None
        steps, places = _steps_between(high, low, np.full(times.size, source.delay))
        values = _step(source, key, rows, np.r_[0.0, steps])[:, places]
    else:
        least = np.maximum(INSTANT / source.terms[:, _terms.RATE].max(), 1e-28 * np.abs(high))
        lengths = np.maximum(np.resize(exposure, high.size), least)
        steps, places = _steps_between(*_both_sides(high, low, lengths), lengths)
        is_coarse = _is_coarse(source.terms, lengths.min(), steps.sum())
        average = _average_by_integral if is_coarse else _average_by_steps
        values = average(source, key, rows, steps, *np.split(places, 2))
    return values[:, times.size :] - values[:, : times.size] if source.delay else values


def _step(
    source: GaussianSource, key: Key, rows: int, steps: Floats, *, averaged: bool = False
) -> Floats:
    engine = GaussianEngine.start(source, key, rows, averaged=averaged)
    return engine.step(steps, np.empty((rows, steps.size)))


def average_bank(
    source: BankSource, key: Key, rows: int, times: Floats, exposure: Floats
) -> Floats:
    """The same for a filter bank, which reads only the steps that lie within some exposure."""
    network = source.network
    lengths = np.maximum(exposure, np.maximum(INSTANT / network.rate, 1e-28 * np.abs(times)))
    high, low = _both_sides(times, None, lengths)
    source.check_span(float(np.abs(high - times[0]).max()))
    steps, places = _steps_between(high, low, lengths)
    starts, stops = np.split(places, 2)
    opened = np.bincount(starts, minlength=steps.size + 1) - np.bincount(stops)
    covered = np.flatnonzero(np.cumsum(opened))
    if (points := steps[covered].sum() * network.rate * rows) > _MOST_EXPOSED_POINTS:
        raise ValueError(
            f"these exposures cover about {points:.3g} of the filter bank's points, over the limit "
            f"of {_MOST_EXPOSED_POINTS:g}: lower f_max, which such long means hardly feel"
        )
    edges = np.empty((2, steps.size + 1))
    edges[:, places] = high, low
    reader, means = Reader(network, network.new_supply()), np.zeros((rows, steps.size))
    for row in range(rows):
        reader.select(key.of_row(row), float(times[0]))
        means[row, covered] = reader.means(edges[0, covered], edges[1, covered], steps[covered])
    return _means_over_windows(means, steps, starts, stops)


def _is_coarse(terms: Floats, shortest: float, span: float) -> bool:
    """Whether these are relaxations, whose integral over the span resolves every window."""
    if not _terms.are_relaxations(terms, 0).all():
        return False
    shares = terms[:, _terms.VARIANCE] / terms[:, _terms.VARIANCE].max()
    decays = terms[:, _terms.RATE] * shortest
    renewed = shares @ np.minimum(decays, 1 / decays) / shares.sum()
    return bool(renewed > _KEPT and _KEPT * shortest * math.sqrt(renewed) > 1e-16 * span)


def _average_by_integral(
    source: GaussianSource, key: Key, rows: int, steps: Floats, starts: Places, stops: Places
) -> Floats:
    """The integral is black noise, whose steps have a closed form."""
    integrated, steps = source.terms.copy(), np.r_[0.0, steps]
    integrated[:, _terms.ORDER] = 1
    integral = _step(GaussianSource(integrated), key, rows, steps)
    elapsed = np.cumsum(steps)
    means: Floats = integral.take(stops, axis=1) - integral.take(starts, axis=1)
    means /= elapsed[stops] - elapsed[starts]
    return means


def _average_by_steps(
    source: GaussianSource, key: Key, rows: int, steps: Floats, starts: Places, stops: Places
) -> Floats:
    means = _step(source, key, rows, steps, averaged=True)
    return _means_over_windows(means, steps, starts, stops)


def _means_over_windows(means: Floats, steps: Floats, starts: Places, stops: Places) -> Floats:
    """From those over each step."""
    if (stops - starts == 1).all():
        return means[:, starts]
    return _sums(means * steps, starts, stops) / _sums(steps, starts, stops)


def _both_sides(high: Floats, low: Floats | None, length: Floats | float) -> tuple[Floats, Floats]:
    """All the starts, then all the ends."""
    total, rest = add_exactly(high, np.array([[-0.5], [0.5]]) * length)
    if low is not None:
        total, rest = add_exactly(total, rest + low)
    return total.ravel(), rest.ravel()


def _steps_between(high: Floats, low: Floats, lengths: Floats) -> tuple[Floats, Places]:
    """The steps between the distinct edges, and each edge's place among those."""
    order = np.argsort(high, kind="stable")
    steps = np.diff(high[order]) + np.diff(low[order])
    if steps.min() < 0:  # some edges differ only in their low parts
        order = np.lexsort((low, high))
        steps = np.diff(high[order]) + np.diff(low[order])
    # An end and a start that only rounding parts are one edge, so an even grid stays even.
    is_new = steps > lib.NOISE_EVEN_TOLERANCE * lengths.max()
    near = np.flatnonzero(~is_new)
    (is_end, owner), (is_next_end, next_owner) = (
        np.divmod(order[near + after], lengths.size) for after in (0, 1)
    )
    slack = lib.NOISE_EVEN_TOLERANCE * np.minimum(lengths[owner], lengths[next_owner])
    is_new[near] = steps[near] > np.where(is_end != is_next_end, slack, 0)
    places = np.zeros(order.size, np.intp)
    places[order[1:]] = np.cumsum(is_new)
    return steps[is_new], places


def _sums(parts: Floats, starts: Places, stops: Places) -> Floats:
    """Differences of a running sum, whose rounding is summed too."""
    running, lost = np.zeros((2, *parts.shape[:-1], parts.shape[-1] + 1))
    np.cumsum(parts, axis=-1, out=running[..., 1:])
    np.cumsum(add_exactly(running[..., :-1], parts)[1], axis=-1, out=lost[..., 1:])
    total: Floats = running[..., stops] - running[..., starts]
    total += lost[..., stops] - lost[..., starts]
    return total
