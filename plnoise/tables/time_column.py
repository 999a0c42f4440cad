"""The time's columns as times, with their unit."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.times import Times, fit_in_nanoseconds, read_times
from .._input.units import NAMES, time_unit
from .._io.delimited import Texts, format_numbers
from . import numbers
from .cells import Cells
from .columns import Column
from .date_forms import COMPACT_DATE, is_clock, is_date
from .date_parser import Dates
from .names import brackets, has_word, without_unit
from .text import Hints, quote, refuse
from .time_parts import SECONDS

_LOOKED_AT = 100  # So many rows show whether digits are dates.
_SERIAL_DAYS = 1e4, 1e5  # the years 1927 to 2173
# A unit may be followed by its origin, as in "s since 2000", but not by a factor.
_STATED_UNIT = re.compile(r"(?:in )?([^\W\d_]+)\.?(?:$|[,;_+]|-\d{4}| (?![x*\u00d7/]\W*\d))")


class TimeColumn(NamedTuple):
    times: Times
    texts: Callable[[Any], Texts]  # of some rows: numbers or ISO dates, never the file's own text
    form: str = "numbers"
    notes: Sequence[str] = ()

    def take(self, rows: NDArray[np.intp]) -> "TimeColumn":
        return self._replace(
            times=self.times.taken(rows), texts=lambda some: self.texts(rows[some])
        )


def read_time_column(parts: dict[str, Column], hints: Hints, day_first: bool | None) -> TimeColumn:
    """`day_first` is what the header says of the order of the day and the month."""
    role, column = next(iter(parts.items()))
    pattern = hints.time_format or ""
    if len(parts) == 1 and column.kind == "M":
        return _from_dates(np.asarray(column.values), column.rest)
    first = column.take(slice(1)).cells().text(0)
    is_dated = is_date(first) or (role == "whole" and not pattern and _is_compact(column))
    if list(parts) == ["whole", SECONDS] and not (pattern or is_dated):
        return _from_days(column, parts[SECONDS])
    if len(parts) == 1 and (pattern == "number" or not (pattern or is_dated or is_clock(first))):
        return _read_numbers(column, hints.time_unit)
    cells = {role: _as_cells(part) for role, part in parts.items()}
    dates = Dates(cells, "" if pattern == "number" else pattern, day_first)
    form = f"{', '.join(parts)}: dates" if role == "year" else "dates"
    return TimeColumn(dates.times(), dates.texts, form, dates.notes)


def _read_numbers(column: Column, given_unit: str | None) -> TimeColumn:
    if column.kind in "fiu":
        time = _from_numbers(np.asarray(column.values), column.rest)
    else:
        mark = column.mark(cells := column.cells())
        form = "numbers" if mark == "." else "numbers with a decimal comma"
        time = TimeColumn(*numbers.read_times(cells, mark), form)
    unit, doubt = (given_unit, "") if given_unit else _unit_of(column)
    high = time.times.high
    is_serial = _SERIAL_DAYS[0] < high.min() <= high.max() < _SERIAL_DAYS[1]
    if not unit and is_serial and has_word(column.name, "date"):
        unit = "d"
        doubt = "holds numbers like a spreadsheet's serial dates"
    guess = f"warning: {quote(column.name)} {doubt}, and was read as {NAMES.get(unit or '')}"
    notes = [f"{guess}. An option settles it, as in --time-unit {unit}"] if doubt else []
    return time._replace(times=time.times._replace(unit=unit), notes=notes)


def _as_cells(column: Column) -> Cells:
    """Whole numbers are written with no point."""
    if column.kind == "f" and (abs(values := np.asarray(column.values)) < np.int64(2**62)).all():
        column = column if (values % 1).any() else column._replace(values=values.astype(np.int64))
    return column.cells()


def _from_dates(values: NDArray[Any], rest: Floats | None) -> TimeColumn:
    def texts(rows: Any) -> Texts:
        some = values[rows]
        if rest is not None and rest[rows].any() and fit_in_nanoseconds(some):
            some = some + (rest[rows] * 1e9).round().astype("m8[ns]")
        exact = (u for u in ("D", "s", "ms", "us") if (some.astype(f"M8[{u}]") == some).all())
        return np.asarray(some.astype(f"M8[{next(exact, 'ns')}]"), bytes)

    times = read_times(values)
    times = times if rest is None or times.low is None else times._replace(low=times.low + rest)
    return TimeColumn(times, texts, "dates")


def _from_days(day: Column, second: Column) -> TimeColumn:
    """A day's number and its seconds, in days."""
    days = day.numbers(what="day")
    seconds = second.numbers(what=SECONDS)
    if not (is_sound := (days % 1 == 0) & (seconds >= 0) & (seconds < 86401)).all():
        raise second.cells().refuse(np.argmin(is_sound), "is not one of a whole day", "second")
    time = _from_numbers(days, seconds / 86400)
    return time._replace(times=time.times._replace(unit="d"), form="a day and its seconds")


def _from_numbers(values: NDArray[Any], rest: Floats | None) -> TimeColumn:
    if rest is not None:
        times = Times(values.astype(float), rest.astype(float))
        sums = values.astype(np.longdouble) + rest
        return TimeColumn(times, lambda rows: sums[rows].astype(bytes))
    if values.dtype.kind == "f" and values.itemsize <= 8:
        return TimeColumn(read_times(values), lambda rows: format_numbers(values[rows]))
    return TimeColumn(read_times(values), lambda rows: values[rows].astype(bytes))


def _unit_of(column: Column) -> tuple[str | None, str]:
    """From the metadata, a bracket, or a word of the name, as in t_ms or MJD; and any doubt."""
    for stated in (column.unit, *brackets(column.name)):
        if (match := _STATED_UNIT.match(stated)) and (unit := time_unit(match[1])):
            return unit, ""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", without_unit(column.name))
    for at, word in reversed(list(enumerate(re.findall(r"[^\W_]+", spaced)))):
        is_symbol = at > 0 and word.islower() and word != "a"
        if (len(word) > 2 or is_symbol) and (unit := time_unit(word)):
            return unit, "may be the least time of a bin" if word.lower() == "min" else ""
    texts = column.name, column.unit, *brackets(column.name)
    return "d" if any(has_word(text, "Julian date") for text in texts) else None, ""


def _is_compact(column: Column) -> bool:
    """20200304 is a date only if the header says so; it is never taken for a number unasked."""
    cells = _as_cells(column.take(np.linspace(0, column.values.size - 1, _LOOKED_AT).astype(int)))
    texts = [cells.text(row) for row in range(cells.size)]
    alike = [text for text in texts if COMPACT_DATE.fullmatch(text)]
    if has_word(column.name, "date"):
        return 2 * len(alike) > len(texts)  # A damaged one is then refused.
    # With no such name, only digits of one length, from the year 1800, are in doubt.
    if alike == texts and all(t.isdigit() and t >= "18" and len(t) == len(texts[0]) for t in texts):
        pattern = "%Y%m%d%H%M%S"[: len(texts[0]) - 2]
        cause = f"{texts[0]} is ambiguous, as a date or a number: give --time-format {pattern}"
        raise refuse(cells.lines[0], f"{cause} or --time-format number")
    return False
