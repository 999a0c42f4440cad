"""What lies above and below a table's data: titles, frames, totals and notes."""

import itertools
import math
import re
from collections.abc import Sequence

from . import numbers
from .header import Header
from .names import has_word, is_name
from .rows import Row
from .shapes import RUN, Shape, Shapes, Usual
from .text import quote, refuse
from .time_parts import YEAR


def without_frame(rows: list[Row]) -> list[Row]:
    """Rows of a year and twelve months may have their first and last years in a line above them,
    and their marker of gaps and notes below."""
    if len(rows) <= 2 or len(rows[0].cells) != 2:
        return rows
    first_year, last_year = rows[0].cells
    years = list(itertools.takewhile(lambda row: YEAR.fullmatch(row.cell(0)), rows[1:]))
    if not years or len(years[0].cells) != 13:
        return rows
    is_framed = years[0].cell(0) == first_year and years[-1].cell(0) == last_year
    return years if is_framed else rows


def without_summary(rows: list[Row], shapes: Shapes) -> list[Row]:
    """Rows that start with values end where one starts with a word such as Trend."""
    starting_with_values = [at for at, row in enumerate(rows) if shapes.is_value(row.cell(0))]
    if not starting_with_values:
        return rows
    end = starting_with_values[-1] + 1
    summary = [row for row in rows[end:] if shapes.has_values(row)]
    if not 0 < len(summary) < len(starting_with_values):
        return rows
    repeats_header = rows[end].cells == rows[0].cells  # Below that, any word will do.
    if repeats_header or has_word(summary[0].cell(0), "total", "summary"):
        return rows[:end]
    return rows


_PLACEHOLDER = re.compile(r"|[-.?*]+|[-+]?(?:na[nt]?|inf|null|none|n/a)|#.*", re.IGNORECASE)
_STARTS_AS_TIME = re.compile(r"[-+.]?\d")
_SKIP_HINT = "if it is no data, start it with # or give --skip"


class Margins:
    """Finds the first and the last row of data, from the first that has the usual shape.

    Every row of data has a value in `column`. The whole ones have values in the `others` too.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        shapes: Shapes,
        *,
        first_whole: int,
        header: Header,
        usual: Usual,
        column: int,
        others: Shape,
    ) -> None:
        self.rows = rows
        self.shapes = shapes
        self.first_whole = first_whole
        self.header = header.row
        self.number = header.number
        self.usual = usual
        self.column = column
        self.others = others

    def find_start(self) -> int:
        """Rows with gaps may come before the first whole one."""
        self._require_times()
        start = self.first_whole
        while start > 0 and self._has_time(self.rows[start - 1]):
            start -= 1
        if self.header is None or self.header.number > self.rows[start].number:
            for row in self.rows[start : self.first_whole]:
                if not self._has_only_gaps(row):
                    raise refuse(row.number, f"this may be a title or a row of data; {_SKIP_HINT}")
        above = [row for row in self.rows[:start] if not self.shapes.is_setting(row, self.usual)]
        broken = self._find_broken_row(above)
        if broken is not None:
            cause = f"the time {quote(broken.cell(self.column))} is no number or date"
            raise refuse(broken.number, f"{cause}; {_SKIP_HINT}")
        return start

    def find_end(self) -> int:
        end = len(self.rows) - 1
        while end > self.first_whole and self._is_footer(self.rows[end]):
            end -= 1
        return end

    def _has_time(self, row: Row) -> bool:
        return self.shapes.is_value(row.cell(self.column))

    def _require_times(self) -> None:
        if any(map(self._has_time, self.rows[self.first_whole : self.first_whole + RUN])):
            return
        row = self.rows[self.first_whole]
        columns = sorted(self.shapes.of(row))[:8]
        held = ", ".join(f"{self.number(column)} ({quote(row.cell(column))})" for column in columns)
        subject = f"column {self.number(self.column)}"
        if cell := row.cell(self.column):
            cause = f"{subject} holds {quote(cell)}, which is no number or date"
            advice = "give --column, or --time-format"
        else:
            cause = f"{subject} holds '', so the rows have no times"
            advice = "give --dt for even steps, or --column"
        raise refuse(row.number, f"{cause}; {advice} (columns that could be times: {held})")

    def _has_only_gaps(self, row: Row) -> bool:
        """Whether all that keeps it from being a whole row of data is cells that are missing."""
        if len(row.cells) > self.usual.width:
            return False
        words = (cell for cell in map(row.cell, self.others) if not self.shapes.is_value(cell))
        return all(_PLACEHOLDER.fullmatch(word) or numbers.is_missing(word) for word in words)

    def _find_broken_row(self, above: Sequence[Row]) -> Row | None:
        """One whose time is damaged must not pass for a title, with all the data above it."""
        if not above:
            return None
        header_line = math.inf
        if self.header is not None and not self.header.skipped_as:
            header_line = self.header.number

        nearest = above[-1]
        if self.others <= self.shapes.of(nearest):
            time = nearest.cell(self.column)
            looks_broken = _STARTS_AS_TIME.match(time) or _PLACEHOLDER.fullmatch(time)
            if looks_broken or (self.others and nearest.number > header_line):
                return nearest

        # Metadata are 'name,value'; a title may start with a year, but is one line.
        needed = {self.column}
        if 0 in self.shapes.of(self.rows[self.first_whole]):
            needed.add(0)
        like_data = [row for row in above if needed <= self.shapes.of(row)]
        if len(like_data) > 1 or (like_data and like_data[0].number > header_line):
            later = above[above.index(like_data[0]) :]
            return next(row for row in later if row not in like_data)
        return None

    def _is_footer(self, row: Row) -> bool:
        if is_name(row.cell(0), "total"):
            return True
        time = row.cell(self.column)
        is_broken_time = _STARTS_AS_TIME.match(time) or (time and _PLACEHOLDER.fullmatch(time))
        return self.usual.width > 1 and not self.shapes.has_values(row) and not is_broken_time
