"""The spectra that models hand to the filter bank."""

import math
from collections.abc import Sequence

import numpy as np

from .._engine import terms as _terms
from .._engine.bank.target import Target
from .._engine.native import Floats

# Black noise is a random walk down to this part of its lowest knee, and flat below. A lesser part
# would make its offset larger, which costs digits.
_END_OF_WANDERING = 1 / 256
_WING_STEPS = 6  # So many landmarks span a factor 10 in the distance from a line.


def flattened(f: Floats, knee: float) -> Floats:
    """A frequency that is f well above the knee, and comes to rest at the knee below it."""
    greater = np.maximum(f, knee)
    flat: Floats = greater * (1 + (np.minimum(f, knee) / greater) ** 4) ** 0.25
    return flat


def target_of_terms(terms: Floats, f_max: float) -> Target:
    """The terms' own spectrum, in which an integral is given a slow decay."""
    rates = np.hypot(terms[:, _terms.RATE], terms[:, _terms.OMEGA])
    poles = terms[:, _terms.POLES :]
    slowest = min(rates.min(), poles[poles > 0].min(initial=math.inf))
    if _terms.wanders(terms):
        slowest *= _END_OF_WANDERING
        terms = terms.copy()
        terms[(terms[:, _terms.ORDER] > 0) & (poles[:, 0] == 0), _terms.POLES] = slowest

    def density(f: Floats) -> Floats:
        total: Floats = _terms.psd(terms, 2 * math.pi * f).sum(axis=1)
        return total

    lines = terms[terms[:, _terms.OMEGA] > terms[:, _terms.RATE]] / (2 * math.pi)
    marks = [_around_line(line[_terms.OMEGA], line[_terms.RATE]) for line in lines]
    return Target(density, f_max, slowest / (2 * math.pi), np.concatenate([[], *marks]))


def _around_line(centre: float, half_width: float) -> Floats:
    count = math.ceil(_WING_STEPS * math.log10(4 * centre / half_width))
    distances = np.geomspace(half_width / 4, centre, count)
    return np.concatenate([centre - distances, [centre], centre + distances])


def sum_of_targets(weights: Sequence[float], targets: Sequence[Target]) -> Target:
    def density(f: Floats) -> Floats:
        total = np.zeros(f.size)
        for weight, target in zip(weights, targets, strict=True):
            total += weight * target.density(f)
        return total

    landmarks = np.concatenate([each.landmarks for each in targets])
    return Target(density, targets[0].f_max, min(each.knee for each in targets), landmarks)
