"""Which columns make the time."""

import itertools
import math
import re
from typing import NamedTuple, TypeAlias

from .date_forms import PARTS, is_clock, is_date, month_number
from .evidence import ENOUGH_STEPS, Candidate, Sample, choose, listed
from .names import has_word, is_counter, is_name, names_time, names_time_exactly
from .rows import is_time
from .text import Hints

# The columns of a time, from the greatest part down. The first is "whole", for a number or a
# date, or else "year". "clock" is a time of day, and the rest are the keys of PARTS.
Roles: TypeAlias = dict[str, int]

SECONDS = "second of day"
_NEXT = {
    "year": ("month", "day of year"),
    "month": ("day",),
    **dict.fromkeys(("whole", "day", "day of year"), ("clock", "hour", "hhmm", SECONDS)),
    "hour": ("minute",),
    "minute": ("second",),
}
YEAR = re.compile(r"(1[5-9]|2[0-3])\d\d(\.0*)?")


class _Weight(NamedTuple):
    """What speaks for a time. Each kind of evidence outweighs all that follow it."""

    is_index: bool
    leads: bool  # It is known and first, and no mere day or year of a finer time.
    is_known: bool  # It has a time's name, or is a year with its parts, or leads with dates.
    fineness: float
    is_first: bool
    is_dated: bool
    is_exact: bool  # Its name is exactly a time's.


def choose_time(sample: Sample, hints: Hints) -> Roles:
    """What --column gives, with a role for each part; or else what the sample shows."""
    header, wanted = sample.header, hints.column
    if wanted is None:
        return dict(choose("the time", "--column", _candidates(sample), sample.notes))
    if "," not in wanted or header.has(wanted):
        return _with_clock(sample, header.find(wanted, "--column"))
    columns = [header.find(name.strip(), "--column") for name in wanted.split(",")]
    if hints.time_format not in (None, "number"):  # which reads them joined
        return {f"piece {index}": column for index, column in enumerate(columns[:8])}
    is_day = sample.holds(columns[0], is_date)
    is_day |= sample.fits(columns[1], SECONDS, wholly=False)
    roles = {"whole" if is_day else "year": columns[0]}
    for column in columns[1:]:
        if not (options := _NEXT.get(list(roles)[-1])):
            raise ValueError(f"--column {wanted} has more parts than a time; the greatest is first")
        fitting = [role for role in options if sample.fits(column, role, wholly=False)] or options
        if "month" in options and not sample.fits(column, "month", wholly=True):
            fitting = fitting[::-1]
        named = [role for role in options if role != "clock" and is_name(sample.name(column), role)]
        roles[([role for role in named if role in fitting] or fitting)[0]] = column
    return roles


def _candidates(sample: Sample) -> list[Candidate]:
    """Each column that has a time's name or holds dates, with its lesser parts; a year with its
    parts; and the index. Failing those, the first column, whose rivals are any others in order."""
    name, index, spread = sample.name, sample.index, _spread_time(sample)
    dated = {c for c in sample.columns if sample.holds(c, is_date)}
    named = {c for c in sample.columns if _is_named_time(sample, c)}
    # Of a table that was filtered, pandas keeps the rows' numbers as an index.
    if index is not None and index not in dated | named:
        is_numbering = is_counter(name(index)) and sample.holds(index, str.isdigit)
        index = None if dated or named or is_numbering else index
    is_label = not sample.holds(0, is_time) or sample.repeats(0) or sample.starts_with_counter()

    def weighed(roles: Roles) -> Candidate:
        first, is_spread = next(iter(roles.values())), "year" in roles
        has_clock = sample.holds(first, lambda cell: ":" in cell)
        is_known = first in named or is_spread or (first in dated and (first == 0 or named == {0}))
        is_day = (first in dated and not has_clock) or is_name(name(first), "year")
        is_coarse = is_spread or (is_day and len(roles) == 1 and sample.repeats(first))
        # A date says more than a year and a month, and less than they do with a day.
        fineness = (math.inf if has_clock else 2.5) if first in dated else len(roles) * is_spread
        has_names = all(is_name(name(c), role) for role, c in roles.items() if role in PARTS)
        weight = _Weight(
            is_index=first == index,
            leads=first == 0 and is_known and sample.holds(0, is_time) and not is_coarse,
            is_known=is_known,
            fineness=fineness if is_known else 0,
            is_first=first == 0 and (is_known or not is_label),
            is_dated=first in dated,
            is_exact=has_names if is_spread else names_time_exactly(name(first)),
        )
        label = " with ".join(map(sample.label, roles.values()))
        setting = ",".join(str(column + 1) for column in roles.values())
        return Candidate(roles, weight, label, setting, weight.is_exact or weight.is_index)

    starts = dated | named | ({index} if index is not None else set())
    rivals = set() if is_label or not named else {0}
    if not (spread or named or index is not None or 0 in dated or (dated and is_label)):
        starts.add(0)
        if not dated:
            _refuse_unlike_time(sample)
            rivals = {c for c in sample.columns if len(sample.steps(c)) >= ENOUGH_STEPS}
    found = [_with_lesser_parts(sample, column) for column in sorted(starts)]
    parts = {c for roles in found for c in list(roles.values())[1:]} | set(spread.values())
    found = [roles for roles in found if roles["whole"] not in parts - {index}]
    rivals = {c for c in rivals - starts - parts if sample.is_ordered(c)}
    rivals |= {spread["year"]} if spread else set()  # The year may be the whole of the time.
    candidates = [weighed(roles) for roles in (*found, spread) if roles]
    return candidates + [sample.candidate(column, ()) for column in sorted(rivals)]


def _is_named_time(sample: Sample, column: int) -> bool:
    """A T or an age that is in no order is a measurement, if the first column is in order."""
    name = sample.name(column)
    if not names_time(name) or sample.holds(column, is_date):
        return names_time(name)
    is_doubtful = not has_word(name, "time", "Julian date") and not sample.is_ordered(column)
    if is_doubtful and sample.is_ordered(0) and not sample.starts_with_counter():
        return False
    return 2 * len(sample.cells(column)) > len(sample.rows)


def _refuse_unlike_time(sample: Sample) -> None:
    """Only its place speaks for the first column, so it must not count rows or be a measurement."""
    steps = sample.steps(0)
    turns = min(sum(step > 0 for step in steps), sum(step < 0 for step in steps))
    has_later = len(sample.columns) > 2 and min(sample.steps(1), default=0) > 0
    is_unlike = (set(steps) == {1} and has_later) or (sample.name(0) and 4 * turns > len(steps))
    if sample.starts_with_counter() or (is_unlike and len(steps) >= ENOUGH_STEPS):
        ordered = [c for c in sample.columns if sample.is_ordered(c)]
        raise ValueError(
            f"nothing shows which column is the time, and {sample.label(0)} does not look like "
            "one: give --column, or --dt for even steps. The columns in order are "
            f"{listed([sample.label(column) for column in ordered]) or 'none'}"
        )


def _is_day(cell: str) -> bool:
    return is_date(cell) and ":" not in cell


def _with_clock(sample: Sample, column: int) -> Roles:
    """A date and the time of day in the next column are one time."""
    if column > 0 and sample.holds(column, is_clock) and sample.holds(column - 1, _is_day):
        column -= 1
    if sample.holds(column, _is_day) and any(map(is_clock, sample.cells(column + 1))):
        return {"whole": column, "clock": column + 1}
    return {"whole": column}


def _with_lesser_parts(sample: Sample, column: int) -> Roles:
    """A date may have any, and a day's number its seconds."""
    name, roles = sample.name(column), {"whole": column}
    if sample.holds(column, _is_day):
        return _extend_by_names(sample, _with_clock(sample, column))
    if (has_word(name, "Julian date") or is_name(name, "day of year")) and sample.is_whole(column):
        return extended if SECONDS in (extended := _extend_by_names(sample, roles)) else roles
    return roles


def _extend_by_names(sample: Sample, roles: Roles) -> Roles:
    """Adds lesser parts, for as long as a column has the next one's name and range."""
    last = list(roles.values())[-1]
    # The nearest after the last part comes first, since 'min' may also be a least temperature.
    nearest = sorted(sample.columns, key=lambda c: (c < last, abs(c - last)))
    for column, role in itertools.product(nearest, _NEXT.get(list(roles)[-1], ())):
        name = sample.name(column)
        is_near = len(name) > 3 or abs(column - last) <= 2 or is_name(name, SECONDS)
        if role == "clock":
            is_named = column == last + 1 or names_time(name)
        elif role == SECONDS and is_name(name, "second"):
            is_named = is_near and sample.repeats(last)  # With one row a day, they are values.
        else:
            is_named = is_near and is_name(name, role)
        if is_named and column not in roles.values() and sample.fits(column, role, wholly=False):
            return _extend_by_names(sample, roles | {role: column})
    return roles


def _extend_by_values(sample: Sample, roles: Roles) -> Roles:
    """The next column is a part if it fits, and orders rows that are so far alike, or is
    written as parts are: two digits with a leading zero."""
    column, options = list(roles.values())[-1] + 1, _NEXT.get(list(roles)[-1], ())
    role = next((role for role in options if sample.fits(column, role, wholly=True)), None)
    if role is None or role == "clock":
        return roles | {role: column} if role else roles
    cells = sample.cells(column)
    rank = {cell: month_number(cell) or float(cell) for cell in set(cells)}
    steps = [
        rank[b.cell(column)] - rank[a.cell(column)]
        for a, b in itertools.pairwise(row for row in sample.rows if row.cell(column))
        if all(b.cell(c) in ("", a.cell(c)) for c in roles.values())
    ]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    orders = max(rises, falls) > 4 * min(rises, falls)
    is_padded = all(len(cell.partition(".")[0]) == 2 for cell in cells) and min(cells)[0] == "0"
    is_fixed_minute = role == "minute" and len(rank) == 1
    is_quarter = max(rank.values()) <= 4 < len(cells) and len(steps) < len(cells) - 1
    is_part = orders or is_padded or is_fixed_minute or cells[0].isalpha()
    if not is_part or (role == "month" and is_quarter):
        return roles
    return _extend_by_values(sample, roles | {role: column})


def _spread_time(sample: Sample) -> Roles:
    """A year and its lesser parts, in columns of their own; or nothing."""
    for column in (c for c in sample.columns if is_name(sample.name(c), "year")):
        if sample.holds(column, re.compile(r"\d{1,4}(\.0*)?").fullmatch):
            roles = _extend_by_names(sample, {"year": column})
            if len(roles) == 1 and not sample.name(column + 1).isalpha():
                roles = _extend_by_values(sample, roles)
            if len(roles) > 1:
                return roles
    for column in sample.columns:  # Only labels may come before a year that has no name.
        is_unnamed = not is_name(sample.name(column), "year") or not sample.name(column + 1)
        is_year = is_unnamed and all(map(YEAR.fullmatch, sample.cells(column) or [""]))
        if is_year and len(roles := _extend_by_values(sample, {"year": column})) > 1:
            return roles
        if sample.holds(column, is_time) and not sample.repeats(column):
            break
    return {}
