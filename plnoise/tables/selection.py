"""Rows to leave out."""

import re
from operator import eq, ge, gt, le, lt, ne
from typing import Any, NamedTuple

import numpy as np

from . import numbers
from .cells import Cells
from .columns import Column
from .date_forms import is_date
from .date_parser import Dates
from .text import quote

_COMPARISONS = {"==": eq, "!=": ne, "<=": le, ">=": ge, "<": lt, ">": gt}
_CONDITION = re.compile(rf"\s*([^=<>!]+?)\s*({'|'.join(_COMPARISONS)})\s*([^=<>\s].*?)\s*")
_TRUTHS = {"1": "true", "0": "false"}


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

    def test(self, column: Column, is_numeric: bool) -> Any:
        """A missing number meets no condition."""
        compare = _COMPARISONS[self.comparison]
        if is_numeric and (number := numbers.plain(self.wanted, ".")):
            values = column.numbers(what=f"--where {self.column}")
            return compare(values, column.as_stored(float(number))) & ~np.isnan(values)
        if is_date(self.wanted) and not is_numeric:
            cells = column.cells(), Cells.of(np.array([self.wanted.encode()]))
            own, date = (Dates({"whole": each}, "", None).times() for each in cells)
            return compare(own.since(date.epoch_at(0)), 0)
        subject = f"--where {''.join(self)}"
        if is_numeric and not numbers.is_missing(self.wanted):
            raise ValueError(f"{subject} compares numbers with a word")
        if self.comparison not in ("==", "!="):
            raise ValueError(f"{subject} compares words, which have no order")
        labels = column.labels()
        wanted = self.wanted.lower()
        words = {label.lower() for label in set(labels.tolist())} - {b""}
        if words and words <= {b"true", b"false"}:
            labels = np.char.lower(labels)
            wanted = _TRUTHS.get(wanted, wanted)
            if wanted not in _TRUTHS.values():
                raise ValueError(f"{subject} compares true and false with a word")
            return compare(labels, wanted.encode()) & (labels != b"")
        return compare(labels, self.wanted.encode())
