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
from .space import Noise, Space, held_by_name, list_parameters
from .starts import best_start

__all__ = ["Fit", "FitWarning", "fit"]

_LONG = 50_000  # From so many points, any fit shows its progress.
_MOST_CLIPPINGS = 10  # Values that come and go for so many fits will not settle.
_MOST_CHOSEN_CLIPPINGS = 3  # "auto" starts from the values that a ladder left out.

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
    """Fits a Gaussian model to a record. What did not go well is a `FitWarning`, and a note.

    Args:
        times, values, errors, trend, periods, design: As for `Model.log_likelihood`.
        model: "auto" chooses one; "smooth" is a ladder of terms, with no formula. "power-law",
            the default, and "bending" are those laws plus white noise. Or a model from which to
            start: its shapes and amplitudes are free, but not its band.
        fixed: The names of parameters to hold, at the values of the model that is given.
        groups: A label for each value. Each group has its own offset and its own white noise.
        steps: Times or dates at which the mean jumps.
        scale_errors: Fits a factor for the errors, `error_scale`.
        clip: Leaves out the values that lie so many standard deviations from their prediction.
        workers: Threads that share the likelihoods; -1 uses every core. The result is the same.
    """
    record = Record(times, values, errors, trend, periods, design, groups, steps)
    record.detach()
    if flag("scale_errors", scale_errors) and not record.variances.any():
        raise ValueError("scale_errors needs errors, and there are none above 0")
    if clip is not None:
        clip = real("clip", clip, 1, MAX_ERROR, "in standard deviations")
    model = "power-law" if model is None else model
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    measurement = Measurement(1.0 if scale_errors else None, (1.0,) * len(record.labels))
    fitter = _choose_fitter(model, measurement, fixed)
    name = model if isinstance(model, str) else None
    needs_offset = not isinstance(model, str) and model._wanders

    is_long = record.times.size >= _LONG or name in choice.CHOSEN or clip is not None
    with (
        progress(None, " likelihoods", is_long=is_long) as advance,
        threads(count_workers(workers)) as running,
    ):
        whole = Problem(record, needs_offset, advance, running)
        is_out = np.zeros(record.times.size, bool)
        if clip is None:
            optimum = fitter(whole)
        elif name == "auto":  # Among the wild values, its choice would be slow and misled.
            quick = functools.partial(choice.smooth, measurement=measurement)
            is_out = _clip(whole, quick, clip, is_out, _MOST_CLIPPINGS)[1]
            optimum, is_out = _clip(whole, fitter, clip, is_out, _MOST_CHOSEN_CLIPPINGS)
        else:
            optimum, is_out = _clip(whole, fitter, clip, is_out, _MOST_CLIPPINGS)
    outliers = record.in_given_order(is_out.astype(float)) == 1
    result = Fit(optimum, outliers, name, is_clipped=clip is not None)
    if result._warnings:
        warnings.warn(printable("; ".join(result._warnings)), FitWarning, stacklevel=2)
    return result


def _choose_fitter(model: Model | str, measurement: Measurement, fixed: list[str]) -> Fitter:
    if not isinstance(model, str):
        Process(check_model(model)._parts)  # It refuses a model that is not Gaussian.
        return functools.partial(_fit_given, _with_groups(model, measurement), fixed)
    if model not in choice.NAMED:
        names = ", ".join(map(repr, choice.NAMED))
        raise ValueError(f"model must be one of {names}, or one such as PowerLaw, not {model!r}")
    if fixed and model != "power-law":
        raise ValueError(f"fixed needs a model whose parameters are known, which {model!r} is not")
    if fixed:
        return lambda problem: _fit_given(
            choice.straight_law(problem, measurement).space().given, fixed, problem, explores=True
        )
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


def _fit_given(
    noise: Noise, fixed: list[str], problem: Problem, *, explores: bool = False
) -> Optimum:
    is_fixed = held_by_name(fixed, list_parameters(noise, problem))
    is_all_grouped = bool(noise.measurement.sigmas) and noise.model.components[0][1]._is_white
    space = Space(noise, problem, lambda p: is_fixed(p) or (is_all_grouped and p.term == 0))
    return maximise(best_start(space, explores=explores and problem.may_turn_black)[0], PRECISE)


def _clip(
    whole: Problem, fitter: Fitter, clip: float, is_out: NDArray[np.bool_], most: int
) -> tuple[Optimum, NDArray[np.bool_]]:
    """Fits and leaves out in turn, until the same values stay out. Returns the last fit's."""
    optimum = fitter(whole.without(is_out))
    for done in range(1, most):
        noise, is_first = optimum.space.noise(optimum.point), done == 1 and not is_out.any()
        found = find_outliers(whole, noise, clip, is_out, is_first=is_first)
        if (found == is_out).all():
            break
        optimum, is_out = fitter(whole.without(found)), found
    return optimum, is_out
