"""The wanted cells of every row: plain lines are split in C, and the odd ones with care."""

import functools
import itertools
import re
from collections.abc import Sequence

import numpy as np

from .._engine.native import CData, ffi, lib
from .._io.progress import progress
from .cells import Cells
from .columns import Body, Column, Table
from .layout import Layout, find_layout
from .rows import DELIMITER_NAMES, SPACE
from .text import Hints, Text

_LINES_AT_ONCE = 1 << 14
_NEIGHBOURS = 200  # So many rows have a say in a decimal mark.
_LONG = 500_000  # lines, from which reading shows its progress


def open_text(data: bytes, hints: Hints) -> Table:
    text = Text(data, hints.encoding)
    layout = find_layout(text, hints)
    origin = f", split at {DELIMITER_NAMES[layout.dialect.delimiter]}" if layout.width > 1 else ""
    read = functools.partial(_read_body, text, layout)
    return Table(
        origin=origin,
        sample=layout.sample,
        roles=layout.roles,
        read=read,
        width=layout.width,
        has_all_delimiters=functools.partial(_has_all_delimiters, text, layout),
    )


def _has_all_delimiters(text: Text, layout: Layout, line: int) -> bool:
    """A row with fewer cells than usual may only have empty ones at its end."""
    delimiter = layout.dialect.delimiter
    if delimiter == SPACE:
        return False
    return text.line(line).text.count(delimiter) == layout.typical.text.count(delimiter)


def _read_body(text: Text, layout: Layout, wanted: Sequence[int]) -> Body:
    """The first of the `wanted` columns is one that every plain row fills with a number or date."""
    first = layout.lines[0]
    count = len(layout.lines)
    widths = np.zeros(count, np.int32)
    starts, ends = np.zeros((2, len(wanted), count), np.int64)
    plan = _plan(layout, wanted)
    extra = bytearray()
    resume = first

    with progress(count, " lines", is_long=count >= _LONG) as advance:
        for at in range(0, count, _LINES_AT_ONCE):
            block = widths[at : at + _LINES_AT_ONCE]
            if plan is not None:
                places = (ffi.from_buffer("int64_t[]", each[0, at:]) for each in (starts, ends))
                lines = ffi.from_buffer("int64_t[]", text.starts[first - 1 + at :]), block.size
                found = ffi.from_buffer("int32_t[]", block)
                lib.table_split(text.data, *lines, plan, found, *places, count)
                block[block > 0] += layout.width - plan.width if plan.width else 0
                block[: max(resume - first - at, 0)] = 0
            for number in (first + at + np.flatnonzero(block == 0)).tolist():
                if number < resume:  # within a quoted cell
                    continue
                later = map(text.line, range(number + 1, text.count + 1))
                row, last = layout.dialect.read_row(text.line(number), later)
                widths[number + 1 - first : last + 1 - first] = 0
                resume = last + 1
                if not layout.skip_if_no_data(row):
                    widths[number - first] = max(len(row.cells), 1)
                    for index, column in enumerate(wanted):
                        starts[index, number - first] = len(text.data) + len(extra)
                        extra += row.cell(column).encode()
                        ends[index, number - first] = len(text.data) + len(extra)
            advance(block.size)

    rows = np.flatnonzero(widths)
    if rows.size < count:
        starts = starts.take(rows, axis=1)
        ends = ends.take(rows, axis=1)
        widths = widths[rows]
    data = text.data + extra if extra else text.data
    rows += first
    sample = layout.sample
    decimal = layout.hints.decimal
    columns = {}
    around = [cell for row in sample.rows[:_NEIGHBOURS] for cell in row.cells]
    for at, start, end in zip(wanted, starts, ends, strict=True):
        name = sample.name(at)
        unit = sample.header.unit(at)
        cells = Cells(data, start, end, rows)
        columns[at] = Column(name, unit, cells, decimal, around, widths=widths)
    return columns, layout.notes()


def _plan(layout: Layout, wanted: Sequence[int]) -> CData | None:
    """Between spaces, the C library sees words, of which a date may take several."""
    # A repeated header that starts as a number does would pass for a plain row.
    names = [name for cells in layout.repeated for name in cells[wanted[0] :][:1]]
    if len(wanted) > lib.TABLE_MAX_WANTED or any(name[:1].isdigit() for name in names):
        return None
    plan = ffi.new("struct table_layout *", [layout.dialect.delimiter.encode(), len(wanted)])
    spans = [(column, column) for column in wanted]
    if layout.dialect.delimiter == SPACE:
        row = layout.typical
        words = re.findall(r'"[^"]*"|[^ \t]+', row.text)
        sizes = [1 if f'"{cell}"' in words else max(len(cell.split()), 1) for cell in row.cells]
        edges = [0, *itertools.accumulate(sizes)]
        plan.colons = sum(1 << at for at, word in enumerate(words[: edges[-1]][:64]) if ":" in word)
        if edges[-1] > len(sizes):
            if max(wanted) >= len(sizes) or len(sizes) != layout.width:
                return None
            plan.width = edges[-1]
            spans = [(edges[c], edges[c + 1] - 1) for c in wanted]
    plan.first[0 : len(wanted)], plan.last[0 : len(wanted)] = zip(*spans, strict=True)
    return plan
