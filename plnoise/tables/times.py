"""The time's columns as times, with their unit."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.times import DATES, MAX_TIME, Times, read_times
from .._input.units import time_unit
from .._io.delimited import Texts, format_numbers
from . import dates, numbers
from .cells import Cells
from .columns import Column
from .moments import are_compact, read_moments
from .text import quote, refuse

_COMPACT_DATE = re.compile(r"(?:1[89]|2[01])\d\d(?:0\d|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?")
_SERIAL_DAYS = 1e4, 1e5  # the years 1927 to 2173
_JULIAN = re.compile(r"(?<![a-z])(?:[mbhr]{0,2}|b[kt])jd(?![a-z])", re.IGNORECASE)


class TimeColumn(NamedTuple):
    times: Times
    texts: Callable[[Any], Texts]  # of some rows: numbers or ISO dates, never the file's own text
    form: str = "numbers"
    notes: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.intp]) -> "TimeColumn":
        high, low = self.times.high, self.times.low
        times = self.times._replace(high=high[rows], low=None if low is None else low[rows])
        return self._replace(times=times, texts=lambda some: self.texts(rows[some]))


def read_time_column(
    parts: Mapping[str, Column],
    pattern: str | None,
    mark: Callable[[Cells], str],
    says_day_first: bool | None,
) -> TimeColumn:
    """`pattern` is --time-format."""
    role, column = next(iter(parts.items()))
    stored = column.values
    if len(parts) == 1 and isinstance(stored, np.ndarray) and stored.dtype.kind == "M":
        return _from_dates(stored)
    is_two_part = (
        isinstance(stored, np.ndarray) and stored.shape[1:] == (2,) and abs(stored[:, 1]).max() <= 1
    )
    first = "0" if is_two_part else column.take(slice(1)).cells().text(0)
    if role == "whole" and not pattern and _COMPACT_DATE.fullmatch(first.removesuffix(".0")):
        column = parts[role] = _as_whole_numbers(column)  # type: ignore[index]
        pattern = "compact" if _is_compact(column.cells(), column.name) else None
    if len(parts) > 1 or (
        pattern != "number" and (pattern or dates.is_date(first) or dates.is_clock(first))
    ):
        cells = {role: _as_whole_numbers(part).cells() for role, part in parts.items()}
        moments = read_moments(cells, pattern, says_day_first)
        form = _dates_from(moments.texts)
        form = f"{', '.join(parts)}: {form}" if role == "year" else form
        return TimeColumn(
            moments.times._replace(unit="s", scale=DATES), moments.texts, form, moments.notes
        )
    if isinstance(stored, np.ndarray) and stored.dtype.kind in "fiu":
        time = _from_numbers(stored.astype(float) if is_two_part else column.scalars())
    else:
        cells = {role: column.cells()}
        time = TimeColumn(*numbers.read_times(cells[role], decimal := mark(cells[role])))
        time = time if decimal == "." else time._replace(form="numbers with a decimal comma")
        if not (inside := np.abs(time.times.high) <= MAX_TIME).all():
            raise cells[role].refuse(np.argmin(inside), f"is beyond {MAX_TIME:g}")
    unit, high = _unit_of(column), time.times.high
    may_be_serial = not unit and "date" in column.name.lower()
    if may_be_serial and _SERIAL_DAYS[0] < high.min() <= high.max() < _SERIAL_DAYS[1]:
        note = (
            f"{quote(column.name)} holds numbers like a spreadsheet's serial dates: they were read "
            "as days, so frequencies are per day"
        )
        unit, time = "d", time._replace(notes=(note,))
    return time._replace(times=time.times._replace(unit=unit))


def _as_whole_numbers(column: Column) -> Column:
    values = column.values
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and (values % 1 == 0).all():
        return column._replace(values=values.astype(np.int64))
    return column


def _dates_from(texts: Callable[[Any], Texts]) -> str:
    return "dates from " + texts(slice(1)).tobytes().replace(b"\0", b"").decode()


def _from_dates(values: NDArray[Any]) -> TimeColumn:
    def texts(rows: Any) -> Texts:
        some = values[rows]
        exact = (u for u in ("D", "s", "ms", "us") if (some.astype(f"M8[{u}]") == some).all())
        return np.asarray(some.astype(f"M8[{next(exact, 'ns')}]"), bytes)

    return TimeColumn(read_times(values), texts, _dates_from(texts))


def _from_numbers(values: NDArray[Any]) -> TimeColumn:
    """Or from pairs of floats that add up to them, as astropy stores its times."""
    if values.ndim == 2:
        summed = values.astype(np.longdouble).sum(axis=1)
        return TimeColumn(Times(*values.T.copy()), lambda rows: summed[rows].astype(bytes))
    if values.dtype.kind == "f" and values.itemsize <= 8:
        return TimeColumn(read_times(values), lambda rows: format_numbers(values[rows]))
    return TimeColumn(read_times(values), lambda rows: values[rows].astype(bytes))


def _unit_of(column: Column) -> str | None:
    """From the metadata or a bracket, or else from a word of the name, as in t_ms or MJD."""
    stated = re.match(r"[^\W\d_]*", column.unit.removeprefix("in "))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", column.name))
    named = [
        word
        for at, word in enumerate(words)
        if len(word) > 2 or (at and word.islower() and word != "a")
    ]
    for word in (stated[0] if stated else "", *named[::-1]):
        if (unit := time_unit(word)) and (word.lower() != "min" or "t" in column.name.lower()):
            return unit
    return "d" if _JULIAN.search(f"{column.name} {column.unit}") else None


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
