"""The wanted cells of every row: plain lines are split in C, and the odd ones with care."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from .._engine.native import CData, ffi, lib
from .._io.progress import progress
from .cells import Cells, Indices
from .columns import Body, Column, Table
from .layout import Layout, find_layout
from .rows import DELIMITER_NAMES, SPACE, Row
from .text import Hints, Line, Text

_LINES_AT_ONCE = 1 << 14
_LONG = 500_000  # lines, from which reading shows its progress


def open_text(data: bytes, hints: Hints) -> Table:
    text = Text(data, hints.encoding)
    layout = find_layout(text, hints)
    origin = f", split at {DELIMITER_NAMES[layout.dialect.delimiter]}" if layout.width > 1 else ""
    return Table(origin, layout.sample, layout.roles, functools.partial(_read_body, text, layout))


def _read_body(text: Text, layout: Layout, wanted: Sequence[int]) -> Body:
    """The first of the `wanted` columns is one that every plain row fills with a number or date."""
    first, count = layout.first_line, layout.last_line - layout.first_line + 1
    widths = np.zeros(count, np.int32)
    starts, ends = np.zeros((2, len(wanted), count), np.int64)
    plan = _plan(layout, wanted)
    skipped = {reason: list(lines) for reason, lines in layout.skipped.items()}
    extra, resume = bytearray(), first

    with progress(count, " lines", is_long=count >= _LONG) as advance:
        for at in range(0, count, _LINES_AT_ONCE):
            block = widths[at : at + _LINES_AT_ONCE]
            if plan is not None:
                places = (_integers(each[0, at:]) for each in (starts, ends))
                lines = _integers(text.starts[first - 1 + at :]), block.size
                lib.table_split(
                    text.data, *lines, plan, ffi.from_buffer("int32_t[]", block), *places, count
                )
                block[block > 0] += layout.width - plan.width if plan.width else 0
                block[: max(resume - first - at, 0)] = 0
            for number in (first + at + np.flatnonzero(block == 0)).tolist():
                if number < resume:  # within a quoted cell
                    continue
                row, last = _read_odd_line(text, layout, number, skipped)
                widths[number + 1 - first : last + 1 - first], resume = 0, last + 1
                if row is not None:
                    widths[number - first] = max(len(row.cells), 1)
                    for index, column in enumerate(wanted):
                        starts[index, number - first] = len(text.data) + len(extra)
                        extra += row.cell(column).encode()
                        ends[index, number - first] = len(text.data) + len(extra)
            advance(block.size)

    rows = np.flatnonzero(widths)
    if rows.size < count:
        starts, ends, widths = starts.take(rows, axis=1), ends.take(rows, axis=1), widths[rows]
    data = text.data + extra if extra else text.data
    rows += first
    header = layout.sample.header
    cells = [Cells(data, *span, rows) for span in zip(starts, ends, strict=True)]
    columns = {
        c: Column(header.name(c), header.unit(c), each)
        for c, each in zip(wanted, cells, strict=True)
    }
    # Among several columns, only a line of delimiters stands for a row.
    empty = [n for n in skipped["empty"] if layout.width == 1 or text.line(n).text.strip(" ")]
    return Body(columns, rows, empty, layout.describe_skipped(skipped), widths, layout.width)


def _integers(array: Indices) -> CData:
    return ffi.from_buffer("int64_t[]", array)


def _read_odd_line(
    text: Text, layout: Layout, number: int, skipped: dict[str, list[int]]
) -> tuple[Row | None, int]:
    """Its row, unless it is skipped; and the last line that it takes."""
    dialect, line = layout.dialect, text.line(number)
    if reason := dialect.reason_to_skip(line.text):
        skipped[reason].append(number)
        return None, number

    def later() -> Iterator[Line]:
        lines = map(text.line, range(number + 1, text.count + 1))
        return (each for each in lines if not dialect.reason_to_skip(each.text))

    row, last = dialect.read_row(line, later())
    if row.cells in layout.repeated:  # files joined end to end repeat their header
        skipped["header or other text"].append(number)
        return None, last
    return row, last


def _plan(layout: Layout, wanted: Sequence[int]) -> CData | None:
    """Between spaces, the C library sees words, of which a date may take several."""
    if len(wanted) > lib.TABLE_MAX_WANTED:
        return None
    plan = ffi.new("struct table_layout *", [layout.dialect.delimiter.encode(), len(wanted)])
    spans = [(column, column) for column in wanted]
    if any(cell[:1].isdigit() for cells in layout.repeated for cell in cells[wanted[0] :][:1]):
        return None
    if layout.dialect.delimiter == SPACE:
        row = layout.typical
        words = re.findall(r'"[^"]*"|[^ \t]+', row.text)
        sizes = [1 if f'"{cell}"' in words else max(len(cell.split()), 1) for cell in row.cells]
        edges = [0, *itertools.accumulate(sizes)]
        plan.colons = sum(
            (":" in word) << at for at, word in enumerate(words[: min(edges[-1], 64)])
        )
        if edges[-1] > len(sizes):
            if max(wanted) >= len(sizes) or len(sizes) != layout.width:
                return None
            plan.width, spans = edges[-1], [(edges[c], edges[c + 1] - 1) for c in wanted]
    plan.first[0 : len(wanted)], plan.last[0 : len(wanted)] = zip(*spans, strict=True)
    return plan
