"""Models that are one term, and exact."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._engine import terms as _terms
from .._engine.bank.target import Target
from .._engine.native import lib
from .._engine.sources import GaussianSource
from .._input.arguments import real
from .base import CYCLES, Term, Wording, check_frequency
from .parameters import Amplitude, Shape, scale

MIN_RMS, MAX_RMS = 1e-60, 1e60
MIN_QUALITY, MAX_QUALITY = 0.51, 1e9


def check_rms(name: str, value: float, also: float | None = None) -> float:
    return real(name, value, MIN_RMS, MAX_RMS, "in the unit of the values", also=also)


@dataclass(frozen=True, repr=False)
class Lorentzian(Term):
    r"""
    A spectral line, or a damped random walk.

    Its autocovariance is, exactly,

    .. math:: C(\tau) = \mathrm{rms}^2 \, e^{-\pi \, \mathrm{width} \, |\tau|} \cos(2 \pi f_0 \tau)

    It has all the members of `Model`.

    Parameters
    ----------
    f0 : float
        The line's centre, in cycles per unit of time. With 0 it is the damped random walk, or
        Ornstein-Uhlenbeck process, whose damping time is 1 / (pi `width`).
    width : float
        The line's full width at half maximum, in cycles per unit of time.
    rms : float
        The standard deviation, in the unit of the values.

    Raises
    ------
    ValueError
        If an argument is out of range, or `f0` is over 1e9 times `width`.

    See Also
    --------
    Oscillator : A line whose noise is smooth, as its spectrum falls faster.

    Examples
    --------
    >>> line = plnoise.Lorentzian(f0=0.1, width=0.001, rms=2)
    >>> line.autocovariance([0, 5, 10]).round(2)
    array([ 4.  , -3.94,  3.88])
    """

    f0: float
    width: float
    rms: float

    def __post_init__(self) -> None:
        least, most = lib.NOISE_MIN_RATE, lib.NOISE_MAX_RATE
        self._settle(
            f0=real("f0", self.f0, least, most, CYCLES, also=0, si_unit="Hz"),
            width=check_frequency("width", self.width),
            rms=check_rms("rms", self.rms),
        )
        if self.f0 > MAX_QUALITY * self.width:
            raise ValueError(
                f"width must be at least f0 / {MAX_QUALITY:g} = {self.f0 / MAX_QUALITY:g}, not "
                f"{self.width:g}: a narrower line is a sinusoid"
            )

    _amplitude = Amplitude("rms", 2)

    @property
    def _band(self) -> tuple[float, ...]:
        return max(self.f0 - self.width / 2, self.width / 2), self.f0 + self.width / 2

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        centre = scale("f0", self.f0, f_min / 10, 10 * f_max)
        if self.f0 == 0:  # a damped random walk stays one
            centre = Shape("f0", 0.0, 0.0)
        narrowest = max(1e-6 * f_min, 1e-8 * self.f0)
        return [
            centre,
            scale("width", self.width, narrowest, 100 * f_max, resolution=f_min / math.pi),
        ]

    @property
    def _is_line(self) -> bool:
        return self.f0 > self.width

    def _in_words(self, period: Wording) -> str:
        memory = period(1 / (math.pi * self.width))
        if self.f0 == 0:
            return f"a damped random walk of rms {self.rms:.3g}, which forgets in {memory}"
        line = f"a line of rms {self.rms:.3g} at a period of {period(1 / self.f0)}"
        return (
            f"{line}, which is steady"
            if self.width < 1e-5 * self.f0
            else f"{line}, which keeps its phase for {memory}"
        )

    @functools.cached_property
    def _source(self) -> GaussianSource:
        rate, omega = math.pi * self.width, 2 * math.pi * self.f0
        return GaussianSource(_terms.make(rate, self.rms**2, omegas=omega))


@dataclass(frozen=True, repr=False)
class Oscillator(Term):
    r"""
    A damped harmonic oscillator, driven by white noise.

    Its one-sided PSD is flat below `f0`, and falls as f^-4 above. With Q for `quality`, it is

    .. math:: S(f) = \frac{2 \, \mathrm{rms}^2 f_0^3 / (\pi Q)}{(f^2 - f_0^2)^2 + (f f_0 / Q)^2}

    It has all the members of `Model`.

    Parameters
    ----------
    f0 : float
        The undamped frequency, in cycles per unit of time.
    quality : float
        The quality factor, from 0.51 to 1e9. The spectrum has a peak if it is over 0.71.
    rms : float
        The standard deviation, in the unit of the values.

    Raises
    ------
    ValueError
        If an argument is out of range.

    Examples
    --------
    >>> mode = plnoise.Oscillator(f0=1, quality=np.pi, rms=1)
    >>> mode.psd([0, 1]).round(3)
    array([0.203, 2.   ])
    """

    f0: float
    quality: float
    rms: float

    def __post_init__(self) -> None:
        self._settle(
            f0=check_frequency("f0", self.f0),
            quality=real("quality", self.quality, MIN_QUALITY, MAX_QUALITY),
            rms=check_rms("rms", self.rms),
        )

    _amplitude = Amplitude("rms", 2)

    @property
    def _band(self) -> tuple[float, ...]:
        return (self.f0,)

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        return [
            scale("f0", self.f0, f_min / 10, 10 * f_max),
            scale("quality", self.quality, 0.52, 1e6),
        ]

    def _in_words(self, period: Wording) -> str:
        if self.quality <= 1:
            return f"smooth noise of rms {self.rms:.3g}, at periods over {period(1 / self.f0)}"
        return f"an oscillation of rms {self.rms:.3g}, at a period of {period(1 / self.f0)}"

    @functools.cached_property
    def _source(self) -> GaussianSource:
        rate = math.pi * self.f0 / self.quality
        omega = rate * math.sqrt(4 * self.quality**2 - 1)
        return GaussianSource(_terms.make(rate, self.rms**2, omegas=omega, skews=1.0))


@dataclass(frozen=True, repr=False)
class White(Term):
    """
    Gaussian noise that is independent at every sample, even at repeated times.

    Use it for measurement noise. It has a PSD only for a given step dt, which is
    ``2 * sigma**2 * dt``. An exposure does not average it. It has all the members of `Model`.

    Parameters
    ----------
    sigma : float
        The standard deviation, in the unit of the values. It may be 0.

    Raises
    ------
    ValueError
        If `sigma` is negative or out of range.

    Examples
    --------
    >>> plnoise.White(3).psd([0.1, 0.4], dt=1)
    array([18., 18.])
    """

    sigma: float

    def __post_init__(self) -> None:
        self._settle(sigma=check_rms("sigma", self.sigma, also=0))

    _amplitude = Amplitude("sigma", 2)

    def _in_words(self, period: Wording) -> str:
        return f"white noise of rms {self.sigma:.3g}"

    @property
    def _gain(self) -> float:
        return self.sigma

    @functools.cached_property
    def _source(self) -> GaussianSource:
        return GaussianSource(_terms.NONE)

    def _target(self, f_max: float) -> Target:
        return Target(lambda f: np.full(f.size, self.sigma**2 / f_max), f_max, f_max)
