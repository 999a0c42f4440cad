"""A table's times and values, and an account of how they were read."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats
from .._input.times import MAX_TIME, Times
from . import dates, numbers
from .body import Body, read_body
from .cells import Cells
from .layout import Layout, find_layout
from .moments import are_compact, read_moments
from .roles import choose_values
from .rows import DELIMITER_NAMES
from .source import as_text
from .text import Hints, Text, quote, refuse
from .writing import Texts

_COMPACT_DATE = re.compile(r"(?:1[89]|2[01])\d\d(?:0\d|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?")
_SERIAL_DAYS = 1e4, 1e5  # the years 1927 to 2173
_MOST_RANGES = 20
_FEW_ROWS = 20


class TimeColumn(NamedTuple):
    columns: list[int]  # from 1
    times: Times
    texts: Callable[[slice], Texts]  # plain numbers or ISO dates, never the file's own text
    are_dates: bool
    notes: list[str]


class Series(NamedTuple):
    time: TimeColumn | None
    values: Floats  # NaN where missing
    errors: Floats | None
    name: str
    notes: list[str]


class _Table:
    def __init__(self, data: bytes, hints: Hints, *, has_times: bool = True) -> None:
        data, self.hints, self.kind = as_text(data, hints)
        self.text = Text(data, self.hints.encoding)
        self.layout = find_layout(self.text, self.hints, has_times=has_times)

    def read(self, more: Iterable[int], in_bulk: bool) -> Body:
        wanted = list(dict.fromkeys([*self.layout.roles.values(), *more]))
        return read_body(self.text, self.layout, wanted, in_bulk=in_bulk)

    def label(self, *columns: int) -> str:
        names = [
            quote(name) for column in columns if (name := self.layout.sample.header.name(column))
        ]
        places = ", ".join(str(column + 1) for column in columns)
        return f"column{'s' * (len(columns) > 1)} {places}" + f" ({', '.join(names)})" * bool(names)

    def mark(self, cells: Cells) -> str:
        neighbours = (cell for row in self.layout.sample.rows[:200] for cell in row.cells)
        return self.hints.decimal or numbers.choose_mark(cells, neighbours)

    def skipped(self, body: Body) -> list[str]:
        notes = []
        for reason, lines in self.layout.skipped.items():
            if lines := sorted([*lines, *body.skipped.get(reason, ())]):
                reason = (
                    f"{len(lines)} with no time"
                    if reason == "empty" and self.kind == "FITS"
                    else reason
                )
                notes.append(f"skipped line{'s' * (len(lines) > 1)} {_ranges(lines)} ({reason})")
        return notes


def read_time_column(data: bytes, hints: Hints, *, in_bulk: bool = True) -> TimeColumn:
    """Raises ValueError, naming the line, for whatever is ambiguous or broken."""
    table = _Table(data, hints)
    return _read_times(table, table.read((), in_bulk))


def read_series(
    data: bytes,
    hints: Hints,
    values: str | None = None,
    errors: str | None = None,
    missing: Sequence[float] = (),
    *,
    has_times: bool = True,
) -> Series:
    """Values and errors from the same rows. With no times, an empty line is a missing value."""
    table = _Table(data, hints if has_times else hints._replace(column=values), has_times=has_times)
    layout = table.layout
    value, error = choose_values(
        layout.sample, [*layout.roles.values()] * has_times, values, errors
    )
    body = table.read([value] if error is None else [value, error], True)
    time = _read_times(table, body) if has_times else None
    if has_times and max(value, error or 0) < layout.width - 1 and layout.dialect.delimiter == " ":
        _check_ragged_rows(layout, body, value, "value", missing)
    columns = [
        numbers.read_values(body.columns[c], table.mark(body.columns[c]), missing, what)
        for c, what in ((value, "value"), (error, "error"))
        if c is not None
    ]
    if not has_times and layout.width == 1 and (empty := body.skipped["empty"]):
        places = np.searchsorted(body.columns[value].lines, empty)
        columns, body.skipped["empty"] = [np.insert(columns[0], places, np.nan)], []
    gaps = np.isnan(columns).any(axis=0)
    columns[0][gaps] = np.nan
    note = f"took values from {table.label(value)}"
    note += ", with no errors" if error is None else f" and errors from {table.label(error)}"
    notes = [
        *(time.notes if time else table.skipped(body)),
        note + f"; {gaps.sum()} rows have none" * bool(gaps.any()),
    ]
    name = layout.sample.header.name(value) or "value"
    return Series(time, columns[0], None if error is None else columns[1], name, notes)


def _read_times(table: _Table, body: Body) -> TimeColumn:
    layout, hints = table.layout, table.hints
    parts = {role: body.columns[column] for role, column in layout.roles.items()}
    (role, cells), column = next(iter(parts.items())), next(iter(layout.roles.values()))
    name, first, remarks = layout.sample.header.name(column), cells.text(0), []
    if len(parts) == 1 and (is_empty := cells.starts == cells.ends).any():
        raise refuse(int(cells.lines[np.argmax(is_empty)]), f"column {column + 1} has no time")

    pattern = hints.time_format
    if role == "whole" and not pattern and _is_compact(cells, name):
        pattern = "compact"
    are_dates = len(parts) > 1 or (
        pattern != "number" and bool(pattern or dates.is_date(first) or dates.is_clock(first))
    )
    texts: Callable[[slice], Texts]
    if are_dates:
        moments = read_moments(parts, pattern, layout.sample.header.says_day_first())
        times, texts = moments.times, moments.texts
        start = texts(slice(1)).tobytes().replace(b"\0", b"").decode()
        form = f"{', '.join(parts)}: " * (role == "year") + f"dates from {start}, in seconds"
    else:
        mark = table.mark(cells)
        times, texts = numbers.read_times(cells, mark)
        if not (inside := np.abs(times.high) <= MAX_TIME).all():
            raise cells.refuse(np.argmin(inside), f"is beyond {MAX_TIME:g}")
        form = "numbers" if mark == "." else "numbers with a decimal comma"
        if (
            "date" in name.lower()
            and _SERIAL_DAYS[0] < times.high.min() <= times.high.max() < _SERIAL_DAYS[1]
        ):
            remarks.append(
                f"{quote(name)} holds numbers like a spreadsheet's serial dates: they were read as "
                "days, so frequencies are per day"
            )
    # Few dates say little of their range, and no other column's number passes for one.
    if column > 0 and not (are_dates and cells.size < _FEW_ROWS):
        _refuse_strays(layout, body, column, "time", times.high)
    if hints.column is None and 2 * (distinct := _count_distinct(times)) <= cells.size > 2:
        remarks.append(
            f"warning: these {cells.size} rows hold only {distinct} distinct times. If the time is "
            "in another column or spread over several, give --column, as in --column year,month,day"
        )

    split = f", split at {DELIMITER_NAMES[layout.dialect.delimiter]}" * (layout.width > 1)
    source = f", from {table.kind} data" if table.kind else split
    columns = list(layout.roles.values())
    notes = [f"read {cells.size} rows from {table.label(*columns)} as {form}{source}"]
    return TimeColumn(
        [c + 1 for c in columns], times, texts, are_dates, notes + table.skipped(body) + remarks
    )


def _is_compact(cells: Cells, name: str) -> bool:
    """20200304 is a date only if the header says so; it is never taken for a number unasked."""
    first = cells.text(0)
    if not _COMPACT_DATE.fullmatch(first) or not are_compact(cells):
        return False
    if "date" not in name.lower():
        raise refuse(
            int(cells.lines[0]),
            f"{first} is ambiguous, as a date or a number: give --time-format "
            f"{dates.COMPACT_FORMAT[: len(first) - 2]} or --time-format number",
        )
    return True


def _count_distinct(times: Times) -> int:
    offsets = times.since(times.epoch_at(0))
    if (offsets[1:] > offsets[:-1]).all() or (offsets[1:] < offsets[:-1]).all():
        return offsets.size
    return int(np.count_nonzero(np.diff(np.sort(offsets)))) + 1


def _check_ragged_rows(
    layout: Layout, body: Body, column: int, what: str, missing: Sequence[float]
) -> None:
    """Between spaces an empty cell leaves no trace, and a later one takes its place."""
    is_short = (body.widths < layout.width) & (body.widths > column)
    if is_short.any():
        cells = body.columns[column]
        _refuse_strays(
            layout,
            body,
            column,
            what,
            numbers.read_values(cells, numbers.choose_mark(cells, ()), missing, what),
        )


def _refuse_strays(layout: Layout, body: Body, column: int, what: str, values: Floats) -> None:
    """A missing or extra cell before this column would put another's value in its place."""
    regular = (body.widths == layout.width) & ~np.isnan(values)
    if regular.all() or regular.sum() < 2:
        return
    least, greatest = values[regular].min(), values[regular].max()
    stray = ~regular & (np.maximum(least - values, values - greatest) > greatest - least)
    if stray.any():
        row, cells = int(np.argmax(stray)), body.columns[column]
        raise refuse(
            int(cells.lines[row]),
            f"it has {body.widths[row]} cells, not {layout.width}, and its {what} "
            f"{quote(cells.text(row))} is far from the others: the columns may have shifted",
        )


def _ranges(lines: Sequence[int]) -> str:
    runs = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    spans = [[line for _, line in run] for _, run in itertools.islice(runs, _MOST_RANGES)]
    rest = len(lines) - sum(map(len, spans))
    listed = ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
    return listed + f" and {rest} more" * bool(rest)
