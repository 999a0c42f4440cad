"""Some rows of a table, as text, and what they show of each column."""

import itertools
from collections.abc import Callable, Sequence

from . import numbers
from .evidence import Candidate
from .header import Header
from .names import is_counter
from .rows import Row
from .text import quote

ENOUGH_STEPS = 7  # Fewer may be in order, or out of it, by chance.
_MOST_CELLS = 50_000  # So a wide table costs no more than a narrow one.
_EXAMPLES = 40


def count_rows(width: int) -> int:
    """How many rows of a table so wide are looked at."""
    return max(_MOST_CELLS // max(width, 1), ENOUGH_STEPS + 1)


class Sample:
    """The columns are chosen from this, before the table is read.

    Attributes
    ----------
    index : int or None
        The column by which the format itself orders the rows.
    vectors : set of int
        The columns that hold several numbers in each row.
    notes : list of str
        Warnings of what was guessed from the sample.
    """

    def __init__(self, rows: Sequence[Row], header: Header, width: int) -> None:
        self.rows = rows[: count_rows(width)]
        self.header = header
        self.columns = range(width)
        self.index: int | None = None
        self.vectors: set[int] = set()
        self.notes: list[str] = []
        self._examples: dict[int, list[str]] = {}

    def name(self, column: int) -> str:
        return self.header.name(column)

    def cells(self, column: int) -> list[str]:
        """Those that are not empty."""
        return [cell for row in self.rows if (cell := row.cell(column))]

    def label(self, column: int) -> str:
        shown = self.name(column) or next(iter(self.cells(column)), "")
        return f"column {self.header.number(column)} {quote(shown)}"

    def candidate(self, column: int, weight: tuple[float, ...], is_sure: bool = False) -> Candidate:
        return Candidate(
            column, weight, self.label(column), str(self.header.number(column)), is_sure
        )

    def holds(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most filled cells pass. The rest are errors for the full reading to name."""
        if column not in self._examples:
            filled = [cell for cell in self.cells(column) if not numbers.is_missing(cell)]
            self._examples[column] = filled[:: len(filled) // _EXAMPLES + 1]
        cells = self._examples[column]
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    def numbers(self, column: int) -> list[float]:
        texts = (numbers.plain(c, ".") or numbers.plain(c, ",") for c in self.cells(column))
        return [float(text) for text in texts if text]

    def steps(self, column: int) -> list[float]:
        return [later - earlier for earlier, later in itertools.pairwise(self.numbers(column))]

    def is_ordered(self, column: int) -> bool:
        steps = self.steps(column)
        return any(steps) and (min(steps) >= 0 or max(steps) <= 0)

    def is_whole(self, column: int) -> bool:
        return all(number % 1 == 0 for number in self.numbers(column))

    def repeats(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * len(set(cells)) <= len(cells)

    def rises_by_one(self, column: int) -> bool:
        """From each row to the next. The sample of a long table leaps over many rows."""
        rises = self.steps(column)
        if len(rises) != len(self.rows) - 1 or len(rises) < ENOUGH_STEPS:
            return False
        leaps = [b.number - a.number for a, b in itertools.pairwise(self.rows)]
        # The lines that are leapt over may hold comments.
        return all(1 <= rise <= leap for rise, leap in zip(rises, leaps, strict=True))

    def counts_rows(self, column: int) -> bool:
        return self.rises_by_one(column) and self.numbers(column)[0] in (0, 1)

    def starts_with_counter(self) -> bool:
        """By its name; or, as pandas writes its index, by the lack of one."""
        if not self.holds(0, str.isdigit):
            return False
        if self.name(0):
            return is_counter(self.name(0))
        return bool(self.name(1))
