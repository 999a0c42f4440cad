"""Models that are one term, and exact."""

import functools
import math
from dataclasses import dataclass

from .._engine import terms as _terms
from .._engine.native import lib
from .._engine.sources import GaussianSource
from .._input.arguments import real
from .base import CYCLES, Term, check_frequency

MIN_RMS, MAX_RMS = 1e-60, 1e60
MAX_QUALITY = 1e9


def check_rms(name: str, value: float, also: float | None = None) -> float:
    return real(name, value, MIN_RMS, MAX_RMS, "in the unit of the values", also=also)


@dataclass(frozen=True, repr=False)
class Lorentzian(Term):
    """A damped oscillation, with the autocovariance

        rms**2 * exp(-pi * width * abs(lag)) * cos(2 * pi * f0 * lag)

    `width` is the peak's full width at half maximum. `f0=0` is the damped random walk.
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

    @functools.cached_property
    def _source(self) -> GaussianSource:
        rate, omega = math.pi * self.width, 2 * math.pi * self.f0
        return GaussianSource(_terms.make(rate, self.rms**2, omegas=omega))


@dataclass(frozen=True, repr=False)
class White(Term):
    """Gaussian noise that is independent at every sample, repeated times included."""

    sigma: float

    def __post_init__(self) -> None:
        self._settle(sigma=check_rms("sigma", self.sigma, also=0))

    @property
    def _gain(self) -> float:
        return self.sigma

    @functools.cached_property
    def _source(self) -> GaussianSource:
        return GaussianSource(_terms.NONE)
