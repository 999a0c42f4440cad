"""Units by name: those of time, and those between which errors are converted."""

import contextlib
import importlib
import re
from typing import Any

_YEAR = 365.25 * 86400
# The seconds of each unit, under its symbol.
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SECONDS |= {"yr": _YEAR, "kyr": 1e3 * _YEAR, "Myr": 1e6 * _YEAR}

_SPELLINGS = {
    "ns": r"nsecs?|nanos(?:econds?)?",
    "us": r"[µμ]s|usecs?|micros(?:econds?)?",
    "ms": r"msecs?|millis(?:econds?)?",
    "s": r"secs?|seconds?",
    "min": r"mins|minutes?",
    "h": r"hrs?|hours?",
    "d": r"days?",
    "yr": r"y|a|yrs|years?",
    "kyr": r"ky|ka|kyrs",
    "Myr": r"my|ma|myrs",
}
NAMES = {symbol: symbol for symbol in SECONDS} | {
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "yr": "years",
}
HERTZ = {"nHz": 1e-9, "uHz": 1e-6, "mHz": 1e-3, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(/?)\s*([^\W\d]+)\s*")
_PREFIXES = {"n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6, "": 0}
# A prefix, a base, perhaps its power, and whatever multiplies or divides that.
_METRIC = re.compile(
    rf"({'|'.join(_PREFIXES)})(m|s|g|l|L|A|V|W|T|K|Pa|Hz|Jy|mag|as|rad|bar|mol|Gal)"
    r"(?:\^|\*\*)?(-?\d)?((?:[ /].*)?)"
)
_KELVINS = re.compile(
    r"\b(?:deg(?:rees?)?[_ ]?[CK]|(?i:(?:deg(?:rees?)?[_ ]?)?(?:celsius|kelvins?)))\b|°C"
)


def time_unit(word: str) -> str | None:
    """Its symbol, if the word is a unit of time. Ms is a million seconds, and none of ours."""
    for symbol, spellings in _SPELLINGS.items():
        if re.fullmatch(f"{symbol}|{spellings}", word, re.IGNORECASE) and word != "Ms":
            return symbol
    return None


def check_time_unit(word: str | None) -> str | None:
    """The symbol of --time-unit, if that is given."""
    unit = None if word is None else time_unit(word)
    if word is not None and not unit:
        raise ValueError(f"--time-unit must be one of {', '.join(SECONDS)}, not {word!r}")
    return unit


def in_unit(
    option: str,
    given: float | str,
    unit: str | None,
    *,
    is_frequency: bool = False,
    may_set_unit: bool = False,
) -> tuple[float, str | None]:
    """Such as 12.42h, 3mHz or 0.5/d, in the times' unit or per that unit; and that unit."""
    if not isinstance(given, str):
        return given, unit
    with contextlib.suppress(ValueError):
        return float(given), unit
    match = _QUANTITY.fullmatch(given)
    own = time_unit(match[3]) if match and bool(match[2]) == is_frequency else None
    is_hertz = bool(match and is_frequency and not match[2] and match[3] in HERTZ)
    if not match or not (own or is_hertz):
        forms = "3mHz or 0.5/d" if is_frequency else f"12.42h; the units are {', '.join(SECONDS)}"
        raise ValueError(
            f"{option} must be a number, perhaps with a unit as in {forms}. It is {given!r}"
        )
    unit = unit or (own if may_set_unit else None)
    if unit is None:
        raise ValueError(
            f"{option} {given} has a unit, but that of the times is not known: give --time-unit"
        )
    seconds = SECONDS[own] if own else 1 / HERTZ[match[3]]
    return float(match[1]) * (
        SECONDS[unit] / seconds if is_frequency else seconds / SECONDS[unit]
    ), unit


def readable_unit(length: float, unit: str) -> str:
    """The greatest of which the length is at least two."""
    fitting = [symbol for symbol, size in SECONDS.items() if 2 * size <= length * SECONDS[unit]]
    return fitting[-1] if fitting else "ns"


def in_words(length: float, unit: str | None, digits: int = 3) -> str:
    if unit is None:
        return f"{float(f'{length:.{digits}g}'):g}"
    best = readable_unit(length, unit)
    return f"{in_words(length * SECONDS[unit] / SECONDS[best], None, digits)} {NAMES[best]}"


def unit_of(given: Any) -> Any:
    """astropy's, of a Quantity or of a table's column; or None."""
    unit = getattr(given, "unit", None)
    return unit if hasattr(unit, "is_equivalent") else None


def difference_factor(own: Any, wanted: Any) -> float | None:
    """From errors in one unit to values in another, each of them astropy's or text.

    None if either is not known. Units of different kinds are a ValueError.
    """
    # An error is a difference, which is the same in Celsius and in kelvin.
    texts = [_KELVINS.sub("K", str(getattr(u, "function_unit", u))) for u in (own, wanted)]
    first, second = map(_METRIC.fullmatch, texts)
    if first and second and first.groups()[1:] == second.groups()[1:]:
        return 10.0 ** ((_PREFIXES[first[1]] - _PREFIXES[second[1]]) * int(first[3] or 1))
    if isinstance(wanted, str) and not wanted:
        return None
    try:
        unit = importlib.import_module("astropy.units").Unit
        given, target = (
            unit(text if isinstance(each, str) or text != str(each) else each)
            for each, text in zip((own, wanted), texts, strict=True)
        )
    except (ImportError, ValueError):
        return None
    if not given.is_equivalent(target := getattr(target, "function_unit", target)):
        raise ValueError(f"the errors are in {own}, which does not convert to the values' {wanted}")
    return float(given.to(target))
