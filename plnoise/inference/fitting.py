"""A model like the data, by restricted maximum likelihood."""

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.threads import count_workers, threads
from .._input.arguments import flag, real
from .._input.schedule import MAX_ERROR
from .._io.progress import progress
from .._io.text import printable
from .._kalman.likelihood import Process
from .._kalman.record import Record
from ..models import Model, White, check_model
from . import choice
from .outliers import find_outliers
from .problem import Measurement, Problem
from .result import Fit, FitWarning
from .search import PRECISE, Optimum, maximise
from .space import Noise, Parameter, Space, held_by_name, list_parameters
from .starts import best_start

__all__ = ["Fit", "FitWarning", "fit"]

_LONG = 50_000  # From so many points, any fit shows its progress.

Fitter = Callable[[Problem], Optimum]


def fit(
    times: Any,
    values: ArrayLike,
    model: Model | str | None = None,
    *,
    errors: ArrayLike | None = None,
    trend: int | None = 0,
    periods: Any = (),
    design: ArrayLike | None = None,
    fixed: Iterable[str] = (),
    groups: ArrayLike | None = None,
    steps: Any = None,
    scale_errors: bool = False,
    clip: float | None = None,
    workers: int = 1,
) -> Fit:
    """
    Fit a Gaussian noise model to a record, and check that its surrogates are like the record.

    The fit is by restricted maximum likelihood, at a cost linear in the number of values. A long
    fit shows its progress on a terminal, and stops at Ctrl-C.

    Parameters
    ----------
    times : array_like of shape (n,)
        Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
        repeat.
    values : array_like of shape (n,)
        The measurements. NaN and masked ones are gaps.
    model : {"power-law", "bending", "smooth", "auto"} or Model, optional
        "power-law", the default, is a `PowerLaw` plus `White`, and "bending" is a
        `BendingPowerLaw` plus `White`. "smooth" is a smooth spectrum that follows no formula.
        "auto" chooses among those three, and adds lines. A model of your own is where the search
        starts: its shapes and amplitudes are free, and its band is not.
    errors : float or array_like of shape (n,), optional
        The standard deviations of the measurement errors, in the unit of the values. The default
        is none.
    trend : int or None, default 0
        The degree of a polynomial in the mean, so 0 is a constant. With None the mean is 0.
    periods : sequence of float, default ()
        Known periods, in the unit of the times. Each adds a cosine and a sine to the mean.
    design : array_like of shape (n, k), optional
        Further regressors for the mean, with a row for each time. The default is none.
    fixed : iterable of str, default ()
        The names of parameters to hold at the values that `model` has.
    groups : array_like of shape (n,), optional
        A label for each value, such as its instrument. Each group has its own offset and its own
        white noise. The default is one group.
    steps : array_like, optional
        Times or dates at which the mean jumps by an unknown amount. The default is none.
    scale_errors : bool, default False
        Fit a factor for `errors`, named ``error_scale``.
    clip : float, optional
        Leave out the values that lie this many standard deviations from what the others predict.
        By default every value is kept.
    workers : int, default 1
        Threads that share the likelihoods; -1 uses every core. The result is the same.

    Returns
    -------
    Fit
        The model, its parameters and their uncertainties, the verdict of the check, and methods
        that draw noise like the record. Print it for a summary.

    Raises
    ------
    ValueError
        If the arrays differ in length, if the values are too few for the model or do not vary, or
        if the model has no likelihood.

    Warns
    -----
    FitWarning
        If the surrogates are unlike the record, if the search did not converge, or if a parameter
        ended at a bound. The same words are in `Fit.notes`.

    See Also
    --------
    Model.log_likelihood : The likelihood that is maximised.
    read_table : Reads a record from a file.

    Examples
    --------
    >>> days = np.random.default_rng(1).uniform(0, 1000, 500)
    >>> flux = 10 + plnoise.noise(days, alpha=1.5, rms=1, errors=0.2, seed=1)
    >>> result = plnoise.fit(days, flux)
    >>> alpha, error = result.parameters["alpha"], result.uncertainties["alpha"]
    >>> print(f"{alpha:.1f} +- {error:.1f}")
    1.6 +- 0.1
    >>> result.matches
    True
    >>> result.surrogates(1000, seed=2).shape
    (1000, 500)
    """
    record = Record(times, values, errors, trend, periods, design, groups, steps)
    record.detach()
    if flag("scale_errors", scale_errors) and not record.variances.any():
        raise ValueError("scale_errors needs errors, and there are none above 0")
    if clip is not None:
        clip = real("clip", clip, 1, MAX_ERROR, "in standard deviations")
    if model is None:
        model = "power-law"
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    measurement = Measurement(
        error_scale=1.0 if scale_errors else None, sigmas=(1.0,) * len(record.labels)
    )
    fitter = _choose_fitter(model, measurement, fixed)
    name = model if isinstance(model, str) else None
    needs_offset = not isinstance(model, str) and model._wanders

    is_long = record.times.size >= _LONG or name in choice.CHOSEN or clip is not None
    with (
        progress(None, " likelihoods", is_long=is_long) as advance,
        threads(count_workers(workers)) as running,
    ):
        whole = Problem(record, needs_offset, advance, running)
        if clip is None:
            optimum = fitter(whole)
            is_out = np.zeros(record.times.size, bool)
        elif name == "auto":
            optimum, is_out = _choose_and_clip(whole, measurement, clip)
        else:
            optimum, is_out = _fit_and_clip(whole, fitter, clip)
    outliers = record.in_given_order(is_out.astype(float)) == 1
    result = Fit(optimum, outliers, name, is_clipped=clip is not None)
    if result._warnings:
        warnings.warn(printable("; ".join(result._warnings)), FitWarning, stacklevel=2)
    return result


def _choose_fitter(model: Model | str, measurement: Measurement, fixed: list[str]) -> Fitter:
    if not isinstance(model, str):
        Process(check_model(model)._state_parts)  # It refuses a model that is not Gaussian.
        model._warn_of_state_space()
        return functools.partial(_fit_given, _with_groups(model, measurement), fixed)
    if model not in choice.NAMED:
        names = ", ".join(map(repr, choice.NAMED))
        raise ValueError(f"model must be one of {names}, or one such as PowerLaw, not {model!r}")
    if fixed and model != "power-law":
        raise ValueError(f"fixed needs a model whose parameters are known, which {model!r} is not")
    if fixed:
        return functools.partial(_fit_held_law, measurement, fixed)
    return lambda problem: choice.NAMED[model](problem, measurement)


def _with_groups(model: Model, measurement: Measurement) -> Noise:
    """The groups' white noise takes the place of the model's."""
    white = [(scale, term) for scale, term in model.components if term._is_white]
    if not (white and measurement.sigmas):
        return Noise(model, measurement)
    sigma = float(np.sqrt(model._rebuilt(white).autocovariance(0)))
    rest = [(scale, term) for scale, term in model.components if not term._is_white]
    sigmas = (sigma,) * len(measurement.sigmas)
    return Noise(model._rebuilt(rest or [(1.0, White(0))]), measurement._replace(sigmas=sigmas))


def _fit_given(noise: Noise, fixed: list[str], problem: Problem) -> Optimum:
    space, _ = best_start(_space_of(noise, fixed, problem))
    return maximise(space, PRECISE)


def _fit_held_law(measurement: Measurement, fixed: list[str], problem: Problem) -> Optimum:
    """The default model, with some parameters held at their placeholders."""
    noise = choice.straight_law(problem, measurement).space().given
    space, _ = best_start(_space_of(noise, fixed, problem), tries_shapes=problem.may_turn_black)
    return maximise(space, PRECISE)


def _space_of(noise: Noise, fixed: list[str], problem: Problem) -> Space:
    is_fixed = held_by_name(fixed, list_parameters(noise, problem))
    # Where the groups have taken all of the model, a White(0) stands in its place.
    _, first_term = noise.model.components[0]
    is_stand_in = bool(noise.measurement.sigmas) and first_term._is_white

    def is_held(parameter: Parameter) -> bool:
        return is_fixed(parameter) or (is_stand_in and parameter.term == 0)

    return Space(noise, problem, is_held)


_MOST_CLIPPINGS = 10  # Values that come and go for so many fits will not settle.
_MOST_CHOSEN_CLIPPINGS = 3  # "auto" starts from the values that a ladder left out.


def _choose_and_clip(
    whole: Problem, measurement: Measurement, clip: float
) -> tuple[Optimum, NDArray[np.bool_]]:
    """A ladder clips first, since among wild values the choice would be slow and misled."""
    ladder = functools.partial(choice.smooth, measurement=measurement)
    _, is_out = _fit_and_clip(whole, ladder, clip)
    chooser = functools.partial(choice.auto, measurement=measurement)
    return _fit_and_clip(whole, chooser, clip, is_out, _MOST_CHOSEN_CLIPPINGS)


def _fit_and_clip(
    whole: Problem,
    fitter: Fitter,
    clip: float,
    is_out: NDArray[np.bool_] | None = None,
    most_fits: int = _MOST_CLIPPINGS,
) -> tuple[Optimum, NDArray[np.bool_]]:
    """Fits and leaves out in turn, until the same values stay out. Returns the last fit's."""
    if is_out is None:
        is_out = np.zeros(whole.count, bool)
    optimum = fitter(whole.without(is_out))
    for done in range(1, most_fits):
        noise = optimum.space.noise(optimum.point)
        is_first = done == 1 and not is_out.any()
        found = find_outliers(whole, noise, clip, is_out, is_first=is_first)
        if (found == is_out).all():
            break
        is_out = found
        optimum = fitter(whole.without(is_out))
    return optimum, is_out
