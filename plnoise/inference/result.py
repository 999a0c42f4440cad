"""What a fit found, and the noise that follows from it."""

import functools
import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.native import Floats
from .._input.arguments import per_time
from .._input.schedule import MAX_ERROR, Schedule
from .._input.units import in_words
from .._kalman.conditional import Conditional
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Codes, Record
from .._kalman.regressors import Regressors
from .._noise import default_band
from .._plots.figures import new_figure
from .._plots.fit import draw
from ..models import Model, Size
from ..seeds import Seed
from . import distribution as reshaping
from .check import Check, Surrogates, check_fit
from .curvature import Peak, uncertainties
from .increments import choose_pairs
from .notes import describe_mismatch, note_errors, note_wild_values
from .problem import Measurement
from .space import Space

_STALLED_SLACK = 0.5  # of log-likelihood that a converged fit may leave, for each 8 parameters


class FitWarning(UserWarning):
    """A fit is unlike its record, did not converge, or has something else to say."""


class Fit:
    """What `fit` returns. Printing it gives its terms in words, a table and its notes.

    Attributes:
        model: The fitted noise, but for the errors and the groups' white noise.
        parameters, uncertainties: By the constructors' names, with _1, _2 ... where terms share
            one; then sigma[label] and error_scale. The uncertainty is 0 for a fixed parameter, and
            infinite for an undecided one.
        coefficients, coefficient_uncertainties: Of the powers of (t - the earliest time), from 0
            up; cos and sin(2 pi t / period) for each period; the design's columns; the steps; and
            the groups' offsets, from the first group's if there is a trend.
        log_likelihood: The restricted likelihood.
        residuals: Whitened, so standard normal if the model is right. In the order given, with
            NaN in the gaps.
        converged: Whether the search found a maximum.
        notes: What is off, and what to try.
    """

    _measurement = Measurement()  # stored fits may have none

    def __init__(
        self,
        space: Space,
        peak: Peak,
        outliers: NDArray[np.bool_],
        name: str | None,
        *,
        is_clipped: bool,
    ) -> None:
        """Private: `fit` makes it. `name` is that of the model, if the user gave one."""
        self._record, self._outliers = space.problem.record, outliers
        self.model: Model
        self.model, self._measurement = space.noise(peak.point)
        names = [coordinate.name for coordinate in space.every]
        self.parameters = dict(zip(names, space.values(peak.point).tolist(), strict=True))
        self.uncertainties = dict(zip(names, uncertainties(space, peak), strict=True))
        self.converged = peak.gain < _STALLED_SLACK * max(len(space.free) / 8, 1)
        self._regressors = space.problem.regressors
        if self.model._wanders and self._regressors.constant is None:
            self._regressors = Regressors(self._record, needs_offset=True)
        regression = self._regress()
        self._check = check_fit(self._surrogates(), regression, space.problem.pairs)

        self.notes = []
        if not self.converged:
            self.notes.append("the fit did not converge: try another start, or fix a parameter")
        if name not in ("auto", "smooth"):  # whose parameters the user never asked for
            self.notes += self._note_parameters(space, peak)
        causes = note_errors(self._record, regression, are_scaled="error_scale" in names)
        if not is_clipped:
            causes += note_wild_values(self._record, self.residuals[self._record.rows])
        if not self.matches:
            if name != "auto" and not self._check.is_pinned:
                advice = 'try the model "auto" (--model auto)'
            elif causes:
                advice = "see the notes that follow"
            else:
                advice = (
                    "its noise may change with time; try a part of it, a trend, steps or groups"
                )
            self.notes.append(f"{describe_mismatch(self._check, self._record.time_unit)}: {advice}")
        self.notes += causes

    def _note_parameters(self, space: Space, peak: Peak) -> list[str]:
        bounded = [space.free[at].name for at in peak.at_bound]
        undecided = [name for name, error in self.uncertainties.items() if error == math.inf]
        notes = [f"{name} ended at a bound, so its error is one-sided" for name in bounded]
        return notes + [f"the data do not decide {name}" for name in undecided]

    def _measured(self) -> Record:
        """The record, with the errors that the fit found it to have."""
        return self._measurement.applied_to(self._record)

    def _whiten(self) -> Regression:
        record, process = self._measured(), Process(self.model._parts)
        rows = self._regressors.with_residuals(record.values)
        if self.model._wanders:  # its offset is that of its first time
            return regress(rows, process.whiten(record.times, record.variances, rows))
        return regress(*process.innovations(record.times, record.variances, rows, None))

    def _regress(self) -> Regression:
        """Sets the coefficients, the residuals and the likelihood."""
        record, regressors, regression = self._measured(), self._regressors, self._whiten()
        process, inverse = Process(self.model._parts), np.linalg.inv(regression.triangle[:-1, :-1])
        covariance = inverse @ inverse.T
        if _terms.wanders(process.terms) and regressors.constant is not None:
            # The filter gave the first value a variance of its own, which is not the offset's.
            first = (regressors.constant @ regression.whitened[:-1, 0]) ** -2
            own = first - record.variances[0] - process.white
            covariance -= own * np.outer(regressors.constant, regressors.constant)
        self._coefficients = regressors.split(record.values)[0] + regression.coefficients
        self.log_likelihood = regression.log_likelihood
        self.residuals = record.in_given_order(regression.residuals)
        convert = regressors.to_users
        self.coefficients = convert @ self._coefficients
        self.coefficient_uncertainties = np.sqrt(
            np.maximum((convert @ covariance * convert).sum(axis=1), 0)
        )
        return regression

    def _surrogates(self) -> Surrogates:
        return Surrogates(self.model, self._measured(), self._coefficients @ self._regressors.basis)

    @functools.cached_property
    def _check(self) -> Check:
        """For a stored fit that has none."""
        times = self._record.times
        pairs = choose_pairs(times, 0.5 / default_band(Schedule(times))[1])
        return check_fit(self._surrogates(), self._whiten(), pairs)

    @functools.cached_property
    def _outliers(self) -> NDArray[np.bool_]:
        return np.zeros(self.residuals.size, bool)

    @property
    def matches(self) -> bool:
        """Whether the surrogates are like the record. If not, a note says what is off."""
        return self._check.matches

    @property
    def outliers(self) -> NDArray[np.bool_]:
        """The values that `clip` left out, as a mask in the order given."""
        return self._outliers

    def _where(self, times: Any, design: Any, groups: Any) -> tuple[Floats, Codes | None, Floats]:
        """The times from the record's epoch, their groups, and the mean there."""
        record = self._record
        if times is None:
            offsets, design = record.given_times, record.design if design is None else design
        else:
            offsets = record.read_times(times)
        codes = (
            record.groups
            if times is None and groups is None
            else record.read_groups(groups, offsets.size)
        )
        return offsets, codes, self._coefficients @ self._regressors.at(offsets, design, codes)

    def mean(self, times: Any = None, *, design: Any = None, groups: Any = None) -> Floats:
        """The fitted regressors: at the data's times, or at others."""
        return self._where(times, design, groups)[2]

    def sample(
        self,
        times: Any = None,
        *,
        seed: Seed = None,
        size: Size = None,
        errors: ArrayLike | None = None,
        design: Any = None,
        groups: Any = None,
        distribution: Literal["gaussian", "record"] = "gaussian",
        workers: int = 1,
    ) -> Floats:
        """Surrogates: the fitted mean plus new noise. At the data's times, with its errors.

        `distribution="record"` gives them the record's distribution of values as well.
        """
        if not isinstance(distribution, str) or distribution not in ("gaussian", "record"):
            raise ValueError(f"distribution must be 'gaussian' or 'record', not {distribution!r}")
        record = self._record
        offsets, codes, mean = self._where(times, design, groups)
        stated = record.given_errors if times is None else None
        if errors is not None:
            stated = per_time(
                "errors",
                record.in_unit_of_values(errors),
                offsets.size,
                MAX_ERROR,
                "standard deviations",
            )
        asked = reshaping.Sampling(
            offsets, self._measurement.errors(stated, codes, offsets.size), codes, mean
        )
        if distribution == "record":
            is_own = times is None and groups is None
            return self._sample_like_record(asked, is_own, seed, size, workers)
        values = sampling.sample(
            self.model._parts, Schedule(offsets, seed, asked.errors), seed, size, workers
        )
        values += mean
        return values

    def _sample_like_record(
        self, asked: reshaping.Sampling, is_own: bool, seed: Seed, size: Size, workers: int
    ) -> Floats:
        """Other times are sampled together with the record's, which settle the ranks."""
        record, whole = self._measured(), asked
        recorded = np.arange(record.given_times.size)[record.rows]
        if not is_own:
            codes = None if record.groups is None else record.groups[record.rows]
            mean = self._coefficients @ self._regressors.basis
            whole = asked.joined(
                reshaping.Sampling(record.times, np.sqrt(record.variances), codes, mean)
            )
            recorded = asked.times.size + np.arange(record.times.size)
        noise = sampling.sample(
            self.model._parts, Schedule(whole.times, seed, whole.errors), seed, size, workers
        )
        reshaper = reshaping.Reshaper(whole, recorded, record, Process(self.model._parts))
        reshaper.soften(
            self.model.sample(whole.times, seed=0, size=reshaping.PILOTS, errors=whole.errors)
        )
        reshaper.reshape(noise)
        return np.ascontiguousarray(noise[..., : asked.times.size])

    def condition(self) -> Conditional:
        """The fitted mean plus the fitted noise, given the data."""
        return Conditional(self.model._parts, self._measured(), np.array(self._measurement.sigmas))

    def plot(self) -> Any:
        """A new pyplot figure of the record, some surrogates and the check. Needs matplotlib."""
        return draw(new_figure(for_pyplot=True), self, "value")

    def _terms_in_words(self) -> list[str]:
        period = functools.partial(in_words, unit=self._record.time_unit, digits=4)
        lines = []
        for scale, term in self.model.components:
            words = term._in_words(period)
            lines.append(words if scale == 1 else f"{scale:.3g} times {words}")
        error_scale, sigmas = self._measurement
        for label, sigma in zip(self._record.labels, sigmas, strict=True):
            lines.append(f"white noise of rms {sigma:.3g} in the group {label}")
        if error_scale is not None:
            lines.append(f"the errors, times {error_scale:.3g}")
        return lines

    def __repr__(self) -> str:
        rows = [(name, value, self.uncertainties[name]) for name, value in self.parameters.items()]
        rows += zip(
            self._regressors.names, self.coefficients, self.coefficient_uncertainties, strict=True
        )
        width = max(len(name) for name, _, _ in rows)
        lines = [
            f"Fit of {self._record.times.size} values: log-likelihood {self.log_likelihood:.2f}"
        ]
        lines += [f"  + {words}" for words in self._terms_in_words()]
        if self.outliers.any():
            lines.append(f"It leaves out {self.outliers.sum()} more as wild.")
        lines.append("It matches the record." if self.matches else "It does not match the record.")
        lines += [f"  {name:{width}}  {_with_error(value, error)}" for name, value, error in rows]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def _with_error(value: float, error: float) -> str:
    if error == 0:
        return f"{value:14.8g}"
    digits = 3
    if value and error < math.inf:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return f"{value:#14.{min(max(digits, 2), 17)}g} +- {error:.2g}"
