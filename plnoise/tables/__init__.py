"""Times, values and errors from a table, as people store them. docs/tables.md has the rules.

A file (packing) becomes a table of typed columns (columns): through its format's library (formats),
or through the text parser (text, rows, layout, header, body). A sample of the rows settles which
columns are the time (roles) and the values (values). Those alone are then converted (times,
numbers, moments), and some rows left out (selection).
"""

from .reader import Reading, read_table

__all__ = ["Reading", "read_table"]
