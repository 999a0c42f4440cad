"""Noise in one line: a `PowerLaw` whose band and level are chosen from the times."""

import math
from typing import Any, NamedTuple

import numpy as np

from ._arguments import real
from ._native import WATCH, Floats, check, doubles, ffi, lib
from ._sampling import Schedule, sample
from .models import PowerLaw, Size, check_frequency
from .seeds import Seed

_MIN_RMS, _MAX_RMS = 1e-60, 1e60
_EXACT_LAGS = 2000


def noise(
    times: Any,
    alpha: float = 1.0,
    *,
    level: float | None = None,
    rms: float | None = None,
    f_min: float | None = None,
    f_max: float | None = None,
    seed: Seed = None,
    size: Size = None,
    workers: int = 1,
) -> Floats:
    """Gaussian noise with the one-sided PSD `level * f**-alpha`, at the given times.

    Args:
        times: In any order, with repeats. Dates and quantities count in seconds.
        alpha: The spectral index, 0 to 4. Above 2 the noise is 0 at the earliest time.
        level: The PSD at f = 1. The default is 1.
        rms: Instead of `level`: makes a record's variance about its own mean `rms**2` on
            average. No realisation is rescaled by its own statistics.
        f_min: The default is 1 / span.
        f_max: The default is 1 / (2 * median positive step).
        seed, size, workers: As for `Model.sample`.

    Returns:
        The values, of shape `(len(times),)` or `(*size, len(times))`.
    """
    schedule = Schedule(times)
    model = fit_power_law(schedule, alpha, level, rms, f_min, f_max)
    return sample(model._parts, schedule, seed, size, workers)


class EvenGrid(NamedTuple):
    """Evenly spaced times, which may be too many to hold."""

    span: float
    length: int


def fit_power_law(
    times: Schedule | EvenGrid,
    alpha: float,
    level: float | None,
    rms: float | None,
    f_min: float | None,
    f_max: float | None,
) -> PowerLaw:
    if level is not None and rms is not None:
        raise ValueError(
            f"give level (the PSD at f = 1) or rms (in the unit of the values), not both: "
            f"level={level!r}, rms={rms!r}"
        )
    if isinstance(times, Schedule):
        times = _as_grid(times)
    band = _choose_band(times, f_min, f_max)
    model = PowerLaw(alpha, *band, 1.0 if level is None else level)
    if rms is None:
        return model
    rms = real("rms", rms, _MIN_RMS, _MAX_RMS, "in the unit of the values")
    # Fewer than two distinct times have no spread: there rms is that of the process.
    variance = _record_variance(model, times) or float(model._modes.variances.sum())
    return PowerLaw(alpha, *band, rms**2 / variance)


def _as_grid(times: Schedule) -> Schedule | EvenGrid:
    length = times.given.size
    if length < 2:
        return EvenGrid(0.0, length)
    if times.distinct.size < length or not times.is_even:
        return times
    return EvenGrid(float(times.distinct[-1] - times.distinct[0]), length)


def _choose_band(
    times: Schedule | EvenGrid, f_min: float | None, f_max: float | None
) -> tuple[float, float]:
    low = None if f_min is None else check_frequency("f_min", f_min)
    high = None if f_max is None else check_frequency("f_max", f_max)
    if low is not None and high is not None:
        return low, high
    span, step = _span_and_step(times)
    if high is None:
        high = check_frequency("the default f_max, 1 / (2 * median step)", 1 / (2 * step))
    if low is None:
        # Three even times or fewer leave no room between the two defaults.
        low = high / 2 if f_max is None and span <= 2.000001 * step else 1 / span
        low = check_frequency("the default f_min, 1 / span", low)
    if not low < high:
        raise ValueError(
            f"f_min = {low:g} must be below f_max = {high:g} (cycles per unit of time); "
            f"{'f_min' if f_min is None else 'f_max'} is the default for these times, so give both"
        )
    return low, high


def _span_and_step(times: Schedule | EvenGrid) -> tuple[float, float]:
    """One time or none count as one step of 1."""
    if isinstance(times, EvenGrid):
        return (times.span, times.span / (times.length - 1)) if times.length > 1 else (1.0, 1.0)
    distinct = times.distinct
    if distinct.size < 2:
        raise ValueError(
            "the times are all equal, so they imply no band: give f_min and f_max "
            "(cycles per unit of time)"
        )
    span = float(distinct[-1] - distinct[0])
    steps = distinct[1:] - distinct[:-1]
    middle = [(steps.size - 1) // 2, steps.size // 2]
    steps.partition(middle)
    return span, float(steps[middle[0]] + steps[middle[1]]) / 2


def _record_variance(model: PowerLaw, times: Schedule | EvenGrid) -> float:
    """The expected variance of a record about its own mean."""
    if isinstance(times, EvenGrid):
        return _even_record_variance(model, times)
    ordered = times.given if times.places is None else np.sort(times.given)
    variance = ffi.new("double *")
    modes = model._source.struct
    check(lib.noise_record_variance(modes, doubles(ordered), ordered.size, variance, WATCH))
    return float(variance[0])


def _even_record_variance(model: PowerLaw, grid: EvenGrid) -> float:
    """The sum over lags k of (n - k) D(k step) / n^2, in constant memory.

    Past the first lags the terms are smooth, and the sum is their integral.
    """
    count = grid.length
    lags = np.arange(1.0, min(count, _EXACT_LAGS + 1))
    weights = np.ones(lags.size)
    if count > _EXACT_LAGS + 1:
        nodes, shares = np.polynomial.legendre.leggauss(64)
        first = _EXACT_LAGS + 0.5
        span = math.log((count - 0.5) / first)
        far = first * np.exp(span * (nodes + 1) / 2)
        lags, weights = np.r_[lags, far], np.r_[weights, shares * far * span / 2]
    terms = weights * (count - lags) * model.structure_function(lags * _span_and_step(grid)[1])
    return float(terms.sum()) / max(count, 1) ** 2
