"""Which columns make the time, judged on a sample of the rows."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

from . import dates, numbers
from .header import Header
from .rows import Row, bare_name, is_auxiliary, is_time, names_time
from .text import Hints, quote, refuse

# The columns of a time, from the greatest part down. The first is "whole", for a number or a
# date, or else "year". "clock" is a time of day, and the rest are the keys of dates.PARTS.
Roles: TypeAlias = dict[str, int]

_NAMES = {
    "year": r"years?|yrs?|yy|yyyy|y",
    "month": r"months?|mo|mon|mn|mm|mnth|mth|m",
    "day": r"days?|dy|dd|da|d|date|day of month",
    "day of year": r"days?|dy|doy|ddd|[yj]day|day ?of ?(?:the )?year|year ?day|julian ?day",
    "hour": r"hours?|hrs?|hh|h",
    "minute": r"minutes?|mins?|mn|mm|mi|m",
    "second": r"seconds?|secs?|ss|s",
    "hhmm": r"hh ?mm|hr ?mn|hours?|time",
}
_ENOUGH_STEPS = 7  # to judge their order
_NEXT = {
    "year": ("month", "day of year"),
    "month": ("day",),
    **dict.fromkeys(("whole", "day", "day of year"), ("clock", "hour", "hhmm")),
    "hour": ("minute",),
    "minute": ("second",),
}


class Sample:
    def __init__(self, rows: Sequence[Row], header: Header, width: int) -> None:
        self.rows, self.header, self.columns = rows, header, range(width)
        self.index: int | None = None  # the column that the format itself orders the rows by
        self._examples: dict[int, list[str]] = {}

    def cells(self, column: int) -> list[str]:
        return [cell for row in self.rows if (cell := row.cell(column))]

    def holds(self, column: int, test: Callable[[str], object]) -> bool:
        """Most cells that are filled; the rest are errors for the full reading to name."""
        if column not in self._examples:
            filled = [cell for cell in self.cells(column) if not numbers.is_missing(cell)]
            self._examples[column] = filled[:: len(filled) // 40 + 1]
        cells = self._examples[column]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def fits(self, column: int, role: str, *, wholly: bool) -> bool:
        """Whether its cells are in that part's range: `wholly`, or else mostly."""
        if role == "clock":
            return self.holds(column, dates.is_clock)
        low, high = dates.PARTS[role][:2]

        def is_part(cell: str) -> bool:
            if role == "month" and dates.month_number(cell):
                return True
            may_be_fractional = role == "second" or (not wholly and role not in ("year", "month"))
            form = r"\d{1,4}(\.\d*)?" if may_be_fractional else r"\d{1,4}(\.0*)?"
            return bool(re.fullmatch(form, cell, re.ASCII)) and low <= float(cell) < high + 1

        cells = self.cells(column)
        if role == "hhmm":  # a column named as a time may as well be a duration
            is_clock = all(
                re.fullmatch(r"(?:[01]?\d|2[0-4])[0-5]\d|[0-5]?\d", cell) for cell in cells
            )
            return is_clock and any(len(cell) > 2 for cell in cells)
        if role == "hour" and any(cell.isdecimal() and len(cell) > 2 for cell in cells):
            return False
        return bool(cells) and all(map(is_part, cells)) if wholly else self.holds(column, is_part)

    def is_named(self, column: int, role: str) -> bool:
        name = re.sub(r"[\W_]+", " ", bare_name(self.header.name(column))).strip()
        return bool(re.fullmatch(_NAMES[role], name.removesuffix(" utc")))

    def repeats(self, column: int) -> bool:
        return 2 * len(set(self.cells(column))) <= len(self.cells(column))


def choose_time(sample: Sample, hints: Hints) -> Roles:
    """What --column gives, with a role for each part; or else what the sample shows."""
    header, wanted = sample.header, hints.column
    if wanted is None:
        return _default_time(sample)
    if "," not in wanted or header.has(wanted):
        return _with_clock(sample, header.find(wanted, "--column"))
    columns = [header.find(name.strip(), "--column") for name in wanted.split(",")]
    if hints.time_format not in (None, "number"):  # which reads them joined
        return {f"piece {index}": column for index, column in enumerate(columns[:8])}
    roles = {"whole" if sample.holds(columns[0], dates.is_date) else "year": columns[0]}
    for column in columns[1:]:
        options = _NEXT.get(list(roles)[-1], ())
        if not options:
            raise ValueError(
                f"--column {wanted} has more parts than a time; give the greatest first"
            )
        fitting = [role for role in options if sample.fits(column, role, wholly=False)] or options
        if "month" in options and not (
            sample.fits(column, "month", wholly=True) or sample.is_named(column, "month")
        ):
            fitting = fitting[::-1]
        named = [role for role in fitting if role != "clock" and sample.is_named(column, role)]
        roles[(named or fitting)[0]] = column
    return roles


def _with_clock(sample: Sample, column: int) -> Roles:
    """A date and the time of day in the next column are one time."""

    def is_day(index: int) -> bool:
        return sample.holds(index, lambda cell: dates.is_date(cell) and ":" not in cell)

    if column > 0 and sample.holds(column, dates.is_clock) and is_day(column - 1):
        column -= 1
    if is_day(column) and any(map(dates.is_clock, sample.cells(column + 1))):
        return {"whole": column, "clock": column + 1}
    return {"whole": column}


def _extend_by_names(sample: Sample, roles: Roles) -> Roles:
    """Adds lesser parts, for as long as a column has the next one's name and range."""
    while options := _NEXT.get(list(roles)[-1]):
        # Nearest after the last part first, since 'min' may also be a least temperature.
        last = list(roles.values())[-1]
        others = sorted(
            set(sample.columns) - set(roles.values()), key=lambda c: (c < last, abs(c - last))
        )
        for column, role in itertools.product(others, options):
            name = sample.header.name(column)
            if role == "clock":
                is_named = column == last + 1 or names_time(name)
            else:
                is_named = sample.is_named(column, role) and (
                    len(name) > 3 or abs(column - last) <= 2
                )
            if is_named and sample.fits(column, role, wholly=False):
                roles[role] = column
                break
        else:
            break
    return roles


def _extend_by_values(sample: Sample, roles: Roles) -> Roles:
    """The next column is a part if it fits, and orders rows that are so far alike, or is
    written as parts are: two digits with a leading zero."""
    while options := _NEXT.get(list(roles)[-1]):
        column = list(roles.values())[-1] + 1
        role = next((role for role in options if sample.fits(column, role, wholly=True)), None)
        if role is None:
            break
        cells = sample.cells(column)
        if role != "clock":
            rank = {cell: dates.month_number(cell) or float(cell) for cell in set(cells)}
            steps = [
                rank[b.cell(column)] - rank[a.cell(column)]
                for a, b in itertools.pairwise(row for row in sample.rows if row.cell(column))
                if all(b.cell(c) in ("", a.cell(c)) for c in roles.values())
            ]
            rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
            orders = max(rises, falls) > 4 * min(rises, falls)
            is_padded = all(len(cell.partition(".")[0]) == 2 for cell in cells) and any(
                c[0] == "0" for c in cells
            )
            is_fixed_minute = role == "minute" and len(rank) == 1
            is_quarter = (
                role == "month"
                and max(rank.values()) <= 4 < len(cells)
                and len(steps) < len(cells) - 1
            )
            if is_quarter or not (orders or is_padded or is_fixed_minute or cells[0].isalpha()):
                break
        roles[role] = column
    return roles


def _spread_time(sample: Sample) -> Roles | None:
    """A year and its lesser parts, in columns of their own."""
    for column in sample.columns:
        if sample.is_named(column, "year") and sample.holds(
            column, lambda c: re.fullmatch(r"\d{1,4}(\.0*)?", c)
        ):
            roles = _extend_by_names(sample, {"year": column})
            if len(roles) == 1 and not sample.header.name(column + 1).isalpha():
                roles = _extend_by_values(sample, roles)
            if len(roles) > 1:
                return roles
    for column in sample.columns:  # only labels may come before it
        if all(re.fullmatch(r"(1[5-9]|2[0-3])\d\d(\.0*)?", cell) for cell in sample.cells(column)):
            is_unnamed = not sample.is_named(column, "year") or not sample.header.name(column + 1)
            if (
                sample.cells(column)
                and is_unnamed
                and len(roles := _extend_by_values(sample, {"year": column})) > 1
            ):
                return roles
        if sample.holds(column, is_time) and not sample.repeats(column):
            break
    return None


def _default_time(sample: Sample) -> Roles:
    """The first column, unless it is only a part of a time, or the header names another."""
    header = sample.header
    named = [c for c in sample.columns if names_time(header.name(c))]
    named = [
        c
        for c in named
        if sample.holds(c, dates.is_date) or 2 * len(sample.cells(c)) > len(sample.rows)
    ]
    dated = [c for c in sample.columns if sample.holds(c, dates.is_date)]
    whole = [c for c in dated if c in named and sample.holds(c, lambda cell: ":" in cell)]
    is_number = sample.holds(0, numbers.possible_marks)
    is_part = any(sample.is_named(0, role) for role in ("year", "month", "day"))
    if sample.index is not None and (
        sample.index in dated
        or sample.index in named
        or not (named or dated or _is_unnamed_whole(sample, sample.index))
    ):
        return {"whole": sample.index}
    if 0 in named and is_number and not is_part:
        return {"whole": 0}
    if 0 in dated:
        roles = _with_clock(sample, 0)
        if len(roles) == 1 and whole and sample.repeats(0):
            return {"whole": whole[0]}
        return (
            roles if sample.holds(0, lambda cell: ":" in cell) else _extend_by_names(sample, roles)
        )
    if len(whole) == 1:
        return {"whole": whole[0]}
    spread = _spread_time(sample)
    is_label = not is_number or sample.repeats(0) or starts_with_counter(sample)
    if 0 in named and not is_label and not spread:
        return {"whole": 0}
    dated = [c for c in dated if c in named] or (dated if is_label and named in ([], [0]) else [])
    if spread and not (len(dated) == 1 and len(spread) < 3):
        return spread
    if len(dated) == 1:
        roles = _with_clock(sample, dated[0])
        return roles if dated[0] in whole else _extend_by_names(sample, roles)
    if len(named) > 1 and 0 not in named and header.row:
        names = " and ".join(quote(header.name(column)) for column in named)
        raise refuse(header.row.number, f"{names} may each be the times: give --column")
    if not named and is_number:
        _require_evidence(sample)
    return _with_clock(sample, named[0] if named else 0)


def _is_unnamed_whole(sample: Sample, column: int) -> bool:
    """As the row numbers that pandas keeps of a table that was filtered."""
    return is_auxiliary(sample.header.name(column)) and sample.holds(column, str.isdigit)


def starts_with_counter(sample: Sample) -> bool:
    """By its name; or, as pandas writes its index, by the lack of one."""
    name = sample.header.name(0)
    return is_auxiliary(name) or (
        not name and bool(sample.header.name(1)) and sample.holds(0, str.isdigit)
    )


def _require_evidence(sample: Sample) -> None:
    """That the first column is the time, when no name says so."""

    def steps(column: int) -> list[float]:
        values = [
            float(text) for cell in sample.cells(column)[:100] if (text := numbers.plain(cell, "."))
        ]
        return [b - a for a, b in itertools.pairwise(values)]

    own, name = steps(0), sample.header.name(0)
    is_disordered = (
        4 * min(sum(s > 0 for s in own), sum(s < 0 for s in own)) > len(own) >= _ENOUGH_STEPS
    )
    counts_rows = (
        len(own) >= _ENOUGH_STEPS
        and set(own) == {1}
        and len(sample.columns) > 2
        and min(steps(1), default=0) > 0
    )
    if starts_with_counter(sample) or counts_rows or (name and is_disordered):
        raise ValueError(
            "nothing shows which column is the time, and the first, "
            f"{quote(name or sample.cells(0)[0])}, does not look like one: give --column, or --dt "
            "for even steps"
        )
