"""A model on trial, among those that `choice` compares."""

from collections.abc import Collection
from typing import NamedTuple, cast

from .._engine.native import Floats
from .._kalman.likelihood import Regression
from ..models import Lorentzian, Superposition, Term
from .check import Surrogates
from .problem import Measurement, Problem
from .search import IMPOSSIBLE, Summit, climb
from .space import Coordinate, Noise, Space

ROUGH = 0.2  # of log-likelihood that a climb may leave, while models are compared
ALIKE = 2.0  # the factor within which the surrogates' mean squares should be the record's
_ROUGH_STEPS = 12


class Candidate(NamedTuple):
    """A continuum, white noise unless the groups have theirs, and lines."""

    continuum: tuple[Term, ...]
    white: tuple[Term, ...]
    lines: tuple[Lorentzian, ...]
    measurement: Measurement
    is_ladder: bool = False  # whose rungs keep their shapes
    cost: float = IMPOSSIBLE
    holds_slowest: bool = False  # rung, whose weight was set from the record's variance

    def space(
        self, problem: Problem, lines: Collection[int] | None = None, *, holds_rest: bool = False
    ) -> Space:
        """Of the lines, only those with these indices are free; by default, all."""
        terms = (*self.continuum, *self.white, *self.lines)
        first_line = len(terms) - len(self.lines)

        def is_held(coordinate: Coordinate) -> bool:
            if coordinate.term >= first_line:
                return lines is not None and coordinate.term - first_line not in lines
            if self.holds_slowest and coordinate.term == 0:
                return True
            return holds_rest or (self.is_ladder and not coordinate.is_amplitude)

        model = Superposition(tuple((1.0, term) for term in terms))
        return Space(Noise(model, self.measurement), problem, is_held)

    def moved_to(self, space: Space, summit: Summit) -> "Candidate":
        model, measurement = space.noise(summit.point)
        terms = tuple(term for _, term in model.components)
        white, lines = len(self.continuum), len(terms) - len(self.lines)
        return self._replace(
            continuum=terms[:white],
            white=terms[white:lines],
            lines=cast(tuple[Lorentzian, ...], terms[lines:]),
            measurement=measurement,
            cost=summit.cost,
        )

    def refined(
        self,
        problem: Problem,
        lines: Collection[int] = (),
        *,
        holds_rest: bool = False,
        most_steps: int = _ROUGH_STEPS,
    ) -> "Candidate":
        space = self.space(problem, lines, holds_rest=holds_rest)
        return self.moved_to(space, climb(space, space.given_point(), ROUGH, most_steps))

    def regress(self, problem: Problem, weights: Floats | None = None) -> Regression:
        terms = (*self.continuum, *self.white, *self.lines)
        return problem.regress(
            [part for term in terms for part in term._parts], self.measurement, weights
        )

    def costed(self, problem: Problem) -> "Candidate":
        try:
            return self._replace(cost=-self.regress(problem).log_likelihood)
        except ValueError:  # as in a climb
            return self._replace(cost=IMPOSSIBLE)

    def surrogates(self, problem: Problem) -> Surrogates:
        basis, record = problem.regressors.basis, problem.record
        mean = record.values - problem.residuals + self.regress(problem).coefficients @ basis
        return Surrogates(
            self.space(problem).given.model, self.measurement.applied_to(record), mean
        )

    def criterion(self, problem: Problem) -> float:
        """Half the BIC. A rung counts twice, as its place was chosen as well as its weight."""
        parameters = len(self.space(problem).free)
        if self.is_ladder:
            parameters += len(self.continuum) + 1
        return self.cost + problem.penalty(parameters)
