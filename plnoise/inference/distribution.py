"""Gaussian surrogates, reshaped to have the record's distribution of values.

This is Schreiber and Schmitz's iteration, on the values in order of time. It takes turns between
giving a surrogate the record's values, rank for rank, and giving it back the amplitudes of its own
cosine transform. Those are first scaled so that each octave has the record's power: otherwise no
series could have both.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._kalman.likelihood import Process
from .._kalman.record import Codes, Record

_ROUNDS = 20
_LOWEST_OCTAVE = 4  # its first frequency; lower ones go with it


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
        times, mean = np.concatenate([self.times, other.times]), np.concatenate([self.mean, other.mean])
        return Sampling(times, np.concatenate(errors), groups, mean)


class _Group(NamedTuple):
    recorded: NDArray[np.intp]  # the places, in order of time, at which the record has a value
    others: NDArray[np.intp]
    values: Floats  # the record's, sorted


def reshape(noise: Floats, sampling: Sampling, recorded: NDArray[np.intp], record: Record, process: Process) -> None:
    """Turns each row of Gaussian noise into a surrogate. The record stands at `recorded`."""
    from scipy.fft import dct, idct  # only here, to spare every other use its import

    order = np.argsort(sampling.times, kind="stable")
    known, variances = np.full(order.size, np.nan), np.full(order.size, math.inf)
    known[recorded], variances[recorded] = record.values, record.variances
    known, mean, is_unknown = known[order], sampling.mean[order], np.isnan(known[order])
    groups = _split(known, None if sampling.groups is None else sampling.groups[order])
    octaves = np.log2(np.maximum(np.arange(order.size), _LOWEST_OCTAVE)).astype(np.intp)
    for row in noise.reshape(-1, order.size):
        gaussian, filled = row[order], known - mean
        if is_unknown.any():  # the record, as it might have been at the other times too
            missed = np.where(is_unknown, 0, filled - gaussian)[None]
            process.smooth(sampling.times[order], variances[order], missed, None)
            filled = np.where(is_unknown, gaussian + missed[0], filled)
        transform, own = dct(gaussian), dct(filled)
        transform[0] = own[0]
        gains = np.sqrt(np.bincount(octaves[1:], own[1:] ** 2)[octaves] / np.bincount(octaves[1:], transform[1:] ** 2)[octaves])
        amplitudes = np.abs(transform) * gains
        for _ in range(_ROUNDS):
            transform[1:] = np.copysign(amplitudes[1:], transform[1:])
            shaped = _by_rank(mean + idct(transform), groups)
            transform = dct(shaped - mean)
        row[order] = shaped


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
