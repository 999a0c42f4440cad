"""Which line above the data names the columns, and what those names say."""

import itertools
import re
from collections.abc import Sequence

from .._input.units import time_unit
from .evidence import Candidate, choose
from .names import bare_name, brackets, names_time
from .rows import SPACE, Row, is_time
from .text import quote, refuse

_NEAREST = 200  # So many lines above the data may hold names.
_MOST_CANDIDATES = 3
_DATE_ORDER = re.compile(r"(?i)\b(?:(?P<day>dd?)[-/.]mm?|mm?[-/.]dd?)[-/.]yy")


class Header:
    """The lines above the data, which are given from the nearest upwards.

    Attributes
    ----------
    row : Row or None
        The line that is taken for the names.
    wordy : list of Row
        All the lines in which an option may find a name.
    fitting : list of Row
        Those whose cells line up with the data's. Between spaces, that needs the data's width.
    first_number : int
        The number of the first column. A sheet's table may start in any.
    guesses : list of str
        A warning, if `row` is a guess.
    """

    def __init__(
        self, above: Sequence[Row], width: int, delimiter: str, first_number: int = 1
    ) -> None:
        self.first_number = first_number
        # Rows of data that lack some values may lie between the header and the first whole one.
        wordy = (row for row in above if row.cells and not is_time(row.cell(0) or row.cell(1)))
        self.wordy = list(itertools.islice(wordy, _NEAREST))
        self.fitting = self.wordy
        if delimiter == SPACE:
            self.wordy = [_split_names(row, width) for row in self.wordy]
            self.fitting = [row for row in self.wordy if len(row.cells) == width]

        nearest = next((row.number for row in above if row.cells), None)
        likely = [row for row in self.fitting if not _is_prose(row, row.number == nearest)]
        wide = [row for row in likely[:_MOST_CANDIDATES] if len(row.cells) >= width]
        self.row: Row | None = None
        self.guesses: list[str] = []
        if candidates := _weigh(wide):
            self.row = choose("the header", "--column", candidates, self.guesses)

    @classmethod
    def of(cls, names: list[str]) -> "Header":
        """Of a format that says what the names are."""
        header = cls([], len(names), ",")
        if any(names):
            header.row = Row(0, names, "")
            header.wordy = [header.row]
            header.fitting = [header.row]
        return header

    def unit(self, column: int) -> str:
        """From the name's last bracket, or a line of units below the names."""
        if found := brackets(self.name(column)):
            return found[-1]
        has_line_below = len(self.fitting) > 1 and self.row == self.fitting[1]
        return self.fitting[0].cell(column).strip("()[]") if has_line_below else ""

    def name(self, column: int) -> str:
        return self.row.cell(column) if self.row else ""

    def find(self, wanted: str, option: str) -> int:
        """The column that an option gives by number or name. A name's line becomes the header."""
        if re.fullmatch(r"[-+]?[0-9]{1,9}", wanted) and not (wanted == "0" and self.has("0")):
            return self._numbered(int(wanted), option)
        if found := self._find_named(wanted):
            row, column = found
            if column > 0 and row not in self.fitting:
                raise refuse(row.number, "the names do not line up with the data: give a number")
            self.row = row
            self.guesses = []
            return column
        known = "there is no header"
        if self.row:
            holder = f"line {self.row.number}" if self.row.number else "it"
            known = f"{holder} has {', '.join(map(quote, self.row.cells[:20]))}"
        raise ValueError(
            f"no column is named {quote(wanted)}; {known} ({option} takes a number too, and "
            "--encoding a code page)"
        )

    def _numbered(self, number: int, option: str) -> int:
        if number < 1:
            raise ValueError(f"{option} counts from 1, so {number} is no column")
        if number < self.first_number:
            raise ValueError(
                f"{option} {number} is an empty column: the table starts in column "
                f"{self.first_number}"
            )
        return number - self.first_number

    def number(self, column: int) -> int:
        """As the user counts it."""
        return column + self.first_number

    def _find_named(self, wanted: str) -> tuple[Row, int] | None:
        """The exact spelling comes before a looser one, and the header before the other lines,
        which may hold units."""
        rows = sorted(self.wordy, key=lambda row: row != self.row)
        for spelling, row in itertools.product((str, str.casefold, bare_name), rows):
            sought = spelling(wanted.strip())
            columns = [column for column, cell in enumerate(row.cells) if spelling(cell) == sought]
            if len(columns) > 1:
                places = " and ".join(str(self.number(column)) for column in columns)
                cause = f"columns {places} are both {quote(wanted)}"
                raise refuse(row.number, f"{cause}: give a number")
            if columns:
                return row, columns[0]
        return None

    def has(self, wanted: str) -> bool:
        return self._find_named(wanted) is not None

    def says_day_first(self) -> bool | None:
        """From a name or a unit such as DD/MM/YYYY."""
        form = _DATE_ORDER.search(" ".join(row.text for row in self.wordy[:2]))
        return None if form is None else form["day"] is not None


def _weigh(rows: list[Row]) -> list[Candidate]:
    """A line with a time's name leads, and then the nearest. The rows run upwards."""
    candidates = []
    for distance, row in enumerate(rows):
        if distance + 1 < len(rows) and _is_units_of(row, rows[distance + 1]):
            continue
        has_time = any(map(names_time, row.cells))
        has_values = any(map(is_time, row.cells))
        if has_values and not (has_time and distance == 0):
            continue
        candidates.append(
            Candidate(
                choice=row,
                weight=(has_time, -distance),
                label=f"line {row.number}",
                setting=f"{quote(row.cell(0))}, a name of that line",
                is_sure=has_time,
            )
        )
    return candidates


_UNIT = re.compile(r"[(\[].*|\w{1,4}/\w{1,4}|[kcm]?m|%|°.*|deg.?")


def _is_units_of(row: Row, names: Row) -> bool:
    """It stands right below them, and has more units than they have; or mostly units, if they
    name no time."""

    def count(line: Row) -> int:
        return sum(bool(time_unit(cell) or _UNIT.fullmatch(cell)) for cell in line.cells)

    if any(map(is_time, names.cells)) or row.number != names.number + 1:
        return False
    if any(map(names_time, names.cells)):
        return count(row) > count(names) and not any(names_time(c) for c in row.cells if c != "yr")
    return 2 * count(row) > len(row.cells) and not any(map(names_time, row.cells))


_SMALL_WORDS = "the|of|and|for|with|is|are|this"
_PROSE = re.compile(rf"(?i){_SMALL_WORDS}|from|by|series|data|:|.*[a-z][,;:]|[a-z]{{6,}}\.")


def _is_prose(row: Row, is_nearest: bool) -> bool:
    """A comment names the columns only if it reads as names, and has a time's or is nearest."""
    if not row.skipped_as:
        return any(re.fullmatch(f"{_SMALL_WORDS}|:", cell) for cell in row.cells[1:-1])
    has_time = any(map(names_time, row.cells))
    words = [cell for cell in row.cells if " " not in cell]
    if any(map(_PROSE.fullmatch, words)) or any(cell.count(" ") > 4 for cell in row.cells):
        return True
    return not has_time and (not is_nearest or len(row.cells) == 1 or any(map(is_time, words)))


def _split_names(row: Row, width: int) -> Row:
    """Between spaces, names may hold spaces or a '#': take the split that fits the data."""
    # A unit belongs to the name before it, and a time to the date before it.
    masked = " ".join(cell.replace(" ", "\0") for cell in row.cells if cell != "|")
    names = [name.replace("\0", " ") for name in re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", masked)]
    lowered = [bare_name(name) for name in names]
    if len(names) == width + 1 and "date" in lowered[:-1]:
        after = lowered.index("date") + 1
        if lowered[after] == "time":
            names[after - 1 : after + 1] = [f"{names[after - 1]} {names[after]}"]
    others = [re.split(r"\s\s+|\t", row.text.strip())]
    if re.search(r" #(?! )", row.text):
        others.append(row.text.split())
    fitting = (cells for cells in (names, *others) if len(cells) == width)
    return row._replace(cells=next(fitting, names))
