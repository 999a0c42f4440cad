"""Which cells of a row hold values, and how the rows of data look in that respect."""

import functools
import itertools
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from . import numbers
from .date_forms import is_clock
from .names import names_time
from .rows import Row, is_time
from .sample import count_rows
from .text import Hints, quote, refuse

Shape: TypeAlias = frozenset[int]  # These are the columns in which a row has values.

RUN = 200  # So many rows show the usual shape.


class Usual(NamedTuple):
    shape: Shape
    width: int
    is_indented: bool  # The first cell of every row is empty.


class Shapes:
    """A value is a number, a date or a time of day. The options widen that."""

    def __init__(self, hints: Hints) -> None:
        self._hints = hints
        self.is_value = functools.cache(self._is_value)

    def _is_value(self, cell: str) -> bool:
        if cell and not self._hints.has_times and numbers.is_missing(cell):
            return True
        if self._hints.time_format not in (None, "number"):
            return 2 * sum(map(str.isdigit, cell)) >= len(cell) > 0
        return is_time(cell) or is_clock(cell)

    def of(self, row: Row) -> Shape:
        return frozenset(column for column, cell in enumerate(row.cells) if self.is_value(cell))

    def has_values(self, row: Row) -> bool:
        return any(map(self.is_value, row.cells))

    def usual(self, rows: Sequence[Row]) -> Usual:
        """That of the last run of rows that have any values."""
        upwards = itertools.dropwhile(lambda row: not self.has_values(row), reversed(rows))
        run = list(itertools.islice(itertools.takewhile(self.has_values, upwards), RUN))
        if not run:
            raise refuse(
                rows[-1].number,
                f"no cell here or above is a number or a date, not even {quote(rows[-1].cell(0))}; "
                "--time-format and --delimiter take other forms",
            )
        is_indented = not any(row.cell(0) for row in run)
        run = run[: count_rows(max(len(row.cells) for row in run))]
        run.reverse()
        shapes = [self.of(row) for row in run]
        counts = Counter(shapes)
        usual = max(counts, key=lambda shape: (counts[shape], len(shape)))
        widths = [len(row.cells) for row, shape in zip(run, shapes, strict=True) if shape == usual]
        return Usual(usual, statistics.mode(widths), is_indented)

    def is_setting(self, row: Row, usual: Usual) -> bool:
        """A word in the margin that the data leave empty, with a value for each column."""
        return usual.is_indented and bool(row.cell(0)) and not self.is_value(row.cell(0))

    def resembles(self, row: Row, usual: Usual) -> bool:
        """Wide tables have columns that are numbers in some rows and words in others."""
        if self.is_setting(row, usual):
            return False
        shared = usual.shape & self.of(row)
        if shared == usual.shape:
            return True
        return 3 * len(shared) > 2 * len(usual.shape) and not any(map(names_time, row.cells[:2]))
