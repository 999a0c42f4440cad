"""A model of time error from a measured Allan deviation."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ._engine.native import Floats
from ._input.arguments import TIME, reals
from .inference.result import FitWarning
from .models import Lorentzian, Relaxation, Superposition, Term, White
from .models.matching import non_negative_fit, spaced

_GOOD_ENOUGH = 0.05
_SLACK = 0.02  # of the variance, which leaving terms out may cost
_BETWEEN = 0.1  # the weight of points interpolated between the given ones


def from_allan_deviation(tau: ArrayLike, deviation: ArrayLike) -> Superposition:
    """
    Make the model of a clock's time error from its measured Allan deviation.

    The model is a sum of white phase noise and of relaxations in phase and in frequency, with
    oscillations if the curve needs them. It is meant for samples that lie the least `tau` apart.

    Parameters
    ----------
    tau : array_like of shape (n,)
        The averaging times, in seconds, in any order.
    deviation : array_like of shape (n,)
        The Allan deviation at each.

    Returns
    -------
    Superposition
        The model. Its values are time errors in seconds.

    Raises
    ------
    ValueError
        If the two differ in length or are empty, or if a number is not positive.

    Warns
    -----
    FitWarning
        If the nearest model misses a point by over 5%. It says where.

    See Also
    --------
    clock : A clock from its power-law coefficients.

    Examples
    --------
    >>> tau, measured = [1, 10, 100, 1000, 10_000], [3e-12, 6e-13, 8e-13, 3e-13, 1e-13]
    >>> model = plnoise.from_allan_deviation(tau, measured)
    >>> (model.allan_deviation(tau) / measured).round(1)
    array([1., 1., 1., 1., 1.])
    """
    taus = reals("tau", tau, 1e-20, 1e20, TIME, "s")
    deviations = reals("deviation", deviation, 1e-35, 1e25, "an Allan deviation")
    if taus.ndim != 1 or not taus.size or deviations.shape != taus.shape:
        raise ValueError(
            f"tau and deviation must be flat, alike and not empty, not {taus.shape} and "
            f"{deviations.shape}"
        )
    order = np.argsort(taus)
    taus, deviations = taus[order], deviations[order]

    rates = spaced(0.02 / taus[-1], 30 / taus[0], 4).tolist()
    candidates: list[Term] = [White(1), *(Relaxation(4, rate, 0, math.inf) for rate in rates)]
    candidates += [Lorentzian(0, rate / math.pi, 1) for rate in rates if rate * taus[0] < 3]
    model, misfits = _nearest(candidates, taus, deviations)
    if np.abs(misfits).max() > _GOOD_ENOUGH:
        centres = spaced(0.1 / taus[-1], 0.5 / taus[0], 24).tolist()
        candidates += [Lorentzian(f0, f0 / quality, 1) for f0 in centres for quality in (1, 4, 30)]
        model, misfits = _nearest(candidates, taus, deviations)
    worst = int(np.argmax(np.abs(misfits)))
    if abs(misfits[worst]) > _GOOD_ENOUGH:
        warnings.warn(
            f"no process has this Allan deviation; the nearest is off by {misfits[worst]:+.0%} at "
            f"tau = {taus[worst]:g}",
            FitWarning,
            stacklevel=2,
        )
    return model


def _nearest(
    candidates: list[Term], taus: Floats, deviations: Floats
) -> tuple[Superposition, Floats]:
    """The sum of few candidates that best follows the curve, and its relative misfits."""
    between = spaced(taus[0], taus[-1], 8)
    wanted = np.r_[deviations, np.exp(np.interp(np.log(between), np.log(taus), np.log(deviations)))]
    shares = np.column_stack(
        [(term.allan_deviation(np.r_[taus, between]) / wanted) ** 2 for term in candidates]
    )
    base = np.r_[np.ones(taus.size), np.full(between.size, _BETWEEN)]
    weights = base
    for _ in range(20):  # reweighted towards least squares in the logarithm
        amounts = non_negative_fit(shares, weights)
        ratios = shares @ amounts
        logs = np.log(ratios) + 1e-12
        weights = np.sqrt(weights * base * np.sqrt(logs / (np.exp(logs) * np.expm1(logs))))
    # Each term costs an engine, so every one that can go does, the faintest first.
    kept = amounts > 0
    for index in np.argsort(amounts * shares.max(axis=0))[np.count_nonzero(~kept) :]:
        fewer = kept & (np.arange(kept.size) != index)
        if fewer.any():
            trial = np.zeros(kept.size)
            trial[fewer] = non_negative_fit(shares[:, fewer], weights)
            logs = np.log(shares @ trial / ratios)
            if np.abs(logs[: taus.size]).max() <= _SLACK and np.abs(logs).max() <= 5 * _SLACK:
                kept, amounts = trial > 0, trial
    terms = [(math.sqrt(a), term) for a, term in zip(amounts, candidates, strict=True) if a > 0]
    return Superposition(tuple(terms)), np.sqrt(shares[: taus.size] @ amounts) - 1
