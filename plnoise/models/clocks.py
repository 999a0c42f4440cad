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
    """A clock's time error x(t), whose PSD is the sum of h_a f^(a - 2) / (4 pi^2).

    The h_a are the IEEE 1139 coefficients of its fractional frequency: white phase (`h2`),
    flicker phase (`h1`), white frequency (`h0`), flicker frequency (`hm1`) and random-walk
    frequency noise (`hm2`).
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
