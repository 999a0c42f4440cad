"""A spreadsheet's cells have types, but its table lies among titles and notes, as in text."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import numbers
from .cells import Cells
from .columns import Body, Column, Table
from .layout import END_LINES, lay_out
from .rows import Dialect, Lines, Row
from .text import Hints


class Sheet(NamedTuple):
    rows: list[list[Any]]
    first: int  # the number of the first row
    name: str


def read_sheet(sheet: Sheet, hints: Hints) -> Table:
    """Lays the sheet out from its ends."""
    rows, first, name = sheet
    dialect, skip = Dialect(",", np.inf), max((hints.skip or 0) + 1 - first, 0)

    def as_row(at: int) -> Row:
        cells = [_text(cell) for cell in rows[at]]
        while cells and not cells[-1]:
            cells.pop()
        return Row(first + at, cells, ",".join(cells))

    ends = {*range(skip, len(rows))[: END_LINES[0]], *range(skip, len(rows))[-END_LINES[0] :]}
    lines = Lines([], [], [], dialect)
    for row in map(as_row, sorted(ends)):
        if not (reason := dialect.reason_to_skip(row.text)):
            lines.rows.append(row)
        elif reason == "comments":
            lines.comments.append(
                row._replace(cells=[row.cells[0].lstrip("#%!/ "), *row.cells[1:]], is_comment=True)
            )
    layout = lay_out(lines, hints)

    def read(wanted: Sequence[int]) -> Body:
        kept: list[int] = []
        skipped = {reason: list(found) for reason, found in layout.skipped.items()}
        for at in range(layout.first_line - first, layout.last_line + 1 - first):
            reason = None
            if isinstance(rows[at][0], str):  # only then can it be anything but data
                row = as_row(at)
                reason = (
                    "header or other text"
                    if row.cells in layout.repeated
                    else dialect.reason_to_skip(row.text)
                )
            (skipped[reason] if reason else kept).append(first + at)
        places, header = np.array(kept, np.int64), layout.sample.header
        cells = {c: [rows[n - first][c] if c < len(rows[0]) else "" for n in kept] for c in wanted}
        columns = {
            c: _column(header.name(c), header.unit(c), cells[c], places, hints) for c in wanted
        }
        return Body(columns, places, skipped["empty"], layout.describe_skipped(skipped))

    return Table(f", from the sheet {name!r}", layout.sample, layout.roles, read)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    return str(cell).strip().removeprefix("'")


def _column(name: str, unit: str, cells: list[Any], lines: Any, hints: Hints) -> Column:
    """Where some cells are text, the numbers among them take the text's decimal mark."""
    kinds = set(map(type, cells))
    if kinds <= {float, int}:
        return Column(name, unit, np.array(cells, float))
    texts = [_text(cell) for cell in cells]
    if kinds & {float, int} and str in kinds:
        is_text = np.array([isinstance(cell, str) for cell in cells])
        own = Cells.of(np.char.encode(texts))._replace(lines=lines).take(np.flatnonzero(is_text))
        mark = hints.decimal or numbers.choose_mark(own, ())
        texts = [
            text if is_own else text.replace(".", mark)
            for text, is_own in zip(texts, is_text, strict=True)
        ]
    unit = "s" if datetime.timedelta in kinds else unit
    return Column(name, unit, Cells.of(np.char.encode(texts))._replace(lines=lines))
