"""Where a table's data begin and end, from its head, its foot and a sample of its rows."""

import functools
import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Sequence

from . import numbers
from .date_forms import is_clock
from .evidence import Sample
from .header import Header
from .names import has_word, is_name, names_time
from .rows import COMMENT, EMPTY, Dialect, Row, is_time, split_table
from .text import Hints, Text, quote, refuse
from .time_choice import YEAR, choose_time

_SAMPLE = 200
_MOST_RANGES = 20
END_LINES = (2 * _SAMPLE + 20, 4000, 40_000)  # read at each end, until they hold enough data
_PLACEHOLDER = re.compile(r"|[-.?*]+|[-+]?(?:na[nt]?|inf|null|none|n/a)|#.*", re.IGNORECASE)
_STARTS_AS_TIME = re.compile(r"[-+.]?\d")
_FORMAT = re.compile(r"\d+[sdn]|\(?\d*[AIFEDG]\d+(?:\.\d+)?\)?|%[-\d.]*[dfegs]", re.IGNORECASE)
_TEXT = "header or other text"
_SKIP_HINT = "if it is no data, start it with # or give --skip"


class Layout:
    """The header, the time's columns, and the first and last rows of data."""

    def __init__(self, lines: Sequence[Row], dialect: Dialect, hints: Hints) -> None:
        self.dialect, self.hints = dialect, hints
        self.is_value = functools.cache(self._is_value)
        if not (rows := [row for row in lines if not row.skipped_as]):
            raise ValueError("there are no rows of data")
        rows = self._without_summary(_without_frame(rows))
        numeric, self.width = self._usual_shape(rows)
        first = next(at for at, row in enumerate(rows) if self._resembles(row, numeric))
        formats = [row for row in rows[1:first] if all(map(_FORMAT.fullmatch, row.cells))]
        rows, first = [row for row in rows if row not in formats], first - len(formats)

        above = [row for row in lines if row.number < rows[first].number and row.skipped_as]
        header = Header(sorted(above + rows[:first], reverse=True), self.width, dialect.delimiter)
        # The header's last columns may be empty in most rows.
        width = max(self.width, len(header.row.cells) if header.row else 0)
        data = [row for row in rows[first:] if any(map(self.is_value, row.cells))]
        self.sample = Sample(data, header, width)
        self.roles = choose_time(self.sample, hints) if hints.has_times else {}

        # Every row of data has a value in `column`.
        self.column = next(iter(self.roles.values()), min(numeric))
        if hints.values and not hints.has_times:
            self.column = header.find(hints.values, "--values")
        start = self._find_start(rows, first, numeric - {self.column, *self.roles.values()})
        last = next((row for row in rows[:first:-1] if not self._is_footer(row)), rows[first])
        self.lines = range(rows[start].number, last.number + 1)
        self.typical = next((r for r in rows[first:] if len(r.cells) == self.width), rows[first])

        named = [row for row in rows[:start] if header.row and row.number >= header.row.number]
        # Files joined end to end repeat their header.
        self.repeated = [row.cells for row in (*rows[:start][-1:], *named, *formats)]
        self.skipped = {"as --skip asks": list(range(1, (hints.skip or 0) + 1))}
        self.skipped |= {_TEXT: [], COMMENT: [], EMPTY: []}
        for row in (row for row in lines if row.number not in self.lines):
            self.skipped[row.skipped_as or _TEXT].append(row.number)

    def skip_if_no_data(self, row: Row) -> bool:
        """For a row between the first and the last. Among even times, an empty one is a gap; but
        with several columns, only a line of delimiters stands for a row."""
        if row.skipped_as == EMPTY and not self.roles and (self.width == 1 or row.text.strip(" ")):
            return False
        if reason := row.skipped_as or (_TEXT if row.cells in self.repeated else ""):
            self.skipped[reason].append(row.number)
        return bool(reason)

    def notes(self) -> list[str]:
        return [f"skipped {_ranges(sorted(n))} ({why})" for why, n in self.skipped.items() if n]

    def _is_value(self, cell: str) -> bool:
        if cell and not self.hints.has_times and numbers.is_missing(cell):
            return True
        if self.hints.time_format not in (None, "number"):
            return 2 * sum(map(str.isdigit, cell)) >= len(cell) > 0
        return is_time(cell) or is_clock(cell)

    def _shape(self, row: Row) -> frozenset[int]:
        return frozenset(i for i, cell in enumerate(row.cells) if self.is_value(cell))

    def _without_summary(self, rows: list[Row]) -> list[Row]:
        """Rows that start with values end where one starts with a word such as Trend."""
        starts = [at for at, row in enumerate(rows) if self.is_value(row.cell(0))]
        below = rows[starts[-1] + 1 :] if starts else []
        if not 0 < len(summary := list(filter(self._shape, below))) < len(starts):
            return rows
        # Below a repeated header, any word will do.
        if below[0].cells == rows[0].cells or has_word(summary[0].cell(0), "total", "summary"):
            return rows[: -len(below)]
        return rows

    def _usual_shape(self, rows: Sequence[Row]) -> tuple[frozenset[int], int]:
        """The columns that hold values, and the width, in the last run of rows that have any."""
        upwards = itertools.dropwhile(lambda row: not self._shape(row), reversed(rows))
        run = list(itertools.islice(itertools.takewhile(self._shape, upwards), _SAMPLE))[::-1]
        if not run:
            advice, last = "--time-format and --delimiter take other forms", rows[-1]
            cause = f"no cell here or above is a number or a date, not even {quote(last.cell(0))}"
            raise refuse(last.number, f"{cause}; {advice}")
        shapes = Counter(map(self._shape, run))
        usual = max(shapes, key=lambda shape: (shapes[shape], len(shape)))
        return usual, statistics.mode(len(row.cells) for row in run if self._shape(row) == usual)

    def _resembles(self, row: Row, usual: frozenset[int]) -> bool:
        """Wide tables have columns that are numbers in some rows and words in others."""
        shared = usual & self._shape(row)
        is_near = 3 * len(shared) > 2 * len(usual) and not any(map(names_time, row.cells[:2]))
        return shared == usual or is_near

    def _find_start(self, rows: Sequence[Row], first: int, others: frozenset[int]) -> int:
        """Rows with gaps in the `others` may come before the `first` whole one."""
        column, header, data = self.column, self.sample.header.row, rows[first]
        if not any(self.is_value(row.cell(column)) for row in rows[first : first + _SAMPLE]):
            shape = sorted(self._shape(data))[:8]
            held = ", ".join(f"{i + 1} ({quote(data.cell(i))})" for i in shape)
            cause = f"holds {quote(data.cell(column))}, which is no number or date"
            advice = f"give --column, or --time-format (columns that could be times: {held})"
            raise refuse(data.number, f"column {column + 1} {cause}; {advice}")
        start = first
        while start > 0 and self.is_value(rows[start - 1].cell(column)):
            start -= 1
        if header is None or header.number > rows[start].number:
            for row in rows[start:first]:
                words = (cell for cell in map(row.cell, others) if not self.is_value(cell))
                are_gaps = all(_PLACEHOLDER.fullmatch(w) or numbers.is_missing(w) for w in words)
                if len(row.cells) > self.width or not are_gaps:
                    raise refuse(row.number, f"this may be a title or a row of data; {_SKIP_HINT}")
        if start and (broken := self._broken_row(rows[:start], others, data)):
            cause = f"the time {quote(broken.cell(column))} is no number or date"
            raise refuse(broken.number, f"{cause}; {_SKIP_HINT}")
        return start

    def _broken_row(self, above: Sequence[Row], others: frozenset[int], data: Row) -> Row | None:
        """One whose time is damaged must not pass for a title, with all the data above it."""
        header, last, cell = self.sample.header.row, above[-1], above[-1].cell(self.column)
        names_line = header.number if header and not header.skipped_as else math.inf
        looks_broken = _STARTS_AS_TIME.match(cell) or _PLACEHOLDER.fullmatch(cell)
        if others <= self._shape(last) and (looks_broken or (others and last.number > names_line)):
            return last
        # Metadata are 'name,value'; a title may start with a year, but is one line.
        needed = {self.column} | ({0} & self._shape(data))
        rowlike = [row for row in above if needed <= self._shape(row)]
        if len(rowlike) > 1 or (rowlike and rowlike[0].number > names_line):
            return next(row for row in above[above.index(rowlike[0]) :] if row not in rowlike)
        return None

    def _is_footer(self, row: Row) -> bool:
        cell = row.cell(self.column)
        is_broken_time = _STARTS_AS_TIME.match(cell) or (cell and _PLACEHOLDER.fullmatch(cell))
        is_text = self.width > 1 and not self._shape(row) and not is_broken_time
        return is_text or is_name(row.cell(0), "total")


def find_layout(text: Text, hints: Hints) -> Layout:
    """From ever more of the lines at each end, until they reach into the data."""
    start, stop = min(hints.skip or 0, text.count) + 1, text.count + 1
    for ends in END_LINES:
        head, foot = start + ends, stop - ends
        if foot <= head:
            return Layout(*split_table(list(map(text.line, range(start, stop))), hints), hints)
        between = map(text.line, range(head, foot, (foot - head) // 50 + 1))
        # Away from the ends, a line with an open quote may lie within a cell.
        lines = [line for line in between if line.text.count('"') % 2 == 0]
        lines = [*map(text.line, range(start, head)), *lines, *map(text.line, range(foot, stop))]
        try:
            layout = Layout(*split_table(lines, hints), hints)
            if layout.lines[0] < head - _SAMPLE and layout.lines[-1] > foot + _SAMPLE:
                return layout
        except ValueError:
            if ends == END_LINES[-1]:
                raise
    raise ValueError(f"there are no data within {ends} lines of its start or its end: give --skip")


def _without_frame(rows: list[Row]) -> list[Row]:
    """Rows of a year and twelve months may have their first and last years in a line above them,
    and their marker of gaps and notes below."""
    if len(rows) > 2 and len(rows[0].cells) == 2 and rows[0].cell(0) == rows[1].cell(0):
        years = list(itertools.takewhile(lambda row: YEAR.fullmatch(row.cell(0)), rows[1:]))
        if years and len(years[0].cells) == 13 and years[-1].cell(0) == rows[0].cell(1):
            return years
    return rows


def _ranges(lines: Sequence[int]) -> str:
    runs = itertools.groupby(enumerate(lines), lambda pair: pair[1] - pair[0])
    spans = [[line for _, line in run] for _, run in itertools.islice(runs, _MOST_RANGES)]
    rest = len(lines) - sum(map(len, spans))
    listed = ", ".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)
    return ("lines " if lines[1:] else "line ") + listed + (f" and {rest} more" if rest else "")
