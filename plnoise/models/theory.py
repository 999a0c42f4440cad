"""Second-order statistics of Gaussian sources. Each kind of term has a class of five formulas."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.polynomial import polynomial

from .._engine import terms as _terms
from .._engine.native import Floats
from .._engine.sources import BankSource, GaussianSource
from .bank_theory import BankFilter

Statistic: TypeAlias = Literal[
    "psd", "sampled_psd", "autocovariance", "structure_function", "allan_variance"
]

_ARGUMENTS_AT_ONCE = 256
# Taylor coefficients from z^0 on, good to rounding for z < 1.
_RAMP = [(-1) ** n / math.factorial(n) for n in range(2, 21)]
_WANDER = [0, 0, 0, *((-1) ** n * (4 - 2**n) / math.factorial(n) for n in range(3, 26))]


class Formulas(Protocol):
    """Each takes a flat array. Only `sampled_psd` takes `dt`: the PSD summed over its aliases."""

    def psd(self, f: Floats) -> Floats: ...
    def sampled_psd(self, f: Floats, dt: float) -> Floats: ...
    def autocovariance(self, lag: Floats) -> Floats: ...
    def structure_function(self, lag: Floats) -> Floats: ...
    def allan_variance(self, tau: Floats) -> Floats: ...


Weighted: TypeAlias = tuple[float, Formulas]  # a squared amplitude, and what it multiplies


def formulas_of(source: GaussianSource | BankSource) -> Iterator[Formulas]:
    if isinstance(source, BankSource):
        yield from map(BankFilter, source.network.bank.filters)
        return
    terms = source.terms
    if source.delay:
        yield Differenced(GaussianSource(terms), source.delay)
        return
    if source.is_white:
        yield Independent()
    plain, black = _terms.are_relaxations(terms, 0), _terms.are_relaxations(terms, 1)
    yield from (Relaxations(terms[chosen]) for chosen in (plain, black) if chosen.any())
    others = terms[~plain & ~black].tolist()
    for _, alike in itertools.groupby(others, lambda term: term[_terms.ORDER :]):
        yield Filtered(np.array(list(alike)))


def evaluate(
    statistic: Statistic, parts: Iterable[Weighted], argument: Floats, *dt: float
) -> Floats:
    flat = np.abs(argument).reshape(-1)
    total = np.zeros(flat.size)
    with np.errstate(divide="ignore", over="ignore", under="ignore", invalid="ignore"):
        for weight, formulas in parts:
            for start in range(0, flat.size, _ARGUMENTS_AT_ONCE):
                chunk = slice(start, start + _ARGUMENTS_AT_ONCE)
                total[chunk] += weight * getattr(formulas, statistic)(flat[chunk], *dt)
    # Unlike a mean square, the PSD of black noise is truly infinite at 0.
    if (np.isnan(total) if statistic.endswith("psd") else ~np.isfinite(total)).any():
        raise ValueError(
            f"this model's {statistic.replace('_', ' ')} is too large for a float64: "
            "lower its level or amplitude, by taking a larger unit for the values"
        )
    return total.reshape(argument.shape)[()]


def _series_below_one(z: Floats, coefficients: Sequence[float], direct: Floats) -> Floats:
    return np.where(z < 1, polynomial.polyval(np.minimum(z, 1), coefficients), direct)


def _ramp(z: Floats) -> Floats:
    """(z - 1 + exp(-z)) / z^2"""
    large = np.maximum(z, 1)
    return _series_below_one(z, _RAMP, (large + np.expm1(-large)) / large**2)


def _wander(z: Floats) -> Floats:
    """2 z - 3 + 4 exp(-z) - exp(-2 z)"""
    return _series_below_one(z, _WANDER, 2 * z + 4 * np.expm1(-z) - np.expm1(-2 * z))


def _half_phase(f: Floats, dt: float) -> Floats:
    """pi f dt, less whole half turns."""
    return np.pi * (f * dt - np.round(f * dt))


class Relaxations:
    """Ornstein-Uhlenbeck modes or their integrals, in closed forms that never cancel."""

    def __init__(self, terms: Floats) -> None:
        self.rates, self.variances = terms[:, _terms.RATE], terms[:, _terms.VARIANCE]
        self.integrated = bool(terms[0, _terms.ORDER])

    def _total(self, of_each: Floats) -> Floats:
        total: Floats = (of_each * self.variances).sum(axis=1)
        return total

    def psd(self, f: Floats) -> Floats:
        omega_squared = (2 * np.pi * f[:, None]) ** 2
        density = 4 * self.rates / (self.rates**2 + omega_squared)
        return self._total(density / omega_squared if self.integrated else density)

    def sampled_psd(self, f: Floats, dt: float) -> Floats:
        sine_squared = np.sin(_half_phase(f, dt))[:, None] ** 2
        z = self.rates * dt
        theta = np.tanh(z / 2)
        density = 2 * dt * theta / (theta**2 * (1 - sine_squared) + sine_squared)
        if not self.integrated:
            return self._total(density)
        # A step's integral is (x + x') theta / lambda, and a residual of variance 2 (z - 2 theta).
        residual = _wander(z) - theta * np.expm1(-z) ** 2
        increments = 4 * (1 - sine_squared) * theta**2 * density + 2 * dt * residual
        return self._total(increments / self.rates**2 / (4 * sine_squared))

    def autocovariance(self, lag: Floats) -> Floats:
        return self._total(np.exp(-self.rates * lag[:, None]))

    def structure_function(self, lag: Floats) -> Floats:
        z = self.rates * lag[:, None]
        return self._total(
            2 * _ramp(z) * lag[:, None] ** 2 if self.integrated else -2 * np.expm1(-z)
        )

    def allan_variance(self, tau: Floats) -> Floats:
        z = self.rates * tau[:, None]
        if self.integrated:
            return self._total(_wander(z) / z**2)
        renewed = -np.expm1(-z)
        return self._total(renewed * (2 + renewed) / tau[:, None] ** 2)


class Filtered:
    """Any terms with the same poles, from the steps of the state that the engine samples."""

    def __init__(self, terms: Floats) -> None:
        self.terms = terms
        _, (self.stationary,), self.amplitude = _terms.transitions(terms, np.array([math.inf]))

    def _scaled(self, mean_square: Floats) -> Floats:
        return mean_square * self.amplitude * self.amplitude

    def _variance(self, weights: Floats) -> Floats:
        variance: Floats = (weights @ self.stationary * weights).sum(axis=1)
        return variance

    def psd(self, f: Floats) -> Floats:
        total: Floats = _terms.psd(self.terms, 2 * np.pi * f).sum(axis=1)
        return total

    def sampled_psd(self, f: Floats, dt: float) -> Floats:
        half = _half_phase(f, dt)
        # Black noise has a pole there.
        is_pole = (half == 0) & _terms.wanders(self.terms)
        shift = np.where(is_pole, 1, 2j * np.sin(half) * np.exp(1j * half))
        total = np.zeros(f.size)
        for term in self.terms:  # one by one, as their common state would cancel at low f
            (change,), (renewal,), amplitude = _terms.transitions(term[None], np.array([dt]))
            identity = np.eye(len(change))
            matrices = shift[:, None, None] * identity - change.T
            response = np.linalg.solve(matrices, identity[None, :, :1])[..., 0]
            total += (response @ renewal * response.conj()).sum(axis=1).real * amplitude * amplitude
        return np.where(is_pole, math.inf, 2 * dt * total)

    def autocovariance(self, lag: Floats) -> Floats:
        if not self.terms[0, _terms.ORDER]:  # the closed form keeps the digits of the tail
            rate, omega, variance, skew = self.terms.T[: _terms.ORDER]
            phase = omega * lag[:, None]
            waves = np.cos(phase) + skew * rate / omega * np.sin(phase)
            total: Floats = np.exp(-rate * lag[:, None]) * waves @ variance
            return total
        change = _terms.transitions(self.terms, lag)[0]
        return self._scaled(self.stationary[0, 0] + change[:, 0] @ self.stationary[0])

    def structure_function(self, lag: Floats) -> Floats:
        change, renewal, _ = _terms.transitions(self.terms, lag)
        return self._scaled(self._variance(change[:, 0]) + renewal[:, 0, 0])

    def allan_variance(self, tau: Floats) -> Floats:
        """A second difference is change^2 state + (change - 1) first noise + second noise."""
        change, renewal, _ = _terms.transitions(self.terms, tau)
        first = change[:, :1] - np.eye(change.shape[1])[0]
        noises = (first @ renewal * first).sum(axis=(1, 2)) + renewal[:, 0, 0]
        return self._scaled(
            (self._variance((change[:, :1] @ change)[:, 0]) + noises) / (2 * tau**2)
        )


class Independent:
    """Standard normals, one a sample."""

    def psd(self, f: Floats) -> Floats:
        raise ValueError("White has a PSD only for a given spacing of the samples: give dt")

    def sampled_psd(self, f: Floats, dt: float) -> Floats:
        return np.full(f.size, 2 * dt)

    def autocovariance(self, lag: Floats) -> Floats:
        return np.where(lag == 0, 1.0, 0.0)

    def structure_function(self, lag: Floats) -> Floats:
        return np.where(lag == 0, 0.0, 2.0)

    def allan_variance(self, tau: Floats) -> Floats:
        return 3 / tau**2


class Differenced:
    """Blue noise: u(t + delay / 2) - u(t - delay / 2)."""

    _SHORT = 1e-4  # of the delay: below it a second difference would cancel, and goes as lag^2
    _MOST_ALIASES = 20_000

    def __init__(self, redder: GaussianSource, delay: float) -> None:
        self.parts = [(1.0, formulas) for formulas in formulas_of(redder)]
        self.delay = delay

    def _increments(self, lag: Floats) -> Floats:
        return evaluate("structure_function", self.parts, lag)

    def _gain(self, f: Floats) -> Floats:
        gain: Floats = 4 * np.sin(_half_phase(f, self.delay)) ** 2
        return gain

    def psd(self, f: Floats) -> Floats:
        return self._gain(f) * evaluate("psd", self.parts, f)

    def sampled_psd(self, f: Floats, dt: float) -> Floats:
        """The gain differs from alias to alias unless dt divides the delay. Near aliases are
        then summed; for far ones, which a smooth taper parts from those, its mean serves."""
        ratio = self.delay / dt
        beat, redder = abs(ratio - round(ratio)), evaluate("sampled_psd", self.parts, f, dt)
        f = _half_phase(f, dt) / (np.pi * dt)
        if ratio > 0.5 and beat < 1e-12 * ratio:
            return self._gain(f) * redder
        reach = min(20 / beat, self._MOST_ALIASES)
        if reach == self._MOST_ALIASES and ratio < 0.5:  # all but white: sum the lags instead
            lags = dt * np.arange(self._MOST_ALIASES, dtype=np.float64)
            weights = self.autocovariance(lags) * np.where(lags > 0, 4 * dt, 2 * dt)
            return np.cos(2 * np.pi * np.outer(f, lags)) @ weights
        far = self._gain(f) if reach == self._MOST_ALIASES else np.full(f.size, 2.0)
        k = np.arange(-round(1.6 * reach), round(1.6 * reach) + 1)
        taper, total = np.exp(-((k / reach) ** 8)), far * redder
        for i, aliases in enumerate(f[:, None] + k / dt):
            total[i] += (
                (self._gain(aliases) - far[i]) * evaluate("psd", self.parts, aliases) @ taper
            )
        return total

    def autocovariance(self, lag: Floats) -> Floats:
        sides = self._increments(lag + self.delay) + self._increments(lag - self.delay)
        return sides / 2 - self._increments(lag)

    def structure_function(self, lag: Floats) -> Floats:
        wide = np.maximum(lag, self._SHORT * self.delay)
        bend = self._increments(self.delay + wide) + self._increments(self.delay - wide)
        bend -= 2 * self._increments(np.array(self.delay))
        return 2 * self._increments(lag) - bend * (lag / wide) ** 2

    def allan_variance(self, tau: Floats) -> Floats:
        bends = 4 * self.structure_function(tau) - self.structure_function(2 * tau)
        return np.maximum(bends, 0) / (2 * tau**2)
