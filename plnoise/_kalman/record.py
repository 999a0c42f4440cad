"""A user's data, checked and in order of time, and the regressors that go with it."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.arguments import TIME, reals, whole
from .._input.schedule import MAX_ERROR
from .._input.times import MAX_TIME, MIN_DT, read_times, require_finite, step_range

_MAX_DEGREE = 30
_COLLINEAR = 1e-9  # the part of a regressor that the others must leave


def _with_gaps(name: str, values: Any) -> Floats:
    """Masked entries become NaN."""
    mask = getattr(values, "mask", False)
    try:
        array = np.asarray(getattr(values, "unmasked", values))
        if array.dtype.kind not in "fiuOb":
            raise TypeError(f"their dtype is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers: {error}") from None
    # pandas has a method of that name.
    return array if callable(mask) or not np.any(mask) else np.where(mask, np.nan, array)


def _require(name: str, array: Floats, is_sound: NDArray[np.bool_], rule: str) -> None:
    if not is_sound.all():
        place = np.unravel_index(np.argmin(is_sound), is_sound.shape)
        raise ValueError(f"{name}[{', '.join(map(str, place))}] is {array[place]}; {rule}")


def _all_within(array: Floats, least: float, most: float) -> bool:
    """Clean data pass by their extremes, with no array made."""
    return not array.size or bool(least <= array.min() and array.max() <= most)


def read_design(design: Any, count: int) -> Floats:
    columns = np.empty((count, 0)) if design is None else _with_gaps("design", design)
    if columns.ndim not in (1, 2) or len(columns) != count:
        raise ValueError(f"design must have a row for each of {count} times, not {columns.shape}")
    return columns[:, None] if columns.ndim == 1 else columns


class Record:
    """`times`, `values` and `variances` leave out the gaps; `rows` says where each was given."""

    def __init__(
        self,
        times: Any,
        values: Any,
        errors: Any,
        trend: Any = None,
        periods: Any = (),
        design: Any = None,
    ) -> None:
        exact = read_times(times)
        self.epoch = exact.earliest_epoch()
        self.given_times = exact.since(self.epoch)
        is_ordered = step_range(self.given_times)[0] >= 0
        if not (
            is_ordered
            and _all_within(np.r_[self.given_times[:1], self.given_times[-1:]], -MAX_TIME, MAX_TIME)
        ):
            require_finite(self.given_times)
        count, given = self.given_times.size, _with_gaps("values", values)
        if given.shape != (count,):
            raise ValueError(f"values must have the times' shape, {(count,)}, not {given.shape}")
        is_gap = np.zeros(count, bool)
        if not _all_within(given, -MAX_ERROR, MAX_ERROR):
            is_gap = np.isnan(given)
            is_sound = (np.abs(given) <= MAX_ERROR) | is_gap
            _require("values", given, is_sound, "a gap is NaN or masked")
        if is_gap.all():
            raise ValueError("there are no values: all are NaN or masked, or none was given")

        self.rows: NDArray[np.intp] | slice = slice(None)
        if is_gap.any() or not is_ordered:
            kept = np.flatnonzero(~is_gap)
            self.rows = kept[np.argsort(self.given_times[kept], kind="stable")]
        self.times, self.values = self.given_times[self.rows], given[self.rows]

        if hasattr(errors, "to_value") and getattr(values, "unit", None) is not None:
            errors = errors.to(values.unit)
        self.given_errors = None if errors is None else self._read_errors(errors, is_gap)
        self.variances = (
            np.zeros(self.times.size)
            if self.given_errors is None
            else self.given_errors[self.rows] ** 2
        )

        self.degree = (
            -1 if trend is None else whole("trend (a degree, or None)", trend, 0, _MAX_DEGREE)
        )
        self.periods = reals("periods", periods, MIN_DT, MAX_TIME, TIME, "s").reshape(-1)
        self.design = read_design(design, count)
        if design is not None:
            _require(
                "design",
                self.design,
                np.isfinite(self.design) | is_gap[:, None],
                "it must be finite",
            )

    def _read_errors(self, errors: Any, is_gap: NDArray[np.bool_]) -> Floats:
        given = _with_gaps("errors", errors)
        if given.shape not in ((), is_gap.shape):
            raise ValueError(
                f"errors must be one number or have the times' shape, {is_gap.shape}, not "
                f"{given.shape}"
            )
        if _all_within(given, 0, MAX_ERROR):
            return np.broadcast_to(given.copy(), is_gap.shape)
        given = np.full(is_gap.shape, given)
        is_sound = (given >= 0) & (given <= MAX_ERROR)
        _require("errors", given, is_sound | is_gap, "a value needs a finite error of at least 0")
        given[~is_sound] = np.median(given[~is_gap])  # for surrogates, which fill the gaps
        return given

    def detach(self) -> None:
        """Stops sharing memory with the caller's arrays, which may change."""
        for name in ("given_times", "times", "values", "design"):
            setattr(self, name, getattr(self, name).copy())

    def read_times(self, times: Any) -> Floats:
        """Other times, from the same epoch."""
        offsets = read_times(times).since(self.epoch)
        require_finite(offsets)
        return offsets

    def in_given_order(self, ordered: Floats) -> Floats:
        given = np.full(self.given_times.size, np.nan)
        given[self.rows] = ordered
        return given


class Regressors:
    """The trend, the periods and the design, as orthonormal rows over the record's times.

    With `needs_offset`, a constant comes last unless the others already make one.
    """

    def __init__(self, record: Record, needs_offset: bool) -> None:
        self.record, self.adds_offset = record, False
        self.origin = float(record.times[0])
        self.span = float(record.times[-1]) - self.origin or 1.0
        self.names = [f"the trend's power {power}" for power in range(record.degree + 1)]
        self.names += [
            f"the {wave} of period {p:g}" for p in record.periods for wave in ("cosine", "sine")
        ]
        self.names += [f"design's column {index}" for index in range(record.design.shape[1])]
        self._orthonormalise()
        if needs_offset and self.constant is None:
            self.adds_offset = True
            self._orthonormalise()

    def _orthonormalise(self) -> None:
        record, count = self.record, len(self.names) + self.adds_offset
        self.constant: Floats | None = None  # its coefficients, if the rows make one
        self.basis, self.triangle = np.empty((0, record.times.size)), np.empty((0, 0))
        if record.times.size < count:
            raise ValueError(f"too few points: {record.times.size} values, for {count} regressors")
        if not count:
            return
        columns = self._columns(record.times, record.design[record.rows])
        if count == 1:
            self.triangle = np.array([[np.linalg.norm(columns)]])
            self.basis = columns / (self.triangle or 1)
        else:
            basis, self.triangle = np.linalg.qr(columns.T)
            self.basis = np.ascontiguousarray(basis.T)
        # A wave that the sampling aliases to nothing is small beside its own amplitude, 1.
        sizes = np.linalg.norm(self.triangle, axis=0)
        waves = slice(record.degree + 1, record.degree + 1 + 2 * record.periods.size)
        sizes[waves] = math.sqrt(record.times.size)
        if not (is_new := np.abs(np.diag(self.triangle)) > _COLLINEAR * sizes).all():
            name = [*self.names, "the offset"][np.argmin(is_new)]
            raise ValueError(
                f"the regressors are collinear: at these times {name} adds nothing to those before "
                "it"
            )
        constant = self.basis.sum(axis=1)
        if (
            record.degree >= 0
            or self.adds_offset
            or np.abs(constant @ self.basis - 1).max() < _COLLINEAR
        ):
            self.constant = constant

    def _columns(self, times: Floats, design: Floats) -> Floats:
        record, rows = self.record, []
        if record.degree == 0:
            rows.append(np.ones(times.size))
        elif record.degree > 0:
            rows += list(
                legendre.legvander(2 * (times - self.origin) / self.span - 1, record.degree).T
            )
        for period in record.periods:
            turns = (
                np.fmod(times, period) + sum(math.fmod(e, period) for e in record.epoch)
            ) / period
            rows += [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
        rows += [*design.T, *[np.ones(times.size)] * self.adds_offset]
        return np.array(rows).reshape(len(rows), times.size)

    def at(self, times: Floats, design: Any) -> Floats:
        """The same rows at other times."""
        columns, wanted = read_design(design, times.size), self.record.design.shape[1]
        if columns.shape[1] != wanted:
            raise ValueError(f"give design, with the fit's {wanted} columns at these times")
        return np.asarray(np.linalg.solve(self.triangle.T, self._columns(times, columns)), float)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Least squares' coefficients and residuals. Taking a value off first keeps the digits
        of data with a large offset."""
        if not self.basis.size:
            return np.empty(0), values
        offset = 0.0 if self.constant is None else values[0]
        coefficients = self.basis @ (values - offset)
        residuals = (values - offset) - coefficients @ self.basis
        return coefficients + (0 if self.constant is None else offset * self.constant), residuals

    @property
    def to_users(self) -> Floats:
        """The matrix from the rows' coefficients to those of powers, waves and design."""
        convert = np.eye(len(self.triangle))
        shifted = polynomial.Polynomial([-1, 2 / self.span])
        for degree in range(1, self.record.degree + 1):
            powers = legendre.Legendre.basis(degree)(shifted).coef
            convert[: len(powers), degree] = powers
        result: Floats = (convert @ np.linalg.inv(self.triangle))[: len(self.names)]
        return result
