"""The Gaussian power law."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine import terms as _terms
from .._engine.bank.filters import smooth_step
from .._engine.bank.target import Target
from .._engine.native import CData, Floats, check, ffi, lib
from .._engine.sources import GaussianSource
from .._input.arguments import flag, real
from .base import Term, Wording, check_frequencies
from .contract import Measure
from .matching import FLATTENING, Curve, match
from .parameters import Amplitude, Shape
from .targets import flattened, target_of_terms

MIN_ALPHA, MAX_ALPHA = -2, 6


def check_level(level: float) -> float:
    return real("level", level, lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL, "the PSD at f = 1")


@dataclass(frozen=True, repr=False)
class PowerLaw(Term):
    r"""
    Gaussian noise whose spectrum is a power law.

    Within the band, samples 1 / (2 `f_max`) apart have the one-sided PSD

    .. math:: S(f) = \mathrm{level} \cdot f^{-\alpha}

    It has all the members of `Model`.

    Parameters
    ----------
    alpha : float
        The spectral index, from -2 to 6. Above 2 the noise is not stationary: it is 0 at the
        earliest time, and wanders from there.
    f_min : float
        The lowest frequency at which the law must hold, in cycles per unit of time. It is no
        cut-off. Near `f_min` / 16 the spectrum bends to flat, or for alpha > 2 to f^-2.
    f_max : float
        The Nyquist frequency of the sampling that you have in mind, in cycles per unit of time.
    level : float, default 1.0
        The PSD at f = 1, in (unit of the values)^2 per unit of frequency.
    band_limited : bool, default False
        Smooth the noise beyond `f_max`, so that samples 1 / (2 `f_max`) apart keep the spectrum
        within 3% up to 0.7 `f_max`. By default they keep it up to `f_max` / 8, and aliasing lifts
        it by at most 3 times above that.

    Raises
    ------
    ValueError
        If an argument is out of range, or the band spans over 30 decades.

    See Also
    --------
    noise : Samples this model in one call, and takes the band from the times.

    Examples
    --------
    >>> model = plnoise.PowerLaw(alpha=1.5, f_min=1e-4, f_max=0.5, level=2)
    >>> f = np.array([1e-4, 1e-3, 1e-2])
    >>> (model.psd(f) * f**1.5).round(1)
    array([2., 2., 2.])
    """

    alpha: float
    f_min: float
    f_max: float
    level: float = 1.0
    band_limited: bool = False

    def __post_init__(self) -> None:
        self._settle(
            alpha=real("alpha", self.alpha, MIN_ALPHA, MAX_ALPHA),
            **check_frequencies(self.f_min, self.f_max),
            level=check_level(self.level),
            band_limited=flag("band_limited", self.band_limited),
        )

    _amplitude = Amplitude("level", 1)
    _knee_symbol = "f"

    @property
    def _band(self) -> tuple[float, ...]:
        return self.f_min, self.f_max

    @property
    def _nominal_alpha(self) -> float:
        return self.alpha

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        return [Shape("alpha", 0.0, MAX_ALPHA, jump=2.0, starts=(0.7, 1.7, 2.7, 3.7))]

    def _variance_near(self, f: float) -> float:
        return math.pow(f, 1 - self.alpha)

    def _in_words(self, period: Wording) -> str:
        shortest, longest = period(1 / self.f_max), period(1 / self.f_min)
        return f"a power law of index {self.alpha:.3g}, at periods from {shortest} to {longest}"

    @functools.cached_property
    def _source(self) -> GaussianSource:
        # Blue noise is the difference, over its grid's step, of noise two powers redder.
        delay = 0.5 / self.f_max if self.alpha < 0 else 0.0
        if self.band_limited:
            return self._match(delay)
        if (modes := self._modes) is not None:
            return GaussianSource(_terms.from_modes(modes))
        terms = _terms.from_modes(self._ladder(self.alpha + (2 if delay else -2)))
        with np.errstate(over="ignore", under="ignore"):
            terms[:, _terms.VARIANCE] *= (self.f_max / math.pi if delay else 2 * math.pi) ** 2
            return GaussianSource(
                _terms.require_in_range(terms if delay else self._steepen(terms)), delay
            )

    @property
    def _modes(self) -> CData | None:
        """Its `struct noise_modes`, if it is no more than those."""
        return self._ladder(self.alpha) if 0 <= self.alpha <= 4 and not self.band_limited else None

    def _ladder(self, alpha: float) -> CData:
        modes = ffi.new("struct noise_modes *")
        check(lib.noise_power_law_modes(modes, alpha, self.f_min, self.f_max, self.level))
        return modes

    def _steepen(self, black: Floats) -> Floats:
        """One more pole, where the law flattens. The ladder's top mode stands for a flat level,
        which that pole turns into one slow mode; so alpha = 4 is the limit from above too."""
        pole = 2 * math.pi * self.f_min / FLATTENING
        rates, variances = black[:, _terms.RATE], black[:, _terms.VARIANCE]
        is_top = rates > 31.9 * math.pi * self.f_max
        flat = _terms.make(np.full(is_top.sum(), pole), 0.0, poles=[0])
        flat[:, _terms.VARIANCE] = variances[is_top] / rates[is_top] / pole
        return np.vstack([flat, _terms.make(rates[~is_top], variances[~is_top], poles=[0, pole])])

    def _match(self, delay: float) -> GaussianSource:
        def log_psd(f: Floats) -> Floats:
            return math.log(self.level) - self.alpha * np.log(f)

        poles = []
        if self.alpha > 2:
            poles.append(0.0)
        if self.alpha > 4:
            poles.append(self.f_min / FLATTENING)
        curve = Curve(log_psd, self.f_min, self.f_max, [poles], delay=delay)
        return match(curve, Measure.BAND_LIMITED).required()

    def _target(self, f_max: float) -> Target:
        """The law; and below f_min the ladder's own spectrum, which sets the variance."""
        knee = self.f_min / FLATTENING
        if self.alpha < 0:
            return Target(lambda f: self.level * flattened(f, knee) ** -self.alpha, f_max, knee)
        ladder = target_of_terms(replace(self, band_limited=False)._source.terms, f_max)

        def density(f: Floats) -> Floats:
            law = self.level * np.maximum(f, knee) ** -self.alpha
            if (is_below := f < self.f_min).any():
                part = smooth_step((f[is_below] - 2 * knee) / (self.f_min - 2 * knee), 2)
                law[is_below] = part * law[is_below] + (1 - part) * ladder.density(f[is_below])
            return law

        return ladder._replace(density=density)
