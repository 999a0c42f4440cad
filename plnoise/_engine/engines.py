"""Owners of the C engines, behind one interface. Callers check the arguments."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from .._input.times import DOUBLE, step_range
from ..seeds import Key
from .bank.network import DESIGN_VERSION
from .bank.reader import Readers
from .native import WATCH, CData, Floats, address, check, doubles, ffi, function_address, lib
from .sources import BankSource, GaussianSource, Part, Source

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
    """Rows of one source, which go forward in time."""

    is_stateless = False  # Its values depend on no earlier sample.
    precision = DOUBLE  # that of the times which it is about to be given

    @abstractmethod
    def copy(self) -> "Engine":
        """To take its place if a call succeeds."""

    def twin(self) -> "Engine":
        """A copy that another thread may use."""
        return self.copy()

    @abstractmethod
    def save(self) -> Floats: ...

    @property
    def start_time(self) -> float:
        return -math.inf

    @property
    def origin(self) -> float:
        """The time from which it counts its own."""
        return 0.0

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        """Returns the C status. `out` has a row for each of its own, or is the only one."""

    def addresses(self, *, has_rows: bool) -> tuple[int, int] | None:
        """Of the function that takes one step, and of the engine: what a `Shortcut` takes."""
        return None

    def catch_up(self, time: float) -> None:  # noqa: B027 (the C engines keep their own time)
        """After a `Shortcut` has stepped it."""


class NativeEngine(Engine):
    """One that is wholly in C."""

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

    def copy(self) -> Engine:
        return type(self)("copy", self.handle)

    def save(self) -> Floats:
        state = np.empty(self._function("state_length")(self.handle))
        self._function("save")(self.handle, doubles(state))
        return state

    @property
    def time(self) -> float:
        return float(self._function("time")(self.handle))

    def addresses(self, *, has_rows: bool) -> tuple[int, int] | None:
        return None if has_rows else (function_address(self.next_value), address(self.handle))


class GaussianEngine(NativeEngine):
    prefix, next_value = "noise_gaussian", "noise_gaussian_next"
    steps: tuple[float, float] | None = None  # the least and the greatest of every call

    @classmethod
    def start(
        cls, source: GaussianSource, key: Key, rows: int, *, averaged: bool = False
    ) -> "GaussianEngine":
        return cls("from_terms", source.pointer, len(source.terms), averaged, key, rows)

    def step(self, steps: Floats, out: Floats) -> Floats:
        """Fills each row of `out` with the values after these steps. Its rows may lie apart."""
        row_stride = out.strides[0] // out.itemsize
        values = ffi.cast("double *", out.ctypes.data)
        check(
            lib.noise_gaussian_step(
                self.handle, doubles(steps), steps.size, values, row_stride, WATCH
            )
        )
        return out

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        survey = *(self.steps or step_range(times)), self.precision
        status: int = lib.noise_gaussian_fill_rounded(
            self.handle, doubles(times), times.size, *survey, doubles(out), times.size, WATCH
        )
        return status

    def addresses(self, *, has_rows: bool) -> tuple[int, int]:
        function = "noise_gaussian_next_of_rows" if has_rows else self.next_value
        return function_address(function), address(self.handle)


class PulseEngine(NativeEngine):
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


class ReferenceEngine(NativeEngine):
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


class PulseRows(Engine):
    """Several rows of pulses, which unlike Gaussian rows have nothing to share."""

    def __init__(self, engines: list[Engine]) -> None:
        self.engines = engines

    def copy(self) -> Engine:
        return PulseRows([engine.copy() for engine in self.engines])

    def save(self) -> Floats:
        """The length of each row's state, and then the states."""
        states = [engine.save() for engine in self.engines]
        return np.concatenate([[state.size for state in states], *states])

    @property
    def start_time(self) -> float:
        return self.engines[0].start_time

    @property
    def origin(self) -> float:
        return self.engines[0].origin

    @property
    def time(self) -> float:
        return self.engines[0].time

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        for engine, row in zip(self.engines, out, strict=True):
            if status := engine.fill(times, row, raw):
                return status
        return int(lib.NOISE_OK)


class BankEngine(Engine):
    """A filter bank's rows as a stream. Its readers hold only what could be made again."""

    is_stateless = True

    def __init__(self, source: BankSource, key: Key, rows: int, *, is_lasting: bool) -> None:
        """The rows of a lasting engine each keep their place between calls."""
        self._source, self._key, self._rows = source, key, rows
        self._origin = self._time = -math.inf
        kept = rows if is_lasting else 1
        self._readers = Readers(source.network, source.network.new_supply(kept), kept)

    @classmethod
    def restore(cls, source: BankSource, state: Floats, rows: int) -> "BankEngine":
        if state.size != 7 or state[0] != DESIGN_VERSION:
            check(lib.NOISE_BAD_STATE)
        words, (origin, time) = state[1:5], state[5:].tolist()
        is_started = -lib.NOISE_MAX_TIME <= origin <= time <= lib.NOISE_MAX_TIME
        are_words = ((words >= 0) & (words < 2**32) & (words == np.floor(words))).all()
        if not (are_words and (is_started or origin == time == -math.inf)):
            check(lib.NOISE_BAD_STATE)
        engine = cls(source, Key.of_words(map(int, words)), rows, is_lasting=True)
        engine._origin, engine._time = origin, time
        return engine

    def copy(self) -> Engine:
        return copy.copy(self)

    def twin(self) -> Engine:
        return self.restore(self._source, self.save(), self._rows)

    def save(self) -> Floats:
        return np.array([DESIGN_VERSION, *self._key.word, self._origin, self._time], np.float64)

    @property
    def origin(self) -> float:
        return self._origin

    @property
    def time(self) -> float:
        return self._time

    def fill(self, times: Floats, out: Floats, raw: bool = False) -> int:
        if not times.size:
            return int(lib.NOISE_OK)
        if lib.noise_first_bad_time(doubles(times), times.size, self._time) < times.size:
            return int(lib.NOISE_BAD_TIME)
        origin = times.item(0) if self._time == -math.inf else self._origin
        self._source.check_span(times[-1] - origin)
        for row, values in enumerate(out.reshape(self._rows, -1)):
            self._readers.of_row(self._key, row, origin).values(times, None, values)
        self._origin, self._time = origin, times.item(-1)
        return int(lib.NOISE_OK)

    def addresses(self, *, has_rows: bool) -> tuple[int, int] | None:
        return None if has_rows else self._readers.of_row(self._key, 0, self._origin).addresses()

    def catch_up(self, time: float) -> None:
        self._time = time


def start_engine(
    source: Source,
    key: Key,
    *,
    reference: bool = False,
    rows: int | None = None,
    steps: tuple[float, float] | None = None,
    is_lasting: bool = True,
) -> Engine:
    """With `rows`, it fills arrays of two dimensions. A lasting engine serves many calls."""
    if isinstance(source, GaussianSource):
        engine = GaussianEngine.start(source, key, rows or 1)
        engine.steps = steps
        return engine
    if isinstance(source, BankSource):
        return BankEngine(source, key, rows or 1, is_lasting=is_lasting)
    if rows is not None:
        keys = map(key.of_row, range(rows))
        return PulseRows([start_engine(source, each, reference=reference) for each in keys])
    if reference:
        return ReferenceEngine("init", source.parameters, key, WATCH)
    return PulseEngine("create", source.parameters, key, WATCH)


def restore_engine(source: Source, state: Floats, *, reference: bool, rows: int | None) -> Engine:
    if isinstance(source, GaussianSource):
        return GaussianEngine("restore", rows or 1, doubles(state), state.size)
    if isinstance(source, BankSource):
        return BankEngine.restore(source, state, rows or 1)
    if rows is None:
        kind = ReferenceEngine if reference else PulseEngine
        return kind("restore", source.parameters, doubles(state), state.size)
    lengths, states = state[:rows], state[rows:]
    if not ((lengths >= 1) & (lengths <= state.size)).all() or not 0 < states.size == lengths.sum():
        check(lib.NOISE_BAD_STATE)
    pieces = np.split(states, np.cumsum(lengths[:-1]).astype(int))
    engines = [restore_engine(source, piece, reference=reference, rows=None) for piece in pieces]
    if len({engine.time for engine in engines}) > 1:
        check(lib.NOISE_BAD_STATE)
    return PulseRows(engines)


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
