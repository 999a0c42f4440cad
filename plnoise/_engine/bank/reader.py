"""A filter bank's noise, read through the C library."""

import numpy as np

from ...seeds import Key
from ..native import (
    WATCH,
    CData,
    Floats,
    address,
    answer_calls,
    check,
    doubles,
    doubles_or_null,
    ffi,
    function_address,
    lib,
)
from .network import Network, Supply

MAX_POINTS: float = lib.NOISE_BANK_MAX_POINTS
_CAPACITY = 16384  # So many points stay in the processor's cache, and share the cost of a call.
_SMALL_CAPACITY = 255
_MOST_LARGE_READERS = 64
_MOST_READERS = 4096


class _Context:
    """What C hands back when it needs a signal's numbers."""

    key: Key

    def __init__(self, supply: Supply) -> None:
        self.supply = supply


def _supply_signal(handle: CData, signal: int, first: int, count: int, out: CData) -> bool:
    context = ffi.from_handle(handle)
    context.supply(context.key, signal, first, np.frombuffer(ffi.buffer(out, 8 * count)))
    return False


answer_calls("supply_signal", _supply_signal)


class Reader:
    """It serves one thread at a time, and one realisation, which `select` chooses."""

    def __init__(self, network: Network, supply: Supply, capacity: int = _CAPACITY) -> None:
        self._network, self._context = network, _Context(supply)
        self._context_handle = ffi.new_handle(self._context)
        self._selected: tuple[Key, float] | None = None
        fields = network.signals, len(network.signals), network.rate, lib.supply_signal
        bank = ffi.new("struct noise_bank *", (*fields, self._context_handle))
        slot = ffi.new("struct noise_reader **")
        try:
            check(lib.noise_reader_create(slot, bank, capacity))
        finally:  # No interruption may leak it.
            self.handle: CData = ffi.gc(slot[0], lib.noise_reader_free)

    def select(self, key: Key, origin: float = 0.0) -> "Reader":
        if self._selected != (key, origin):
            self._selected = None
            self._context.key = key
            lib.noise_reader_select(self.handle, key, origin)
            self._selected = key, origin
        return self

    def values(self, high: Floats, low: Floats | None, out: Floats) -> None:
        """At the times `high + low`."""
        times = doubles(high), doubles_or_null(low)
        check(lib.noise_reader_values(self.handle, *times, high.size, doubles(out), WATCH))

    def means(self, high: Floats, low: Floats, lengths: Floats) -> Floats:
        """Over intervals that start at those times."""
        out = np.empty(high.size)
        intervals = doubles(high), doubles(low), doubles(lengths)
        check(lib.noise_reader_means(self.handle, *intervals, high.size, doubles(out), WATCH))
        return out

    def coefficients(self, first: int, out: Floats) -> None:
        check(lib.noise_reader_coefficients(self.handle, first, out.size, doubles(out)))

    def addresses(self) -> tuple[int, int]:
        """Of the function that gives one value, and of the reader: what a `Shortcut` takes."""
        return function_address("noise_reader_peek"), address(self.handle)


class Readers:
    """For rows that are read again and again. Each has a reader of its own, up to a limit."""

    def __init__(self, network: Network, supply: Supply, rows: int) -> None:
        self._network, self._supply = network, supply
        self._capacity = _CAPACITY if rows <= _MOST_LARGE_READERS else _SMALL_CAPACITY
        self._readers: dict[int, Reader] = {}
        self._count = rows if rows <= _MOST_READERS else 1

    def of_row(self, key: Key, row: int, origin: float = 0.0) -> Reader:
        slot = row % self._count
        if slot not in self._readers:
            self._readers[slot] = Reader(self._network, self._supply, self._capacity)
        return self._readers[slot].select(key.of_row(row), origin)
