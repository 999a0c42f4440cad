"""Whole realisations, and ensembles of them, at times in any order."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import ensemble_shape, whole
from ._engines import Filler, fill_sum, start_engine
from ._native import Floats, check, doubles, ffi, lib, this_thread
from ._sources import GaussianSource, Part, PulseSource, check_start
from ._times import MAX_TIME, ZERO, read_times, require_finite
from .seeds import Key, Ranlib, Seed, make_keys

MAX_VALUES = 10**10
_MAX_WORKERS = 1024
# A task's rows share one computation of the Gaussian coefficients, which costs about ten rows.
_MOST_TASK_ROWS = 512
_LAST_TASK_ROWS = 64
_FEWEST_TASK_ROWS = 8
_TASK_VALUES = 1 << 22


class Schedule:
    """Times as the engines need them: distinct and ascending, with the way back."""

    def __init__(self, times: Any, seed: Seed = None) -> None:
        exact = read_times(times)
        # The legacy stream has a time 0 of its own.
        self.given = exact.since(ZERO if isinstance(seed, Ranlib) else exact.earliest_epoch())
        self.distinct = self.given
        self.places: NDArray[np.intp] | None = None
        self._measure_steps()
        if not self.least_step > 0:
            require_finite(self.given)
            self.distinct, self.places = np.unique(self.given, return_inverse=True)
            self._measure_steps()
        elif self.given.size and not -MAX_TIME <= self.given[0] <= self.given[-1] <= MAX_TIME:
            require_finite(self.given)

    def detach(self) -> None:
        """Stops sharing memory with the caller's array, which may change before it is used."""
        if self.places is None:
            self.given = self.distinct = self.given.copy()

    def _measure_steps(self) -> None:
        steps = ffi.new("double[2]")
        check(lib.noise_step_range(doubles(self.distinct), self.distinct.size, steps, steps + 1))
        self.least_step: float = steps[0]
        self.is_even: bool = steps[1] - steps[0] <= lib.NOISE_EVEN_TOLERANCE * steps[0]


class PulseRows:
    """Several rows of pulses, which unlike Gaussian rows have nothing to share."""

    def __init__(self, source: PulseSource, key: Key, rows: int) -> None:
        self.engines = [start_engine(source, key.of_row(row)) for row in range(rows)]

    def fill(self, times: Floats, out: Floats) -> int:
        for engine, row in zip(self.engines, out, strict=True):
            if times[0] < engine.start_time:
                raise ValueError(
                    f"the earliest of the times, {times[0]}, is before {engine.start_time}, where "
                    "the fill-up of this Ranlib seed ends; a NumPy-style seed takes any times"
                )
            check(engine.fill(times, row))
        return int(lib.NOISE_OK)


def start_rows(parts: Sequence[Part], keys: Sequence[Key], first: int, count: int) -> list[Filler]:
    return [
        start_engine(source, key.of_row(first), rows=count)
        if isinstance(source, GaussianSource)
        else PulseRows(source, key.of_row(first), count)
        for (_, source), key in zip(parts, keys, strict=True)
    ]


def check_request(
    parts: Sequence[Part], seed: Seed, ends: Floats, rows: int, rows_at_once: int
) -> None:
    """The limits on pulses, for records that span `ends`."""
    check_start(parts, seed)
    if isinstance(seed, Ranlib) and rows > 1:
        raise ValueError(f"seed={seed} is one stream: for an ensemble, give a NumPy-style seed")
    for _, source in parts:
        if isinstance(source, PulseSource) and ends.size and rows:
            begins = source.info.fillUpTime if isinstance(seed, Ranlib) else -math.inf
            source.check_call(0.0, begins, ends, rows_at_once)


def check_ensemble(rows: int, length: int) -> None:
    if (values := rows * max(length, 1)) > MAX_VALUES:
        raise ValueError(
            f"size asks for {rows} rows of {length} times, about {8 * values // 10**9} GB, over "
            f"the limit of {MAX_VALUES:.0e} values: use a smaller size, or plnoise.dask.sample"
        )


def sample(
    parts: Sequence[Part], schedule: Schedule, seed: Seed, size: Any, workers: Any
) -> Floats:
    shape = ensemble_shape(size)
    workers = _count_workers(workers)
    rows, length = math.prod(shape), schedule.given.size
    check_ensemble(rows, length)
    check_request(parts, seed, schedule.distinct, rows, rows)
    out = np.empty((rows, length))
    fill_rows(parts, make_keys(seed, len(parts)), schedule, 0, out, workers)
    return out.reshape(*shape, length)


def fill_rows(
    parts: Sequence[Part],
    keys: Sequence[Key],
    schedule: Schedule,
    first_row: int,
    out: Floats,
    workers: int = 1,
) -> None:
    if not out.size:
        return
    most = min(max(_TASK_VALUES // schedule.distinct.size, _FEWEST_TASK_ROWS), _MOST_TASK_ROWS)

    def run(start: int, stop: int) -> None:
        engines = start_rows(parts, keys, first_row + start, stop - start)
        if schedule.places is None:
            fill_sum(parts, engines, schedule.distinct, out[start:stop])
        else:
            values = np.empty((stop - start, schedule.distinct.size))
            fill_sum(parts, engines, schedule.distinct, values)
            np.take(values, schedule.places, axis=1, out=out[start:stop], mode="clip")

    tasks = list(_divide(len(out), most, workers))
    _run_tasks(run, tasks, min(workers, len(tasks)))


def _divide(rows: int, most: int, workers: int) -> Iterator[tuple[int, int]]:
    """Shared tasks shrink towards the end, so that the workers finish together."""
    fewest = most if workers == 1 else min(_LAST_TASK_ROWS, most)
    # Whole rounds of equal tasks, so that few long rows do not leave a worker idle.
    even_share = math.ceil(rows / (workers * math.ceil(rows / (fewest * workers))))
    start = 0
    while start < rows:
        count = min(max((rows - start) // (2 * workers), even_share), most, rows - start)
        yield start, start + count
        start += count


def _run_tasks(
    run: Callable[[int, int], None], tasks: Sequence[tuple[int, int]], workers: int
) -> None:
    if workers == 1:
        for task in tasks:
            run(*task)
        return
    cancelled = threading.Event()
    remaining = iter(tasks)
    failures: list[BaseException] = []

    def work() -> None:
        this_thread.cancelled = cancelled
        try:
            while not cancelled.is_set() and (task := next(remaining, None)) is not None:
                run(*task)
        except BaseException as error:
            failures.append(error)
            cancelled.set()

    with ThreadPoolExecutor(workers) as pool:
        try:
            for future in [pool.submit(work) for _ in range(workers)]:
                future.result()
        finally:
            cancelled.set()  # Ctrl-C reaches only this thread
    if failures:
        raise failures[0]


def _count_workers(workers: Any) -> int:
    if isinstance(workers, int | np.integer) and workers == -1:
        return os.cpu_count() or 1
    return whole("workers (or -1 for every core)", workers, 1, _MAX_WORKERS)
