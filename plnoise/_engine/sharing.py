"""One long row of Gaussian noise on several threads, by the calls of csrc/fast/gaussian/calls.h."""

import itertools
import threading

from .engines import GaussianEngine
from .native import WATCH, Floats, check, doubles, is_cancelled, lib
from .threads import run_all

_UNIT: int = lib.NOISE_PIECE_UNIT
# A piece holds two numbers for each state at each sample, and should stay in the cache.
_STATES_OF_A_PIECE = 1 << 17
FEWEST_SHARED_TIMES = 1 << 15  # Fewer take no longer than it does to start the threads.


class SharedRow:
    """An engine of one row, at times that never repeat. Its values are those of the engine."""

    def __init__(self, engine: GaussianEngine, states: int, workers: int) -> None:
        self._engine, self._workers = engine, workers
        self._piece = max(_STATES_OF_A_PIECE // states // _UNIT, 1) * _UNIT

    def fill(self, times: Floats, out: Floats) -> int:
        row = out.reshape(-1)
        start = self._lead_in(times, row)
        starts = range(start, times.size - self._piece + 1, self._piece)
        if starts:
            self._share(times, row, starts)
        rest = slice(start + len(starts) * self._piece, None)
        return self._engine.fill(times[rest], row[rest])

    def _lead_in(self, times: Floats, row: Floats) -> int:
        """Fills until the engine can be helped, and returns how many times that took."""
        start, count = 0, _UNIT
        while start < times.size and count:
            stretch = slice(start, start + count)
            check(self._engine.fill(times[stretch], row[stretch]))
            start += count
            lead = lib.noise_gaussian_lead(self._engine.handle)
            # On an even grid it looks again ever more rarely.
            count = lead if lead < _UNIT else start
        return start

    def _share(self, times: Floats, row: Floats, starts: range) -> None:
        turns, numbers = _Turns(), itertools.count()

        def work(helper: GaussianEngine) -> None:
            try:
                while (number := next(numbers)) < len(starts) and not turns.are_abandoned:
                    start = starts[number]
                    piece = start - starts[0], doubles(times) + start, self._piece
                    check(lib.noise_gaussian_prepare(helper.handle, *piece, WATCH))
                    if turns.wait_for(number):
                        values = doubles(row) + start
                        check(lib.noise_gaussian_take(self._engine.handle, helper.handle, values))
                        turns.pass_on()
                    if is_cancelled():
                        turns.abandon()
            except BaseException:
                turns.abandon()
                raise

        count = min(self._workers, len(starts))
        run_all(work, [GaussianEngine("copy", self._engine.handle) for _ in range(count)], count)


class _Turns:
    """Lets the threads hand over their pieces in order."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next = 0
        self.are_abandoned = False

    def wait_for(self, number: int) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._next == number or self.are_abandoned)
        return not self.are_abandoned

    def pass_on(self) -> None:
        with self._changed:
            self._next += 1
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self.are_abandoned = True
            self._changed.notify_all()
