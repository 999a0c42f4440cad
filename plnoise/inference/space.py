"""A model's free parameters, as coordinates in which its likelihood is easy to climb."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._engine.sources import Part
from ..models import Component, Model, Term
from ..models.parameters import Amplitude, Shape
from .problem import Measurement, Problem

MEASURED = -1  # the term of a coordinate that belongs to the measurement
_FACTOR = Amplitude("amplitude", 2)  # in front of a model that declares none


class Noise(NamedTuple):
    """All that is random in a record."""

    model: Model
    measurement: Measurement


class Coordinate(NamedTuple):
    """A shape is itself, or its logarithm if it is a scale, or else its place from the shape that
    it must reach up to its own limit. An amplitude is a variance: its term's near the pivot."""

    term: int
    field: str
    name: str
    low: float = 0.0
    high: float = math.inf
    shape: Shape | None = None

    @property
    def is_amplitude(self) -> bool:
        return self.shape is None


def held_by_name(fixed: Iterable[str], every: list[Coordinate]) -> Callable[[Coordinate], bool]:
    held = {fixed} if isinstance(fixed, str) else set(fixed)
    if unknown := held - {"f_min", "f_max", *(c.field for c in every), *(c.name for c in every)}:
        known = ", ".join(c.name for c in every)
        raise ValueError(f"fixed names {unknown.pop()!r}, but the model's parameters are {known}")
    return lambda coordinate: coordinate.name in held or coordinate.field in held


def list_coordinates(noise: Noise, problem: Problem) -> list[Coordinate]:
    """Every one, under a name of its own."""
    every = []
    for index, (_, term) in enumerate(noise.model.components):
        for shape in term._shapes(problem.f_min, problem.f_max):
            ends = shape.low, shape.high
            if shape.is_scale:
                ends = math.log(shape.low), math.log(shape.high)
            elif shape.at_least:
                ends = 0.0, 1.0
            every.append(Coordinate(index, shape.name, shape.name, *ends, shape))
        amplitude = (term._amplitude or _FACTOR).name
        every.append(Coordinate(index, amplitude, amplitude))
    fields = [coordinate.field for coordinate in every]
    for at, field in enumerate(fields):
        if fields.count(field) > 1:
            every[at] = every[at]._replace(name=f"{field}_{fields[: at + 1].count(field)}")
    every += [Coordinate(MEASURED, "sigma", f"sigma[{label}]") for label in problem.record.labels]
    if noise.measurement.error_scale is not None:
        every.append(Coordinate(MEASURED, "error_scale", "error_scale"))
    return every


class Space:
    """The noises that differ from a given one in the coordinates that are not held."""

    def __init__(
        self,
        noise: Noise,
        problem: Problem,
        is_held: Callable[[Coordinate], bool] = lambda _: False,
    ) -> None:
        """Lists the free coordinates, and where each term's stand in a point."""
        self.given, self.problem, self.terms = noise, problem, noise.model.components
        self.pivot = problem.f_max / 8
        self.every = list_coordinates(noise, problem)
        self.free = [
            self._narrowed(c, is_held) for c in self.every if not is_held(c) and c.low < c.high
        ]
        self.is_amplitude = np.array([c.is_amplitude for c in self.free], bool)
        self.is_scale = np.array(
            [c.shape is not None and c.shape.is_scale for c in self.free], bool
        )
        self._shapes_of: list[list[int]] = [[] for _ in self.terms]
        self._amplitude_of: dict[int, int] = {}
        for at, coordinate in enumerate(self.free):
            if not coordinate.is_amplitude:
                self._shapes_of[coordinate.term].append(at)
            elif coordinate.term != MEASURED:
                self._amplitude_of[coordinate.term] = at
        places = {c.name: at for at, c in enumerate(self.free)}
        self._measured = [places.get(c.name) for c in self.every if c.term == MEASURED]
        self._unit_term = functools.lru_cache(64 + 4 * len(self.every))(self._make_unit_term)

    def _narrowed(
        self, coordinate: Coordinate, is_held: Callable[[Coordinate], bool]
    ) -> Coordinate:
        """It cannot pass a held shape that must be at least as great."""
        for other in self.every:
            bounds_it = other.shape is not None and other.shape.at_least == coordinate.field
            if bounds_it and other.term == coordinate.term and is_held(other):
                return coordinate._replace(high=getattr(self.terms[other.term][1], other.field))
        return coordinate

    def given_point(self) -> Floats:
        point = np.ones(len(self.free))
        for at, coordinate in enumerate(self.free):
            if shape := coordinate.shape:
                term = self.terms[coordinate.term][1]
                point[at] = getattr(term, shape.name)
                if shape.is_scale:
                    point[at] = math.log(point[at])
                elif shape.at_least:
                    least = getattr(term, shape.at_least)
                    point[at] = (point[at] - least) / (shape.high - least or 1)
        for index, at in self._amplitude_of.items():
            point[at] = self._given_factor(index) * self._unit_at(index, point.tolist())[1]
        for place, value in zip(self._measured, self._given_measurement(), strict=True):
            if place is not None:
                point[place] = value**2
        return point

    def _given_factor(self, index: int) -> float:
        scale, term = self.terms[index]
        if term._amplitude is None:
            return scale**2
        return scale**2 * math.pow(getattr(term, term._amplitude.name), term._amplitude.power)

    def _given_measurement(self) -> list[float]:
        error_scale, sigmas = self.given.measurement
        return list(sigmas) if error_scale is None else [*sigmas, error_scale]

    def _make_unit_term(self, index: int, places: tuple[float, ...]) -> tuple[Term, float]:
        """The term of that shape with an amplitude of 1, and its variance near the pivot."""
        term: Any = self.terms[index][1]
        changes: dict[str, float] = {}
        for at, place in zip(self._shapes_of[index], places, strict=True):
            shape = self.free[at].shape
            assert shape is not None
            changes[shape.name] = math.exp(place) if shape.is_scale else place
            if shape.at_least:
                least = changes.get(shape.at_least, getattr(term, shape.at_least))
                changes[shape.name] = min(least + place * (shape.high - least), shape.high)
        if term._amplitude:
            changes[term._amplitude.name] = 1.0
        term = dataclasses.replace(term, **changes) if changes else term
        return term, term._variance_near(self.pivot)

    def _unit_at(self, index: int, point: list[float]) -> tuple[Term, float]:
        return self._unit_term(index, tuple([point[at] for at in self._shapes_of[index]]))

    def scaled_terms(self, point: Floats) -> list[tuple[Term, float]]:
        """Each term with an amplitude of 1, and the factor of its variance."""
        places, result = point.tolist(), []
        for index in range(len(self.terms)):
            term, variance = self._unit_at(index, places)
            at = self._amplitude_of.get(index)
            result.append(
                (term, self._given_factor(index) if at is None else places[at] / variance)
            )
        return result

    def parts(self, point: Floats) -> list[Part]:
        return [Part(math.sqrt(factor), term._source) for term, factor in self.scaled_terms(point)]

    def measurement(self, point: Floats) -> Measurement:
        values = [
            given if at is None else math.sqrt(point[at])
            for at, given in zip(self._measured, self._given_measurement(), strict=True)
        ]
        if self.given.measurement.error_scale is None:
            return Measurement(None, tuple(values))
        return Measurement(values[-1], tuple(values[:-1]))

    def _components(self, point: Floats) -> list[Component]:
        components: list[Component] = []
        term: Any
        for index, (term, factor) in enumerate(self.scaled_terms(point)):
            scale, given = self.terms[index]
            is_free = index in self._amplitude_of
            if term._amplitude is None:
                components.append((math.sqrt(factor) if is_free else scale, term))
                continue
            name, power = term._amplitude
            value = factor ** (1 / power) if is_free else getattr(given, name)
            components.append(
                (1.0 if is_free else scale, dataclasses.replace(term, **{name: value}))
            )
        return components

    def noise(self, point: Floats) -> Noise:
        return Noise(self.given.model._rebuilt(self._components(point)), self.measurement(point))

    def values(self, point: Floats) -> Floats:
        """Of every parameter, as its constructor takes it."""
        components, (error_scale, sigmas) = self._components(point), self.measurement(point)
        of_terms = [
            getattr(components[c.term][1], c.field, components[c.term][0])
            for c in self.every
            if c.term != MEASURED
        ]
        return np.array(
            [*of_terms, *sigmas] if error_scale is None else [*of_terms, *sigmas, error_scale]
        )
