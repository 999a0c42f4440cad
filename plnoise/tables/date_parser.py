"""Columns of dates or of their parts, as times. Those with no zone count as UTC.

Cells that differ only in their digits have one form, which is found once and read in bulk.
"""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.times import Times
from .._io.delimited import Texts, as_bytes
from . import numbers
from .cells import Cells
from .date_forms import (
    GREATEST_FIRST,
    PARTS,
    Form,
    compact_form,
    find_form,
    month_number,
    zone_seconds,
)
from .text import quote, refuse

_LONGEST = 96
_NO_ZONE = np.iinfo(np.int32).min
_DAY = 86400
_FRACTION_DIGITS = 18


class Dates:
    """Each row's parts, as written. A part that is not given is -1."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.notes: tuple[str, ...] = ()
        self.parts = {name: np.full(cells.size, -1, np.int16) for name in GREATEST_FIRST}
        self.may_swap = np.zeros(cells.size, bool)
        self.zone = np.full(cells.size, _NO_ZONE, np.int32)
        self.fraction = np.zeros(cells.size, "S1")  # a second's further digits
        self.rest = np.zeros(cells.size)  # the same, as a number

    def require(self, is_sound: NDArray[np.bool_], cause: str, cells: Cells | None = None) -> None:
        if not is_sound.all():
            raise (cells or self.cells).refuse(np.argmin(is_sound), f"is no date: {cause}")

    def set_fraction(self, rows: Any, digits: NDArray[np.uint8]) -> None:
        if digits.shape[1] > self.fraction.itemsize:
            self.fraction = self.fraction.astype(f"S{digits.shape[1]}")
        self.fraction[rows] = np.ascontiguousarray(digits).view(f"S{digits.shape[1]}")[:, 0]
        kept = digits[:, :_FRACTION_DIGITS]
        self.rest[rows] = _whole(kept) / 10.0 ** kept.shape[1]

    def read_forms(self, cells: Cells, is_compact: bool = False) -> None:
        for block, some in cells.blocks():
            for rows, matrix in _alike(some):
                first = block.start + int(rows[0])
                if not (text := cells.text(first)):
                    continue
                try:
                    form = compact_form(len(text)) if is_compact else find_form(text)
                except ValueError as error:
                    raise cells.refuse(first, f"is no date: {error}") from None
                if cells is not self.cells and "year" in form.spans:
                    raise cells.refuse(first, "is no time of day")
                self._read_form(cells, form, block.start + rows, matrix)

    def _read_form(
        self, cells: Cells, form: Form, rows: NDArray[np.intp], matrix: NDArray[np.uint8]
    ) -> None:
        """Takes each part from its place in these rows, which all have the form."""
        for name, (start, end) in form.spans.items():
            if name == "fraction":
                self.set_fraction(rows, matrix[:, start:end])
            elif name == "zone":
                for alike in _groups(matrix[:, start:end]):
                    try:
                        self.zone[rows[alike]] = zone_seconds(cells.text(rows[alike[0]])[start:end])
                    except ValueError as error:
                        raise cells.refuse(rows[alike[0]], f"is no date: {error}") from None
            else:
                self.parts[name][rows] = _whole(matrix[:, start:end])
        if form.month:
            self.parts["month"][rows] = form.month
        if form.may_swap:
            self.may_swap[rows] = True
        if form.half:
            hours = self.parts["hour"][rows]
            is_hour = (hours >= 1) & (hours <= 12)
            self.require(is_hour, f"there is no such hour {form.half}", cells.take(rows))
            self.parts["hour"][rows] = hours % 12 + (12 if form.half == "pm" else 0)

    def read_pattern(self, columns: list[Cells], pattern: str) -> None:
        has_clock = any(code in pattern for code in ("%H", "%I", "%X", "%c"))
        self.fraction = self.fraction.astype("S6")
        for row in range(self.cells.size):
            try:
                moment = datetime.datetime.strptime(" ".join(c.text(row) for c in columns), pattern)
            except (ValueError, OverflowError, re.error) as error:
                raise self.cells.refuse(row, f"is no date: {error}") from None
            names = list(self.parts)
            for name in names if has_clock or moment.time() != datetime.time() else names[:3]:
                self.parts[name][row] = getattr(moment, name)
            self.fraction[row] = f"{moment.microsecond:06}".rstrip("0")
            self.rest[row] = moment.microsecond / 1e6
            if (offset := moment.utcoffset()) is not None:
                self.zone[row] = offset.total_seconds()

    def read_part(self, role: str, cells: Cells, is_last: bool) -> None:
        """The last part may have a fraction, which is rounded to microseconds."""
        values = _part_values(role, cells)
        least, most, seconds = PARTS[role]
        is_given = ~np.isnan(values)
        if role == "year" and (is_short := values < 100).any() and not (values >= 100).any():
            advice = "give --column with its parts, and --time-format such as '%y %m %d'"
            cause = f"has two digits, which is ambiguous; {advice}"
            raise cells.refuse(np.argmax(is_short), cause, "year")
        is_sound = (values >= least) & (values < most + 1)
        is_sound &= (values % 1 == 0) | (is_last and seconds > 0)
        if (is_wrong := is_given & ~is_sound).any():
            cause = f"is not a whole number from {least} to {most}"
            raise cells.refuse(np.argmax(is_wrong), cause, role)
        if ("day" in role or role == "month") and is_last and not is_given.all():
            raise cells.refuse(np.argmin(is_given), "is missing", role)
        whole = np.where(is_given, values, -1).astype(np.int64)
        ticks = np.round(np.nan_to_num(values % 1) * seconds * 1e6).astype(np.int64)
        ticks = np.minimum(ticks, max(seconds * 10**6 - 1, 0))
        if role == "hhmm":
            self.parts["hour"][:] = whole // 100
            self.parts["minute"][:] = np.where(is_given, whole % 100, -1)
        elif role == "second of day":
            ticks, seconds = ticks + whole * 10**6, _DAY
        else:
            self.parts[role] = whole.astype(np.int16)
        if ticks.any():
            for name, unit in (("hour", 3600), ("minute", 60), ("second", 1)):
                if unit < seconds:
                    self.parts[name][:], ticks = np.divmod(ticks, unit * 10**6)
            self.fraction = np.char.rstrip(np.char.zfill(ticks.astype("S6"), 6), b"0")
            self.rest = ticks / 1e6

    def order_days(self, says_day_first: bool | None) -> None:
        """Where the year comes last, the order of day and month must show in some row."""
        first, second = self.parts["month"], self.parts["day"]
        if (shows := self.may_swap & ((first > 12) != (second > 12))).any():
            says_day_first = bool(first[np.argmax(shows)] > 12)
        elif says_day_first is None and (differ := self.may_swap & (first != second)).any():
            row = int(np.argmax(differ))
            raise refuse(
                int(self.cells.lines[row]),
                f"{quote(self.cells.text(row))} is ambiguous, as no row shows whether the day or "
                "the month comes first: give --time-format, such as %d/%m/%Y or %m/%d/%Y",
            )
        if says_day_first:
            rows = self.may_swap
            first[rows], second[rows] = second[rows], first[rows]

    def carry_dates_down(self, names: list[str]) -> NDArray[np.bool_]:
        """A date, or a year, may be given once for the rows below, which have a lesser part."""
        is_carried = self.parts["year"] < 0
        has_lesser = self.parts["hour"] >= 0
        for name in reversed(names):
            is_empty = self.parts[name] < 0
            if not is_empty.any():
                has_lesser[:] = True
                continue
            # Only from the greatest part down: a gap after a year that is given is no ditto.
            is_ditto = is_empty & is_carried & has_lesser
            source = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(is_empty.size)))
            has_lesser |= ~is_empty
            self.parts[name] = self.parts[name][source]
        if (is_lost := self.parts["year"] < 0).any():
            row = int(np.argmax(is_lost))
            text = self.cells.text(row)
            cause = f"{quote(text)} is a time of day with no date" if text else "it has no date"
            raise refuse(int(self.cells.lines[row]), cause)
        return is_carried

    def finish(self, roles: list[str]) -> None:
        """Checks the parts, and turns them into `times`."""
        days = [role for role in roles if role in ("year", "month", "day", "day of year")]
        days = days if "year" in roles else ["year", "month", "day"]
        is_carried = self.carry_dates_down(days)
        if "year" in roles:
            for name in days:
                self.require(self.parts[name] >= 0, f"its {name} is missing")
        self.has_clock = (self.parts["hour"] >= 0) | (self.zone != _NO_ZONE)
        self.local = np.empty(self.cells.size, np.int64)
        for rows, cells in self.cells.blocks():
            parts = {name: part[rows].astype(np.int64) for name, part in self.parts.items()}
            self.local[rows] = self._count_seconds(parts, cells)
        del self.parts
        if is_carried.any():
            steps = np.diff(self.local, prepend=self.local[0])
            if self.local[-1] < self.local[0] and not is_carried[1:].all():  # it runs backwards
                steps = -steps
            if (wraps := is_carried & (steps < -_DAY / 2)).any():
                line = int(self.cells.lines[np.argmax(wraps)])
                raise refuse(line, "its time starts over, but it gives no new date")
        has_zone = self.zone != _NO_ZONE
        if (has_zone != has_zone[0]).any():
            row, cells = int(np.argmax(has_zone != has_zone[0])), self.cells
            raise refuse(
                int(cells.lines[row]),
                f"only one of {quote(cells.text(row))} and line {cells.lines[0]}'s "
                f"{quote(cells.text(0))} has a time zone, so the time between them is ambiguous",
            )
        universal = self.local - self.zone if has_zone[0] else self.local
        self.times = Times(universal.astype(np.float64), self.rest)

    def pass_midnights(self) -> None:
        """Times of day with no date run one way, so each turn against it is a new day."""
        steps = np.diff(self.local) + np.diff(self.rest)
        is_falling = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        way = -1 if is_falling and steps.min() > -_DAY / 2 else 1
        if not (wraps := way * steps < 0).any():
            return
        lines = self.cells.lines[1:]
        if (is_small := wraps & (np.abs(steps) < _DAY / 2)).any():
            self.notes = (
                f"warning: the time of day goes back at line {lines[np.argmax(is_small)]}, and "
                "there is no date: it was taken to be the same day",
            )
        if (wraps := wraps & ~is_small).any():
            self.local[1:] += way * _DAY * np.cumsum(wraps)
            self.times.high[1:] += way * _DAY * np.cumsum(wraps)
            self.notes += (
                "warning: the times of day have no date, and pass midnight at line "
                f"{lines[np.argmax(wraps)]}: a day was added there",
            )

    def _count_seconds(
        self, parts: Mapping[str, NDArray[np.int64]], cells: Cells
    ) -> NDArray[np.int64]:
        """From 1970, in local time. A day that does not exist is refused."""
        month, day = (np.where(parts[name] < 0, 1, parts[name]) for name in ("month", "day"))
        is_month = (parts["year"] > 0) & (month >= 1) & (month <= 12)
        self.require(is_month, "there is no such month", cells)
        months, length = (parts["year"] - 1970) * 12 + month - 1, 1
        if "day of year" in parts:
            day, length = parts["day of year"], 12
        table = np.arange(months.min(), months.max() + length + 1).astype("datetime64[M]")
        table = table.astype("datetime64[D]").astype(np.int64)
        start, end = table[months - months.min()], table[months - months.min() + length]
        self.require((day >= 1) & (day <= end - start), "there is no such day", cells)
        hour, minute, second = (np.maximum(parts[name], 0) for name in ("hour", "minute", "second"))
        clock = 3600 * hour + 60 * minute + second
        is_clock = (minute < 60) & (second < 60) & (clock <= _DAY)
        self.require(is_clock, "there is no such time of day", cells)
        seconds: NDArray[np.int64] = (start + day - 1) * _DAY + clock
        return seconds

    def texts(self, rows: Any) -> Texts:
        """In ISO 8601."""
        local, zone, fraction = self.local[rows], self.zone[rows], as_bytes(self.fraction[rows])
        days, inverse = np.unique(local // _DAY, return_inverse=True)
        pieces = [as_bytes(days.astype("datetime64[D]").astype("S11"))[inverse]]
        clock = _digits("T00:00:00", local % _DAY // 3600, local % 3600 // 60, local % 60)
        pieces += [
            np.where(self.has_clock[rows, None], clock, np.uint8(0)),
            np.where(fraction[:, :1] > 0, np.uint8(ord(".")), np.uint8(0)),
            fraction,
        ]
        if zone[0] != _NO_ZONE:
            pieces.append(_digits("+00:00", np.abs(zone) // 3600, np.abs(zone) % 3600 // 60))
            pieces[-1][zone < 0, 0] = ord("-")
        matrix = np.hstack(pieces)
        return matrix.view(f"S{matrix.shape[1]}")[:, 0]


def _digits(template: str, *pairs: NDArray[Any]) -> NDArray[np.uint8]:
    matrix = np.tile(np.frombuffer(template.encode(), np.uint8), (pairs[0].size, 1))
    for index, pair in enumerate(pairs):
        matrix[:, 1 + 3 * index] = pair // 10 + ord("0")
        matrix[:, 2 + 3 * index] = pair % 10 + ord("0")
    return matrix


def _whole(digits: NDArray[np.uint8]) -> NDArray[np.int64]:
    total = np.zeros(len(digits), np.int64)
    for column in digits.T:
        total *= 10
        total += column - ord("0")
    return total


def _groups(matrix: NDArray[np.uint8]) -> Iterator[NDArray[np.intp]]:
    """The rows that are equal, in the order of each group's first."""
    if (matrix == matrix[0]).all():
        yield np.arange(len(matrix))
        return
    keys = np.ascontiguousarray(matrix).view(f"S{matrix.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    edges = np.flatnonzero(keys[order[1:]] != keys[order[:-1]]) + 1
    yield from sorted(np.split(order, edges), key=lambda rows: rows[0])


def _alike(cells: Cells) -> Iterator[tuple[NDArray[np.intp], NDArray[np.uint8]]]:
    matrix = cells.matrix(_LONGEST)
    digits = matrix - np.uint8(ord("0"))
    for rows in _groups(np.where(digits < 10, np.uint8(ord("0")), matrix)):
        yield rows, matrix if rows.size == len(matrix) else matrix[rows]


def _part_values(role: str, cells: Cells) -> NDArray[np.float64]:
    if role != "month" or not month_number(cells.text(0)):
        return numbers.read_values(cells, numbers.choose_mark(cells, ()), what=role)
    values = np.empty(cells.size)
    for rows in _groups(cells.matrix(_LONGEST)):
        values[rows] = month_number(text := cells.text(rows[0])) or (0 if text else np.nan)
    return values


def are_compact(cells: Cells) -> bool:
    """Is every cell digits alone, as many as in the first, that could be such as 20200304?"""
    length = len(cells.text(0))
    for _, some in cells.blocks():
        matrix = some.matrix(_LONGEST)
        if matrix.shape[1] != length or (matrix - np.uint8(ord("0")) > 9).any():
            return False
        bounds = {"year": (1800, 2199), "month": (0, 12), "day": (0, 39), "hour": (0, 29)}
        for part, (start, end) in compact_form(length).spans.items():
            values, (least, most) = _whole(matrix[:, start:end]), bounds.get(part, (0, 59))
            if values.min() < least or values.max() > most:
                return False
    return True


def parse_dates(
    columns: Mapping[str, Cells], pattern: str | None, says_day_first: bool | None
) -> Dates:
    """`pattern` is one of strptime's, or "compact" for such as 20200304."""
    dates = Dates(next(iter(columns.values())))
    if pattern not in (None, "compact", "number"):
        dates.read_pattern(list(columns.values()), str(pattern))
        dates.finish([])
        if not re.search(r"%[djcxDFUWm]", str(pattern)) and re.search("%[HIXT]", str(pattern)):
            dates.pass_midnights()
        return dates
    for role, cells in columns.items():
        if role in PARTS:
            dates.read_part(role, cells, role == list(columns)[-1])
        else:
            dates.read_forms(cells, pattern == "compact" and role == "whole")
    dates.order_days(says_day_first)
    dates.finish(list(columns))
    return dates
