"""From lines to rows of cells: comments, the delimiter and quotes."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from . import numbers
from .date_forms import DATE, is_clock, is_date
from .names import names_time
from .text import Hints, Line, quote, refuse

SPACE = " "  # as a delimiter, any run of spaces and tabs
DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACE: "spaces"}

# These are reasons to skip a row.
EMPTY = "empty"
COMMENT = "comments"

_SAMPLE = 200
_LONGEST_CELL = 100  # lines that a quoted cell may span
# A spreadsheet's #N/A is a broken cell, and "#" in quotes before another name is a name.
_COMMENT = re.compile(
    r'(?!\s*"#"\s*[,;|\t ]\s*"?[^\W\d])'
    r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d])+|%+|//+|!+)'
)
_INLINE_COMMENT = re.compile(r"(?:\s|(?<=\d))#(?!N/A|[A-Z/0]+[!?])[^\"]*$")
_FORTRAN_COMMENT = re.compile(r"[Cc](?:[ \t]|$)")
_STARTS_AS_NUMBER = re.compile(r"[\s\"]*[-+.]?\d")
_EMPTY = re.compile(r"[\s,;|\"]*")
_RULE = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*|```\w*")
_SPACED_CELL = re.compile(rf"(?ai)\"(?P<quoted>[^\"]*)\"(?![^ \t])|(?:{DATE})(?![^ \t])|[^ \t]+")
# Spreadsheets protect text as ="1.5" or '1.5, and some programs quote it as '1.5'.
_PROTECTED = re.compile(r"^=\"(.*?)\"?$|^'(.*?)'?$")
_SETTING = re.compile(r"\s*(?:\[[^\]]*\]\s*$|[^\W\d][\w .()/-]*=)")


class Row(NamedTuple):
    number: int
    cells: list[str]
    text: str
    skipped_as: str = ""  # A comment has cells too, since a header is often one.

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Dialect(NamedTuple):
    delimiter: str
    # A line marked C is a comment if it has more words than this, and so is no row labelled C.
    most_words: float

    def reason_to_skip(self, text: str) -> str:
        if _EMPTY.fullmatch(text):
            return EMPTY
        is_marked = _FORTRAN_COMMENT.match(text) and len(text.split()) > self.most_words
        return COMMENT if is_marked or _COMMENT.match(text) or _RULE.fullmatch(text) else ""

    def read_row(self, line: Line, later: Iterator[Line]) -> tuple[Row, int]:
        """The row, and its last line: a quoted cell may run on into `later` ones."""
        if reason := self.reason_to_skip(line.text):
            text = line.text[mark.end() :] if (mark := _COMMENT.match(line.text)) else ""
            row = Row(line.number, _split(text, self.delimiter), text or line.text, reason)
            return row, line.number
        spanned = self._quoted_span(line, later)
        text = " ".join(each.text for each in spanned)
        row = Row(line.number, _split(text, self.delimiter), text)
        last = spanned[-1].number
        if len(spanned) > 1:
            apart = [_split(each.text.replace('"', ""), self.delimiter) for each in spanned]
            rowlike = [len(cells) >= len(row.cells) and any(map(is_time, cells)) for cells in apart]
            if sum(rowlike) > 1:
                raise refuse(row.number, f"a quote opened here would swallow line {last}")
        return row, last

    def _quoted_span(self, line: Line, later: Iterator[Line]) -> list[Line]:
        """The line, and any that a quoted cell of it runs on into."""
        opened = rf"(?:^|{re.escape(self.delimiter)}) *\"(?:[^\"]|\"\")*$"
        if line.text.count('"') % 2 and re.search(opened, line.text):
            spanned = [line]
            later = (each for each in later if not self.reason_to_skip(each.text))
            for each in itertools.islice(later, _LONGEST_CELL - 1):
                spanned.append(each)
                if each.text.count('"') % 2:
                    return spanned
        return [line]


def is_time(cell: str) -> bool:
    return numbers.is_number(cell) or is_date(cell)


def split_table(lines: Sequence[Line], hints: Hints) -> tuple[list[Row], Dialect]:
    dialect = Dialect(SPACE, _most_words(lines))
    delimiter = hints.delimiter
    content = [line for line in lines if not dialect.reason_to_skip(line.text)]
    settings = _settings(content)
    if content and (stated := re.fullmatch(r"\"?sep=([,;|\t])\"?", content[0].text)):  # by Excel
        delimiter = delimiter or stated[1]
        settings = settings | {content[0]}
    content = [line for line in content if line not in settings]
    dialect = dialect._replace(delimiter=delimiter or _choose_delimiter(content, hints))
    rows = []
    last = 0
    for at, line in enumerate(lines):
        if line in settings:
            rows.append(Row(line.number, [], "", COMMENT))
        elif line.number > last:
            later = itertools.islice(lines, at + 1, None)
            reach = line.number + 2 * _LONGEST_CELL  # A sample has gaps, over which no quote runs.
            row, last = dialect.read_row(line, (each for each in later if each.number < reach))
            rows.append(row)
    return rows, dialect


def _settings(lines: Sequence[Line]) -> set[Line]:
    """Those of a preamble of key=value lines."""
    found = [line for line in lines if _SETTING.match(line.text)]
    if len(found) < 3 or found[-1] == lines[-1]:
        return set()
    follows_data = any(_STARTS_AS_NUMBER.match(text) for n, text in lines if n < found[-1].number)
    return set() if follows_data else set(found)


def _most_words(lines: Sequence[Line]) -> float:
    if any(line.text.strip() == "FORMAT 1" for line in lines[:_SAMPLE]):  # pulsar arrival times
        return 0
    texts = [text for _, text in lines if re.search(r"\d", text) and not _COMMENT.match(text)]
    marked = [text for text in texts if _FORTRAN_COMMENT.match(text)]
    others = [text for text in texts if not _FORTRAN_COMMENT.match(text)][-_SAMPLE:]
    if 2 * sum(bool(_STARTS_AS_NUMBER.match(text)) for text in others) > len(others):
        return 0
    # Among rows that start with a label, a row that is commented out has two.
    words = Counter(len(text.split()) for text in others).most_common(1)
    has_two = all(not _STARTS_AS_NUMBER.match(text[1:]) for text in marked)
    return words[0][0] if words and has_two and "," not in "".join(others) else math.inf


def _split(text: str, delimiter: str) -> list[str]:
    comment = _INLINE_COMMENT.search(text) if "#" in text else None
    # Between delimiters, a '#' may just begin or end a cell.
    if comment and (delimiter == SPACE or delimiter not in comment[0][1:]):
        text = text[: comment.start()]
    if delimiter == SPACE:
        found = _SPACED_CELL.finditer(text)
        cells = [match[0] if match["quoted"] is None else match["quoted"] for match in found]
    elif '"' not in text:
        cells = text.split(delimiter)
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell too long for it
            cells = text.split(delimiter)
    cells = list(map(str.strip, cells))
    if "'" in text or '="' in text:
        cells = [_PROTECTED.sub(r"\1\2", cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _choose_delimiter(lines: Sequence[Line], hints: Hints) -> str:
    """By the last lines, which unlike the first are seldom titles or metadata."""
    numeric = [line for line in lines[-2 * _SAMPLE :] if re.search(r"\d", line.text)]
    sample = numeric[len(numeric) // 2 :]
    for delimiter in ("\t", ";", "|", ","):
        fitting = sum(_splits_well(line.text, delimiter, hints) for line in sample)
        if 2 * fitting >= len(sample) > 0:
            return delimiter if delimiter != "," else _comma_or_space(lines, hints)
    # A line such as 1,5 may stand among others that are whole numbers.
    has_comma = any(re.fullmatch(r"\s*-?\d+,\d+\s*", line.text) for line in lines)
    return _comma_or_space(lines, hints) if has_comma else SPACE


def _splits_well(text: str, delimiter: str, hints: Hints) -> bool:
    cells = _split(text, delimiter)
    if len(cells) < 2 and not text.rstrip(" ").endswith(delimiter):
        return False
    spaced = (cell.split() for cell in cells if len(cell.split()) > 1 and not is_time(cell))
    if delimiter == "\t" and any(all(map(numbers.possible_marks, words)) for words in spaced):
        return False  # Spaces part the numbers too.
    return hints.time_format is not None or any(is_time(c) or is_clock(c) for c in cells)


def _comma_or_space(lines: Sequence[Line], hints: Hints) -> str:
    """Is the comma in 1,5 a delimiter, or a decimal mark?"""
    if hints.decimal:
        return "," if hints.decimal == "." else SPACE
    doubtful = None
    most_commas = 0
    above = list[str]()
    for line in reversed(lines):  # Go up for as long as the commas could be decimal marks.
        words = _split(line.text, SPACE)
        with_commas = [word for word in words if "," in word]
        if not any(map(is_time, words)) or any(w[-1] == "," or not is_time(w) for w in with_commas):
            above = _split(line.text, ",")
            break
        if with_commas:
            doubtful = line
            most_commas = max(most_commas, len(with_commas))
    if doubtful is None or any(map(is_time, above[:1])) or (most_commas == 1 and len(above) > 1):
        return ","
    is_named = above and (names_time(above[0]) or hints.column in _split(above[0], SPACE))
    if most_commas > 1 or is_named:
        return SPACE
    cause = "is ambiguous, as its comma may separate columns or decimals"
    advice = "give --delimiter , or --decimal ,"
    raise refuse(doubtful.number, f"{quote(doubtful.text.strip())} {cause}: {advice}")
