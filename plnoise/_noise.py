"""Noise in one line: a `PowerLaw` whose band and level are chosen from the times."""

import functools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._engine import terms as _terms
from ._engine.native import WATCH, Floats, check, doubles, ffi, lib
from ._engine.sampling import MAX_VALUES, check_ensemble, sample
from ._estimates.increments import golden_fractions
from ._input.arguments import ensemble_shape, whole
from ._input.schedule import Schedule
from .models import PowerLaw, Size, check_frequency
from .models.elementary import check_rms
from .models.matching import spaced
from .seeds import Seed

_MOST_SUMMED = 30_000  # So many even times are summed in C sooner than their lags in NumPy.
_EXACT_LAGS = 2000
_SORTED_STEPS = 1000  # fewer are sorted sooner than a partition is set up
_MANY_TIMES = 20_000
_SURVEYED = np.append(0, golden_fractions(1000))  # No pattern of gaps keeps step with these.
_CLEAR_MAJORITY = 0.7
_MOST_PAIRS = 1000**2

# Typed, so that a value of a type which is refused never finds an equal one's model.
_remembered_law = functools.lru_cache(16, typed=True)(PowerLaw)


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
    band_limited: bool = False,
    errors: ArrayLike | None = None,
    exposure: Any = None,
) -> Floats:
    r"""
    Make Gaussian power-law noise at the given times.

    This samples a `PowerLaw`, whose one-sided PSD is

    .. math:: S(f) = \mathrm{level} \cdot f^{-\alpha}

    Parameters
    ----------
    times : array_like of shape (n,), or int
        Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
        repeat. A whole number n means the times 0 to n - 1.
    alpha : float, default 1.0
        The spectral index, from -2 to 6. Above 2 the noise is 0 at the earliest time.
    level : float, optional
        The PSD at f = 1, in (unit of the values)^2 per unit of frequency. The default is 1,
        unless `rms` is given.
    rms : float, optional
        In place of `level`, the size of the noise in the unit of the values. A record's variance
        about its own mean is then ``rms**2`` on average, before any errors or exposure. No record
        is rescaled, so single ones scatter about that.
    f_min : float, optional
        The lowest frequency at which the law must hold, in cycles per unit of time. It is no
        cut-off. The default is 1 / (the span of the times).
    f_max : float, optional
        The Nyquist frequency of the sampling, in cycles per unit of time. The default is
        1 / (2 times the median positive step).
    seed : int, SeedSequence, BitGenerator or Generator, optional
        The same seed gives the same values. A NumPy generator advances, so two calls with it are
        independent. The default is fresh entropy.
    size : int or tuple of int, optional
        The number of independent rows. The default is one row, with no axis of its own.
    workers : int, default 1
        Threads that share the rows, or one long row at uneven times; -1 uses every core. The
        values are the same.
    band_limited : bool, default False
        Smooth the noise beyond `f_max`, so that samples 1 / (2 `f_max`) apart keep the spectrum
        within 3% up to 0.7 `f_max`. By default they keep it up to `f_max` / 8, and aliasing lifts
        it by at most 3 times above that.
    errors : float or array_like of shape (n,), optional
        The standard deviation of independent Gaussian errors to add, in the unit of the values.
        The default is none.
    exposure : float or array_like of shape (n,), optional
        Each value is the exact mean over an interval of this length, centred on its time.
        Intervals may overlap. By default a value is that at an instant.

    Returns
    -------
    ndarray
        The values, in the order of the times. Their shape is ``(n,)`` or ``(*size, n)``.

    Raises
    ------
    ValueError
        If both `level` and `rms` are given, if a time is not finite, or if all the times are
        equal and the band is not given.

    See Also
    --------
    PowerLaw : The model, with its theory, and a band that does not depend on the times.

    Notes
    -----
    If the times are too few to leave room between the two defaults, the band is the octave below
    `f_max`. One time, or none, counts as one step of 1. With fewer than two distinct times a record
    has no spread, and `rms` is that of the process itself.

    Examples
    --------
    >>> times = [0.0, 0.4, 3.1, 3.2, 9.0]
    >>> plnoise.noise(times, alpha=1.5, rms=0.1, seed=1).shape
    (5,)
    >>> rows = plnoise.noise(times, alpha=1.5, rms=0.1, seed=1, size=10_000)
    >>> round(float(rows.var(axis=1).mean() ** 0.5), 2)
    0.1
    """
    schedule = Schedule(times_or_count(times, size), None, errors, exposure)
    model = choose_power_law(schedule, alpha, level, rms, f_min, f_max, band_limited)
    return sample(model._parts, schedule, seed, size, workers)


def times_or_count(times: Any, size: Size) -> Any:
    """A whole number n stands for the times 0 to n - 1."""
    if isinstance(times, int | np.integer) and not isinstance(times, np.timedelta64):
        count = whole("times, as a number of samples,", times, 0, MAX_VALUES)
        if size is not None:  # The times alone may take gigabytes.
            check_ensemble(math.prod(ensemble_shape(size)), count)
        return np.arange(float(count))
    if type(times) is tuple and len(times) == 2 and all(type(n) is int and n > 0 for n in times):
        warnings.warn(
            f"{times} is taken as two times, not as a shape. For {times[0]} rows of {times[1]} "
            f"samples, give {times[1]} and size={times[0]}; for two times, give a list",
            stacklevel=3,
        )
    return times


class EvenGrid(NamedTuple):
    """Evenly spaced times, which may be too many to hold."""

    span: float
    length: int


def choose_power_law(
    times: Schedule | EvenGrid,
    alpha: float,
    level: float | None,
    rms: float | None,
    f_min: float | None,
    f_max: float | None,
    band_limited: bool = False,
) -> PowerLaw:
    """With the default band where none is given, and the level that `rms` asks for."""
    if level is not None and rms is not None:
        raise ValueError(
            f"give level (the PSD at f = 1) or rms (in the unit of the values), not both: "
            f"level={level!r}, rms={rms!r}"
        )
    if isinstance(times, Schedule):
        times = _as_grid(times)
    band = _choose_band(times, f_min, f_max)
    is_plain = type(alpha) in (int, float) and type(level) in (int, float, type(None))
    make = _remembered_law if is_plain and type(band_limited) is bool else PowerLaw
    model = make(alpha, *band, 1.0 if level is None else level, band_limited)
    if rms is None:
        return model
    rms = check_rms("rms", rms)
    variance = _record_variance(model, times) or _own_variance(model)
    return make(alpha, *band, rms**2 / variance, band_limited)


def default_band(times: Schedule | EvenGrid) -> tuple[float, float]:
    return _choose_band(_as_grid(times) if isinstance(times, Schedule) else times, None, None)


def _own_variance(model: PowerLaw) -> float:
    """For fewer than two distinct times, which have no spread. Of black noise, its rate's."""
    if model._wanders:
        return float(model._source.terms[:, _terms.VARIANCE].sum())
    return float(model.autocovariance(0))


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
    """What is not given follows from the span and the median step."""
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
    span = distinct.item(-1) - distinct.item(0)
    if distinct.size > _MANY_TIMES and (usual := _usual_step(times)):
        return span, usual
    steps = distinct[1:] - distinct[:-1]
    lower, upper = (steps.size - 1) // 2, steps.size // 2
    if steps.size < _SORTED_STEPS:
        steps.sort()
    else:
        steps.partition([lower, upper])
    return span, (steps.item(lower) + steps.item(upper)) / 2


def _usual_step(times: Schedule) -> float | None:
    """The median, if a survey finds most steps to be alike, as on a grid with gaps."""
    places = (_SURVEYED * (times.distinct.size - 1)).astype(np.intp)
    steps = times.distinct[places + 1] - times.distinct[places]
    middle = float(np.median(steps))
    departures = steps[np.abs(steps - middle) <= times.slack(middle)] - middle
    if departures.size < _CLEAR_MAJORITY * steps.size:
        return None
    return middle + float(departures.mean())


def _record_variance(model: PowerLaw, times: Schedule | EvenGrid) -> float:
    """The expected variance of a record about its own mean."""
    modes = model._modes
    if isinstance(times, Schedule):
        ordered = times.given if times.places is None else np.sort(times.given)
    elif modes is not None and 1 < times.length <= _MOST_SUMMED:
        ordered = np.arange(times.length, dtype=np.float64) * (times.span / (times.length - 1))
    else:
        return _even_record_variance(model, times)
    if modes is None:
        return _paired_variance(model, ordered)
    variance = ffi.new("double *")
    check(lib.noise_record_variance(modes, doubles(ordered), ordered.size, variance, WATCH))
    return float(variance[0])


def _paired_variance(model: PowerLaw, ordered: Floats) -> float:
    """From the structure function at every pair of times, or at a stratified million of them."""
    count = ordered.size
    distances = np.arange(1, count)
    if count**2 > 2 * _MOST_PAIRS:
        distances = np.unique(
            np.r_[np.geomspace(1, count - 1, 500), np.linspace(1, count - 1, 300)].round()
        ).astype(int)
    lags, weights = [], []
    widths = np.diff(np.r_[0.5, (distances[1:] + distances[:-1]) / 2, count - 0.5])
    for distance, width in zip(distances.tolist(), widths, strict=True):
        pairs = count - distance
        taken = min(pairs, 2 * _MOST_PAIRS // distances.size)
        starts = ((np.arange(taken) + 0.5) * (pairs / taken)).astype(int)
        lags.append(ordered[starts + distance] - ordered[starts])
        weights.append(np.full(taken, width * pairs / taken))
    lag, weight = np.concatenate(lags), np.concatenate(weights)
    lag, weight = lag[lag > 0], weight[lag > 0]
    if not lag.size:
        return 0.0
    # Blue noise has a kink at its own step.
    grid = np.union1d(spaced(max(lag.min(), 1e-100), max(lag.max(), 1e-99), 60), 0.5 / model.f_max)
    logs = np.log(np.maximum(model.structure_function(grid), 1e-300))
    return float(weight @ np.exp(np.interp(np.log(lag), np.log(grid), logs))) / count**2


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
