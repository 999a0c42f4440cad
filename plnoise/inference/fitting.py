"""A model like the data, by restricted maximum likelihood."""

import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.native import Floats
from .._input.arguments import flag, real
from .._io.progress import progress
from .._kalman.likelihood import Process
from .._kalman.record import Record
from ..models import Model, White, check_model
from . import choice
from .candidate import ROUGH
from .choice import Start
from .curvature import Peak, examine
from .outliers import find_outliers
from .problem import Measurement, Problem
from .result import Fit, FitWarning
from .search import IMPOSSIBLE, climb
from .space import Noise, Space, held_by_name, list_coordinates

__all__ = ["Fit", "FitWarning", "fit"]

_LONG = 50_000  # points, from which any fit shows its progress
_MOST_CLIPPINGS = 10  # fits, with values left out between them
_MOST_CHOSEN_CLIPPINGS = 3
_MOST_LAST_STEPS = 8  # for a chosen model, which may have dozens of parameters
_SLACK = 0.02  # of log-likelihood that a fit may leave, without one more climb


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
) -> Fit:
    """Fits a Gaussian model to a record. What did not go well is a `FitWarning`, and a note.

    Args:
        times, values, errors, trend, periods, design: As for `Model.log_likelihood`.
        model: "auto" chooses one; "smooth" is a ladder of terms, with no formula. "power-law",
            the default, and "bending" are those laws plus white noise. Or a model from which to
            start: its shapes and amplitudes are free, but not its band.
        fixed: The names of parameters to hold.
        groups: A label for each value. Each group has its own offset and its own white noise.
        steps: Times or dates at which the mean jumps.
        scale_errors: Fits a factor for the errors, `error_scale`.
        clip: Leaves out the values that lie so many standard deviations from their prediction.
    """
    record = Record(times, values, errors, trend, periods, design, groups, steps)
    record.detach()
    if flag("scale_errors", scale_errors) and not record.variances.any():
        raise ValueError("scale_errors needs errors, and there are none above 0")
    if clip is not None:
        clip = real("clip", clip, 1, 1e100, "in standard deviations")
    model = "power-law" if model is None else model
    measurement = Measurement(1.0 if scale_errors else None, (1.0,) * len(record.labels))
    start = _starter(model, measurement, fixed)
    name = model if isinstance(model, str) else None
    needs_offset = not isinstance(model, str) and model._wanders

    is_long = record.times.size >= _LONG or name in ("auto", "smooth") or clip is not None
    with progress(None, " likelihoods", is_long=is_long) as advance:
        whole = Problem(record, needs_offset, advance)
        is_out = np.zeros(record.times.size, bool)
        if clip is None:
            space, point = start(whole)
        elif name == "auto":  # whose choice would be slow, and misled, among the wild values
            quick = functools.partial(choice.smooth, measurement=measurement)
            is_out = _clip(whole, quick, clip, is_out, _MOST_CLIPPINGS)[1]
            (space, point), is_out = _clip(whole, start, clip, is_out, _MOST_CHOSEN_CLIPPINGS)
        else:
            (space, point), is_out = _clip(whole, start, clip, is_out, _MOST_CLIPPINGS)
        peak = _find_peak(space, point, is_chosen=name in ("auto", "smooth"))
    outliers = record.in_given_order(is_out.astype(float)) == 1
    result = Fit(space, peak, outliers, name, is_clipped=clip is not None)
    if result.notes:
        warnings.warn("; ".join(result.notes), FitWarning, stacklevel=2)
    return result


def _starter(
    model: Model | str, measurement: Measurement, fixed: Iterable[str]
) -> Callable[[Problem], Start]:
    """The function that finds where the last climb begins."""
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    if not isinstance(model, str):
        Process(check_model(model)._parts)  # is it Gaussian?
        return functools.partial(_start_given, _with_groups(model, measurement), fixed)
    if model not in choice.NAMED:
        names = ", ".join(map(repr, choice.NAMED))
        raise ValueError(
            f"model must be one of {names}, or a model such as PowerLaw, not {model!r}"
        )
    if fixed and model != "power-law":
        raise ValueError(f"fixed needs a model whose parameters are known, which {model!r} is not")
    if fixed:
        return lambda problem: _start_given(
            choice.plain_noise(problem, measurement), fixed, problem, explores=True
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


def _start_given(
    noise: Noise, fixed: list[str], problem: Problem, *, explores: bool = False
) -> Start:
    is_fixed = held_by_name(fixed, list_coordinates(noise, problem))
    is_all_grouped = bool(noise.measurement.sigmas) and noise.model.components[0][1]._is_white
    space = Space(noise, problem, lambda c: is_fixed(c) or (is_all_grouped and c.term == 0))
    return choice.guessed_start(space, explores=explores and problem.may_turn_black)


def _clip(
    whole: Problem,
    start: Callable[[Problem], Start],
    clip: float,
    is_out: NDArray[np.bool_],
    most: int,
) -> tuple[Start, NDArray[np.bool_]]:
    """Fits and leaves out in turn, until the same values stay out. Returns the last fit's."""
    for done in range(most):
        space, point = start(whole.without(is_out))
        point = climb(space, point, _SLACK).point
        if done == most - 1:
            break
        is_first = done == 0 and not is_out.any()
        found = find_outliers(whole, space.noise(point), clip, is_out, is_first=is_first)
        if (found == is_out).all():
            break
        is_out = found
    return Start(space, point), is_out


def _find_peak(space: Space, point: Floats, *, is_chosen: bool) -> Peak:
    """The curvature may show a way on that the climb did not see."""
    summit = climb(space, point, ROUGH, _MOST_LAST_STEPS) if is_chosen else climb(space, point)
    if summit.cost == IMPOSSIBLE:
        space.problem.regress(space.parts(point), space.measurement(point))  # for its error
        raise ValueError("the likelihood of these values underflows")
    peak = examine(space, summit)
    if peak.gain > _SLACK and not is_chosen:
        again = climb(space, summit.point)
        if again.cost < summit.cost - _SLACK / 20:
            return examine(space, again)
    return peak
