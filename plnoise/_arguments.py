"""Checks of numeric arguments. An error names the argument, its unit, its range and its value."""

import math
import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from ._native import Floats


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def real(
    name: str, value: Any, least: float, most: float, unit: str = "", *, also: float | None = None
) -> float:
    """`value` as a float from `least` to `most`, or equal to `also`."""
    number = value
    if type(value) is not float:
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


def reals(name: str, values: Any, least: float, most: float, unit: str, si_unit: str) -> Floats:
    """An array of any shape. Quantities and time differences are converted to `si_unit`."""
    label = _label(name, unit)
    try:
        if np.ma.is_masked(values):
            raise ValueError("it has masked entries")
        array = np.asarray(values.to_value(si_unit) if hasattr(values, "to_value") else values)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{label} must be real numbers: {error}") from None
    if array.dtype.kind == "m" and si_unit == "s":
        array = np.asarray(array / np.timedelta64(1, "s"))
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{label} must be real numbers, not {reprlib.repr(values)}")
    array = array.astype(np.float64, copy=False)
    inside = (array >= least) & (array <= most)
    if not inside.all():
        index = np.unravel_index(np.argmin(inside), array.shape)
        place = f" at index {', '.join(map(str, index))}" if index else ""
        raise ValueError(f"{label} must be from {least:g} to {most:g}, not {array[index]}{place}")
    return array


def ensemble_shape(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    counts = size if isinstance(size, tuple | list) else (size,)
    return tuple(whole("size", count, 0) for count in counts)
