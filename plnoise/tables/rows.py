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

_SAMPLE = 200
_LONGEST_CELL = 100  # lines that a quoted cell may span
# A spreadsheet's #N/A is a broken cell, not a comment.
_COMMENT = re.compile(r"\s*\"?(?:#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d])+|%+|//+|!+)")
_INLINE_COMMENT = re.compile(r"(?:\s|(?<=\d))#(?!N/A|[A-Z/0]+[!?])[^\"]*$")
_FORTRAN_COMMENT = re.compile(r"[Cc](?:[ \t]|$)")
_STARTS_AS_NUMBER = re.compile(r"[\s\"]*[-+.]?\d")
_EMPTY = re.compile(r"[\s,;|\"]*")
_RULE = re.compile(r"[\s|+:]*[-=_]{3}[-=_\s|+:]*|```\w*")
_SPACED_CELL = re.compile(
    rf"\"(?P<quoted>[^\"]*)\"(?![^ \t])|(?:{DATE})(?![^ \t])|[^ \t]+",
    re.ASCII | re.IGNORECASE,
)
_SETTING = re.compile(r"\s*(?:\[[^\]]*\]\s*$|[^\W\d][\w .()/-]*=)")


class Row(NamedTuple):
    number: int
    cells: list[str]
    text: str
    is_comment: bool = False

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Dialect(NamedTuple):
    delimiter: str
    # A line marked C is a comment if it has more words than this, and so is no row labelled C.
    most_words: float

    def reason_to_skip(self, text: str) -> str | None:
        if _EMPTY.fullmatch(text):
            return "empty"
        is_marked = _FORTRAN_COMMENT.match(text) and len(text.split()) > self.most_words
        return "comments" if is_marked or _COMMENT.match(text) or _RULE.fullmatch(text) else None

    def read_row(self, line: Line, later: Iterator[Line]) -> tuple[Row, int]:
        """The row, and its last line: a quoted cell may run on into `later` ones."""
        spanned = _quoted_span(line, later, self.delimiter)
        text = " ".join(each.text for each in spanned)
        row = Row(line.number, _split(text, self.delimiter), text)
        if len(spanned) > 1:
            apart = [_split(each.text.replace('"', ""), self.delimiter) for each in spanned]
            rowlike = [len(cells) >= len(row.cells) and any(map(is_time, cells)) for cells in apart]
            if sum(rowlike) > 1:
                raise refuse(
                    row.number, f"a quote opened here would swallow line {spanned[-1].number}"
                )
        return row, spanned[-1].number


class Lines(NamedTuple):
    rows: list[Row]
    comments: list[Row]  # split too, since a header is often one of them
    empty: list[int]
    dialect: Dialect


def is_time(cell: str) -> bool:
    return bool(numbers.possible_marks(cell)) or is_date(cell)


def split_table(lines: Sequence[Line], hints: Hints) -> Lines:
    """Sorts the lines into rows, comments and empty ones, and finds the delimiter."""
    delimiter = hints.delimiter
    dialect = Dialect(SPACE, _most_words(lines))
    content: list[Line] = []
    comments, empty = [], []
    for line in lines:
        if (reason := dialect.reason_to_skip(line.text)) == "empty":
            empty.append(line.number)
        elif reason:
            mark = _COMMENT.match(line.text)
            comments.append(Line(line.number, line.text[mark.end() :] if mark else ""))
        elif not content and re.fullmatch(r"\"?sep=[,;|\t]\"?", line.text):  # Excel's
            delimiter = delimiter or line.text.strip('"')[-1]
            comments.append(Line(line.number, ""))
        else:
            content.append(line)
    if content and not _SETTING.match(content[-1].text):  # a preamble of key=value lines
        settings = {line for line in content if _SETTING.match(line.text)}
        last = max(settings, default=Line(0, "")).number
        if len(settings) > 2 and not any(
            _STARTS_AS_NUMBER.match(t) for n, t in content if n < last
        ):
            comments += [Line(line.number, "") for line in sorted(settings)]
            content = [line for line in content if line not in settings]
    dialect = dialect._replace(delimiter=delimiter or _choose_delimiter(content, hints))
    rows, last = [], 0
    for at, line in enumerate(content):
        if line.number > last:
            # A sample has gaps, over which no quote runs.
            near = (
                content[i]
                for i in range(at + 1, len(content))
                if content[i].number < line.number + 2 * _LONGEST_CELL
            )
            row, last = dialect.read_row(line, near)
            rows.append(row)
    split = [Row(number, _split(text, dialect.delimiter), text, True) for number, text in comments]
    return Lines(rows, split, empty, dialect)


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
        cells = list(map(_unwrap, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unwrap(cell: str) -> str:
    """Spreadsheets protect text as ="1.5" or '1.5, and some programs quote it as '1.5'."""
    if cell.startswith('="'):
        return cell[2:].removesuffix('"')
    return cell[1:].removesuffix("'") if cell.startswith("'") else cell


def _quoted_span(line: Line, later: Iterator[Line], delimiter: str) -> list[Line]:
    """The line, and any that a quoted cell of it runs on into."""
    opened = rf"(?:^|{re.escape(delimiter)}) *\"(?:[^\"]|\"\")*$"
    if line.text.count('"') % 2 and re.search(opened, line.text):
        spanned = [line]
        for each in itertools.islice(later, _LONGEST_CELL - 1):
            spanned.append(each)
            if each.text.count('"') % 2:
                return spanned
    return [line]


def _choose_delimiter(lines: Sequence[Line], hints: Hints) -> str:
    """By the last lines, which unlike the first are seldom titles or metadata."""
    numeric = [line for line in lines[-2 * _SAMPLE :] if re.search(r"\d", line.text)]
    sample = numeric[len(numeric) // 2 :]
    for delimiter in ("\t", ";", "|", ","):
        fitting = sum(_splits_well(line.text, delimiter, hints) for line in sample)
        if 2 * fitting >= len(sample) > 0:
            return delimiter if delimiter != "," else _comma_or_space(lines, hints)
    return _comma_or_space(lines, hints) if _has_lone_commas(lines) else SPACE


def _splits_well(text: str, delimiter: str, hints: Hints) -> bool:
    cells = _split(text, delimiter)
    if len(cells) < 2 and not text.rstrip(" ").endswith(delimiter):
        return False
    if delimiter == "\t" and any(_is_several_numbers(cell) for cell in cells):
        return False
    return hints.time_format is not None or any(is_time(c) or is_clock(c) for c in cells)


def _is_several_numbers(cell: str) -> bool:
    words = cell.split()
    return len(words) > 1 and not is_time(cell) and all(map(numbers.possible_marks, words))


def _comma_words(line: Line) -> list[str]:
    return [word for word in _split(line.text, SPACE) if "," in word]


def _has_lone_commas(lines: Sequence[Line]) -> bool:
    """A line such as 1,5 among others that are whole numbers."""
    return any(re.fullmatch(r"\s*-?\d+,\d+\s*", line.text) for line in lines)


def _comma_or_space(lines: Sequence[Line], hints: Hints) -> str:
    """Is the comma in 1,5 a delimiter, or a decimal mark?"""
    if hints.decimal:
        return "," if hints.decimal == "." else SPACE
    start = len(lines)
    while start > 0 and _may_have_decimal_commas(lines[start - 1]):
        start -= 1
    body = [line for line in lines[start:] if _comma_words(line)]
    if not body or (start > 0 and any(map(is_time, _split(lines[start - 1].text, ",")[:1]))):
        return ","
    if any(len(_comma_words(line)) > 1 for line in body):
        return SPACE
    header = _split(lines[start - 1].text, ",") if start > 0 else []
    if len(header) > 1:
        return ","
    if header and (names_time(header[0]) or hints.column in _split(header[0], SPACE)):
        return SPACE
    raise refuse(
        body[0].number,
        f"{quote(body[0].text.strip())} is ambiguous, as its comma may separate columns or "
        "decimals: give --delimiter , or --decimal ,",
    )


def _may_have_decimal_commas(line: Line) -> bool:
    words = _split(line.text, SPACE)
    with_commas = [word for word in words if "," in word]
    return any(map(is_time, words)) and all(is_time(w) and w[-1] != "," for w in with_commas)
