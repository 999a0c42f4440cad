"""Which columns are the values and their errors, by the evidence of their names."""

import importlib
import re
import statistics
from collections.abc import Sequence

from . import numbers
from .roles import Sample, starts_with_counter
from .rows import bare_name, is_auxiliary, names_time
from .text import quote

_ERROR = re.compile(
    r"(?<![a-z])(?:err(?:ors?)?|unc(?:ert[a-z]*)?(?![a-z]))|(?:err(?:ors?)?|sigma|std(?:dev)?|stdev|unc)(?![a-z])"
    r"|^sig(?:ma|(?![a-z]))|^s(?=[xyzneu]$)|(?<![a-z])s[de](?![a-z])|^e_|_e$|_sig$|^dy$"
)
_PREFIXES = {"n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "k": 1e3, "M": 1e6}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


class _Names:
    def __init__(self, sample: Sample, taken: Sequence[int]) -> None:
        """Sorts the columns of numbers into errors, with their `stems`, and `free` ones."""
        numeric = [c for c in sample.columns if sample.holds(c, numbers.possible_marks)]
        names = {c: sample.header.name(c) for c in (*numeric, *taken)}
        # An element's number is part of its name.
        self.plain = {c: bare_name(re.sub(r"\[(\d+)\]$", r"\1", name)) for c, name in names.items()}
        self.stems = {
            c: _letters(_ERROR.sub("", name))
            for c, name in self.plain.items()
            if _ERROR.search(name)
        }
        self.stems |= {
            c: name[1:]
            for c, name in self.plain.items()
            if name[:1] == "d" and name[2:] and name[1:] in self.plain.values()
        }
        self.free = [c for c in numeric if c not in taken and c not in self.stems]
        if taken:
            self.free = [c for c in self.free if not names_time(names[c])]
        counters = sample.index, 0 if starts_with_counter(sample) else None
        measured = [c for c in self.free if c not in counters and not is_auxiliary(names[c])]
        self.free = measured or self.free
        self.owners = [c for c in self.plain if c not in self.stems]

    def _likeness(self, value: int, error: int) -> int:
        name, stem = _letters(self.plain.get(value, "")), self.stems[error]
        if name in (stem, f"d{stem}"):
            return 3
        if stem and (name.startswith(stem) or name.endswith(stem)):
            return 2
        return 1 if error == value + 1 or (not stem and self.free == [value]) else 0

    def errors_of(self, value: int) -> list[int]:
        """The errors whose names go best with this column, and better than with any other."""
        rivals, found = [c for c in self.owners if c != value], {}
        for error in self.stems:
            own = self._likeness(value, error)
            other = max((self._likeness(c, error) for c in rivals), default=0)
            is_likeliest = own > other or (own == other and error == value + 1)
            if error != value and own > 0 and is_likeliest:
                found[error] = own
        return [error for error, own in found.items() if own == max(found.values())]

    def is_paired(self, value: int) -> bool:
        """Standing next to the errors of something else is no evidence."""
        return any(self._likeness(value, e) > 1 or not self.stems[e] for e in self.errors_of(value))


def choose_values(
    sample: Sample, taken: Sequence[int], values: str | None, errors: str | None
) -> tuple[int, int | None, list[str]]:
    """Those that are given; or else the only candidate, or the only one with errors. And notes."""
    header = sample.header
    value = None if values is None else header.find(values, "--values")
    error = None if errors in (None, "none") else header.find(str(errors), "--errors")
    names = _Names(sample, taken)
    free = [c for c in names.free if c != error]

    def listed(columns: Sequence[int]) -> str:
        return ", ".join(
            f"{c + 1} {quote(header.name(c) or sample.cells(c)[0])}" for c in columns[:12]
        )

    is_unnamed = not any(map(header.name, free))
    is_bare_pair = is_unnamed and len(free) == 2 and value in (None, free[0])
    if is_bare_pair and _could_be_errors(sample, *free):
        return free[0], free[1] if errors is None else None, []
    if value is None:
        paired = [c for c in free if names.is_paired(c) or c + 1 == error]
        if not free:
            raise ValueError("there is no column of values; for a file of values alone, give --dt")
        if len(free) > 1 and len(paired) != 1:
            raise ValueError(f"give --values, since the columns of numbers are {listed(free)}")
        value = free[0] if len(free) == 1 else paired[0]
    if errors is not None:
        return value, error, []
    if len(found := names.errors_of(value)) > 1:
        raise ValueError(f"give --errors, since they may be any of {listed(found)}, or 'none'")
    if not found and (unused := [c for c in names.stems if c != value and c not in taken]):
        return value, None, [f"took none of {listed(unused)} for the errors: --errors would"]
    return value, found[0] if found else None, []


def _could_be_errors(sample: Sample, value: int, error: int) -> bool:
    values, errors = (
        [float(text) for cell in sample.cells(column) if (text := numbers.plain(cell, "."))]
        for column in (value, error)
    )
    if not values or not errors or min(errors) <= 0:
        return False
    return statistics.median(errors) < (max(values) - min(values)) / 4


def unit_factor(own: str, wanted: str, notes: list[str]) -> float:
    """From the errors' unit to the values'."""
    if not own or not wanted or own == wanted:
        return 1.0
    for prefix, size in _PREFIXES.items():
        for other, other_size in _PREFIXES.items():
            if own.startswith(prefix) and own != prefix and wanted == other + own[len(prefix) :]:
                notes.append(f"converted the errors from {own} to {wanted}")
                return size / other_size
    try:
        given, target = map(importlib.import_module("astropy.units").Unit, (own, wanted))
    except (ImportError, ValueError):
        notes.append(
            f"warning: the errors are in {quote(own)} and the values in {quote(wanted)}, which "
            "were taken to be one unit"
        )
        return 1.0
    if not given.is_equivalent(target := getattr(target, "function_unit", target)):
        raise ValueError(
            f"the errors are in {own}, which does not convert to the values' {wanted}: give "
            "--errors, or --errors none"
        )
    notes.append(f"converted the errors from {own} to {wanted}")
    return float(given.to(target))
