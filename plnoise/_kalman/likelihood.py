"""The exact likelihood of a record, from the C library's filter."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._engine import terms as _terms
from .._engine.native import WATCH, Floats, check, doubles, doubles_or_null, ffi, lib
from .._engine.sources import GaussianSource, Part
from .._errors import NoLikelihoodError
from .record import Record
from .regressors import Regressors

_WELL_CONDITIONED = 1e-4  # the least part of a whitened row that the rows before it may leave


class Process:
    """A sum of Gaussian parts as one state, and the variance of its white ones."""

    def __init__(self, parts: Sequence[Part]) -> None:
        """Refuses the parts that have no likelihood."""
        tables = [_terms.NONE]
        factors: list[float] = []
        self.white = 0.0
        for amplitude, source in parts:
            if not isinstance(source, GaussianSource):
                raise ValueError(
                    "a model of pulses is not Gaussian, and has no likelihood here: use "
                    "rate=math.inf"
                )
            if source.delay:
                raise ValueError(
                    "blue noise has no likelihood here, as no state of fixed size holds it: on an "
                    "even grid, take the values' running sum, whose alpha is greater by 2"
                )
            if source.is_white:
                self.white += amplitude**2
            elif amplitude**2:
                tables.append(source.terms)
                factors += [amplitude**2] * len(source.terms)
        self.terms = np.concatenate(tables)
        self.terms[:, _terms.VARIANCE] *= factors

    def whiten(self, times: Floats, variances: Floats, rows: Floats) -> float:
        """In place. Returns the covariance's log-determinant."""
        log_determinant = ffi.new("double *")
        self._run(lib.noise_whiten, times, variances, rows, log_determinant)
        return float(log_determinant[0])

    def innovations(
        self, times: Floats, variances: Floats, rows: Floats, weights: Floats | None
    ) -> tuple[Floats, float]:
        """The same as a new array, and quicker; but black noise's offset has no meaning here.
        `weights` gets 1 / each innovation's standard deviation."""
        whitened, log_determinant = np.empty(rows.shape), ffi.new("double *")
        results = doubles(whitened), doubles_or_null(weights), log_determinant
        self._run(lib.noise_innovations, times, variances, rows, *results)
        return whitened, float(log_determinant[0])

    def smooth(
        self, times: Floats, variances: Floats, rows: Floats, spreads: Floats | None
    ) -> None:
        """In place. The white parts count as errors; `spreads` gets the variances of the rest."""
        self._run(lib.noise_smooth, times, variances, rows, doubles_or_null(spreads))

    def _run(
        self, function: Any, times: Floats, variances: Floats, rows: Floats, *results: Any
    ) -> None:
        errors = variances + self.white if self.white else variances
        held = _terms.pointer(self.terms), len(self.terms), doubles(times), doubles(errors)
        observations = ffi.new("struct noise_observations *", (*held, times.size))
        status = function(observations, doubles(rows), len(rows), *results, WATCH)
        if status == lib.NOISE_SINGULAR:
            raise NoLikelihoodError(
                "the covariance is singular: some times are equal, or so close that the model "
                "leaves no freedom between them. Give errors, or add White to the model"
            )
        if status == lib.NOISE_BAD_TERMS:
            raise NoLikelihoodError(_terms.explain_refusal(self.terms))
        check(status)


class Regression(NamedTuple):
    """Generalised least squares, with the values in the last of the whitened rows."""

    whitened: Floats
    triangle: Floats  # their QR factorisation's R
    log_determinant: float  # of the covariance of what the regressors leave

    @property
    def coefficients(self) -> Floats:
        if len(self.triangle) == 2:  # the usual case, for which LAPACK's set-up is slow
            return np.asarray(self.triangle[0, 1:] / self.triangle[0, 0], float)
        return np.asarray(np.linalg.solve(self.triangle[:-1, :-1], self.triangle[:-1, -1]), float)

    @property
    def residuals(self) -> Floats:
        """Whitened."""
        factors = np.ones(len(self.whitened))
        factors[:-1] = -self.coefficients
        residuals: Floats = factors @ self.whitened
        return residuals

    @property
    def freedom(self) -> int:
        return len(self.whitened[0]) - len(self.whitened) + 1

    @property
    def chi_squared(self) -> float:
        return float(self.triangle[-1, -1] ** 2)

    @property
    def log_likelihood(self) -> float:
        return -(self.freedom * math.log(2 * math.pi) + self.log_determinant + self.chi_squared) / 2


def factor(rows: Floats) -> Floats:
    """R of the QR factorisation of the rows' transpose; by Cholesky, where that is as good."""
    products = rows @ rows.T
    if len(rows) == 1:
        return np.sqrt(products)
    if len(rows) == 2:  # the usual case, for which LAPACK's set-up is slow
        (first, cross), (_, second) = products.tolist()
        if first > 0 and (rest := second - cross * (cross / first)) > _WELL_CONDITIONED * second:
            return np.array([[math.sqrt(first), cross / math.sqrt(first)], [0, math.sqrt(rest)]])
    try:
        triangle = np.linalg.cholesky(products).T
        if (triangle.diagonal() ** 2 > _WELL_CONDITIONED * products.diagonal()).all():
            return np.asarray(triangle, np.float64)
    except np.linalg.LinAlgError:
        pass
    return np.asarray(np.linalg.qr(rows.T, mode="r"), np.float64)


def regress(whitened: Floats, log_determinant: float) -> Regression:
    """From the whitened regressors and values, and the covariance's own log-determinant."""
    with np.errstate(over="ignore", invalid="ignore"):
        triangle = factor(whitened)
    log_determinant += 2 * float(np.log(np.abs(triangle.diagonal()[:-1])).sum())
    return Regression(whitened, triangle, log_determinant)


def log_likelihood(parts: Sequence[Part], record: Record) -> float:
    process = Process(parts)
    regressors = Regressors(record, needs_offset=_terms.wanders(process.terms))
    rows = regressors.with_residuals(record.values)
    result = regress(
        *process.innovations(record.times, record.variances, rows, None)
    ).log_likelihood
    return -math.inf if math.isnan(result) else result  # the misfit overflowed
