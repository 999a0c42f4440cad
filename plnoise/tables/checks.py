"""Warnings from the numbers that were read, which catch what no list of names can."""

import re
from typing import Any

import numpy as np

from .._engine.native import Floats
from .._input.times import Times
from .cells import Cells
from .columns import Column
from .date_forms import is_clock
from .names import has_word
from .rows import is_time
from .sample import ENOUGH_STEPS, Sample
from .text import quote

_MOST_WATCHED = 4  # Each costs as much to read as the values do.
_MOST_SHOWN = 12
_LOOKED_AT = 2000  # So many rows show a column's labels, or its range.
_FOLDS = 3  # Dates cannot wrap round, so fewer falls are records laid end to end.


def check_order(times: Times, groups: Any, is_guided: bool) -> list[str]:
    """Each group may start over. `is_guided` says that an option explains repeated times."""
    offsets = times.since(times.epoch_at(0))
    if (offsets[1:] > offsets[:-1]).all() or (offsets[1:] < offsets[:-1]).all():
        return []
    advice = "Give --column if the time is elsewhere, as in --column 1,2; or --dt if there is none"
    if not is_guided and 2 * (distinct := np.unique(offsets).size) <= offsets.size > 2:
        return [f"warning: these {offsets.size} rows hold only {distinct} distinct times. {advice}"]
    steps = np.diff(offsets)
    if groups is not None:
        order = np.argsort(groups, kind="stable")
        steps = np.diff(offsets[order])[groups[order[1:]] == groups[order[:-1]]]
    falls = min(steps[steps < 0], steps[steps > 0], key=len)
    folds = np.count_nonzero(np.abs(falls) > np.ptp(offsets) / 2)
    is_folded = folds >= (_FOLDS if times.scale or times.unit == "d" else 1)
    if steps.size < ENOUGH_STEPS or not (is_folded or 4 * falls.size > np.count_nonzero(steps)):
        return []
    return [f"warning: the times turn back in {falls.size} of their {steps.size} steps. {advice}"]


def check_markers(values: Floats, column: Column) -> list[str]:
    """A marker of missing values repeats, or is all nines, and lies beyond a gap that is wider
    than the range of the other values. Each distinct value counts once towards that range."""
    some = np.unique(values[:: values.size // _LOOKED_AT + 1])
    if (some := some[~np.isnan(some)]).size < 4:
        return []
    outer = min(2 + some.size // 20, some.size // 4)
    low = some[outer]
    high = some[-1 - outer]
    least_gap = (high - low) * (1 + 8 / some.size)  # Few values understate their range.
    tails = values[(values < low - least_gap / 2) | (values > high + least_gap / 2)]
    distinct = np.union1d(some, tails)
    sides = np.r_[0, np.cumsum(np.diff(distinct) > least_gap)]
    is_far = np.isin(tails, distinct[sides != sides[np.searchsorted(distinct, low)]])
    markers = {}
    for value, count in zip(*np.unique(tails[is_far], return_counts=True), strict=True):
        text = str(column.as_stored(value)).removesuffix(".0")
        if count > 1 or re.fullmatch(r"-?99+(\.9+)?", text):
            markers[text] = count
    return [
        f"warning: the value {text}, in {markers[text]} of the rows, lies far outside the rest. If "
        f"it marks a gap, give --missing {text}"
        for text in sorted(markers, key=markers.__getitem__, reverse=True)[:_MOST_WATCHED]
    ]


def watched_columns(sample: Sample, used: list[int]) -> list[int]:
    """Those that may be quality flags, or labels of bands or instruments."""
    flags = []
    labels = []
    for column in (c for c in sample.columns if c not in used and c not in sample.vectors):
        name = sample.name(column)
        if has_word(name, "flags"):
            flags.append(column)
        elif has_word(name, "labels") or (
            sample.repeats(column) and sample.holds(column, _is_word)
        ):
            labels.append(column)
    labels.sort(key=lambda column: len(set(sample.cells(column))) == 1)
    return [*flags, *labels][:_MOST_WATCHED]


def _is_word(cell: str) -> bool:
    return not (is_time(cell) or is_clock(cell) or cell == "?")


def check_watched(column: Column, number: int) -> list[str]:
    """The column holds only the rows that are used."""
    values = column.labels() if isinstance(column.values, Cells) else column.values
    name = column.name or str(number)
    if not values.size or not (is_other := values != values[0]).any():
        return []
    some = np.r_[np.argmax(is_other), 0 : values.size : values.size // _LOOKED_AT + 1]
    labels = np.char.decode(np.unique(column.take(some).labels()), errors="replace").tolist()
    if has_word(name, "flags"):
        good = next((label for label in labels if re.fullmatch(r"0*\.?0*|False", label)), labels[0])
        return [
            f"warning: {quote(name)} flags some of the rows, which are used all the same. Leave "
            f"them out with --where, as in --where '{name}=={good or 0}'"
        ]
    labels = [label for label in labels if label]
    if not 1 < len(labels) < values.size:
        return []
    shown = ", ".join(map(quote, labels[:_MOST_SHOWN]))
    if len(labels) > _MOST_SHOWN:
        shown += " and more"
    return [
        f"warning: column {quote(name)} holds the labels {shown}, whose rows are pooled. Choose "
        f"one with --where '{name}=={labels[0]}', or give each its own offset with --group {name}"
    ]
