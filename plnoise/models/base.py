"""The models. Each supplies its components; sampling and theory follow from them in `Model`."""

import functools
import math
import numbers
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _sampling
from .._arguments import real, reals
from .._native import Floats, lib
from .._sources import GaussianSource, Modes, Part, PulseSource
from .._times import MAX_TIME, MIN_DT
from ..seeds import Seed
from . import theory

Size: TypeAlias = int | tuple[int, ...] | None
Component: TypeAlias = "tuple[float, Term]"

_MAX_AMPLITUDE = 1e50
PER_TIME = "per unit of time"
CYCLES = "cycles per unit of time"
_TIME = "in the unit of the times"


class Model:
    """A noise process: immutable, comparable and picklable.

    `a + b` is the sum of independent processes, and `c * a` multiplies the amplitude by c.
    """

    __array_ufunc__ = None  # so that a NumPy scalar times a model is a model

    @property
    def components(self) -> tuple[Component, ...]:
        """The independent terms of the model, each as (amplitude, model)."""
        raise NotImplementedError

    @property
    def _parts(self) -> list[Part]:
        return [Part(amplitude, model._source) for amplitude, model in self.components]

    def _banks(self) -> list[theory.Bank]:
        return [
            (amplitude**2, model._modes) for amplitude, model in self.components if amplitude**2
        ]

    def sample(
        self, times: Any, *, seed: Seed = None, size: Size = None, workers: int = 1
    ) -> Floats:
        """Whole realisations, of shape `(len(times),)` or `(*size, len(times))`.

        Times come in any order, with repeats, and values come back in that order. Row i depends
        on the seed and i alone. `workers` threads share the rows; -1 uses every core.
        """
        return _sampling.sample(self._parts, _sampling.Schedule(times, seed), seed, size, workers)

    def psd(self, f: ArrayLike, dt: float | None = None) -> Floats:
        """The one-sided power spectral density per unit of ordinary frequency.

        With `dt`, that of samples `dt` apart: aliasing included, and periodic past 1 / (2 dt).
        """
        formula: theory.Formula = theory.psd
        if dt is not None:
            dt = real("dt", dt, MIN_DT, MAX_TIME, _TIME)
            formula = functools.partial(theory.sampled_psd, dt=dt)
        return theory.evaluate(formula, self._banks(), reals("f", f, 0, MAX_TIME, CYCLES, "Hz"))

    def autocovariance(self, lag: ArrayLike) -> Floats:
        """<x(t) x(t + lag)>. Black noise has none."""
        banks = self._banks()
        if any(modes.integrated for _, modes in banks):
            raise ValueError(
                "black noise (alpha > 2) is not stationary and has no autocovariance; "
                "use structure_function"
            )
        return theory.finite(theory.autocovariance, banks, _lags(lag))

    def structure_function(self, lag: ArrayLike) -> Floats:
        """The mean squared increment, <(x(t + lag) - x(t))^2>."""
        return theory.finite(theory.structure_function, self._banks(), _lags(lag))

    def allan_deviation(self, tau: ArrayLike) -> Floats:
        """sqrt(<(x(t + 2 tau) - 2 x(t + tau) + x(t))^2> / (2 tau^2)), x being time error."""
        taus = reals("tau", tau, MIN_DT, MAX_TIME, _TIME, "s")
        return np.sqrt(theory.finite(theory.allan_variance, self._banks(), taus))

    def __add__(self, other: "Model") -> "Superposition":
        if not isinstance(other, Model):
            return NotImplemented
        return Superposition(self.components + other.components)

    def __radd__(self, other: int) -> "Model":
        """`sum` starts from 0."""
        return self if type(other) is int and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Superposition":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        factor = _amplitude(factor)
        return Superposition(tuple((factor * scale, model) for scale, model in self.components))

    __rmul__ = __mul__

    def __neg__(self) -> "Superposition":
        return self * -1.0

    def __reduce__(self) -> tuple[Any, ...]:
        """By the constructor's arguments, which leaves out what is cached."""
        return type(self), tuple(getattr(self, name) for name in self.__match_args__)

    __match_args__: tuple[str, ...] = ()

    def _settle(self, **checked: Any) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


class Term(Model):
    """A model that is no sum."""

    @property
    def components(self) -> tuple[Component, ...]:
        return ((1.0, self),)

    @property
    def _source(self) -> GaussianSource | PulseSource:
        raise NotImplementedError

    @property
    def _modes(self) -> Modes:
        raise NotImplementedError


@dataclass(frozen=True)
class Superposition(Model):
    """Independent processes, scaled and summed: what `a + b`, `c * a` and `clock` return."""

    terms: tuple[Component, ...]

    def __post_init__(self) -> None:
        terms = tuple((_amplitude(amplitude), model) for amplitude, model in self.terms)
        if not terms or not all(isinstance(model, Term) for _, model in terms):
            raise TypeError("terms must be one or more pairs (amplitude, Relaxation or PowerLaw)")
        self._settle(terms=terms)

    @property
    def components(self) -> tuple[Component, ...]:
        return self.terms

    def __repr__(self) -> str:
        return " + ".join(
            f"{scale!r} * {model}" if scale != 1 or len(self.terms) == 1 else repr(model)
            for scale, model in self.terms
        )


def check_model(model: Any) -> Model:
    if not isinstance(model, Term | Superposition):
        raise TypeError(f"model must be a Relaxation, a PowerLaw or a sum of them, not {model!r}")
    return model


def check_frequency(name: str, value: Any) -> float:
    return real(name, value, lib.NOISE_MIN_RATE, lib.NOISE_MAX_RATE, CYCLES)


def check_band(name: str, low: float, high: float) -> None:
    if high / low > lib.NOISE_MAX_BAND_RATIO:
        raise ValueError(
            f"the band from {name}_min = {low:g} to {name}_max = {high:g} spans "
            f"{math.log10(high / low):.3g} decades, over the limit of "
            f"{math.log10(lib.NOISE_MAX_BAND_RATIO):.0f}: raise {name}_min or lower {name}_max"
        )


def _amplitude(value: Any) -> float:
    return real("a model's amplitude", value, -_MAX_AMPLITUDE, _MAX_AMPLITUDE)


def _lags(lag: ArrayLike) -> Floats:
    return reals("lag", lag, -MAX_TIME, MAX_TIME, _TIME, "s")
