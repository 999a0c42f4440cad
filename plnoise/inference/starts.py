"""Where a search begins, if the amplitudes that were given may be far off."""

import math
from collections.abc import Iterator

import numpy as np

from .._engine.native import Floats
from .space import MEASURED, Space


def best_start(space: Space, explores: bool = False, spreads: bool = True) -> tuple[Space, float]:
    """The same space from its best start, and the cost there. To explore is to try a shape's own
    starting values. Where every variance is free, their common factor has a closed form."""
    problem = space.problem
    problem.require_room_for(len(space.free))
    are_all_free = space.is_variance.sum() == sum(not p.shape for p in space.every)
    has_held_errors = problem.has_errors and space.given.measurement.error_scale is None
    least, best, refusal = math.inf, None, None
    for point in _guesses(space, explores, spreads):
        try:
            regression = problem.regress(*space.parts(point))
        except ValueError as error:
            refusal = error
            continue
        freedom, cost = regression.freedom, -regression.log_likelihood
        factor = regression.chi_squared / freedom
        if are_all_free and not has_held_errors and 0 < factor < math.inf:
            cost = (freedom * (math.log(2 * math.pi * factor) + 1) + regression.log_determinant) / 2
            point = space.with_variances(point, factor * space.variances(point))
        if cost < least:
            least, best = cost, point
    if best is None:
        raise refusal or ValueError("the likelihood of these values underflows from every start")
    return Space(space.noise(best), problem, space.is_held), least


def _guesses(space: Space, explores: bool, spreads: bool) -> Iterator[Floats]:
    """The terms share the shortest changes. With `spreads`, each then takes the whole spread."""
    problem, variances = space.problem, [p for p in space.free if not p.shape]
    points = [space.start]
    for at, parameter in enumerate(space.free):
        if explores and parameter.shape and parameter.shape.starts:
            is_it = np.arange(space.start.size) == at
            points = [np.where(is_it, value, space.start) for value in parameter.shape.starts]
    if not explores:
        yield space.start
    lags = np.array([1 / problem.f_max, 1 / problem.f_min]) / 2
    squares = 2 * np.array([problem.step_variance, np.mean(problem.residuals**2)])
    squares /= max(len({p.term for p in variances}), 1)
    for shapes in points:
        point = space.with_variances(shapes, np.ones(len(variances)))
        terms, guesses = space.scaled_terms(point)[0], np.ones((len(variances), 2))
        for at, parameter in enumerate(variances):
            if parameter.term != MEASURED and not terms[parameter.term][0]._is_white:
                term, factor = terms[parameter.term]
                guesses[at] = squares / (factor * term.structure_function(lags))
            elif parameter.field != "error_scale":
                guesses[at] = squares[0] / 2
        # A term that is smooth over a step cannot have more than the whole spread.
        short, long = guesses.min(axis=1), guesses.max(axis=1)
        yield space.with_variances(point, short)
        for at in np.flatnonzero(spreads & (long != short)).tolist():
            yield space.with_variances(point, np.where(np.arange(short.size) == at, long, short))
