"""Cells that hold numbers, under either decimal mark."""

import re
from collections.abc import Iterable, Sequence

from .text import Line, quote, refuse

_SIGN = "[-+\u2212]"
_GROUPERS = " \xa0\u202f\u2009'\u2019"


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    grouped = "|".join(
        rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+" for separator in (grouper, f"[{_GROUPERS}]")
    )
    return re.compile(
        rf"({_SIGN}?)(?={mark}?\d)(\d*|{grouped})(?:{mark}(\d*))?(?:[eEdDqQ]({_SIGN}?\d{{1,4}}))?",
        re.ASCII,
    )


_NUMBER = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_NOT_DIGIT = re.compile(r"\D")


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: both for 1,234 and for 12."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def _plain(cell: str, mark: str) -> str | None:
    """As Python and spreadsheets read it, with all its digits."""
    match = _NUMBER[mark].fullmatch(cell)
    if not match:
        return None
    sign, whole, fraction, exponent = match.groups()
    text = ("-" if sign not in ("", "+") else "") + (_NOT_DIGIT.sub("", whole) or "0")
    text += f".{fraction}" if fraction else ""
    return text + (f"e{exponent}".replace("\u2212", "-") if exponent else "")


def choose_mark(cells: Sequence[Line], neighbours: Iterable[str]) -> str:
    """By the column's own cells if one settles it, or else by the cells around them."""
    for cell in cells:
        if len(marks := possible_marks(cell.text)) == 1:
            return marks
    around = {marks for text in neighbours if len(marks := possible_marks(text)) == 1}
    for cell in cells:
        if len(possible_marks(cell.text)) < 2:
            continue
        if ("," in cell.text and len(around) != 1) or ("." in cell.text and "," in around):
            raise refuse(
                cell.number,
                f"{quote(cell.text)} is ambiguous, as its mark may separate thousands or "
                "decimals: give --decimal . or --decimal ,",
            )
    return "," if around == {","} else "."


def read_numbers(cells: Sequence[Line], mark: str) -> list[str]:
    texts = []
    for cell in cells:
        text = _plain(cell.text, mark)
        if text is None:
            cause = f" with the decimal mark '{mark}'" if possible_marks(cell.text) else ""
            raise refuse(cell.number, f"the time {quote(cell.text)} is not a number{cause}")
        texts.append(text)
    return texts
