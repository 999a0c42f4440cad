"""Every kind of time input, as float64 offsets from an epoch.

Times that a float64 cannot hold are first split into two that add up to them, so that the epoch
is subtracted before any digit is lost. Dates count seconds from 1970-01-01 UTC.
"""

import datetime
import math
import numbers
import re
import reprlib
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, check, doubles, ffi, lib
from .masks import mask_of, split_mask
from .units import unit_of

Epoch: TypeAlias = tuple[float, float]
ZERO: Epoch = (0.0, 0.0)
DATES = "dates"  # the scale of UTC with no leap seconds
SCALES = (DATES, "tai", "tcb", "tcg", "tdb", "tt", "ut1", "local")

DOUBLE = 2.0**-53
MAX_TIME: float = lib.NOISE_MAX_TIME
MIN_DT: float = lib.NOISE_MIN_DT
_UNIX_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_NAIVE_UNIX_EPOCH = _UNIX_EPOCH.replace(tzinfo=None)
_UNIX_EPOCH_JD = 2440587.5
_LEAP_SECONDS = 37  # TAI has been so far ahead of UTC since 2017.
_EXACT_WHOLE = 2**52
_FLOAT64 = np.dtype(np.float64)
_PRECISIONS = {2: 2.0**-11, 4: 2.0**-24, 8: DOUBLE}  # by the bytes of a float
_NOT_A_TIME = -(2**63)
_ISO = re.compile(
    r"(?P<whole>\d{4}-\d\d(?:-\d\d(?P<clock>[T ]\d\d(?::\d\d(?P<seconds>:\d\d)?)?)?)?)"
    r"(?(seconds)(?:[.,](?P<fraction>\d+))?)"
    r"(?(clock)(?:Z|(?P<sign>[-+])(?P<hours>[01]\d|2[0-3])(?::?(?P<minutes>[0-5]\d))?)?)",
    re.ASCII,
)
_SECONDS = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}


class Times(NamedTuple):
    """`high + low`; `low` is None where float64 is enough."""

    high: Floats
    low: Floats | None = None
    unit: str | None = None  # a symbol of units.py, if it is known
    scale: str | None = None  # DATES, or the scale of astropy's Time
    precision: float = DOUBLE  # Their type rounds a time by at most this part of it.

    def epoch_at(self, index: int) -> Epoch:
        return ZERO if self.low is None else (float(self.high[index]), float(self.low[index]))

    def earliest_epoch(self) -> Epoch:
        if self.low is None or not self.high.size:
            return ZERO
        return self.epoch_at(int(np.argmin(self.since(self.epoch_at(0)))))

    def flattened(self) -> "Times":
        low = None if self.low is None else np.require(self.low.ravel(), requirements=["C", "A"])
        return self._replace(high=np.require(self.high.ravel(), requirements=["C", "A"]), low=low)

    def taken(self, which: slice | NDArray[np.intp]) -> "Times":
        return self._replace(
            high=self.high[which], low=None if self.low is None else self.low[which]
        )

    def since(self, epoch: Epoch) -> Floats:
        if self.low is None:
            return self.high if epoch == ZERO else (self.high - epoch[0]) - epoch[1]
        return (self.high - epoch[0]) + (self.low - epoch[1])


def read_times(times: Any, scale: str | None = None) -> Times:
    """Clean float64 input is neither copied nor scanned: the C library checks its values.

    `scale` is that of earlier times, with which these must go.
    """
    exact = _split_in_scale(times, scale)
    high, low = exact.high, exact.low
    if high.ndim != 1:
        hint = "; for n even samples, give range(n)" if high.ndim == 0 else ""
        raise ValueError(f"times must be one-dimensional, not of shape {high.shape}{hint}")
    if not (high.flags.c_contiguous and high.flags.aligned):
        exact = exact._replace(high=high.copy())
    if low is not None:
        require_finite(high)
    return exact


def read_offsets(times: Any) -> tuple[Floats, float]:
    """The times from their earliest epoch, and the precision of their type."""
    dtype = getattr(times, "dtype", None)
    if dtype is _FLOAT64 and type(times) is np.ndarray and times.ndim == 1 and times.flags.carray:
        return times, DOUBLE  # This is the usual case, and a short call feels every further step.
    if getattr(dtype, "kind", "") in ("m", "M"):
        offsets = _offsets_of_ticks(_as_array(times))
        if offsets is not None:
            return offsets, DOUBLE
    exact = read_times(times)
    return exact.since(exact.earliest_epoch()), exact.precision


def _tick_rate(dtype: np.dtype[Any]) -> tuple[int, float] | None:
    """So many ticks of this type make so many seconds; None for an unusual unit."""
    unit, multiple = np.datetime_data(dtype)
    if unit in _SECONDS:
        return 1, float(multiple * _SECONDS[unit])
    if unit in _PER_SECOND and multiple == 1:
        return _PER_SECOND[unit], 1.0
    return None


def _offsets_of_ticks(times: NDArray[Any]) -> Floats | None:
    """The same bits in one pass, for dates that begin with their earliest; else None."""
    if (
        times.dtype.kind not in "mM"
        or times.ndim != 1
        or not times.size
        or not times.dtype.isnative
    ):
        return None
    rate = _tick_rate(times.dtype)
    if rate is None:
        return None
    ticks = ffi.from_buffer("int64_t[]", np.require(times, requirements=["C", "A"]).view(np.int64))
    offsets = np.empty(times.size)
    is_done = lib.noise_offsets_of_ticks(ticks, times.size, *rate, doubles(offsets))
    return offsets if is_done else None


def read_time(t: Any, scale: str | None = None) -> Times:
    exact = _split_in_scale(t, scale)
    high, low = exact.high, exact.low
    if high.ndim != 0:
        raise TypeError(f"t must be one time, not of shape {high.shape}; fill takes many")
    require_finite(high.reshape(1))
    return exact._replace(high=high.reshape(1), low=None if low is None else low.reshape(1))


def read_instants(times: Any) -> Times:
    """Times of any shape, from 0 or 1970 and no other epoch. Equal times become equal numbers."""
    exact = _split(times, "tai")
    high, low = exact.high, exact.low
    if low is None:
        return exact
    require_finite(high.ravel())
    if exact.scale == "tai":
        high = high - _LEAP_SECONDS
    return Times(*add_exactly(high, low))


def add_exactly(a: Floats, b: Floats | float) -> tuple[Floats, Floats]:
    """The rounded sum, and what rounding took from it (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def split_quickly(t: Any, scale: str | None) -> tuple[float, float] | None:
    """One time of a usual kind, as `read_time` would split it; None for any other."""
    if isinstance(t, float) or (type(t) is int and abs(t) < _EXACT_WHOLE):
        return t, 0.0
    if (type(t) is np.datetime64 and scale == DATES) or type(t) is np.timedelta64:
        return _split_ticks(t)
    if type(t) is datetime.timedelta or (scale == DATES and isinstance(t, datetime.date)):
        return _split_ticks(t.asm8) if hasattr(t, "asm8") else _split_python_time(t)
    return None


def _split_ticks(t: Any) -> tuple[float, float] | None:
    """One of NumPy's dates or durations; None for NaT, and for an unusual unit."""
    ticks = int.from_bytes(t, sys.byteorder, signed=True)
    rate = _tick_rate(t.dtype)
    if ticks == _NOT_A_TIME or rate is None:
        return None
    count, seconds = rate
    whole, rest = divmod(ticks, count)
    return whole * seconds, float(rest) / count


def _split_python_time(item: datetime.date | datetime.timedelta) -> tuple[float, float]:
    if isinstance(item, datetime.date):
        if not isinstance(item, datetime.datetime):
            item = datetime.datetime.combine(item, datetime.time())
        item = item - (_UNIX_EPOCH if item.tzinfo else _NAIVE_UNIX_EPOCH)
    return item.days * 86400.0 + item.seconds, item.microseconds / 10**6


def fit_in_nanoseconds(dates: NDArray[np.datetime64]) -> bool:
    """Whether datetime64[ns] holds them all. NumPy would wrap the others round, in silence."""
    years = dates[~np.isnat(dates)].astype("datetime64[Y]").astype(np.int64) + 1970
    return bool(((years >= 1678) & (years <= 2261)).all())


def step_range(times: Floats) -> tuple[float, float]:
    """The least step, which is NaN if any is, and the greatest."""
    steps = ffi.new("double[2]")
    check(lib.noise_step_range(doubles(times), times.size, steps, steps + 1))
    return steps[0], steps[1]


def require_finite(times: Floats) -> None:
    inside = np.abs(times) <= MAX_TIME
    if not inside.all():
        index = int(np.argmin(inside))
        _refuse(index, str(times[index]))


def _refuse(index: int, what: str) -> NoReturn:
    raise ValueError(
        f"times[{index}] is {what}; times must be finite, from {-MAX_TIME:g} to {MAX_TIME:g}"
    )


def _refuse_any(flags: Any, what: str) -> None:
    if np.any(flags):
        _refuse(int(np.argmax(flags)), what)


def _split_in_scale(times: Any, scale: str | None) -> Times:
    exact = _split(times, scale)
    if scale and exact.scale and exact.scale != scale:
        raise TypeError(
            "astropy's Time counts leap seconds and other dates do not, so they cannot be mixed: "
            "give these times in the same kind as the earlier ones"
        )
    return exact


def _split(times: Any, scale: str | None = None) -> Times:
    """Any kind of times, of any shape. astropy's are converted to `scale`."""
    if type(times) is Times:
        return times
    if type(times) is not np.ndarray:
        _refuse_any(mask_of(times), "masked")
        if hasattr(times, "jd1"):
            return _split_astropy(times, scale)
        if unit_of(times) is not None:
            return _split_quantity(times)
        is_list = isinstance(times, list | tuple) and len(times) > 0
        if is_list and all(unit_of(each) is not None for each in times):
            parts = [_split_quantity(each) for each in times]
            low = np.array([0 * p.high if p.low is None else p.low for p in parts])
            return Times(np.array([p.high for p in parts]), low if low.any() else None, "s")
        times = _as_array(times)
    kind = times.dtype.kind
    if kind == "f" and times.dtype.itemsize <= 8:
        precision = _PRECISIONS[times.dtype.itemsize]
        return Times(times.astype(np.float64, copy=False), precision=precision)
    if kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            high = times.astype(np.float64)
            return Times(high, np.asarray(times - high, np.float64))
    if kind in "iu":
        return _split_integers(times)
    if kind in "mM":
        return _split_datetimes(times)._replace(unit="s", scale=DATES if kind == "M" else None)
    if kind in "OU":
        return _split_objects(times, scale)
    raise TypeError(f"times must be real numbers, dates or durations, not of dtype {times.dtype}")


def _split_quantity(times: Any) -> Times:
    """astropy's Quantity, or a table's column with a unit, in seconds.

    astropy would convert in the numbers' own type, and so round a float32 or a long count again.
    """
    try:
        seconds = float(times.unit.to("s"))
    except (TypeError, ValueError):
        raise TypeError(f"times must be in a unit of time, not '{times.unit}'") from None
    numbers, _ = split_mask(times)
    exact = _split(numbers)._replace(unit="s")
    if seconds == 1:
        return exact
    with np.errstate(over="ignore", invalid="ignore"):
        are_counts = bool((exact.high % 1 == 0).all())
        if exact.low is None and not are_counts:  # Their own rounding is as great as the product's.
            return exact._replace(high=np.asarray(exact.high * seconds))
        high, low = _multiply_exactly(exact.high, seconds)
    if exact.low is not None:
        low = np.asarray(low + exact.low * seconds)
    return exact._replace(high=high, low=low if low.any() else None)


def _multiply_exactly(a: Floats, b: float) -> tuple[Floats, Floats]:
    """The rounded product, and what rounding took from it (Dekker)."""

    def halves(x: Any) -> tuple[Any, Any]:
        spread = x * (2.0**27 + 1)
        upper = spread - (spread - x)
        return upper, x - upper

    product = a * b
    a_upper, a_lower = halves(a)
    b_upper, b_lower = halves(b)
    rest = a_upper * b_upper - product + a_upper * b_lower + a_lower * b_upper + a_lower * b_lower
    return np.asarray(product), np.asarray(rest)


def _as_array(times: Any) -> NDArray[Any]:
    dtype = getattr(times, "dtype", None)
    if dtype is not None and getattr(dtype, "tz", None) is not None:  # pandas, with a zone
        return np.asarray(times, f"datetime64[{dtype.unit}]")
    try:
        array, mask = split_mask(times)
    except (TypeError, ValueError) as error:
        raise TypeError(f"times must be a flat sequence of times: {error}") from None
    _refuse_any(mask, "masked")
    return array


def _split_astropy(times: Any, scale: str | None) -> Times:
    if hasattr(times, "sec"):  # TimeDelta
        days, scale = times.jd1, None
    else:
        if scale in (None, DATES):
            scale = "tai" if times.scale == "utc" else times.scale  # leap seconds are time too
        if scale != times.scale and "local" in (scale, times.scale):
            raise TypeError(f"times of the scale {times.scale!r} cannot go with those of {scale!r}")
        times = getattr(times, str(scale))
        days = times.jd1 - _UNIX_EPOCH_JD
    return Times(np.asarray(days * 86400.0), np.asarray(times.jd2 * 86400.0), "s", scale)


def _split_integers(times: NDArray[Any]) -> Times:
    if not times.size or max(-int(times.min()), int(times.max())) < _EXACT_WHOLE:
        return Times(times.astype(np.float64))
    low = times & times.dtype.type(0xFFFF)
    return Times(np.asarray(times - low, np.float64), np.asarray(low, np.float64))


def _split_datetimes(times: NDArray[Any]) -> Times:
    _refuse_any(np.isnat(times), "NaT")
    unit, multiple = np.datetime_data(times.dtype)
    if unit in ("Y", "M") and times.dtype.kind == "M":
        return _split_datetimes(times.astype("datetime64[D]"))
    ticks = times.astype(np.int64)
    if unit in _SECONDS or not times.size:
        high = np.asarray(ticks * float(multiple * _SECONDS.get(unit, 1)), np.float64)
        return Times(high, np.zeros_like(high))
    if unit not in _PER_SECOND:
        raise TypeError(f"times of dtype {times.dtype} have no length in seconds")
    seconds, rest = np.divmod(ticks, _PER_SECOND[unit])
    return Times(np.asarray(seconds * float(multiple)), rest / _PER_SECOND[unit] * multiple)


def _split_objects(times: NDArray[Any], scale: str | None) -> Times:
    high, low, unit = np.empty(times.shape), np.empty(times.shape), None
    for index, item in enumerate(times.flat):
        if hasattr(item, "jd1"):
            one = _split_in_scale(item, scale)
            high.flat[index], low.flat[index] = one.high, one.low
            unit, scale = one.unit, one.scale
        else:
            high.flat[index], low.flat[index] = _split_object(index, item)
    if unit is not None or not times.size or isinstance(times.flat[0], numbers.Real | Decimal):
        return Times(high, low, unit, scale if unit else None)
    is_duration = isinstance(times.flat[0], datetime.timedelta | np.timedelta64)
    return Times(high, low, "s", None if is_duration else DATES)


def _split_iso(index: int, text: str) -> tuple[float, float]:
    try:
        if not (match := _ISO.fullmatch(text.strip())):
            raise ValueError("it is not of a form such as 2020-03-04T05:06:07")
        seconds = int(np.datetime64(match["whole"]).astype("datetime64[s]").astype(np.int64))
    except ValueError as error:
        raise TypeError(
            f"times[{index}] is {reprlib.repr(text)}; times must be real numbers, dates or "
            f"durations, and a string an ISO date: {error}"
        ) from None
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    return seconds + (zone if match["sign"] == "-" else -zone), float(f"0.{match['fraction'] or 0}")


def _split_object(index: int, item: Any) -> tuple[float, float]:
    """One Python object, as two floats that add up to it."""
    if isinstance(item, str):
        return _split_iso(index, str(item))
    if hasattr(item, "asm8"):  # pandas keeps nanoseconds
        item = item.asm8
    elif hasattr(item, "to_timestamp"):  # a pandas Period
        item = item.to_timestamp().asm8
    if isinstance(item, np.datetime64 | np.timedelta64):
        if np.isnat(item):
            _refuse(index, "NaT")
        one = _split(item)
        return float(one.high), 0.0 if one.low is None else float(one.low)
    if isinstance(item, datetime.date | datetime.timedelta):
        return _split_python_time(item)
    if isinstance(item, bool) or not isinstance(item, numbers.Real | Decimal):
        raise TypeError(
            f"times[{index}] is {reprlib.repr(item)}; times must be real numbers, dates or "
            "durations, in a list or an array"
        )
    try:
        nearest = float(item)
    except (OverflowError, ValueError):
        nearest = math.inf
    if not abs(nearest) <= MAX_TIME:
        _refuse(index, reprlib.repr(item))
    if nearest == 0 or not isinstance(item, int | Fraction | Decimal):
        return nearest, 0.0
    return nearest, float(Fraction(item) - Fraction(nearest))
