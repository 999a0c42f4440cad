"""A table's times and values, and an account of how they were read."""

import contextlib
import functools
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
from . import checks, numbers, selection
from .body import open_text
from .cells import Cells
from .columns import Body, Column, Table
from .formats import open_typed
from .months import unfold_months
from .packing import unpack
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
    unit = units.check_time_unit(time_unit)
    tests = [where] if isinstance(where, str) else where or ()
    conditions = [selection.Condition.parse(test) for test in tests]
    chosen = [None if each is None else str(each) for each in (column, values, errors, group)]
    column, values, errors, group = chosen
    named = tuple(filter(None, [*chosen, *(condition.column for condition in conditions)]))
    skip = None if skip is None else whole("skip", skip, 0)
    delimiter = delimiter and DELIMITERS[delimiter]
    layout = skip, delimiter, decimal, encoding, time_format
    hints = Hints(column, *layout, values, errors, group, dt is None, named)
    markers = np.ravel(missing).astype(float).tolist()

    is_path = isinstance(path, str | os.PathLike)
    name = os.fspath(path) if is_path else getattr(path, "name", "the table")  # type: ignore[arg-type]
    table = None
    try:
        data = unpack(Path(name).read_bytes() if is_path else path.read())  # type: ignore[union-attr]
        table = open_typed(data, hints) or open_text(data, hints)
        del data
        table = unfold_months(table, hints, markers)
        reading = _Reader(table, hints, conditions).read(markers, dt, unit)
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

    def __init__(self, table: Table, hints: Hints, conditions: list[selection.Condition]) -> None:
        self.table, self.hints, header = table, hints, table.sample.header
        self.mark = functools.partial(table.mark, hints.decimal)
        self.roles = table.roles if hints.has_times else {}
        self.conditions = [(header.find(c.column, "--where"), c) for c in conditions]
        self.group = None if hints.group is None else header.find(hints.group, "--group")
        self.value: int | None = None
        self.error: int | None = None
        self.limit: int | None = None
        if hints.values != "none":
            self._choose_values()
        used = [*self.roles.values(), self.value, self.error, self.limit, self.group]
        used += [at for at, _ in self.conditions]
        wanted = [column for column in dict.fromkeys(used) if column is not None]
        has_values = self.value is not None
        self.watched = checks.watched_columns(table.sample, wanted) if has_values else []
        self.body: Body = table.read(wanted + self.watched)

    def _choose_values(self) -> None:
        sample, taken = self.table.sample, list(self.roles.values())
        if self.group is not None:
            taken.append(self.group)
        self.value, self.error = choose_values(sample, taken, self.hints)
        if self.value in self.roles.values():
            cause = f"{self.label(self.value)} cannot be both the time and the values"
            raise ValueError(f"{cause}: give --column, or --dt")
        if self.error is not None and self.error in (self.value, *self.roles.values()):
            raise ValueError(f"{self.label(self.error)} is in use, so it cannot be the errors")
        flag = f"l_{sample.name(self.value)}"  # how journals mark a limit
        self.limit = sample.header.find(flag, "--values") if sample.header.has(flag) else None

    def label(self, *columns: int) -> str:
        names = [quote(name) for c in columns if (name := self.table.sample.name(c))]
        places = ", ".join(str(column + 1) for column in columns)
        label = f"columns {places}" if len(columns) > 1 else f"column {places}"
        return f"{label} ({', '.join(names)})" if names else label

    def read(self, missing: list[float], dt: float | str | None, unit: str | None) -> Reading:
        """The times, then the rows that are kept, then their values and labels."""
        notes, places = list(self.body.notes), np.empty(0, np.intp)
        if dt is None:
            time, notes = self._read_times(unit)
        else:
            time, places = self._count_times(dt, unit)
        rows: NDArray[np.intp] | slice = slice(None)
        if self.conditions:
            rows = self._select()
            notes.append(f"--where left out {self.body.lines.size - rows.size} rows")
        columns = {at: column.take(rows) for at, column in self.body.columns.items()}
        values = errors = groups = None
        if self.value is not None:
            values, errors, more = self._read_values(columns, rows, missing)
            notes += more
        if self.group is not None:
            groups = np.char.decode(selection.labels_of(columns[self.group]), errors="replace")
        if dt is not None:  # every row keeps its place
            kept, count = places[rows], time.times.high.size
            values, errors, groups = (_spread(a, kept, count) for a in (values, errors, groups))
        elif isinstance(rows, np.ndarray):
            time = time.take(rows)
        notes += self.table.sample.header.guesses + self.table.sample.notes
        if dt is None:
            is_guided = bool(self.hints.column or self.conditions) or groups is not None
            notes += checks.check_order(time.times, groups, is_guided)
        name = "value" if self.value is None else columns[self.value].name or "value"
        time_columns = [column + 1 for column in self.roles.values()]
        return Reading(values, errors, groups, notes, time.times, time.texts, time_columns, name)

    def _count_times(
        self, dt: float | str, unit: str | None
    ) -> tuple[TimeColumn, NDArray[np.intp]]:
        """Even times, and the place of each row among them."""
        lines = self.body.lines
        empty = [line for line in self.body.empty if lines[0] < line < lines[-1]]
        step, unit = units.in_unit("--dt", dt, unit, may_set_unit=True)
        count = lines.size + len(empty)
        step = real("--dt", step, MIN_DT, MAX_TIME / count, "any unit of time")
        times = step * np.arange(float(count))
        time = TimeColumn(Times(times, None, unit), lambda rows: format_numbers(times[rows]))
        return time, np.arange(lines.size) + np.searchsorted(empty, lines)

    def _read_times(self, unit: str | None) -> tuple[TimeColumn, list[str]]:
        """Of every row, as a date may stand once for those below it. And notes."""
        notes, first = self._drop_timeless_rows(), next(iter(self.roles.values()))
        parts = {role: self.body.columns[column] for role, column in self.roles.items()}
        says_day_first = self.table.sample.header.says_day_first()
        time = read_time_column(parts, self.hints.time_format, self.mark, says_day_first)
        if unit and time.times.scale and unit != "s":
            raise ValueError(f"dates count in seconds, so --time-unit {unit} cannot apply")
        notes += () if unit else time.unit_guesses
        time = time._replace(times=time.times._replace(unit=unit or time.times.unit))
        count, unit = self.body.lines.size, time.times.unit
        # Few dates say little of their range, and no other column's number passes for one.
        if first > 0 and not (time.times.scale and count < _FEW_ROWS):
            self._refuse_strays(first, "time", time.times.high, slice(None))
        form = f"{time.form}, in {units.NAMES[unit]}" if unit else f"{time.form}, in no stated unit"
        source = f"{self.label(*self.roles.values())} as {form}{self.table.origin}"
        return time, [f"read {count} rows from {source}", *self.body.notes, *notes, *time.notes]

    def _drop_timeless_rows(self) -> list[str]:
        """In a typed table they are marked as such. In text they may be damage, and are refused."""
        body, first = self.body, next(iter(self.roles.values()))
        time = body.columns[first]
        if isinstance(time.values, Cells):
            if len(self.roles) == 1 and (is_empty := time.values.starts == time.values.ends).any():
                line = int(body.lines[np.argmax(is_empty)])
                raise refuse(line, f"column {first + 1} has no time")
            return []
        is_lost = time.mask | (time.values != time.values)  # as NaN and NaT are
        if is_lost.all():
            raise ValueError(f"{self.label(first)} has no times")
        if not is_lost.any():
            return []
        kept = np.flatnonzero(~is_lost)
        columns = {at: column.take(kept) for at, column in body.columns.items()}
        self.body = body._replace(columns=columns, lines=body.lines[kept])
        return [f"skipped rows: {is_lost.sum()} with no time"]

    def _select(self) -> NDArray[np.intp]:
        is_kept = np.ones(self.body.lines.size, bool)
        for at, condition in self.conditions:
            is_numeric = self.table.sample.holds(at, numbers.possible_marks)
            is_kept &= condition.test(self.body.columns[at], self.mark, is_numeric)
            if not is_kept.any():
                known = ", ".join(map(quote, list(dict.fromkeys(self.table.sample.cells(at)))[:6]))
                cause = f"--where {''.join(condition)} leaves no rows"
                raise ValueError(f"{cause}; that column holds such as {known}")
        return np.flatnonzero(is_kept)

    def _read_values(
        self, columns: dict[int, Column], rows: Any, missing: list[float]
    ) -> tuple[Floats, Floats | None, list[str]]:
        """The values, the errors in their unit, and notes. Limits become gaps."""
        assert self.value is not None
        column, errors = columns[self.value], None
        values = column.numbers(self.mark, missing)
        if self.roles and max(self.value, self.error or 0) < self.body.width - 1:
            self._refuse_strays(self.value, "value", values, rows)
        if self.limit is None:
            limits = selection.find_limits(column, np.flatnonzero(np.isnan(values)))
        else:
            limits = selection.find_limits(columns[self.limit], np.arange(values.size))
        values[limits] = np.nan
        note, notes = f"took values from {self.label(self.value)}", list[str]()
        if self.error is None:
            note += ", with no errors"
        else:
            note += f" and errors from {self.label(self.error)}"
            errors = columns[self.error].numbers(self.mark, missing, "error")
            errors *= _error_factor(columns[self.error].unit, column.unit, notes)
            values[np.isnan(errors)] = np.nan
        if gaps := np.count_nonzero(np.isnan(values)):
            note += "; 1 row has none" if gaps == 1 else f"; {gaps} rows have none"
        if limits.size:
            note += f", of which {limits.size} are limits"
        notes += checks.check_markers(values, column)
        used = np.flatnonzero(~np.isnan(values)) if gaps else slice(None)
        for at in self.watched:
            with contextlib.suppress(ValueError, TypeError):  # unused, so it may be anything
                notes += checks.check_watched(columns[at].take(used), at)
        return values, errors, [note, *notes]

    def _refuse_strays(self, column: int, what: str, values: Floats, rows: Any) -> None:
        """A missing or extra cell before this column would put another's value in its place."""
        body = self.body
        if body.widths is None or (what == "value" and "spaces" not in self.table.origin):
            return
        widths, is_given = body.widths[rows], ~np.isnan(values)
        regular = (widths == body.width) & is_given
        if regular.sum() < 2 or (regular == is_given).all():
            return
        least, greatest = values[regular].min(), values[regular].max()
        stray = ~regular & (np.maximum(least - values, values - greatest) > greatest - least)
        if stray.any():
            row, cells = int(np.argmax(stray)), body.columns[column].take(rows).cells()
            raise refuse(
                int(cells.lines[row]),
                f"it has {widths[row]} cells, not {body.width}, and its {what} "
                f"{quote(cells.text(row))} is far from the others: the columns may have shifted",
            )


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
    if given is None or places.size == count:
        return given
    spread = np.full(count, np.nan if given.dtype.kind == "f" else "", given.dtype)
    spread[places] = given
    return spread
