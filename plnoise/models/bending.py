"""The Gaussian power law that steepens at a bend."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine.bank.target import Target
from .._engine.native import Floats
from .._engine.sources import GaussianSource
from .._input.arguments import flag, real
from . import revisions
from .base import Term, Wording, check_frequencies, check_frequency
from .contract import STRICT_END, Measure, aliased_part
from .matching import FLATTENING, Curve, Match, match
from .parameters import Amplitude, Shape, scale
from .power_law import MAX_ALPHA, check_level
from .targets import flattened

# The terms that match the samples' spectrum take over from those that match the process's own,
# as each of these goes from its first value to its second. So the law never jumps.
_ERROR = (0.027, 0.045)  # of the samples' PSD, up to f_max / 8
_LIFT = (2.8, 3.4)  # of that PSD, anywhere
_TOP_SLOPE = (1.2, 1.0)  # at f_max
_ALIASED = (0.06, 0.08)  # This part of the PSD would come from a tail of that slope.
# Such a bend is far from all those limits, which spares measuring the first two.
_HARMLESS_ALIASING, _HARMLESS_SLOPE = 0.014, 1.95

_FASTEST_POLE = 16  # In units of f_max, a pole beyond this is left out.
_LAST_TRUE_POLE = 2
_UNFELT_POLE = 1e3


def _receding(pole: float) -> float:
    """It moves off as it nears the place where it is left out, so that it leaves with no jump."""
    room = 1 - max(pole - _LAST_TRUE_POLE, 0) / (_FASTEST_POLE - _LAST_TRUE_POLE)
    return pole / max(room, _FASTEST_POLE / _UNFELT_POLE)


def _progress(value: float, start: float, end: float) -> float:
    """From 0 to 1, with no kink."""
    part = min(max((value - start) / (end - start), 0), 1)
    return part**2 * (3 - 2 * part)


@dataclass(frozen=True, repr=False)
class BendingPowerLaw(Term):
    r"""
    Stationary Gaussian noise whose slope steepens at a bend.

    Within the band, samples 1 / (2 `f_max`) apart have the one-sided PSD

    .. math::
        S(f) = \frac{\mathrm{level} \cdot f^{-\alpha_\mathrm{low}}}
        {1 + (f / f_\mathrm{bend})^{\alpha_\mathrm{high} - \alpha_\mathrm{low}}}

    It has all the members of `Model`.

    Parameters
    ----------
    alpha_low : float
        The spectral index well below the bend, from 0 to 6.
    alpha_high : float
        The spectral index well above the bend, from `alpha_low` to 6.
    f_bend : float
        The frequency of the bend, in cycles per unit of time.
    f_min : float
        The lowest frequency at which the formula must hold, in cycles per unit of time. It is no
        cut-off: the spectrum levels off below it.
    f_max : float
        The Nyquist frequency of the sampling that you have in mind, in cycles per unit of time.
    level : float, default 1.0
        The factor in the formula, in (unit of the values)^2 per unit of frequency at f = 1.
    band_limited : bool, default False
        Smooth the noise beyond `f_max`, so that samples 1 / (2 `f_max`) apart keep the spectrum
        within 3% up to 0.7 `f_max`. By default they keep it up to `f_max` / 8, and aliasing lifts
        it by at most 3 times above that.
    revision : {2, 1}, default 2
        Revision 1 is the process that releases before 1.3.0 made, whose samples may be much too
        strong. Give it only to repeat an earlier result.

    Raises
    ------
    ValueError
        If an argument is out of range. A band of over 14 decades is refused at the first use.

    Examples
    --------
    >>> model = plnoise.BendingPowerLaw(1, 3, f_bend=0.01, f_min=1e-5, f_max=0.5)
    >>> f = np.array([1e-4, 1e-2])
    >>> (model.psd(f, dt=1) * f).round(1)
    array([1. , 0.5])
    """

    alpha_low: float
    alpha_high: float
    f_bend: float
    f_min: float
    f_max: float
    level: float = 1.0
    band_limited: bool = False
    revision: int = revisions.LATEST

    def __post_init__(self) -> None:
        self._settle(
            alpha_low=(low := real("alpha_low", self.alpha_low, 0, MAX_ALPHA)),
            alpha_high=real("alpha_high", self.alpha_high, low, MAX_ALPHA, "at least alpha_low"),
            f_bend=check_frequency("f_bend", self.f_bend),
            **check_frequencies(self.f_min, self.f_max),
            level=check_level(self.level),
            band_limited=flag("band_limited", self.band_limited),
            revision=revisions.check_revision(self.revision),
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
        return f * math.exp(self._log_psd_at(f))

    def _in_words(self, period: Wording) -> str:
        return (
            f"a power law of index {self.alpha_low:.3g} at periods over {period(1 / self.f_bend)}, "
            f"and {self.alpha_high:.3g} at shorter ones"
        )

    def _log_psd(self, f: Floats) -> Floats:
        bend = np.logaddexp(0, (self.alpha_high - self.alpha_low) * np.log(f / self.f_bend))
        log_psd: Floats = math.log(self.level) - self.alpha_low * np.log(f) - bend
        return log_psd

    def _log_psd_at(self, f: float) -> float:
        """The same for one frequency, at a tenth of the cost."""
        steepening = (self.alpha_high - self.alpha_low) * math.log(f / self.f_bend)
        bend = max(steepening, 0) + math.log1p(math.exp(-abs(steepening)))
        return math.log(self.level) - self.alpha_low * math.log(f) - bend

    def _where_the_slope_is(self, slope: float) -> float:
        if self.alpha_high <= slope:
            return math.inf
        log_ratio = -math.inf
        if self.alpha_low < slope:
            log_odds = math.log((slope - self.alpha_low) / (self.alpha_high - slope))
            log_ratio = min(log_odds / (self.alpha_high - self.alpha_low), 200)
        return max(self.f_bend * math.exp(log_ratio), self.f_min / FLATTENING)

    def _match(self, measure: Measure) -> Match:
        places = [self._where_the_slope_is(slope) for slope in (2, 4)]
        poles = [place for place in places if place < _FASTEST_POLE * self.f_max]
        if measure is Measure.SAMPLED:
            poles = [self.f_max * _receding(pole / self.f_max) for pole in poles]
        curve = Curve(self._log_psd, self.f_min, self.f_max, [poles], corner=self.f_bend)
        return match(curve, measure)

    @functools.cached_property
    def _first_match(self) -> Match:
        return self._match(Measure.BAND_LIMITED if self.band_limited else Measure.CONTINUOUS)

    @functools.cached_property
    def _sampled_part(self) -> float:
        """How much of it the terms for the samples' spectrum make, in the latest revision."""
        if self.band_limited:
            return 0.0
        steepening = self.alpha_high - self.alpha_low
        passed = (1 + math.tanh(steepening * math.log(self.f_max / self.f_bend) / 2)) / 2
        slope = self.alpha_low + steepening * passed
        fall = self._log_psd_at(STRICT_END * self.f_max) - self._log_psd_at(self.f_max)
        aliased = aliased_part(slope, fall)
        part = max(_progress(slope, *_TOP_SLOPE), _progress(aliased, *_ALIASED))
        if part == 1 or (aliased < _HARMLESS_ALIASING and slope > _HARMLESS_SLOPE):
            return part
        error, lift = self._first_match.sampled_ratios(roughly=True)
        return max(part, _progress(error, *_ERROR), _progress(lift, *_LIFT))

    @functools.cached_property
    def _source(self) -> GaussianSource:
        if self.revision == revisions.FIRST or self._sampled_part == 0:
            return self._first_match.required()
        sampled = self._match(Measure.SAMPLED)
        if self._sampled_part == 1:
            return sampled.required()
        return self._first_match.blended(sampled, self._sampled_part).required()

    def _as_stored(self, is_marked: bool) -> "BendingPowerLaw":
        if (is_marked and self.revision == revisions.LATEST) or self._sampled_part == 0:
            return self
        revisions.warn_of_first_revision("BendingPowerLaw", self._first_match)
        return replace(self, revision=revisions.FIRST)

    def _target(self, f_max: float) -> Target:
        knee = self.f_min / FLATTENING
        return Target(lambda f: np.exp(self._log_psd(flattened(f, knee))), f_max, knee)
