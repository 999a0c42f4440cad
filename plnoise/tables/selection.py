"""Rows to leave out, and warnings of rows that perhaps should be."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import dates, numbers
from .cells import Cells
from .columns import Column
from .moments import read_moments
from .roles import Sample
from .rows import bare_name, is_time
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
_QUALITY = re.compile(r"quality|flags?(?![a-z])|(?<![a-z])(?:qc|qa|qual|dq)(?![a-z])")
_LABEL = re.compile(
    r"(?<![a-z])(?:(?:pass)?band|filt(?:er)?|fid|inst(?:rument)?|tel(?:escope)?|camera|detector|sensor|station)(?![a-z])"
)
_MOST_LABELS = 12
_MOST_WATCHED = 4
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
            return compare(values, column.as_stored([float(number)])[0]) & ~np.isnan(values)
        if dates.is_date(self.wanted) and not is_numeric:
            cells = column.cells(), Cells.of(np.array([self.wanted.encode()]))
            own, wanted = (read_moments({"whole": each}, None, None).times for each in cells)
            return compare(own.since(wanted.epoch_at(0)), 0)
        if self.comparison not in ("==", "!=") or (
            is_numeric and not numbers.is_missing(self.wanted)
        ):
            raise ValueError(
                f"--where {''.join(self)} compares "
                f"{'numbers with a word' if is_numeric else 'words, which have no order'}"
            )
        return compare(labels_of(column), self.wanted.encode())


def labels_of(column: Column) -> NDArray[np.bytes_]:
    return column.cells().texts(_LONGEST_LABEL)


def find_limits(marks: Column, suspects: NDArray[np.intp]) -> NDArray[np.intp]:
    """Those of the rows whose cell starts with < or >."""
    if not suspects.size:
        return suspects
    return suspects[np.isin(labels_of(marks.take(suspects)).astype("S1"), [b"<", b">"])]


def watched_columns(sample: Sample, used: list[int]) -> list[int]:
    """Those that may be quality flags, or labels of bands or instruments."""
    flags, labels = [], []
    for column in (c for c in sample.columns if c not in used):
        name = bare_name(sample.header.name(column))
        is_wordy = sample.holds(
            column, lambda cell: not (is_time(cell) or dates.is_clock(cell) or cell == "?")
        )
        if _QUALITY.search(name):
            flags.append(column)
        elif (is_wordy or _LABEL.search(name)) and len(set(sample.cells(column))) <= _MOST_LABELS:
            labels.append(column)
    return [*flags, *labels][:_MOST_WATCHED]


def warn_of(column: Column, place: int) -> list[str]:
    """The column holds only the rows that are used."""
    values, name = column.values, column.name or str(place + 1)
    if isinstance(values, Cells):
        values = labels_of(column)
    if not values.size or values.ndim > 1 or not (is_other := values != values[0]).any():
        return []
    some = np.r_[np.argmax(is_other), 0 : values.size : values.size // 2000 + 1]
    labels = np.char.decode(np.unique(labels_of(column.take(some))), errors="replace").tolist()
    if _QUALITY.search(bare_name(name)):
        good = next((label for label in labels if re.fullmatch(r"0*\.?0*|False", label)), labels[0])
        return [
            f"warning: {quote(name)} flags some of the rows, which are used all the same. Leave "
            f"them out with --where, as in --where '{name}=={good or 0}'"
        ]
    labels = [label for label in labels if label]
    if not 1 < len(labels) <= min(_MOST_LABELS, values.size / 2):
        return []
    return [
        f"warning: column {quote(name)} holds the labels {', '.join(map(quote, labels))}, whose "
        f"rows are pooled. Choose one with --where '{name}=={labels[0]}', or give each its own "
        f"offset with --group {name}"
    ]
