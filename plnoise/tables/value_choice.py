"""Which columns are the values and their errors."""

import statistics
from collections.abc import Collection

from . import numbers
from .evidence import Candidate, Sample, choose, listed
from .names import NAMES, has_time_word, has_word, is_counter, is_name, words_of
from .text import Hints

_ASIDE, _DOUBTFUL, _PLAIN = 0, 1, 2  # This is how a column stands to be the values.
_BESIDE, _ALIKE, _SAME = 1, 2, 3  # This is how well the name of some errors goes with it.
_SHORT = 3  # A name of so few letters, as N or exp, may mean anything.
_LONGEST_FIRST = sorted(NAMES["errors"], key=lambda marker: (-len(marker), marker))
_NO_ERRORS = Candidate(None, (), "none")


def _stem(name: str, others: Collection[str]) -> str | None:
    """If the name is that of errors, what it says of their values. `others` are all the names."""
    words = words_of(name)
    whole, markers = "".join(words), NAMES["errors"] | {"sd", "se"}
    if whole in NAMES["perhaps errors"]:
        is_axis = whole == "dy" and "dx" in others and "y" not in others
        return None if is_axis else whole[1:].removeprefix("d")
    if name.lower().startswith("e_"):
        return whole[1:]
    if markers & set(words):
        return "".join(word for word in words if word not in markers | NAMES["kind of errors"])
    # A marker that is joined to a name counts only if another column has that name, or nearly.
    for marker in _LONGEST_FIRST:
        for rest in sorted({whole.removeprefix(marker), whole.removesuffix(marker)} - {whole}):
            alike = (other for other in others if other != whole and _is_alike(other, rest))
            if rest in others or (marker.startswith("err") and any(alike)):
                return rest
    if words[-1:] == ["e"] and whole[:-1] in others and words[1:]:
        return whole[:-1]
    return whole[1:] if whole[:1] == "d" and whole[2:] and whole[1:] in others else None


def _is_alike(whole: str, stem: str) -> bool:
    """Too many names end with any one letter."""
    is_letter = len(stem) == 1 and stem.isalpha()
    return bool(stem) and (whole.startswith(stem) or (whole.endswith(stem) and not is_letter))


def _standing(sample: Sample, column: int) -> int:
    """Whether it is a time, a counter, a setting or a flag, and so not the values. A name that may
    mean either needs numbers that agree."""
    name = sample.name(column)
    is_index = column == sample.index or (column == 0 and sample.starts_with_counter())
    is_index |= is_name(name, "counter", "part of a date") and sample.is_whole(column)
    if is_index or has_word(name, "flags", "setting"):
        return _ASIDE
    if has_time_word(name) and not has_word(name, "time", "Julian date"):
        return _DOUBTFUL if sample.is_ordered(column) else _PLAIN
    if has_time_word(name):
        is_timely = is_name(name, "time") or has_word(name, "Julian date", "not a time")
        return _ASIDE if is_timely or sample.is_ordered(column) else _DOUBTFUL
    if not (is_counter(name) or has_word(name, "perhaps a setting")):
        return _PLAIN
    if sample.is_whole(column):
        return _ASIDE if sample.is_ordered(column) else _DOUBTFUL
    return _DOUBTFUL if sample.repeats(column) or len(name) > _SHORT else _PLAIN


class _Columns:
    """The columns of numbers: errors, each with its owner, and the `free` ones."""

    def __init__(
        self, sample: Sample, taken: list[int], value: int | None, error: int | None
    ) -> None:
        self.sample, self.name = sample, sample.name
        numeric = [c for c in sample.columns if sample.holds(c, numbers.possible_marks)]
        self.wholes = {c: "".join(words_of(self.name(c))) for c in (*numeric, *taken)}
        others = set(self.wholes.values())
        stems = {c: _stem(self.name(c), others) for c in numeric if c not in (*taken, value)}
        self.stems = {c: stem for c, stem in stems.items() if stem is not None}
        free = [c for c in numeric if c not in (*taken, error) and c not in self.stems]
        self.standing = {c: _standing(sample, c) for c in free}
        self.free = [c for c in free if self.standing[c] != _ASIDE] or free
        self.likely = [c for c in self.free if self.standing[c] == _PLAIN] or self.free
        self.owned: dict[int, dict[int, int]] = {}
        plain = {c: whole for c, whole in self.wholes.items() if c not in self.stems}
        for each, stem in self.stems.items():
            same = [c for c, whole in plain.items() if stem and whole == stem]
            likeness = {c: self._likeness(c, each) for c in same or plain}
            best = max(likeness.values(), default=0)
            owners = [c for c in likeness if likeness[c] == best > 0]
            if len(owners) == 1 or each - 1 in owners:
                self.owned.setdefault(each - 1 if owners[1:] else owners[0], {})[each] = best

    def _likeness(self, value: int, error: int) -> int:
        whole, stem = self.wholes[value], self.stems[error]
        if stem and whole in (stem, f"d{stem}"):
            return _SAME
        if _is_alike(whole, stem):
            return _ALIKE
        return _BESIDE if error == value + 1 or (not stem and self.likely == [value]) else 0

    def is_sure(self, value: int, error: int) -> bool:
        """The errors' name says what they are, and names these values or none."""
        stem, name, words = self.stems[error], self.name(value), words_of(self.name(error))
        is_theirs = self.owned[value][error] == _SAME or not stem or stem in words_of(name)
        # One letter, as in dx or x_e, may mean something else.
        is_marked = len("".join(words)) > len(stem) + 1 or words[0] == "e"
        is_marked &= not is_name(self.name(error), "perhaps errors")
        return is_theirs and (is_marked or is_name(name, "values"))

    def as_values(self, column: int, error: int | None) -> Candidate:
        """Errors that may be those of something else speak for it only if there are no others."""
        owned, is_known = self.owned.get(column, {}), has_word(self.name(column), "values")
        paired = [e for e, likeness in owned.items() if likeness > _BESIDE or not self.stems[e]]
        is_sure = any(self.is_sure(column, e) and (self.stems[e] or is_known) for e in paired)
        is_paired = is_sure or _SAME in owned.values() or (paired and len(self.stems) == 1)
        weight = (self.standing[column], bool(is_paired) or column + 1 == error)
        return self.sample.candidate(column, weight, is_sure)


def choose_values(sample: Sample, taken: list[int], hints: Hints) -> tuple[int, int | None]:
    """Those that the options give, or else that the evidence does."""
    header, notes, values, errors = sample.header, sample.notes, hints.values, hints.errors
    value = None if values is None else header.find(values, "--values")
    error = None if errors in (None, "none") else header.find(str(errors), "--errors")
    columns = _Columns(sample, taken, value, error)
    free = columns.free
    if len(free) == 2 and value in (None, free[0]) and _could_be_errors(sample, *free):
        value, candidates = free[0], [sample.candidate(free[1], (_BESIDE,))]
    elif value is None and not free:
        raise ValueError("there is no column of values; for a file of values alone, give --dt")
    else:
        if value is None:
            candidates = [columns.as_values(column, error) for column in free]
            value = choose("the values", "--values", candidates, notes)
        owned = columns.owned.get(value, {})
        candidates = [sample.candidate(c, (owned[c],), columns.is_sure(value, c)) for c in owned]
    if errors is None:
        error = choose("the errors", "--errors", [*candidates, _NO_ERRORS], notes)
    unused = list(columns.stems) or [c for c in (value + 1,) if _could_be_errors(sample, value, c)]
    if errors is None and error is None and unused:
        labels = listed([sample.label(column) for column in unused])
        notes.append(f"took none of {labels} for the errors, as --errors {unused[0] + 1} would")
    return value, error


def _could_be_errors(sample: Sample, value: int, error: int) -> bool:
    """Neither has a name, and the errors are positive, and small beside the values' range."""
    if sample.name(value) or sample.name(error):
        return False
    values, errors = sample.numbers(value), sample.numbers(error)
    if not values or min(errors, default=0) <= 0:
        return False
    return statistics.median(errors) < (max(values) - min(values)) / 4
