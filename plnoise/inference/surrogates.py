"""Noise like a record: Gaussian at its level, or reshaped to have its values.

To reshape, after Schreiber and Schmitz, a surrogate takes turns between being given the record's
values, rank for rank, and being given the record's power in each octave. The octaves are those of
the cosine transform of the values in order of time, which holds their increments at every lag.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import sampling
from .._engine.native import Floats
from .._engine.threads import count_workers, run_all
from .._estimates.increments import Pairs
from .._estimates.moments import members
from .._input.schedule import Schedule
from .._kalman.likelihood import Process
from .._kalman.record import Codes, Record
from ..models import Model, Size
from ..seeds import Seed

_PILOT_VALUES = 20_000  # Reshaped surrogates differ little, so a few long ones speak for all.
_FEWEST_PILOTS, _MOST_PILOTS = 5, 40
_NEAR_ENOUGH = 1.8  # A reshaping will do if it leaves the increments within this factor.
_ROWS_AT_ONCE = 8  # They share the smoother's gains, and are few enough to share among threads.


class Reshaping(NamedTuple):
    rounds: int
    smoothing: float  # Quantiles are averaged over this part of the ranks.


# After five rounds, further ones change the increments by a few per cent. A record that wanders has
# a lumpy histogram by chance, and on another path the lumps would become jumps unless smoothed. A
# very smooth record at uneven times is roughened by any round at all.
_RESHAPINGS = [Reshaping(rounds, smoothing) for rounds in (5, 0) for smoothing in (0, 0.05, 0.3)]


class Sampling(NamedTuple):
    """Times, and how each is measured."""

    times: Floats
    errors: Floats | None
    groups: Codes | None
    mean: Floats

    def joined(self, other: "Sampling") -> "Sampling":
        errors = [np.zeros(s.times.size) if s.errors is None else s.errors for s in (self, other)]
        groups = None
        if self.groups is not None and other.groups is not None:
            groups = np.concatenate([self.groups, other.groups])
        times = np.concatenate([self.times, other.times])
        mean = np.concatenate([self.mean, other.mean])
        return Sampling(times, np.concatenate(errors), groups, mean)

    def draw(self, model: Model, seed: Seed, size: Size, workers: int) -> Floats:
        schedule = Schedule(self.times, seed, self.errors)
        values = sampling.sample(model._parts, schedule, seed, size, workers)
        values += self.mean
        return values


class Fitted(NamedTuple):
    model: Model
    record: Record  # It has the errors that the fit found.
    own: Sampling  # It is that of the values that were fitted, in order of time.


def set_levels(values: Floats, record: Record) -> None:
    """Shifts each group of each row to the record's own mean. The rows are at the given times."""
    known = record.in_given_order(record.values)
    for places in members(record.groups, known.size):
        if (is_known := ~np.isnan(known[places])).any():
            own = slice(None) if record.groups is None else places
            level = values[..., own].mean(axis=-1, keepdims=True, where=is_known)
            values[..., own] += known[places][is_known].mean() - level


class _Group(NamedTuple):
    recorded: NDArray[np.intp]  # At these places, in order of time, the record has a value.
    others: NDArray[np.intp]
    quantiles: Floats


class Reshaper:
    """For surrogates at the times of a `Sampling`, in which the record stands at `recorded`."""

    def __init__(
        self, fitted: Fitted, asked: Sampling, recorded: NDArray[np.intp], reshaping: Reshaping
    ) -> None:
        (self.model, record, _), (self.rounds, self.smoothing) = fitted, reshaping
        self.asked, self.order = asked, np.argsort(asked.times, kind="stable")
        known, variances = np.full(self.order.size, np.nan), np.full(self.order.size, math.inf)
        known[recorded], variances[recorded] = record.values, record.variances
        self.times, self.mean = asked.times[self.order], asked.mean[self.order]
        self.known, self.variances = known[self.order], variances[self.order]
        self.groups = []
        codes = None if asked.groups is None else asked.groups[self.order]
        for places in members(codes, known.size):
            is_known = ~np.isnan(self.known[places])
            quantiles = _smoothed(np.sort(self.known[places[is_known]]), self.smoothing)
            self.groups.append(_Group(places[is_known], places[~is_known], quantiles))
        self.octaves = np.r_[0, 2 ** np.arange((known.size - 1).bit_length())]

    def draw(self, seed: Seed, size: Size, workers: int) -> Floats:
        values = self.asked.draw(self.model, seed, size, workers)
        rows = values.reshape(-1, self.order.size)
        tasks = [rows[at : at + _ROWS_AT_ONCE] for at in range(0, len(rows), _ROWS_AT_ONCE)]
        run_all(self._reshape, tasks, count_workers(workers))
        return values

    def _reshape(self, rows: Floats) -> None:
        """In place. Where the record has no value, each row has it as it might have been."""
        gaussian = np.take(rows, self.order, axis=1)
        filled = np.broadcast_to(self.known, rows.shape)
        if (is_unknown := np.isnan(self.known)).any():
            missed = np.where(is_unknown, 0, self.known - gaussian)
            Process(self.model._parts).smooth(self.times, self.variances, missed, None)
            filled = np.where(is_unknown, gaussian + missed, self.known)
        for row, start, record in zip(rows, gaussian, filled, strict=True):
            row[self.order] = self._iterate(start, record)

    def _iterate(self, shaped: Floats, record: Floats) -> Floats:
        from scipy.fft import dct, idct  # It is imported here, to spare every other use.

        own, lengths = dct(record - self.mean), np.diff(self.octaves, append=record.size)
        wanted = np.add.reduceat(own**2, self.octaves)
        for _ in range(self.rounds):
            transform = dct(shaped - self.mean, overwrite_x=True)
            powers = np.add.reduceat(transform**2, self.octaves)
            transform *= np.repeat(np.sqrt(wanted / np.where(powers > 0, powers, 1)), lengths)
            transform[0] = own[0]
            shaped = self._by_rank(self.mean + idct(transform, overwrite_x=True))
        return shaped if self.rounds else self._by_rank(shaped)

    def _by_rank(self, values: Floats) -> Floats:
        """The recorded times settle a rising function, which the other times share."""
        result = values.copy()  # A group whose values were all left out as wild stays Gaussian.
        for recorded, others, quantiles in self.groups:
            order = recorded[_rank_order(values[recorded])]
            result[order] = quantiles
            between = np.r_[order, others] if self.smoothing else others
            if between.size and order.size:
                own = _smoothed(values[order], self.smoothing)
                result[between] = np.interp(values[between], own, quantiles)
        return result


def _rank_order(values: Floats) -> NDArray[np.intp]:
    """np.argsort, several times faster: the values are sorted with their places in their last
    bits. Those that differ only there count as equal."""
    last_bits = (1 << values.size.bit_length()) - 1
    keys = (values - values[:1]).view(np.int64)
    keys &= ~last_bits
    keys |= np.arange(values.size)
    keys.view(np.float64).sort()
    return (keys & last_bits).astype(np.intp, copy=False)


def _smoothed(quantiles: Floats, share: float) -> Floats:
    """Means over that share of the ranks, which narrows towards the ends to keep the tails."""
    if not (share and quantiles.size):
        return quantiles
    ranks = np.arange(quantiles.size)
    reach = np.minimum(np.minimum(ranks, ranks[::-1]) // 2, int(share * ranks.size / 2))
    sums = np.append(0, np.cumsum(quantiles - quantiles[0]))
    means: Floats = (sums[ranks + reach + 1] - sums[ranks - reach]) / (2 * reach + 1)
    return means + float(quantiles[0])


def choose_reshaping(
    fitted: Fitted, pairs: Pairs, increments: Floats
) -> tuple[Reshaping, Floats, Floats]:
    """The first that keeps the record's `increments`, or else the nearest; and a few surrogates
    of it at the times that have values, with their own increments."""
    own = fitted.own
    size = min(max(_PILOT_VALUES // own.times.size, _FEWEST_PILOTS), _MOST_PILOTS)
    trials, factors, is_seen = [], [], increments > 0
    for reshaping in _RESHAPINGS:
        pilots = Reshaper(fitted, own, np.arange(own.times.size), reshaping).draw(0, size, 1)
        theirs = pairs.exact(own.times, pilots)
        ratios = np.median(theirs, axis=0)[is_seen] / increments[is_seen]
        factor = max(ratios.max(initial=1), 1 / max(ratios.min(initial=1), np.finfo(float).tiny))
        if factor <= _NEAR_ENOUGH:
            return reshaping, pilots, theirs
        trials.append((reshaping, pilots, theirs))
        factors.append(factor)
    # The first has the record's very values, so another must be clearly nearer.
    factors[0] /= math.sqrt(_NEAR_ENOUGH)
    return trials[int(np.argmin(factors))]
