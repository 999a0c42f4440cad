"""Random models and cadences, and what each model's formula alone says of a record's changes."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import mpmath
import numpy as np

import plnoise
from support import oracle

F_MAX = 0.5
_PER_DECADE = 400  # points of the integral over frequency


class Case(NamedTuple):
    model: plnoise.Model
    order: int  # of the differences, so that they owe little to what lies below the band
    bounds: Callable  # on the variance of (weights . values), from the times and the exposure


def _log_uniform(rng, least, most):
    return float(np.exp(rng.uniform(math.log(least), math.log(most))))


def _response(f, times, weights, exposure):
    """|sum of w exp(2 pi i f t)|^2. Ripples that are too fine for the integral are faded out."""
    lags = times - times[0]
    power = np.abs(np.expm1(2j * math.pi * f[:, None] * lags) @ weights) ** 2
    cycles = f[:, None] * np.abs(lags[:, None] - lags).ravel()
    is_fine = cycles.max(axis=1) > 1
    ripples = np.cos(2 * math.pi * cycles[is_fine]) * np.exp(-((cycles[is_fine] / 20) ** 4))
    power[is_fine] = np.maximum(ripples @ np.outer(weights, weights).ravel(), 0)
    return power * np.sinc(f * (exposure or 0)) ** 2


def _integral(formula, low, high):
    """As a function of the times, the weights and the exposure."""
    edges = np.geomspace(low, high, math.ceil(_PER_DECADE * math.log10(high / low)) + 1)
    f = np.sqrt(edges[1:] * edges[:-1])
    powers = formula(f) * np.diff(edges)
    return lambda *change: powers @ _response(f, *change)


def _within_band(formula, f_min):
    """The manual promises 3% up to f_max / 8, and at most 3 times the formula above that. Outside
    the band it promises nothing, so the bounds allow anything from 0 to a generous sequel."""
    core = _integral(formula, f_min, F_MAX / 8)
    below, top = _integral(formula, f_min / 1e3, f_min), _integral(formula, F_MAX / 8, F_MAX)
    above = _integral(lambda f: formula(F_MAX) / (1 + (f / 4 / F_MAX) ** 2), F_MAX, 1e9)

    def bounds(*change):
        sure = core(*change)
        return 0.97 * sure, 1.03 * sure + 3 * (below(*change) + top(*change) + above(*change))

    return bounds


def _order_for(alpha):
    return 1 if alpha < 2.4 else 2 if alpha < 4.4 else 3


def _power_law(rng):
    alpha, f_min = rng.uniform(-2, 6), _log_uniform(rng, 1e-9, 1e-4)
    is_limited = bool(alpha > 0 and rng.random() < 0.3)
    model = plnoise.PowerLaw(alpha, f_min, F_MAX, band_limited=is_limited)
    return Case(model, _order_for(alpha), _within_band(lambda f: f**-alpha, f_min))


def _bend(rng):
    low = rng.uniform(0, 2)
    high, bend = rng.uniform(low, 6), _log_uniform(rng, 1e-4, 0.03)
    model = plnoise.BendingPowerLaw(low, high, bend, 1e-7, F_MAX, band_limited=rng.random() < 0.3)
    return Case(model, 1, _within_band(lambda f: f**-low / (1 + (f / bend) ** (high - low)), 1e-7))


def _smooth_spectrum(rng):
    """A steep knee, perhaps over a floor. Those that go to the filter bank are drawn again."""
    while True:
        knee, slope = _log_uniform(rng, 1e-4, 0.01), rng.choice([4, 6, rng.uniform(3, 6)])
        floor = 0 if rng.random() < 0.7 else (knee / 0.05) ** slope

        def formula(f, knee=knee, slope=slope, floor=floor):
            return floor + 1 / (1 + (f / knee) ** slope)

        model = plnoise.Spectrum(formula, knee / 30, F_MAX, band_limited=rng.random() < 0.3)
        if model.engine == "state space":
            return Case(model, 1, _within_band(formula, knee / 30))


def _relaxation(rng):
    alpha, slowest = rng.uniform(0, 4), _log_uniform(rng, 1e-14, 1e-2)
    beta0 = alpha - (1 if alpha <= 2 else 3)
    edges = np.geomspace(slowest, 1, 2000)
    rates = np.sqrt(edges[1:] * edges[:-1])
    shares = rates**-beta0 * np.diff(edges)

    def formula(f):
        squared = (2 * math.pi * f) ** 2
        density = 4 * (1 / (rates**2 + squared[:, None])) @ shares / (shares / rates).sum()
        return density / squared if alpha > 2 else density

    whole = _integral(formula, 1e-10, 1e10)

    def bounds(*change):
        variance = whole(*change)
        return 0.99 * variance, 1.01 * variance

    model = plnoise.Relaxation(alpha, slowest, 1, math.inf)
    return Case(model, _order_for(alpha), bounds)


def _exactly(rate, omega, skew):
    """For the autocovariance exp(-rate t) (cos(omega t) + skew rate / omega sin(omega t))."""
    source = SimpleNamespace(terms=np.array([[rate, omega, 1, skew, 0, 0, 0, 0]]), delay=0)

    def bounds(times, weights, exposure):
        with mpmath.workdps(60):
            variance = float(weights @ oracle.covariance(source, times, exposure) @ weights)
        return variance, variance

    return bounds


def _quality(rng):
    return 1e9 if rng.random() < 0.3 else _log_uniform(rng, 0.6, 1e9)


def _lorentzian(rng):
    f0 = _log_uniform(rng, 1e-4, 0.4)
    width = 1.001 * f0 / _quality(rng)
    return Case(plnoise.Lorentzian(f0, width, 1), 1, _exactly(math.pi * width, 2 * math.pi * f0, 0))


def _oscillator(rng):
    f0, quality = _log_uniform(rng, 1e-4, 0.4), _quality(rng)
    omega = 2 * math.pi * f0 * math.sqrt(1 - 0.25 / quality**2)
    return Case(plnoise.Oscillator(f0, quality, 1), 1, _exactly(math.pi * f0 / quality, omega, 1))


def _sum(rng):
    first, second = _smooth_spectrum(rng), _oscillator(rng)

    def bounds(*change):
        return np.add(first.bounds(*change), 1e-6 * np.array(second.bounds(*change)))

    return Case(first.model + 1e-3 * second.model, 1, bounds)


KINDS = [_smooth_spectrum, _power_law, _bend, _oscillator, _relaxation, _lorentzian, _sum]


def _steps(rng, count, kind):
    rare = rng.random(count) < 1e-3
    return {
        "even": lambda: np.ones(count),
        "Poisson": lambda: rng.exponential(size=count),
        "gapped grid": lambda: np.where(rare, rng.integers(2, 3000, count), 1.0),
        "bursts": lambda: np.where(rng.random(count) < 0.02, 50, 0.01) * rng.uniform(0.5, 1, count),
        "wild": lambda: 10 ** rng.uniform(-6, 1, count),
        "gaps before tiny steps": lambda: np.where(rare, 1e4, 1e-3 * rng.uniform(0.1, 1, count)),
    }[kind]()


CADENCES = ["Poisson", "even", "gaps before tiny steps", "bursts", "gapped grid", "wild"]


def random_record(number, count=100_000):
    """A case, its times, and an exposure or None. Every 42 numbers pair each kind with each
    cadence. The steps go down to 1 / 256 of the Nyquist step."""
    rng = np.random.default_rng(number)
    case = KINDS[number % len(KINDS)](rng)
    steps = _steps(rng, count, CADENCES[number % len(CADENCES)]) * 2.0 ** rng.integers(-8, 2)
    exposure = None
    if rng.random() < 0.3:
        exposure = float(rng.choice([steps.min(), np.median(steps)]))
    return case, np.cumsum(steps), exposure


def late_changes(times, order, lag, count=24):
    """Places and weights of differences near the record's end, over about `lag` samples each."""
    reach = max(count * order * min(lag, 100), 2000)
    for last in times.size - 1 - np.linspace(0, reach, count).astype(int):
        places = last - lag * np.arange(order, -1, -1)
        gaps = np.diff(times[places])
        if gaps.max() < 30 * gaps.min():  # Otherwise the integral would lose its digits.
            lags = times[places] - times[last]
            others = np.where(np.eye(order + 1), 1, lags[:, None] - lags)
            yield places, 1 / others.prod(axis=1)
