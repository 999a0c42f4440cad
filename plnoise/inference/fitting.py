"""A model like the data, by restricted maximum likelihood."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.native import Floats
from .._input.schedule import Schedule
from .._io.progress import progress
from .._kalman.conditional import Conditional
from .._kalman.likelihood import Process, Regression, regress
from .._kalman.record import Record, Regressors
from .._noise import default_band
from ..models import Model, PowerLaw, Size, White, check_model
from ..seeds import Seed
from .parameters import Space
from .search import Peak, Search

_LONG = 50_000  # points, from which a fit shows its progress


class FitWarning(UserWarning):
    """A fit did not converge, ended at a bound, or could not follow its data."""


class Fit:
    """What `fit` returns. Printing it gives a table.

    Attributes:
        model: The fitted noise.
        parameters, uncertainties: By the constructors' names, with _1, _2 ... where terms share
            one. The uncertainty is 0 for a fixed parameter, and infinite for an undecided one.
        coefficients, coefficient_uncertainties: Of the powers of (t - the earliest time), from 0
            up; then cos and sin(2 pi t / period) for each period; then the design's columns.
        log_likelihood: The restricted likelihood of `model`.
        residuals: Whitened, so standard normal if the model is right. In the order given, with
            NaN in the gaps.
        converged: Whether the search found a maximum.
        notes: What it has to say: that it did not converge, or ended at a bound.
    """

    def __init__(self, record: Record, space: Space, peak: Peak) -> None:
        self._record = record
        self.model: Model = space.model(peak.point)
        names = [coordinate.name for coordinate in space.every]
        self.parameters = dict(zip(names, space.values(peak.point).tolist(), strict=True))
        self.uncertainties = dict(zip(names, _uncertainties(space, peak), strict=True))
        self.converged = peak.converged
        self.notes = ["the fit did not converge: try another start, or fix a parameter"] * (
            not peak.converged
        )
        self.notes += [
            f"{space.free[at].name} ended at a bound, so its error is one-sided"
            for at in peak.at_bound
        ]
        self.notes += [
            f"the data do not decide {name}"
            for name, error in self.uncertainties.items()
            if error == math.inf
        ]
        self._regress()

    def _regress(self) -> None:
        record, process = self._record, Process(self.model._parts)
        wanders = _terms.wanders(process.terms)
        self._regressors = regressors = Regressors(record, needs_offset=wanders)
        coefficients, residuals = regressors.split(record.values)
        regression = regress(process, record, regressors, residuals)
        inverse = np.linalg.inv(regression.triangle[:-1, :-1])
        correction, covariance = inverse @ regression.triangle[:-1, -1], inverse @ inverse.T
        if wanders and regressors.constant is not None:
            # The filter gave the first value a variance of its own, which is not the offset's.
            first = (regressors.constant @ regression.whitened[:-1, 0]) ** -2
            own = first - record.variances[0] - process.white
            covariance -= own * np.outer(regressors.constant, regressors.constant)
        self._coefficients = coefficients + correction
        self.log_likelihood = regression.log_likelihood
        self.residuals = record.in_given_order(np.r_[-correction, 1] @ regression.whitened)
        convert = regressors.to_users
        self.coefficients = convert @ self._coefficients
        self.coefficient_uncertainties = np.sqrt(
            np.maximum((convert @ covariance * convert).sum(axis=1), 0)
        )

    def _where(self, times: Any, design: Any) -> tuple[Floats, Floats]:
        record = self._record
        if times is None:
            times, design = record.given_times, record.design if design is None else design
        else:
            times = record.read_times(times)
        return times, self._coefficients @ self._regressors.at(times, design)

    def mean(self, times: Any = None, *, design: Any = None) -> Floats:
        """The fitted trend, periods and design: at the data's times, or at others."""
        return self._where(times, design)[1]

    def sample(
        self,
        times: Any = None,
        *,
        seed: Seed = None,
        size: Size = None,
        errors: ArrayLike | None = None,
        design: Any = None,
        workers: int = 1,
    ) -> Floats:
        """Surrogates: the fitted mean plus new noise. At the data's times, with its errors."""
        if times is None and errors is None:
            errors = self._record.given_errors
        offsets, mean = self._where(times, design)
        values = sampling.sample(
            self.model._parts, Schedule(offsets, seed, errors), seed, size, workers
        )
        values += mean
        return values

    def condition(self) -> Conditional:
        """The fitted mean plus the fitted noise, given the data."""
        return Conditional(self.model._parts, self._record)

    def __repr__(self) -> str:
        rows = [(name, value, self.uncertainties[name]) for name, value in self.parameters.items()]
        rows += zip(
            self._regressors.names, self.coefficients, self.coefficient_uncertainties, strict=True
        )
        width = max(len(name) for name, _, _ in rows)
        lines = [
            f"Fit of {self._record.times.size} values: log-likelihood {self.log_likelihood:.2f}"
        ]
        lines += [f"  {name:{width}}  {_with_error(value, error)}" for name, value, error in rows]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])


def _with_error(value: float, error: float) -> str:
    if error == 0:
        return f"{value:14.8g}"
    digits = (
        2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
        if value and error < math.inf
        else 3
    )
    return f"{value:#14.{min(max(digits, 2), 17)}g} +- {error:.2g}"


def _uncertainties(space: Space, peak: Peak) -> list[float]:
    """From the search's coordinates to the constructors' parameters."""
    values, variances = space.values(peak.point), peak.covariance.diagonal()
    slopes = np.zeros((len(space.free), values.size))
    for at, coordinate in enumerate(space.free):
        moved, step = peak.point.copy(), 1e-7 * (peak.point[at] if coordinate.is_amplitude else 1)
        if coordinate.is_amplitude and at in peak.at_bound and variances[at] < math.inf:
            step = math.sqrt(variances[at]) or step  # a root has no slope at 0
        step *= -1 if moved[at] + step > coordinate.high else 1
        moved[at] += step
        slopes[at] = (space.values(moved) - values) / step
    is_decided = variances < math.inf
    decided = slopes[is_decided]
    total = (peak.covariance[np.ix_(is_decided, is_decided)] @ decided * decided).sum(axis=0)
    total[(slopes[~is_decided] != 0).any(axis=0)] = math.inf
    free = [coordinate.name for coordinate in space.free]
    return [
        math.sqrt(abs(v)) if c.name in free else 0.0
        for c, v in zip(space.every, total, strict=True)
    ]


def _starts(
    space: Space, record: Record, residuals: Floats, step: float, explores: bool
) -> Iterator[Floats]:
    """Each amplitude in turn explains the record's whole spread, or else its shortest changes."""
    given = space.start()
    amplitudes = [at for at, c in enumerate(space.free) if c.is_amplitude]
    lags = np.array([step, (record.times[-1] - record.times[0]) / 4])
    measured = np.array([np.mean(np.diff(residuals) ** 2), 2 * np.mean(residuals**2)])
    for alpha in (0.7, 1.7, 2.7, 3.7) if explores else (None,):
        shape = given.copy()
        if alpha is not None:
            shape[0] = alpha
        components = space.components(shape)
        units = [scale**2 * term.structure_function(lags) for scale, term in components]
        guesses = [measured / units[space.free[at].term] / len(amplitudes) for at in amplitudes]
        # Terms that do not grow with the lag start from the shortest changes alone.
        choices = [
            guess if ratio > 3 else guess[:1]
            for guess, at in zip(guesses, amplitudes, strict=True)
            for ratio in [np.divide(*units[space.free[at].term][::-1])]
        ]
        for chosen in itertools.islice(itertools.product(*choices), 32):
            shape[amplitudes] = chosen
            yield shape.copy()


def fit(
    times: Any,
    values: ArrayLike,
    model: Model | None = None,
    *,
    errors: ArrayLike | None = None,
    trend: int | None = 0,
    periods: Any = (),
    design: ArrayLike | None = None,
    fixed: Iterable[str] = (),
) -> Fit:
    """Fits a Gaussian model to a record. What did not go well is a `FitWarning`, and a note.

    Args:
        times, values, errors, trend, periods, design: As for `Model.log_likelihood`.
        model: Where to start. Its shapes and amplitudes are free, but not its band; amplitudes
            need no good guess. The default is a `PowerLaw` on the band of `noise`, plus `White`.
        fixed: The names of parameters to hold.
    """
    record = Record(times, values, errors, trend, periods, design)
    record.detach()
    if model is not None:
        Process(check_model(model)._parts)  # is it Gaussian?
    if record.times[0] == record.times[-1]:
        raise ValueError(
            f"too few points: a fit needs distinct times, and there are {record.times.size} values "
            "at one"
        )
    f_min, f_max = default_band(Schedule(record.times))
    start = PowerLaw(1, f_min, f_max) + White(1) if model is None else model
    space = Space(start, fixed, f_min, f_max)
    regressors = Regressors(record, needs_offset=start._wanders)
    if record.times.size <= len(regressors.basis) + len(space.free):
        raise ValueError(
            f"too few points: {record.times.size} values, for {len(regressors.basis)} regressors "
            f"and {len(space.free)} parameters"
        )
    residuals = regressors.split(record.values)[1]
    if np.ptp(record.values) == 0 or np.abs(residuals).max() <= 1e-13 * np.ptp(record.values):
        raise ValueError(
            "the values are constant, or exactly what the regressors make: there is no noise to fit"
        )

    with progress(None, " likelihoods", is_long=record.times.size >= _LONG) as advance:

        def regress_at(point: Floats) -> Regression:
            advance(1)
            return regress(Process(space.parts(point)), record, regressors, residuals)

        peak = Peak(np.empty(0), np.empty((0, 0)), [], True)
        if space.free:
            is_scalable = sum(c.is_amplitude for c in space.free) == len(space.terms)
            may_cross = regressors.constant is not None and not regressors.adds_offset
            search = Search(
                space,
                regress_at,
                record.times.size,
                can_rescale=is_scalable and not record.variances.any(),
                may_cross=may_cross,
            )
            explores = model is None and may_cross and space.free[0].field == "alpha"
            peak = search.run(list(_starts(space, record, residuals, 0.5 / f_max, explores)))
    result = Fit(record, space, peak)
    if result.notes:
        warnings.warn("; ".join(result.notes), FitWarning, stacklevel=2)
    return result
