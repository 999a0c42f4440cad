"""Fractional Brownian motion, as a sum of relaxations or of their integrals."""

import math
from typing import Any

import numpy as np

from ._engine import terms as _terms
from ._engine.native import Floats
from ._engine.sampling import sample
from ._engine.sources import GaussianSource, Part
from ._input.arguments import real
from ._input.schedule import Schedule
from ._input.times import read_times, require_finite
from ._noise import times_or_count
from .models import Size
from .models.elementary import check_rms
from .seeds import Seed

MIN_HURST, MAX_HURST = 0.05, 0.95
_MAX_DECADES = 18  # from the least lag to the greatest

_RUNGS_A_DECADE = 2
# The ladder's rates reach from the first of these over the greatest lag, to the second over the
# least. Beyond them the modes all look alike, and one at each end stands for them.
_SLOWEST, _FASTEST = 1e-2, 1e2
_LUMP_DISTANCE = 30  # The lumped modes lie this factor beyond the ladder.


def fbm(
    times: Any,
    hurst: float,
    *,
    sigma: float = 1,
    seed: Seed = None,
    size: Size = None,
    workers: int = 1,
) -> Floats:
    r"""
    Make fractional Brownian motion at any times.

    B(0) = 0, and at every lag among the times and 0, within 1%,

    .. math:: \langle (B(t) - B(s))^2 \rangle = \sigma^2 |t - s|^{2 H}

    Parameters
    ----------
    times : array_like or int
        In any order, with repeats, and of either sign. A whole number n means 0 to n - 1. Dates
        count in seconds from the earliest, at which B is 0.
    hurst : float
        The Hurst exponent H, from 0.05 to 0.95. Ordinary Brownian motion has 0.5.
    sigma : float, default 1
        The standard deviation of B(1), in the unit of the values.
    seed : int, SeedSequence, BitGenerator or Generator, optional
        The default is fresh entropy.
    size : int or tuple of int, optional
        Independent rows. The default is one row, with no axis of its own.
    workers : int, default 1
        Threads that share the rows, or one long row at uneven times; -1 uses every core. The
        values are the same.

    Returns
    -------
    ndarray
        Of shape ``(len(times),)`` or ``(*size, len(times))``.

    Raises
    ------
    ValueError
        If the greatest lag is over 1e18 times the least.

    See Also
    --------
    noise : Power-law noise of a given spectrum. That of B has alpha = 2 H + 1.

    Examples
    --------
    >>> paths = plnoise.fbm([0, 0.001, 0.3, 16], hurst=0.25, seed=1, size=100_000)
    >>> paths.std(axis=0).round(1)
    array([0. , 0.2, 0.7, 2. ])
    """
    hurst = real("hurst", hurst, MIN_HURST, MAX_HURST)
    sigma = check_rms("sigma", sigma, also=0)
    offsets, zero = _offsets(times_or_count(times, size))
    # Time 0 is sampled too, so that its value can be taken off.
    is_zero = offsets == zero
    has_zero = bool(is_zero.any())
    every = offsets if has_zero else np.concatenate([[zero], offsets])
    span = float(np.ptp(every)) or 1.0
    unit = math.ldexp(1, math.frexp(span)[1])  # A power of 2 changes no time's digits.
    schedule = Schedule(every / unit)
    least = min(schedule.steps[0], span / unit)
    if span / unit > least * 10**_MAX_DECADES:
        raise ValueError(
            f"the lags among these times and 0 run from {least * unit:.3g} to {span:.3g}, over "
            f"the limit of {_MAX_DECADES} decades"
        )
    source = GaussianSource(_ladder(hurst, _SLOWEST * unit / span, _FASTEST / least))
    values = sample([Part(sigma * unit**hurst, source)], schedule, seed, size, workers)
    at_zero = values[..., [int(np.argmax(is_zero)) if has_zero else 0]]
    if not has_zero:
        return values[..., 1:] - at_zero
    values -= at_zero
    return values


def _offsets(times: Any) -> tuple[Floats, float]:
    """The times from their epoch, and time 0 likewise."""
    exact = read_times(times)
    epoch = exact.earliest_epoch()
    offsets = exact.since(epoch)
    require_finite(offsets)
    return offsets, 0.0 if exact.scale else -sum(epoch)


def _ladder(hurst: float, low: float, high: float) -> Floats:
    """Terms whose mean squared increment is lag^(2 H).

    That power is an integral over ln(rate), of rate^(-2 H) / |Gamma(-2 H)| times 1 - exp(-z), or
    for H > 1/2 times z - 1 + exp(-z), where z is rate * lag. A relaxation of variance v has twice v
    times the first, and its integral has 2 v / rate^2 times the second. The midpoint rule makes
    the integral a ladder, and its two endless tails are geometric series.
    """
    power, is_black = 2 * hurst, hurst > 0.5
    count = math.ceil(_RUNGS_A_DECADE * math.log10(high / low) - 1e-6)
    step = math.log(high / low) / count
    rates = low * np.exp(step * (np.arange(count) + 0.5))
    slow, fast = low / _LUMP_DISTANCE, high * _LUMP_DISTANCE
    if hurst == 0.5:
        return _terms.make(slow, 1 / (2 * slow))

    def tail(end: float, exponent: float) -> float:
        """The sum of rate^exponent over the endless rungs beyond that end."""
        return math.pow(end, exponent) / (2 * math.sinh(abs(exponent) * step / 2))

    if is_black:  # The slow modes make a random slope, and the fast ones a random walk.
        variances = [tail(low, 2 - power), *rates ** (2 - power), fast * tail(high, 1 - power)]
    else:  # The slow modes make a random walk, and the fast ones white noise.
        variances = [tail(low, 1 - power) / slow, *rates**-power, tail(high, -power)]
    strength = step / (2 * abs(math.gamma(-power)))
    poles = [0.0] if is_black else []
    return _terms.make([slow, *rates, fast], strength * np.array(variances), poles=poles)
