"""Rows to leave out."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import numbers
from .cells import Cells
from .columns import Column
from .date_forms import is_date
from .date_parser import parse_dates
from .text import quote

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(rf"\s*([^=<>!]+?)\s*({'|'.join(_COMPARISONS)})\s*([^=<>\s].*?)\s*")
_TRUTHS = {"1": "true", "0": "false"}
_LONGEST_LABEL = 256


class Condition(NamedTuple):
    column: str
    comparison: str
    wanted: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := _CONDITION.fullmatch(text)):
            raise ValueError(
                f"--where takes a column, one of {' '.join(_COMPARISONS)}, and a number or a word, "
                f"as in 'QUALITY==0'; not {quote(text)}"
            )
        return cls(match[1], match[2], match[3].strip("'\""))

    def test(self, column: Column, mark: Callable[[Cells], str], is_numeric: bool) -> Any:
        """A missing number meets no condition."""
        compare = _COMPARISONS[self.comparison]
        if is_numeric and (number := numbers.plain(self.wanted, ".")):
            values = column.numbers(mark, what=f"--where {self.column}")
            return compare(values, column.as_stored(float(number))) & ~np.isnan(values)
        if is_date(self.wanted) and not is_numeric:
            cells = column.cells(), Cells.of(np.array([self.wanted.encode()]))
            own, date = (parse_dates({"whole": each}, None, None).times for each in cells)
            return compare(own.since(date.epoch_at(0)), 0)
        if self.comparison not in ("==", "!=") or (
            is_numeric and not numbers.is_missing(self.wanted)
        ):
            raise ValueError(
                f"--where {''.join(self)} compares "
                f"{'numbers with a word' if is_numeric else 'words, which have no order'}"
            )
        labels, wanted = labels_of(column), self.wanted.lower()
        words = {label.lower() for label in set(labels.tolist())} - {b""}
        if words and words <= {b"true", b"false"}:
            labels, wanted = np.char.lower(labels), _TRUTHS.get(wanted, wanted)
            if wanted not in _TRUTHS.values():
                raise ValueError(f"--where {''.join(self)} compares true and false with a word")
            return compare(labels, wanted.encode()) & (labels != b"")
        return compare(labels, self.wanted.encode())


def labels_of(column: Column) -> NDArray[np.bytes_]:
    return column.cells().texts(_LONGEST_LABEL)


def find_limits(marks: Column, suspects: NDArray[np.intp]) -> NDArray[np.intp]:
    """Those of the rows whose cell starts with < or >."""
    if not suspects.size:
        return suspects
    return suspects[np.isin(labels_of(marks.take(suspects)).astype("S1"), [b"<", b">"])]
