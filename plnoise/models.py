"""The models. Each supplies its components; sampling and theory follow from them in `Model`."""

import dataclasses
import functools
import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _sampling, _theory
from ._arguments import real, reals
from ._native import Floats, lib
from ._sources import GaussianSource, Modes, Part, PulseSource
from ._times import MAX_TIME, MIN_DT
from .seeds import Seed

Size: TypeAlias = int | tuple[int, ...] | None
Component: TypeAlias = "tuple[float, Relaxation | PowerLaw]"

_MAX_AMPLITUDE = 1e50
_PER_TIME = "per unit of time"
_CYCLES = "cycles per unit of time"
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

    def _banks(self) -> list[_theory.Bank]:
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
        formula: _theory.Formula = _theory.psd
        if dt is not None:
            dt = real("dt", dt, MIN_DT, MAX_TIME, _TIME)
            formula = functools.partial(_theory.sampled_psd, dt=dt)
        return _theory.evaluate(formula, self._banks(), reals("f", f, 0, MAX_TIME, _CYCLES, "Hz"))

    def autocovariance(self, lag: ArrayLike) -> Floats:
        """<x(t) x(t + lag)>. Black noise has none."""
        banks = self._banks()
        if any(modes.integrated for _, modes in banks):
            raise ValueError(
                "black noise (alpha > 2) is not stationary and has no autocovariance; "
                "use structure_function"
            )
        return _theory.finite(_theory.autocovariance, banks, _lags(lag))

    def structure_function(self, lag: ArrayLike) -> Floats:
        """The mean squared increment, <(x(t + lag) - x(t))^2>."""
        return _theory.finite(_theory.structure_function, self._banks(), _lags(lag))

    def allan_deviation(self, tau: ArrayLike) -> Floats:
        """sqrt(<(x(t + 2 tau) - 2 x(t + tau) + x(t))^2> / (2 tau^2)), x being time error."""
        taus = reals("tau", tau, MIN_DT, MAX_TIME, _TIME, "s")
        return np.sqrt(_theory.finite(_theory.allan_variance, self._banks(), taus))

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


class Info(NamedTuple):
    """The paper's `struct info`; csrc/noise.h says what each member is."""

    nt: float
    tau: float
    fillUpTime: float
    fillUpLength: float
    average: float
    sd: float
    meaninvlambda: float
    lambdamin: float
    lambdamax: float
    beta: float
    beta0: float
    lmin: float
    lmax: float
    dl: float
    binv: float


@dataclass(frozen=True)
class Relaxation(Model):
    """The paper's process: pulses exp(-lambda (t - tk)) at Poisson times, with random lambda.

    The output is x_N, of mean 0 and variance 1, or for alpha > 2 its integral y_N.

    Args:
        alpha: The nominal spectral index, 0 to 4. The true slope nears it only in mid-band.
        lambda_min, lambda_max: The range of decay rates; the knees are at lambda / (2 pi).
            `lambda_max=0`, alpha = 2 and alpha = 4 all mean the single rate `lambda_min`.
        rate: Pulses per unit of time. `math.inf` gives the exactly Gaussian limit.
        ndecay: The decay times after which the reference engine drops a pulse.
    """

    alpha: float
    lambda_min: float
    lambda_max: float
    rate: float
    ndecay: float = lib.NDECAY

    def __post_init__(self) -> None:
        least, most = lib.NOISE_MIN_RATE, lib.NOISE_MAX_RATE
        self._settle(
            alpha=real("alpha", self.alpha, 0, 4),
            lambda_min=(low := real("lambda_min", self.lambda_min, least, most, _PER_TIME)),
            lambda_max=real("lambda_max", self.lambda_max, low, most, _PER_TIME, also=0),
            rate=real("rate", self.rate, least, most, f"pulses {_PER_TIME}", also=math.inf),
            ndecay=real("ndecay", self.ndecay, lib.NOISE_MIN_NDECAY, lib.NOISE_MAX_NDECAY),
        )
        _check_band("lambda", self.lambda_min, self.lambda_max)

    @property
    def components(self) -> tuple[Component, ...]:
        return ((1.0, self),)

    @functools.cached_property
    def info(self) -> Info:
        """The derived values, under their C names."""
        finite = self if self.rate < math.inf else dataclasses.replace(self, rate=1.0)
        struct = PulseSource(*dataclasses.astuple(finite)).info
        info = Info(*(getattr(struct, name) for name in Info._fields))
        if finite is self:
            return info
        infinite = dict.fromkeys(("nt", "fillUpLength", "average", "sd"), math.inf)
        return info._replace(tau=0.0, **infinite)

    @property
    def skewness(self) -> float:
        """Of x_N: how far the pulses are from Gaussian."""
        return math.sqrt(8 / self.info.average) / 3

    @functools.cached_property
    def _source(self) -> GaussianSource | PulseSource:
        if self.rate < math.inf:
            return PulseSource(*dataclasses.astuple(self))
        band = self.lambda_min, self.lambda_max
        return GaussianSource(lib.noise_relaxation_modes, self.alpha, *band)

    @functools.cached_property
    def _modes(self) -> Modes:
        band = self.info.lambdamin, self.info.lambdamax
        return _theory.relaxation_integral(*band, self.info.beta0, self.alpha > 2)


@dataclass(frozen=True)
class PowerLaw(Model):
    """Gaussian noise whose one-sided PSD is `level * f**-alpha`.

    Args:
        alpha: The spectral index, 0 to 4.
        f_min: The lowest frequency at which the law must hold. It flattens near f_min / 16.
        f_max: The Nyquist frequency of the sampling that you have in mind.
        level: The PSD at f = 1, in (unit of the values)^2 per unit of frequency.
    """

    alpha: float
    f_min: float
    f_max: float
    level: float = 1.0

    def __post_init__(self) -> None:
        self._settle(
            alpha=real("alpha", self.alpha, 0, 4),
            f_min=check_frequency("f_min", self.f_min),
            f_max=check_frequency("f_max", self.f_max),
            level=real(
                "level", self.level, lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL, "the PSD at f = 1"
            ),
        )
        if not self.f_min < self.f_max:
            raise ValueError(
                f"f_max ({_CYCLES}) must be above f_min = {self.f_min!r}, not {self.f_max!r}"
            )
        _check_band("f", self.f_min, self.f_max)

    @property
    def components(self) -> tuple[Component, ...]:
        return ((1.0, self),)

    @functools.cached_property
    def _source(self) -> GaussianSource:
        band = self.f_min, self.f_max
        return GaussianSource(lib.noise_power_law_modes, self.alpha, *band, self.level)

    @functools.cached_property
    def _modes(self) -> Modes:
        return self._source.modes


@dataclass(frozen=True)
class Superposition(Model):
    """Independent processes, scaled and summed: what `a + b`, `c * a` and `clock` return."""

    terms: tuple[Component, ...]

    def __post_init__(self) -> None:
        terms = tuple((_amplitude(amplitude), model) for amplitude, model in self.terms)
        if not terms or not all(isinstance(model, Relaxation | PowerLaw) for _, model in terms):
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


def clock(
    f_min: float,
    f_max: float,
    *,
    h2: float = 0,
    h1: float = 0,
    h0: float = 0,
    hm1: float = 0,
    hm2: float = 0,
) -> Superposition:
    """A clock's time error x(t), whose PSD is the sum of h_a f^(a - 2) / (4 pi^2).

    The h_a are the IEEE 1139 coefficients of its fractional frequency: white phase (`h2`),
    flicker phase (`h1`), white frequency (`h0`), flicker frequency (`hm1`) and random-walk
    frequency noise (`hm2`).
    """
    terms = []
    least, most = 100 * lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL
    for alpha, (name, h) in enumerate(
        {"h2": h2, "h1": h1, "h0": h0, "hm1": hm1, "hm2": hm2}.items()
    ):
        if h := real(name, h, least, most, f"in Hz^{alpha - 3}, for times in seconds", also=0):
            terms.append((1.0, PowerLaw(alpha, f_min, f_max, h / (4 * math.pi**2))))
    if not terms:
        raise ValueError("a clock needs at least one of h2, h1, h0, hm1 and hm2 above 0")
    return Superposition(tuple(terms))


def check_model(model: Any) -> Model:
    if not isinstance(model, Relaxation | PowerLaw | Superposition):
        raise TypeError(f"model must be a Relaxation, a PowerLaw or a sum of them, not {model!r}")
    return model


def check_frequency(name: str, value: Any) -> float:
    return real(name, value, lib.NOISE_MIN_RATE, lib.NOISE_MAX_RATE, _CYCLES)


def _check_band(name: str, low: float, high: float) -> None:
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
