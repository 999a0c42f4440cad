"""Times, values and errors from a table, as people store them. docs/tables.md has the rules.

A file (packing) becomes a table of columns: through its format's library (formats, typed), or
through the text parser (text, rows, layout, header, body). Their names and a sample of the rows
(names, evidence) settle which are the time and the values (time_choice, value_choice). Those alone
are converted (time_column, date_parser, numbers), selected from, and checked.
"""

from .reader import Reading, TableWarning, read_table

__all__ = ["Reading", "TableWarning", "read_table"]
