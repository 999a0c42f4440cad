"""The paper's process."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine import terms as _terms
from .._engine.native import check, ffi, lib
from .._engine.sources import GaussianSource, PulseSource
from .._input.arguments import real
from .base import PER_TIME, Term, Wording, check_band
from .parameters import Shape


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


@dataclass(frozen=True, repr=False)
class Relaxation(Term):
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
            lambda_min=(
                low := real("lambda_min", self.lambda_min, least, most, PER_TIME, si_unit="Hz")
            ),
            lambda_max=real(
                "lambda_max", self.lambda_max, low, most, PER_TIME, si_unit="Hz", also=0
            ),
            rate=real(
                "rate", self.rate, least, most, f"pulses {PER_TIME}", also=math.inf, si_unit="Hz"
            ),
            ndecay=real("ndecay", self.ndecay, lib.NOISE_MIN_NDECAY, lib.NOISE_MAX_NDECAY),
        )
        check_band("lambda", self.lambda_min, self.lambda_max)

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
        return self._pulses.skewness if self._pulses else 0.0

    _knee_symbol = r"\lambda"

    @property
    def _band(self) -> tuple[float, ...]:
        return self.info.lambdamin / (2 * math.pi), self.info.lambdamax / (2 * math.pi)

    @property
    def _nominal_alpha(self) -> float:
        return self.alpha

    @property
    def _pulses(self) -> PulseSource | None:
        return self._source if isinstance(self._source, PulseSource) else None

    def _derived_values(self) -> dict[str, float]:
        low, high = self._band
        knees = {"lower knee (frequency)": low, "upper knee (frequency)": high}
        return {**self.info._asdict(), "decades": math.log10(high / low), **knees}

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        return [Shape("alpha", 0.0, 4.0, jump=2.0)]

    def _variance_near(self, f: float) -> float:
        return f * float(self.psd(f))

    def _in_words(self, period: Wording) -> str:
        longest, shortest = (period(1 / f) for f in self._band)
        return f"relaxations of index {self.alpha:.3g}, at periods from {shortest} to {longest}"

    @functools.cached_property
    def _source(self) -> GaussianSource | PulseSource:
        if self.rate < math.inf:
            return PulseSource(*dataclasses.astuple(self))
        modes = ffi.new("struct noise_modes *")
        check(lib.noise_relaxation_modes(modes, self.alpha, self.lambda_min, self.lambda_max))
        return GaussianSource(_terms.from_modes(modes), modes=modes)

    @functools.cached_property
    def _law(self) -> GaussianSource:
        """The paper's integral over rates, to rounding: Gauss-Legendre intervals in ln(lambda)."""
        low = self.info.lambdamin
        poles = [0.0] if self.alpha > 2 else []
        span = math.log(self.info.lambdamax / low)
        if span == 0:
            return GaussianSource(_terms.make(low, 1.0, poles=poles))
        intervals = math.ceil(span / 1.5)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        logs = (np.arange(intervals)[:, None] + (nodes + 1) / 2) * span / intervals
        variances = (weights * np.exp(-self.info.beta0 * logs)).ravel()
        rates = low * np.exp(logs).ravel()
        return GaussianSource(_terms.make(rates, variances / variances.sum(), poles=poles))
