"""Checks of numeric arguments. An error names the argument, its unit, its range and its value."""

import datetime
import math
import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from .._engine.native import Floats
from .masks import computed

TIME = "in the unit of the times"


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def real(
    name: str,
    value: Any,
    least: float,
    most: float,
    unit: str = "",
    *,
    also: float | None = None,
    si_unit: str = "",
) -> float:
    """`value` as a float from `least` to `most`, or equal to `also`."""
    number = value
    if type(value) is not float:
        if si_unit and _has_unit(value):
            value = reals(name, value, -math.inf, math.inf, unit, si_unit)
        scalar = value[()] if type(value) is np.ndarray and value.ndim == 0 else value
        if isinstance(scalar, bool | np.timedelta64) or not isinstance(
            scalar, numbers.Real | Decimal
        ):
            raise TypeError(
                f"{_label(name, unit)} must be a real number from {least:g} to {most:g}, "
                f"not {reprlib.repr(value)}"
            )
        try:
            number = float(scalar)
        except OverflowError:
            number = math.nan
    if not (least <= number <= most or number == also):
        alternative = "" if also is None else f"{also:g}, or "
        raise ValueError(
            f"{_label(name, unit)} must be {alternative}from {least:g} to {most:g}, "
            f"not {reprlib.repr(value)}"
        )
    return float(number)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer {span}, not {reprlib.repr(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be an integer {span}, not {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)


def shown_above(value: float, limit: float) -> str:
    """With as many digits as it takes to be seen above the limit."""
    texts = (f"{value:.{digits}g}" for digits in range(3, 18))
    return next((text for text in texts if float(text) > limit), repr(value))


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        firsts = ", ".join(map(repr, choices[:-1]))
        raise ValueError(f"{name} must be {firsts} or {choices[-1]!r}, not {value!r}")


def _has_unit(value: Any) -> bool:
    return isinstance(value, datetime.timedelta | np.timedelta64) or hasattr(value, "to_value")


def _in_unit(values: Any, si_unit: str) -> Any:
    """Quantities and durations as plain numbers; one by one, if they come in a list."""
    values = computed(values)
    if np.ma.is_masked(values):
        raise ValueError("it has masked entries")
    if not si_unit:
        return values
    if getattr(values, "unit", None) is not None and hasattr(values, "quantity"):
        values = values.quantity  # an astropy table's column
    if hasattr(values, "jd1"):
        values = values.to("s")
    if hasattr(values, "to_value"):
        return values.to_value(si_unit)
    if isinstance(values, list | tuple) and any(map(_has_unit, (*values[:1], *values[-1:]))):
        return [_in_unit(value, si_unit) for value in values]
    if isinstance(values, datetime.timedelta):
        values = getattr(values, "asm8", np.timedelta64(values))  # pandas keeps nanoseconds
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.ndim and array.size:
        return _in_unit(array.tolist(), si_unit) if _has_unit(array.flat[0]) else array
    return array / np.timedelta64(1, "s") if array.dtype.kind == "m" and si_unit == "s" else array


def reals(
    name: str, values: Any, least: float, most: float, unit: str, si_unit: str = ""
) -> Floats:
    """An array of any shape. Quantities and durations are converted to `si_unit`."""
    label = _label(name, unit)
    try:
        array = np.asarray(_in_unit(values, si_unit))
    except (TypeError, ValueError, AttributeError) as error:
        raise TypeError(f"{label} must be real numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{label} must be real numbers, not {reprlib.repr(values)}")
    array = array.astype(np.float64, copy=False)
    inside = (array >= least) & (array <= most)
    if not inside.all():
        index = np.unravel_index(np.argmin(inside), array.shape)
        place = f" at index {', '.join(map(str, index))}" if index else ""
        raise ValueError(f"{label} must be from {least:g} to {most:g}, not {array[index]}{place}")
    return array


def per_time(
    name: str, values: Any, count: int, most: float, unit: str, si_unit: str = ""
) -> Floats:
    """One number of at least 0, or one for each time, as a new array of `count`."""
    array = reals(name, values, 0, most, unit, si_unit)
    require_one_or_each(name, array, count)
    return np.full(count, array)


def require_one_or_each(name: str, array: Floats, count: int) -> None:
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number or one for each of {count} times, not {array.shape}"
        )


def ensemble_shape(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    counts = size if isinstance(size, tuple | list) else (size,)
    return tuple(whole("size", count, 0) for count in counts)
