"""Second-order statistics of a sum of modes.

Each formula takes one argument a row and one mode a column, and gives the result for unit
variance. None subtracts nearly equal numbers.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre, polynomial

from .._native import Floats
from .._sources import Modes

Formula: TypeAlias = Callable[[Floats, Modes], Floats]
Bank: TypeAlias = tuple[float, Modes]  # a component's squared amplitude, and its modes

_TERMS_AT_ONCE = 1 << 16
# Taylor coefficients from z^0 on, good to rounding for z < 1.
_RAMP = [(-1) ** n / math.factorial(n) for n in range(2, 21)]
_WANDER = [0, 0, 0, *((-1) ** n * (4 - 2**n) / math.factorial(n) for n in range(3, 26))]


def evaluate(formula: Formula, banks: Iterable[Bank], argument: Floats) -> Floats:
    flat = argument.reshape(-1)
    total = np.zeros(flat.size)
    for weight, modes in banks:
        rows = _TERMS_AT_ONCE // modes.rates.size
        for start in range(0, flat.size, rows):
            with np.errstate(divide="ignore", over="ignore", under="ignore"):
                terms = formula(flat[start : start + rows, None], modes)
                total[start : start + rows] += weight * (terms * modes.variances).sum(axis=1)
    return total.reshape(argument.shape)[()]


def finite(formula: Formula, banks: Iterable[Bank], argument: Floats) -> Floats:
    """For a mean square, which unlike the PSD of black noise is never truly infinite."""
    result = evaluate(formula, banks, argument)
    if not np.isfinite(result).all():
        raise ValueError(
            f"this model's {formula.__name__.replace('_', ' ')} is too large for a float64: "
            "lower its level or amplitude, by taking a larger unit for the values"
        )
    return result


def relaxation_integral(low: float, high: float, beta0: float, integrated: bool) -> Modes:
    """The paper's integral over decay rates, to rounding: Gauss-Legendre panels in ln(lambda)."""
    span = math.log(high / low)
    if span == 0:
        return Modes(np.array([low]), np.ones(1), integrated)
    panels = math.ceil(span / 1.5)
    nodes, weights = legendre.leggauss(16)
    logs = (np.arange(panels)[:, None] + (nodes + 1) / 2) * span / panels
    variances = (weights * np.exp(-beta0 * logs)).ravel()
    return Modes(low * np.exp(logs).ravel(), variances / variances.sum(), integrated)


def _series_below_one(z: Floats, coefficients: Sequence[float], direct: Floats) -> Floats:
    return np.where(z < 1, polynomial.polyval(np.minimum(z, 1), coefficients), direct)


def _ramp(z: Floats) -> Floats:
    """(z - 1 + exp(-z)) / z^2"""
    large = np.maximum(z, 1)
    return _series_below_one(z, _RAMP, (large + np.expm1(-large)) / large**2)


def _wander(z: Floats) -> Floats:
    """2 z - 3 + 4 exp(-z) - exp(-2 z)"""
    return _series_below_one(z, _WANDER, 2 * z + 4 * np.expm1(-z) - np.expm1(-2 * z))


def psd(f: Floats, modes: Modes) -> Floats:
    omega_squared = (2 * np.pi * f) ** 2
    density = 4 * modes.rates / (modes.rates**2 + omega_squared)
    return density / omega_squared if modes.integrated else density


def sampled_psd(f: Floats, modes: Modes, dt: float) -> Floats:
    """The sum of `psd` over all aliases of f."""
    cycles = f * dt
    sine_squared: Floats = np.sin(np.pi * (cycles - np.round(cycles))) ** 2
    z = modes.rates * dt
    theta = np.tanh(z / 2)
    density: Floats = 2 * dt * theta / (theta**2 * (1 - sine_squared) + sine_squared)
    if not modes.integrated:
        return density
    # A step's integral is (x + x') theta / lambda, and a residual of variance 2 (z - 2 theta).
    residual = _wander(z) - theta * np.expm1(-z) ** 2
    increments: Floats = 4 * (1 - sine_squared) * theta**2 * density + 2 * dt * residual
    return increments / modes.rates**2 / (4 * sine_squared)


def autocovariance(lag: Floats, modes: Modes) -> Floats:
    return np.exp(-modes.rates * np.abs(lag))


def structure_function(lag: Floats, modes: Modes) -> Floats:
    z = modes.rates * np.abs(lag)
    return 2 * _ramp(z) * lag**2 if modes.integrated else -2 * np.expm1(-z)


def allan_variance(tau: Floats, modes: Modes) -> Floats:
    """(4 D(tau) - D(2 tau)) / (2 tau^2), where D is the structure function."""
    z = modes.rates * tau
    if modes.integrated:
        return _wander(z) / z**2
    renewed: Floats = -np.expm1(-z)
    return renewed * (2 + renewed) / tau**2
