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
    """
    The paper's ``struct info``: the values that follow from a `Relaxation`.

    Attributes
    ----------
    nt : float
        The pulses per unit of time.
    tau : float
        The mean time between pulses, 1 / `nt`.
    fillUpTime : float
        The time for which a `Ranlib` stream runs before its first sample, ndecay / `lambdamin`.
    fillUpLength : float
        The pulses expected in that time.
    average : float
        The mean of the sum of pulses, `nt` times `meaninvlambda`.
    sd : float
        The standard deviation of that sum, sqrt(`average` / 2).
    meaninvlambda : float
        The mean decay time.
    lambdamin : float
        The least decay rate, per unit of time.
    lambdamax : float
        The greatest decay rate. It equals `lambdamin` if there is only one.
    beta : float
        The spectral index less 1.
    beta0 : float
        The decay rates have a density that goes as lambda^-beta0.
    lmin : float
        ``lambdamin**(1 - beta0)``.
    lmax : float
        ``lambdamax**(1 - beta0)``.
    dl : float
        ``lmax - lmin``.
    binv : float
        ``1 / (1 - beta0)``, or 0 where that is singular.

    Examples
    --------
    >>> info = plnoise.Relaxation(3.5, 1e-4, 1, rate=0.1).info
    >>> info.fillUpTime, info.beta0
    (200000.0, 0.5)
    """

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
    r"""
    The paper's process: a sum of decaying pulses that arrive at random.

    .. math:: x(t) = \sum_{t_k \le t} e^{-\lambda_k (t - t_k)}

    The times t_k are a Poisson process, and the decay rates follow a power law that sets the slope
    of the spectrum. The values are x_N, which is x scaled to the mean 0 and the variance 1. For
    alpha > 2 they are y_N, the integral of x_N. Multiply the model to scale it. It has all the
    members of `Model`.

    Parameters
    ----------
    alpha : float
        The nominal spectral index, from 0 to 4. The true slope nears it only in mid-band.
    lambda_min : float
        The least decay rate, per unit of time. The spectrum's lower knee is at this over 2 pi.
    lambda_max : float
        The greatest decay rate, per unit of time. With 0, and also for alpha = 2 and alpha = 4,
        every pulse has the rate `lambda_min`.
    rate : float
        Pulses per unit of time. ``math.inf`` gives the exactly Gaussian limit.
    ndecay : float, default 20.0
        The age, in decay times, at which the reference engine drops a pulse.

    Raises
    ------
    ValueError
        If an argument is out of range, or the rates span over 30 decades.

    See Also
    --------
    Ranlib : The legacy package's random numbers.

    References
    ----------
    E. Milotti, "New version of PLNoise: a package for exact numerical simulation of power-law
    noises", Comput. Phys. Commun. 177 (2007) 391.

    Examples
    --------
    The model of the paper's test run:

    >>> model = plnoise.Relaxation(alpha=3.5, lambda_min=1e-4, lambda_max=1, rate=0.1)
    >>> round(model.info.average, 6), round(model.skewness, 6)
    (10.0, 0.298142)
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
        """The derived values of the paper's ``struct info``, as an `Info`."""
        finite = self if self.rate < math.inf else dataclasses.replace(self, rate=1.0)
        struct = PulseSource(*dataclasses.astuple(finite)).info
        info = Info(*(getattr(struct, name) for name in Info._fields))
        if finite is self:
            return info
        infinite = dict.fromkeys(("nt", "fillUpLength", "average", "sd"), math.inf)
        return info._replace(tau=0.0, **infinite)

    @property
    def skewness(self) -> float:
        """The skewness of x_N: 0.94 / sqrt(``info.average``), or 0 in the Gaussian limit."""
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
        return GaussianSource(_terms.from_modes(modes))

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
