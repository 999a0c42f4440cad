"""What every model of one record is fitted against."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._engine.sources import Part
from .._engine.threads import Threads
from .._errors import NoLikelihoodError
from .._input.schedule import Schedule
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Codes, Record
from .._kalman.regressors import Regressors
from .._noise import default_band

_JITTER = 1e-4  # This part of an innovation's variance changes little, and leaves twelve digits.
_ROUNDING = 1e-13  # Residuals under this part of the values' range are not noise.


class Measurement(NamedTuple):
    """The noise of the instruments, besides the model's: a factor for the stated errors, if one
    is fitted, and the deviation of each group's white noise."""

    error_scale: float | None = None
    sigmas: tuple[float, ...] = ()

    def variances(self, stated: Floats, groups: Codes | None) -> Floats:
        """From those of the stated errors."""
        if self.error_scale is not None:
            stated = self.error_scale**2 * stated
        return stated if groups is None else stated + np.square(self.sigmas)[groups]

    def errors(self, stated: Floats | None, groups: Codes | None, count: int) -> Floats | None:
        if self == Measurement():
            return stated
        stated_variances = np.zeros(count) if stated is None else stated**2
        return np.sqrt(self.variances(stated_variances, groups))

    def applied_to(self, record: Record) -> Record:
        if self == Measurement():
            return record
        errors = self.errors(record.given_errors, record.groups, record.given_times.size)
        return record.with_errors(errors)


class Problem:
    """`advance` is called for each likelihood."""

    def __init__(
        self, record: Record, needs_offset: bool, advance: Callable[[int], object], threads: Threads
    ) -> None:
        if record.times[0] == record.times[-1]:
            raise ValueError(
                f"too few points: a fit needs distinct times, and there are {record.times.size} "
                "values at one"
            )
        self.record = record
        self.count = record.times.size
        self._advance = advance
        self.threads = threads
        self.f_min, self.f_max = default_band(Schedule(record.times))
        self.regressors = Regressors(record, needs_offset)
        self.freedom = self.count - len(self.regressors.basis)
        self.rows = self.regressors.with_residuals(record.values)
        self.residuals: Floats = self.rows[-1]
        self.step_variance = float(np.mean(np.diff(self.residuals) ** 2)) / 2
        self.groups = record.own_groups
        # With no constant of the user's, an offset would be removed for black noise alone.
        has_constant = self.regressors.constant is not None
        self.may_turn_black = has_constant and not self.regressors.adds_offset
        self.has_errors = bool(record.variances.any())

    def without(self, is_left_out: NDArray[np.bool_]) -> "Problem":
        if not is_left_out.any():
            return self
        record = self.record.without(is_left_out)
        return Problem(record, self.regressors.adds_offset, self._advance, self.threads)

    def require_room_for(self, parameters: int) -> None:
        if self.freedom <= parameters:
            raise NoLikelihoodError(
                f"too few points: {self.count} values, for {len(self.regressors.basis)} regressors "
                f"and {parameters} parameters"
            )
        spread = np.ptp(self.record.values)
        if spread == 0 or np.abs(self.residuals).max() <= _ROUNDING * spread:
            raise ValueError(
                "the values are constant, or exactly what the regressors make: there is no noise "
                "to fit"
            )

    def variances(self, measurement: Measurement) -> Floats:
        return measurement.variances(self.record.variances, self.groups)

    def jitter(self, weights: Floats) -> Floats:
        """An error for each value, without which its distance from the smoothed mean is 0 / 0."""
        usual_weight = float(np.median(weights[weights > 0]))
        return _JITTER / np.square(np.maximum(weights, usual_weight))

    def regress(
        self,
        parts: Sequence[Part],
        measurement: Measurement,
        weights: Floats | None = None,
        rows: Floats | None = None,
    ) -> Regression:
        """`weights` gets 1 / each innovation's deviation. `rows` take the record's own place."""
        self._advance(1)
        if rows is None:
            rows = self.rows
        variances = self.variances(measurement)
        return regress(*Process(parts).innovations(self.record.times, variances, rows, weights))
