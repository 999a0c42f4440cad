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
from .._io.text import printable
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
from .time_parts import first_column
from .value_choice import choose_values

DELIMITERS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": " ", "\t": "\t", " ": " "}
_FEW_ROWS = 20


class TableWarning(UserWarning):
    r"""
    The table reader had to guess, or the numbers that it read look wrong.

    Examples
    --------
    To allow no guess, make the warning an error:

    >>> import io, warnings
    >>> text = b"0 5.1 0.2\n1 6.9 0.1\n2 3.3 0.2\n"
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", plnoise.TableWarning)
    ...     try:
    ...         plnoise.read_table(io.BytesIO(text))
    ...     except plnoise.TableWarning as warning:
    ...         print("--errors" in str(warning))
    True
    """


@dataclass(frozen=True)
class Reading:
    r"""
    A record that was read from a table: what `read_table` returns.

    Attributes
    ----------
    values : ndarray of shape (n,), or None
        The values, with NaN in the gaps; None if only the times were asked for.
    errors : ndarray of shape (n,), or None
        Their standard deviations, in the unit of the values; None if the table has none.
    groups : ndarray of shape (n,), or None
        The label of each row, if a column of groups was asked for.
    notes : list of str
        Which columns and rows were read, what was skipped, and what was guessed.

    Examples
    --------
    >>> import io
    >>> text = b"mjd,flux,flux_err\n60000.5,1.25,0.1\n60002.0,NaN,0.1\n60003.5,1.31,0.2\n"
    >>> table = plnoise.read_table(io.BytesIO(text))
    >>> table.times, table.time_unit
    (array([60000.5, 60002. , 60003.5]), 'd')
    """

    values: Floats | None
    errors: Floats | None
    groups: NDArray[np.str_] | None
    notes: list[str]
    _exact_times: Times = field(repr=False)
    _time_texts: Callable[[Any], Texts] = field(repr=False)
    _time_columns: list[int] = field(repr=False)  # from 1
    _name: str = field(repr=False)  # of the values
    _unit: str = field(default="", repr=False)  # of the values, if the file states one

    @property
    def times(self) -> NDArray[np.floating[Any]]:
        """
        The times, in the order of the rows. Dates are seconds from 1970-01-01 UTC.

        They are float64, or longdouble if float64 would lose some of the file's digits.
        """
        high = self._exact_times.high
        low = self._exact_times.low
        return high.astype(np.longdouble) + low if low is not None and low.any() else high

    @property
    def time_unit(self) -> str | None:
        """The unit of the times: ns, us, ms, s, min, h, d, yr, kyr or Myr; None if unknown."""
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
    r"""
    Read the times, values and errors of a record from a table, as it is.

    The format is known by the file's content: delimited text, FITS, ECSV, IPAC, VOTable, CDS,
    Parquet, Feather, a spreadsheet, NetCDF or .npy, compressed or not. Whatever is not given is
    found from the file. The keywords are the options of the command line, so a message that names
    ``--time-format`` means `time_format`.

    Parameters
    ----------
    path : str, path-like or binary file
        The table.
    column : str or int, optional
        The column of times: a name, a number from 1, or parts such as "year,month,day".
    values : str or int, optional
        The column of values: a name, a number from 1, or "none" to read the times alone.
    errors : str or int, optional
        The column of the values' standard deviations: a name, a number from 1, or "none".
    group : str or int, optional
        A column of labels, such as bands or instruments. The default is none.
    where : str or sequence of str, default ()
        Conditions such as "QUALITY==0". Only the rows that meet them all are kept.
    missing : float or sequence of float, default ()
        Numbers that stand for a gap, such as -999.
    dt : float or str, optional
        The step of even times, such as 0.01 or "10ms", for a table that has no column of times.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d", "yr", "kyr", "Myr"}, optional
        The unit of times that are numbers.
    skip : int, optional
        The number of lines to pass over at the top.
    delimiter : {",", ";", "|", "tab", "space"}, optional
        What separates the cells of text.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of text, such as "cp1251".
    time_format : str, optional
        A ``strptime`` format for the dates, or "number" for digits that are no date.

    Returns
    -------
    Reading
        The times, values, errors and groups, with notes on how they were read.

    Raises
    ------
    ValueError
        If the file is broken, or if two readings are equally likely. The message names the option
        that settles it.
    ImportError
        If the format needs a library that is not installed.

    Warns
    -----
    TableWarning
        If a choice was a guess, or the numbers look wrong.

    Examples
    --------
    >>> import io
    >>> text = b"mjd,flux,flux_err\n60000.5,1.25,0.1\n60002.0,NaN,0.1\n60003.5,1.31,0.2\n"
    >>> table = plnoise.read_table(io.BytesIO(text))
    >>> table.values, table.errors
    (array([1.25,  nan, 1.31]), array([0.1, 0.1, 0.2]))
    """
    if dt is not None and column is not None:
        raise ValueError("give --dt or --column, not both")
    if delimiter not in (None, *DELIMITERS) or decimal not in (None, ".", ","):
        raise ValueError("delimiter must be one of , ; | tab and space, and decimal . or ,")
    tests = [where] if isinstance(where, str) else where or ()
    conditions = [Condition.parse(test) for test in tests]
    hints = Hints(
        column=_as_option(column),
        values=_as_option(values),
        errors=_as_option(errors),
        group=_as_option(group),
        tested=tuple(condition.column for condition in conditions),
        skip=None if skip is None else whole("skip", skip, 0),
        delimiter=None if delimiter is None else DELIMITERS[delimiter],
        decimal=decimal,
        encoding=encoding,
        time_format=time_format,
        time_unit=units.check_time_unit(time_unit),
        missing=np.ravel(missing).astype(float).tolist(),
        has_times=dt is None,
    )

    name = _name_of(path)
    table = None
    try:
        table = _open(path, hints)
        table = unfold_months(table, hints)
        reading = _Reader(table, hints, conditions).read(dt)
    except (ValueError, ImportError) as error:
        cause = str(error)
        if table and table.is_typed:
            cause = re.sub(r"\bline (?=\d)", "row ", cause)
        kind = ImportError if isinstance(error, ImportError) else ValueError
        raise kind(f"{'standard input' if name == '<stdin>' else name}: {cause}") from None
    for note in reading.notes:
        if note.startswith("warning: "):
            words = printable(note.removeprefix("warning: "))
            warnings.warn(f"{name}: {words}", TableWarning, stacklevel=2)
    return reading


def _as_option(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def _name_of(path: PathLike | BinaryIO) -> str:
    if isinstance(path, str | os.PathLike):
        return printable(os.fsdecode(path))
    return printable(str(getattr(path, "name", "the table")))


def _open(path: PathLike | BinaryIO, hints: Hints) -> Table:
    is_path = isinstance(path, str | os.PathLike)
    data = unpack(Path(path).read_bytes() if is_path else path.read())  # type: ignore[arg-type, union-attr]
    return open_typed(data, hints) or open_text(data, hints)


class _Reader:
    """Chooses every column from the sample, and then reads those alone."""

    def __init__(self, table: Table, hints: Hints, conditions: list[Condition]) -> None:
        self.table = table
        self.sample = table.sample
        self.roles = table.roles
        self.hints = hints
        find = table.sample.header.find
        self.conditions = [(find(each.column, "--where"), each) for each in conditions]
        self.group = None if hints.group is None else find(hints.group, "--group")
        self.value, self.error, self.limit = self._choose_values()
        used = [*self.roles.values(), self.value, self.error, self.limit, self.group]
        used += [column for column, _ in self.conditions]
        wanted = [column for column in dict.fromkeys(used) if column is not None]
        self.watched = [] if self.value is None else checks.watched_columns(self.sample, wanted)
        self.columns, self.notes = table.read(wanted + self.watched)
        self.count = next(iter(self.columns.values())).values.size

    def _choose_values(self) -> tuple[int | None, int | None, int | None]:
        """The columns of the values, of their errors, and of the marks of limits."""
        if self.hints.values == "none":
            return None, None, None
        header = self.sample.header
        time = list(self.roles.values())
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
        places = ", ".join(str(self.sample.header.number(column)) for column in columns)
        label = f"columns {places}" if len(columns) > 1 else f"column {places}"
        return f"{label} ({', '.join(names)})" if names else label

    def read(self, dt: float | str | None) -> Reading:
        """The times, then the rows that are kept, then their values and labels."""
        time = self._read_times() if dt is None else self._count_times(dt)
        count = self.count
        if self.conditions:
            rows = self._select()
            self._keep(rows)
            self.notes.append(f"--where left out {count - rows.size} rows")
            if dt is None:
                time = time.take(rows)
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
        columns = [self.sample.header.number(column) for column in self.roles.values()]
        return Reading(
            values=values,
            errors=errors,
            groups=groups,
            notes=self.notes,
            _exact_times=time.times,
            _time_texts=time.texts,
            _time_columns=columns,
            _name=name,
            _unit="" if self.value is None else self.columns[self.value].unit,
        )

    def _count_times(self, dt: float | str) -> TimeColumn:
        step, unit = units.in_unit("--dt", dt, self.hints.time_unit, may_set_unit=True)
        step = real("--dt", step, MIN_DT, MAX_TIME / self.count, "any unit of time")
        times = step * np.arange(float(self.count))
        return TimeColumn(Times(times, None, unit), lambda rows: format_numbers(times[rows]))

    def _read_times(self) -> TimeColumn:
        """Of every row, as a date may stand once for those below it."""
        first = first_column(self.roles)
        self._drop_timeless_rows(first)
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
                cause = f"column {self.sample.header.number(column)} has no time"
                raise refuse(cells.lines[np.argmax(is_empty)], cause)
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
            is_numeric = self.sample.holds(at, numbers.is_number)
            is_kept &= condition.test(self.columns[at], is_numeric)
            if not is_kept.any():
                known = ", ".join(map(quote, list(dict.fromkeys(self.sample.cells(at)))[:6]))
                cause = f"--where {''.join(condition)} leaves no rows"
                raise ValueError(f"{cause}; that column holds such as {known}")
        return np.flatnonzero(is_kept)

    def _read_values(self, value: int) -> tuple[Floats, Floats | None]:
        """The values, and the errors in their unit. Limits become gaps."""
        values = self.columns[value].numbers(self.hints.missing)
        is_spaced = "spaces" in self.table.origin
        if is_spaced and self.roles and max(value, self.error or 0) < self.table.width - 1:
            self._refuse_strays(value, "value", values)
        limits = self._find_limits(value, values)
        values[limits] = np.nan

        errors = None
        of_units: list[str] = []
        if self.error is not None:
            errors = self.columns[self.error].numbers(self.hints.missing, "error")
            errors *= _error_factor(
                self.columns[self.error].unit, self.columns[value].unit, of_units
            )
            values[np.isnan(errors)] = np.nan

        gaps = int(np.count_nonzero(np.isnan(values)))
        self.notes.append(self._note_values(value, gaps, limits.size))
        self.notes += of_units
        self.notes += checks.check_markers(values, self.columns[value])
        used = np.flatnonzero(~np.isnan(values)) if gaps else slice(None)
        for at in self.watched:
            with contextlib.suppress(ValueError, TypeError):  # It is unused, so it may be anything.
                self.notes += checks.check_watched(
                    self.columns[at].take(used), self.sample.header.number(at)
                )
        return values, errors

    def _find_limits(self, value: int, values: Floats) -> NDArray[np.intp]:
        """The rows that < or > marks: in a column of such marks, or else before the value."""
        if self.limit is None:
            rows = np.flatnonzero(np.isnan(values))
            marks = self.columns[value].take(rows).labels()
        else:
            rows = np.arange(values.size)
            marks = self.columns[self.limit].labels()
        return rows[np.isin(marks.astype("S1"), [b"<", b">"])]

    def _note_values(self, value: int, gaps: int, limits: int) -> str:
        note = f"took values from {self.label(value)}"
        if self.error is None:
            note += ", with no errors"
        else:
            note += f" and errors from {self.label(self.error)}"
        if gaps:
            note += "; 1 row has none" if gaps == 1 else f"; {gaps} rows have none"
        if limits:
            note += f", of which {limits} are limits"
        return note

    def _refuse_strays(self, column: int, what: str, values: Floats) -> None:
        """A missing or extra cell before this column would put another's value in its place."""
        if (widths := self.columns[column].widths) is None:
            return
        width = self.table.width
        is_given = ~np.isnan(values)
        regular = (widths == width) & is_given
        if regular.sum() < 2 or (regular == is_given).all():
            return
        least = values[regular].min()
        greatest = values[regular].max()
        stray = ~regular & (np.maximum(least - values, values - greatest) > greatest - least)
        if not stray.any():
            return
        cells = self.columns[column].cells()
        for row in np.flatnonzero(stray):
            if not self.table.has_all_delimiters(cells.lines[row]):
                raise refuse(
                    cells.lines[row],
                    f"it has {widths[row]} cells, not {width}, and its {what} "
                    f"{quote(cells.text(row))} is far from the others: the columns may have "
                    "shifted",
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
    if given is None:
        return None
    spread = np.full(count, np.nan if given.dtype.kind == "f" else "", given.dtype)
    spread[places] = given
    return spread
