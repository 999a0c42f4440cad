"""The cost, which is minus the log-likelihood, with its gradient and Fisher's information.

One more likelihood for each coordinate gives the gradient. The changes of its innovations v and of
their variances F give the information too, in Harvey's form:

    sum(dv dv' / F + dF dF' / (2 F^2))
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._errors import NoLikelihoodError
from .._kalman.likelihood import Process, Regression
from .space import MEASURED, Space

Singles: TypeAlias = NDArray[np.float32]


class Trial(NamedTuple):
    cost: float
    residuals: Floats  # v / sqrt(F)
    weights: Floats  # 1 / sqrt(F)
    regression: Regression  # The regression lacks its whitened rows, to spare memory.


class Score(NamedTuple):
    point: Floats
    cost: float
    gradient: Floats
    information: Floats
    errors: Floats  # Each coordinate would have this standard error if the rest were known.


def try_point(space: Space, point: Floats, rows: Floats | None = None) -> Trial | None:
    """None for a singular covariance, or a shape that no model has."""
    weights = np.empty(space.problem.count)
    try:
        regression = space.problem.regress(*space.parts(point), weights, rows)
    except NoLikelihoodError:
        return None
    cost = -regression.log_likelihood
    if not math.isfinite(cost):
        return None
    return Trial(cost, regression.residuals, weights, regression._replace(whitened=np.empty(0)))


def score(space: Space, point: Floats, nudges: Floats, to_beat: float) -> Score | None:
    """By differences over the nudges; None unless the cost is below `to_beat`.

    Other threads start on the nudged points before that is known, and so never wait. A coordinate
    whose nudge is 0 is left out, and gets no gradient and no information.
    """
    problem = space.problem
    nudged = point + np.diag(nudges)
    is_group = np.array([p.term == MEASURED and p.field == "sigma" for p in space.free], bool)
    of_terms = np.flatnonzero(nudges * ~is_group)
    of_groups = np.flatnonzero(nudges * is_group)
    places = np.concatenate([of_terms, of_groups])
    rises = np.zeros(places.size)

    trials = problem.threads.map(functools.partial(try_point, space), [point, *nudged[of_terms]])
    with contextlib.closing(trials):
        here = next(trials)
        if here is None or not here.cost < to_beat:
            return None
        moves: Iterator[Trial | None] = trials
        if of_groups.size:
            # Each group is a regressor too, and whitening all for each would cost their square.
            residuals = np.append(-here.regression.coefficients, 1)[None] @ problem.rows
            try_residuals = functools.partial(try_point, space, rows=residuals)
            moves = itertools.chain(trials, problem.threads.map(try_residuals, nudged[of_groups]))
            rises[of_terms.size :] = _regressors_costs(space, here, point, nudged[of_groups])
        changes = np.zeros((places.size, 2, problem.count), np.float32)
        for at, moved in enumerate(moves):
            if moved is None:
                rises[at] = 0
                continue
            rises[at] = rises[at] + moved.cost - here.cost
            _subtract(moved, here, *changes[at])
            del moved  # Its memory is free for the next.

    products = _products(changes)
    steps = nudges[places]
    gradient = np.zeros(point.size)
    # A difference to one side includes half the curvature.
    gradient[places] = (rises - products.diagonal() / 2) / steps
    information = np.zeros((point.size, point.size))
    information[np.ix_(places, places)] = products / np.outer(steps, steps)
    if not (np.isfinite(gradient).all() and np.isfinite(information).all()):
        return None
    with np.errstate(divide="ignore"):
        errors = 1 / np.sqrt(information.diagonal())
    return Score(point, here.cost, gradient, information, errors)


def _subtract(moved: Trial, here: Trial, of_innovations: Singles, of_variances: Singles) -> None:
    """Writes dv / sqrt(F) and dF / (sqrt(2) F). It overwrites `moved`, to spare memory."""
    ratios = np.divide(here.weights, moved.weights, out=moved.weights)
    innovations = np.multiply(moved.residuals, ratios, out=moved.residuals)
    np.subtract(innovations, here.residuals, out=of_innovations)
    np.subtract(ratios, 1, out=of_variances)
    of_variances *= math.sqrt(2)


_AT_ONCE = 1 << 14  # Only so many changes are in double precision at a time, to spare memory.


def _products(changes: Singles) -> Floats:
    flat = changes.reshape(len(changes), 2 * changes.shape[-1])
    products = np.zeros((len(flat), len(flat)))
    for start in range(0, flat.shape[1], _AT_ONCE):
        block = flat[:, start : start + _AT_ONCE].astype(np.float64)
        products += block @ block.T
    return products


def _regressors_costs(space: Space, here: Trial, point: Floats, nudged: Floats) -> Floats:
    """What the regressors X add to the cost of the residuals alone, at each nudged point.

    That is ln|X' C^-1 X / (2 pi)| / 2. With X' C^-1 X = R' R, its slope in the variance of value i
    is -|row i of C^-1 X R^-1|^2 / 2; and C^-1 X is X less its smoothed self, over that variance.
    """
    problem = space.problem
    parts, measurement = space.parts(point)
    process = Process(parts)
    triangle = here.regression.triangle[:-1, :-1]
    before = problem.variances(measurement)
    errors = before + problem.jitter(here.weights)
    regressors = np.linalg.inv(triangle).T @ problem.rows[:-1]
    smoothed = regressors.copy()
    process.smooth(problem.record.times, errors, smoothed, None)
    slopes = -((regressors - smoothed) ** 2).sum(axis=0) / (errors + process.white) ** 2 / 2
    own = np.log(np.abs(triangle.diagonal()) / math.sqrt(2 * math.pi)).sum()
    changes = [problem.variances(space.scaled_terms(each)[1]) - before for each in nudged]
    costs: Floats = own + np.array(changes) @ slopes
    return costs
