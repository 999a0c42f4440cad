"""What every model of one record is fitted against."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._engine.sources import Part
from .._input.schedule import Schedule
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Codes, Record
from .._kalman.regressors import Regressors
from .._noise import default_band
from .increments import Pairs, choose_pairs


class Measurement(NamedTuple):
    """The noise of the instruments, besides the model's."""

    error_scale: float | None = None  # if it is fitted
    sigmas: tuple[float, ...] = ()  # of each group's white noise

    def variances(self, stated: Floats, groups: Codes | None) -> Floats:
        """From those of the stated errors."""
        if self.error_scale is not None:
            stated = self.error_scale**2 * stated
        return stated if groups is None else stated + np.square(self.sigmas)[groups]

    def errors(self, stated: Floats | None, groups: Codes | None, count: int) -> Floats | None:
        if self == Measurement():
            return stated
        return np.sqrt(self.variances(np.zeros(count) if stated is None else stated**2, groups))

    def applied_to(self, record: Record) -> Record:
        if self == Measurement():
            return record
        return record.with_errors(
            self.errors(record.given_errors, record.groups, record.given_times.size)
        )


class Problem:
    """`advance` is called for each likelihood."""

    def __init__(
        self, record: Record, needs_offset: bool, advance: Callable[[int], object]
    ) -> None:
        if record.times[0] == record.times[-1]:
            raise ValueError(
                f"too few points: a fit needs distinct times, and there are {record.times.size} "
                "values at one"
            )
        self.record, self.count, self._advance = record, record.times.size, advance
        self.f_min, self.f_max = default_band(Schedule(record.times))
        self.regressors = Regressors(record, needs_offset)
        self.rows = self.regressors.with_residuals(record.values)
        self.residuals: Floats = self.rows[-1]
        self.groups = None if record.groups is None else record.groups[record.rows]
        # With no constant of the user's, an offset would be removed for black noise alone.
        self.may_turn_black = (
            self.regressors.constant is not None and not self.regressors.adds_offset
        )
        self.has_errors = bool(record.variances.any())

    def without(self, is_left_out: NDArray[np.bool_]) -> "Problem":
        if not is_left_out.any():
            return self
        return Problem(self.record.without(is_left_out), self.regressors.adds_offset, self._advance)

    @functools.cached_property
    def pairs(self) -> Pairs:
        return choose_pairs(self.record.times, 0.5 / self.f_max)

    def has_room_for(self, parameters: int) -> bool:
        return self.count > len(self.regressors.basis) + parameters

    def require_room_for(self, parameters: int) -> None:
        if not self.has_room_for(parameters):
            raise ValueError(
                f"too few points: {self.count} values, for {len(self.regressors.basis)} regressors "
                f"and {parameters} parameters"
            )
        spread = np.ptp(self.record.values)
        if spread == 0 or np.abs(self.residuals).max() <= 1e-13 * spread:
            raise ValueError(
                "the values are constant, or exactly what the regressors make: there is no noise "
                "to fit"
            )

    def regress(
        self, parts: Sequence[Part], measurement: Measurement, weights: Floats | None = None
    ) -> Regression:
        self._advance(1)
        variances = measurement.variances(self.record.variances, self.groups)
        return regress(
            *Process(parts).innovations(self.record.times, variances, self.rows, weights)
        )

    def penalty(self, parameters: int) -> float:
        """Half the Bayesian information criterion's, as a cost is minus a log-likelihood."""
        return parameters * math.log(self.count) / 2
