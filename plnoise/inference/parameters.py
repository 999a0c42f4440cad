"""A model's free parameters, as coordinates in which its likelihood is easy to climb."""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._engine.sources import Part
from ..models import (
    BendingPowerLaw,
    Lorentzian,
    Model,
    PowerLaw,
    Relaxation,
    Superposition,
    Term,
    White,
)
from ..models.power_law import MAX_ALPHA

BLACK = 2 + 1e-9  # the least alpha of black noise, at which the likelihood takes a small jump

# Each kind's amplitude: its name, and the power of it that the variance goes as.
_AMPLITUDES: dict[type, tuple[str, int]] = {
    PowerLaw: ("level", 1),
    BendingPowerLaw: ("level", 1),
    Lorentzian: ("rms", 2),
    White: ("sigma", 2),
}
_FACTOR = "amplitude", 2  # of any other kind, the factor in front of it


class Coordinate(NamedTuple):
    """An index is itself, but alpha_high is its place from alpha_low to 6. A frequency is its
    logarithm. An amplitude is its term's variance near the pivot frequency."""

    term: int
    field: str
    name: str
    low: float
    high: float
    is_amplitude: bool = False


class Space:
    def __init__(self, model: Model, fixed: Iterable[str], f_min: float, f_max: float) -> None:
        self.is_sum = isinstance(model, Superposition)
        self.terms = model.components
        self.pivot = f_max / 8
        self._unit_term = functools.lru_cache(64)(self._make_unit_term)
        every = [
            c for index in range(len(self.terms)) for c in self._coordinates(index, f_min, f_max)
        ]
        fields = [coordinate.field for coordinate in every]
        self.every = [
            c._replace(name=f"{c.field}_{fields[: at + 1].count(c.field)}")
            if fields.count(c.field) > 1
            else c
            for at, c in enumerate(every)
        ]
        held = {fixed} if isinstance(fixed, str) else set(fixed)
        if unknown := held - {*fields, *(c.name for c in self.every), "f_min", "f_max"}:
            known = ", ".join(c.name for c in self.every)
            raise ValueError(
                f"fixed names {unknown.pop()!r}, but the model's parameters are {known}"
            )
        self.free = [c for c in self.every if not held & {c.name, c.field} and c.low < c.high]
        for at, c in enumerate(self.free):
            if c.field == "alpha_low" and not any(
                (o.term, o.field) == (c.term, "alpha_high") for o in self.free
            ):
                self.free[at] = c._replace(high=getattr(self.terms[c.term][1], "alpha_high"))  # noqa: B009

    def _coordinates(self, index: int, f_min: float, f_max: float) -> list[Coordinate]:
        term, bounds = self.terms[index][1], {}

        def around(value: float, low: float, high: float) -> tuple[float, float]:
            return math.log(min(value, low)), math.log(max(value, high))

        if isinstance(term, PowerLaw | Relaxation):
            bounds = {"alpha": (0.0, MAX_ALPHA if isinstance(term, PowerLaw) else 4.0)}
        elif isinstance(term, BendingPowerLaw):
            bounds = {"alpha_low": (0.0, MAX_ALPHA), "alpha_high": (0.0, 1.0)}
            bounds["f_bend"] = around(term.f_bend, term.f_min, term.f_max)
        elif isinstance(term, Lorentzian):  # a damped random walk stays one
            bounds = {"f0": around(term.f0, f_min / 10, 10 * f_max) if term.f0 else (0.0, 0.0)}
            bounds["width"] = around(term.width, f_min / 1000, 100 * f_max)
        amplitude = _AMPLITUDES.get(type(term), _FACTOR)[0]
        shapes = [Coordinate(index, field, field, *ends) for field, ends in bounds.items()]
        return [*shapes, Coordinate(index, amplitude, amplitude, 0.0, math.inf, True)]

    def start(self) -> Floats:
        """The given model's shapes, and amplitudes of 1."""
        point = []
        for coordinate in self.free:
            term = self.terms[coordinate.term][1]
            value = 1.0 if coordinate.is_amplitude else getattr(term, coordinate.field)
            if isinstance(term, BendingPowerLaw) and coordinate.field == "alpha_high":
                value = (value - term.alpha_low) / (MAX_ALPHA - term.alpha_low or 1)
            point.append(
                math.log(value) if coordinate.field in ("f_bend", "f0", "width") else value
            )
        return np.array(point)

    def _make_unit_term(
        self, index: int, shape: tuple[tuple[str, float], ...]
    ) -> tuple[Term, float]:
        """The term of that shape with an amplitude of 1, and its variance near the pivot."""
        term: Any = self.terms[index][1]
        changes = {field: x if field.startswith("alpha") else math.exp(x) for field, x in shape}
        if "alpha_high" in changes:
            low = changes.get("alpha_low", term.alpha_low)
            changes["alpha_high"] = min(low + changes["alpha_high"] * (MAX_ALPHA - low), MAX_ALPHA)
        if type(term) in _AMPLITUDES:
            changes[_AMPLITUDES[type(term)][0]] = 1.0
        term = dataclasses.replace(term, **changes) if changes else term
        if isinstance(term, BendingPowerLaw):
            return term, self.pivot * math.exp(term._log_psd(np.array(self.pivot)))
        if isinstance(term, PowerLaw):
            return term, self.pivot ** (1 - term.alpha)
        return term, self.pivot * float(term.psd(self.pivot)) if isinstance(
            term, Relaxation
        ) else 1.0

    def _scaled_terms(self, point: Floats) -> list[tuple[Term, float]]:
        """Each term with an amplitude of 1, and the factor of its variance."""
        pairs, result = list(zip(self.free, point.tolist(), strict=True)), []
        for index, (scale, given) in enumerate(self.terms):
            own = [(c, x) for c, x in pairs if c.term == index]
            term, variance = self._unit_term(
                index, tuple((c.field, x) for c, x in own if not c.is_amplitude)
            )
            if own and own[-1][0].is_amplitude:
                result.append((term, own[-1][1] / variance))
            else:
                field, power = _AMPLITUDES.get(type(term), _FACTOR)
                result.append((term, scale**2 * getattr(given, field, 1.0) ** power))
        return result

    def parts(self, point: Floats) -> list[Part]:
        return [Part(math.sqrt(factor), term._source) for term, factor in self._scaled_terms(point)]

    def components(self, point: Floats) -> list[tuple[float, Term]]:
        components: list[tuple[float, Term]] = []
        term: Any
        for index, (term, factor) in enumerate(self._scaled_terms(point)):
            scale, given = self.terms[index]
            field, power = _AMPLITUDES.get(type(term), _FACTOR)
            if not any(c.term == index and c.is_amplitude for c in self.free):
                changes = {field: getattr(given, field)} if type(term) in _AMPLITUDES else {}
            elif type(term) in _AMPLITUDES:
                scale, changes = 1.0, {field: factor ** (1 / power)}
            else:
                scale, changes = math.sqrt(factor), {}
            components.append((scale, dataclasses.replace(term, **changes) if changes else term))
        return components

    def model(self, point: Floats) -> Model:
        components = self.components(point)
        if self.is_sum or components[0][0] != 1:
            return Superposition(tuple(components))
        return components[0][1]

    def values(self, point: Floats) -> Floats:
        """Of every parameter, as its constructor takes it."""
        components = self.components(point)
        return np.array(
            [getattr(components[c.term][1], c.field, components[c.term][0]) for c in self.every]
        )
