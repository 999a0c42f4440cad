"""Times, values and errors from a table, as people store them. docs/tables.md has the rules.

A file is read in four steps:

1. It is unpacked (`packing`), and becomes a table of `columns`: through its format's library
   (`formats`, `typed`, `sheets`), or through the text parser (`text`, `rows`, `layout`, `body`).
2. The `header` and a `sample` of the rows give the `evidence` for the time (`time_choice`) and for
   the values and their errors (`value_choice`).
3. Those columns alone are converted (`time_column`, `date_parser`, `numbers`).
4. Rows are selected (`selection`), and the numbers are checked (`checks`).
"""

from .reader import Reading, TableWarning, read_table

__all__ = ["Reading", "TableWarning", "read_table"]
