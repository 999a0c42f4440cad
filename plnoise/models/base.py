"""The models. Each supplies its components; sampling and theory follow from them in `Model`."""

import functools
import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.bank.design import design
from .._engine.bank.network import BankNetwork
from .._engine.bank.target import Target
from .._engine.native import Floats, lib
from .._engine.sources import BankSource, GaussianSource, Part, PulseSource, Source
from .._input.arguments import TIME, real, reals, shown_above
from .._input.schedule import Schedule
from .._input.times import MAX_TIME, MIN_DT
from .._kalman import likelihood
from .._kalman.conditional import Conditional
from .._kalman.record import Record
from ..realization import Realization, realize
from ..seeds import Seed
from . import revisions, theory
from .parameters import Amplitude, Shape
from .targets import sum_of_targets, target_of_terms

Size: TypeAlias = int | tuple[int, ...] | None
Component: TypeAlias = "tuple[float, Term]"
Wording: TypeAlias = Callable[[float], str]  # puts a length of time into words

_MAX_AMPLITUDE = 1e50
PER_TIME = "per unit of time"
CYCLES = "cycles per unit of time"


class Model:
    """
    A noise process: the base class of every model.

    Make one of its subclasses, such as `PowerLaw`; each has all the members here. A model is
    immutable, and can be compared, hashed and pickled. ``a + b`` is the sum of two independent
    processes, and ``c * a`` multiplies the values by c.

    Frequencies are in cycles per unit of your times. Dates and astropy quantities count in seconds,
    so their frequencies are in Hz.

    Examples
    --------
    >>> model = plnoise.PowerLaw(1, f_min=1e-3, f_max=0.5) + 2 * plnoise.White(0.1)
    >>> isinstance(model, plnoise.Model)
    True
    >>> model.sample([0.0, 0.4, 3.1], seed=1).shape
    (3,)
    """

    __array_ufunc__ = None  # so that a NumPy scalar times a model is a model

    @property
    def components(self) -> tuple[Component, ...]:
        """The independent terms of the model, each as a pair (amplitude, model)."""
        raise NotImplementedError

    @property
    def _parts(self) -> list[Part]:
        return [Part(scale * model._gain, model._source) for scale, model in self.components]

    @property
    def engine(self) -> str:
        """
        The engine that samples the model: "state space", "filter bank" or "pulses".

        A sum whose terms differ has their names, joined by " + ".
        """
        return " + ".join(dict.fromkeys(term._source.engine for _, term in self.components))

    @property
    def _state_parts(self) -> list[Part]:
        """As the Kalman filter takes them."""
        return [Part(scale * term._gain, term._state_space) for scale, term in self.components]

    def _warn_of_state_space(self) -> None:
        """For a public call that is about to use `_state_parts`."""
        for _, term in self.components:
            if miss := term._state_space_miss:
                warnings.warn(
                    "no state space has this Spectrum, which the filter bank makes. The "
                    f"likelihood takes the nearest terms, whose {miss}",
                    revisions.SpectrumWarning,
                    stacklevel=3,
                )

    @property
    def _wanders(self) -> bool:
        """Black noise has no stationary law, and no offset of its own."""
        laws = [term._law for scale, term in self.components if scale**2]
        return any(isinstance(law, GaussianSource) and _terms.wanders(law.terms) for law in laws)

    def _network(self, f_max: float) -> tuple[float, BankNetwork]:
        """An amplitude, and the filter bank that it multiplies."""
        if len(self.components) > 1:
            return 1.0, _design_network(self.components, f_max)
        scale, term = self.components[0]
        return scale, _design_network(term.components, f_max)

    def _own_f_max(self) -> float:
        """The default of `realize`: the greatest of its terms'."""
        tops = [term._f_max for _, term in self.components if term._f_max]
        if not tops:
            raise ValueError(
                f"{self} has no f_max of its own: give f_max, the highest frequency that the "
                "noise is to have"
            )
        for _, term in self.components:
            if not term._f_max and term._band and term._band[0] > max(tops):
                raise ValueError(f"{term} lies above this sum's f_max, {max(tops):g}: give f_max")
        return max(tops)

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
        """
        Draw the noise at the given times.

        Equal times get equal values, apart from `White` and `errors`. Row i depends on the seed and
        on i alone, whatever the `size`.

        Parameters
        ----------
        times : array_like of shape (n,)
            Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
            repeat.
        seed : int, SeedSequence, BitGenerator, Generator or Ranlib, optional
            The same seed gives the same values. A NumPy generator advances, so two calls with it
            are independent. `Ranlib` serves one row of one `Relaxation`. The default is fresh
            entropy.
        size : int or tuple of int, optional
            The number of independent rows. The default is one row, with no axis of its own.
        workers : int, default 1
            Threads that share the rows, or one long row at uneven times; -1 uses every core. The
            values are the same.
        errors : float or array_like of shape (n,), optional
            The standard deviation of independent Gaussian errors to add, in the unit of the values.
            The default is none.
        exposure : float or array_like of shape (n,), optional
            Each value is the exact mean over an interval of this length, centred on its time.
            Intervals may overlap. By default a value is that at an instant.

        Returns
        -------
        ndarray
            The values, in the order of the times. Noise with alpha > 2 is 0 at the earliest time.
            Their shape is ``(n,)`` or ``(*size, n)``.

        Raises
        ------
        ValueError
            If a time is not finite, if the call would hold over 1e10 values or draw over 1e11
            pulses, or if a model made of pulses is given an `exposure`.

        See Also
        --------
        realize : Noise that stays the same whichever times are asked for.
        Generator : A stream, which goes on from one call to the next.

        Examples
        --------
        >>> model = plnoise.Lorentzian(f0=0, width=0.1, rms=2)
        >>> rows = model.sample([4.0, 0.0, 1.5], seed=1, size=100_000)
        >>> rows.shape
        (100000, 3)
        >>> rows.std(axis=0).round(1)
        array([2., 2., 2.])
        """
        schedule = Schedule(times, seed, errors, exposure)
        return sampling.sample(self._parts, schedule, seed, size, workers)

    def realize(
        self,
        *,
        seed: Seed = None,
        size: Size = None,
        f_max: float | None = None,
        correlation: ArrayLike | None = None,
    ) -> Realization:
        """
        Make the noise one function of time, to be read anywhere and in any order.

        The function is smooth. Samples 1 / (2 `f_max`) apart, at any offset, have the spectrum
        that the model was asked for, within about 1% up to 0.98 `f_max`. There is no power above
        1.1 `f_max`. Black noise has an arbitrary offset, and ``White(sigma)`` has the deviation
        sigma at every time.

        Parameters
        ----------
        seed : int, SeedSequence, BitGenerator or Generator, optional
            It is read now. The default is fresh entropy.
        size : int or tuple of int, optional
            Rows, or channels. The default is one row, with no axis of its own.
        f_max : float, optional
            The top of the band, in cycles per unit of time. The default is the model's own, or the
            greatest in a sum. A model that has none must be given one.
        correlation : array_like of shape (n, n), optional
            The correlation of the n rows, at every frequency. It may be singular. A diagonal
            entry other than 1 scales that row's power. By default the rows are independent.

        Returns
        -------
        Realization
            The function.

        Raises
        ------
        ValueError
            For pulses of a finite rate; for a correlation that is not symmetric and positive
            semidefinite; and for a law so steep and wide that a float64 would lose its top.

        See Also
        --------
        sample : Exact values at given times, with the model's own tail above `f_max`.

        Examples
        --------
        >>> x = plnoise.PowerLaw(1.5, 1e-4, 0.5).realize(seed=1)
        >>> times = np.arange(1000.0)
        >>> np.array_equal(x(times)[500:], x(times[500:]))
        True
        """
        for _, term in self.components:
            if term._pulses:
                raise ValueError(
                    f"{term} is made of pulses, and only Gaussian noise can be realized: use "
                    "rate=math.inf"
                )
        f_max = self._own_f_max() if f_max is None else check_frequency("f_max", f_max)
        return realize(self, seed, size, f_max, correlation)

    def psd(self, f: ArrayLike, dt: float | None = None) -> Floats:
        r"""
        Give the one-sided power spectral density (PSD) of the process.

        Its integral over positive frequencies is the variance. The PSD of samples `dt` apart
        includes their aliases:

        .. math:: S_{dt}(f) = \sum_{k=-\infty}^{\infty} S(\left| f + k / dt \right|)

        Parameters
        ----------
        f : float or array_like
            Frequencies of 0 or more, in cycles per unit of time.
        dt : float, optional
            The step of even samples, in the unit of the times. Give it to compare with a
            periodogram. The default is the PSD of the process itself.

        Returns
        -------
        ndarray
            The PSD, of the shape of `f`, in (unit of the values)^2 per unit of frequency.

        Raises
        ------
        ValueError
            If a frequency is negative, or if the model includes `White` and `dt` is not given.

        Examples
        --------
        >>> flicker = plnoise.PowerLaw(1, f_min=1e-4, f_max=0.5)
        >>> f = np.array([1e-4, 1e-2, 0.0625, 0.25, 0.5])
        >>> (flicker.psd(f, dt=1) * f).round(2)
        array([1.  , 1.  , 1.02, 1.1 , 1.51])
        """
        steps = () if dt is None else (real("dt", dt, MIN_DT, MAX_TIME, TIME, si_unit="s"),)
        frequencies = reals("f", f, 0, MAX_TIME, CYCLES, "Hz")
        return self._evaluate("sampled_psd" if steps else "psd", frequencies, *steps)

    def autocovariance(self, lag: ArrayLike) -> Floats:
        r"""
        Give the covariance of two values that lie `lag` apart.

        .. math:: C(\tau) = \langle x(t) \, x(t + \tau) \rangle

        Parameters
        ----------
        lag : float or array_like
            Lags of either sign, in the unit of the times.

        Returns
        -------
        ndarray
            The covariance, of the shape of `lag`, in (unit of the values)^2.

        Raises
        ------
        ValueError
            If the noise is not stationary, as for alpha > 2. Use `structure_function` then.

        Examples
        --------
        >>> plnoise.Lorentzian(f0=0, width=1 / np.pi, rms=2).autocovariance([0, 1]).round(3)
        array([4.   , 1.472])
        """
        if self._wanders:
            raise ValueError(
                "black noise (alpha > 2) is not stationary and has no autocovariance; "
                "use structure_function"
            )
        return self._evaluate("autocovariance", _lags(lag))

    def structure_function(self, lag: ArrayLike) -> Floats:
        r"""
        Give the mean squared change of the noise over `lag`.

        Every model has one, whether it is stationary or not.

        .. math:: D(\tau) = \langle (x(t + \tau) - x(t))^2 \rangle

        Parameters
        ----------
        lag : float or array_like
            Lags of either sign, in the unit of the times.

        Returns
        -------
        ndarray
            The mean squared change, of the shape of `lag`, in (unit of the values)^2.

        Raises
        ------
        ValueError
            If a lag is not finite, or if the result would overflow.

        Examples
        --------
        >>> walk = plnoise.PowerLaw(2, f_min=1e-6, f_max=0.5, level=1 / (2 * np.pi**2))
        >>> walk.structure_function([1, 10, 100]).round(1)
        array([  1.,  10., 100.])
        """
        return self._evaluate("structure_function", _lags(lag))

    def allan_deviation(self, tau: ArrayLike) -> Floats:
        r"""
        Give the Allan deviation, with the noise x taken as a clock's time error.

        .. math::
            \sigma_y^2(\tau) =
            \frac{\langle (x(t + 2\tau) - 2 x(t + \tau) + x(t))^2 \rangle}{2 \tau^2}

        Parameters
        ----------
        tau : float or array_like
            Positive averaging times, in the unit of the times.

        Returns
        -------
        ndarray
            The deviation, of the shape of `tau`, in (unit of the values) per unit of time.

        Raises
        ------
        ValueError
            If a `tau` is not positive and finite.

        Examples
        --------
        >>> clock = plnoise.clock(f_min=1e-6, f_max=0.5, h0=2e-24)
        >>> (clock.allan_deviation([1, 100]) / 1e-12).round(2)
        array([1. , 0.1])
        """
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
        r"""
        Give the exact Gaussian log density of a record, at a cost linear in its length.

        With regressors for the mean, this is the restricted likelihood, which does not depend on
        their coefficients. For n values with the covariance C, p regressors X, and the residuals r
        of generalised least squares,

        .. math::
            -2 \ln L = (n - p) \ln(2\pi) + r^T C^{-1} r
            + \ln \frac{\det(C) \det(X^T C^{-1} X)}{\det(X^T X)}

        Noise with alpha > 2 has no offset of its own, so a constant is always among its regressors.

        Parameters
        ----------
        times : array_like of shape (n,)
            Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
            repeat.
        values : array_like of shape (n,)
            The measurements. NaN and masked ones are gaps.
        errors : float or array_like of shape (n,), optional
            The standard deviations of the measurement errors, in the unit of the values. The
            default is none.
        trend : int, optional
            The degree of a polynomial in the mean; 0 is a constant. By default the mean is 0.
        periods : sequence of float, default ()
            Known periods, in the unit of the times. Each adds a cosine and a sine to the mean.
        design : array_like of shape (n, k), optional
            Further regressors for the mean, with a row for each time. The default is none.

        Returns
        -------
        float
            The natural logarithm of the likelihood.

        Raises
        ------
        ValueError
            If the model has no likelihood: pulses of a finite rate, alpha < 0, or a `Spectrum` that
            is too sharp for a state space. Also if the covariance is singular, as for two values at
            one time with no errors.

        Warns
        -----
        SpectrumWarning
            If the likelihood is that of terms which are only near a `Spectrum`.

        See Also
        --------
        fit : Maximises this.

        Examples
        --------
        >>> round(plnoise.White(1).log_likelihood([0, 1], [0.0, 2.0]), 4)
        -3.8379
        >>> round(float(-np.log(2 * np.pi) - 2**2 / 2), 4)
        -3.8379
        """
        record = Record(times, values, errors, trend, periods, design)
        self._warn_of_state_space()
        return likelihood.log_likelihood(self._state_parts, record)

    def condition(
        self, times: Any, values: ArrayLike, *, errors: ArrayLike | None = None
    ) -> Conditional:
        """
        Give the process conditioned on a record, to fill its gaps or to forecast.

        A stationary model has the mean 0. For a record with a mean of its own, use `Fit.condition`.

        Parameters
        ----------
        times : array_like of shape (n,)
            Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
            repeat.
        values : array_like of shape (n,)
            The measurements. NaN and masked ones are gaps.
        errors : float or array_like of shape (n,), optional
            The standard deviations of the measurement errors, in the unit of the values. The
            default is none.

        Returns
        -------
        Conditional
            The process, given those values.

        Raises
        ------
        ValueError
            If the model has no likelihood, or the record's covariance is singular.

        Examples
        --------
        >>> model = plnoise.Lorentzian(f0=0, width=1 / np.pi, rms=1)
        >>> mean, deviation = model.condition([0.0], [2.0]).predict([1.0, 50.0])
        >>> mean.round(2), deviation.round(2)
        (array([0.74, 0.  ]), array([0.93, 1.  ]))
        """
        record = Record(times, values, errors)
        self._warn_of_state_space()
        return Conditional(self._state_parts, record)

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
    def _source(self) -> Source:
        raise NotImplementedError

    @property
    def _state_space(self) -> Source:
        """What its likelihood is that of."""
        return self._source

    @property
    def _state_space_miss(self) -> str | None:
        """How that departs from the model, if it does."""
        return None

    def _target(self, f_max: float) -> Target:
        """The spectrum that it was asked for, for the filter bank."""
        assert isinstance(self._law, GaussianSource)
        return target_of_terms(self._law.terms, f_max)

    @property
    def _f_max(self) -> float | None:
        return getattr(self, "f_max", None)

    def _as_stored(self, is_marked: bool) -> "Term":
        """With the terms that it had when it was stored: see revisions.py."""
        return self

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
    def _law(self) -> GaussianSource | BankSource:
        """The Gaussian source with this model's theory."""
        assert not isinstance(self._source, PulseSource)
        return self._source

    @functools.cached_property
    def _formulas(self) -> list[theory.Formulas]:
        return list(theory.formulas_of(self._law))

    def _arguments(self) -> dict[str, Any]:
        """The constructor's, less a `band_limited` or a `revision` that is the default."""
        values = {name: getattr(self, name) for name in self.__match_args__}
        if values.get("revision") == revisions.LATEST:
            del values["revision"]
        return {name: value for name, value in values.items() if value is not False}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


@functools.lru_cache(8)  # A pickle for each Dask task would design it again.
def _design_network(components: tuple[Component, ...], f_max: float) -> BankNetwork:
    weights = [scale**2 for scale, _ in components]
    targets = [term._target(f_max) for _, term in components]
    return BankNetwork(design(targets[0] if weights == [1] else sum_of_targets(weights, targets)))


@dataclass(frozen=True)
class Superposition(Model):
    """
    Independent processes, scaled and summed.

    This is what ``a + b``, ``c * a`` and `clock` return, so you seldom make one yourself. It has
    all the members of `Model`.

    Parameters
    ----------
    terms : tuple of (float, Model)
        Each term's amplitude, which multiplies its values, and its model, which is no sum.

    Raises
    ------
    TypeError
        If there are no terms, or if one is itself a sum.

    Examples
    --------
    >>> total = plnoise.White(3) + 2 * plnoise.White(2)
    >>> total
    White(sigma=3.0) + 2.0 * White(sigma=2.0)
    >>> float(total.autocovariance(0))
    25.0
    """

    terms: tuple[Component, ...]

    def __post_init__(self) -> None:
        terms = tuple((_check_amplitude(amplitude), model) for amplitude, model in self.terms)
        if not terms or not all(isinstance(model, Term) for _, model in terms):
            raise TypeError("terms must be one or more pairs (amplitude, a model that is no sum)")
        self._settle(terms=terms)

    @property
    def components(self) -> tuple[Component, ...]:
        """The same as `terms`."""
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
        limit = round(math.log10(lib.NOISE_MAX_BAND_RATIO))
        raise ValueError(
            f"the band from {name}_min = {low:g} to {name}_max = {high:g} spans "
            f"{shown_above(math.log10(high / low), limit)} decades, over the limit of {limit}: "
            f"raise {name}_min or lower {name}_max"
        )


def _check_amplitude(value: Any) -> float:
    return real("a model's amplitude", value, -_MAX_AMPLITUDE, _MAX_AMPLITUDE)


def _lags(lag: ArrayLike) -> Floats:
    return reals("lag", lag, -MAX_TIME, MAX_TIME, TIME, "s")
