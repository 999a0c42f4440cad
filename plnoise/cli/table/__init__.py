"""A column of times from a text table, as people store them.

Bytes become lines (text), lines become rows of cells (rows), the rows' layout gives the header
and the column (layout), and its cells become times (numbers, dates). Every line is read, or
reported as skipped, or named in an error.
"""

from .column import TimeColumn, read_time_column
from .text import Hints

__all__ = ["Hints", "TimeColumn", "read_time_column"]
