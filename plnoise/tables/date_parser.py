"""Columns of dates or of their parts, as times. Those with no zone count as UTC.

Cells that differ only in their digits have one form, which is found once and read in bulk.
"""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.times import DATES, Times
from .._io.delimited import Texts, as_bytes, as_texts
from . import numbers
from .cells import Cells, Indices
from .date_forms import GREATEST_FIRST, PARTS, TWO_DIGITS, find_form, month_number, zone_seconds
from .text import quote, refuse

_LONGEST = 96
_NO_ZONE = np.iinfo(np.int32).min
_DAY = 86400
_FRACTION_DIGITS = 18
_FIRST_YEAR = 1969  # From this year on, POSIX counts those of two digits.
_ZERO = np.uint8(ord("0"))
_TWO_DIGITS = np.array([f"{number:02}" for number in range(60)], bytes)


class Dates:
    """`pattern` is one of strptime's, or empty. A part that is not given is kept as -1."""

    def __init__(self, columns: dict[str, Cells], pattern: str, day_first: bool | None) -> None:
        self.cells = cells = next(iter(columns.values()))
        self.notes: list[str] = []
        self.parts = {name: np.full(cells.size, -1, np.int16) for name in GREATEST_FIRST}
        self.may_swap = np.zeros(cells.size, bool)
        self.lacks_century = np.zeros(cells.size, bool)
        self.zone = np.full(cells.size, _NO_ZONE, np.int32)
        self.fraction = np.zeros(cells.size, "S1")  # These are a second's further digits.
        if pattern:
            self._read_pattern(list(columns.values()), pattern)
        else:
            for role, each in columns.items():
                if role in PARTS:
                    self._read_part(role, each, is_last=role == list(columns)[-1])
                else:
                    self._read_forms(each)
            self._add_centuries()
            self._order_days(day_first)
        self._count_seconds([] if pattern else list(columns))
        if pattern and re.search("%[HIXT]", pattern) and not re.search("%[djcxDFUWm]", pattern):
            self._pass_midnights()

    def times(self) -> Times:
        has_zone = self.zone != _NO_ZONE
        cells = self.cells
        if has_zone.any() and not has_zone.all():
            row = np.argmax(has_zone != has_zone[0])
            both = f"{quote(cells.text(row))} and line {cells.lines[0]}'s {quote(cells.text(0))}"
            cause = f"only one of {both} has a time zone, so the time between them is ambiguous"
            raise refuse(cells.lines[row], cause)
        low = self._fractions()
        offset = self.zone if has_zone[0] else 0
        return Times(np.subtract(self.local, offset, dtype=np.float64), low, "s", DATES)

    def texts(self, rows: Any) -> Texts:
        """In ISO 8601. NumPy would take several times as long to write each row whole."""
        local = self.local[rows]
        zone = self.zone[rows]
        fraction = self.fraction[rows]
        days, inverse = np.unique(local // _DAY, return_inverse=True)
        pieces = [days.astype("datetime64[D]").astype("S11")[inverse]]
        clock = local % _DAY // 3600, local % 3600 // 60, local % 60
        for mark, part in zip((b"T", b":", b":"), clock, strict=True):
            pieces.append(np.where(self.has_clock[rows], np.char.add(mark, _TWO_DIGITS)[part], b""))
        pieces += [np.where(fraction != b"", b".", b""), fraction]
        if zone[0] != _NO_ZONE:
            hours = _TWO_DIGITS[abs(zone) // 3600]
            minutes = _TWO_DIGITS[abs(zone) % 3600 // 60]
            pieces += [np.where(zone < 0, b"-", b"+"), hours, np.full(zone.size, b":"), minutes]
        return as_texts(np.hstack([as_bytes(piece) for piece in pieces]))

    def _read_forms(self, cells: Cells) -> None:
        for block, some in cells.blocks():
            matrix = some.matrix(_LONGEST)
            for rows in _groups(np.where(matrix - _ZERO < 10, _ZERO, matrix)):
                alike = matrix if rows.size == len(matrix) else matrix[rows]
                if alike[0].any():
                    self._read_form(cells, block.start + rows, alike)

    def _read_form(self, cells: Cells, rows: Indices, matrix: NDArray[np.uint8]) -> None:
        """Takes each part from its place in these rows, which all have one form."""
        try:
            form = find_form(cells.text(row := rows[0]))
            if zone := form.spans.pop("zone", None):
                for alike in _groups(matrix[:, zone]):
                    self.zone[rows[alike]] = zone_seconds(cells.text(row := rows[alike[0]])[zone])
        except ValueError as error:
            raise cells.refuse(row, f"is no date: {error}") from None
        if cells is not self.cells and "year" in form.spans:
            raise cells.refuse(rows[0], "is no time of day")
        if fraction := form.spans.pop("fraction", None):
            digits = as_texts(matrix[:, fraction])
            self.fraction = self.fraction.astype(np.result_type(self.fraction, digits), copy=False)
            self.fraction[rows] = digits
        for name, span in form.spans.items():
            self.parts[name][rows] = _whole(matrix[:, span])
        if form.month:
            self.parts["month"][rows] = form.month
        if form.may_swap:
            self.may_swap[rows] = True
        if form.lacks_century:
            self.lacks_century[rows] = True
        if form.half:
            hours = self.parts["hour"][rows]
            some = cells.take(rows)
            some.require((hours >= 1) & (hours <= 12), "is no date: there is no such hour")
            self.parts["hour"][rows] = hours % 12 + (12 if form.half == "pm" else 0)

    def _read_pattern(self, columns: list[Cells], pattern: str) -> None:
        has_clock = re.search("%[HIXc]", pattern)
        self.fraction = self.fraction.astype("S6")
        for row in range(self.cells.size):
            try:
                moment = _parse(" ".join(cells.text(row) for cells in columns), pattern)
            except (ValueError, OverflowError, re.error) as error:
                raise self.cells.refuse(row, f"is no date: {error}") from None
            is_day = not has_clock and moment.time() == datetime.time()
            for name in GREATEST_FIRST[:3] if is_day else GREATEST_FIRST:
                self.parts[name][row] = getattr(moment, name)
            self.fraction[row] = f"{moment.microsecond:06}".rstrip("0")
            if (offset := moment.utcoffset()) is not None:
                self.zone[row] = offset.total_seconds()

    def _read_part(self, role: str, cells: Cells, is_last: bool) -> None:
        """The last part may have a fraction, which is rounded to microseconds."""
        values = _part_values(role, cells)
        least, most, seconds = PARTS[role]
        is_missing = np.isnan(values)
        if role == "year" and not (values >= 100).any():
            advice = "give --column with its parts, and --time-format such as '%y %m %d'"
            cells.require(is_missing, f"has two digits, which is ambiguous; {advice}", role)
        is_sound = (values >= least) & (values < most + 1)
        is_sound &= (values % 1 == 0) | (is_last and seconds > 0)
        cells.require(is_sound | is_missing, f"is not a whole number from {least} to {most}", role)
        if is_last and ("day" in role or role == "month"):
            cells.require(~is_missing, "is missing", role)
        whole = np.where(is_missing, -1, values).astype(np.int64)
        ticks = np.round(np.nan_to_num(values % 1) * seconds * 1e6).astype(np.int64)
        ticks = np.minimum(ticks, max(seconds * 10**6 - 1, 0))
        if role == "hhmm":
            self.parts["hour"][:] = whole // 100
            self.parts["minute"][:] = np.where(is_missing, -1, whole % 100)
        elif role == "second of day":
            ticks = ticks + whole * 10**6
            seconds = _DAY
        else:
            self.parts[role] = whole.astype(np.int16)
        if ticks.any():
            for name in (name for name in GREATEST_FIRST[3:] if PARTS[name][2] < seconds):
                self.parts[name][:], ticks = np.divmod(ticks, PARTS[name][2] * 10**6)
            self.fraction = np.char.rstrip(np.char.zfill(ticks.astype("S6"), 6), b"0")

    def _add_centuries(self) -> None:
        """Three parts of two digits have one order only if the middle one shows itself as a day."""
        rows = self.lacks_century
        if not rows.any():
            return
        if not (self.parts["day"][rows] > 12).any() or (self.parts["month"][rows] > 12).any():
            raise self.cells.refuse(np.argmax(rows), f"is no date: {TWO_DIGITS}")
        years = self.parts["year"][rows]
        self.parts["year"][rows] = years + np.where(years < _FIRST_YEAR % 100, 2000, 1900)
        self.notes.append(
            f"warning: the years have two digits, and were read as {_FIRST_YEAR} to "
            f"{_FIRST_YEAR + 99}, with the month first. --time-format settles that, with %y for "
            "the year"
        )

    def _order_days(self, day_first: bool | None) -> None:
        """Where the year comes last, the order of day and month must show in some row."""
        first = self.parts["month"]
        second = self.parts["day"]
        rows = self.may_swap
        if (shows := rows & ((first > 12) != (second > 12))).any():
            day_first = bool(first[np.argmax(shows)] > 12)
        if day_first is None:
            cause = "is ambiguous, as no row shows whether the day or the month comes first"
            advice = "give --time-format, such as %d/%m/%Y or %m/%d/%Y"
            self.cells.require(~rows | (first == second), f"{cause}: {advice}", what="")
        elif day_first:
            first[rows], second[rows] = second[rows], first[rows]

    def _carry_down(self, names: list[str]) -> None:
        """A date, or a year, may be given once for the rows below, which have a lesser part."""
        has_no_year = self.parts["year"] < 0
        has_lesser = self.parts["hour"] >= 0
        for name in reversed(names):
            is_empty = self.parts[name] < 0
            is_ditto = is_empty & has_no_year & has_lesser
            source = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(is_empty.size)))
            self.parts[name] = self.parts[name][source]
            has_lesser |= ~is_empty
        has_date = self.parts["year"] >= 0
        cells = self.cells
        cells.require(has_date | (cells.starts < cells.ends), "has no date")
        advice = "" if has_date.any() else f": give --time-format {_pattern_of_clocks(cells)}"
        cells.require(has_date, f"is a time of day with no date{advice}", what="")

    def _count_seconds(self, roles: list[str]) -> None:
        """Turns the parts into `local` seconds from 1970."""
        days = [role for role in roles if role in ("year", "month", "day", "day of year")]
        if (is_carried := self.parts["year"] < 0).any():
            self._carry_down(days or ["year", "month", "day"])
        for name in days:
            self.cells.require(self.parts[name] >= 0, f"is no date: its {name} is missing")
        self.has_clock = (self.parts["hour"] >= 0) | (self.zone != _NO_ZONE)
        self.local = np.empty(self.cells.size, np.int64)
        for rows, cells in self.cells.blocks():
            parts = {name: part[rows].astype(np.int64) for name, part in self.parts.items()}
            self.local[rows] = _seconds(parts, cells)
        del self.parts
        if is_carried.any():
            is_falling = self.local[-1] < self.local[0] and not is_carried[1:].all()
            steps = np.diff(self.local, prepend=self.local[0]) * (-1 if is_falling else 1)
            cause = "starts over, but it gives no new date"
            self.cells.require(~is_carried | (steps >= -_DAY / 2), cause)

    def _fractions(self) -> NDArray[np.float64]:
        if not as_bytes(self.fraction).any():
            return np.zeros(self.cells.size)  # These take no memory until they are written.
        digits = np.maximum(as_bytes(self.fraction)[:, :_FRACTION_DIGITS], _ZERO)  # It pads with 0.
        return np.asarray(_whole(digits) / 10.0 ** digits.shape[1])

    def _pass_midnights(self) -> None:
        """Times of day with no date run one way, so each turn against it is a new day."""
        steps = np.diff(self.local) + np.diff(self._fractions())
        lines = self.cells.lines[1:]
        is_falling = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        way = -1 if is_falling and steps.min() > -_DAY / 2 else 1
        wraps = way * steps <= -_DAY / 2
        self.local[1:] += way * _DAY * np.cumsum(wraps)
        if (goes_back := (way * steps < 0) & ~wraps).any():
            self.notes.append(
                f"warning: the time of day goes back at line {lines[np.argmax(goes_back)]}, and "
                "there is no date: it was taken to be the same day"
            )
        if wraps.any():
            self.notes.append(
                "warning: the times of day have no date, and pass midnight at line "
                f"{lines[np.argmax(wraps)]}: a day was added there"
            )


def _parse(text: str, pattern: str) -> datetime.datetime:
    """Most programs leave out a fraction of a second that is 0."""
    if pattern.endswith(":%S.%f") and re.search(r":\d\d$", text):
        text += ".0"
    return datetime.datetime.strptime(text, pattern)


def _pattern_of_clocks(cells: Cells) -> str:
    """That of times of day like the first few."""
    texts = [cells.text(row) for row in range(min(cells.size, 100))]
    pattern = "%H:%M:%S" if texts[0].count(":") > 1 else "%H:%M"
    if any("." in text for text in texts):
        pattern += ".%f"
    if half := re.search(r"(?i)(\s?)[ap]m$", texts[0]):
        return f"'{pattern.replace('%H', '%I')}{half[1]}%p'"
    return pattern


def _seconds(parts: dict[str, Indices], cells: Cells) -> Indices:
    """A day that does not exist is refused."""
    month, day = (np.where(parts[name] < 0, 1, parts[name]) for name in ("month", "day"))
    is_month = (parts["year"] > 0) & (month >= 1) & (month <= 12)
    cells.require(is_month, "is no date: there is no such month")
    months = (parts["year"] - 1970) * 12 + month - 1
    day, length = (parts["day of year"], 12) if "day of year" in parts else (day, 1)
    table = np.arange(months.min(), months.max() + length + 1).astype("datetime64[M]")
    table = table.astype("datetime64[D]").astype(np.int64)
    start = table[months - months.min()]
    end = table[months - months.min() + length]
    cells.require((day >= 1) & (day <= end - start), "is no date: there is no such day")
    hour, minute, second = (np.maximum(parts[name], 0) for name in GREATEST_FIRST[3:])
    clock = 3600 * hour + 60 * minute + second
    is_clock = (minute < 60) & (second < 60) & (clock <= _DAY)
    cells.require(is_clock, "is no date: there is no such time of day")
    return np.asarray((start + day - 1) * _DAY + clock)


def _whole(digits: NDArray[np.uint8]) -> Indices:
    total = np.zeros(len(digits), np.int64)
    for column in digits.T:
        total *= 10
        total += column - _ZERO
    return total


def _groups(matrix: NDArray[np.uint8]) -> Iterable[Indices]:
    """The rows that are equal, in the order of each group's first."""
    if (matrix == matrix[0]).all():
        return [np.arange(len(matrix))]
    _, firsts, inverse = np.unique(as_texts(matrix), return_index=True, return_inverse=True)
    return (np.flatnonzero(inverse == inverse[row]) for row in sorted(firsts))


def _part_values(role: str, cells: Cells) -> NDArray[np.float64]:
    if role != "month" or not month_number(cells.text(0)):
        return numbers.read_values(cells, numbers.choose_mark(cells), role)
    names, inverse = np.unique(cells.texts(_LONGEST), return_inverse=True)
    return np.array([month_number(n.decode("latin1")) if n else np.nan for n in names])[inverse]
