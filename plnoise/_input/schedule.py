"""The times of a call as the engines need them, with how each is measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, lib
from ..seeds import Ranlib, Seed
from .arguments import TIME, per_time, reals, require_one_or_each
from .times import DOUBLE, MAX_TIME, ZERO, read_offsets, read_times, require_finite, step_range

MAX_ERROR = 1e100
_EVEN: float = lib.NOISE_EVEN_TOLERANCE
_MOST_ROUNDING: float = lib.NOISE_MOST_ROUNDING


class Schedule:
    """`distinct` are the times ascending, and `places` the way back; None if they were so."""

    precision = DOUBLE  # Stored schedules lack their own.

    def __init__(
        self, times: Any, seed: Seed = None, errors: Any = None, exposure: Any = None
    ) -> None:
        """Checks all the arguments, and sorts the times only if they need it."""
        if isinstance(seed, Ranlib):  # The legacy stream has a time 0 of its own.
            self.given = read_times(times).since(ZERO)
        else:
            self.given, self.precision = read_offsets(times)
        self.distinct = self.given
        self.places: NDArray[np.intp] | None = None
        self._measure_steps()
        if not self.steps[0] > 0:
            require_finite(self.given)
            self.distinct, self.places = _distinct(self.given, *self.steps)
            self._measure_steps()
        elif self.given.size and not -MAX_TIME <= self.given[0] <= self.given[-1] <= MAX_TIME:
            require_finite(self.given)

        self.errors: Floats | None = None
        self.exposure: Floats | None = None
        if errors is not None:
            self.errors = per_time(
                "errors", errors, self.given.size, MAX_ERROR, "standard deviations"
            )
        if exposure is not None:
            self.exposure = _read_exposure(exposure, self.given.size)

    def detach(self) -> None:
        """Stops sharing memory with the caller's array, which may change before it is used."""
        if self.places is None:
            self.given = self.distinct = self.given.copy()

    def _measure_steps(self) -> None:
        self.steps = least, greatest = step_range(self.distinct)
        spread = greatest - least
        self.is_even = spread <= _EVEN * least
        if not self.is_even and spread <= 4 * _MOST_ROUNDING * least:
            self.is_even = spread <= self.slack(least)

    def slack(self, step: float) -> float:
        """By how much steps of about this length may differ, and yet be those of an even grid."""
        return grid_slack(self.distinct, self.precision, step)


def grid_slack(times: Floats, precision: float, step: float) -> float:
    """`Schedule.slack`, for ascending times that were rounded by `precision` of themselves."""
    rounding = precision * max(abs(times.item(0)), abs(times.item(-1)))
    is_small = rounding <= _MOST_ROUNDING * step
    return float(max(_EVEN * step, 4 * rounding if is_small else 0))


def _read_exposure(exposure: Any, count: int) -> Floats | None:
    """None for instants. One number is held once, with a stride of 0."""
    lengths = reals("exposure", exposure, 0, MAX_TIME, TIME, "s")
    require_one_or_each("exposure", lengths, count)
    return np.broadcast_to(lengths.copy(), count) if count and lengths.any() else None


def _distinct(times: Floats, least: float, greatest: float) -> tuple[Floats, NDArray[np.intp]]:
    """As `np.unique`, with no sorting of times that only rise or only fall."""
    if least < 0 < greatest:
        return np.unique(times, return_inverse=True)
    order = slice(None, None, 1 if least >= 0 else -1)
    ascending = times[order]
    is_new = np.concatenate([[True], ascending[1:] != ascending[:-1]])
    places = np.cumsum(is_new, dtype=np.intp)
    places -= 1
    return ascending[is_new], np.ascontiguousarray(places[order])
