"""Where a search begins, if the amplitudes that were given may be far off."""

import math
from collections.abc import Iterator

import numpy as np

from .._engine.native import Floats
from .._errors import NoLikelihoodError
from .space import MEASURED, Space


def best_start(
    space: Space, *, tries_shapes: bool = False, tries_spreads: bool = True
) -> tuple[Space, float]:
    """The same space from its best start, and the cost there.

    With `tries_shapes`, a shape's own starting values take the place of the given one. With
    `tries_spreads`, each term in turn is tried with the record's whole spread.
    """
    space.problem.require_room_for(len(space.free))
    best = None
    least_cost = math.inf
    refusal = NoLikelihoodError("the likelihood of these values underflows from every start")
    for guess in _guesses(space, tries_shapes, tries_spreads):
        try:
            point, cost = _at_best_scale(space, guess)
        except NoLikelihoodError as error:
            refusal = error
            continue
        if cost < least_cost:
            best = point
            least_cost = cost
    if best is None:
        raise refusal
    return Space(space.noise(best), space.problem, space.is_held), least_cost


def _at_best_scale(space: Space, point: Floats) -> tuple[Floats, float]:
    """The point and its cost. Where every variance is free, their best common factor has a closed
    form, and is applied."""
    regression = space.problem.regress(*space.parts(point))
    freedom = regression.freedom
    factor = regression.chi_squared / freedom
    if not (_are_all_variances_free(space) and 0 < factor < math.inf):
        return point, -regression.log_likelihood
    cost = (freedom * (math.log(2 * math.pi * factor) + 1) + regression.log_determinant) / 2
    return space.with_variances(point, factor * space.variances(point)), cost


def _are_all_variances_free(space: Space) -> bool:
    if space.problem.has_errors and space.given.measurement.error_scale is None:
        return False
    variances = [parameter for parameter in space.every if not parameter.shape]
    return len(variances) == np.count_nonzero(space.is_variance)


def _guesses(space: Space, tries_shapes: bool, tries_spreads: bool) -> Iterator[Floats]:
    shapes = [space.start]
    if tries_shapes:
        shapes = _starting_shapes(space)
    else:
        yield space.start
    for point in shapes:
        modest, bold = _guess_variances(space, point)
        yield space.with_variances(point, modest)
        if not tries_spreads:
            continue
        for at in np.flatnonzero(bold != modest):
            variances = modest.copy()
            variances[at] = bold[at]
            yield space.with_variances(point, variances)


def _starting_shapes(space: Space) -> list[Floats]:
    """The start, with each starting value of the last shape that declares some."""
    points = [space.start]
    for at, parameter in enumerate(space.free):
        if parameter.shape and parameter.shape.starts:
            is_shape = np.arange(space.start.size) == at
            points = [np.where(is_shape, value, space.start) for value in parameter.shape.starts]
    return points


def _guess_variances(space: Space, point: Floats) -> tuple[Floats, Floats]:
    """A modest and a bold value of each free variance, for the shapes of that point.

    The terms share the record's mean squared increments, at the shortest lag and at the longest.
    A term that is smooth over a step cannot have more than the whole spread, so the modest value
    is the less of the two.
    """
    problem = space.problem
    parameters = [parameter for parameter in space.free if not parameter.shape]
    lags = np.array([1 / problem.f_max, 1 / problem.f_min]) / 2
    increments = 2 * np.array([problem.step_variance, np.mean(problem.residuals**2)])
    increments /= max(len({parameter.term for parameter in parameters}), 1)
    terms, _ = space.scaled_terms(space.with_variances(point, np.ones(len(parameters))))
    guesses = np.ones((len(parameters), 2))
    for at, parameter in enumerate(parameters):
        if parameter.field == "error_scale":
            continue
        if parameter.term == MEASURED or terms[parameter.term][0]._is_white:
            guesses[at] = increments[0] / 2
        else:
            term, factor = terms[parameter.term]
            guesses[at] = increments / (factor * term.structure_function(lags))
    return guesses.min(axis=1), guesses.max(axis=1)
