"""A seed as one function of time, to be read anywhere and in any order."""

import functools
import math
import operator
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._engine.bank.channels import Channels, factor_correlation
from ._engine.bank.network import DESIGN_VERSION
from ._engine.bank.reader import MAX_POINTS, Readers
from ._engine.native import Floats
from ._engine.sampling import check_ensemble
from ._engine.threads import count_workers, run_all
from ._input.arguments import ensemble_shape
from ._input.times import Times, read_instants, require_finite, step_range
from ._shortcut import Shortcut
from .seeds import Key, Ranlib, Seed, make_keys

if TYPE_CHECKING:
    from .models import Model

_REMEMBERED_ROWS = 256  # `x[i]` keeps its place in time for so many rows.
_TASKS_A_WORKER = 4
_FEWEST_TASK_TIMES = 1 << 15


class _Recipe(NamedTuple):
    """All that the values depend on."""

    model: "Model"
    f_max: float
    key: Key
    rows: int
    weights: Floats | None  # of the independent rows in each channel, if they are correlated


class _Noise:
    """What a realization and its rows share."""

    def __init__(self, recipe: _Recipe) -> None:
        self.recipe = recipe
        self.amplitude, independent = recipe.model._network(recipe.f_max)
        self.channels = None
        if recipe.weights is not None:
            self.channels = Channels(independent, recipe.key, recipe.weights)
        self._independent = independent
        self._supply = independent.new_supply(recipe.rows)

    @property
    def latest(self) -> float:
        """The greatest distance from time 0."""
        return MAX_POINTS / self._independent.rate

    def lasting_readers(self, rows: int) -> Readers:
        """For rows that are read again and again."""
        if self.channels:
            return Readers(self.channels.network, self.channels.supply, rows)
        return Readers(self._independent, self._supply, rows)

    def passing_readers(self) -> Readers:
        """For one thread, which reads each row once."""
        if self.channels:
            return self.lasting_readers(1)
        return Readers(self._independent, self._independent.new_supply(), 1)


class Realization:
    """
    Gaussian noise as a function of time: what `Model.realize` returns.

    Call it with any times. A value depends on the model, the seed, the row and the time alone, so
    it has the same bits in any order, call, thread or process. ``x[i]`` is row i, as a
    `Realization` of its own. It can be pickled, and threads may share it.

    See Also
    --------
    Model.realize : Makes one, and gives its spectrum.

    Examples
    --------
    >>> x = plnoise.PowerLaw(1, 1e-3, 0.5).realize(seed=1, size=3)
    >>> x([5.0, -2.5, 1e9]).shape
    (3, 3)
    >>> bool(x[2](-2.5) == x([5.0, -2.5, 1e9])[2, 1])
    True
    """

    def __init__(self) -> None:
        raise TypeError("a Realization comes from model.realize()")

    @classmethod
    def _of(cls, noise: _Noise, first_row: int, shape: tuple[int, ...]) -> "Realization":
        self = cls.__new__(cls)
        self._noise, self._first_row, self._shape = noise, first_row, shape
        self._readers = noise.lasting_readers(math.prod(shape))
        self._lock = threading.Lock()  # Its holder may use the readers.
        self._shortcut = Shortcut()
        self._row = functools.lru_cache(_REMEMBERED_ROWS)(
            functools.partial(_row_of, noise, first_row, shape)
        )
        return self

    _noise: _Noise
    _first_row: int
    _shape: tuple[int, ...]
    _readers: Readers
    _lock: threading.Lock
    _shortcut: Shortcut
    _row: Any

    @property
    def model(self) -> "Model":
        """The model that it realises."""
        return self._noise.recipe.model

    @property
    def f_max(self) -> float:
        """The top of its band, in cycles per unit of time."""
        return self._noise.recipe.f_max

    @property
    def shape(self) -> tuple[int, ...]:
        """The axes of its rows, which come before those of the times; ``()`` for a single row."""
        return self._shape

    def __call__(self, times: Any, *, workers: int = 1) -> Any:
        """
        Give the noise at these times.

        Parameters
        ----------
        times : float, date or array_like
            Of any shape, in any order. Dates count seconds from 1970-01-01 UTC. A Dask array
            gives a lazy one, with the same bits.
        workers : int, default 1
            Threads that share the work; -1 uses every core. The values are the same.

        Returns
        -------
        float or ndarray
            Of shape ``(*self.shape, *times.shape)``; a float for one time of one row.

        Raises
        ------
        ValueError
            If a time is not finite, or is over 5e14 / `f_max` from 0.

        Examples
        --------
        >>> x = plnoise.PowerLaw(1, 1e-3, 0.5).realize(seed=1)
        >>> bool(x(12.5) == x([[99.0, 12.5]])[0, 1])
        True
        """
        value = self._shortcut.step(times)
        if value is not None:
            return value
        workers = count_workers(workers)
        if hasattr(times, "__dask_graph__") and hasattr(times, "map_blocks"):
            from .dask import _read_lazily  # Dask is an extra.

            return _read_lazily(self, times, workers)
        instants = read_instants(times)
        shape = (*self._shape, *instants.high.shape)
        check_ensemble(math.prod(self._shape), instants.high.size)
        values = self._read(instants.flattened(), workers)
        return values.reshape(shape) if shape else values.item()

    def _read(self, times: Times, workers: int) -> Floats:
        """A row for each of its own."""
        out = np.empty((math.prod(self._shape), times.high.size))
        if not out.size:
            return out
        least, greatest = step_range(times.high)
        is_ordered = least >= 0 or least <= greatest <= 0
        self._check_range(times.high, times.high[[0, -1]] if is_ordered else times.high)
        if is_ordered:
            self._read_in_order(times, out, workers)
        else:
            order = np.argsort(times.high)
            ascending = np.empty(out.shape)
            self._read_in_order(times.taken(order), ascending, workers)
            out[:, order] = ascending
        if self._noise.amplitude != 1:
            out *= self._noise.amplitude
        return out

    def _check_range(self, times: Floats, extremes: Floats) -> None:
        latest = self._noise.latest
        if not -latest <= extremes.min() <= extremes.max() <= latest:
            require_finite(times)
            index = int(np.argmax(np.abs(times)))
            raise ValueError(
                f"times[{index}] is {times[index]:g} from 0, over the limit of {latest:.3g}, which "
                "is 5e14 / f_max: lower f_max, or count the times from a later epoch"
            )

    def _read_in_order(self, times: Times, out: Floats, workers: int) -> None:
        key = self._noise.recipe.key

        def run(readers: Readers, rows: range, part: slice) -> None:
            own = times.taken(part)
            for row in rows:
                readers.of_row(key, self._first_row + row).values(own.high, own.low, out[row, part])

        tasks = list(self._divide(times.high, len(out), workers))
        # One time after another, or one stretch after another, goes on from the last call.
        is_resumable = len(out) == 1 or times.high.size == 1
        if workers == 1 and is_resumable and not self._lock.locked():
            with self._lock:
                self._shortcut.close()
                for task in tasks:
                    run(self._readers, *task)
                if not self._shape:
                    addresses = self._readers.of_row(key, self._first_row).addresses()
                    self._shortcut.open([(*addresses, self._noise.amplitude, True)], 0)
        else:
            run_all(lambda task: run(self._noise.passing_readers(), *task), tasks, workers)

    def _divide(self, times: Floats, rows: int, workers: int) -> Iterator[tuple[range, slice]]:
        """Correlated rows share their blocks, so all are read over one stretch before the next."""
        tasks = 1 if workers == 1 else _TASKS_A_WORKER * workers
        if self._noise.channels and rows > 1:
            cuts = (np.flatnonzero(np.diff(times // self._noise.channels.stretch)) + 1).tolist()
        else:
            length = max(math.ceil(times.size * min(rows, tasks) / tasks), _FEWEST_TASK_TIMES)
            cuts = list(range(length, times.size, length))
        rows_at_once = math.ceil(rows / math.ceil(tasks / (len(cuts) + 1)))
        for start, stop in zip([0, *cuts], [*cuts, times.size], strict=True):
            for first in range(0, rows, rows_at_once):
                yield range(first, min(first + rows_at_once, rows)), slice(start, stop)

    def __getitem__(self, index: int | tuple[int, ...]) -> "Realization":
        row = self
        for each in index if isinstance(index, tuple) else (index,):
            if not row._shape:
                raise IndexError("too many indices: a Realization has rows only if size was given")
            try:
                row = row._row(range(row._shape[0])[operator.index(each)])
            except IndexError:
                raise IndexError(f"there is no row {each}, among {row._shape[0]}") from None
        return row

    def __len__(self) -> int:
        if not self._shape:
            raise TypeError("a Realization has rows only if size was given")
        return self._shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Realization"]:
        return map(self.__getitem__, range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        model, f_max, key, rows, weights = self._noise.recipe
        place = self._first_row, self._shape
        return _restore, (DESIGN_VERSION, model, f_max, key.word, rows, weights, *place)

    def __repr__(self) -> str:
        rows = f", shape={self._shape}" if self._shape else ""
        return f"<Realization of {self.model}, f_max={self.f_max!r}{rows}>"


def _row_of(noise: _Noise, first_row: int, shape: tuple[int, ...], index: int) -> Realization:
    return Realization._of(noise, first_row + index * math.prod(shape[1:]), shape[1:])


def realize(model: "Model", seed: Seed, size: Any, f_max: float, correlation: Any) -> Realization:
    if isinstance(seed, Ranlib):
        raise ValueError(f"seed={seed} draws pulses: give a NumPy-style seed, such as an integer")
    shape, weights = ensemble_shape(size), None
    if correlation is not None:
        if size is None and np.ndim(correlation) == 2:
            shape = (len(correlation),)
        if len(shape) != 1:
            raise ValueError(f"correlation is an n by n matrix, for size=n, not size={size!r}")
        weights = factor_correlation(correlation, shape[0])
    model._network(f_max)  # A refusal must leave a NumPy generator as it was.
    recipe = _Recipe(model, f_max, make_keys(seed, 1)[0], math.prod(shape), weights)
    return Realization._of(_Noise(recipe), 0, shape)


def _restore(
    version: int,
    model: "Model",
    f_max: float,
    words: tuple[int, ...],
    rows: int,
    weights: Floats | None,
    first_row: int,
    shape: tuple[int, ...],
) -> Realization:
    """Stored pickles name this function."""
    if version > DESIGN_VERSION:
        raise ValueError("this Realization was pickled by a newer plnoise: upgrade plnoise")
    recipe = _Recipe(model, f_max, Key.of_words(words), rows, weights)
    return Realization._of(_Noise(recipe), first_row, shape)
