"""What the whitened residuals tell. They are standard normal and white if the model is right."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._kalman.likelihood import Regression
from .comparison import Comparison, within

# This is the chance of each tail of a chi-squared. A fit tests dozens, and no model follows a real
# record so closely that its residuals are truly white.
_CHANCE = 1e-5


class Residuals(NamedTuple):
    """A few numbers, so that the residuals themselves need not be kept during the check."""

    mean_square: float
    freedom: int
    wild_share: float  # The wild residuals add so much to the mean square.
    octaves: Comparison


def summarise(times: Floats, regression: Regression) -> Residuals:
    residuals = regression.residuals
    wild = residuals[np.abs(residuals) > wild_limit(residuals.size)]
    return Residuals(
        mean_square=regression.chi_squared / regression.freedom,
        freedom=regression.freedom,
        wild_share=float(wild @ wild) / residuals.size,
        octaves=_compare_octaves(times, regression),
    )


WILD = 5  # A value is wild beyond so many sigma, or more where the values are so many
_WILD_CHANCE = 1e-3  # that a Gaussian record would have one more often than this.


def wild_limit(count: int) -> float:
    from scipy.special import ndtri  # It is imported here, to spare every other use.

    return max(-float(ndtri(_WILD_CHANCE / 2 / count)), WILD)


def chance_limits(freedom: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest mean square that chance allows so many standard normals."""
    from scipy.special import chdtri

    return chdtri(freedom, 1 - _CHANCE) / freedom, chdtri(freedom, _CHANCE) / freedom


class _Octave(NamedTuple):
    period: float
    power: float
    freedom: float


_FEWEST_DEGREES = 4  # The longest octaves count as one, until they have this freedom.
_LAGS = 256  # The median of so many lags gives an octave's period.


def _compare_octaves(times: Floats, regression: Regression) -> Comparison:
    octaves = _haar_octaves(times, regression)
    while len(octaves) > 1 and octaves[-1].freedom < _FEWEST_DEGREES:
        longest = octaves.pop()
        before = octaves.pop()
        power = longest.power + before.power
        octaves.append(_Octave(before.period, power, longest.freedom + before.freedom))
    periods, powers, freedom = np.array(octaves).T
    freedom = np.maximum(freedom, 1)
    return within(periods, powers / freedom, np.ones(periods.size), *chance_limits(freedom))


def _haar_octaves(times: Floats, regression: Regression) -> list[_Octave]:
    """The residuals' power by the Haar transform, which leaves white noise white. What the
    regressors take of an octave comes off its degrees of freedom."""
    regressors = np.linalg.inv(regression.triangle[:-1, :-1]).T @ regression.whitened[:-1]
    sums = np.vstack([regression.residuals, regressors])
    stride = times.size // _LAGS + 1
    block = 1
    octaves = []
    while (pairs := sums.shape[1] // 2) >= 1:
        first = sums[:, 0 : 2 * pairs : 2]
        second = sums[:, 1 : 2 * pairs : 2]
        differences = first - second
        powers = np.einsum("ij,ij->i", differences, differences) / (2 * block)
        lags = np.sort(times[block::stride] - times[:-block:stride])
        period = 2 * math.sqrt(2) * lags[lags.size // 2]  # It is from two blocks to four.
        octaves.append(_Octave(period, powers[0], pairs - powers[1:].sum()))
        sums = first + second
        block *= 2
    return octaves
