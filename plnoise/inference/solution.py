"""A record with its fitted mean and noise: what the check and the surrogates work from."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.native import Floats
from .._input.arguments import per_time
from .._input.schedule import MAX_ERROR, Schedule
from .._kalman.conditional import Conditional
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Codes, Record
from .._kalman.regressors import Regressors
from ..models import Model, Size
from ..seeds import Seed
from .problem import Measurement


class Sampling(NamedTuple):
    """Times, and how each is measured."""

    times: Floats
    errors: Floats | None
    groups: Codes | None
    mean: Floats

    def joined(self, other: "Sampling") -> "Sampling":
        both = (self, other)
        errors = [np.zeros(s.times.size) if s.errors is None else s.errors for s in both]
        groups = None
        if self.groups is not None and other.groups is not None:
            groups = np.concatenate([self.groups, other.groups])
        return Sampling(
            times=np.concatenate([self.times, other.times]),
            errors=np.concatenate(errors),
            groups=groups,
            mean=np.concatenate([self.mean, other.mean]),
        )

    def draw(self, model: Model, seed: Seed, size: Size, workers: int = 1) -> Floats:
        schedule = Schedule(self.times, seed, self.errors)
        values = sampling.sample(model._parts, schedule, seed, size, workers)
        values += self.mean
        return values


@dataclasses.dataclass(frozen=True)
class Solution:
    """`stated` has the errors that the user gave. The `coefficients` are those of the regressors'
    orthonormal rows."""

    model: Model
    measurement: Measurement
    stated: Record
    regressors: Regressors
    coefficients: Floats

    @functools.cached_property
    def record(self) -> Record:
        """The record, with the errors that the fit found it to have."""
        return self.measurement.applied_to(self.stated)

    @functools.cached_property
    def own(self) -> Sampling:
        """The sampling of the values that were fitted, in order of time."""
        record = self.record
        return Sampling(
            times=record.times,
            errors=np.sqrt(record.variances) if record.variances.any() else None,
            groups=record.own_groups,
            mean=self.coefficients @ self.regressors.basis,
        )

    def sampling(
        self, times: Any, design: Any = None, groups: Any = None, errors: ArrayLike | None = None
    ) -> Sampling:
        """From the arguments of `Fit.sample`. With no `times`, the record's own are the default."""
        record = self.stated
        if times is None:
            offsets = record.given_times
            stated_errors = record.given_errors
            if design is None:
                design = record.design
        else:
            offsets = record.read_times(times)
            stated_errors = None
        if times is None and groups is None:
            codes = record.groups
        else:
            codes = record.read_groups(groups, offsets.size)
        mean = self.coefficients @ self.regressors.at(offsets, design, codes)
        if errors is not None:
            errors = record.in_unit_of_values(errors)
            meaning = "standard deviations"
            stated_errors = per_time("errors", errors, offsets.size, MAX_ERROR, meaning)
        measured_errors = self.measurement.errors(stated_errors, codes, offsets.size)
        return Sampling(offsets, measured_errors, codes, mean)

    def whiten(self) -> Regression:
        record = self.record
        process = Process(self.model._state_parts)
        rows = self.regressors.with_residuals(record.values)
        if self.model._wanders:  # Black noise's offset is then that of its first time.
            return regress(rows, process.whiten(record.times, record.variances, rows))
        return regress(*process.innovations(record.times, record.variances, rows, None))

    def condition(self) -> Conditional:
        return Conditional(self.model._state_parts, self.record, np.array(self.measurement.sigmas))


def solve(
    model: Model, measurement: Measurement, record: Record, regressors: Regressors
) -> tuple[Solution, Regression]:
    """Finds the regressors' coefficients under that noise, by generalised least squares."""
    if model._wanders and regressors.constant is None:
        regressors = Regressors(record, needs_offset=True)
    ordinary, _ = regressors.split(record.values)
    first_guess = Solution(model, measurement, record, regressors, ordinary)
    regression = first_guess.whiten()
    coefficients = ordinary + regression.coefficients
    return dataclasses.replace(first_guess, coefficients=coefficients), regression


def coefficient_uncertainties(solution: Solution, regression: Regression) -> Floats:
    """Of the coefficients that the user sees. They take the noise as known."""
    inverse = np.linalg.inv(regression.triangle[:-1, :-1])
    covariance = inverse @ inverse.T
    process = Process(solution.model._state_parts)
    constant = solution.regressors.constant
    if _terms.wanders(process.terms) and constant is not None:
        # The filter gave the first value a variance of its own, which is not the offset's.
        first_variance = (constant @ regression.whitened[:-1, 0]) ** -2
        excess = first_variance - solution.record.variances[0] - process.white
        covariance -= excess * np.outer(constant, constant)
    convert = solution.regressors.to_users
    variances = (convert @ covariance * convert).sum(axis=1)
    errors: Floats = np.sqrt(np.maximum(variances, 0))
    return errors
