"""How near to a spectrum its terms must come, and what of theirs is compared with it.

Here frequencies are in units of f_max, and so are rates, over 2 pi. Samples lie 1 / (2 f_max)
apart, so their aliases lie 2 apart.
"""

import enum
import math

import numpy as np

from .._engine import terms as _terms
from .._engine.native import Floats

TOLERANCE = 0.03  # The manual promises this up to the strict end,
MOST_LIFT = 3.0  # and by default at most so many times the spectrum above it.
STRICT_END = 1 / 8
STRICT_END_IF_BAND_LIMITED = 0.7

_AIM = 0.027  # A table's own error must fit within the tolerance too.
_AIM_AT_THE_TOP = 0.19  # of a band-limited model
_TOP_WEIGHT = 0.3  # That top is held closer than it need be, or it would tilt a fitted slope.
# Above the strict end, terms may be off by these multiples of what aliasing adds to a random walk.
_ROOM_ABOVE, _ROOM_BELOW = 1.25, 0.1

_SMOOTHED_ALIASES = 5  # A band-limited model has next to nothing beyond these.
_ALIASES_OF_A_TAIL = 8  # The fastest term ends a tail at about this one.
_NEAR_ALIASES = 2
# The rest are an integral, from here on, by Gauss's rule in 1 / f.
_FAR = 2 * _NEAR_ALIASES + 1
_nodes, _weights = np.polynomial.legendre.leggauss(20)
_FAR_NODES = np.r_[_FAR - 1, _FAR + 1, 2 * _FAR / (_nodes + 1)]
_FAR_WEIGHTS = 2 * _FAR * _weights / (_nodes + 1) ** 2


class Measure(enum.Enum):
    """The spectrum that the terms are to give."""

    CONTINUOUS = enum.auto()  # That of the process itself. Its tail then aliases unchecked.
    SAMPLED = enum.auto()  # That of the samples, which aliasing may lift near f_max.
    BAND_LIMITED = enum.auto()  # That of the samples, all the way up.

    def spectra(self, terms: Floats, x: Floats) -> Floats:
        """A row for each frequency, and a column for each term."""
        if self is Measure.CONTINUOUS:
            return _terms.psd(terms, x)
        if self is Measure.BAND_LIMITED:
            return _terms.psd(terms, x, 2.0, _SMOOTHED_ALIASES)
        far = _terms.psd(terms, _FAR_NODES)
        spectra = _terms.psd(terms, x, 2.0, _NEAR_ALIASES)
        # Euler and Maclaurin's first correction makes the integral a sum again.
        spectra += _FAR_WEIGHTS @ far[2:] + (1 / 12 - x**2 / 4)[:, None] * (far[1] - far[0])
        return spectra

    def bounds(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The part by which the terms may fall short, that by which they may exceed, and the
        weight of each frequency in a fit."""
        if self is Measure.SAMPLED:
            lift = np.sinc(np.maximum(x, STRICT_END) / 2) ** -2 - np.sinc(STRICT_END / 2) ** -2
            above = _AIM + _ROOM_ABOVE * lift
            return _AIM + _ROOM_BELOW * lift, above, _AIM / above
        is_loose = (self is Measure.BAND_LIMITED) & (x > STRICT_END_IF_BAND_LIMITED * (1 + 1e-9))
        either = np.where(is_loose, _AIM_AT_THE_TOP, _AIM)
        return either, either, np.where(is_loose, _TOP_WEIGHT, 1.0)


def aliased_part(slope: float, log_fall: float) -> float:
    """What a tail of this slope adds to a density that lies `log_fall` above that at f_max."""
    aliases = sum(2 * math.pow(2 * k, -max(slope, 0)) for k in range(1, _ALIASES_OF_A_TAIL + 1))
    return aliases * math.exp(min(-log_fall, 1))
