"""A stream of noise, forward in time."""

import math
import os
import re
import threading
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ._engine.engines import Engine, ReferenceEngine, fill_sum, restore_engine, start_engine
from ._engine.native import Floats, check, doubles, lib
from ._engine.sources import GaussianSource, Part, PulseSource, check_start
from ._input.times import ZERO, Epoch, Times, read_time, read_times, require_finite
from ._io import checkpoint
from ._io.files import PathLike, write_atomically
from ._shortcut import Shortcut
from .models import Model, check_model
from .seeds import Ranlib, Seed, make_keys

_Result = TypeVar("_Result")

# `next` goes straight to C, where nothing can interrupt it, for up to this many pulses.
_BRIEF_PULSES = 1e5


class Generator:
    """A stream of noise whose times never decrease, within a call or between calls.

    A call that fails or is interrupted leaves the stream as it was. Calls from several threads
    take turns; separate generators fill in parallel.

    Args:
        model: Any model.
        seed: What `numpy.random.default_rng` takes: the process is then stationary from the
            first time asked. Or `Ranlib()`, for the legacy stream and its fill-up.
        engine: "fast", or "reference" for the faithful port. Both give the same realisation.
    """

    def __init__(
        self, model: Model, *, seed: Seed = None, engine: Literal["fast", "reference"] = "fast"
    ) -> None:
        parts = check_model(model)._parts
        if not isinstance(engine, str) or engine not in ("fast", "reference"):
            raise ValueError(f"engine must be 'fast' or 'reference', not {engine!r}")
        reference = engine == "reference"
        check_start(parts, seed, reference=reference)
        _require_stream(parts)
        engines = [
            start_engine(part.source, key, reference=reference)
            for part, key in zip(parts, make_keys(seed, len(parts)), strict=True)
        ]
        self._assemble(model, engine, engines, ZERO if isinstance(seed, Ranlib) else None)

    def _assemble(
        self,
        model: Model,
        engine: str,
        engines: list[Engine],
        epoch: Epoch | None,
        scale: str | None = None,
    ) -> None:
        self._model, self._engine, self._parts = model, engine, model._parts
        # Reentrant, so that a signal handler can save the stream as it was before the call.
        self._lock = threading.RLock()
        source = self._parts[0].source
        self._brief_step = _BRIEF_PULSES / source.rate if isinstance(source, PulseSource) else 1e300
        self._adopt(engines, epoch, scale)

    def _adopt(self, engines: list[Engine], epoch: Epoch | None, scale: str | None) -> None:
        """One assignment, so that no interruption can come between its parts."""
        state = _State(engines, epoch, scale)
        if epoch == ZERO and len(engines) == 1 and self._parts[0].amplitude == 1:
            state.open(*engines[0].addresses(), engines[0].time, self._brief_step)
        self._state = state

    def _claim(self) -> list[Engine]:
        """The engines, for the holder of the lock. `next` keeps off them from now on."""
        self._state.close()
        return self._state.engines

    @property
    def model(self) -> Model:
        return self._model

    @property
    def engine(self) -> str:
        return self._engine

    @property
    def start_time(self) -> float:
        """The earliest time allowed: where the fill-up ended, or -inf for a NumPy-style seed."""
        return self._state.engines[0].start_time

    @property
    def time(self) -> float:
        """The last time sampled, or `start_time` before the first."""
        with self._lock:
            return self._state.engines[0].time + sum(self._state.epoch or ZERO)

    @property
    def list_length(self) -> int:
        """The pulses in the reference engine's list."""
        self._require_reference("list_length")
        with self._lock:
            return sum(cast(ReferenceEngine, engine).list_length for engine in self._claim())

    def next(self, t: Any) -> float:
        """The value at time `t`."""
        value = self._state.step(t)
        if value is not None:
            return value
        try:
            return float(self._fill(read_time(t, self._state.scale), np.empty(1), raw=False)[0])
        except ValueError as error:  # worded for `fill`
            raise ValueError(re.sub(r"^times\[-?\d\]", "t", str(error))) from None

    def fill(self, times: Any, out: Floats | None = None, *, raw: bool = False) -> Floats:
        """The values at `times`, in `out` if that is given: float64, of the same length.

        `raw=True` gives the paper's `signal` column instead of x_N or y_N.
        """
        if raw:
            self._require_pulses("raw=True")
        exact = read_times(times, self._state.scale)
        if out is None:
            return self._fill(exact, np.empty(exact.high.size), raw)
        target = _check_out(out, exact.high.size)
        flags = target.flags
        if flags.c_contiguous and flags.aligned and not np.may_share_memory(target, exact.high):
            self._fill(exact, target, raw)
        else:
            target[:] = self._fill(exact, np.empty(target.size), raw)
        return out

    def records(self, times: Any) -> NDArray[np.void]:
        """The legacy file's columns: kk, t, tt, listLength, signal and norm_signal."""
        self._require_reference("records")
        self._require_pulses("records")

        def run(engines: list[Engine], offsets: Floats, epoch: Epoch) -> NDArray[np.void]:
            self._check_times(offsets, epoch)
            records = cast(ReferenceEngine, engines[0]).records(offsets)
            records["t"] += sum(epoch)
            records["tt"] += sum(epoch)
            return records

        return self._advance(read_times(times, self._state.scale), run)

    def _fill(self, times: Times, out: Floats, raw: bool) -> Floats:
        def run(engines: list[Engine], offsets: Floats, epoch: Epoch) -> Floats:
            if len(engines) > 1 or self._parts[0].amplitude != 1:
                self._check_times(offsets, epoch)
                fill_sum(self._parts, engines, offsets, out)
            elif status := engines[0].fill(offsets, out, bool(raw)):
                # C has checked the times in one pass; only a refusal needs the details.
                if status not in (lib.NOISE_INTERRUPTED, lib.NOISE_NO_MEMORY):
                    self._check_times(offsets, epoch)
                check(status)
            return out

        return self._advance(times, run)

    def _advance(
        self, times: Times, run: Callable[[list[Engine], Floats, Epoch], _Result]
    ) -> _Result:
        """Works on copies of the engines, and keeps them only if all goes well."""
        with self._lock:
            if not times.high.size:
                return run(self._claim(), times.high, ZERO)
            epoch = self._state.epoch or times.epoch_at(0)
            engines = [engine.copy() for engine in self._claim()]
            result = run(engines, times.since(epoch), epoch)
            self._adopt(engines, epoch, self._state.scale or times.scale)
            return result

    def _check_times(self, offsets: Floats, epoch: Epoch) -> None:
        engines = self._state.engines
        index = lib.noise_first_bad_time(doubles(offsets), offsets.size, engines[0].time)
        if index < offsets.size:
            require_finite(offsets[: index + 1])
            earlier = offsets[index - 1] if index else engines[0].time
            name = f"times[{index - 1}]" if index else "the last time sampled"
            if earlier == self.start_time:
                name = "start_time"
            raise ValueError(
                f"times[{index}] = {offsets[index] + sum(epoch)} is {earlier - offsets[index]:g} "
                f"before {name}, {earlier + sum(epoch)}; a generator's times never decrease "
                "(model.sample takes any order)"
            )
        for (_, source), engine in zip(self._parts, engines, strict=True):
            if isinstance(source, PulseSource) and offsets.size:
                source.check_call(engine.origin, engine.time, offsets)

    def _require_reference(self, what: str) -> None:
        if self._engine != "reference":
            raise ValueError(f"{what} needs engine='reference': the fast engine keeps no list")

    def _require_pulses(self, what: str) -> None:
        if self._model._pulses is None:
            raise ValueError(f"{what} needs a Relaxation of finite rate, not {self._model}")

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, whole or not at all. The stream goes on with the same bits."""
        data = self.__getstate__()
        with write_atomically(path) as file:
            file.write(data)

    @classmethod
    def load(cls, path: PathLike) -> "Generator":
        """Reads a checkpoint. A cut, altered or newer file is a ValueError."""
        with open(os.fspath(path), "rb") as file:
            data = file.read(len(checkpoint.MAGIC))
            if data == checkpoint.MAGIC:  # anything else may be huge, or endless
                data += file.read()
        generator = cls.__new__(cls)
        try:
            generator.__setstate__(data)
        except ValueError as error:
            raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None
        return generator

    def copy(self) -> "Generator":
        """An independent generator that goes on with the same bits."""
        twin = type(self).__new__(type(self))
        with self._lock:
            engines = [engine.copy() for engine in self._claim()]
            twin._assemble(self._model, self._engine, engines, self._state.epoch, self._state.scale)
        return twin

    __copy__ = copy

    def __getstate__(self) -> bytes:
        with self._lock:
            states = [engine.save() for engine in self._claim()]
            saved = checkpoint.Checkpoint(
                self._model, self._engine, self._state.epoch, self._state.scale, states
            )
        return checkpoint.encode(saved)

    def __setstate__(self, data: bytes) -> None:
        model, engine, epoch, scale, states = checkpoint.decode(data)
        reference = engine == "reference"
        check_start(model._parts, None, reference=reference)
        _require_stream(model._parts)
        engines = [
            restore_engine(part.source, state, reference=reference)
            for part, state in zip(model._parts, states, strict=True)
        ]
        times = {engine.time for engine in engines}
        if len(times) > 1 or (epoch is None) != (times == {-math.inf}):
            raise ValueError("it was altered: its parts disagree about the time")
        self._assemble(model, engine, engines, epoch, scale)

    def __repr__(self) -> str:
        return f"<Generator of {self._model}, engine={self._engine!r}, at time {self.time}>"


class _State(Shortcut):
    """The engines, and the epoch and the scale of their times: None before the first."""

    __slots__ = ("engines", "epoch", "scale")

    def __init__(self, engines: list[Engine], epoch: Epoch | None, scale: str | None) -> None:
        self.engines, self.epoch, self.scale = engines, epoch, scale


def _require_stream(parts: list[Part]) -> None:
    if any(isinstance(source, GaussianSource) and source.delay for _, source in parts):
        raise ValueError(
            "blue noise (alpha < 0) looks half a step ahead, so it cannot be a stream: "
            "give all the times to model.sample"
        )


def _check_out(out: Any, length: int) -> Floats:
    try:
        target = out if isinstance(out, np.ndarray) else np.asarray(memoryview(out))
    except TypeError:
        raise TypeError(f"out must be a float64 array, not a {type(out).__name__}") from None
    if target.dtype != np.float64:
        raise TypeError(f"out must have the native dtype float64, not {target.dtype}")
    if target.shape != (length,):
        raise ValueError(f"out must have the times' shape, {(length,)}, not {target.shape}")
    if not target.flags.writeable:
        raise ValueError("out must be writable, and is read-only")
    return np.asarray(target)
