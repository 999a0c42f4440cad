"""The one form of table that every format becomes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from . import numbers
from .cells import Cells, Indices
from .evidence import Sample
from .time_choice import Roles


class Column(NamedTuple):
    name: str
    unit: str
    values: NDArray[Any] | Cells  # text stays text until its role is known
    mask: NDArray[np.bool_] | bool = False
    rest: Floats | None = None  # Times have this much more than their `values`.

    def take(self, rows: NDArray[np.intp] | slice) -> "Column":
        values = self.values.take(rows) if isinstance(self.values, Cells) else self.values[rows]
        mask = self.mask[rows] if isinstance(self.mask, np.ndarray) else self.mask
        return Column(
            self.name, self.unit, values, mask, None if self.rest is None else self.rest[rows]
        )

    def cells(self) -> Cells:
        """As text, which is how labels and the parts of dates are read."""
        if isinstance(values := self.values, Cells):
            return values
        if values.dtype.kind == "M":  # or a year would be read as a number
            values = np.datetime_as_string(values, "auto")
        if values.dtype.kind in "OU":
            values = np.char.encode(values.astype(str))
        with np.errstate(invalid="ignore"):  # NumPy 1.24 would warn of a NaN.
            texts = values.astype(bytes)
        return Cells.of(np.where(self.mask, b"", np.char.strip(texts)))

    def numbers(
        self, mark: Callable[[Cells], str], missing: Sequence[float] = (), what: str = "value"
    ) -> Floats:
        """NaN where one is missing. A marker is compared in the column's own precision."""
        if isinstance(self.values, Cells) or self.values.dtype.kind not in "fiub":
            return numbers.read_values(cells := self.cells(), mark(cells), missing, what)
        result: Floats = np.require(self.values, np.float64, ["C", "W", "A"])
        result = result if self.rest is None else result + self.rest
        if missing:
            result[np.isin(result, [self.as_stored(each) for each in missing])] = np.nan
        if isinstance(self.mask, np.ndarray):
            result[self.mask] = np.nan
        return result

    def as_stored(self, number: float) -> Any:
        """The number as this column would store it."""
        is_float = not isinstance(self.values, Cells) and self.values.dtype.kind == "f"
        with np.errstate(over="ignore"):
            return self.values.dtype.type(number) if is_float else float(number)  # type: ignore[union-attr]


class Body(NamedTuple):
    columns: dict[int, Column]
    lines: Indices  # of each row
    empty: Sequence[int] = ()  # the lines of the rows between those that hold nothing
    notes: Sequence[str] = ()  # of all that was skipped
    widths: NDArray[np.int32] | None = None  # where a cell may be lost without trace
    width: int = 0


class Table(NamedTuple):
    origin: str  # in words
    sample: Sample
    roles: Roles  # of the time; or with no times, of the values
    read: Callable[[Sequence[int]], Body]  # no other column is converted, or can be refused
    is_typed: bool = False

    def mark(self, decimal: str | None, cells: Cells) -> str:
        """The cells' decimal mark, unless --decimal gives it. In text, the others have a say."""
        neighbours = (cell for row in self.sample.rows[:200] for cell in row.cells)
        is_plain = self.is_typed or "sheet" in self.origin
        return decimal or numbers.choose_mark(cells, () if is_plain else neighbours)
