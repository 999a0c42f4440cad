"""A process given data: gaps filled, and forecasts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine import sampling
from .._engine import terms as _terms
from .._engine.native import Floats
from .._engine.sources import Part
from .._input.arguments import ensemble_shape
from .._input.schedule import Schedule
from ..seeds import Seed
from .likelihood import Process
from .record import Record
from .regressors import Regressors

_VALUES_AT_ONCE = 1 << 22


class Conditional:
    """
    A process given a record: what `Model.condition` and `Fit.condition` return.

    A model's `White`, and a group's white noise, are part of the process, and are new at every
    sample. The record's errors are not part of it. The fitted mean, and for alpha > 2 the unknown
    offset, are estimated from the record, and their uncertainty is included.

    Examples
    --------
    A random walk that is pinned at both ends is a Brownian bridge:

    >>> walk = plnoise.PowerLaw(2, f_min=1e-6, f_max=0.5, level=1 / (2 * np.pi**2))
    >>> bridge = walk.condition([0, 100], [0.0, 10.0])
    >>> mean, deviation = bridge.predict([50])
    >>> mean.round(1), deviation.round(1)
    (array([5.]), array([5.]))
    """

    _group_sigmas: Floats = np.empty(0)

    def __init__(
        self, parts: Sequence[Part], record: Record, group_sigmas: Floats | None = None
    ) -> None:
        record.detach()
        if group_sigmas is not None:
            self._group_sigmas = group_sigmas
        self._parts, self._record, self._process = parts, record, Process(parts)
        self._regressors = Regressors(record, needs_offset=_terms.wanders(self._process.terms))
        self._coefficients, self._residuals = self._regressors.split(record.values)
        self._process.whiten(
            record.times, record.variances, record.values[None].copy()
        )  # is it singular?

    def predict(
        self, times: Any, *, design: Any = None, groups: Any = None
    ) -> tuple[Floats, Floats]:
        """
        Give the mean and the standard deviation of the process at each time.

        Parameters
        ----------
        times : array_like of shape (n,)
            Times of the record's kind, in any order: within its gaps, before it or after it.
        design : array_like of shape (n, k), optional
            The fit's own design columns, at these times. It is needed only if the fit had some.
        groups : array_like of shape (n,), optional
            The group of each of these times. It is needed only if the fit had groups.

        Returns
        -------
        mean : ndarray of shape (n,)
            The expected value, given the record.
        deviation : ndarray of shape (n,)
            The standard deviation about that, in the unit of the values.

        Raises
        ------
        ValueError
            If a time is not finite, or if `design` or `groups` is needed and is missing.

        Examples
        --------
        >>> walk = plnoise.PowerLaw(2, f_min=1e-6, f_max=0.5, level=1 / (2 * np.pi**2))
        >>> bridge = walk.condition([0, 100], [0.0, 10.0])
        >>> mean, deviation = bridge.predict([20, 116])
        >>> mean.round(1), deviation.round(1)
        (array([ 2., 10.]), array([4., 4.]))
        """
        merged = _Merged(self, times, design, groups)
        variances = np.empty(merged.times.size)
        mean = merged.estimate(self._residuals[None], variances)[0]
        variances = variances[merged.asked] + self._process.white + merged.sigmas**2
        variances += merged.regression_variance
        return mean + self._coefficients @ merged.regressors, np.sqrt(variances)

    def sample(
        self,
        times: Any,
        *,
        seed: Seed = None,
        size: Any = None,
        design: Any = None,
        groups: Any = None,
    ) -> Floats:
        """
        Draw realisations that agree with the record.

        Parameters
        ----------
        times : array_like of shape (n,)
            Times of the record's kind, in any order.
        seed : int, SeedSequence, BitGenerator or Generator, optional
            The same seed gives the same values. A NumPy generator advances, so two calls with it
            are independent. The default is fresh entropy.
        size : int or tuple of int, optional
            The number of independent rows. The default is one row, with no axis of its own.
        design : array_like of shape (n, k), optional
            The fit's own design columns, at these times. It is needed only if the fit had some.
        groups : array_like of shape (n,), optional
            The group of each of these times. It is needed only if the fit had groups.

        Returns
        -------
        ndarray
            The values, in the order of the times. Their shape is ``(n,)`` or ``(*size, n)``.

        Raises
        ------
        ValueError
            If a time is not finite, or if `design` or `groups` is needed and is missing.

        Examples
        --------
        >>> walk = plnoise.PowerLaw(2, f_min=1e-6, f_max=0.5, level=1 / (2 * np.pi**2))
        >>> bridge = walk.condition([0, 100], [0.0, 10.0])
        >>> paths = bridge.sample([50, 100], seed=1, size=10_000)
        >>> paths.mean(axis=0).round(), paths.std(axis=0).round()
        (array([ 5., 10.]), array([5., 0.]))
        """
        merged, shape = _Merged(self, times, design, groups), ensemble_shape(size)
        errors = np.zeros(merged.times.size)
        errors[merged.known] = np.sqrt(self._record.variances)
        errors[merged.asked] = merged.sigmas
        schedule = Schedule(merged.times, seed, errors)
        sampling.check_request(self._parts, seed, merged.times, 1, 1)
        sampling.check_ensemble(math.prod(shape), merged.asked.size)
        keys = sampling.draw_keys(self._parts, schedule, seed)
        out = np.empty((math.prod(shape), merged.asked.size))
        step = max(_VALUES_AT_ONCE // merged.times.size, 1)
        # Matheron's rule: a free realisation, plus the estimate of what it misses of the data.
        for first in range(0, len(out), step):
            free = np.empty((min(step, len(out) - first), merged.times.size))
            sampling.fill_rows(self._parts, keys, schedule, first, free)
            missed = merged.estimate(self._residuals - free[:, merged.known], None)
            out[first : first + step] = free[:, merged.asked] + missed
        out += self._coefficients @ merged.regressors
        return out.reshape(*shape, merged.asked.size)


class _Merged:
    """The data's times and those asked for in one order, the latter with no observation."""

    def __init__(self, given: Conditional, times: Any, design: Any, groups: Any) -> None:
        """Also whitens and smooths the regressors, which every estimate needs."""
        record, basis = given._record, given._regressors.basis
        asked = record.read_times(times)
        both = np.r_[record.times, asked]
        order = np.argsort(both, kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(order.size)
        self.process, self.times = given._process, both[order]
        self.known, self.asked = np.split(places, [record.times.size])
        self.variances = np.full(both.size, math.inf)
        self.variances[self.known] = record.variances
        codes = record.read_groups(groups, asked.size)
        self.regressors = given._regressors.at(asked, design, codes)
        self.sigmas = np.zeros(asked.size) if codes is None else given._group_sigmas[codes]

        self.orthonormal, self.effects = np.empty((0, both.size)), self.regressors
        if len(basis):
            whitened, smoothed = self._spread(basis), self._spread(basis)
            self.process.whiten(self.times, self.variances, whitened)
            self.process.smooth(self.times, self.variances, smoothed, None)
            orthonormal, triangle = np.linalg.qr(whitened.T)
            self.orthonormal = orthonormal.T
            # What each whitened regressor adds, beyond what the process would have taken on.
            self.effects = np.linalg.solve(triangle.T, self.regressors - smoothed[:, self.asked])
        self.regression_variance = (self.effects**2).sum(axis=0)

    def _spread(self, rows: Floats) -> Floats:
        spread = np.zeros((len(rows), self.times.size))
        spread[:, self.known] = rows
        return spread

    def estimate(self, values: Floats, variances: Floats | None) -> Floats:
        smoothed = self._spread(values)
        self.process.smooth(self.times, self.variances, smoothed, variances)
        if not len(self.effects):
            return smoothed[:, self.asked]
        whitened = self._spread(values)
        self.process.whiten(self.times, self.variances, whitened)
        return smoothed[:, self.asked] + whitened @ self.orthonormal.T @ self.effects
