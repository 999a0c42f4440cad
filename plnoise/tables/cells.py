"""A column of cells, as places in one buffer of text."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._io.delimited import Texts, as_texts
from .text import quote, refuse

Indices: TypeAlias = NDArray[np.int64]

_ROWS_AT_ONCE = 1 << 15


class Cells(NamedTuple):
    data: bytes
    starts: Indices
    ends: Indices
    lines: Indices

    @classmethod
    def of(cls, texts: Texts, lines: Indices | None = None) -> "Cells":
        starts = np.arange(texts.size, dtype=np.int64) * texts.itemsize
        lines = np.arange(1, texts.size + 1) if lines is None else lines
        return cls(texts.tobytes() + b"\0", starts, starts + np.char.str_len(texts), lines)

    @property
    def size(self) -> int:
        return self.starts.size

    def text(self, row: int | np.integer) -> str:
        return self.data[self.starts[row] : self.ends[row]].decode()

    def take(self, rows: slice | NDArray[np.intp]) -> "Cells":
        return Cells(self.data, self.starts[rows], self.ends[rows], self.lines[rows])

    def blocks(self) -> Iterator[tuple[slice, "Cells"]]:
        for start in range(0, self.size, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield rows, self.take(rows)

    def refuse(self, row: int | np.integer, cause: str, what: str = "time") -> ValueError:
        cause = f"{quote(text)} {cause}" if (text := self.text(row)) else cause
        return refuse(self.lines[row], f"the {what} {cause}" if what else cause)

    def require(self, is_sound: NDArray[np.bool_], cause: str, what: str = "time") -> None:
        if not is_sound.all():
            raise self.refuse(np.argmin(is_sound), cause, what)

    def matrix(self, most: int) -> NDArray[np.uint8]:
        """A row for each cell, padded with zero bytes, and cut to `most`."""
        lengths = self.ends - self.starts
        data = np.frombuffer(self.data, np.uint8)
        width = min(max(int(lengths.max(initial=0)), 1), most, data.size)
        windows = np.lib.stride_tricks.sliding_window_view(data, width)
        matrix = windows[np.minimum(self.starts, len(windows) - 1)]
        for row in np.flatnonzero(self.starts >= len(windows)):  # at the buffer's very end
            matrix[row] = np.resize(data[min(self.starts[row], data.size - 1) :], width)
        if lengths.min(initial=width) < width:
            kept = np.minimum(lengths, width).astype(np.int16)
            matrix *= np.arange(width, dtype=np.int16) < kept[:, None]
        return matrix

    def texts(self, most: int) -> Texts:
        return as_texts(self.matrix(most))
