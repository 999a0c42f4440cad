"""Where a table's data begin and end, and which column holds the times."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from . import dates
from .rows import SPACE, Row, Table, bare_name, is_time, names_time
from .text import Hints, quote, refuse

_SAMPLE = 200
_MISSING = re.compile(r"|[-.?*]+|[-+]?(?:na[nt]?|inf|null|none|n/a)|#.*", re.IGNORECASE)
_STARTS_AS_TIME = re.compile(r"[-+.]?\d")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_SKIP_HINT = "if it is no data, start it with # or give --skip"


class Layout(NamedTuple):
    column: int  # from 0
    name: str | None
    data: list[Row]
    skipped: list[Row]
    width: int  # of most rows


def find_layout(table: Table, hints: Hints) -> Layout:
    rows = table.rows
    if not rows:
        raise ValueError("there are no rows of data")
    reader = _Reader(hints)
    numeric, width = reader.usual_shape(rows)
    first = next(i for i, row in enumerate(rows) if reader.resembles(row, numeric))
    above = sorted([*rows[:first], *(c for c in table.comments if c.number < rows[first].number)])
    column, header = _choose_column(above[::-1], rows[first], width, table.delimiter, hints)
    if column not in numeric and not _is_clock_after_date(rows[first], column):
        held = ", ".join(
            f"{i + 1} ({quote(rows[first].cell(i))})" for i in sorted(reader.shape(rows[first]))[:8]
        )
        if not any(reader.is_value(row.cell(column)) for row in rows[first : first + _SAMPLE]):
            raise refuse(
                rows[first].number,
                f"column {column + 1} holds {quote(rows[first].cell(column))}, which is no number "
                f"or date; give --column, or --time-format (columns that could be times: {held})",
            )

    # Rows with gaps in other columns may come before the first whole one.
    start = first
    while start > 0 and reader.is_value(rows[start - 1].cell(column)):
        start -= 1
    others = numeric - {column}
    if header is None or (start < first and header.number > rows[start].number):
        for row in rows[start:first]:
            if len(row.cells) > width or not all(_MISSING.fullmatch(row.cell(i)) for i in others):
                raise refuse(row.number, f"this may be a title or a row of data; {_SKIP_HINT}")
    reader.check_preamble(rows[:start], header, column, others, rows[first])

    end = len(rows)
    while end > first + 1 and reader.is_footer(rows[end - 1], column, width):
        end -= 1
    data: list[Row] = []
    skipped = [*rows[:start], *rows[end:]]
    for row in rows[start:end]:  # files joined end to end repeat their header
        (skipped if start and row.cells == rows[start - 1].cells else data).append(row)
    return Layout(column, header.cell(column) if header else None, data, skipped, width)


def _is_clock_after_date(row: Row, column: int) -> bool:
    return column > 0 and dates.is_clock(row.cell(column)) and dates.is_date(row.cell(column - 1))


class _Reader:
    def __init__(self, hints: Hints) -> None:
        self._has_format = hints.time_format not in (None, "number")

    def is_value(self, cell: str) -> bool:
        if self._has_format:
            return 2 * sum(map(str.isdigit, cell)) >= len(cell) > 0
        return is_time(cell) or dates.is_clock(cell)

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
        if _SUMMARY.fullmatch(row.cell(0)):
            return True
        cell = row.cell(column)
        is_broken_time = _STARTS_AS_TIME.match(cell) or (cell and _MISSING.fullmatch(cell))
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
        looks_broken = _STARTS_AS_TIME.match(cell) or _MISSING.fullmatch(cell)
        under_header = header is not None and header in above and (bool(others) or looks_broken)
        if fits and ((under_header and not is_header) or looks_broken):
            raise refuse(last.number, f"the time {quote(cell)} is no number or date; {_SKIP_HINT}")
        # Metadata are 'name,value'; a title may start with a year, but is one line.
        rowlike = [
            row
            for row in above
            if self.is_value(row.cell(column))
            and (self.is_value(row.cell(0)) or not self.is_value(data.cell(0)))
        ]
        if len(rowlike) > 1 or (
            rowlike and header is not None and header in above[: above.index(rowlike[0])]
        ):
            breaking = next(row for row in above[above.index(rowlike[0]) :] if row not in rowlike)
            raise refuse(
                breaking.number,
                f"the time {quote(breaking.cell(column))} is no number or date; {_SKIP_HINT}",
            )


def _names(row: Row, width: int, delimiter: str) -> Row:
    """Between spaces, a unit belongs to the name before it, and a time to the date before it."""
    if delimiter != SPACE:
        return row
    names = re.findall(
        r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(c.replace(" ", "\0") for c in row.cells)
    )
    names = [name.replace("\0", " ") for name in names]
    lowered = [bare_name(name) for name in names]
    if len(names) == width + 1 and "date" in lowered[:-1]:
        after = lowered.index("date") + 1
        if lowered[after] == "time":
            names[after - 1 : after + 1] = [f"{names[after - 1]} {names[after]}"]
    return Row(row.number, names)


def _choose_column(
    above: Sequence[Row], data: Row, width: int, delimiter: str, hints: Hints
) -> tuple[int, Row | None]:
    """`above` runs upwards from the data."""
    named = [_names(row, width, delimiter) for row in above[:_SAMPLE]]
    wordy = [row for row in named if row.cells and not is_time(row.cell(0) or row.cell(1))]
    # Between spaces, only a line of the data's width lines up with them.
    fitting = [row for row in wordy if len(row.cells) == width or delimiter != SPACE]
    wide = [row for row in fitting[:3] if len(row.cells) >= width]
    unmixed = [row for row in wide if not any(map(is_time, row.cells))]
    header = next((row for row in wide if any(map(names_time, row.cells))), None)
    header = header if header in wide[:1] or header in unmixed[:2] else next(iter(unmixed), None)

    wanted = hints.column
    if wanted is None:
        return _default_column(header, data), header
    if re.fullmatch(r"[-+]?[0-9]{1,9}", wanted):
        if int(wanted) < 1:
            raise ValueError(f"--column counts from 1, so {wanted} is no column")
        return int(wanted) - 1, header
    for row in wordy:
        if (column := _find_name(row, wanted)) is not None:
            if column > 0 and row not in fitting:
                raise refuse(row.number, "the names do not line up with the data: give a number")
            return column, row
    known = f"line {header.number} has {', '.join(map(quote, header.cells[:20]))}" if header else ""
    raise ValueError(
        f"no column is named {quote(wanted)}; {known or 'there is no header'} "
        "(--column takes a number too, and --encoding a code page)"
    )


def _find_name(row: Row, wanted: str) -> int | None:
    for spelling in (str, str.casefold, bare_name):
        found = [
            i for i, cell in enumerate(row.cells) if spelling(cell) == spelling(wanted.strip())
        ]
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise refuse(row.number, f"columns {places} are both {quote(wanted)}: give a number")
        if found:
            return found[0]
    return None


def _default_column(header: Row | None, data: Row) -> int:
    """The first, unless the header gives that name to another."""
    if header is None:
        return 0
    found = [i for i, cell in enumerate(header.cells) if names_time(cell)]
    if found and [bare_name(cell) for cell in header.cells[found[0] :][:2]] == ["year", "month"]:
        raise refuse(header.number, "the date is spread over columns: join them, or give --column")
    if not found or found[0] == 0:
        return 0
    if len(found) > 1 and not (len(found) == 2 and _is_clock_after_date(data, found[1])):
        names = " and ".join(quote(header.cells[i]) for i in found)
        raise refuse(header.number, f"{names} may each be the times: give --column")
    return 0 if dates.is_date(data.cell(0)) else found[0]
