"""The forms of dates: which characters of a cell are its year, its month and so on."""

import re
from typing import NamedTuple

# The least and the greatest of each part, and its seconds.
PARTS = {
    "year": (1, 9999, 0),
    "month": (1, 12, 0),
    "day": (1, 31, 86400),
    "day of year": (1, 366, 86400),
    "hour": (0, 24, 3600),
    "minute": (0, 59, 60),
    "second": (0, 59, 1),
    "hhmm": (0, 2400, 0),
    "second of day": (0, 86399, 1),
}
GREATEST_FIRST = "year", "month", "day", "hour", "minute", "second"
# These digits may as well be a number, so `is_date` does not take them. A year before 1800
# has no hour, or every Unix time from 2017 on might match.
COMPACT_DATE = re.compile(
    r"(?P<year>(?:1[89]|2[01]|1[5-7](?=\d{6}\b))\d\d)(?P<month>0\d|1[0-2])(?P<day>[0-3]\d)"
    r"(?:(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)?(?P<second>[0-5]\d)?)?(?:\.0)?",
    re.ASCII,
)

_MONTH_NAMES = (
    "jan january januar januari janvier, feb february februar februari febrero, mar march mars "
    "marzo, apr april, may mayo, jun june juni junio, jul july juli julio, aug august augusti "
    "augustus, sep sept september septembre, oct october octobre octubre, nov november novembre, "
    "dec december"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})\.?"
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
_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d*")
_CLOCK_ALONE = re.compile(rf"(?P<clock>{_CLOCK})(?P<zone>{_ZONE})?", re.ASCII | re.IGNORECASE)
_CLOCK_DIGITS = re.compile(r"(?<=[.,])\d+|\d\d?")
_WORD = re.compile(r"\d+|[a-z]+", re.IGNORECASE)
TWO_DIGITS = "a year of two digits is ambiguous; give --time-format, such as %d/%m/%y"


class Form(NamedTuple):
    """What all cells share that differ only in their digits."""

    spans: dict[str, slice]  # of the parts, and of a "fraction" and a "zone"
    month: int = 0  # if it is a name
    half: str = ""  # am or pm
    may_swap: bool = False  # the day may come before the month
    lacks_century: bool = False


def is_date(cell: str) -> bool:
    # Most cells are plain numbers, which the short pattern finds much sooner.
    return not _PLAIN_NUMBER.fullmatch(cell) and _DATE.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK_ALONE.fullmatch(cell) is not None


def month_number(cell: str) -> int:
    """0 unless it is a month's name."""
    return _MONTHS.get(cell.lower().removesuffix("."), 0)


def find_form(text: str) -> Form:
    """Of a date, a time of day, or both."""
    match = _DATE.fullmatch(text) or _CLOCK_ALONE.fullmatch(text) or COMPACT_DATE.fullmatch(text)
    if not match:
        raise ValueError("it is not of a form such as 2020-03-04 05:06:07")
    found = {name: slice(*match.span(name)) for name, group in match.groupdict().items() if group}
    if match.re is COMPACT_DATE:
        return Form(found)
    form = _form_of_day(text[found["day"]]) if "day" in found else Form({})
    if zone := found.get("zone") or found.get("bare_zone"):
        form.spans["zone"] = zone
    if not (clock := found.get("clock")):
        return form
    digits = _CLOCK_DIGITS.finditer(text, clock.start, clock.stop)
    for name, part in zip((*GREATEST_FIRST[3:], "fraction"), digits, strict=False):
        form.spans[name] = slice(*part.span())
    return form._replace(half=text[clock][-2:].lower() if text[clock][-1] in "mM" else "")


def _form_of_day(text: str) -> Form:
    """The day starts its cell, so places in it are places in the cell."""
    if text.isdigit():
        return Form({"year": slice(0, 4), "month": slice(4, 6), "day": slice(6, 8)})
    words = list(_WORD.finditer(text))
    name = next((word[0] for word in words if word[0].isalpha()), "")
    if len(words[0][0]) == 4 and words[0][0].isdigit():
        order = "year", "month", "day"
    elif len(words[2][0]) != 4 and name:
        raise ValueError(TWO_DIGITS)
    else:
        order = ("day", "month", "year") if words[1][0] == name else ("month", "day", "year")
    spans = {part: slice(*w.span()) for part, w in zip(order, words, strict=False) if w[0] != name}
    return Form(
        spans,
        month_number(name),
        may_swap=order[0] == "month" and not name,
        lacks_century=spans["year"].stop - spans["year"].start == 2,
    )


def zone_seconds(text: str) -> int:
    offset = re.search(r"([-+])(\d\d??):?(\d\d)?$", text)
    if not offset:
        if text.strip().upper() not in ("Z", "UT", "UTC", "GMT"):
            raise ValueError("a zone's abbreviation is ambiguous; write an offset, such as +01:00")
        return 0
    hours = int(offset[2])
    minutes = int(offset[3] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("its zone is out of range")
    return int(f"{offset[1]}1") * (3600 * hours + 60 * minutes)
