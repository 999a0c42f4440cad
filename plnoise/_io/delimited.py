"""Columns as delimited text, in bulk."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, doubles, ffi, lib

Texts: TypeAlias = NDArray[np.bytes_]  # zero bytes, wherever they are, do not count


@functools.cache
def _powers_of_ten() -> Floats:
    exact = [Fraction(10) ** k for k in range(-lib.TABLE_POWER, lib.TABLE_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


def format_numbers(values: Floats) -> Texts:
    """As `repr` does."""
    values = np.ascontiguousarray(values, np.float64)
    texts = np.empty(values.shape, f"S{lib.TABLE_FIELD}")
    lib.table_write_numbers(
        doubles(values), values.size, doubles(_powers_of_ten()), ffi.from_buffer(texts)
    )
    return texts


def as_bytes(texts: Texts) -> NDArray[np.uint8]:
    """With one more axis."""
    return np.ascontiguousarray(texts).view(np.uint8).reshape(*texts.shape, texts.itemsize)


def as_texts(matrix: NDArray[np.uint8]) -> Texts:
    """A text for each row."""
    return np.ascontiguousarray(matrix).view(f"S{matrix.shape[1]}")[:, 0]


def join_rows(columns: Sequence[Texts], delimiter: str) -> bytes:
    """Each of `columns` is one column, or several side by side."""
    parts = []
    for texts in columns:
        cells = np.full((*texts.shape, texts.itemsize + 1), ord(delimiter), np.uint8)
        cells[..., :-1] = as_bytes(texts)
        parts.append(cells.reshape(len(texts), -1))
    parts[-1][:, -1] = ord("\n")
    return np.hstack(parts).tobytes().translate(None, b"\0")
