"""The time error of a clock."""

import math

from .._engine.native import lib
from .._input.arguments import real
from .base import Superposition
from .power_law import PowerLaw


def clock(
    f_min: float,
    f_max: float,
    *,
    h2: float = 0,
    h1: float = 0,
    h0: float = 0,
    hm1: float = 0,
    hm2: float = 0,
) -> Superposition:
    r"""
    Make the model of a clock's time error from its power-law coefficients.

    The coefficients are those of IEEE Std 1139 for the fractional frequency y. The time error x has
    the one-sided PSD

    .. math:: S_x(f) = \frac{S_y(f)}{4 \pi^2 f^2}, \qquad S_y(f) = \sum_{a=-2}^{2} h_a f^a

    Parameters
    ----------
    f_min : float
        The lowest frequency at which the laws must hold, in Hz: at most 1 / (the run's length).
    f_max : float
        Half the rate at which the clock is read, in Hz.
    h2 : float, default 0
        White phase noise, in Hz^-3.
    h1 : float, default 0
        Flicker phase noise, in Hz^-2.
    h0 : float, default 0
        White frequency noise, in Hz^-1. Its Allan variance is h0 / (2 tau).
    hm1 : float, default 0
        Flicker frequency noise, which has no unit. Its Allan variance is 2 ln(2) hm1.
    hm2 : float, default 0
        Random-walk frequency noise, in Hz. Its Allan variance is 2 pi^2 hm2 tau / 3.

    Returns
    -------
    Superposition
        One `PowerLaw` for each coefficient above 0. Its values are time errors in seconds.

    Raises
    ------
    ValueError
        If every coefficient is 0, or one is negative.

    See Also
    --------
    from_allan_deviation : A clock from a measured curve.

    Examples
    --------
    >>> maser = plnoise.clock(f_min=1e-7, f_max=0.5, hm1=1e-30 / (2 * np.log(2)))
    >>> (maser.allan_deviation([100, 10_000]) / 1e-15).round(1)
    array([1., 1.])
    """
    terms = []
    least, most = 100 * lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL
    for alpha, (name, h) in enumerate(
        {"h2": h2, "h1": h1, "h0": h0, "hm1": hm1, "hm2": hm2}.items()
    ):
        if h := real(name, h, least, most, f"in Hz^{alpha - 3}, for times in seconds", also=0):
            terms.append((1.0, PowerLaw(alpha, f_min, f_max, h / (4 * math.pi**2))))
    if not terms:
        raise ValueError("a clock needs at least one of h2, h1, h0, hm1 and hm2 above 0")
    return Superposition(tuple(terms))
