"""What a fit found, and the noise that follows from it."""

import copy
import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.native import Floats
from .._input.arguments import one_of
from .._kalman.conditional import Conditional
from .._plots import fit as picture
from .._plots.figures import new_figure
from ..models import Model, Size
from ..seeds import Seed
from . import notes as wording
from .problem import Measurement
from .report import Estimate, write_report
from .reshaping import Reshaping
from .residuals import Residuals, summarise
from .search import Optimum
from .solution import Solution, coefficient_uncertainties, solve
from .surrogates import draw_gaussian, draw_reshaped
from .uncertainties import uncertainties
from .verdict import Distribution, Verdict, judge


class FitWarning(UserWarning):
    """
    A fit is unlike its record, did not converge, or has something else to say.

    Examples
    --------
    A power law cannot describe a steady tone:

    >>> import warnings
    >>> values = np.sin(np.arange(500)) + plnoise.noise(500, rms=0.1, seed=1)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = plnoise.fit(np.arange(500), values)
    >>> caught[0].category.__name__, result.matches
    ('FitWarning', False)
    """


class Fit:
    """
    A model that was fitted to a record: what `fit` returns.

    Printing it gives its terms in words, a table of its parameters, and its notes. It can be
    pickled.

    Attributes
    ----------
    model : Model
        The fitted noise, without the errors and the groups' white noise.
    parameters : dict of str to float
        The fitted values, under the names of the models' arguments. Terms that share a name get
        _1, _2 and so on. Then come ``sigma[label]`` for each group, and ``error_scale``.
    uncertainties : dict of str to float
        Their standard errors, from Fisher's information. That of a fixed parameter is 0, and that
        of one which the data do not decide is infinite. A ``level`` is the PSD at f = 1, so far
        from that frequency it is only as sure as alpha.
    coefficients : ndarray
        Those of the mean. First come the powers of (t - the earliest time), from 0 up. Then come
        cos and sin(2 pi t / period) for each period, the design's columns, and the steps. Last
        are the groups' offsets, which count from the first group's if there is a trend.
    coefficient_uncertainties : ndarray
        Their standard errors, which take the noise model as known.
    log_likelihood : float
        The restricted log-likelihood at the maximum.
    residuals : ndarray of shape (n,)
        The whitened residuals, which are standard normal if the model is right. They are in the
        order given, with NaN in the gaps.
    converged : bool
        Whether the search found a maximum.
    notes : list of str
        What is off and what to try, and what the surrogates cannot test.

    Examples
    --------
    >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
    >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
    >>> result = plnoise.fit(days, flux)
    >>> list(result.parameters)
    ['alpha', 'level', 'sigma']
    >>> result.converged, result.matches, result.distribution
    (True, True, 'gaussian')
    """

    # Stored fits may lack these.
    _measurement = Measurement()
    _name: str | None = None
    _is_clipped = False
    _search_notes: tuple[str, ...] = ()

    def __init__(
        self, optimum: Optimum, outliers: NDArray[np.bool_], name: str | None, *, is_clipped: bool
    ) -> None:
        space = optimum.space
        self._record = space.problem.record
        self._outliers = outliers
        self._name = name  # This is the model's name, if the user gave one.
        self._is_clipped = is_clipped

        self.model: Model
        self.model, self._measurement = space.noise(optimum.point)
        names = [parameter.name for parameter in space.every]
        self.parameters = dict(zip(names, space.values(optimum.point).tolist(), strict=True))
        self.uncertainties = dict(zip(names, uncertainties(optimum), strict=True))
        self.converged = optimum.has_converged
        self._search_notes = tuple(wording.note_search(optimum, self.uncertainties, name))

        solution, regression = solve(
            self.model, self._measurement, self._record, space.problem.regressors
        )
        self._regressors = solution.regressors
        self._coefficients = solution.coefficients
        self.coefficients: Floats = solution.regressors.to_users @ solution.coefficients
        self.coefficient_uncertainties = coefficient_uncertainties(solution, regression)
        self.log_likelihood = regression.log_likelihood
        self.residuals = self._record.in_given_order(regression.residuals)

        residuals = summarise(self._record.times, regression)
        del regression  # The check needs its memory.
        self._judge(solution, residuals, "auto")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_check" in state:  # The fit was stored before 1.3.0.
            self._verdict = vars(self).pop("_check").as_verdict()

    @property
    def _solution(self) -> Solution:
        return Solution(
            model=self.model,
            measurement=self._measurement,
            stated=self._record,
            regressors=self._regressors,
            coefficients=self._coefficients,
        )

    def _judge(self, solution: Solution, residuals: Residuals, distribution: Distribution) -> None:
        self._verdict = judge(solution, residuals.octaves, distribution)
        limits = wording.note_limits(solution, self._verdict, self._name)
        faults = wording.note_faults(
            solution, residuals, self._verdict, self._name, is_clipped=self._is_clipped
        )
        self._warnings = [*self._search_notes, *faults]
        self.notes = limits + self._warnings

    def _judged_as(self, distribution: Distribution) -> "Fit":
        """The same fit, whose check and notes speak of surrogates with that distribution."""
        one_of("distribution", distribution, ("auto", "gaussian", "record"))
        if distribution == "auto" or distribution == self.distribution:
            return self
        solution = self._solution
        twin = copy.copy(self)
        twin._judge(solution, summarise(self._record.times, solution.whiten()), distribution)
        return twin

    @functools.cached_property
    def _verdict(self) -> Verdict:
        """For a stored fit that has none."""
        return self._judged_anew("auto")

    def _judged_anew(self, distribution: Distribution) -> Verdict:
        solution = self._solution
        octaves = summarise(self._record.times, solution.whiten()).octaves
        return judge(solution, octaves, distribution)

    @functools.cached_property
    def _reshaping(self) -> Reshaping:
        reshaping = self._verdict.reshaping or self._judged_anew("record").reshaping
        assert reshaping is not None
        return reshaping

    @functools.cached_property
    def _outliers(self) -> NDArray[np.bool_]:
        return np.zeros(self.residuals.size, bool)

    @property
    def matches(self) -> bool:
        """Whether the surrogates are like the record. If not, a note says what is off."""
        return self._verdict.matches

    @property
    def distribution(self) -> str:
        """The distribution that `surrogates` has by default: "gaussian" or "record"."""
        if self._verdict.distribution == "auto":  # The fit was stored before there was a choice.
            return self._judged_anew("auto").distribution
        return self._verdict.distribution

    @property
    def outliers(self) -> NDArray[np.bool_]:
        """A mask of the values that ``clip`` left out, in the order given."""
        return self._outliers

    def mean(self, times: Any = None, *, design: Any = None, groups: Any = None) -> Floats:
        """
        Give the fitted mean: the trend, periods, steps, design columns and offsets.

        Parameters
        ----------
        times : array_like of shape (n,), optional
            Times of the record's kind. The default is the record's own, with its design and groups.
        design : array_like of shape (n, k), optional
            The fit's own design columns, at these times. It is needed only if the fit had some.
        groups : array_like of shape (n,), optional
            The group of each of these times. It is needed only if the fit had groups.

        Returns
        -------
        ndarray of shape (n,)
            The mean, in the unit of the values.

        Raises
        ------
        ValueError
            If a time is not finite, or if `design` or `groups` is needed and is missing.

        Examples
        --------
        >>> days = np.arange(1000)
        >>> values = 0.1 * days + plnoise.noise(days, alpha=1, rms=0.2, errors=0.1, seed=1)
        >>> plnoise.fit(days, values, trend=1).mean([100, 500]).round()
        array([10., 50.])
        """
        return self._solution.sampling(times, design, groups).mean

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
        """
        Draw new records from the fit: its mean plus new noise, at any times.

        Each draw has a level of its own, which wanders as the model's does. For noise that keeps
        the record's level, use `surrogates`.

        Parameters
        ----------
        times : array_like of shape (n,), optional
            Times of the record's kind. The default is the record's own, with its gaps filled.
        seed : int, SeedSequence, BitGenerator or Generator, optional
            The same seed gives the same values. A NumPy generator advances, so two calls with it
            are independent. The default is fresh entropy.
        size : int or tuple of int, optional
            The number of independent rows. The default is one row, with no axis of its own.
        errors : float or array_like of shape (n,), optional
            The standard deviations of errors to add, in the unit of the values. The default is the
            record's errors at its own times, and none at others.
        design : array_like of shape (n, k), optional
            The fit's own design columns, at these times. It is needed only if the fit had some.
        groups : array_like of shape (n,), optional
            The group of each of these times. It is needed only if the fit had groups.
        distribution : {"gaussian", "record"}, default "gaussian"
            With "record", the draws are reshaped to the record's distribution of values.
        workers : int, default 1
            Threads that share the rows; -1 uses every core. The values are the same.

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
        >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
        >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
        >>> result = plnoise.fit(days, flux)
        >>> result.sample(np.arange(2000, 2100), seed=2, size=3).shape
        (3, 100)
        """
        one_of("distribution", distribution, ("gaussian", "record"))
        solution = self._solution
        asked = solution.sampling(times, design, groups, errors)
        if distribution == "gaussian":
            return asked.draw(self.model, seed, size, workers)
        is_own = times is None and groups is None
        return draw_reshaped(solution, self._reshaping, asked, seed, size, workers, is_own=is_own)

    def surrogates(
        self,
        size: Size = None,
        *,
        seed: Seed = None,
        distribution: Distribution = "auto",
        workers: int = 1,
    ) -> Floats:
        """
        Draw noise like the record: at its times, and with its level and its errors.

        Use these to test what you see in the record. Gaps are filled.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of independent rows. The default is one row, with no axis of its own.
        seed : int, SeedSequence, BitGenerator or Generator, optional
            The same seed gives the same values. A NumPy generator advances, so two calls with it
            are independent. The default is fresh entropy.
        distribution : {"auto", "gaussian", "record"}, default "auto"
            "gaussian" is the fitted mean plus new noise, with each group shifted to the record's
            level. "record" reshapes that to the record's own values. "auto" is Gaussian unless the
            record rules that out, and `Fit.distribution` says which it took.
        workers : int, default 1
            Threads that share the rows; -1 uses every core. The values are the same.

        Returns
        -------
        ndarray
            The values, in the order of the record's. Their shape is ``(n,)`` or ``(*size, n)``.

        Raises
        ------
        ValueError
            If `distribution` is none of the three, or the call would hold over 1e10 values.

        Examples
        --------
        >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
        >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
        >>> result = plnoise.fit(days, flux)
        >>> surrogates = result.surrogates(100, seed=2)
        >>> surrogates.shape, np.allclose(surrogates.mean(axis=1), flux.mean())
        ((100, 500), True)
        """
        one_of("distribution", distribution, ("auto", "gaussian", "record"))
        chosen = self.distribution if distribution == "auto" else distribution
        if chosen == "record":
            return self.sample(seed=seed, size=size, distribution="record", workers=workers)
        return draw_gaussian(self._solution, seed, size, workers)

    def condition(self) -> Conditional:
        """
        Give the fitted mean and noise conditioned on the record, to fill gaps or to forecast.

        Returns
        -------
        Conditional
            The process, given the record. Its parameters are held at their fitted values.

        Examples
        --------
        >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
        >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
        >>> result = plnoise.fit(days, flux)
        >>> mean, deviation = result.condition().predict([1001, 1500])
        >>> bool(deviation[0] < deviation[1])
        True
        """
        return self._solution.condition()

    def plot(self, distribution: Distribution = "auto") -> Any:
        """
        Draw the record beside its surrogates.

        The panels show the record and two surrogates; its periodogram, histogram and increments
        against theirs; and the whitened residuals.

        Parameters
        ----------
        distribution : {"auto", "gaussian", "record"}, default "auto"
            That of the surrogates, as for `surrogates`.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.

        Raises
        ------
        ImportError
            If matplotlib is not installed. The extra ``plot`` installs it.

        Examples
        --------
        >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
        >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
        >>> result = plnoise.fit(days, flux)
        >>> result.plot().savefig("check.png")
        """
        portrait = self._judged_as(distribution)._portrait("value", seed=0)
        return picture.draw(new_figure(for_pyplot=True), portrait)

    def _portrait(self, name: str, seed: int, workers: int = 1) -> picture.Portrait:
        """What a picture shows. `name` is that of the values."""
        solution = self._solution
        rows = solution.record.rows
        size = picture.count_surrogates(solution.record.times.size)
        return picture.Portrait(
            name=name,
            record=solution.record,
            mean=solution.own.mean,
            residuals=self.residuals[rows],
            model=self.model,
            surrogates=self.surrogates(size, seed=seed, workers=workers)[:, rows],
            kind=self._kind_of_surrogates(),
            matches=self.matches,
            increments=picture.Band(*self._verdict.increments),
        )

    def _kind_of_surrogates(self) -> str:
        if self.distribution == "gaussian":
            return "which are Gaussian"
        if self._reshaping.smoothing:
            return "which have its smoothed quantiles"
        return "which have its values"

    def __repr__(self) -> str:
        estimates = [
            Estimate(name, value, self.uncertainties[name])
            for name, value in self.parameters.items()
        ]
        estimates += map(
            Estimate, self._regressors.names, self.coefficients, self.coefficient_uncertainties
        )
        notes = list(self.notes)
        if self._verdict.distribution == "gaussian":
            notes.append(wording.OF_GAUSSIAN)
        return write_report(
            self._solution,
            log_likelihood=self.log_likelihood,
            outliers=int(self.outliers.sum()),
            matches=self.matches,
            estimates=estimates,
            notes=notes,
        )
