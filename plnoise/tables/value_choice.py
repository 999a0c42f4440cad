"""Which columns are the values and their errors."""

import statistics
from collections.abc import Collection, Sequence

from . import numbers
from .evidence import Candidate, Sample, choose, listed
from .names import NAMES, has_time_word, has_word, is_counter, is_name, words_of

# How well the name of some errors goes with a column.
_BESIDE, _ALIKE, _SAME = 1, 2, 3
_SHORT = 3  # A name of so few letters, as N or exp, may mean anything.
_NO_ERRORS = Candidate(None, (), "none")


def _stem(name: str, others: Collection[str]) -> str | None:
    """If the name is that of errors, what it says of their values. `others` are all the names."""
    words = words_of(name)
    whole, markers = "".join(words), NAMES["errors"] | {"sd", "se"}
    if whole in NAMES["perhaps errors"]:
        is_axis = whole == "dy" and "dx" in others and "y" not in others
        return None if is_axis else whole[1:].removeprefix("d")
    if words[:1] == ["e"] and words[1:]:
        return whole[1:]
    if markers & set(words):
        return "".join(word for word in words if word not in markers | NAMES["kind of errors"])
    # A marker that is joined to a name counts only if another column has that name.
    for marker in sorted(NAMES["errors"], key=len, reverse=True):
        for rest in {whole.removeprefix(marker), whole.removesuffix(marker)} - {whole}:
            is_cut = marker.startswith("err") and any(
                _is_alike(other, rest) for other in others if other != whole
            )
            if rest in others or is_cut:
                return rest
    if words[-1:] == ["e"] and whole[:-1] in others and words[1:]:
        return whole[:-1]
    return whole[1:] if whole[:1] == "d" and whole[2:] and whole[1:] in others else None


def _is_alike(whole: str, stem: str) -> bool:
    """Too many names end with any one letter."""
    is_letter = len(stem) == 1 and stem.isalpha()
    return bool(stem) and (whole.startswith(stem) or (whole.endswith(stem) and not is_letter))


def _standing(sample: Sample, column: int) -> int:
    """2 if it may be the values; 0 if it is a time, a counter, a setting or a flag; 1 if it seems
    to be. A name that may mean either needs numbers that agree."""
    name = sample.header.name(column)
    is_index = column == sample.index or (column == 0 and sample.starts_with_counter())
    if is_index or has_word(name, "flags", "setting") or is_name(name, "counter", "part of a date"):
        return 0
    if has_word(name, "perhaps a time") and not has_word(name, "time", "Julian date"):
        return 1 if sample.is_ordered(column) else 2
    if has_time_word(name):
        is_timely = is_name(name, "time") or has_word(name, "Julian date", "not a time")
        return 0 if is_timely or sample.is_ordered(column) else 1
    if is_counter(name) or has_word(name, "perhaps a setting"):
        is_whole = sample.is_whole(column)
        if is_whole and sample.is_ordered(column):
            return 0
        return 1 if is_whole or sample.repeats(column) or len(name) > _SHORT else 2
    return 2


class _Columns:
    """The columns of numbers: errors, each with its owner, and the `free` ones."""

    def __init__(
        self, sample: Sample, taken: Sequence[int], value: int | None, error: int | None
    ) -> None:
        self.sample, self.name = sample, sample.header.name
        numeric = [c for c in sample.columns if sample.holds(c, numbers.possible_marks)]
        self.wholes = {c: "".join(words_of(self.name(c))) for c in (*numeric, *taken)}
        others = set(self.wholes.values())
        stems = {c: _stem(self.name(c), others) for c in numeric if c not in (*taken, value)}
        self.stems = {c: stem for c, stem in stems.items() if stem is not None}
        free = [c for c in numeric if c not in (*taken, error) and c not in self.stems]
        self.standing = {c: _standing(sample, c) for c in free}
        self.free = [c for c in free if self.standing[c]] or free
        self.likely = [c for c in self.free if self.standing[c] == 2] or self.free
        self.owned: dict[int, dict[int, int]] = {}
        for each in self.stems:
            likeness = {c: self._likeness(c, each) for c in self.wholes if c not in self.stems}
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
        """To stand beside the errors of something else is no evidence."""
        owned = self.owned.get(column, {})
        paired = [e for e, likeness in owned.items() if likeness > _BESIDE or not self.stems[e]]
        is_known = has_word(self.name(column), "values")
        is_sure = any(self.is_sure(column, e) and (self.stems[e] or is_known) for e in paired)
        weight = (self.standing[column], bool(paired) or column + 1 == error)
        return Candidate(column, weight, self.sample.label(column), str(column + 1), is_sure)

    def as_errors(self, value: int, column: int) -> Candidate:
        weight, is_sure = (self.owned[value][column],), self.is_sure(value, column)
        return Candidate(column, weight, self.sample.label(column), str(column + 1), is_sure)


def choose_values(
    sample: Sample, taken: Sequence[int], values: str | None, errors: str | None
) -> tuple[int, int | None, list[str]]:
    """Those that the options give, or else that the evidence does. And notes."""
    header, guesses = sample.header, sample.guesses
    value = None if values is None else header.find(values, "--values")
    error = None if errors in (None, "none") else header.find(str(errors), "--errors")
    columns = _Columns(sample, taken, value, error)
    free = columns.free
    is_bare_pair = len(free) == 2 and not any(map(header.name, free)) and value in (None, free[0])
    if is_bare_pair and _could_be_errors(sample, *free):
        if errors is not None:
            return free[0], error, []
        guess = Candidate(free[1], (_BESIDE,), sample.label(free[1]), str(free[1] + 1))
        return free[0], choose("the errors", "--errors", [guess, _NO_ERRORS], guesses), []
    if value is None:
        if not free:
            raise ValueError("there is no column of values; for a file of values alone, give --dt")
        value = choose(
            "the values", "--values", [columns.as_values(c, error) for c in free], guesses
        )
    if errors is not None:
        return value, error, []
    candidates = [columns.as_errors(value, c) for c in columns.owned.get(value, ())]
    error = choose("the errors", "--errors", [*candidates, _NO_ERRORS], guesses)
    unused = list(columns.stems)
    if (
        not header.name(value + 1)
        and value + 1 in free
        and _could_be_errors(sample, value, value + 1)
    ):
        unused.append(value + 1)
    if error is not None or not unused:
        return value, error, []
    labels = listed([sample.label(column) for column in unused])
    return value, None, [f"took none of {labels} for the errors, as --errors {unused[0] + 1} would"]


def _could_be_errors(sample: Sample, value: int, error: int) -> bool:
    """They are positive, and small beside the values' range."""
    values, errors = sample.numbers(value), sample.numbers(error)
    if not values or not errors or min(errors) <= 0:
        return False
    return statistics.median(errors) < (max(values) - min(values)) / 4
