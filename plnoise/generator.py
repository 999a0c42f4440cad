"""A stream of noise, forward in time."""

import math
import os
import re
import threading
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ._engine.engines import (
    Engine,
    PulseRows,
    ReferenceEngine,
    fill_sum,
    restore_engine,
    start_engine,
)
from ._engine.native import Floats, address, check, doubles, lib
from ._engine.sampling import check_ensemble, check_request
from ._engine.sources import GaussianSource, Part, PulseSource, check_start
from ._input.arguments import ensemble_shape, one_of
from ._input.times import (
    MAX_TIME,
    ZERO,
    Epoch,
    Times,
    read_time,
    read_times,
    require_finite,
    split_quickly,
)
from ._io import checkpoint
from ._io.files import PathLike, write_atomically
from ._shortcut import Shortcut
from .models import Model, Size, check_model
from .seeds import Ranlib, Seed, make_keys

_Result = TypeVar("_Result")

# `next` goes straight to C, where nothing can interrupt it, for up to this many pulses.
_BRIEF_PULSES = 1e5


class Generator:
    """
    A stream of noise, which goes forward in time from one call to the next.

    Times may repeat, but never decrease. A call that fails or is interrupted leaves the stream as
    it was. Threads that share a generator take turns; separate generators fill in parallel.

    Parameters
    ----------
    model : Model
        Any model but blue noise (alpha < 0).
    seed : int, SeedSequence, BitGenerator, Generator or Ranlib, optional
        With a NumPy-style seed, the noise is stationary from the first time asked. ``Ranlib()``
        gives the legacy stream, which begins at `start_time`. The default is fresh entropy.
    engine : {"fast", "reference"}, default "fast"
        The reference engine is the faithful port of the paper, for models made of pulses. Both
        engines draw the same pulses.
    size : int or tuple of int, optional
        The number of independent streams, which step together. They are the rows of
        ``model.sample(times, size=size)`` for that seed. The default is one stream, with no axis
        of its own.

    Raises
    ------
    ValueError
        If the model cannot be a stream, does not suit the seed or the engine, or would need too
        many pulses.

    See Also
    --------
    Model.realize : Noise that can be read in any order.

    Examples
    --------
    >>> model = plnoise.PowerLaw(1, f_min=1e-3, f_max=0.5)
    >>> stream = plnoise.Generator(model, seed=1)
    >>> values = [*stream.fill([0.0, 0.4]), stream.next(3.1)]
    >>> np.array_equal(values, model.sample([0.0, 0.4, 3.1], seed=1))
    True
    """

    def __init__(
        self,
        model: Model,
        *,
        seed: Seed = None,
        engine: Literal["fast", "reference"] = "fast",
        size: Size = None,
    ) -> None:
        parts = check_model(model)._parts
        one_of("engine", engine, ("fast", "reference"))
        reference = engine == "reference"
        shape = None if size is None else ensemble_shape(size)
        rows = _count_rows(shape)
        check_start(parts, seed, reference=reference)
        if rows:
            check_request(parts, seed, np.empty(0), rows, rows)
        _require_stream(parts)
        engines = [
            start_engine(part.source, key, reference=reference, rows=rows)
            for part, key in zip(parts, make_keys(seed, len(parts)), strict=True)
        ]
        epoch = ZERO if isinstance(seed, Ranlib) else None
        self._assemble(model, engine, shape, engines, epoch, None)

    def _assemble(
        self,
        model: Model,
        engine: str,
        size: tuple[int, ...] | None,
        engines: list[Engine],
        epoch: Epoch | None,
        scale: str | None,
    ) -> None:
        self._model, self._engine, self._parts = model, engine, model._parts
        self._size, self._rows = size, _count_rows(size)
        # Reentrant, so that a signal handler can save the stream as it was before the call.
        self._lock = threading.RLock()
        # A sum's later terms are written here, so `next` allocates only what it returns.
        self._scratch = np.empty(self._rows or 0)
        self._scratch_address = address(doubles(self._scratch))
        self._adopt(engines, epoch, scale)

    def _adopt(self, engines: list[Engine], epoch: Epoch | None, scale: str | None) -> None:
        """One assignment, so that no interruption can come between its parts."""
        state = _State(engines, epoch, scale)
        longest_step, latest = math.inf, MAX_TIME
        for (_, source), engine in zip(self._parts, engines, strict=True):
            if isinstance(source, PulseSource):
                longest_step = min(longest_step, _BRIEF_PULSES / source.rate)
                latest = min(latest, engine.origin + lib.NOISE_MAX_STREAM_PULSES / source.rate / 2)
        state.set_clock(epoch or ZERO, engines[0].time, longest_step, latest)
        # A list of pulses may fail to grow, after the other terms of a sum have moved on.
        if epoch is not None and (self._engine == "fast" or len(engines) == 1):
            quick = [
                (*addresses, part.amplitude, engine.is_stateless)
                for part, engine in zip(self._parts, engines, strict=True)
                if (addresses := engine.addresses(has_rows=bool(self._rows)))
            ]
            if len(quick) == len(engines):
                state.open(quick, self._rows or 0)
        self._state = state

    def _claim(self) -> list[Engine]:
        """The engines, for the holder of the lock. `next` keeps off them from now on."""
        self._state.close()
        for engine in self._state.engines:
            engine.catch_up(self._state.last_time())
        return self._state.engines

    @property
    def model(self) -> Model:
        """The model that the stream was made with."""
        return self._model

    @property
    def engine(self) -> str:
        """The engine that the stream was made with: "fast" or "reference"."""
        return self._engine

    @property
    def size(self) -> tuple[int, ...] | None:
        """The shape of the streams, as a tuple; None for a single stream."""
        return self._size

    @property
    def start_time(self) -> float:
        """The earliest time allowed: where the fill-up ended, or -inf for a NumPy-style seed."""
        return self._state.engines[0].start_time

    @property
    def time(self) -> float:
        """The last time sampled, or `start_time` before the first."""
        with self._lock:
            return self._state.last_time() + sum(self._state.epoch or ZERO)

    @property
    def list_length(self) -> int:
        """The number of live pulses in the reference engine's list. The fast engine keeps none."""
        self._require_reference("list_length")
        with self._lock:
            engines = self._claim()
            if self._rows:
                engines = [row for engine in engines for row in cast(PulseRows, engine).engines]
            return sum(cast(ReferenceEngine, engine).list_length for engine in engines)

    def next(self, t: Any) -> Any:
        """
        Advance to one time, and give the value there.

        Parameters
        ----------
        t : float or date
            The time, which is not before `time`. Dates count in seconds.

        Returns
        -------
        float or ndarray
            The value; or with `size`, an array of that shape.

        Raises
        ------
        ValueError
            If `t` is before the last time sampled, or is not finite.

        Examples
        --------
        >>> streams = plnoise.Generator(plnoise.PowerLaw(1, 1e-3, 0.5), seed=1, size=4096)
        >>> streams.next(0.5).shape, streams.time
        ((4096,), 0.5)
        """
        value = self._state.step(t)
        if value is not None:
            return value
        return self._next_by_split(t)

    def _next_by_split(self, t: Any) -> Any:
        """For dates, and for many streams."""
        state = self._state
        split = split_quickly(t, state.scale)
        if self._size is None:
            if split and (value := state.step_split(*split)) is not None:
                return value
            return self._next_slowly(t, np.empty(1)).item()
        out = np.empty(self._size)
        if split and state.step_rows(*split, address(doubles(out)), self._scratch_address):
            return out
        return self._next_slowly(t, out)

    def _next_slowly(self, t: Any, out: Floats) -> Floats:
        try:
            return self._fill(read_time(t, self._state.scale), out, raw=False)
        except ValueError as error:  # worded for `fill`
            raise ValueError(re.sub(r"^times\[-?\d\]", "t", str(error))) from None

    def fill(self, times: Any, out: Floats | None = None, *, raw: bool = False) -> Floats:
        """
        Advance through many times, and give the values there.

        It releases the GIL. With a contiguous `out` and float64 times, it copies neither.

        Parameters
        ----------
        times : array_like of shape (n,)
            Numbers or dates that never decrease, and that are not before `time`.
        out : ndarray or buffer, optional
            A writable float64 array of the result's shape, which may overlap the times. The default
            is a new array.
        raw : bool, default False
            For a `Relaxation` of finite rate, give the paper's ``signal`` in place of x_N or y_N.

        Returns
        -------
        ndarray
            The values, in `out` if that was given. Their shape is ``(n,)`` or ``(*size, n)``.

        Raises
        ------
        ValueError
            If a time decreases or is not finite, or if `out` has the wrong shape or is read-only.
        TypeError
            If `out` is not of float64.

        Examples
        --------
        >>> stream = plnoise.Generator(plnoise.PowerLaw(1, 1e-6, 0.5), seed=1)
        >>> buffer = np.empty(1000)
        >>> for block in range(3):
        ...     _ = stream.fill(1000 * block + np.arange(1000.0), out=buffer)
        >>> stream.time
        2999.0
        """
        if raw:
            self._require_pulses("raw=True")
        exact = read_times(times, self._state.scale)
        shape = (*(self._size or ()), exact.high.size)
        if out is None:
            check_ensemble(self._rows or 1, exact.high.size)
            return self._fill(exact, np.empty(shape), raw)
        target = _check_out(out, shape)
        flags = target.flags
        if flags.c_contiguous and flags.aligned and not np.may_share_memory(target, exact.high):
            self._fill(exact, target, raw)
        else:
            target[...] = self._fill(exact, np.empty(shape), raw)
        return out

    def records(self, times: Any) -> NDArray[np.void]:
        """
        Advance through many times, and give the columns of the legacy output file.

        Parameters
        ----------
        times : array_like of shape (n,)
            Times that never decrease, and that are not before `time`.

        Returns
        -------
        ndarray of shape (n,)
            A structured array. Its fields are the sample's number ``kk``, its time ``t``, the
            latest pulse's time ``tt``, the live pulses ``listLength``, ``signal`` and
            ``norm_signal``.

        Raises
        ------
        ValueError
            Unless this is one stream of one `Relaxation`, on the reference engine.

        Examples
        --------
        >>> model = plnoise.Relaxation(3.5, 1e-4, 1, rate=0.1)
        >>> stream = plnoise.Generator(model, seed=plnoise.Ranlib(), engine="reference")
        >>> stream.records(stream.start_time + np.arange(1, 4))["signal"].round(6)
        array([ 0.      , 10.404403, 10.352535])
        """
        self._require_reference("records")
        self._require_pulses("records")
        if self._rows:
            raise ValueError("records are those of one stream: give no size")

        def run(engines: list[Engine], offsets: Floats, epoch: Epoch) -> NDArray[np.void]:
            self._check_times(offsets, epoch)
            records = cast(ReferenceEngine, engines[0]).records(offsets)
            records["t"] += sum(epoch)
            records["tt"] += sum(epoch)
            return records

        return self._advance(read_times(times, self._state.scale), run)

    def _fill(self, times: Times, out: Floats, raw: bool) -> Floats:
        rows = out.reshape(self._rows, times.high.size) if self._rows else out

        def run(engines: list[Engine], offsets: Floats, epoch: Epoch) -> Floats:
            if len(engines) > 1 or self._parts[0].amplitude != 1:
                self._check_times(offsets, epoch)
                fill_sum(self._parts, engines, offsets, rows)
                return out
            if self._rows and self._model._pulses:  # C would judge each row's pulses alone.
                self._check_times(offsets, epoch)
            if status := engines[0].fill(offsets, rows, bool(raw)):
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
            for engine in engines:
                engine.precision = times.precision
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
                source.check_call(engine.origin, engine.time, offsets, self._rows or 0)

    def _require_reference(self, what: str) -> None:
        if self._engine != "reference":
            raise ValueError(f"{what} needs engine='reference': the fast engine keeps no list")

    def _require_pulses(self, what: str) -> None:
        if self._model._pulses is None:
            raise ValueError(f"{what} needs a Relaxation of finite rate, not {self._model}")

    def save(self, path: PathLike) -> None:
        """
        Write a checkpoint, from which `load` goes on with the same bits.

        The file is written whole or not at all. A generator can be pickled too.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.

        Raises
        ------
        OSError
            If the file cannot be written. An earlier file of that name is then as it was.

        Examples
        --------
        >>> stream = plnoise.Generator(plnoise.PowerLaw(1, 1e-3, 0.5), seed=1)
        >>> _ = stream.next(10.0)
        >>> stream.save("stream.plnoise")
        >>> plnoise.Generator.load("stream.plnoise").time
        10.0
        """
        data = self.__getstate__()
        with write_atomically(path) as file:
            file.write(data)

    @classmethod
    def load(cls, path: PathLike) -> "Generator":
        """
        Read a checkpoint that `save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path-like
            The file to read.

        Returns
        -------
        Generator
            The stream, as it stood when it was saved.

        Raises
        ------
        ValueError
            If the file is cut short, was altered, or comes from a newer release.

        Examples
        --------
        >>> stream = plnoise.Generator(plnoise.PowerLaw(1, 1e-3, 0.5), seed=1)
        >>> stream.save("stream.plnoise")
        >>> plnoise.Generator.load("stream.plnoise").next(5.0) == stream.next(5.0)
        True
        """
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
        """
        Make a separate generator that goes on with the same bits.

        Returns
        -------
        Generator
            The copy. Advancing one leaves the other where it was.

        Examples
        --------
        >>> stream = plnoise.Generator(plnoise.PowerLaw(1, 1e-3, 0.5), seed=1)
        >>> stream.copy().next(5.0) == stream.next(5.0)
        True
        """
        twin = type(self).__new__(type(self))
        with self._lock:
            engines = [engine.twin() for engine in self._claim()]
            epoch, scale = self._state.epoch, self._state.scale
        twin._assemble(self._model, self._engine, self._size, engines, epoch, scale)
        return twin

    __copy__ = copy

    def __getstate__(self) -> bytes:
        with self._lock:
            states = [engine.save() for engine in self._claim()]
            saved = checkpoint.Checkpoint(
                model=self._model,
                engine=self._engine,
                size=self._size,
                epoch=self._state.epoch,
                scale=self._state.scale,
                states=states,
            )
        return checkpoint.encode(saved)

    def __setstate__(self, data: bytes) -> None:
        model, engine, size, epoch, scale, states = checkpoint.decode(data)
        reference = engine == "reference"
        check_start(model._parts, None, reference=reference)
        _require_stream(model._parts)
        engines = [
            restore_engine(part.source, state, reference=reference, rows=_count_rows(size))
            for part, state in zip(model._parts, states, strict=True)
        ]
        times = {engine.time for engine in engines}
        if len(times) > 1 or (epoch is None) != (times == {-math.inf}):
            raise ValueError("it was altered: its parts disagree about the time")
        self._assemble(model, engine, size, engines, epoch, scale)

    def __repr__(self) -> str:
        size = "" if self._size is None else f", size={self._size}"
        return f"<Generator of {self._model}, engine={self._engine!r}{size}, at time {self.time}>"


class _State(Shortcut):
    """The engines, and the epoch and the scale of their times: None before the first."""

    __slots__ = ("engines", "epoch", "scale")

    def __init__(self, engines: list[Engine], epoch: Epoch | None, scale: str | None) -> None:
        self.engines, self.epoch, self.scale = engines, epoch, scale


def _count_rows(size: tuple[int, ...] | None) -> int | None:
    if size is None:
        return None
    if not 1 <= (rows := math.prod(size)) <= lib.NOISE_MAX_ROWS:
        raise ValueError(f"size must make from 1 to {lib.NOISE_MAX_ROWS:,} streams, not {rows:,}")
    return rows


def _require_stream(parts: list[Part]) -> None:
    if any(isinstance(source, GaussianSource) and source.delay for _, source in parts):
        raise ValueError(
            "blue noise (alpha < 0) looks half a step ahead, so it cannot be a stream: "
            "give all the times to model.sample"
        )


def _check_out(out: Any, shape: tuple[int, ...]) -> Floats:
    try:
        target = out if isinstance(out, np.ndarray) else np.asarray(memoryview(out))
    except TypeError:
        raise TypeError(f"out must be a float64 array, not a {type(out).__name__}") from None
    if target.dtype != np.float64:
        raise TypeError(f"out must have the native dtype float64, not {target.dtype}")
    if target.shape != shape:
        whose = "the times' shape" if len(shape) == 1 else "the shape of size and the times"
        raise ValueError(f"out must have {whose}, {shape}, not {target.shape}")
    if not target.flags.writeable:
        raise ValueError("out must be writable, and is read-only")
    return np.asarray(target)
