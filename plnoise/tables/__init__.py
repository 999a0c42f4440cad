"""Times, values and errors from a table, as people store them.

A file becomes text (source, text). A sample of its lines becomes rows (rows), which settle where
the data lie (layout) and what each column is (header, roles). The whole body is then split in
bulk (body), and its cells converted in bulk (numbers, moments). Every line is read, or reported as
skipped, or named in an error.
"""

from .reader import Series, TimeColumn, read_series, read_time_column
from .text import Hints

__all__ = ["Hints", "Series", "TimeColumn", "read_series", "read_time_column"]
