"""Blocks of numbers that were dear to make, kept within a bound."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator

from .filters import Numbers


class BlockCache:
    """It forgets the block that was used longest ago. Threads may share it."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._bytes = 0
        self._blocks: OrderedDict[Hashable, Numbers] = OrderedDict()
        self._lock = threading.RLock()

    def get(self, name: Hashable, make: Callable[[], Numbers]) -> Numbers:
        with self._lock:
            if name in self._blocks:
                self._blocks.move_to_end(name)
                return self._blocks[name]
        block = make()  # Two threads may both make it, and they get the same bits.
        with self._lock:
            if name not in self._blocks:
                self._blocks[name] = block
                self._bytes += block.nbytes
            while self._bytes > self._most_bytes and len(self._blocks) > 1:
                self._bytes -= self._blocks.popitem(last=False)[1].nbytes
        return block


def pieces(first: int, count: int, block_length: int) -> Iterator[tuple[int, slice, slice]]:
    """For each block that a range of points touches: its index, the part of the block that is
    wanted, and that part's place in the range."""
    for index in range(first // block_length, (first + count - 1) // block_length + 1):
        corner = index * block_length
        start, stop = max(first, corner), min(first + count, corner + block_length)
        yield index, slice(start - corner, stop - corner), slice(start - first, stop - first)
