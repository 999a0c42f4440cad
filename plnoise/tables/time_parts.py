"""A time that is spread over several columns, such as a year, a month and a day."""

import itertools
import re
from typing import TypeAlias

from .date_forms import PARTS, is_clock, is_date, month_number
from .names import has_word, is_name, names_time
from .rows import is_time
from .sample import Sample

# The columns of a time, from the greatest part down. The first is "whole", for a number or a
# date, or else "year". "clock" is a time of day, and the rest are the keys of PARTS.
Roles: TypeAlias = dict[str, int]

SECONDS = "second of day"
YEAR = re.compile(r"(1[5-9]|2[0-3])\d\d(\.0*)?")

_WITHIN_A_DAY = ("clock", "hour", "hhmm", SECONDS)
_LESSER_PARTS = {
    "whole": _WITHIN_A_DAY,
    "year": ("month", "day of year"),
    "month": ("day",),
    "day": _WITHIN_A_DAY,
    "day of year": _WITHIN_A_DAY,
    "hour": ("minute",),
    "minute": ("second",),
}


def first_column(roles: Roles) -> int:
    return next(iter(roles.values()))


def _last_column(roles: Roles) -> int:
    return next(reversed(roles.values()))


def _next_parts(roles: Roles) -> tuple[str, ...]:
    """The roles that a further column may have."""
    return _LESSER_PARTS.get(next(reversed(roles)), ())


def roles_of_columns(sample: Sample, columns: list[int], option: str) -> Roles:
    """For the columns that the user lists, with the greatest part first. `option` is that list."""
    is_day = sample.holds(columns[0], is_date) or _mostly_fits(sample, columns[1], SECONDS)
    roles = {"whole" if is_day else "year": columns[0]}
    for column in columns[1:]:
        options = _next_parts(roles)
        if not options:
            raise ValueError(f"--column {option} has more parts than a time; the greatest is first")
        roles[_likeliest_role(sample, column, options)] = column
    return roles


def _likeliest_role(sample: Sample, column: int, options: tuple[str, ...]) -> str:
    """Among the roles whose range fits, one that the column's name gives; or else the first."""
    fitting = [role for role in options if _mostly_fits(sample, column, role)] or list(options)
    if "month" in options and not _wholly_fits(sample, column, "month"):
        fitting.reverse()
    for role in options:
        if role in fitting and role != "clock" and is_name(sample.name(column), role):
            return role
    return fitting[0]


def _is_day(cell: str) -> bool:
    return is_date(cell) and ":" not in cell


def with_clock(sample: Sample, column: int) -> Roles:
    """A date and the time of day in the next column are one time. `column` may be either."""
    if column > 0 and sample.holds(column, is_clock) and sample.holds(column - 1, _is_day):
        column -= 1
    if sample.holds(column, _is_day) and any(map(is_clock, sample.cells(column + 1))):
        return {"whole": column, "clock": column + 1}
    return {"whole": column}


def with_lesser_parts(sample: Sample, column: int) -> Roles:
    """A date may have any lesser parts, and a day's number may have its seconds."""
    if sample.holds(column, _is_day):
        return _extend_by_names(sample, with_clock(sample, column))
    name = sample.name(column)
    counts_days = has_word(name, "Julian date") or is_name(name, "day of year")
    if counts_days and sample.is_whole(column):
        extended = _extend_by_names(sample, {"whole": column})
        if SECONDS in extended:
            return extended
    return {"whole": column}


def find_year_with_parts(sample: Sample) -> Roles:
    """A year and its lesser parts, in columns of their own; or nothing."""
    return _find_named_year(sample) or _find_unnamed_year(sample)


_UP_TO_FOUR_DIGITS = re.compile(r"\d{1,4}(\.0*)?")


def _find_named_year(sample: Sample) -> Roles:
    for column in sample.columns:
        is_named = is_name(sample.name(column), "year")
        if not (is_named and sample.holds(column, _UP_TO_FOUR_DIGITS.fullmatch)):
            continue
        roles = _extend_by_names(sample, {"year": column})
        if len(roles) == 1 and not sample.name(column + 1).isalpha():
            roles = _extend_by_values(sample, roles)
        if len(roles) > 1:
            return roles
    return {}


def _find_unnamed_year(sample: Sample) -> Roles:
    """Only labels may come before a year that has no name."""
    for column in sample.columns:
        was_tried = is_name(sample.name(column), "year") and bool(sample.name(column + 1))
        cells = sample.cells(column)
        if not was_tried and cells and all(map(YEAR.fullmatch, cells)):
            roles = _extend_by_values(sample, {"year": column})
            if len(roles) > 1:
                return roles
        if sample.holds(column, is_time) and not sample.repeats(column):
            break
    return {}


def _extend_by_names(sample: Sample, roles: Roles) -> Roles:
    """Adds lesser parts, for as long as a column has the next one's name and range."""
    last = _last_column(roles)
    # The nearest after the last part comes first, since 'min' may also be a least temperature.
    nearest = sorted(sample.columns, key=lambda column: (column < last, abs(column - last)))
    for column, role in itertools.product(nearest, _next_parts(roles)):
        if column in roles.values() or not _is_named_as(sample, column, role, last):
            continue
        if _mostly_fits(sample, column, role):
            return _extend_by_names(sample, roles | {role: column})
    return roles


def _is_named_as(sample: Sample, column: int, role: str, last: int) -> bool:
    """`last` is the column of the part before. A short name counts only near it."""
    name = sample.name(column)
    if role == "clock":
        return column == last + 1 or names_time(name)
    is_near = len(name) > 3 or abs(column - last) <= 2 or is_name(name, SECONDS)
    if role == SECONDS and is_name(name, "second"):
        return is_near and sample.repeats(last)  # With one row a day, seconds are values.
    return is_near and is_name(name, role)


def _extend_by_values(sample: Sample, roles: Roles) -> Roles:
    """Adds the next column, for as long as its numbers are those of a lesser part."""
    column = _last_column(roles) + 1
    for role in _next_parts(roles):
        if not _wholly_fits(sample, column, role):
            continue
        if role == "clock":
            return roles | {role: column}
        if _behaves_as_part(sample, roles, column, role):
            return _extend_by_values(sample, roles | {role: column})
        break
    return roles


def _behaves_as_part(sample: Sample, roles: Roles, column: int, role: str) -> bool:
    """It orders rows that are so far alike, or is written as parts are: as 01, or as Jan."""
    cells = sample.cells(column)
    numbers = {cell: month_number(cell) or float(cell) for cell in set(cells)}
    filled = (row for row in sample.rows if row.cell(column))
    steps = [
        numbers[later.cell(column)] - numbers[earlier.cell(column)]
        for earlier, later in itertools.pairwise(filled)
        if all(later.cell(greater) in ("", earlier.cell(greater)) for greater in roles.values())
    ]
    spans_years = len(steps) < len(cells) - 1
    if role == "month" and max(numbers.values()) <= 4 < len(cells) and spans_years:
        return False  # These are quarters.
    rises = sum(step > 0 for step in steps)
    falls = sum(step < 0 for step in steps)
    orders = max(rises, falls) > 4 * min(rises, falls)
    is_padded = all(len(cell.partition(".")[0]) == 2 for cell in cells) and min(cells)[0] == "0"
    is_fixed_minute = role == "minute" and len(numbers) == 1
    return orders or is_padded or is_fixed_minute or cells[0].isalpha()


def _wholly_fits(sample: Sample, column: int, role: str) -> bool:
    """Whether every cell is in the range of that part of a time."""
    if role in ("clock", "hhmm"):
        return _mostly_fits(sample, column, role)
    if not _may_be_part(sample, column, role):
        return False
    return all(_is_part(cell, role, "second" in role) for cell in sample.cells(column))


_HHMM = re.compile(r"(?:[01]?\d|2[0-4])[0-5]\d|[0-5]?\d")


def _mostly_fits(sample: Sample, column: int, role: str) -> bool:
    if role == "clock":
        return sample.holds(column, is_clock)
    if role == "hhmm":  # A column named as a time may as well be a duration.
        cells = sample.cells(column)
        return all(map(_HHMM.fullmatch, cells)) and any(len(cell) > 2 for cell in cells)
    if not _may_be_part(sample, column, role):
        return False
    may_have_fraction = role not in ("year", "month")
    return sample.holds(column, lambda cell: _is_part(cell, role, may_have_fraction))


def _may_be_part(sample: Sample, column: int, role: str) -> bool:
    cells = sample.cells(column)
    if role == "hour" and any(cell.isdecimal() and len(cell) > 2 for cell in cells):
        return False
    if role == SECONDS and not is_name(sample.name(column), SECONDS, "second"):
        # With no name, it must go beyond what hours or minutes can be.
        _, greatest_hhmm, _ = PARTS["hhmm"]
        return max(sample.numbers(column), default=0) > greatest_hhmm
    return bool(cells)


def _is_part(cell: str, role: str, may_have_fraction: bool) -> bool:
    if role == "month" and month_number(cell):
        return True
    form = r"\d{1,5}(\.\d*)?" if may_have_fraction else r"\d{1,4}(\.0*)?"
    least, greatest, _ = PARTS[role]
    return bool(re.fullmatch(form, cell, re.ASCII)) and least <= float(cell) < greatest + 1
