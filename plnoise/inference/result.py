"""What a fit found, and the noise that follows from it."""

import copy
import functools
import math
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine import terms as _terms
from .._engine.native import Floats
from .._input.arguments import per_time
from .._input.schedule import MAX_ERROR
from .._input.units import in_words
from .._io.text import printable, with_error
from .._kalman.conditional import Conditional
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Codes, Record
from .._kalman.regressors import Regressors
from .._plots import fit as picture
from .._plots.figures import new_figure
from ..models import Model, Size
from ..seeds import Seed
from . import notes as wording
from .check import SEVERAL, Check, Comparison, Distribution, check_fit, compare_octaves
from .choice import CHOSEN
from .problem import Measurement
from .search import Optimum
from .surrogates import Fitted, Reshaper, Sampling, set_levels
from .uncertainties import are_at_bounds, uncertainties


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
        notes: What is off and what to try, and what the surrogates cannot test.
    """

    # Stored fits may lack these.
    _measurement = Measurement()
    _name: str | None = None
    _is_clipped = False
    _search_notes: tuple[str, ...] = ()

    def __init__(
        self, optimum: Optimum, outliers: NDArray[np.bool_], name: str | None, *, is_clipped: bool
    ) -> None:
        """Private: `fit` makes it. `name` is that of the model, if the user gave one."""
        space, point = optimum.space, optimum.point
        self._record, self._outliers = space.problem.record, outliers
        self._name, self._is_clipped = name, is_clipped
        self.model: Model
        self.model, self._measurement = space.noise(point)
        names = [parameter.name for parameter in space.every]
        self.parameters = dict(zip(names, space.values(point).tolist(), strict=True))
        self.uncertainties = dict(zip(names, uncertainties(optimum), strict=True))
        self.converged = optimum.has_converged
        self._search_notes = tuple(self._note_search(optimum))
        self._regressors = space.problem.regressors
        if self.model._wanders and self._regressors.constant is None:
            self._regressors = Regressors(self._record, needs_offset=True)
        self._judge(self._regress(), "auto")

    def _note_search(self, optimum: Optimum) -> list[str]:
        notes, free = [], [parameter.name for parameter in optimum.space.free]
        if not self.converged:
            notes.append("the fit did not converge: fit again from its model, or from another")
        if self._name in CHOSEN:  # The user never asked for their parameters.
            return notes
        if self._name and (held := [name for name in self.parameters if name not in free]):
            notes.append(
                f"fixed holds {' and '.join(held)} at a placeholder of 1, as no model was given. "
                "To choose the value, give one, such as PowerLaw(1.5, f_min, f_max) + White(0.2)"
            )
        for at in np.flatnonzero(are_at_bounds(optimum)):
            notes.append(f"{free[at]} ended at a bound, so its error is one-sided")
        undecided = [name for name, error in self.uncertainties.items() if error == math.inf]
        return notes + [f"the data do not decide {name}" for name in undecided]

    def _run_check(self, distribution: Distribution, octaves: Comparison | None = None) -> Check:
        octaves = octaves or compare_octaves(self._record.times, self._whiten())
        return check_fit(self._fitted(), octaves, distribution)

    def _judge(self, regression: Regression, distribution: Distribution) -> None:
        """Sets the check and the notes. Those that tell of something amiss are the warnings."""
        record, are_scaled = self._record, self._measurement.error_scale is not None
        causes = wording.note_errors(record, regression, are_scaled=are_scaled)
        octaves = compare_octaves(record.times, regression)
        del regression  # The check needs its memory.
        check = self._check = self._run_check(distribution, octaves)
        has_causes, wild = bool(causes), wording.wild_share(self.residuals[record.rows])
        if wild and not self._is_clipped:
            causes += wording.note_wild_values(self._fitted(), check)
            has_causes = has_causes or (bool(causes) and wild > 1 / SEVERAL)
        self._warnings = list(self._search_notes)
        if not check.matches:
            self._warnings.append(wording.note_mismatch(check, record, self._name, has_causes))
        elif not check.octaves.passes:
            self._warnings.append(wording.note_reshaped_octaves(check, record, self._name))
        self._warnings += causes
        self.notes = wording.note_limits(check, record, self.model, self._name) + self._warnings

    def _chosen(self, distribution: Distribution) -> str:
        if not isinstance(distribution, str) or distribution not in get_args(Distribution):
            raise ValueError(
                f"distribution must be 'auto', 'gaussian' or 'record', not {distribution!r}"
            )
        return self.distribution if distribution == "auto" else distribution

    def _judged_as(self, distribution: Distribution) -> "Fit":
        """The same fit, whose check and notes speak of surrogates with that distribution."""
        if self._chosen(distribution) == self.distribution:
            return self
        twin = copy.copy(self)
        twin._judge(self._whiten(), distribution)
        return twin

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
        variances = (convert @ covariance * convert).sum(axis=1)
        self.coefficient_uncertainties = np.sqrt(np.maximum(variances, 0))
        return regression

    def _fitted(self) -> Fitted:
        record, mean = self._measured(), self._coefficients @ self._regressors.basis
        errors = np.sqrt(record.variances) if record.variances.any() else None
        return Fitted(self.model, record, Sampling(record.times, errors, record.own_groups, mean))

    @functools.cached_property
    def _check(self) -> Check:
        """For a stored fit that has none."""
        return self._run_check("auto")

    @functools.cached_property
    def _outliers(self) -> NDArray[np.bool_]:
        return np.zeros(self.residuals.size, bool)

    @property
    def matches(self) -> bool:
        """Whether the surrogates are like the record. If not, a note says what is off."""
        return self._check.matches

    @property
    def distribution(self) -> str:
        """What `surrogates` takes unless it is told: "gaussian" or "record"."""
        check = self._run_check("auto") if self._check.distribution == "auto" else self._check
        return check.distribution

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
        is_own = times is None and groups is None
        codes = record.groups if is_own else record.read_groups(groups, offsets.size)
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
        """Draws from the model: the fitted mean plus new noise, whose level is its own.

        By default they are at the data's times, with its errors. `distribution="record"` gives
        them the record's distribution of values as well.
        """
        if not isinstance(distribution, str) or distribution not in ("gaussian", "record"):
            raise ValueError(f"distribution must be 'gaussian' or 'record', not {distribution!r}")
        record = self._record
        offsets, codes, mean = self._where(times, design, groups)
        stated = record.given_errors if times is None else None
        if errors is not None:
            errors = record.in_unit_of_values(errors)
            stated = per_time("errors", errors, offsets.size, MAX_ERROR, "standard deviations")
        measured = self._measurement.errors(stated, codes, offsets.size)
        asked = Sampling(offsets, measured, codes, mean)
        if distribution == "gaussian":
            return asked.draw(self.model, seed, size, workers)
        fitted = self._fitted()
        reshaping = self._check.reshaping or self._run_check("record").reshaping
        assert reshaping is not None
        recorded = np.arange(record.given_times.size)[record.rows]
        if times is not None or groups is not None:
            # Other times are sampled together with the record's, which settle the ranks.
            asked, recorded = asked.joined(fitted.own), offsets.size + np.arange(recorded.size)
        values = Reshaper(fitted, asked, recorded, reshaping).draw(seed, size, workers)
        return np.ascontiguousarray(values[..., : offsets.size])

    def surrogates(
        self,
        size: Size = None,
        *,
        seed: Seed = None,
        distribution: Distribution = "auto",
        workers: int = 1,
    ) -> Floats:
        """Noise like the record, at its times and with its errors. Gaps are filled.

        Args:
            size, seed, workers: As for `Model.sample`.
            distribution: "gaussian" is the fitted mean plus new noise, with each group shifted to
                the record's level. "record" has the record's own values. "auto" is Gaussian unless
                the record's sign or skewness rules that out.
        """
        if self._chosen(distribution) == "record":
            return self.sample(seed=seed, size=size, distribution="record", workers=workers)
        values = self.sample(seed=seed, size=size, workers=workers)
        set_levels(values, self._record)
        return values

    def condition(self) -> Conditional:
        """The fitted mean plus the fitted noise, given the data."""
        return Conditional(self.model._parts, self._measured(), np.array(self._measurement.sigmas))

    def plot(self, distribution: Distribution = "auto") -> Any:
        """A new pyplot figure of the record, its surrogates and the check. Needs matplotlib."""
        return self._judged_as(distribution)._draw(new_figure(for_pyplot=True), "value", 0)

    def _draw(self, figure: Any, name: str, seed: int, workers: int = 1) -> Any:
        """`name` is that of the values. The first surrogates of the seed are those drawn."""
        _, record, own = self._fitted()
        size = picture.count_surrogates(own.times.size)
        shown = picture.Portrait(
            name=name,
            record=record,
            mean=own.mean,
            residuals=self.residuals[record.rows],
            model=self.model,
            surrogates=self.surrogates(size, seed=seed, workers=workers)[:, record.rows],
            distribution=self.distribution,
            matches=self.matches,
            increments=picture.Band(*self._check.increments),
        )
        return picture.draw(figure, shown)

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
        names = self._regressors.names
        rows += zip(names, self.coefficients, self.coefficient_uncertainties, strict=True)
        width = max(len(name) for name, _, _ in rows)
        count = self._record.times.size
        lines = [f"Fit of {count} values: log-likelihood {self.log_likelihood:.2f}"]
        lines += [f"  + {words}" for words in self._terms_in_words()]
        if self.outliers.any():
            lines.append(f"It leaves out {self.outliers.sum()} more as wild.")
        lines.append("It matches the record." if self.matches else "It does not match the record.")
        lines += [f"  {name:{width}}  {with_error(value, error)}" for name, value, error in rows]
        lines += [f"Note: {note}" for note in self.notes]
        if self._check.distribution == "gaussian":
            lines.append(f"Note: {wording.note_distribution(self._check)}")
        return "\n".join(map(printable, lines))
