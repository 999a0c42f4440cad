"""The cost, which is minus the log-likelihood, with its gradient and Fisher's information.

One more likelihood for each coordinate gives the gradient. The changes of its innovations v and of
their variances F give the information too, in Harvey's form:

    sum(dv dv' / F + dF dF' / (2 F^2))
"""

import contextlib
import functools
import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._kalman.likelihood import Process, Regression
from .space import MEASURED, Space

Singles: TypeAlias = NDArray[np.float32]

_AT_ONCE = 1 << 14  # Only so many changes are in double precision at a time, to spare memory.


class Trial(NamedTuple):
    cost: float
    residuals: Floats  # v / sqrt(F)
    weights: Floats  # 1 / sqrt(F)
    regression: Regression  # It lacks its whitened rows, to spare memory.


class Score(NamedTuple):
    point: Floats
    cost: float
    gradient: Floats
    information: Floats

    @property
    def errors(self) -> Floats:
        """Each coordinate's standard error if the rest were known."""
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(self.information.diagonal())


def try_point(space: Space, point: Floats, rows: Floats | None = None) -> Trial | None:
    """None for a singular covariance, or a shape that no model has."""
    weights = np.empty(space.problem.count)
    with contextlib.suppress(ValueError):
        fitted = space.problem.regress(*space.parts(point), weights, rows)
        if math.isfinite(cost := -fitted.log_likelihood):
            return Trial(cost, fitted.residuals, weights, fitted._replace(whitened=weights[:0]))
    return None


def score(space: Space, point: Floats, nudges: Floats, to_beat: float) -> Score | None:
    """By differences over the nudges; None unless the cost is below `to_beat`.

    Other threads start on the nudged points before that is known, and so never wait. A coordinate
    whose nudge is 0 is left out, and gets no gradient and no information.
    """
    threads, nudged = space.problem.threads, point + np.diag(nudges)
    is_group = np.array([p.term == MEASURED and p.field == "sigma" for p in space.free], bool)
    of_terms, of_groups = np.flatnonzero(nudges * ~is_group), np.flatnonzero(nudges * is_group)
    trials = threads.map(functools.partial(try_point, space), [point, *nudged[of_terms]])
    with contextlib.closing(trials):
        here = next(trials)
        if here is None or not here.cost < to_beat:
            return None
        places = np.r_[of_terms, of_groups]
        rises, moves = np.zeros(places.size), itertools.chain(trials)
        if of_groups.size:
            # Each group is a regressor too, and whitening all for each would cost their square.
            residuals = np.append(-here.regression.coefficients, 1)[None] @ space.problem.rows
            work = functools.partial(try_point, space, rows=residuals)
            moves = itertools.chain(trials, threads.map(work, nudged[of_groups]))
            rises[of_terms.size :] = _regressors_costs(space, here, point, nudged[of_groups])
        changes = np.zeros((places.size, 2, space.problem.count), np.float32)
        for at, moved in enumerate(moves):
            rises[at] = 0 if moved is None else rises[at] + moved.cost - here.cost
            if moved is not None:
                _subtract(moved, here, *changes[at])
            del moved  # Its memory is free for the next.

    products, steps = _products(changes), nudges[places]
    gradient, information = np.zeros(point.size), np.zeros((point.size, point.size))
    # A difference to one side includes half the curvature.
    gradient[places] = (rises - products.diagonal() / 2) / steps
    information[np.ix_(places, places)] = products / np.outer(steps, steps)
    return Score(point, here.cost, gradient, information)


def _subtract(moved: Trial, here: Trial, of_innovations: Singles, of_variances: Singles) -> None:
    """Writes dv / sqrt(F) and dF / (sqrt(2) F). It overwrites `moved`, to spare memory."""
    ratios = np.divide(here.weights, moved.weights, out=moved.weights)
    innovations = np.multiply(moved.residuals, ratios, out=moved.residuals)
    np.subtract(innovations, here.residuals, out=of_innovations)
    np.subtract(ratios, 1, out=of_variances)
    of_variances *= math.sqrt(2)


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
    problem, (parts, measurement) = space.problem, space.parts(point)
    triangle, process = here.regression.triangle[:-1, :-1], Process(parts)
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
