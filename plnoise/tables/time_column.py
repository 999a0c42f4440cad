"""The time's columns as times, with their unit."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.times import DATES, MAX_TIME, Times, read_times
from .._input.units import NAMES, time_unit
from .._io.delimited import Texts, format_numbers
from . import numbers
from .cells import Cells
from .columns import Column
from .date_forms import COMPACT_FORMAT, is_clock, is_date
from .date_parser import are_compact, parse_dates
from .names import brackets, has_word, without_unit, words_of
from .text import quote, refuse
from .time_choice import SECONDS

_COMPACT_DATE = re.compile(r"(?:1[89]|2[01])\d\d(?:0\d|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?")
_SERIAL_DAYS = 1e4, 1e5  # the years 1927 to 2173
# A unit may be followed by its origin, as in "s since 2000", but not by a factor.
_STATED_UNIT = re.compile(r"(?:in )?([^\W\d_]+)\.?(?:$|[,;_+]|-\d{4}| (?![x*\u00d7/]\W*\d))")


class TimeColumn(NamedTuple):
    times: Times
    texts: Callable[[Any], Texts]  # of some rows: numbers or ISO dates, never the file's own text
    form: str = "numbers"
    notes: tuple[str, ...] = ()
    unit_guesses: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.intp]) -> "TimeColumn":
        high, low = self.times.high, self.times.low
        times = self.times._replace(high=high[rows], low=None if low is None else low[rows])
        return self._replace(times=times, texts=lambda some: self.texts(rows[some]))


def read_time_column(
    parts: dict[str, Column],
    pattern: str | None,
    mark: Callable[[Cells], str],
    says_day_first: bool | None,
) -> TimeColumn:
    """`pattern` is --time-format."""
    role, column = next(iter(parts.items()))
    stored = column.values
    if len(parts) == 1 and isinstance(stored, np.ndarray) and stored.dtype.kind == "M":
        return _from_dates(stored, column.rest)
    first = column.take(slice(1)).cells().text(0)
    if role == "whole" and not pattern and _COMPACT_DATE.fullmatch(first.removesuffix(".0")):
        column = parts[role] = _as_whole_numbers(column)
        pattern = "compact" if _is_compact(column.cells(), column.name) else None
    if list(parts) == ["whole", SECONDS] and not (pattern or is_date(first)):
        return _from_days(column, parts[SECONDS], mark)
    if len(parts) > 1 or (pattern != "number" and (pattern or is_date(first) or is_clock(first))):
        cells = {role: _as_whole_numbers(part).cells() for role, part in parts.items()}
        dates = parse_dates(cells, pattern, says_day_first)
        form = _dates_from(dates.texts)
        form = f"{', '.join(parts)}: {form}" if role == "year" else form
        times = dates.times._replace(unit="s", scale=DATES)
        return TimeColumn(times, dates.texts, form, dates.notes)
    if isinstance(stored, np.ndarray) and stored.dtype.kind in "fiu":
        time = _from_numbers(stored, column.rest)
    else:
        cells = {role: column.cells()}
        time = TimeColumn(*numbers.read_times(cells[role], decimal := mark(cells[role])))
        time = time if decimal == "." else time._replace(form="numbers with a decimal comma")
        if not (inside := np.abs(time.times.high) <= MAX_TIME).all():
            raise cells[role].refuse(np.argmin(inside), f"is beyond {MAX_TIME:g}")
    (unit, doubt), high = _unit_of(column), time.times.high
    is_serial = _SERIAL_DAYS[0] < high.min() <= high.max() < _SERIAL_DAYS[1]
    if not unit and is_serial and _is_named_date(column.name):
        unit, doubt = "d", "holds numbers like a spreadsheet's serial dates"
    guess = f"warning: {quote(column.name)} {doubt}, and was read as {NAMES.get(unit or '')}"
    guesses = (f"{guess}. An option settles it, as in --time-unit {unit}",) if doubt else ()
    return time._replace(times=time.times._replace(unit=unit), unit_guesses=guesses)


def _as_whole_numbers(column: Column) -> Column:
    values = column.values
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isfinite(values).all():
        return column if (values % 1).any() else column._replace(values=values.astype(np.int64))
    return column


def _dates_from(texts: Callable[[Any], Texts]) -> str:
    return "dates from " + texts(slice(1)).tobytes().replace(b"\0", b"").decode()


def _from_dates(values: NDArray[Any], rest: Floats | None) -> TimeColumn:
    def texts(rows: Any) -> Texts:
        some = values[rows]
        if rest is not None and rest[rows].any():
            some = some + (rest[rows] * 1e9).round().astype("m8[ns]")
        exact = (u for u in ("D", "s", "ms", "us") if (some.astype(f"M8[{u}]") == some).all())
        return np.asarray(some.astype(f"M8[{next(exact, 'ns')}]"), bytes)

    times = read_times(values)
    times = times if rest is None or times.low is None else times._replace(low=times.low + rest)
    return TimeColumn(times, texts, _dates_from(texts))


def _from_days(day: Column, second: Column, mark: Callable[[Cells], str]) -> TimeColumn:
    """A day's number and its seconds, in days."""
    days, seconds = day.numbers(mark, what="day"), second.numbers(mark, what=SECONDS)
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


def _is_named_date(name: str) -> bool:
    return bool({"date", "dates", "datetime", "obsdate"} & set(words_of(name)))


def _is_compact(cells: Cells, name: str) -> bool:
    """20200304 is a date only if the header says so; it is never taken for a number unasked."""
    first = cells.text(0)
    if not _COMPACT_DATE.fullmatch(first) or not are_compact(cells):
        return False
    if not _is_named_date(name):
        raise refuse(
            int(cells.lines[0]),
            f"{first} is ambiguous, as a date or a number: give --time-format "
            f"{COMPACT_FORMAT[: len(first) - 2]} or --time-format number",
        )
    return True
