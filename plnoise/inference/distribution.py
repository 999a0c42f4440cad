"""Gaussian surrogates, reshaped to have the record's distribution of values.

After Schreiber and Schmitz, a surrogate takes turns between being given the record's values, rank
for rank, and being given the record's power in each octave. The octaves are those of the cosine
transform of the values in order of time, which holds their increments over any number of samples.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._kalman.likelihood import Process
from .._kalman.record import Codes, Record

PILOTS = 9  # surrogates for `soften`
_ROUNDS = 10
_SMOOTHINGS = (0.0, 0.03, 0.1, 0.3)
_ROUGHEST = 1.8  # times the record's mean squared step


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


class _Group(NamedTuple):
    recorded: NDArray[np.intp]  # the places, in order of time, at which the record has a value
    others: NDArray[np.intp]
    values: Floats  # the record's, sorted


class Reshaper:
    """For surrogates at the times of a `Sampling`, in which the record stands at `recorded`."""

    def __init__(
        self, sampling: Sampling, recorded: NDArray[np.intp], record: Record, process: Process
    ) -> None:
        self.order, self.process = np.argsort(sampling.times, kind="stable"), process
        known, variances = np.full(self.order.size, np.nan), np.full(self.order.size, math.inf)
        known[recorded], variances[recorded] = record.values, record.variances
        self.times, self.mean = sampling.times[self.order], sampling.mean[self.order]
        self.known, self.variances = known[self.order], variances[self.order]
        self.groups = _split(
            self.known, None if sampling.groups is None else sampling.groups[self.order]
        )
        self.octaves = np.log2(np.arange(1, self.order.size)).astype(np.intp)

    def soften(self, pilots: Floats) -> None:
        """A record that wanders has a lumpy histogram, by chance. Forced on another path, the lumps
        would become jumps. So its quantiles are smoothed as far as these surrogates need."""
        exact, is_known = self.groups, ~np.isnan(self.known)
        own = np.mean(np.diff(self.known[is_known]) ** 2)
        for share in _SMOOTHINGS:
            self.groups = [g._replace(values=_smoothed(g.values, share)) for g in exact]
            shaped = np.array([self._reshape_ordered(row[self.order]) for row in pilots])
            if np.median(np.mean(np.diff(shaped[:, is_known]) ** 2, axis=1)) <= _ROUGHEST * own:
                return

    def reshape(self, noise: Floats) -> None:
        """Turns each row of Gaussian noise into a surrogate, in place."""
        for row in noise.reshape(-1, self.order.size):
            row[self.order] = self._reshape_ordered(row[self.order])

    def _reshape_ordered(self, noise: Floats) -> Floats:
        from scipy.fft import dct, idct  # only here, to spare every other use its import

        filled = self.known - self.mean
        if (is_unknown := np.isnan(filled)).any():  # the record, as it might have been there
            missed = np.where(is_unknown, 0, filled - noise)[None]
            self.process.smooth(self.times, self.variances, missed, None)
            filled = np.where(is_unknown, noise + missed[0], filled)
        own = dct(filled)
        wanted, shaped = np.bincount(self.octaves, own[1:] ** 2), self.mean + noise
        for _ in range(_ROUNDS):
            transform = dct(shaped - self.mean)
            powers = np.bincount(self.octaves, transform[1:] ** 2)
            transform[1:] *= np.sqrt(wanted / np.where(powers > 0, powers, 1))[self.octaves]
            transform[0] = own[0]
            shaped = _by_rank(self.mean + idct(transform), self.groups)
        return shaped


def _smoothed(quantiles: Floats, share: float) -> Floats:
    """Means over that share of the ranks, which narrows towards the ends to keep the tails."""
    if not share:
        return quantiles
    ranks = np.arange(quantiles.size)
    reach = np.minimum(np.minimum(ranks, ranks[::-1]) // 2, int(share * ranks.size / 2))
    sums = np.append(0, np.cumsum(quantiles - quantiles[0]))
    means: Floats = (sums[ranks + reach + 1] - sums[ranks - reach]) / (2 * reach + 1)
    return means + float(quantiles[0])


def _split(known: Floats, codes: Codes | None) -> list[_Group]:
    codes = np.zeros(known.size, np.intp) if codes is None else codes
    groups = []
    for code in np.unique(codes):
        recorded = np.flatnonzero((codes == code) & ~np.isnan(known))
        others = np.flatnonzero((codes == code) & np.isnan(known))
        groups.append(_Group(recorded, others, np.sort(known[recorded])))
    return groups


def _by_rank(values: Floats, groups: list[_Group]) -> Floats:
    """The recorded times settle a rising function, which the other times share."""
    result = np.empty(values.size)
    for recorded, others, wanted in groups:
        order = recorded[np.argsort(values[recorded])]
        result[others] = np.interp(values[others], values[order], wanted)
        result[order] = wanted
    return result
