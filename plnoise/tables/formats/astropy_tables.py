"""What astropy reads as a table of its own: ECSV, IPAC, CDS, VOTable, and its Parquet."""

import io
from typing import Any

import numpy as np

from ..._input.masks import mask_of, split_mask
from ..._input.times import fit_in_nanoseconds
from ..text import Hints
from ..typed import Converted, Stored


def read_votable(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    table = library.parse(io.BytesIO(data)).get_first_table()
    return columns_of(table.to_table(use_names_over_ids=True))


def read_ascii(form: str, library: Any, data: bytes, hints: Hints) -> list[Stored]:
    lines = data.decode(hints.encoding or "utf-8-sig", "replace").splitlines()
    return columns_of(library.read(lines, format=form, guess=False))


def columns_of(table: Any) -> list[Stored]:
    stored = []
    for name, column in table.columns.items():
        if hasattr(column, "sec"):  # It is a TimeDelta.
            stored.append(Stored(name, "s", column.sec))
        elif hasattr(column, "jd1"):
            stored.append(Stored(name, "d", column, _plain_times))
        else:
            stored.append(Stored(name, str(getattr(column, "unit", None) or ""), column))
    return stored


def _plain_times(times: Any) -> Converted:
    if times.format not in ("jd", "mjd"):
        return _as_dates(times)
    origin = 2400000.5 if times.format == "mjd" else 0
    fractions, _ = split_mask(times.jd2)
    return Converted(times.jd1 - origin, fractions)


def _as_dates(times: Any) -> Converted:
    """From their calendar, since astropy's own datetime64 wraps round outside 1678 to 2262."""
    parts, _ = split_mask(times.ymdhms)
    is_masked = np.broadcast_to(mask_of(times), parts.shape)
    parts = np.where(is_masked, np.array((1970, 1, 1, 0, 0, 0), parts.dtype), parts)
    months = (12 * (parts["year"].astype(np.int64) - 1970) + parts["month"] - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (parts["day"] - 1).astype("m8[D]")
    minutes = days + (60 * parts["hour"] + parts["minute"]).astype("m8[m]")
    seconds = parts["second"]
    remarks: tuple[str, ...] = ()
    if (seconds >= 60).any():
        # No date names a leap second, so every row counts the time that has passed since the first.
        first = int(np.argmin(is_masked))
        passed, _ = split_mask((times - times[first]).sec)
        seconds = np.where(is_masked, 0, passed + seconds[first])
        minutes = np.full(minutes.shape, minutes[first])
        remarks = ("a row lies in a leap second, so the dates count on through it from the first",)
    unit, per_second = ("ns", 1e9) if fit_in_nanoseconds(minutes) else ("us", 1e6)
    dates = minutes + (seconds * per_second).round().astype(f"m8[{unit}]")
    return Converted(np.ma.array(dates, mask=is_masked), remarks=remarks)
