"""Threads for work that the C library does without the GIL."""

import contextlib
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from .._input.arguments import whole
from .native import this_thread

Task = TypeVar("Task")
Result = TypeVar("Result")

_MAX_WORKERS = 1024
_PATIENCE = 0.1  # seconds


def count_workers(workers: Any) -> int:
    if type(workers) is int and workers == 1:
        return 1
    if isinstance(workers, int | np.integer) and workers == -1:
        # These are the cores that this process may use, where the system says.
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    return whole("workers (or -1 for every core)", workers, 1, _MAX_WORKERS)


class Threads:
    """With no pool, the caller does each task when it asks for the result."""

    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._pool = pool

    def map(
        self, work: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        """The results in order. Closing this drops the tasks that have not begun."""
        if self._pool is None:
            yield from map(work, tasks)
            return
        waiting = [self._pool.submit(work, task) for task in tasks]
        try:
            while waiting:
                # On Windows, Ctrl-C cannot end a wait.
                if wait(waiting[:1], _PATIENCE).done:
                    yield waiting.pop(0).result()
        finally:
            for future in waiting:
                future.cancel()


@contextlib.contextmanager
def threads(workers: int) -> Iterator[Threads]:
    """A failure, or Ctrl-C, which reaches only the caller's thread, stops them all."""
    if workers == 1:
        yield Threads()
        return
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        workers, initializer=setattr, initargs=(this_thread, "cancelled", cancelled)
    )
    try:
        yield Threads(pool)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def run_all(work: Callable[[Task], object], tasks: list[Task], workers: int) -> None:
    with threads(max(min(workers, len(tasks)), 1)) as running:
        for _ in running.map(work, tasks):
            pass
