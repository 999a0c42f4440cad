"""A spreadsheet's cells have types, but its table lies among titles and notes, as in text."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import numbers
from .cells import Cells, Indices
from .columns import Body, Column, Table
from .layout import END_LINES, lay_out
from .rows import Dialect, Row
from .text import Hints

_DIALECT = Dialect(",", np.inf)


class Sheet(NamedTuple):
    rows: list[list[Any]]
    first: int  # This is the number of the first row.
    first_column: int  # Columns count from 1, as rows do.
    name: str

    def row(self, number: int) -> Row:
        cells = [_text(cell) for cell in self.rows[number - self.first]]
        while cells and not cells[-1]:
            cells.pop()
        if (reason := _DIALECT.reason_to_skip(text := ",".join(cells))) and cells:
            cells[0] = cells[0].lstrip("#%!/ ")
        return Row(number, cells, text or ",", reason)  # An empty row still has its cells.


def read_sheet(sheet: Sheet, hints: Hints) -> Table:
    """Lays the sheet out from its ends."""
    rows, first, first_column, name = sheet
    lines = range(max((hints.skip or 0) + 1, first), first + len(rows))
    ends = sorted({*lines[: END_LINES[0]], *lines[-END_LINES[0] :]})
    layout = lay_out([sheet.row(line) for line in ends], _DIALECT, hints, first_column)

    def read(wanted: Sequence[int]) -> Body:
        # Only a row that starts with text can be anything but data.
        odd = (line for line in layout.lines if isinstance(rows[line - first][0], str))
        skipped = {line for line in odd if layout.skip_if_no_data(sheet.row(line))}
        kept = [line for line in layout.lines if line not in skipped]
        header = layout.sample.header
        places = np.array(kept)
        columns = {}
        for at in wanted:
            cells = [rows[line - first][at] if at < len(rows[0]) else "" for line in kept]
            columns[at] = _column(header.name(at), header.unit(at), cells, places, hints.decimal)
        return columns, layout.notes()

    return Table(f", from the sheet {name!r}", layout.sample, layout.roles, read)


def _text(cell: Any, mark: str = ".") -> str:
    if isinstance(cell, str):
        return cell.strip().removeprefix("'")
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    return str(cell).removesuffix(".0").replace(".", mark)


def _column(name: str, unit: str, cells: list[Any], lines: Indices, mark: str | None) -> Column:
    """Where some cells are text, the numbers among them take the text's decimal mark."""
    if (kinds := set(map(type, cells))) <= {float, int}:
        return Column(name, unit, np.array(cells, float))
    if not mark and str in kinds and kinds & {float, int}:
        own = [cell if isinstance(cell, str) else "" for cell in cells]
        mark = numbers.choose_mark(Cells.of(np.char.encode(list(map(_text, own))), lines))
    texts = np.char.encode([_text(cell, mark or ".") for cell in cells])
    return Column(name, "s" if datetime.timedelta in kinds else unit, Cells.of(texts, lines), mark)
