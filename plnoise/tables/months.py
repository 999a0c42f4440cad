"""A year in each row and a month in each column, as climate indices come."""

import re

import numpy as np

from .columns import Table
from .date_forms import month_number
from .evidence import Candidate, choose
from .rows import is_time
from .text import Hints
from .time_parts import YEAR
from .typed import Stored, as_table


def unfold_months(table: Table, hints: Hints) -> Table:
    """With a row for each month, from its first value to its last. Other tables are unchanged."""
    if not hints.has_times or hints.column or {hints.values, hints.errors} - {None, "none"}:
        return table
    sample = table.sample
    name = table.sample.name
    months = [c for c in sample.columns if month_number(name(c))]
    is_named = [month_number(name(c)) for c in months] == list(range(1, 13))
    is_bare = len(sample.columns) == 13 and all(
        sample.holds(c, is_time) and not re.search(r"\D", name(c)) for c in range(1, 13)
    )
    year, *lesser = table.roles.values()
    if lesser or not (is_named or is_bare) or not all(map(YEAR.fullmatch, sample.cells(year))):
        return table
    guesses: list[str] = []
    alone = f"{sample.header.number(1)} for that series alone"
    monthly = Candidate(None, (1,), "a month in each column", alone, is_named)
    choose("the values", "--values", [monthly, Candidate(None, (), "a series in each")], guesses)
    months = months if is_named else [c for c in sample.columns if c != year]
    columns, notes = table.read([year, *months])
    years = columns[year].numbers(what="year")
    values = np.column_stack([columns[c].numbers(hints.missing) for c in months]).ravel()
    if not (known := np.flatnonzero(~np.isnan(values))).size or (years % 1 != 0).any():
        raise ValueError("its rows must each have a year, and some month a value")
    kept = slice(known[0], known[-1] + 1)
    counts = (12 * years.astype(int)[:, None] + np.arange(12)).ravel()[kept]
    dates = (counts - 12 * 1970).astype("M8[M]").astype("M8[D]")
    stored = [Stored("date", "", dates, remarks=(*notes, *guesses))]
    others = {"value": values[kept], "year": counts // 12, "month": counts % 12 + 1}
    stored += [Stored(name, "", each) for name, each in others.items()]
    origin = f"{table.origin}, with a year in each row and a month in each column"
    return as_table("months", stored, hints)._replace(origin=origin)
