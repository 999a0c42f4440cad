"""Cells that hold numbers, under either decimal mark."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, doubles, ffi, lib
from .._input.times import MAX_TIME, Times
from .._io.delimited import Texts
from .cells import Cells

_MISSING = re.compile(r"(?i)|na|n/a|[-+]?nan|mm|null|none|#n/a|-+|\*+|[<>]=? ?[-+]?[.,]?\d.*")
_FLOAT_DIGITS = 15
_LONGEST_IN_BULK = 64
_SIGN = "[-+\u2212]"
_GROUPERS = " \xa0\u202f\u2009'\u2019"


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:(?:{grouper}\d{{3}})+|(?:[{_GROUPERS}]\d{{3}})+)"
    fraction = rf"(?:{mark}(\d*))?"
    exponent = rf"(?:[eEdDqQ]({_SIGN}?\d{{1,4}}))?"
    return re.compile(rf"({_SIGN}?)(?={mark}?\d)({whole}){fraction}{exponent}", re.ASCII)


_NUMBER = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_NOT_DIGIT = re.compile(r"\D")


def possible_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: both for 1,234 and for 12."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """A limit, such as <13.5, is no measurement either."""
    return _MISSING.fullmatch(cell) is not None


def plain(cell: str, mark: str) -> str | None:
    """As Python and spreadsheets read it, with all its digits."""
    match = _NUMBER[mark].fullmatch(cell)
    if not match:
        return None
    sign, whole, fraction, exponent = match.groups()
    text = ("-" if sign not in ("", "+") else "") + (_NOT_DIGIT.sub("", whole) or "0")
    text += f".{fraction}" if fraction else ""
    return text + (f"e{exponent}".replace("\u2212", "-") if exponent else "")


def _convert(cells: Cells, mark: str) -> tuple[Floats, Floats, NDArray[np.uint8]]:
    """What the C library makes of each cell: see csrc/table/table.h."""
    high = np.empty(cells.size)
    low = np.empty(cells.size)
    flags = np.empty(cells.size, np.uint8)
    places = (ffi.from_buffer("int64_t[]", each) for each in (cells.starts, cells.ends))
    results = doubles(high), doubles(low), ffi.from_buffer("uint8_t[]", flags)
    lib.table_read_numbers(cells.data, *places, cells.size, mark.encode(), *results)
    return high, low, flags


def _lacking(flags: NDArray[np.uint8], flag: int) -> list[int]:
    rows: list[int] = np.flatnonzero(flags & flag == 0).tolist()
    return rows


def choose_mark(cells: Cells, neighbours: Sequence[str] = ()) -> str:
    """By the first cell that settles it, or else by the cells around them."""
    undecided: dict[str, int] = {}  # For each mark, this is the first row that has it.
    for rows, block in cells.blocks():
        either = _convert(block, ".")[2] & _convert(block, ",")[2]
        for row in _lacking(either, lib.TABLE_NUMBER):
            if len(marks := possible_marks(text := block.text(row))) == 1:
                return marks
            for mark in set(marks) & set(text):
                undecided.setdefault(mark, rows.start + row)
    around = {marks for text in neighbours if len(marks := possible_marks(text)) == 1}
    for mark, row in undecided.items():
        if (mark == "," and len(around) != 1) or (mark == "." and "," in around):
            cause = "is ambiguous, as its mark may separate thousands or decimals"
            raise cells.refuse(row, f"{cause}: give --decimal . or --decimal ,", what="")
    return "," if around == {","} else "."


def _require_plain(cells: Cells, row: int | np.integer, mark: str, what: str = "time") -> str:
    if (text := plain(cells.text(row), mark)) is None:
        cause = f" with the decimal mark '{mark}'" if possible_marks(cells.text(row)) else ""
        raise cells.refuse(row, f"is not a number{cause}", what)
    return text


def read_values(cells: Cells, mark: str, what: str = "value") -> Floats:
    """NaN where a cell is missing."""
    values, _, flags = _convert(cells, mark)
    for row in _lacking(flags, lib.TABLE_CONVERTED):
        if flags[row] & lib.TABLE_TIDY:
            values[row] = float(cells.text(row))
        elif is_missing(cells.text(row)):
            values[row] = np.nan
        else:
            values[row] = float(_require_plain(cells, row, mark, what))
    return values


def read_times(cells: Cells, mark: str) -> tuple[Times, Callable[[Any], Texts]]:
    """As float64 if every cell is just one of those, printed; or else to every digit."""
    high, low, flags = _convert(cells, mark)
    for row in _lacking(flags, lib.TABLE_CONVERTED):
        high[row] = nearest = float(text := _require_plain(cells, row, mark))
        low[row] = Fraction(text) - Fraction(nearest) if 0 < abs(nearest) <= MAX_TIME else 0
    cells.require(np.abs(high) <= MAX_TIME, f"is beyond {MAX_TIME:g}")
    doubtful = (_require_plain(cells, row, mark) for row in _lacking(flags, lib.TABLE_ROUNDED))
    is_float = all(len(text) <= _FLOAT_DIGITS or _float_holds(text) for text in doubtful)
    if np.abs(high).max() >= 2**53 and cells.text(0).lstrip("+-").isdigit():
        is_float = False  # a count, as of nanoseconds, which was never a float

    def texts(rows: Any) -> Texts:
        block = cells.take(rows)
        odd = (flags[rows] & lib.TABLE_TIDY == 0) | (block.ends - block.starts > _LONGEST_IN_BULK)
        tidied = np.array([_require_plain(block, row, mark) for row in np.flatnonzero(odd)], bytes)
        result = block.texts(_LONGEST_IN_BULK)
        result = result.astype(np.result_type(result, tidied), copy=False)
        result[odd] = tidied
        return result

    return Times(high, None if is_float else low), texts


def _float_holds(text: str) -> bool:
    """Is the text just a float64, printed to some number of digits?"""
    exact = Decimal(text)
    nearest = float(text)
    digits = len(exact.as_tuple().digits)
    return exact in (Decimal(repr(nearest)), Decimal(f"{nearest:.{digits - 1}e}"))
