"""The models. Each supplies its components; sampling and theory follow from them in `Model`."""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.native import Floats, lib
from .._engine.sources import GaussianSource, Part, PulseSource
from .._input.arguments import TIME, real, reals
from .._input.schedule import Schedule
from .._input.times import MAX_TIME, MIN_DT
from .._kalman import likelihood
from .._kalman.conditional import Conditional
from .._kalman.record import Record
from ..seeds import Seed
from . import theory
from .parameters import Amplitude, Shape

Size: TypeAlias = int | tuple[int, ...] | None
Component: TypeAlias = "tuple[float, Term]"
Wording: TypeAlias = Callable[[float], str]  # puts a length of time into words

_MAX_AMPLITUDE = 1e50
PER_TIME = "per unit of time"
CYCLES = "cycles per unit of time"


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
        return [Part(scale * model._gain, model._source) for scale, model in self.components]

    @property
    def _wanders(self) -> bool:
        """Black noise has no stationary law, and no offset of its own."""
        return any(
            scale**2 and _terms.wanders(model._law.terms) for scale, model in self.components
        )

    @property
    def _knees(self) -> tuple[float, float] | None:
        """The frequencies between which it aims at its shape; None for white noise alone."""
        ends = [end for _, term in self.components for end in term._band]
        return (min(ends), max(ends)) if ends else None

    # What only some models have.
    _knee_symbol: ClassVar[str | None] = None  # in TeX, if the knees are its own arguments

    @property
    def _nominal_alpha(self) -> float | None:
        return None

    @property
    def _pulses(self) -> PulseSource | None:
        """If it is the paper's process, with a finite rate."""
        return None

    def _rebuilt(self, components: Sequence[Component]) -> "Model":
        """With other components; a sum if this is one, or if they need one."""
        if isinstance(self, Term) and len(components) == 1 and components[0][0] == 1:
            return components[0][1]
        return Superposition(tuple(components))

    def _derived_values(self) -> dict[str, float]:
        """What `plnoise info` lists."""
        rows = {}
        if knees := self._knees:
            rows["decades"] = math.log10(knees[1] / knees[0])
        if not self._wanders:
            rows["standard deviation"] = math.sqrt(self.autocovariance(0))
        if knees:
            rows["rms step at 1 / (2 f_max)"] = math.sqrt(self.structure_function(0.5 / knees[1]))
        return rows

    def _evaluate(self, statistic: theory.Statistic, argument: Floats, *dt: float) -> Floats:
        parts = [
            (weight, formulas)
            for scale, model in self.components
            for formulas in model._formulas
            if (weight := (scale * model._gain) ** 2)
        ]
        return theory.evaluate(statistic, parts, argument, *dt)

    def sample(
        self,
        times: Any,
        *,
        seed: Seed = None,
        size: Size = None,
        workers: int = 1,
        errors: ArrayLike | None = None,
        exposure: Any = None,
    ) -> Floats:
        """Whole realisations, of shape `(len(times),)` or `(*size, len(times))`.

        Args:
            times: In any order, with repeats. Values come back in that order.
            seed, size: Row i depends on the seed and i alone.
            workers: Threads that share the rows; -1 uses every core that the process may.
            errors: The standard deviation of independent measurement errors, which are added:
                one, or one for each time.
            exposure: Each value is the exact mean over an interval of this length, centred on
                its time: one length, or one for each time. Intervals may overlap.
        """
        schedule = Schedule(times, seed, errors, exposure)
        return sampling.sample(self._parts, schedule, seed, size, workers)

    def psd(self, f: ArrayLike, dt: float | None = None) -> Floats:
        """The one-sided power spectral density per unit of ordinary frequency.

        With `dt`, that of samples `dt` apart: aliasing included, and periodic past 1 / (2 dt).
        """
        steps = () if dt is None else (real("dt", dt, MIN_DT, MAX_TIME, TIME, si_unit="s"),)
        frequencies = reals("f", f, 0, MAX_TIME, CYCLES, "Hz")
        return self._evaluate("sampled_psd" if steps else "psd", frequencies, *steps)

    def autocovariance(self, lag: ArrayLike) -> Floats:
        """<x(t) x(t + lag)>. Black noise has none."""
        if self._wanders:
            raise ValueError(
                "black noise (alpha > 2) is not stationary and has no autocovariance; "
                "use structure_function"
            )
        return self._evaluate("autocovariance", _lags(lag))

    def structure_function(self, lag: ArrayLike) -> Floats:
        """The mean squared increment, <(x(t + lag) - x(t))^2>."""
        return self._evaluate("structure_function", _lags(lag))

    def allan_deviation(self, tau: ArrayLike) -> Floats:
        """sqrt(<(x(t + 2 tau) - 2 x(t + tau) + x(t))^2> / (2 tau^2)), x being time error."""
        return np.sqrt(
            self._evaluate("allan_variance", reals("tau", tau, MIN_DT, MAX_TIME, TIME, "s"))
        )

    def log_likelihood(
        self,
        times: Any,
        values: ArrayLike,
        *,
        errors: ArrayLike | None = None,
        trend: int | None = None,
        periods: Any = (),
        design: ArrayLike | None = None,
    ) -> float:
        """The exact Gaussian log density of the values, in time linear in their number.

        With regressors it is the restricted likelihood: the density of the values' orthonormal
        contrasts, whatever the coefficients. Black noise's offset is always removed in that way.

        Args:
            times: As for `sample`.
            values: NaN and masked ones are gaps.
            errors: Standard deviations: one, or one for each time.
            trend: The degree of a polynomial to remove, or None.
            periods: Each removes a cosine and a sine.
            design: Further columns to remove, such as steps, with a row for each time.
        """
        return likelihood.log_likelihood(
            self._parts, Record(times, values, errors, trend, periods, design)
        )

    def condition(
        self, times: Any, values: ArrayLike, *, errors: ArrayLike | None = None
    ) -> Conditional:
        """The process given these data, to fill gaps and to forecast."""
        return Conditional(self._parts, Record(times, values, errors))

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
        factor = _check_amplitude(factor)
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
    """A model that is no sum. A new one is a frozen dataclass that supplies `_source`.

    Sampling, theory and saving follow from that. So does a fit of its size; to have its other
    arguments fitted too, it declares `_amplitude` and `_shapes`.
    """

    _amplitude: ClassVar[Amplitude | None] = None  # with none, a fit finds a factor in front

    @property
    def components(self) -> tuple[Component, ...]:
        return ((1.0, self),)

    @property
    def _source(self) -> GaussianSource | PulseSource:
        raise NotImplementedError

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        """What a fit may change besides the amplitude, for a record with this band."""
        return []

    def _variance_near(self, f: float) -> float:
        """Of the model with an amplitude of 1. A fit holds this as it changes the shapes."""
        return 1.0

    @property
    def _band(self) -> tuple[float, ...]:
        """Its own `_knees`."""
        return ()

    def _in_words(self, period: Wording) -> str:
        return repr(self)

    @property
    def _is_line(self) -> bool:
        """Whether it puts a period into its noise."""
        return False

    @property
    def _is_white(self) -> bool:
        return isinstance(self._source, GaussianSource) and self._source.is_white

    @property
    def _gain(self) -> float:
        """What the source is multiplied by."""
        return 1.0

    @property
    def _law(self) -> GaussianSource:
        """The Gaussian source with this model's theory."""
        assert isinstance(self._source, GaussianSource)
        return self._source

    @functools.cached_property
    def _formulas(self) -> list[theory.Formulas]:
        return list(theory.formulas_of(self._law))

    def _arguments(self) -> dict[str, Any]:
        """The constructor's. `band_limited` is left out unless set, as in files of format 1."""
        values = {name: getattr(self, name) for name in self.__match_args__}
        return {name: value for name, value in values.items() if value is not False}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


@dataclass(frozen=True)
class Superposition(Model):
    """Independent processes, scaled and summed: what `a + b`, `c * a` and `clock` return."""

    terms: tuple[Component, ...]

    def __post_init__(self) -> None:
        terms = tuple((_check_amplitude(amplitude), model) for amplitude, model in self.terms)
        if not terms or not all(isinstance(model, Term) for _, model in terms):
            raise TypeError("terms must be one or more pairs (amplitude, a model that is no sum)")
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
        raise TypeError(f"model must be one such as PowerLaw, or a sum of them, not {model!r}")
    return model


def check_frequency(name: str, value: Any) -> float:
    return real(name, value, lib.NOISE_MIN_RATE, lib.NOISE_MAX_RATE, CYCLES, si_unit="Hz")


def check_frequencies(f_min: Any, f_max: Any) -> dict[str, float]:
    low, high = check_frequency("f_min", f_min), check_frequency("f_max", f_max)
    if not low < high:
        raise ValueError(f"f_max ({CYCLES}) must be above f_min = {low!r}, not {high!r}")
    check_band("f", low, high)
    return {"f_min": low, "f_max": high}


def check_band(name: str, low: float, high: float) -> None:
    if high / low > lib.NOISE_MAX_BAND_RATIO:
        raise ValueError(
            f"the band from {name}_min = {low:g} to {name}_max = {high:g} spans "
            f"{math.log10(high / low):.3g} decades, over the limit of "
            f"{math.log10(lib.NOISE_MAX_BAND_RATIO):.0f}: raise {name}_min or lower {name}_max"
        )


def _check_amplitude(value: Any) -> float:
    return real("a model's amplitude", value, -_MAX_AMPLITUDE, _MAX_AMPLITUDE)


def _lags(lag: ArrayLike) -> Floats:
    return reals("lag", lag, -MAX_TIME, MAX_TIME, TIME, "s")
