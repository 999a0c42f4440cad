"""Where a table's data begin and end, from its head, its foot and a sample of its rows."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from .header import Header
from .margins import Margins, without_frame, without_summary
from .rows import COMMENT, EMPTY, Dialect, Row, split_table
from .sample import Sample
from .shapes import RUN, Shapes, Usual
from .text import Hints, Line, Text
from .time_choice import choose_time
from .time_parts import Roles, first_column

_TEXT = "header or other text"


@dataclasses.dataclass
class Layout:
    """What must be known before the rows are read in bulk.

    Attributes
    ----------
    roles : Roles
        The columns of the time. There are none if the user gave a step.
    lines : range
        The lines from the first row of data to the last.
    width : int
        Most rows have so many cells.
    typical : Row
        A row of data of that width.
    repeated : list
        The cells of the header's lines, which files that were joined end to end repeat.
    skipped : dict
        The lines that are no data, under each reason.
    """

    dialect: Dialect
    hints: Hints
    sample: Sample
    roles: Roles
    lines: range
    width: int
    typical: Row
    repeated: list[list[str]]
    skipped: dict[str, list[int]]

    def skip_if_no_data(self, row: Row) -> bool:
        """For a row between the first and the last."""
        if self._is_gap(row):
            return False
        reason = row.skipped_as
        if not reason and row.cells in self.repeated:
            reason = _TEXT
        if reason:
            self.skipped[reason].append(row.number)
        return bool(reason)

    def _is_gap(self, row: Row) -> bool:
        """Among even times, an empty row is a gap; but with several columns, only a line of
        delimiters stands for a row."""
        if row.skipped_as != EMPTY or self.roles:
            return False
        return self.width == 1 or bool(row.text.strip(" "))

    def notes(self) -> list[str]:
        return [
            f"skipped {_ranges(sorted(lines))} ({reason})"
            for reason, lines in self.skipped.items()
            if lines
        ]


def lay_out(
    every_row: Sequence[Row], dialect: Dialect, hints: Hints, first_number: int = 1
) -> Layout:
    """From rows at both ends of the table, with their comments and empty lines. `first_number` is
    that of its first column."""
    rows = [row for row in every_row if not row.skipped_as]
    if not rows:
        raise ValueError("there are no rows of data")
    shapes = Shapes(hints)
    rows = without_summary(without_frame(rows), shapes)
    usual = shapes.usual(rows)
    first_whole = next(at for at, row in enumerate(rows) if shapes.resembles(row, usual))
    formats = [row for row in rows[1:first_whole] if _holds_formats(row)]
    rows = [row for row in rows if row not in formats]
    first_whole -= len(formats)

    skipped_above = [r for r in every_row if r.skipped_as and r.number < rows[first_whole].number]
    upwards = sorted(skipped_above + rows[:first_whole], reverse=True)
    header = Header(upwards, usual.width, dialect.delimiter, first_number)
    sample = _take_sample(rows[first_whole:], header, usual, shapes)
    roles = choose_time(sample, hints) if hints.has_times else {}

    column = _always_filled_column(sample, roles, usual, hints)
    margins = Margins(
        rows,
        shapes,
        first_whole=first_whole,
        header=header,
        usual=usual,
        column=column,
        others=usual.shape - {column, *roles.values()},
    )
    start = margins.find_start()
    lines = range(rows[start].number, rows[margins.find_end()].number + 1)
    full_rows = (row for row in rows[first_whole:] if len(row.cells) == usual.width)
    return Layout(
        dialect=dialect,
        hints=hints,
        sample=sample,
        roles=roles,
        lines=lines,
        width=usual.width,
        typical=next(full_rows, rows[first_whole]),
        repeated=[row.cells for row in _header_rows(rows[:start], header) + formats],
        skipped=_skipped_outside(lines, every_row, hints),
    )


_FORMAT = re.compile(r"\d+[sdn]|\(?\d*[AIFEDG]\d+(?:\.\d+)?\)?|%[-\d.]*[dfegs]", re.IGNORECASE)


def _holds_formats(row: Row) -> bool:
    """Such as 10d, F8.3 or %g, which some programs write below the names."""
    return all(map(_FORMAT.fullmatch, row.cells))


def _take_sample(rows: Sequence[Row], header: Header, usual: Usual, shapes: Shapes) -> Sample:
    width = usual.width
    if header.row:  # Its last columns may be empty in most rows.
        width = max(width, len(header.row.cells))
    return Sample([row for row in rows if shapes.has_values(row)], header, width)


def _always_filled_column(sample: Sample, roles: Roles, usual: Usual, hints: Hints) -> int:
    """The column in which every row of data has a value."""
    if roles:
        return first_column(roles)
    if hints.values:
        return sample.header.find(hints.values, "--values")
    return min(usual.shape)


def _header_rows(above: list[Row], header: Header) -> list[Row]:
    """The row just above the data, and all those from the names down."""
    rows = above[-1:]
    if header.row:
        rows += [row for row in above if row.number >= header.row.number]
    return rows


def _skipped_outside(lines: range, every_row: Sequence[Row], hints: Hints) -> dict[str, list[int]]:
    asked = list(range(1, (hints.skip or 0) + 1))
    skipped = {"as --skip asks": asked, _TEXT: [], COMMENT: [], EMPTY: []}
    for row in every_row:
        if row.number not in lines:
            skipped[row.skipped_as or _TEXT].append(row.number)
    return skipped


END_LINES = (2 * RUN + 20, 4000, 40_000)  # So many are read at each end, until they hold data.
_MIDDLE_LINES = 50


def find_layout(text: Text, hints: Hints) -> Layout:
    """From ever more of the lines at each end, until they reach into the data."""
    start = min(hints.skip or 0, text.count) + 1
    stop = text.count + 1
    for count in END_LINES:
        head = range(start, start + count)
        foot = range(stop - count, stop)
        if foot.start <= head.stop:
            return _lay_out_lines(list(map(text.line, range(start, stop))), hints)
        lines = [*map(text.line, head), *_some_lines(text, head.stop, foot.start)]
        lines += map(text.line, foot)
        try:
            layout = _lay_out_lines(lines, hints)
        except ValueError:
            if count == END_LINES[-1]:
                raise
            continue
        if layout.lines[0] < head.stop - RUN and layout.lines[-1] > foot.start + RUN:
            return layout
    raise ValueError(f"there are no data within {count} lines of its start or its end: give --skip")


def _lay_out_lines(lines: list[Line], hints: Hints) -> Layout:
    rows, dialect = split_table(lines, hints)
    return lay_out(rows, dialect, hints)


def _some_lines(text: Text, start: int, stop: int) -> list[Line]:
    """Away from the ends, a line with an open quote may lie within a cell, and is left out."""
    lines = map(text.line, range(start, stop, (stop - start) // _MIDDLE_LINES + 1))
    return [line for line in lines if line.text.count('"') % 2 == 0]


_MOST_RANGES = 20


def _ranges(lines: Sequence[int]) -> str:
    """Such as 'lines 1-3, 7'. The lines are in order."""
    runs = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    spans = [[line for _, line in run] for _, run in itertools.islice(runs, _MOST_RANGES)]
    text = ", ".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
    if rest := len(lines) - sum(map(len, spans)):
        text += f" and {rest} more"
    return f"lines {text}" if len(lines) > 1 else f"line {text}"
