"""Where a table's data begin and end, from its head, its foot and a sample of its rows."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from . import numbers
from .date_forms import is_clock
from .evidence import Sample
from .header import Header
from .names import names_time
from .rows import Dialect, Lines, Row, is_time, split_table
from .text import Hints, Text, quote, refuse
from .time_choice import YEAR, Roles, choose_time

_SAMPLE = 200
_MOST_RANGES = 20
END_LINES = (2 * _SAMPLE + 20, 4000, 40_000)  # read at each end, until they hold enough data
_PLACEHOLDER = re.compile(r"|[-.?*]+|[-+]?(?:na[nt]?|inf|null|none|n/a)|#.*", re.IGNORECASE)
_STARTS_AS_TIME = re.compile(r"[-+.]?\d")
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:total|sum|mean|av[eg]|trend|min|max|median|st?d|var|rms|count|all|overall|annual)[^\d]*",
    re.IGNORECASE,
)
_FORMAT = re.compile(r"\d+[sdn]|\(?\d*[AIFEDG]\d+(?:\.\d+)?\)?|%[-\d.]*[dfegs]", re.IGNORECASE)
_SKIP_HINT = "if it is no data, start it with # or give --skip"


class Layout(NamedTuple):
    dialect: Dialect
    roles: Roles
    sample: Sample
    typical: Row
    width: int  # of most rows
    first_line: int
    last_line: int
    repeated: list[list[str]]  # the cells of header lines, which are skipped wherever they are
    skipped: dict[str, list[int]]  # the lines before and after the data, by the reason

    def describe_skipped(self, skipped: dict[str, list[int]]) -> list[str]:
        return [
            f"skipped {'lines' if len(lines) > 1 else 'line'} {_ranges(sorted(lines))} ({reason})"
            for reason, lines in skipped.items()
            if lines
        ]


def _ranges(lines: Sequence[int]) -> str:
    runs = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    spans = [[line for _, line in run] for _, run in itertools.islice(runs, _MOST_RANGES)]
    rest = len(lines) - sum(map(len, spans))
    listed = ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
    return f"{listed} and {rest} more" if rest else listed


def find_layout(text: Text, hints: Hints) -> Layout:
    """From ever more of the lines at each end, until they reach into the data."""
    start, stop = min(hints.skip or 0, text.count) + 1, text.count + 1
    for ends in END_LINES:
        head, foot = min(start + ends, stop), max(stop - ends, start)
        between = range(head, foot, (foot - head) // 50 + 1 if foot > head else 1)
        # Away from the ends, a line with an open quote may lie within a cell.
        lines = [
            text.line(number)
            for number in sorted({*range(start, head), *between, *range(foot, stop)})
        ]
        lines = [
            line for line in lines if not (head <= line.number < foot and line.text.count('"') % 2)
        ]
        is_last = foot <= head or ends == END_LINES[-1]
        try:
            layout = lay_out(split_table(lines, hints), hints)
        except ValueError:
            if is_last:
                raise
            continue
        if foot <= head or (
            layout.first_line < head - _SAMPLE and layout.last_line > foot + _SAMPLE
        ):
            break
        if is_last:
            raise ValueError(
                f"there are no data within {ends} lines of its start or its end: give --skip"
            )
    return layout._replace(skipped={"as --skip asks": list(range(1, start)), **layout.skipped})


def lay_out(table: Lines, hints: Hints) -> Layout:
    """Finds the header, the time's columns, and the first and last rows of data."""
    if not table.rows:
        raise ValueError("there are no rows of data")
    reader = _Reader(hints)
    rows = reader.without_summary(_without_frame(table.rows))
    numeric, width = reader.usual_shape(rows)
    first = next(i for i, row in enumerate(rows) if reader.resembles(row, numeric))
    formats = [row for row in rows[1:first] if all(_FORMAT.fullmatch(cell) for cell in row.cells)]
    rows, first = [row for row in rows if not any(row is f for f in formats)], first - len(formats)
    above = sorted([*rows[:first], *(c for c in table.comments if c.number < rows[first].number)])
    header = Header(above[::-1], width, table.dialect.delimiter)
    sample = Sample(
        [row for row in rows[first:] if any(map(reader.is_value, row.cells))], header, width
    )
    if header.row:  # whose last columns may be empty in most rows
        sample.columns = range(max(width, len(header.row.cells)))
    if hints.has_times:
        roles = choose_time(sample, hints)
    else:
        roles = {"whole": header.find(hints.values, "--values") if hints.values else min(numeric)}
    column = next(iter(roles.values()))
    if not any(reader.is_value(row.cell(column)) for row in rows[first : first + _SAMPLE]):
        shape = sorted(reader.shape(rows[first]))[:8]
        held = ", ".join(f"{i + 1} ({quote(rows[first].cell(i))})" for i in shape)
        raise refuse(
            rows[first].number,
            f"column {column + 1} holds {quote(rows[first].cell(column))}, which is no number "
            f"or date; give --column, or --time-format (columns that could be times: {held})",
        )

    # Rows with gaps in other columns may come before the first whole one.
    start, others = first, numeric - set(roles.values())
    while start > 0 and reader.is_value(rows[start - 1].cell(column)):
        start -= 1
    if header.row is None or (start < first and header.row.number > rows[start].number):
        for row in rows[start:first]:
            gaps = (
                _PLACEHOLDER.fullmatch(c) or numbers.is_missing(c) or reader.is_value(c)
                for c in map(row.cell, others)
            )
            if len(row.cells) > width or not all(gaps):
                raise refuse(row.number, f"this may be a title or a row of data; {_SKIP_HINT}")
    reader.check_preamble(rows[:start], header.row, column, others, rows[first])

    end = len(rows)
    while end > first + 1 and reader.is_footer(rows[end - 1], column, width):
        end -= 1
    lines = range(rows[start].number, rows[end - 1].number + 1)
    skipped = {
        "header or other text": [row.number for row in table.rows],
        "comments": [row.number for row in table.comments],
        "empty": table.empty,
    }
    skipped = {reason: [n for n in found if n not in lines] for reason, found in skipped.items()}
    named = [row for row in rows[:start] if header.row and row.number >= header.row.number]
    repeated = [row.cells for row in (*rows[:start][-1:], *named, *formats)]
    typical = next((row for row in rows[first:end] if len(row.cells) == width), rows[first])
    return Layout(
        table.dialect, roles, sample, typical, width, lines[0], lines[-1], repeated, skipped
    )


def _without_frame(rows: list[Row]) -> list[Row]:
    """Rows of a year and twelve months may have their first and last years in a line above them,
    and their marker of gaps and notes below."""
    if len(rows) > 2 and len(rows[0].cells) == 2 and rows[0].cell(0) == rows[1].cell(0):
        years = list(itertools.takewhile(lambda row: YEAR.fullmatch(row.cell(0)), rows[1:]))
        if years and len(years[0].cells) == 13 and years[-1].cell(0) == rows[0].cell(1):
            return years
    return rows


class _Reader:
    def __init__(self, hints: Hints) -> None:
        self._has_format = hints.time_format not in (None, "number")
        self.is_value = functools.cache(
            self._is_value if hints.has_times else self._is_value_or_gap
        )

    def _is_value(self, cell: str) -> bool:
        if self._has_format:
            return 2 * sum(map(str.isdigit, cell)) >= len(cell) > 0
        return is_time(cell) or is_clock(cell)

    def _is_value_or_gap(self, cell: str) -> bool:
        return self._is_value(cell) or (cell != "" and numbers.is_missing(cell))

    def without_summary(self, rows: list[Row]) -> list[Row]:
        """Rows that start with values end where one starts with a word such as Trend."""
        starts = [at for at, row in enumerate(rows) if self.is_value(row.cell(0))]
        if len(starts) < 2:
            return rows
        after = [row for row in rows[starts[-1] + 1 :] if self.shape(row)]
        # Below a repeated header, any word will do.
        is_set_apart = any(row.cells == rows[0].cells for row in rows[starts[-1] + 1 :][:1])
        if 0 < len(after) < len(starts) and (is_set_apart or _SUMMARY.fullmatch(after[0].cell(0))):
            return rows[: starts[-1] + 1]
        return rows

    def shape(self, row: Row) -> frozenset[int]:
        return frozenset(i for i, cell in enumerate(row.cells) if self.is_value(cell))

    def resembles(self, row: Row, usual: frozenset[int]) -> bool:
        """Wide tables have columns that are numbers in some rows and words in others."""
        shared = usual & self.shape(row)
        if shared == usual:
            return True
        return 3 * len(shared) > 2 * len(usual) and not any(map(names_time, row.cells[:2]))

    def usual_shape(self, rows: Sequence[Row]) -> tuple[frozenset[int], int]:
        """The columns that hold values, and the width, in the last run of rows that have any."""
        run: list[Row] = []
        for row in reversed(rows):
            if self.shape(row):
                run.append(row)
            if len(run) == _SAMPLE or (run and run[-1] is not row):
                break
        if not run:
            raise refuse(
                rows[-1].number,
                f"no cell here or above is a number or a date, not even {quote(rows[-1].cell(0))}; "
                "--time-format and --delimiter take other forms",
            )
        run.reverse()
        shapes = Counter(map(self.shape, run))
        usual = max(shapes, key=lambda shape: (shapes[shape], len(shape)))
        widths = Counter(len(row.cells) for row in run if self.shape(row) == usual)
        return usual, widths.most_common(1)[0][0]

    def is_footer(self, row: Row, column: int, width: int) -> bool:
        if _TOTAL.fullmatch(row.cell(0)):
            return True
        cell = row.cell(column)
        is_broken_time = _STARTS_AS_TIME.match(cell) or (cell and _PLACEHOLDER.fullmatch(cell))
        return width > 1 and not self.shape(row) and not is_broken_time

    def check_preamble(
        self,
        above: Sequence[Row],
        header: Row | None,
        column: int,
        others: frozenset[int],
        data: Row,
    ) -> None:
        """Refuses to pass over what may be rows of data."""
        if not above:
            return
        last, cell = above[-1], above[-1].cell(column)
        fits = all(self.is_value(last.cell(i)) for i in others)
        is_header = header is not None and header.number == last.number
        looks_broken = _STARTS_AS_TIME.match(cell) or _PLACEHOLDER.fullmatch(cell)
        under_header = _is_among(header, above) and (bool(others) or looks_broken)
        if fits and ((under_header and not is_header) or looks_broken):
            raise refuse(last.number, f"the time {quote(cell)} is no number or date; {_SKIP_HINT}")
        # Metadata are 'name,value'; a title may start with a year, but is one line.
        rowlike = [
            row
            for row in above
            if self.is_value(row.cell(column))
            and (self.is_value(row.cell(0)) or not self.is_value(data.cell(0)))
        ]
        if len(rowlike) > 1 or (rowlike and _is_among(header, above[: above.index(rowlike[0])])):
            breaking = next(row for row in above[above.index(rowlike[0]) :] if row not in rowlike)
            raise refuse(
                breaking.number,
                f"the time {quote(breaking.cell(column))} is no number or date; {_SKIP_HINT}",
            )


def _is_among(header: Row | None, rows: Sequence[Row]) -> bool:
    return header is not None and any(row.number == header.number for row in rows)
