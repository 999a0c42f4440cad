"""Columns as a format's library holds them, and the table that they make."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._input.masks import split_mask
from .columns import Body, Column, Table
from .header import Header
from .packing import Refusal, guarded
from .rows import Row
from .sample import Sample, count_rows
from .text import Hints
from .time_choice import choose_time

_RUNS = 6  # The sample is so many runs of rows, evenly spread.
_RUN = 50


class Converted(NamedTuple):
    """Times, with what their type cannot hold of them, and any remarks on their conversion."""

    values: Any
    rest: Floats | None = None
    remarks: tuple[str, ...] = ()


class Stored(NamedTuple):
    """Nothing of it is loaded until it is asked for."""

    name: str
    unit: str
    values: Any  # It can be indexed as an array is.
    convert: Callable[[Any], Any] = np.asanyarray  # It gives any kind of array, or a `Converted`.
    is_index: bool = False
    remarks: tuple[str, ...] = ()  # These become notes, if the column is used.
    axis: int = 0  # The rows lie along it.
    element: int | None = None  # It is that of the vector in each row, from 0.

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of rows, and then the shape of each."""
        shape = list(getattr(self.values, "shape", None) or [len(self.values)])
        return shape.pop(self.axis), *shape

    @property
    def width(self) -> int:
        return math.prod(self.shape[1:]) if self.element is None else 1

    def load(self, rows: slice, decimal: str | None = None) -> Column:
        if self.width > 1:
            cause = f"{self.name} has {self.width} elements in each row"
            raise Refusal(f"{cause}: choose one, as in --values '{self.name}[1]'")
        index: list[Any] = list(np.unravel_index(self.element or 0, self.shape[1:]))
        index.insert(self.axis, rows)
        converted = self.convert(self.values[tuple(index) if index[1:] else rows])
        if not isinstance(converted, Converted):
            converted = Converted(converted)
        values, mask = split_mask(converted.values)
        if values.dtype.kind in "mM":
            mask = mask | np.isnat(values)
        remarks = self.remarks + converted.remarks
        if values.dtype.kind == "m":
            seconds = values / np.timedelta64(1, "s")
            return Column(self.name, "s", seconds, mask=mask, remarks=remarks)
        return Column(
            self.name, self.unit, values, decimal, mask=mask, rest=converted.rest, remarks=remarks
        )

    def examples(self, rows: range) -> list[str]:
        try:
            cells = self._replace(element=self.element or 0).load(slice(rows[0], rows.stop)).cells()
            return [cells.text(row) for row in range(cells.size)]
        except Exception:  # A column that is not used must not matter.
            return ["?"] * len(rows)


def as_table(kind: str, stored: list[Stored], hints: Hints) -> Table:
    """The elements of vectors that the options name become further columns."""
    count = stored[0].shape[0] if stored else 0
    if not count:
        raise ValueError("there are no rows of data")
    vectors = [each for each in stored if each.width > 1]
    named = " ".join(hints.named).casefold()
    for place in sorted({int(n) for n in re.findall(r"\[(\d+)\]", named)}):
        for vector in vectors:
            name = f"{vector.name}[{place}]"
            if 1 <= place <= vector.width:
                stored.append(vector._replace(name=name, element=place - 1))
            elif name.casefold() in named:
                raise ValueError(f"{vector.name} has the elements 1 to {vector.width}, not {place}")
    rows = []
    stride = max((count - _RUN) // (_RUNS - 1), _RUN)
    most_rows = count_rows(len(stored))
    for start in range(0, count, stride)[: most_rows // _RUN + 1]:
        run = range(count)[start : start + min(_RUN, most_rows)]
        for row, *texts in zip(run, *(each.examples(run) for each in stored), strict=True):
            rows.append(Row(row + 1, texts, ""))
    sample = Sample(rows, Header.of([each.name for each in stored]), len(stored))
    sample.index = next((at for at, each in enumerate(stored) if each.is_index), None)
    sample.vectors = {at for at, each in enumerate(stored) if each.width > 1}

    def read(wanted: Sequence[int]) -> Body:
        if max(wanted) >= len(stored):
            raise ValueError(f"it has {len(stored)} columns, so no column {max(wanted) + 1}")
        columns = {at: guarded(kind, stored[at].load, slice(None), hints.decimal) for at in wanted}
        return columns, [remark for at in wanted for remark in columns[at].remarks]

    roles = choose_time(sample, hints) if hints.has_times else {}
    return Table(f", from {kind} data", sample, roles, read, is_typed=True)
