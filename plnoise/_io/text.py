"""Text to show: a user's own, made safe, and numbers with their errors."""

import math
import sys


def printable(text: str) -> str:
    """On one line, with escapes for whatever could drive a terminal or break an SVG."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def with_error(value: float, error: float) -> str:
    """A table's cell, to the error's second digit."""
    if error == 0:
        return f"{value:14.8g}"
    if error == math.inf:
        return f"{value:#14.3g}, but the data do not decide it"
    digits = 2 + math.floor(math.log10(abs(value or error))) - math.floor(math.log10(error))
    return f"{value:#14.{min(max(digits, 2), sys.float_info.dig + 2)}g} +- {error:.2g}"
