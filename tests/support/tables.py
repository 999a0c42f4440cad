"""The table reader's results as plain lists, after checking that its two paths agree."""

import io
import warnings
from contextlib import nullcontext
from decimal import Decimal, localcontext
from typing import NamedTuple
from unittest import mock

from plnoise import read_table
from plnoise.tables import body


class Reading(NamedTuple):
    columns: list
    values: list  # floats, or Decimals where those would lose digits
    texts: list
    notes: list


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def from_bytes(data, **options):
    """Its warnings are among its notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read_table(io.BytesIO(data), **options)


def warnings_of(reading):
    return [note for note in reading.notes if note.startswith("warning")]


def _read(data, hints, in_bulk):
    try:
        with nullcontext() if in_bulk else mock.patch.object(body, "_plan", return_value=None):
            column = from_bytes(data, values="none", **hints)
    except ValueError as error:
        return str(error)
    high, low, *_ = column._exact_times
    values = high.tolist()
    if low is not None:
        with localcontext(prec=60):
            values = [Decimal(a) + Decimal(b) for a, b in zip(values, low.tolist(), strict=True)]
    texts = [text.replace(b"\0", b"").decode() for text in column._time_texts(slice(None)).tolist()]
    return Reading(column._time_columns, values, texts, column.notes)


def read(table, **hints):
    data = table if isinstance(table, bytes) else table.encode()
    bulk, careful = (_read(data, hints, in_bulk) for in_bulk in (True, False))
    assert bulk == careful
    if isinstance(bulk, str):
        raise ValueError(bulk)
    return bulk
