"""A table's times and values, and an account of how they were read."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input import units
from .._input.arguments import real, whole
from .._input.times import MAX_TIME, MIN_DT, Times
from .._io.delimited import Texts, format_numbers
from .._io.files import PathLike
from . import checks, numbers
from .body import open_text
from .cells import Cells
from .columns import Table
from .formats import open_typed
from .months import unfold_months
from .packing import unpack
from .selection import Condition
from .text import Hints, quote, refuse
from .time_column import TimeColumn, read_time_column
from .value_choice import choose_values

DELIMITERS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": " ", "\t": "\t", " ": " "}
_FEW_ROWS = 20


class TableWarning(UserWarning):
    """The reader had to guess, or the numbers that it read look wrong."""


@dataclass(frozen=True)
class Reading:
    """What `read_table` returns. Dates are seconds from 1970-01-01 UTC, and gaps are NaN."""

    values: Floats | None
    errors: Floats | None
    groups: NDArray[np.str_] | None
    notes: list[str]
    _exact_times: Times = field(repr=False)
    _time_texts: Callable[[Any], Texts] = field(repr=False)
    _time_columns: list[int] = field(repr=False)  # from 1
    _name: str = field(repr=False)  # of the values

    @property
    def times(self) -> NDArray[np.floating[Any]]:
        """As float64; or as longdouble, if that would lose digits of the file's."""
        high, low = self._exact_times.high, self._exact_times.low
        return high.astype(np.longdouble) + low if low is not None and low.any() else high

    @property
    def time_unit(self) -> str | None:
        """ns, us, ms, s, min, h, d, yr, kyr or Myr; None if the file does not say."""
        return self._exact_times.unit


def read_table(
    path: PathLike | BinaryIO,
    *,
    column: str | int | None = None,
    values: str | int | None = None,
    errors: str | int | None = None,
    group: str | int | None = None,
    where: str | Sequence[str] = (),
    missing: float | Sequence[float] = (),
    dt: float | str | None = None,
    time_unit: str | None = None,
    skip: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
) -> Reading:
    """Reads a record as the commands do; the keywords are their options. See docs/tables.md.

    `values="none"` reads the times alone. What is ambiguous or broken is a ValueError that names
    the file. Each note that starts with "warning" is a `TableWarning` too.
    """
    if dt is not None and column is not None:
        raise ValueError("give --dt or --column, not both")
    if delimiter not in (None, *DELIMITERS) or decimal not in (None, ".", ","):
        raise ValueError("delimiter must be one of , ; | tab and space, and decimal . or ,")
    tests = [where] if isinstance(where, str) else where or ()
    conditions = [Condition.parse(test) for test in tests]
    chosen = [None if each is None else str(each) for each in (column, values, errors, group)]
    column, values, errors, group = chosen
    named = tuple(filter(None, [*chosen, *(condition.column for condition in conditions)]))
    skip = None if skip is None else whole("skip", skip, 0)
    forms = skip, delimiter and DELIMITERS[delimiter], decimal, encoding, time_format
    unit, markers = units.check_time_unit(time_unit), np.ravel(missing).astype(float).tolist()
    hints = Hints(column, values, errors, group, *forms, unit, markers, dt is None, named)

    is_path = isinstance(path, str | os.PathLike)
    name = os.fspath(path) if is_path else getattr(path, "name", "the table")  # type: ignore[arg-type]
    table = None
    try:
        data = unpack(Path(name).read_bytes() if is_path else path.read())  # type: ignore[union-attr]
        table = open_typed(data, hints) or open_text(data, hints)
        del data
        table = unfold_months(table, hints)
        reading = _Reader(table, hints, conditions).read(dt)
    except (ValueError, ImportError) as error:
        cause = re.sub(r"\bline (?=\d)", "row ", str(error)) if table and table.is_typed else error
        kind = ImportError if isinstance(error, ImportError) else ValueError
        raise kind(f"{'standard input' if name == '<stdin>' else name}: {cause}") from None
    for note in reading.notes:
        if note.startswith("warning: "):
            warnings.warn(f"{name}: {note.removeprefix('warning: ')}", TableWarning, stacklevel=2)
    return reading


class _Reader:
    """Chooses every column from the sample, and then reads those alone."""

    def __init__(self, table: Table, hints: Hints, conditions: list[Condition]) -> None:
        self.table, self.sample, self.hints = table, table.sample, hints
        find, self.roles = table.sample.header.find, table.roles
        self.conditions = [(find(each.column, "--where"), each) for each in conditions]
        self.group = None if hints.group is None else find(hints.group, "--group")
        self.value, self.error, self.limit = chosen = self._choose_values()
        used = [*self.roles.values(), *chosen, self.group, *(at for at, _ in self.conditions)]
        wanted = [column for column in dict.fromkeys(used) if column is not None]
        self.watched = [] if self.value is None else checks.watched_columns(self.sample, wanted)
        self.columns, self.notes = table.read(wanted + self.watched)
        self.count = next(iter(self.columns.values())).values.size

    def _choose_values(self) -> tuple[int | None, int | None, int | None]:
        """The columns of the values, of their errors, and of the marks of limits."""
        if self.hints.values == "none":
            return None, None, None
        header, time = self.sample.header, list(self.roles.values())
        taken = time if self.group is None else [*time, self.group]
        value, error = choose_values(self.sample, taken, self.hints)
        if value in time:
            cause = f"{self.label(value)} cannot be both the time and the values"
            raise ValueError(f"{cause}: give --column, or --dt")
        if error is not None and error in (value, *time):
            raise ValueError(f"{self.label(error)} is in use, so it cannot be the errors")
        flag = f"l_{header.name(value)}"  # This is how journals mark a limit.
        return value, error, header.find(flag, "--values") if header.has(flag) else None

    def label(self, *columns: int) -> str:
        names = [quote(name) for c in columns if (name := self.sample.name(c))]
        places = ", ".join(str(column + 1) for column in columns)
        label = f"columns {places}" if len(columns) > 1 else f"column {places}"
        return f"{label} ({', '.join(names)})" if names else label

    def read(self, dt: float | str | None) -> Reading:
        """The times, then the rows that are kept, then their values and labels."""
        time = self._read_times() if dt is None else self._count_times(dt)
        count = self.count
        if self.conditions:
            self._keep(rows := self._select())
            self.notes.append(f"--where left out {count - rows.size} rows")
            time = time.take(rows) if dt is None else time
        values, errors = (None, None) if self.value is None else self._read_values(self.value)
        labels = None if self.group is None else self.columns[self.group].labels()
        groups = None if labels is None else np.char.decode(labels, errors="replace")
        self.notes += self.sample.header.guesses + self.sample.notes
        if dt is None:
            is_guided = bool(self.hints.column or self.conditions) or groups is not None
            self.notes += checks.check_order(time.times, groups, is_guided)
        elif self.conditions:  # Among even times, every row keeps its place.
            values, errors, groups = (_spread(a, rows, count) for a in (values, errors, groups))
        name = "value" if self.value is None else self.sample.name(self.value) or "value"
        columns = [column + 1 for column in self.roles.values()]
        return Reading(values, errors, groups, self.notes, time.times, time.texts, columns, name)

    def _count_times(self, dt: float | str) -> TimeColumn:
        step, unit = units.in_unit("--dt", dt, self.hints.time_unit, may_set_unit=True)
        step = real("--dt", step, MIN_DT, MAX_TIME / self.count, "any unit of time")
        times = step * np.arange(float(self.count))
        return TimeColumn(Times(times, None, unit), lambda rows: format_numbers(times[rows]))

    def _read_times(self) -> TimeColumn:
        """Of every row, as a date may stand once for those below it."""
        self._drop_timeless_rows(first := next(iter(self.roles.values())))
        parts = {role: self.columns[column] for role, column in self.roles.items()}
        time = read_time_column(parts, self.hints, self.sample.header.says_day_first())
        unit = self.hints.time_unit or time.times.unit
        if time.times.scale and unit != "s":
            raise ValueError(f"dates count in seconds, so --time-unit {unit} cannot apply")
        # Few dates say little of their range, and no other column's number passes for one.
        if first > 0 and not (time.times.scale and self.count < _FEW_ROWS):
            self._refuse_strays(first, "time", time.times.high)
        source = f"{self.label(*self.roles.values())} as {time.form}"
        if time.times.scale:
            source += " from " + time.texts(slice(1))[0].replace(b"\0", b"").decode()
        source += f", in {units.NAMES[unit] if unit else 'no stated unit'}{self.table.origin}"
        self.notes = [f"read {self.count} rows from {source}", *self.notes, *time.notes]
        return time._replace(times=time.times._replace(unit=unit))

    def _drop_timeless_rows(self, column: int) -> None:
        """In a typed table they are marked as such. In text they may be damage, and are refused."""
        time = self.columns[column]
        if isinstance(cells := time.values, Cells):
            if len(self.roles) == 1 and (is_empty := cells.starts == cells.ends).any():
                raise refuse(cells.lines[np.argmax(is_empty)], f"column {column + 1} has no time")
            return
        is_lost = np.logical_or(time.mask, time.values != time.values)  # NaN and NaT are unequal.
        if is_lost.all():
            raise ValueError(f"{self.label(column)} has no times")
        if is_lost.any():
            self._keep(np.flatnonzero(~is_lost))
            self.notes.append(f"skipped rows: {is_lost.sum()} with no time")

    def _keep(self, rows: NDArray[np.intp]) -> None:
        self.columns = {at: column.take(rows) for at, column in self.columns.items()}
        self.count = rows.size

    def _select(self) -> NDArray[np.intp]:
        is_kept = np.ones(self.count, bool)
        for at, condition in self.conditions:
            is_numeric = self.sample.holds(at, numbers.possible_marks)
            is_kept &= condition.test(self.columns[at], is_numeric)
            if not is_kept.any():
                known = ", ".join(map(quote, list(dict.fromkeys(self.sample.cells(at)))[:6]))
                cause = f"--where {''.join(condition)} leaves no rows"
                raise ValueError(f"{cause}; that column holds such as {known}")
        return np.flatnonzero(is_kept)

    def _read_values(self, value: int) -> tuple[Floats, Floats | None]:
        """The values, and the errors in their unit. Limits become gaps."""
        columns, errors, later = self.columns, None, list[str]()
        values = columns[value].numbers(self.hints.missing)
        is_spaced = "spaces" in self.table.origin
        if is_spaced and self.roles and max(value, self.error or 0) < self.table.width - 1:
            self._refuse_strays(value, "value", values)
        limits = np.flatnonzero(np.isnan(values)) if self.limit is None else np.arange(values.size)
        marks = columns[value if self.limit is None else self.limit].take(limits).labels()
        limits = limits[np.isin(marks.astype("S1"), [b"<", b">"])]
        values[limits] = np.nan
        note = f"took values from {self.label(value)}"
        if self.error is None:
            note += ", with no errors"
        else:
            note += f" and errors from {self.label(self.error)}"
            errors = columns[self.error].numbers(self.hints.missing, "error")
            errors *= _error_factor(columns[self.error].unit, columns[value].unit, later)
            values[np.isnan(errors)] = np.nan
        if gaps := np.count_nonzero(np.isnan(values)):
            note += "; 1 row has none" if gaps == 1 else f"; {gaps} rows have none"
        if limits.size:
            note += f", of which {limits.size} are limits"
        self.notes += [note, *later, *checks.check_markers(values, columns[value])]
        used = np.flatnonzero(~np.isnan(values)) if gaps else slice(None)
        for at in self.watched:
            with contextlib.suppress(ValueError, TypeError):  # It is unused, so it may be anything.
                self.notes += checks.check_watched(columns[at].take(used), at)
        return values, errors

    def _refuse_strays(self, column: int, what: str, values: Floats) -> None:
        """A missing or extra cell before this column would put another's value in its place."""
        if (widths := self.columns[column].widths) is None:
            return
        width, is_given = self.table.width, ~np.isnan(values)
        regular = (widths == width) & is_given
        if regular.sum() < 2 or (regular == is_given).all():
            return
        least, greatest = values[regular].min(), values[regular].max()
        stray = ~regular & (np.maximum(least - values, values - greatest) > greatest - least)
        if stray.any():
            row, cells = np.argmax(stray), self.columns[column].cells()
            count = f"it has {widths[row]} cells, not {width}"
            cause = f"{count}, and its {what} {quote(cells.text(row))} is far from the others"
            raise refuse(cells.lines[row], f"{cause}: the columns may have shifted")


def _error_factor(own: str, wanted: str, notes: list[str]) -> float:
    """From the errors' unit to the values'."""
    try:
        factor = units.difference_factor(own, wanted) if own and own != wanted else 1.0
    except ValueError as error:
        raise ValueError(f"{error}: give --errors, or --errors none") from None
    if factor is None:
        notes.append(
            f"warning: the errors are in {quote(own)} and the values in "
            f"{quote(wanted) if wanted else 'no stated unit'}, which were taken to be one unit. "
            "If they are not, give --errors none"
        )
    elif factor != 1:
        notes.append(f"converted the errors from {own} to {wanted}")
    return factor or 1.0


def _spread(given: Any, places: NDArray[np.intp], count: int) -> Any:
    if given is None:
        return None
    spread = np.full(count, np.nan if given.dtype.kind == "f" else "", given.dtype)
    spread[places] = given
    return spread
