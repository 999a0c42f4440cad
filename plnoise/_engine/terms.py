"""Gaussian noise as a table, with a row for each `struct noise_term` of csrc/fast/noise_fast.h."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .native import CData, Floats, check, doubles, ffi, lib

RATE, OMEGA, VARIANCE, SKEW, ORDER, POLES = range(6)
WIDTH: int = POLES + lib.NOISE_MAX_ORDER
NONE: Floats = np.empty((0, WIDTH))

_TERMS = ffi.typeof("struct noise_term[]")


def make(
    rates: ArrayLike,
    variances: ArrayLike,
    *,
    omegas: ArrayLike = 0.0,
    skews: ArrayLike = 0.0,
    poles: Sequence[float] = (),
) -> Floats:
    terms = np.zeros((np.size(rates), WIDTH))
    terms[:, RATE], terms[:, OMEGA] = rates, omegas
    terms[:, VARIANCE], terms[:, SKEW] = variances, skews
    terms[:, ORDER : POLES + len(poles)] = len(poles), *poles
    return terms


def from_modes(modes: CData) -> Floats:
    """Of a `struct noise_modes`."""
    terms = np.zeros((modes.count, WIDTH))
    terms[:, RATE] = np.frombuffer(ffi.buffer(getattr(modes, "lambda")), count=modes.count)
    terms[:, VARIANCE] = np.frombuffer(ffi.buffer(modes.variance), count=modes.count)
    if modes.integrated:
        terms[:, ORDER] = 1
    return terms


def pointer(terms: Floats) -> CData:
    return ffi.from_buffer(_TERMS, terms)


def are_relaxations(terms: Floats, order: int) -> NDArray[np.bool_]:
    """Order 0 for plain ones, 1 for their integrals."""
    chosen: NDArray[np.bool_] = (terms[:, ORDER] == order) & (terms[:, POLES] == 0)
    chosen &= terms[:, OMEGA] == 0
    return chosen


def wanders(terms: Floats) -> bool:
    return bool(((terms[:, ORDER] > 0) & (terms[:, POLES] == 0)).any())


def count_states(terms: Floats) -> int:
    return int(lib.noise_state_size(pointer(terms), len(terms)))


def require_in_range(terms: Floats) -> Floats:
    variances = terms[:, VARIANCE]
    if not (variances.min() >= 1e-300 and variances.max() <= 1e300):
        raise ValueError(
            "this level, over this band, makes a variance beyond the range of a float64: take "
            "other units for the times or the values"
        )
    return terms


def psd(terms: Floats, omega: Floats) -> Floats:
    """One-sided, with a row for each angular frequency and a column for each term."""
    rate, turn, variance, skew, order = terms.T[:POLES]
    omega = omega[:, None]
    squared, own = omega**2, rate**2 + turn**2
    density: Floats = ((1 - skew) * squared + (1 + skew) * own) / (rate**2 + (omega + turn) ** 2)
    density *= 4 * rate / (rate**2 + (omega - turn) ** 2) * variance
    for index in range(int(order.max())):
        density /= np.where(order > index, terms[:, POLES + index] ** 2 + squared, 1)
    return density


def transitions(terms: Floats, steps: Floats) -> tuple[Floats, Floats, float]:
    """For each step the state's change and its noise's covariance; and the state's unit."""
    size, amplitude = count_states(terms), ffi.new("double *")
    change, renewal = np.empty((2, steps.size, size, size))
    arrays = doubles(steps), steps.size, doubles(change), doubles(renewal)
    check(lib.noise_transitions(pointer(terms), len(terms), *arrays, amplitude))
    return change, renewal, amplitude[0]
