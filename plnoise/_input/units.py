"""Units of time by name, and lengths of time in words."""

import re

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
_WORDS = {"h": "hours", "d": "days", "yr": "years"}
_HERTZ = {"nHz": 1e-9, "uHz": 1e-6, "mHz": 1e-3, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(/?)\s*([^\W\d]+)\s*")


def time_unit(word: str) -> str | None:
    """Its symbol, if the word is a unit of time."""
    for symbol, spellings in _SPELLINGS.items():
        if re.fullmatch(f"{symbol}|{spellings}", word, re.IGNORECASE):
            return symbol
    return None


def split_quantity(text: str, *, is_frequency: bool) -> tuple[float, float | None]:
    """The number in such as 12.42h, 3mHz or 0.5/d; and the seconds of its unit, if it has one."""
    match = _QUANTITY.fullmatch(text)
    if not match:
        return float(text), None
    number, per, word = float(match[1]), match[2], match[3]
    if is_frequency and not per and word in _HERTZ:
        return number, 1 / _HERTZ[word]
    if bool(per) != is_frequency or not (symbol := time_unit(word)):
        raise ValueError(f"{word!r} is no unit for this")
    return number, SECONDS[symbol]


def in_words(length: float, unit: str | None, digits: int = 3) -> str:
    """In the greatest unit of which it is at least two, if its own is known."""
    if unit is None:
        return f"{float(f'{length:.{digits}g}'):g}"
    seconds = length * SECONDS[unit]
    best = max(
        (s for s in SECONDS if 2 * SECONDS[s] <= seconds), key=SECONDS.__getitem__, default="ns"
    )
    return f"{in_words(seconds / SECONDS[best], None, digits)} {_WORDS.get(best, best)}"
