"""Which columns make the time."""

import math
from typing import NamedTuple

from .date_forms import PARTS, is_date
from .evidence import Candidate, choose, listed
from .names import has_word, is_counter, is_name, names_time, names_time_exactly
from .rows import is_time
from .sample import ENOUGH_STEPS, Sample
from .text import Hints
from .time_parts import (
    Roles,
    find_year_with_parts,
    first_column,
    roles_of_columns,
    with_clock,
    with_lesser_parts,
)

_MOST_PIECES = 8


def choose_time(sample: Sample, hints: Hints) -> Roles:
    """What --column gives, with a role for each part; or else what the sample shows."""
    option = hints.column
    if option is None:
        return dict(choose("the time", "--column", _Signs(sample).candidates(), sample.notes))
    if "," not in option or sample.header.has(option):
        return with_clock(sample, sample.header.find(option, "--column"))
    columns = [sample.header.find(name.strip(), "--column") for name in option.split(",")]
    if hints.time_format not in (None, "number"):  # That format reads the pieces joined.
        return {f"piece {index}": column for index, column in enumerate(columns[:_MOST_PIECES])}
    return roles_of_columns(sample, columns, option)


class _Weight(NamedTuple):
    """What speaks for a time. Each kind of evidence outweighs all that follow it."""

    is_index: bool
    leads: bool  # The time is known and first, and is no mere day or year of a finer time.
    is_known: bool  # The time has a time's name, or is a year with its parts, or leads with dates.
    fineness: float
    is_first: bool
    is_dated: bool
    is_exact: bool  # The name is exactly a time's.


_DAY_FINENESS = 2.5  # A date says more than a year and a month, and less than they do with a day.


class _Signs:
    """The signs of a time that a sample shows.

    Attributes
    ----------
    dated, named : set of int
        The columns that hold dates, and those that have a time's name.
    year_with_parts : Roles
        Empty if there is none.
    index : int or None
        The format's own index, if that may be the time.
    starts_with_label : bool
        Whether the first column only labels or counts the rows.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.dated = {column for column in sample.columns if sample.holds(column, is_date)}
        self.named = {column for column in sample.columns if _is_named_time(sample, column)}
        self.year_with_parts = find_year_with_parts(sample)
        self.index = self._timely_index()
        self.starts_with_label = (
            not sample.holds(0, is_time)
            or sample.repeats(0)
            or sample.starts_with_counter()
            or sample.counts_rows(0)
        )

    def _timely_index(self) -> int | None:
        """Of a table that was filtered, pandas keeps the rows' numbers as an index."""
        index = self.sample.index
        if index is None or index in self.dated or index in self.named:
            return index
        if self.dated or self.named:
            return None
        numbers_rows = is_counter(self.sample.name(index)) and self.sample.holds(index, str.isdigit)
        return None if numbers_rows else index

    def _is_only_place_left(self) -> bool:
        """Whether nothing speaks for a time so plainly that the first column can be passed over."""
        if self.year_with_parts or self.named or self.index is not None or 0 in self.dated:
            return False
        return not (self.dated and self.starts_with_label)

    def candidates(self) -> list[Candidate]:
        """Each column that has a time's name or holds dates, with its lesser parts; a year with
        its parts; and the index. Failing those, the first column."""
        starts = self.dated | self.named
        if self.index is not None:
            starts.add(self.index)
        if self._is_only_place_left():
            if not self.dated:
                _refuse_unlike_time(self.sample)
                _warn_of_counter(self.sample)
            starts.add(0)

        times = [with_lesser_parts(self.sample, column) for column in sorted(starts)]
        parts = set(self.year_with_parts.values())
        for roles in times:
            parts.update(list(roles.values())[1:])
        times = [roles for roles in times if roles["whole"] not in parts - {self.index}]
        if self.year_with_parts:
            times.append(self.year_with_parts)
        rivals = [self.sample.candidate(column, ()) for column in self._rivals(starts | parts)]
        return [self._weigh(roles) for roles in times] + rivals

    def _rivals(self, taken: set[int]) -> list[int]:
        """Columns that cannot win, but that make the winner a guess."""
        sample = self.sample
        rivals = set()
        if self._is_only_place_left() and not self.dated:
            rivals = {c for c in sample.columns if len(sample.steps(c)) >= ENOUGH_STEPS}
        elif self.named and not self.starts_with_label:
            rivals = {0}
        rivals = {column for column in rivals - taken if sample.is_ordered(column)}
        if self.year_with_parts:  # The year may be the whole of the time.
            rivals.add(self.year_with_parts["year"])
        return sorted(rivals)

    def _weigh(self, roles: Roles) -> Candidate:
        sample = self.sample
        first = first_column(roles)
        is_known = self._is_known(roles)
        is_first = first == 0
        weight = _Weight(
            is_index=first == self.index,
            leads=is_first and is_known and sample.holds(0, is_time) and not self._is_coarse(roles),
            is_known=is_known,
            fineness=self._fineness(roles) if is_known else 0,
            is_first=is_first and (is_known or not self.starts_with_label),
            is_dated=first in self.dated,
            is_exact=self._is_named_exactly(roles),
        )
        return Candidate(
            choice=roles,
            weight=weight,
            label=" with ".join(map(sample.label, roles.values())),
            setting=",".join(str(sample.header.number(column)) for column in roles.values()),
            is_sure=weight.is_exact or weight.is_index,
        )

    def _is_known(self, roles: Roles) -> bool:
        first = first_column(roles)
        if first in self.named or "year" in roles:
            return True
        return first in self.dated and (first == 0 or self.named == {0})

    def _has_clock(self, column: int) -> bool:
        return self.sample.holds(column, lambda cell: ":" in cell)

    def _is_coarse(self, roles: Roles) -> bool:
        """Whether another column may hold the same time more finely."""
        if "year" in roles:
            return True
        first = first_column(roles)
        is_day = first in self.dated and not self._has_clock(first)
        is_year = is_name(self.sample.name(first), "year")
        return (is_day or is_year) and len(roles) == 1 and self.sample.repeats(first)

    def _fineness(self, roles: Roles) -> float:
        first = first_column(roles)
        if first in self.dated:
            return math.inf if self._has_clock(first) else _DAY_FINENESS
        return len(roles) if "year" in roles else 0

    def _is_named_exactly(self, roles: Roles) -> bool:
        name = self.sample.name
        if "year" not in roles:
            return names_time_exactly(name(first_column(roles)))
        return all(is_name(name(column), role) for role, column in roles.items() if role in PARTS)


def _is_named_time(sample: Sample, column: int) -> bool:
    """A T or an age that is in no order is a measurement, if the first column is in order."""
    name = sample.name(column)
    if not names_time(name):
        return False
    if sample.holds(column, is_date):
        return True
    is_doubtful = not has_word(name, "time", "Julian date") and not sample.is_ordered(column)
    if is_doubtful and sample.is_ordered(0) and not sample.starts_with_counter():
        return False
    return 2 * len(sample.cells(column)) > len(sample.rows)


def _refuse_unlike_time(sample: Sample) -> None:
    """Only its place speaks for the first column, so it must not count rows or be a measurement."""
    if not (sample.starts_with_counter() or _has_unlike_steps(sample)):
        return
    ordered = [sample.label(column) for column in sample.columns if sample.is_ordered(column)]
    raise ValueError(
        f"nothing shows which column is the time, and {sample.label(0)} does not look like one: "
        "give --column, or --dt for even steps. The columns in order are "
        f"{listed(ordered) or 'none'}"
    )


def _warn_of_counter(sample: Sample) -> None:
    if sample.counts_rows(0) and len(sample.columns) > 1:
        sample.notes.append(
            f"warning: guessed {sample.label(0)} for the time, though it only counts the rows. "
            "Give --dt for the true step, or --column if the time is elsewhere"
        )


def _has_unlike_steps(sample: Sample) -> bool:
    """Whether the first column is constant, or counts the rows beside one that rises, or is named
    and wanders."""
    steps = sample.steps(0)
    if len(steps) < ENOUGH_STEPS:
        return False
    if not any(steps):
        return len(sample.columns) > 1
    second_rises = len(sample.columns) > 2 and min(sample.steps(1), default=0) > 0
    if second_rises and sample.rises_by_one(0):
        return True
    turns = min(sum(step > 0 for step in steps), sum(step < 0 for step in steps))
    return bool(sample.name(0)) and 4 * turns > len(steps)
