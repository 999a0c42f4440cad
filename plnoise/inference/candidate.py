"""A model on trial, among those that `choice` compares."""

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._errors import NoLikelihoodError
from .._kalman.likelihood import Regression
from ..models import Lorentzian, Oscillator, Superposition, Term
from .problem import Measurement, Problem
from .search import Optimum, maximise
from .space import MEASURED, Noise, Parameter, Space


class Candidate(NamedTuple):
    """A continuum, white noise unless the groups have theirs, lines, and perhaps a drift.

    The continuum is a law, or else a ladder of rungs, of which only the weights are fitted.
    Nothing of a drift is.
    """

    problem: Problem
    law: Term | None
    white: tuple[Term, ...]
    measurement: Measurement
    rungs: tuple[Oscillator, ...] = ()
    lines: tuple[Lorentzian, ...] = ()
    drift: tuple[Oscillator, ...] = ()
    cost: float = math.inf
    residuals: Floats = np.empty(0)  # The residuals are whitened.

    @property
    def terms(self) -> tuple[Term, ...]:
        continuum = (self.law,) if self.law else self.rungs
        return *continuum, *self.white, *self.lines, *self.drift

    def space(self, held: Collection[Term] = ()) -> Space:
        is_whole_held = [term in (*held, *self.drift) for term in self.terms]

        def is_held(parameter: Parameter) -> bool:
            if parameter.term == MEASURED:
                return False
            is_shape_of_rung = parameter.shape is not None and parameter.term < len(self.rungs)
            return is_shape_of_rung or is_whole_held[parameter.term]

        model = Superposition(tuple((1.0, term) for term in self.terms))
        return Space(Noise(model, self.measurement), self.problem, is_held)

    def moved_to(self, optimum: Optimum) -> "Candidate":
        """A rung whose weight is 0 is left out, unless that would leave no continuum."""
        space = optimum.space
        model, measurement = space.noise(optimum.point)
        terms: Iterator[Any] = (term for _, term in model.components)
        rungs = [next(terms) for _ in self.rungs]
        zeros = np.flatnonzero(space.is_linear & (optimum.point == 0))
        weightless = {space.free[at].term for at in zeros}
        kept = [rung for index, rung in enumerate(rungs) if index not in weightless]
        return self._replace(
            rungs=tuple(kept or rungs[-1:]),
            law=next(terms) if self.law else None,
            white=tuple(next(terms) for _ in self.white),
            lines=tuple(next(terms) for _ in self.lines),
            measurement=measurement,
            cost=optimum.cost,
            residuals=optimum.residuals,
        )

    def against(self, rival: "Candidate", held: Collection[Term] = ()) -> "Candidate":
        """The better of the two, once this one is fitted."""
        try:
            optimum = maximise(self.space(held), rival=rival.criterion - self.penalty)
        except NoLikelihoodError:  # It has no likelihood.
            return rival
        return best_of(rival, self.moved_to(optimum))

    def regress(self, rows: Floats | None = None) -> Regression:
        parts = [part for term in self.terms for part in term._state_parts]
        return self.problem.regress(parts, self.measurement, rows=rows)

    @property
    def penalty(self) -> float:
        """That of the Bayesian information criterion, halved as the cost is. A ladder's rungs are
        kept from among more, so their places and their number count beside their weights."""
        problem = self.problem
        count = sum(1 + len(term._shapes(problem.f_min, problem.f_max)) for term in self.terms)
        count -= 2 * len(self.drift)  # It has only its slope.
        if self.rungs:
            count += 1 - len(self.rungs)  # They all have one quality.
        return count * math.log(problem.count) / 2

    @property
    def criterion(self) -> float:
        return self.cost + self.penalty


def best_of(*candidates: Candidate) -> Candidate:
    """By the criterion. A tie goes to the first."""
    return min(candidates, key=lambda candidate: candidate.criterion)
