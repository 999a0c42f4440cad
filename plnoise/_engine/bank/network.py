"""A bank's filters, wired into the signals of csrc/fast/filter_bank/noise_bank.h."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ...seeds import Key
from ..native import Floats, doubles, ffi, lib
from .cache import BlockCache
from .convolution import Convolution
from .filters import Bank, Filter, Grid, Numbers

# For a realisation and a signal, it writes the supplied numbers from a point on.
Supply: TypeAlias = Callable[[Key, int, int, Floats], None]

# Checkpoints and pickles record this. A change to the design or the wiring that changes a seed's
# values must raise it, and must keep the old way for what was stored.
DESIGN_VERSION = 1

_PRODUCTS_OF_FFT = 384  # For each point, an FFT costs about as much as this many products.
_SPARE_PRODUCTS = 32  # So many more for each point of the top level are worth a quick start.
_MOST_DIRECT_TAPS = 8192
_BLOCKS_OF_EACH = 3  # For each row, the cache has room for so many blocks of every long filter.
_MOST_CACHED_ROWS = 16


@dataclass(eq=False)
class Signal:
    """Real numbers on the grid that has 1 / 2**depth of the top rate."""

    depth: int
    kind: int = lib.NOISE_SIGNAL_SUM
    stream: int = 0
    inputs: list[tuple["Signal", Floats]] = field(default_factory=list)


# A level is one signal. A band is two: its real and its imaginary parts.
Parts: TypeAlias = list[Signal]


class Network:
    """The signals in C's form. It holds nothing of any one realisation, so threads share it."""

    def __init__(self, signals: list[Signal], rate: float) -> None:
        """Each signal must come before its sources."""
        self.rate = rate
        self.signals = ffi.new("struct noise_bank_signal[]", len(signals))
        self._kept_alive = []
        places = {signal: place for place, signal in enumerate(signals)}
        for place, signal in enumerate(signals):
            inputs = [
                (places[source], doubles(taps), taps.size // 2) for source, taps in signal.inputs
            ]
            array = ffi.new("struct noise_bank_input[]", inputs)
            self._kept_alive.append((inputs, array))
            self.signals[place] = signal.kind, signal.stream, array, len(inputs)


class BankNetwork(Network):
    """That of a bank, with the FFTs that supply its long filters."""

    def __init__(self, bank: Bank) -> None:
        self.bank = bank
        wiring = _Wiring(bank)
        signals = sorted(wiring.signals, key=lambda signal: signal.depth)
        super().__init__(signals, bank.rate)
        self._block_bytes = sum(convolution.block_bytes for convolution, _ in wiring.convolved)
        self.longest_block = max((each.block_points for each, _ in wiring.convolved), default=0)
        self._reads = {
            signals.index(signal): functools.partial(convolution.read, signal is not parts[0])
            for convolution, parts in wiring.convolved
            for signal in parts
        }

    def new_supply(self, rows: int = 1) -> Supply:
        """It has a cache of its own, for so many rows that are read in turn."""
        cache = BlockCache(min(rows, _MOST_CACHED_ROWS) * _BLOCKS_OF_EACH * self._block_bytes)

        def supply(key: Key, signal: int, first: int, out: Floats) -> None:
            self._reads[signal](key, cache, first, out)

        return supply


class _Wiring:
    def __init__(self, bank: Bank) -> None:
        self.signals: list[Signal] = []
        self.convolved: list[tuple[Convolution, Parts]] = []
        self._top_rate = bank.rate
        hosts = [own.grid.host or own.grid for own in bank.filters]
        grids = [Grid(bank.rate, bank.rate), *(grid for grid in hosts if grid.is_level)]
        slowest = min(grids, key=lambda grid: grid.rate)
        levels = [self._new_parts(depth, 1) for depth in range(self._depth(slowest.rate) + 1)]
        self._levels = levels
        for line in bank.lines:
            self._add_band(line, [])
        for level in bank.levels:
            self._add_filter(level, levels[self._depth(level.grid.rate)])
        # The slower levels are added last, as they may be so large as to round the rest.
        for doubling in slowest.doublings():
            depth = self._depth(doubling.rate)
            _connect(levels[depth + 1], doubling.taps, levels[depth])

    def _depth(self, rate: float) -> int:
        return round(math.log2(self._top_rate / rate))

    def _new_parts(self, depth: int, count: int) -> Parts:
        parts = [Signal(depth) for _ in range(count)]
        self.signals += parts
        return parts

    def _add_filter(self, own: Filter, parts: Parts) -> None:
        if _is_direct(own):
            normals = self._new_parts(parts[0].depth + 1, len(parts))
            for offset, signal in enumerate(normals):
                signal.kind = lib.NOISE_SIGNAL_NORMALS
                signal.stream = own.stream + offset
            _connect(normals, own.taps, parts)
        else:
            for signal in parts:
                signal.kind = lib.NOISE_SIGNAL_SUPPLIED
            self.convolved.append((Convolution(own), parts))
        for band in own.bands:
            self._add_band(band, parts)

    def _add_band(self, band: Filter, parent: Parts) -> None:
        parts = self._new_parts(self._depth(band.grid.rate), 2)
        self._add_filter(band, parts)
        *inner, last = band.grid.doublings()
        for doubling in inner:
            finer = self._new_parts(parts[0].depth - 1, 2)
            _connect(parts, doubling.taps, finer)
            parts = finer
        is_in_band = band.grid.host is not None and not band.grid.host.is_level
        _connect(parts, last.taps, parent if is_in_band else self._levels[parts[0].depth - 1])


def _is_direct(own: Filter) -> bool:
    """Whether C sums its products, in place of an FFT."""
    parts = 1 if own.grid.is_level else 2
    products = own.taps.size / 2 * parts**2
    extra = (products - _PRODUCTS_OF_FFT * parts) * own.grid.rate / own.grid.top_rate
    return extra <= _SPARE_PRODUCTS and own.taps.size <= _MOST_DIRECT_TAPS


def _connect(sources: Parts, taps: Numbers, sums: Parts) -> None:
    """Adds the convolution of the sources with these taps; to a level, only its real part."""
    # C runs forwards through its source, and so backwards through the pairs of taps.
    backwards = taps.reshape(-1, 2)[::-1].ravel()
    real, imaginary = np.array(backwards.real), np.array(backwards.imag)
    for total, factors in zip(sums, ((real, -imaginary), (imaginary, real)), strict=False):
        total.inputs += zip(sources, factors, strict=False)
