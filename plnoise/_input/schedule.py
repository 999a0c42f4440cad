"""The times of a call as the engines need them, with how each is measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, lib
from ..seeds import Ranlib, Seed
from .arguments import TIME, per_time
from .times import MAX_TIME, ZERO, read_times, require_finite, step_range

MAX_ERROR = 1e100


class Schedule:
    """`distinct` are the times ascending, and `places` the way back; None if they were so."""

    def __init__(
        self, times: Any, seed: Seed = None, errors: Any = None, exposure: Any = None
    ) -> None:
        """Checks all the arguments, and sorts the times only if they need it."""
        exact = read_times(times)
        # The legacy stream has a time 0 of its own.
        self.given = exact.since(ZERO if isinstance(seed, Ranlib) else exact.earliest_epoch())
        self.distinct = self.given
        self.places: NDArray[np.intp] | None = None
        self._measure_steps()
        if not self.steps[0] > 0:
            require_finite(self.given)
            self.distinct, self.places = np.unique(self.given, return_inverse=True)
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
            lengths = per_time("exposure", exposure, self.given.size, MAX_TIME, TIME, "s")
            self.exposure = lengths if lengths.any() else None

    def detach(self) -> None:
        """Stops sharing memory with the caller's array, which may change before it is used."""
        if self.places is None:
            self.given = self.distinct = self.given.copy()

    def _measure_steps(self) -> None:
        self.steps = least, greatest = step_range(self.distinct)
        self.is_even = greatest - least <= lib.NOISE_EVEN_TOLERANCE * least
