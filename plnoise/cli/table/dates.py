"""Cells that hold dates. Those with no zone count as UTC."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from .text import Line, quote, refuse

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d{8}(?=T)|\d{4}[-/]\d\d"
    rf"|\d\d?\.?[- /]{_MONTH}[- /]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
    rf"|\d{{4}}[- /]{_MONTH}[- /]\d\d?"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d{1,30})?)?(?:\s?[ap]m)?"
_COMPACT_CLOCK = r"(?<=T)\d\d(?:\d\d(?:\d\d(?:[.,]\d{1,30})?)?)?"
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
# After a space, only what cannot be the next column's value is taken for a zone.
_ZONE = (
    rf" ?(?:Z|(?:UTC|GMT|UT)(?:{_OFFSET})?)|{_OFFSET}| [-+]\d\d:\d\d| (?:-0|\+[01])\d[034][05]"
    r"| (?-i:[A-Z]{1,2}[SD]T|[CEWM]ET)"
)
DATE = (
    rf"(?P<day>{_DAY})(?:(?:[T_]|,? +)(?P<clock>{_CLOCK}|{_COMPACT_CLOCK})(?P<zone>{_ZONE})?"
    r"|(?P<bare_zone>Z|[-+]\d\d:\d\d))?"
)
_DATE = re.compile(DATE, re.ASCII | re.IGNORECASE)
_CLOCK_ALONE = re.compile(rf"{_CLOCK}(?:{_ZONE})?", re.ASCII | re.IGNORECASE)
_WORDS = re.compile(r"\d+|[a-z]+")
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)


class Moment(NamedTuple):
    local: datetime.datetime  # to the second
    fraction: str = ""  # its further digits
    zone: datetime.timedelta | None = None
    has_clock: bool = True

    @property
    def seconds(self) -> Decimal:
        elapsed = self.local - _UNIX_EPOCH - (self.zone or datetime.timedelta())
        return elapsed // datetime.timedelta(seconds=1) + Decimal(f"0.{self.fraction}")

    @property
    def iso(self) -> str:
        if not self.has_clock and self.zone is None:
            return self.local.date().isoformat()
        zone = None if self.zone is None else datetime.timezone(self.zone)
        text = self.local.replace(tzinfo=zone).isoformat()
        return text[:19] + (f".{self.fraction}" if self.fraction else "") + text[19:]


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK_ALONE.fullmatch(cell) is not None


def read_dates(cells: Sequence[Line], pattern: str | None) -> list[Moment]:
    day_first = pattern is None and _is_day_first(cells)
    moments: list[Moment] = []
    for cell in cells:
        try:
            moment = _by_pattern(cell.text, pattern) if pattern else _parse(cell.text, day_first)
        except (ValueError, OverflowError, re.error) as error:
            raise refuse(cell.number, f"the time {quote(cell.text)} is no date: {error}") from None
        if moments and (moment.zone is None) != (moments[0].zone is None):
            raise refuse(
                cell.number,
                f"only one of {quote(cell.text)} and line {cells[0].number}'s "
                f"{quote(cells[0].text)} has a time zone, so the time between them is ambiguous",
            )
        moments.append(moment)
    return moments


def _by_pattern(text: str, pattern: str) -> Moment:
    moment = datetime.datetime.strptime(text, pattern)
    fraction = f"{moment.microsecond:06}".rstrip("0")
    has_clock = any(code in pattern for code in ("%H", "%I", "%X", "%c"))
    local = moment.replace(microsecond=0, tzinfo=None)
    return Moment(local, fraction, moment.utcoffset(), has_clock)


def _is_day_first(cells: Sequence[Line]) -> bool:
    """Where the year comes last, the order of day and month must show in some row."""
    undecided = None
    for cell in cells:
        if match := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", cell.text, re.ASCII):
            first, second = int(match[1]), int(match[2])
            if (first > 12) != (second > 12):
                return first > 12
            undecided = undecided or (cell if first != second else None)
    if undecided:
        raise refuse(
            undecided.number,
            f"{quote(undecided.text)} is ambiguous, as no row shows whether the day or the month "
            "comes first: give --time-format, such as %d/%m/%Y or %m/%d/%Y",
        )
    return False


def _parse(text: str, day_first: bool) -> Moment:
    match = _DATE.fullmatch(text)
    if not match:
        raise ValueError("it is not of a form such as 2020-03-04 05:06:07")
    day = _parse_day(match["day"], day_first)
    zone = _parse_zone(match["zone"] or match["bare_zone"])
    if not match["clock"]:
        return Moment(day, "", zone, has_clock=False)
    clock, *half = re.split(r"\s?(?=[ap]m)", match["clock"].lower(), maxsplit=1)
    whole, _, fraction = clock.replace(",", ".").partition(".")
    hour, minute, second = (*map(int, re.findall(r"\d\d?", whole)), 0, 0)[:3]
    if half:
        if not 1 <= hour <= 12:
            raise ValueError(f"there is no hour {hour} {half[0]}")
        hour = hour % 12 + 12 * (half[0] == "pm")
    if (hour, minute, second) == (24, 0, 0):
        return Moment(day + datetime.timedelta(days=1), fraction, zone)
    return Moment(day.replace(hour=hour, minute=minute, second=second), fraction, zone)


def _parse_day(text: str, day_first: bool) -> datetime.datetime:
    words = [text[:4], text[4:6], text[6:]] if text.isdigit() else _WORDS.findall(text.lower())
    if len(words) == 2:
        words.append("1")
    if len(words[0]) == 4 and words[0].isdigit():
        year, month, day = words
    elif len(words[2]) != 4:
        raise ValueError("a year of two digits is ambiguous; give --time-format, such as %d/%m/%y")
    elif words[1].isalpha() or (day_first and words[0].isdigit()):
        day, month, year = words
    else:
        month, day, year = words
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    return datetime.datetime(int(year), number, int(day))


def _parse_zone(text: str | None) -> datetime.timedelta | None:
    if text is None:
        return None
    offset = re.search(r"([-+])(\d\d??):?(\d\d)?$", text)
    if not offset:
        if text.strip().upper() not in ("Z", "UT", "UTC", "GMT"):
            raise ValueError("a zone's abbreviation is ambiguous; write an offset, such as +01:00")
        return datetime.timedelta()
    hours, minutes = int(offset[2]), int(offset[3] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("its zone is out of range")
    return int(f"{offset[1]}1") * datetime.timedelta(hours=hours, minutes=minutes)
