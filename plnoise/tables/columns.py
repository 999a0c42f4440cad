"""The one form of table that every format becomes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._io.delimited import Texts
from . import numbers
from .cells import Cells
from .sample import Sample
from .time_parts import Roles

_LONGEST_LABEL = 256


class Column(NamedTuple):
    name: str
    unit: str
    values: NDArray[Any] | Cells  # Text stays text until its role is known.
    decimal: str | None = None
    neighbours: Sequence[str] = ()  # These cells of other columns may show the decimal mark.
    mask: NDArray[np.bool_] | bool = False
    rest: Floats | None = None  # Times have this much more than their `values`.
    remarks: tuple[str, ...] = ()  # These become notes.
    widths: NDArray[np.int32] | None = None  # In text, each row has so many cells.

    @property
    def kind(self) -> str:
        """As NumPy's `dtype.kind`."""
        return "S" if isinstance(self.values, Cells) else self.values.dtype.kind

    def take(self, rows: NDArray[np.intp] | slice) -> "Column":
        values = self.values.take(rows) if isinstance(self.values, Cells) else self.values[rows]
        mask = self.mask[rows] if isinstance(self.mask, np.ndarray) else self.mask
        rest = None if self.rest is None else self.rest[rows]
        widths = None if self.widths is None else self.widths[rows]
        return self._replace(values=values, mask=mask, rest=rest, widths=widths)

    def cells(self) -> Cells:
        """As text, which is how labels and the parts of dates are read."""
        if isinstance(values := self.values, Cells):
            return values
        if values.dtype.kind == "M":  # Otherwise a year would be read as a number.
            values = np.datetime_as_string(values, "auto")
        if values.dtype.kind in "OU":
            values = np.char.encode(values.astype(str))
        with np.errstate(invalid="ignore"):  # NumPy 1.24 would warn of a NaN.
            texts = values.astype(bytes)
        return Cells.of(np.where(self.mask, b"", np.char.strip(texts)))

    def labels(self) -> Texts:
        return self.cells().texts(_LONGEST_LABEL)

    def mark(self, cells: Cells) -> str:
        return self.decimal or numbers.choose_mark(cells, self.neighbours)

    def numbers(self, missing: Sequence[float] = (), what: str = "value") -> Floats:
        """NaN where one is missing. A marker is compared in the column's own precision."""
        if self.kind in "fiub":
            result: Floats = np.require(self.values, np.float64, ["C", "W", "A"])
            result = result if self.rest is None else result + self.rest
        else:
            result = numbers.read_values(cells := self.cells(), self.mark(cells), what)
        if missing:
            result[np.isin(result, [self.as_stored(each) for each in missing])] = np.nan
        if isinstance(self.mask, np.ndarray):
            result[self.mask] = np.nan
        return result

    def as_stored(self, number: float) -> Any:
        """The number as this column would store it."""
        with np.errstate(over="ignore"):
            return self.values.dtype.type(number) if self.kind == "f" else float(number)  # type: ignore[union-attr]


Body: TypeAlias = tuple[dict[int, Column], list[str]]  # The columns that were read come with notes.


class Table(NamedTuple):
    origin: str  # This ends the note of what was read.
    sample: Sample
    roles: Roles
    read: Callable[[Sequence[int]], Body]  # No other column is converted, or can be refused.
    width: int = 0  # In text, most rows have so many cells.
    is_typed: bool = False
    has_all_delimiters: Callable[[int], bool] = lambda line: False  # If so, no cell has shifted.
