"""A model's free parameters as a point, in the one parametrisation that the whole fit uses.

    An exponent                         itself
    A frequency, or any other scale     its logarithm
    A variance, if shapes are free      its logarithm, along which it trades evenly against them
    Any other variance                  itself, in a unit of its own, so that it can reach 0

A term's variance is that near a fixed frequency, the pivot.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._engine.sources import Part
from .._errors import NoLikelihoodError
from ..models import Component, Model, Term
from ..models.parameters import Amplitude, Shape
from .problem import Measurement, Problem

MEASURED = -1  # This stands for the term of a parameter that belongs to the measurement.
_FACTOR = Amplitude("amplitude", 2)  # It stands in front of a model that declares no amplitude.
_PIVOT = 1 / 8  # Half of a record's octaves, weighted by their values, lie near this part of f_max.
_NOTHING = 1e-20  # This part of a variance's unit stands for 0, which only `White` takes.


class Noise(NamedTuple):
    """All that is random in a record."""

    model: Model
    measurement: Measurement


class Parameter(NamedTuple):
    term: int
    field: str
    name: str
    shape: Shape | None = None  # A variance has no shape.

    @property
    def has_room(self) -> bool:
        return self.shape is None or self.shape.low < self.shape.high


IsHeld = Callable[[Parameter], bool]


def list_parameters(noise: Noise, problem: Problem) -> list[Parameter]:
    """Every one, under a name of its own."""
    every = []
    for index, (_, term) in enumerate(noise.model.components):
        for shape in term._shapes(problem.f_min, problem.f_max):
            every.append(Parameter(index, shape.name, shape.name, shape))
        amplitude = (term._amplitude or _FACTOR).name
        every.append(Parameter(index, amplitude, amplitude))
    fields = [parameter.field for parameter in every]
    for at, field in enumerate(fields):
        if fields.count(field) > 1:
            every[at] = every[at]._replace(name=f"{field}_{fields[: at + 1].count(field)}")
    every += [Parameter(MEASURED, "sigma", f"sigma[{label}]") for label in problem.record.labels]
    if noise.measurement.error_scale is not None:
        every.append(Parameter(MEASURED, "error_scale", "error_scale"))
    return every


def held_by_name(fixed: Iterable[str], every: list[Parameter]) -> IsHeld:
    held = set(fixed)
    names = {"f_min", "f_max"} | {p.field for p in every} | {p.name for p in every}
    if unknown := held - names:
        known = ", ".join(p.name for p in every)
        raise ValueError(f"fixed names {unknown.pop()!r}, but the model's parameters are {known}")
    return lambda parameter: parameter.name in held or parameter.field in held


def with_arguments(term: Any, **changes: float) -> Any:
    """A constructor does nothing but check its arguments, so its refusal is never a bug."""
    try:
        return dataclasses.replace(term, **changes)
    except ValueError as refusal:
        raise NoLikelihoodError(str(refusal)) from None


def _to_coordinate(shape: Shape, value: float, least: float) -> float:
    """`least` is the value of the shape that this one must reach, if there is one."""
    if shape.at_least:
        return (value - least) / (shape.high - least or 1)
    if shape.is_scale:
        return math.log(value + shape.resolution)
    return value


def _from_coordinate(shape: Shape, coordinate: float, least: float) -> float:
    if shape.at_least:
        return min(least + coordinate * (shape.high - least), shape.high)
    if shape.is_scale:
        return max(math.exp(coordinate) - shape.resolution, shape.low)
    return coordinate


class Space:
    """The noises that differ from a given one in the parameters that are not held.

    Attributes
    ----------
    every, free : list of Parameter
        All the parameters, and the parameter of each coordinate.
    start, low, high : ndarray
        The given noise's point, and the bounds.
    is_variance, is_linear, is_logarithm : ndarray of bool
        Which coordinates stand for variances, and which of those are linear or logarithmic.
    """

    def __init__(self, noise: Noise, problem: Problem, is_held: IsHeld) -> None:
        self.given = noise
        self.problem = problem
        self.is_held = is_held
        self.terms = noise.model.components
        self.every = list_parameters(noise, problem)
        self.free = [p for p in self.every if p.has_room and not is_held(p)]
        self._shapes_of: list[list[int]] = [[] for _ in self.terms]
        for at, parameter in enumerate(self.free):
            if parameter.shape:
                self._shapes_of[parameter.term].append(at)
        self.is_variance = np.array([p.shape is None for p in self.free], bool)
        is_shapeless = [p.term == MEASURED or not self._shapes_of[p.term] for p in self.free]
        self.is_linear = self.is_variance & np.array(is_shapeless, bool)
        self.is_logarithm = self.is_variance & ~self.is_linear
        self._unit_term = functools.lru_cache(2 * len(self.every))(self._make_unit_term)

        self.start = np.zeros(len(self.free))
        self._units = np.ones(len(self.free))
        self.low = np.where(self.is_linear, 0, -math.inf)
        self.high = np.full(len(self.free), math.inf)
        for at, parameter in enumerate(self.free):
            if parameter.shape:
                self._place_shape(at, parameter.shape, self.terms[parameter.term][1])
        self._place_variances()

    def _place_shape(self, at: int, shape: Shape, term: Term) -> None:
        """It cannot pass a held shape that must be at least as great."""
        least = getattr(term, shape.at_least) if shape.at_least else shape.low
        high = shape.high
        for other in self.every:
            is_above = other.shape is not None and other.shape.at_least == shape.name
            if is_above and other.term == self.free[at].term and self.is_held(other):
                high = getattr(term, other.field)
        self.start[at] = _to_coordinate(shape, getattr(term, shape.name), least)
        self.low[at] = _to_coordinate(shape, least, least)
        self.high[at] = 1 if shape.at_least else _to_coordinate(shape, high, least)

    def _place_variances(self) -> None:
        """A held term keeps the factor of its variance, and a free one has it from the point."""
        error_scale, sigmas = self.given.measurement
        measured = [value**2 for value in (*sigmas, error_scale) if value is not None]
        self._factors = np.array([_variance_factor(*each) for each in self.terms] + measured)
        owners = [parameter.name for parameter in self.every if not parameter.shape]
        free = {parameter.name for parameter in self.free}
        self._is_factor_free = np.array([name in free for name in owners], bool)
        at_pivot = self._pivot_variances(self._unit_terms(self.start))
        variances = self._factors[self._is_factor_free] * at_pivot
        usual = [1 if p.field == "error_scale" else self.problem.step_variance for p in self.free]
        self._units[self.is_variance] = variances
        self._units[self.is_linear] += np.array(usual)[self.is_linear]
        self.start = self.with_variances(self.start, variances)

    def variances(self, point: Floats) -> Floats:
        """The free ones."""
        relative = point.copy()
        np.exp(point, out=relative, where=self.is_logarithm)
        variances: Floats = (relative * self._units)[self.is_variance]
        return variances

    def with_variances(self, point: Floats, variances: Floats) -> Floats:
        point = point.copy()
        point[self.is_variance] = variances / self._units[self.is_variance]
        return np.log(point, out=point, where=self.is_logarithm)

    def _make_unit_term(self, index: int, coordinates: tuple[float, ...]) -> tuple[Term, float]:
        """The term of that shape with an amplitude of 1, and its variance near the pivot."""
        term: Any = self.terms[index][1]
        changes: dict[str, float] = {}
        for at, coordinate in zip(self._shapes_of[index], coordinates, strict=True):
            shape = self.free[at].shape
            assert shape is not None
            least = shape.low
            if shape.at_least:
                least = changes.get(shape.at_least, getattr(term, shape.at_least))
            changes[shape.name] = _from_coordinate(shape, coordinate, least)
        if term._amplitude:
            changes[term._amplitude.name] = 1.0
        if changes:
            term = with_arguments(term, **changes)
        return term, term._variance_near(_PIVOT * self.problem.f_max)

    def _unit_terms(self, point: Floats) -> list[tuple[Term, float]]:
        coordinates = point.tolist()
        return [
            self._unit_term(index, tuple([coordinates[at] for at in shapes]))
            for index, shapes in enumerate(self._shapes_of)
        ]

    def _pivot_variances(self, units: list[tuple[Term, float]]) -> Floats:
        """For the free factors."""
        ones = [1.0] * (self._factors.size - len(units))
        variances = np.array([variance for _, variance in units] + ones)
        of_free: Floats = variances[self._is_factor_free]
        return of_free

    def scaled_terms(self, point: Floats) -> tuple[list[tuple[Term, float]], Measurement]:
        """Each term with an amplitude of 1 and the factor of its variance; and the measurement."""
        units = self._unit_terms(point)
        factors = self._factors.copy()
        factors[self._is_factor_free] = self.variances(point) / self._pivot_variances(units)
        terms = [(term, factor) for (term, _), factor in zip(units, factors.tolist(), strict=False)]
        measured = np.sqrt(factors[len(terms) :]).tolist()
        error_scale = None
        if self.given.measurement.error_scale is not None:
            error_scale = measured.pop()
        return terms, Measurement(error_scale, tuple(measured))

    def parts(self, point: Floats) -> tuple[list[Part], Measurement]:
        terms, measurement = self.scaled_terms(point)
        return [Part(math.sqrt(factor), term._state_space) for term, factor in terms], measurement

    def _sized_terms(self, point: Floats) -> tuple[list[Component], Measurement]:
        is_white = [p.term == MEASURED or self.terms[p.term][1]._is_white for p in self.free]
        is_zero = self.is_linear & (point < _NOTHING) & ~np.array(is_white, bool)
        scaled, measurement = self.scaled_terms(np.where(is_zero, _NOTHING, point))
        components: list[Component] = []
        for index, (term, factor) in enumerate(scaled):
            scale, given = self.terms[index]
            is_free = self._is_factor_free[index]
            if term._amplitude is None:
                components.append((math.sqrt(factor) if is_free else scale, term))
                continue
            name, power = term._amplitude
            value = factor ** (1 / power) if is_free else getattr(given, name)
            sized = self._with_amplitude(term, name, value)
            components.append((1.0 if is_free else scale, sized))
        return components, measurement

    def _with_amplitude(self, term: Term, name: str, value: float) -> Any:
        try:
            return with_arguments(term, **{name: value})
        except NoLikelihoodError as refusal:
            spread = np.ptp(self.problem.record.values)
            raise NoLikelihoodError(
                f"the values, whose range is {spread:.3g}, need a model beyond its limits, as "
                f"{refusal}: take another unit for the values or the times"
            ) from None

    def noise(self, point: Floats) -> Noise:
        components, measurement = self._sized_terms(point)
        return Noise(self.given.model._rebuilt(components), measurement)

    def values(self, point: Floats) -> Floats:
        """Of every parameter, as its constructor takes it."""
        components, (error_scale, sigmas) = self._sized_terms(point)
        of_terms = [
            getattr(components[p.term][1], p.field, components[p.term][0])
            for p in self.every
            if p.term != MEASURED
        ]
        return np.array([value for value in (*of_terms, *sigmas, error_scale) if value is not None])


def _variance_factor(scale: float, term: Term) -> float:
    if term._amplitude is None:
        return scale**2
    return scale**2 * math.pow(getattr(term, term._amplitude.name), term._amplitude.power)
