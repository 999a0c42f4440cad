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
    terms = np.empty((modes.count, WIDTH))
    check(lib.noise_modes_as_terms(modes, pointer(terms)))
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


_MOST_POLES = 16  # This is MAX_STAGES, of csrc/fast/gaussian/system.h.


def explain_refusal(terms: Floats) -> str:
    """Why the C library takes these terms for no state space."""
    states = len(terms) + np.count_nonzero(terms[:, OMEGA])
    if states > lib.NOISE_MAX_STATES:
        return (
            f"this model has {states} states, over the limit of {lib.NOISE_MAX_STATES}: take fewer "
            "terms, or narrower bands"
        )
    # Terms whose poles begin alike share those poles.
    filters = {tuple(term[POLES : POLES + int(term[ORDER])]) for term in terms}
    poles = len({chain[:length] for chain in filters for length in range(1, len(chain) + 1)})
    if poles > _MOST_POLES:
        return (
            f"this model has {poles} distinct poles, over the limit of {_MOST_POLES}: take fewer "
            "steep terms, or give them one f_min"
        )
    return "a rate or a variance of this model is beyond the range of the filter: take other units"


def require_in_range(terms: Floats) -> Floats:
    variances = terms[:, VARIANCE]
    if not (variances.min() >= 1e-300 and variances.max() <= 1e300):
        raise ValueError(
            "this level, over this band, makes a variance beyond the range of a float64: take "
            "other units for the times or the values"
        )
    return terms


def psd(terms: Floats, omega: Floats, spacing: float = 0.0, aliases: int = 0) -> Floats:
    """One-sided, with a row for each angular frequency and a column for each term.

    It is summed over so many aliases on either side, which lie `spacing` apart.
    """
    spectra = np.empty((len(terms), omega.size))
    frequencies = doubles(np.ascontiguousarray(omega)), omega.size, spacing, aliases
    lib.noise_term_spectra(pointer(terms), len(terms), *frequencies, doubles(spectra))
    return spectra.T


def transitions(terms: Floats, steps: Floats) -> tuple[Floats, Floats, float]:
    """For each step the state's change and its noise's covariance; and the state's unit."""
    size, amplitude = count_states(terms), ffi.new("double *")
    change, renewal = np.empty((2, steps.size, size, size))
    arrays = doubles(steps), steps.size, doubles(change), doubles(renewal)
    check(lib.noise_transitions(pointer(terms), len(terms), *arrays, amplitude))
    return change, renewal, amplitude[0]
