"""Gaussian noise, reshaped to have a record's values.

After Schreiber and Schmitz, a surrogate takes turns between being given the record's values, rank
for rank, and being given the record's power in each octave. The octaves are those of the cosine
transform of the values in order of time, which holds their increments at every lag.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._engine.threads import count_workers, run_all
from .._estimates.moments import members
from .._kalman.likelihood import Process
from ..models import Size
from ..seeds import Seed
from .solution import Sampling, Solution


class Reshaping(NamedTuple):
    """One way to reshape.

    Attributes
    ----------
    rounds : int
        How often the surrogate is given the record's power. After five rounds, further ones change
        the increments by a few per cent. Any round roughens a very smooth record at uneven times.
    smoothing : float
        The record's quantiles are averaged over this part of the ranks. A record that wanders has
        a lumpy histogram by chance, and on another path the lumps would become jumps.
    spares_noise : bool
        Whether the errors and the white noise stay out of the rounds. Otherwise they shrink
        wherever the ranks are squeezed together, as they are between a record's flares.
    """

    rounds: int
    smoothing: float
    spares_noise: bool = False


# Each set is tried in its order. The whole ones keep both the record's values and its power.
WHOLE_RESHAPINGS = (Reshaping(5, 0), Reshaping(5, 0, spares_noise=True))
PARTIAL_RESHAPINGS = (
    Reshaping(5, 0.05),
    Reshaping(5, 0.3),
    Reshaping(0, 0),
    Reshaping(0, 0.05),
    Reshaping(0, 0.3),
)


class _Group(NamedTuple):
    """`recorded` are the places at which the record has a value, and `others` are the rest."""

    recorded: NDArray[np.intp]
    others: NDArray[np.intp]


class _Distribution:
    """That of some values, in each group. Another series can be given it, rank for rank."""

    def __init__(self, values: Floats, groups: list[_Group], smoothing: float) -> None:
        self.groups = groups
        self.smoothing = smoothing
        self.quantiles = [_smoothed(np.sort(values[g.recorded]), smoothing) for g in groups]

    def give_to(self, values: Floats) -> Floats:
        """The recorded times settle a rising function, which the other times share."""
        result = values.copy()  # A group whose values were all left out as wild stays Gaussian.
        for (recorded, others), quantiles in zip(self.groups, self.quantiles, strict=True):
            order = recorded[_rank_order(values[recorded])]
            result[order] = quantiles
            between = np.concatenate([order, others]) if self.smoothing else others
            if between.size and order.size:
                own = _smoothed(values[order], self.smoothing)
                result[between] = np.interp(values[between], own, quantiles)
        return result


_ROWS_AT_ONCE = 8  # They share the smoother's gains, and are few enough to share among threads.


class Reshaper:
    """For surrogates at the times of a `Sampling`, in which the record stands at `recorded`.

    Its own arrays are in order of time. Where the record has no value, `known` is NaN and
    `variances` is infinite. They leave out any time at which the design, and so the mean, is
    missing.
    """

    def __init__(
        self, solution: Solution, asked: Sampling, recorded: NDArray[np.intp], reshaping: Reshaping
    ) -> None:
        self.model = solution.model
        self.process = Process(solution.model._state_parts)
        self.asked = asked
        self.reshaping = reshaping
        by_time = np.argsort(asked.times, kind="stable")
        self.order = by_time[np.isfinite(asked.mean[by_time])]
        self.times = asked.times[self.order]
        self.mean = asked.mean[self.order]
        count = self.order.size
        self.octaves = np.append(0, 2 ** np.arange((count - 1).bit_length()))

        known = np.full(asked.times.size, np.nan)
        known[recorded] = solution.record.values
        self.known = known[self.order]
        variances = np.full(asked.times.size, math.inf)
        variances[recorded] = solution.record.variances
        self.variances = variances[self.order]

        self.is_unknown = np.isnan(self.known)
        codes = None if asked.groups is None else asked.groups[self.order]
        self.groups = [
            _Group(places[~self.is_unknown[places]], places[self.is_unknown[places]])
            for places in members(codes, count)
        ]
        self.distribution = _Distribution(self.known, self.groups, reshaping.smoothing)

    def draw(self, seed: Seed, size: Size, workers: int) -> Floats:
        values = self.asked.draw(self.model, seed, size, workers)
        rows = values.reshape(-1, self.asked.times.size)
        tasks = [rows[at : at + _ROWS_AT_ONCE] for at in range(0, len(rows), _ROWS_AT_ONCE)]
        reshape = self._reshape_signals if self.reshaping.spares_noise else self._reshape
        run_all(reshape, tasks, count_workers(workers))
        return values

    def _reshape(self, rows: Floats) -> None:
        """In place. Where the record has no value, each row has it as it might have been."""
        gaussian = np.take(rows, self.order, axis=1)
        filled = np.broadcast_to(self.known, gaussian.shape)
        if self.is_unknown.any():
            missed = self._signal_in(self.known - gaussian)
            filled = np.where(self.is_unknown, self._within_extremes(gaussian + missed), self.known)
        for row, start, record in zip(rows, gaussian, filled, strict=True):
            row[self.order] = self._iterate(start, record, self.distribution)

    def _reshape_signals(self, rows: Floats) -> None:
        """In place. Each row's signal is made like the record's, and then gets its noise back."""
        gaussian = np.take(rows, self.order, axis=1)
        signals = self.mean + self._signal_in(gaussian - self.mean)
        record, distribution = self._records_signal
        for row, signal, noise in zip(rows, signals, gaussian - signals, strict=True):
            reshaped = self._iterate(signal, record, distribution)
            row[self.order] = self.distribution.give_to(reshaped + noise)

    @functools.cached_property
    def _records_signal(self) -> tuple[Floats, _Distribution]:
        """The signal in the record, and its distribution. All the rows share them."""
        signal = self.mean + self._signal_in((self.known - self.mean)[None])[0]
        signal = self._within_extremes(signal)
        return signal, _Distribution(signal, self.groups, smoothing=0)

    def _within_extremes(self, values: Floats) -> Floats:
        """A steep model may swing far out in a gap. No surrogate can, so none gets that power."""
        return np.clip(values, np.nanmin(self.known), np.nanmax(self.known))

    def _signal_in(self, rows: Floats) -> Floats:
        """The smoother's mean at every time, given each row at the recorded ones."""
        signals = np.where(self.is_unknown, 0, rows)
        self.process.smooth(self.times, self.variances, signals, None)
        return signals

    def _iterate(self, shaped: Floats, record: Floats, distribution: _Distribution) -> Floats:
        from scipy.fft import dct, idct  # It is imported here, to spare every other use.

        if not self.reshaping.rounds:
            return distribution.give_to(shaped)
        own = dct(record - self.mean)
        wanted = np.add.reduceat(own**2, self.octaves)
        lengths = np.diff(self.octaves, append=record.size)
        for _ in range(self.reshaping.rounds):
            transform = dct(shaped - self.mean, overwrite_x=True)
            powers = np.add.reduceat(transform**2, self.octaves)
            gains = np.sqrt(wanted / np.where(powers > 0, powers, 1))
            transform *= np.repeat(gains, lengths)
            transform[0] = own[0]
            shaped = distribution.give_to(self.mean + idct(transform, overwrite_x=True))
        return shaped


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
    from_an_end = np.minimum(ranks, ranks[::-1])
    reach = np.minimum(from_an_end // 2, int(share * ranks.size / 2))
    sums = np.append(0, np.cumsum(quantiles - quantiles[0]))
    means: Floats = (sums[ranks + reach + 1] - sums[ranks - reach]) / (2 * reach + 1)
    return means + float(quantiles[0])
