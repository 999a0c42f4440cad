"""The mean of a record, as columns to regress on."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial

from .._engine.native import Floats
from .record import Codes, Record, read_design

_COLLINEAR = 1e-9  # the part of a regressor that the others must leave


class Regressors:
    """The trend, periods, design, steps and groups, as orthonormal rows over the record's times.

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
        self.names += [f"the step at {record.name_time(step)}" for step in record.steps]
        self.names += [f"the offset of {record.labels[group]}" for group in self._offset_groups]
        self._orthonormalise()
        if needs_offset and self.constant is None:
            self.adds_offset = True
            self._orthonormalise()

    @property
    def _offset_groups(self) -> range:
        """A trend's constant is the first group's offset, and the others count from it."""
        return range(1 if self.record.degree >= 0 else 0, len(self.record.labels))

    def _orthonormalise(self) -> None:
        """Sets `basis`, `triangle` and `constant`, or names a regressor that adds nothing."""
        record, count = self.record, len(self.names) + (1 if self.adds_offset else 0)
        self.constant: Floats | None = None  # its coefficients, if the rows make one
        self.basis, self.triangle = np.empty((0, record.times.size)), np.empty((0, 0))
        if record.times.size < count:
            raise ValueError(f"too few points: {record.times.size} values, for {count} regressors")
        if not count:
            return
        columns = self._columns(record.times, record.design[record.rows], record.own_groups)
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

    def _columns(self, times: Floats, design: Floats, groups: Codes | None) -> Floats:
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
        rows += list(design.T)
        rows += [np.where(times >= step, 1.0, 0.0) for step in record.steps]
        rows += [np.where(groups == group, 1.0, 0.0) for group in self._offset_groups]
        if self.adds_offset:
            rows.append(np.ones(times.size))
        return np.array(rows).reshape(len(rows), times.size)

    def at(self, times: Floats, design: Any, groups: Codes | None) -> Floats:
        """The same rows at other times."""
        columns, wanted = read_design(design, times.size), self.record.design.shape[1]
        if columns.shape[1] != wanted:
            raise ValueError(f"give design, with the fit's {wanted} columns at these times")
        return np.asarray(
            np.linalg.solve(self.triangle.T, self._columns(times, columns, groups)), float
        )

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Least squares' coefficients and residuals. Taking a value off first keeps the digits
        of data with a large offset."""
        if not self.basis.size:
            return np.empty(0), values
        offset = 0.0 if self.constant is None else values[0]
        coefficients = self.basis @ (values - offset)
        residuals = (values - offset) - coefficients @ self.basis
        return coefficients + (0 if self.constant is None else offset * self.constant), residuals

    def with_residuals(self, values: Floats) -> Floats:
        """The rows, and as one more, what they leave of the values."""
        if values.size == len(self.basis):
            raise ValueError(f"too few points: {values.size} values, for as many regressors")
        if not self.basis.size:
            return np.ascontiguousarray(values[None])
        return np.concatenate([self.basis, self.split(values)[1][None]])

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
