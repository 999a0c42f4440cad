"""Which line above the data names the columns, and what those names say."""

import itertools
import re
from collections.abc import Sequence

from .._input.units import time_unit
from .evidence import Candidate, choose
from .names import bare_name, brackets, names_time
from .rows import SPACE, Row, is_time
from .text import quote, refuse

_NEAREST = 200
_UNIT = re.compile(r"[(\[].*|\w{1,4}/\w{1,4}|[kcm]?m|%|°.*|deg.?")
_SMALL_WORDS = "the|of|and|for|with|is|are|this"
_PROSE = re.compile(rf"(?i){_SMALL_WORDS}|from|by|series|data|:|.*[a-z][,;:]|[a-z]{{6,}}\.")
_DATE_ORDER = re.compile(r"(?i)\b(?:(?P<day>dd?)[-/.]mm?|mm?[-/.]dd?)[-/.]yy")


class Header:
    """`above` runs upwards from the data. `row` is the line that is taken for their names."""

    def __init__(self, above: Sequence[Row], width: int, delimiter: str) -> None:
        self.guesses: list[str] = []
        # Rows of data that lack some values may lie between the header and the first whole one.
        rows = (row for row in above if row.cells and not is_time(row.cell(0) or row.cell(1)))
        near = itertools.islice(rows, _NEAREST)
        self.wordy = [_names(row, width) if delimiter == SPACE else row for row in near]
        # Between spaces, only a line of the data's width lines up with them.
        self.fitting = [row for row in self.wordy if len(row.cells) == width or delimiter != SPACE]
        nearest = next((row.number for row in above if row.cells), None)
        likely = [row for row in self.fitting if not _is_prose(row, row.number == nearest)]
        wide, candidates = [row for row in likely[:3] if len(row.cells) >= width], []
        for at, row in enumerate(wide):
            has_time, is_mixed = any(map(names_time, row.cells)), any(map(is_time, row.cells))
            is_units = any(_is_units_of(row, names) for names in wide[at + 1 : at + 2])
            if not is_units and (not is_mixed or (has_time and at == 0)):
                label, setting = f"line {row.number}", f"{quote(row.cell(0))}, a name of that line"
                candidates.append(Candidate(row, (has_time, -at), label, setting, has_time))
        self.row: Row | None = None
        if candidates:
            self.row = choose("the header", "--column", candidates, self.guesses)

    @classmethod
    def of(cls, names: list[str]) -> "Header":
        """Of a format that says what they are."""
        header = cls([], len(names), ",")
        if any(names):
            header.row = Row(0, names, "")
            header.wordy = header.fitting = [header.row]
        return header

    def unit(self, column: int) -> str:
        """From the name's last bracket, or a line of units below the names."""
        if found := brackets(self.name(column)):
            return found[-1]
        below = self.fitting[0] if self.row in self.fitting[1:2] else None
        return below.cell(column).strip("()[]") if below else ""

    def name(self, column: int) -> str:
        return self.row.cell(column) if self.row else ""

    def find(self, wanted: str, option: str) -> int:
        """The column that an option gives by number or name. A name's line becomes the header."""
        if re.fullmatch(r"[-+]?[0-9]{1,9}", wanted) and not (wanted == "0" and self.has("0")):
            if int(wanted) < 1:
                raise ValueError(f"{option} counts from 1, so {wanted} is no column")
            return int(wanted) - 1
        for row in self.wordy:
            if (column := _find_name(row, wanted)) is not None:
                if column > 0 and row not in self.fitting:
                    cause = "the names do not line up with the data: give a number"
                    raise refuse(row.number, cause)
                self.row, self.guesses = row, []
                return column
        known = "there is no header"
        if self.row:
            holder = f"line {self.row.number}" if self.row.number else "it"
            known = f"{holder} has {', '.join(map(quote, self.row.cells[:20]))}"
        raise ValueError(
            f"no column is named {quote(wanted)}; {known} ({option} takes a number too, and "
            "--encoding a code page)"
        )

    def has(self, wanted: str) -> bool:
        return any(_find_name(row, wanted) is not None for row in self.wordy)

    def says_day_first(self) -> bool | None:
        """From a name or a unit such as DD/MM/YYYY."""
        form = _DATE_ORDER.search(" ".join(row.text for row in self.wordy[:2]))
        return None if form is None else form["day"] is not None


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


def _is_prose(row: Row, is_nearest: bool) -> bool:
    """A comment names the columns only if it reads as names, and has a time's or is nearest."""
    if not row.skipped_as:
        return any(re.fullmatch(f"{_SMALL_WORDS}|:", cell) for cell in row.cells[1:-1])
    has_time = any(map(names_time, row.cells))
    words = [cell for cell in row.cells if " " not in cell]
    if any(map(_PROSE.fullmatch, words)) or any(cell.count(" ") > 4 for cell in row.cells):
        return True
    return not has_time and (not is_nearest or len(row.cells) == 1 or any(map(is_time, words)))


def _names(row: Row, width: int) -> Row:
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


def _find_name(row: Row, wanted: str) -> int | None:
    for spelling in (str, str.casefold, bare_name):
        sought = spelling(wanted.strip())
        found = [i for i, cell in enumerate(row.cells) if spelling(cell) == sought]
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise refuse(row.number, f"columns {places} are both {quote(wanted)}: give a number")
        if found:
            return found[0]
    return None
