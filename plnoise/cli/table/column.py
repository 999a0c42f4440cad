"""The times of a table, and an account of how they were read."""

import itertools
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._times import MAX_TIME
from . import dates, numbers
from .layout import Layout, find_layout
from .rows import DELIMITER_NAMES, Row, split_table
from .text import Hints, Line, quote, read_lines, refuse

_COMPACT_DATE = re.compile(r"(?:1[89]|2[01])\d\d(?:0\d|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?")
_COMPACT_FORMAT = "%Y%m%d%H%M%S"
_FLOAT_DIGITS = 15


class TimeColumn(NamedTuple):
    number: int  # from 1
    values: NDArray[Any]  # float64, or Decimals where that would lose digits
    texts: list[str]  # plain numbers or ISO dates, never the file's own text
    notes: list[str]


def read_time_column(data: bytes, hints: Hints) -> TimeColumn:
    """Raises ValueError, naming the line, for whatever is ambiguous or broken."""
    lines = read_lines(data, hints.encoding)
    table = split_table(lines[hints.skip or 0 :], hints)
    layout = find_layout(table, hints)
    cells = _time_cells(layout)

    pattern = hints.time_format or _compact_format(cells, layout.name)
    if pattern != "number" and (pattern or dates.is_date(cells[0].text)):
        moments = dates.read_dates(cells, pattern)
        texts, exact = [moment.iso for moment in moments], [moment.seconds for moment in moments]
        values: NDArray[Any] = np.array(exact, object)
        form = f"dates from {texts[0]}, in seconds"
    else:
        neighbours = (cell for row in layout.data[:200] for cell in row.cells)
        mark = hints.decimal or numbers.choose_mark(cells, neighbours)
        texts = numbers.read_numbers(cells, mark)
        values = _as_values(cells, texts)
        form = "numbers" if mark == "." else "numbers with a decimal comma"
    _check_ragged_rows(layout, values)

    name = f" ({quote(layout.name)})" if layout.name else ""
    split = f", split at {DELIMITER_NAMES[table.delimiter]}" if layout.width > 1 else ""
    notes = [f"read {len(texts)} rows from column {layout.column + 1}{name} as {form}{split}"]
    for reason, skipped in (
        ("as --skip asks", [line.number for line in lines[: hints.skip or 0]]),
        ("header or other text", sorted(row.number for row in layout.skipped)),
        ("comments", [row.number for row in table.comments]),
        ("empty", table.empty),
    ):
        if skipped:
            notes.append(f"skipped line{'s' * (len(skipped) > 1)} {_ranges(skipped)} ({reason})")
    return TimeColumn(layout.column + 1, values, texts, notes)


def _time_cells(layout: Layout) -> list[Line]:
    """A date and the time of day in the next column are one time."""
    column, first = layout.column, layout.data[0]
    if dates.is_clock(first.cell(column)):
        if column == 0 or not dates.is_date(first.cell(column - 1)):
            raise refuse(first.number, f"{quote(first.cell(column))} is a time of day with no date")
        column -= 1
    joined = dates.is_date(first.cell(column)) and ":" not in first.cell(column)
    joined = joined and any(dates.is_clock(row.cell(column + 1)) for row in layout.data)
    cells = []
    for row in layout.data:
        parts = [row.cell(index) for index in range(column, column + 1 + joined)]
        if not all(parts):
            raise refuse(row.number, f"column {column + 1 + parts.index('')} has no time")
        cells.append(Line(row.number, " ".join(parts)))
    return cells


def _compact_format(cells: Sequence[Line], name: str | None) -> str | None:
    """20200304 is a date only if the header says so; it is never taken for a number unasked."""
    length = len(cells[0].text)
    if not all(len(cell.text) == length and _COMPACT_DATE.fullmatch(cell.text) for cell in cells):
        return None
    pattern = _COMPACT_FORMAT[: length - 2]
    if "date" not in (name or "").lower():
        raise refuse(
            cells[0].number,
            f"{cells[0].text} is ambiguous, as a date or a number: give --time-format {pattern} "
            "or --time-format number",
        )
    return pattern


def _as_values(cells: Sequence[Line], texts: Sequence[str]) -> NDArray[Any]:
    values = np.array([float(text) for text in texts])
    if not (inside := np.abs(values) <= MAX_TIME).all():
        cell = cells[int(np.argmin(inside))]
        raise refuse(cell.number, f"the time {quote(cell.text)} is beyond {MAX_TIME:g}")
    if all(len(text) <= _FLOAT_DIGITS or _float_holds(text) for text in texts):
        return values
    return np.array([Decimal(text) for text in texts], object)


def _float_holds(text: str) -> bool:
    """Is the text just a float64, printed to some number of digits?"""
    exact = Decimal(text)
    digits = len(exact.as_tuple().digits)
    nearest = float(text)
    return exact in (Decimal(repr(nearest)), Decimal(f"{nearest:.{digits - 1}e}"))


def _check_ragged_rows(layout: Layout, values: NDArray[Any]) -> None:
    """A missing or extra cell before the time would put another column's value in its place."""
    regular = np.array([len(row.cells) == layout.width for row in layout.data])
    if layout.column == 0 or regular.all() or regular.sum() < 2:
        return
    times = values.astype(np.float64)
    least, greatest = times[regular].min(), times[regular].max()
    stray = ~regular & (np.maximum(least - times, times - greatest) > greatest - least)
    if stray.any():
        row: Row = layout.data[int(np.argmax(stray))]
        raise refuse(
            row.number,
            f"it has {len(row.cells)} cells, not {layout.width}, and its time "
            f"{quote(row.cell(layout.column))} is far from the others: "
            "the columns may have shifted",
        )


def _ranges(lines: Iterable[int]) -> str:
    runs = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    spans = ([line for _, line in run] for _, run in runs)
    return ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
