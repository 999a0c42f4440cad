"""What a sample of the rows shows, and the one rule by which the reader chooses on it."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from . import numbers
from .date_forms import PARTS, is_clock, month_number
from .names import is_counter, is_name
from .rows import Row
from .text import quote

if TYPE_CHECKING:
    from .header import Header

ENOUGH_STEPS = 7  # Fewer may be in order, or out of it, by chance.
_EXAMPLES = 40
MOST_CELLS = 50_000  # So a wide table costs no more than a narrow one.
_HHMM = re.compile(r"(?:[01]?\d|2[0-4])[0-5]\d|[0-5]?\d")


class Candidate(NamedTuple):
    choice: Any
    weight: tuple[float, ...]  # Its evidence, with the strongest kind first.
    label: str
    setting: str = ""  # The option takes it by this.
    is_sure: bool = False  # The file's metadata or an exact name speaks for it.


def choose(what: str, option: str, candidates: Sequence[Candidate], guesses: list[str]) -> Any:
    """The one with most weight. A tie is an error. Unless it is sure or alone, it is a guess."""
    best = max(candidates, key=lambda each: each.weight)
    rivals = [each for each in candidates if each is not best]
    if any(rival.weight == best.weight for rival in rivals):
        labels = listed([each.label for each in candidates])
        raise ValueError(f"give {option}, since {what} may be any of {labels}")
    if rivals and not best.is_sure:
        guess = f"guessed {best.label} for {what}, rather than {listed([r.label for r in rivals])}"
        guesses.append(f"warning: {guess}. An option settles it, as in {option} {best.setting}")
    return best.choice


def listed(labels: Sequence[str]) -> str:
    return ", ".join([*labels[:1], *(label.removeprefix("column ") for label in labels[1:])])


class Sample:
    def __init__(self, rows: Sequence[Row], header: "Header", width: int) -> None:
        self.rows = rows[: max(MOST_CELLS // max(width, 1), _EXAMPLES)]
        self.header, self.name, self.columns = header, header.name, range(width)
        self.index: int | None = None  # The format itself orders the rows by this column.
        self.vectors: set[int] = set()
        self.notes: list[str] = []  # These tell of what was guessed from it.
        self._examples: dict[int, list[str]] = {}

    def cells(self, column: int) -> list[str]:
        return [cell for row in self.rows if (cell := row.cell(column))]

    def label(self, column: int) -> str:
        shown = self.name(column) or next(iter(self.cells(column)), "")
        return f"column {column + 1} {quote(shown)}"

    def candidate(self, column: int, weight: tuple[float, ...], is_sure: bool = False) -> Candidate:
        return Candidate(column, weight, self.label(column), str(column + 1), is_sure)

    def holds(self, column: int, test: Callable[[str], object]) -> bool:
        """Most cells that are filled; the rest are errors for the full reading to name."""
        if column not in self._examples:
            filled = [cell for cell in self.cells(column) if not numbers.is_missing(cell)]
            self._examples[column] = filled[:: len(filled) // _EXAMPLES + 1]
        cells = self._examples[column]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def numbers(self, column: int) -> list[float]:
        texts = (numbers.plain(c, ".") or numbers.plain(c, ",") for c in self.cells(column))
        return [float(text) for text in texts if text]

    def steps(self, column: int) -> list[float]:
        return [b - a for a, b in itertools.pairwise(self.numbers(column))]

    def is_ordered(self, column: int) -> bool:
        steps = self.steps(column)
        return any(steps) and (min(steps) >= 0 or max(steps) <= 0)

    def is_whole(self, column: int) -> bool:
        return all(number % 1 == 0 for number in self.numbers(column))

    def repeats(self, column: int) -> bool:
        return 2 * len(set(self.cells(column))) <= len(self.cells(column))

    def starts_with_counter(self) -> bool:
        """By its name; or, as pandas writes its index, by the lack of one."""
        name, is_digits = self.name(0), self.holds(0, str.isdigit)
        return is_digits and (is_counter(name) if name else bool(self.name(1)))

    def fits(self, column: int, role: str, *, wholly: bool) -> bool:
        """Whether its cells are in the range of that part of a time: `wholly`, or else mostly."""
        if role == "clock":
            return self.holds(column, is_clock)
        (low, high, _), cells = PARTS[role], self.cells(column)
        may_be_fractional = "second" in role or (not wholly and role not in ("year", "month"))
        form = r"\d{1,5}(\.\d*)?" if may_be_fractional else r"\d{1,4}(\.0*)?"

        def is_part(cell: str) -> bool:
            is_number = re.fullmatch(form, cell, re.ASCII) and low <= float(cell) < high + 1
            return bool(is_number or (role == "month" and month_number(cell)))

        if role == "hhmm":  # A column named as a time may as well be a duration.
            return all(map(_HHMM.fullmatch, cells)) and any(len(cell) > 2 for cell in cells)
        if role == "hour" and any(cell.isdecimal() and len(cell) > 2 for cell in cells):
            return False
        if role == "second of day" and not is_name(self.name(column), role, "second"):
            # With no name, it must go beyond what hours or minutes can be.
            cells = cells if max(self.numbers(column), default=0) > PARTS["hhmm"][1] else []
        return bool(cells) and (all(map(is_part, cells)) if wholly else self.holds(column, is_part))
