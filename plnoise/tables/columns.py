"""The one form of table that every format becomes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from . import numbers
from .cells import Cells, Indices
from .roles import Roles, Sample


class Column(NamedTuple):
    name: str
    unit: str
    values: NDArray[Any] | Cells  # text stays text until its role is known
    mask: NDArray[np.bool_] | bool = False

    def take(self, rows: NDArray[np.intp] | slice) -> "Column":
        values = self.values.take(rows) if isinstance(self.values, Cells) else self.values[rows]
        mask = self.mask[rows] if isinstance(self.mask, np.ndarray) else self.mask
        return self._replace(values=values, mask=mask)

    def scalars(self) -> NDArray[Any]:
        assert not isinstance(self.values, Cells)
        if self.values.ndim > 1:
            raise ValueError(
                f"{self.name} has {self.values.shape[1]} elements in each row: choose one, as in "
                f"--values '{self.name}[1]'"
            )
        return self.values

    def cells(self) -> Cells:
        """As text, which is how labels and the parts of dates are read."""
        if isinstance(self.values, Cells):
            return self.values
        values = self.scalars()
        if values.dtype.kind == "M":  # or a year would be read as a number
            values = np.datetime_as_string(values, "auto")
        if values.dtype.kind in "OU":
            values = np.char.encode(values.astype(str))
        texts = values.astype(bytes)
        return Cells.of(np.where(self.mask, b"", np.char.strip(texts)))

    def numbers(
        self, mark: Callable[[Cells], str], missing: Sequence[float] = (), what: str = "value"
    ) -> Floats:
        """NaN where one is missing. A marker is compared in the column's own precision."""
        if isinstance(self.values, Cells) or self.scalars().dtype.kind not in "fiub":
            return numbers.read_values(cells := self.cells(), mark(cells), missing, what)
        result: Floats = np.require(self.values, np.float64, ["C", "W", "A"])
        if missing:
            result[np.isin(result, self.as_stored(missing))] = np.nan
        if isinstance(self.mask, np.ndarray):
            result[self.mask] = np.nan
        return result

    def as_stored(self, given: Sequence[float]) -> Floats:
        is_float = not isinstance(self.values, Cells) and self.values.dtype.kind == "f"
        with np.errstate(over="ignore"):
            return np.array(given).astype(self.values.dtype if is_float else float).astype(float)  # type: ignore[union-attr]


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
