"""Owners of the three C engines, behind one interface. Callers check the arguments."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ..seeds import Key
from .native import WATCH, CData, Floats, check, doubles, ffi, lib
from .sources import GaussianSource, Part, PulseSource

RECORD = np.dtype(
    [
        ("kk", np.int64),
        ("t", np.float64),
        ("tt", np.float64),
        ("listLength", np.int64),
        ("signal", np.float64),
        ("norm_signal", np.float64),
    ]
)
_C_RECORD = np.dtype([(name, np.float64) for name in RECORD.names or ()])

# Values of a sum's later components that are held at a time.
_SCRATCH_VALUES = 1 << 18


class Filler(Protocol):
    def fill(self, times: Floats, out: Floats) -> int: ...


class Engine(ABC):
    prefix: ClassVar[str]  # of its C functions
    next_value: ClassVar[str]

    def __init__(self, constructor: str, *arguments: CData) -> None:
        slot, free = ffi.new(f"struct {self.prefix} **"), self._function("free")
        try:
            check(self._function(constructor)(slot, *arguments))
        finally:  # so that no interruption can leak it
            # Freed by C alone: a destructor in Python would swallow a Ctrl-C.
            self.handle: CData = ffi.gc(slot[0], free)

    def _function(self, name: str) -> CData:
        return getattr(lib, f"{self.prefix}_{name}")

    def copy(self) -> "Engine":
        return type(self)("copy", self.handle)

    def save(self) -> Floats:
        state = np.empty(self._function("state_length")(self.handle))
        self._function("save")(self.handle, doubles(state))
        return state

    @property
    def start_time(self) -> float:
        return -math.inf

    @property
    def origin(self) -> float:
        """The time from which pulses count theirs."""
        return 0.0

    @property
    def time(self) -> float:
        return float(self._function("time")(self.handle))

    @abstractmethod
    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        """Returns the C status."""

    def addresses(self) -> tuple[int, int]:
        """Of the function that gives one value, and of the engine: what a `Shortcut` takes."""
        function = ffi.addressof(lib, self.next_value)
        return int(ffi.cast("uintptr_t", function)), int(ffi.cast("uintptr_t", self.handle))


class GaussianEngine(Engine):
    prefix, next_value = "noise_gaussian", "noise_gaussian_next"
    steps: tuple[float, ...] = ()  # the least and the greatest of every call, if they are known

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        fill = lib.noise_gaussian_fill_surveyed if self.steps else lib.noise_gaussian_fill
        status: int = fill(
            self.handle, doubles(times), times.size, *self.steps, doubles(out), times.size, WATCH
        )
        return status


class PulseEngine(Engine):
    prefix, next_value = "noise_pulses", "noise_pulses_next"

    @property
    def start_time(self) -> float:
        return float(lib.noise_pulses_start_time(self.handle))

    @property
    def origin(self) -> float:
        return float(lib.noise_pulses_origin(self.handle))

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        status: int = lib.noise_pulses_fill(
            self.handle, doubles(times), times.size, doubles(out), raw, WATCH
        )
        return status


class ReferenceEngine(Engine):
    prefix, next_value = "noise", "noise_next_value"

    def __init__(self, constructor: str, *arguments: CData) -> None:
        self.handle = ffi.gc(ffi.new("struct noise_generator *"), lib.noise_free)
        check(self._function(constructor)(self.handle, *arguments))

    @property
    def start_time(self) -> float:
        return float(self.handle.start_time)

    @property
    def origin(self) -> float:
        return float(self.handle.origin)

    @property
    def time(self) -> float:
        return float(self.handle.time)

    @property
    def list_length(self) -> int:
        return int(lib.Get_List_Length(self.handle.list))

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        status: int = lib.noise_fill(
            self.handle, doubles(times), times.size, doubles(out), raw, WATCH
        )
        return status

    def records(self, times: Floats) -> NDArray[np.void]:
        records = np.empty(times.size, _C_RECORD)
        pointer = ffi.from_buffer("struct noise_record[]", records)
        check(lib.noise_records(self.handle, doubles(times), times.size, pointer, WATCH))
        return records.astype(RECORD)


def start_engine(
    source: GaussianSource | PulseSource,
    key: Key,
    *,
    reference: bool = False,
    rows: int = 1,
    steps: tuple[float, float] | None = None,
) -> Engine:
    if isinstance(source, GaussianSource):
        engine = GaussianEngine("from_terms", source.pointer, len(source.terms), False, key, rows)
        engine.steps = steps or ()
        return engine
    if reference:
        return ReferenceEngine("init", source.parameters, key, WATCH)
    return PulseEngine("create", source.parameters, key, WATCH)


def start_stepping(
    source: GaussianSource, key: Key, rows: int, *, averaged: bool
) -> Callable[[Floats], Floats]:
    """A Gaussian engine as a function of steps, which gives a row of values for each of its own."""
    engine = GaussianEngine("from_terms", source.pointer, len(source.terms), averaged, key, rows)

    def step(steps: Floats) -> Floats:
        out, count = np.empty((rows, steps.size)), steps.size
        check(
            lib.noise_gaussian_step(
                engine.handle, doubles(steps), count, doubles(out), count, WATCH
            )
        )
        return out

    return step


def restore_engine(
    source: GaussianSource | PulseSource, state: Floats, *, reference: bool
) -> Engine:
    if isinstance(source, GaussianSource):
        return GaussianEngine("restore", 1, doubles(state), state.size)
    kind = ReferenceEngine if reference else PulseEngine
    return kind("restore", source.parameters, doubles(state), state.size)


def fill_sum(parts: Sequence[Part], engines: Sequence[Filler], times: Floats, out: Floats) -> None:
    """Writes the sum of the scaled parts to `out`, whose last axis is that of the times."""
    check(engines[0].fill(times, out))
    if parts[0].amplitude != 1:
        out *= parts[0].amplitude
    for part, engine in zip(parts[1:], engines[1:], strict=True):
        for start in range(0, times.size, _SCRATCH_VALUES):
            target = out[..., start : start + _SCRATCH_VALUES]
            values = np.empty(target.shape)
            check(engine.fill(times[start : start + _SCRATCH_VALUES], values))
            values *= part.amplitude
            target += values
