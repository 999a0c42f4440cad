"""The table reader's results as plain lists, after checking that its two paths agree."""

from decimal import Decimal, localcontext
from typing import NamedTuple

from plnoise.tables import Hints, read_time_column


class Reading(NamedTuple):
    columns: list
    values: list  # floats, or Decimals where those would lose digits
    texts: list
    notes: list


def _read(data, hints, in_bulk):
    try:
        column = read_time_column(data, hints, in_bulk=in_bulk)
    except ValueError as error:
        return str(error)
    high, low = column.times
    values = high.tolist()
    if low is not None:
        with localcontext(prec=60):
            values = [Decimal(a) + Decimal(b) for a, b in zip(values, low.tolist(), strict=True)]
    texts = [text.replace(b"\0", b"").decode() for text in column.texts(slice(None)).tolist()]
    return Reading(column.columns, values, texts, column.notes)


def read(table, **hints):
    data = table if isinstance(table, bytes) else table.encode()
    bulk, careful = (_read(data, Hints(**hints), in_bulk) for in_bulk in (True, False))
    assert bulk == careful
    if isinstance(bulk, str):
        raise ValueError(bulk)
    return bulk
