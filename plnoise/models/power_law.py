"""Gaussian power laws, straight and bent."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._engine import terms as _terms
from .._engine.native import CData, Floats, check, ffi, lib
from .._engine.sources import GaussianSource
from .._input.arguments import flag, real
from .base import Term, Wording, check_frequencies, check_frequency
from .matching import FLATTENING, Target, match
from .parameters import Amplitude, Shape, scale

MIN_ALPHA, MAX_ALPHA = -2, 6


def _check_level(level: float) -> float:
    return real("level", level, lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL, "the PSD at f = 1")


@dataclass(frozen=True, repr=False)
class PowerLaw(Term):
    """Gaussian noise whose one-sided PSD is `level * f**-alpha`.

    Args:
        alpha: The spectral index, -2 to 6.
        f_min: The lowest frequency at which the law must hold. It flattens near f_min / 16.
        f_max: The Nyquist frequency of the sampling that you have in mind.
        level: The PSD at f = 1, in (unit of the values)^2 per unit of frequency.
        band_limited: Samples 1 / (2 f_max) apart keep the law up to f_max, aliases included.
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
            level=_check_level(self.level),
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
        if not delay and self.alpha <= 4:
            return GaussianSource(_terms.from_modes(modes := self._ladder(self.alpha)), modes=modes)
        terms = _terms.from_modes(self._ladder(self.alpha + (2 if delay else -2)))
        with np.errstate(over="ignore", under="ignore"):
            terms[:, _terms.VARIANCE] *= (self.f_max / math.pi if delay else 2 * math.pi) ** 2
            return GaussianSource(
                _terms.require_in_range(terms if delay else self._steepen(terms)), delay
            )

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
        return match(Target(log_psd, self.f_min, self.f_max, True, [poles], delay=delay))


@dataclass(frozen=True, repr=False)
class BendingPowerLaw(Term):
    """Stationary Gaussian noise whose slope steepens at a bend. Its one-sided PSD is

        level * f**-alpha_low / (1 + (f / f_bend)**(alpha_high - alpha_low))

    within 3% from `f_min` to `f_max`, for 0 <= alpha_low <= alpha_high <= 6. The other arguments
    are those of `PowerLaw`.
    """

    alpha_low: float
    alpha_high: float
    f_bend: float
    f_min: float
    f_max: float
    level: float = 1.0
    band_limited: bool = False

    def __post_init__(self) -> None:
        self._settle(
            alpha_low=(low := real("alpha_low", self.alpha_low, 0, MAX_ALPHA)),
            alpha_high=real("alpha_high", self.alpha_high, low, MAX_ALPHA, "at least alpha_low"),
            f_bend=check_frequency("f_bend", self.f_bend),
            **check_frequencies(self.f_min, self.f_max),
            level=_check_level(self.level),
            band_limited=flag("band_limited", self.band_limited),
        )

    _amplitude = Amplitude("level", 1)
    _knee_symbol = "f"

    @property
    def _band(self) -> tuple[float, ...]:
        return self.f_min, self.f_max

    def _shapes(self, f_min: float, f_max: float) -> list[Shape]:
        return [
            Shape("alpha_low", 0.0, MAX_ALPHA),
            Shape("alpha_high", 0.0, MAX_ALPHA, at_least="alpha_low"),
            scale("f_bend", self.f_bend, self.f_min, self.f_max),
        ]

    def _variance_near(self, f: float) -> float:
        return f * math.exp(self._log_psd(np.array(f)))

    def _in_words(self, period: Wording) -> str:
        return (
            f"a power law of index {self.alpha_low:.3g} at periods over {period(1 / self.f_bend)}, "
            f"and {self.alpha_high:.3g} at shorter ones"
        )

    def _log_psd(self, f: Floats) -> Floats:
        bend = np.logaddexp(0, (self.alpha_high - self.alpha_low) * np.log(f / self.f_bend))
        log_psd: Floats = math.log(self.level) - self.alpha_low * np.log(f) - bend
        return log_psd

    def _where_the_slope_is(self, slope: float) -> float:
        if self.alpha_high <= slope:
            return math.inf
        log_ratio = -math.inf
        if self.alpha_low < slope:
            log_odds = math.log((slope - self.alpha_low) / (self.alpha_high - slope))
            log_ratio = min(log_odds / (self.alpha_high - self.alpha_low), 200)
        return max(self.f_bend * math.exp(log_ratio), self.f_min / FLATTENING)

    @functools.cached_property
    def _source(self) -> GaussianSource:
        places = [self._where_the_slope_is(slope) for slope in (2, 4)]
        poles = [place for place in places if place < 16 * self.f_max]
        band = self.f_min, self.f_max, self.band_limited
        return match(Target(self._log_psd, *band, [poles], corner=self.f_bend))
