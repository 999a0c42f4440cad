"""FITS tables, through astropy."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._input.units import time_unit
from ..names import has_word, names_time
from ..packing import Refusal
from ..text import Hints
from ..typed import Converted, Stored

_FITS_BLOCK = 2880


def read_fits(fits: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The first table with the column that is asked for, or else with a time."""
    option = hints.column if hints.has_times else hints.values
    wanted = (option or "").partition("[")[0].casefold()
    for table in fits.HDUList.fromstring(data):  # This copies nothing.
        if not isinstance(table, fits.BinTableHDU | fits.TableHDU) or table.data is None:
            continue
        if _is_wanted(table.columns.names, wanted, hints):
            stored = [_as_stored(table, column) for column in table.columns]
            return _unfold_one_row(_join_parts(stored))
    if len(data) % _FITS_BLOCK:
        raise EOFError("it is cut short")
    name = wanted or "as a time"
    raise Refusal(f"none of its tables has a column named {name}: give --column NAME, or --dt")


def _is_wanted(names: list[str], wanted: str, hints: Hints) -> bool:
    if not wanted:
        return not hints.has_times or any(map(names_time, names))
    if "," in wanted or wanted.isdigit():
        return True
    return wanted in (name.casefold().removesuffix(".jd1") for name in names)


def _unfold_one_row(stored: list[Stored]) -> list[Stored]:
    """If there is one row, its vectors are the columns, if they are as long as the time's."""
    vectors = [each for each in stored if each.shape[0] == 1 and each.width > 2]
    if not vectors:
        return stored
    count = max(vectors, key=lambda each: names_time(each.name)).shape[1]
    return [each._replace(values=each.values[0]) for each in vectors if each.shape[1] == count]


def _join_parts(stored: list[Stored]) -> list[Stored]:
    """astropy writes a duration as the columns NAME.jd1 and NAME.jd2, and a mask as NAME.mask.
    The lesser part keeps its place, so that the other columns keep their numbers."""
    by_name = {each.name: each for each in stored}
    joined = []
    for each in stored:
        stem = each.name.removesuffix(".jd1")
        if stem != each.name and f"{stem}.jd2" in by_name:
            pairs = np.column_stack([each.values, by_name[f"{stem}.jd2"].values])
            each = _as_whole_and_fraction(Stored(stem, "d", pairs))
        elif each.name.endswith(".jd2") and f"{each.name[:-1]}1" in by_name:
            each = Stored("", "", np.zeros(each.shape, "S1"))
        elif f"{stem}.mask" in by_name:
            each = each._replace(
                values=np.ma.array(each.values, mask=by_name[f"{stem}.mask"].values)
            )
        joined.append(each)
    return joined


def _as_whole_and_fraction(stored: Stored) -> Stored:
    pairs = np.rec.fromarrays(stored.values.T)
    return stored._replace(values=pairs, convert=lambda some: Converted(some.f0, some.f1))


def _as_stored(table: Any, column: Any) -> Stored:
    stored = Stored(column.name, column.unit or "", _values_of(table, column))
    if not (names_time(column.name) or column.coord_type):
        return stored
    # This is how astropy writes a time. One that is masked is a pair of NaN.
    if stored.shape[1:] == (2,) and not (abs(stored.values[:, 1]) > 1).any():
        stored = _as_whole_and_fraction(stored)
    return _with_time_keywords(stored, table.header, column)


def _values_of(table: Any, column: Any) -> Any:
    values = table.data[column.name]
    raw = np.asarray(table.data)[column.name]
    if values.dtype.kind == "O" and len(values) == 1:  # It is one array, of any length.
        values = np.asarray(values[0])[None]
        raw = values
    if column.null is None:
        return values
    if raw.dtype.kind == "S":
        return np.ma.array(values, mask=np.char.strip(raw) == column.null.strip().encode())
    # TNULL is the number as stored, before scaling; but astropy writes an unsigned one as is.
    is_null = raw == column.null
    if values.dtype.kind == "u":
        is_null |= values == column.null
    return np.ma.array(values, mask=is_null)


_ZERO_KEYWORDS = ("TIMEZERO", "TIMEZERI", "TIMEZERF")


def _with_time_keywords(stored: Stored, header: Any, column: Any) -> Stored:
    """A column's own keywords lead the table's. A scale is applied, and an offset is told."""
    if not (names_time(column.name) or time_unit(column.coord_unit or "")):
        return stored  # It is some other coordinate.
    step = 1.0 if column.coord_inc is None else float(column.coord_inc)
    if step != 1:
        stored = stored._replace(unit="", convert=functools.partial(_scaled, stored.convert, step))
    unit = column.coord_unit or stored.unit
    offset = float(column.coord_ref_value or 0) - step * float(column.coord_ref_point or 0)
    offsets = {"offset from TCRVL and TCRPX": offset}
    if not has_word(column.name, "Julian date"):  # The table's keywords are not about those.
        unit = unit or str(header.get("TIMEUNIT", ""))
        offsets["TIMEZERO"] = sum(float(header.get(keyword, 0)) for keyword in _ZERO_KEYWORDS)
        offsets["TIMEOFFS"] = float(header.get("TIMEOFFS", 0))
    remarks = [
        f"its {name}, {value:.15g}, was not added to the times"
        for name, value in offsets.items()
        if value
    ]
    if step != 1:
        remarks.append(f"multiplied the times by their TCDLT, {step:.15g}")
    return stored._replace(unit=unit, remarks=tuple(remarks))


def _scaled(convert: Callable[[Any], Any], step: float, values: Any) -> Any:
    converted = convert(values)
    if isinstance(converted, Converted):
        return (converted.values + converted.rest) * step
    return converted.astype(np.float64) * step
