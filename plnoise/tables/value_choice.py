"""Which columns are the values and their errors."""

import bisect
import enum
import statistics
from collections.abc import Iterable

from . import numbers
from .evidence import Candidate, choose, listed
from .names import NAMES, has_time_word, has_word, is_counter, is_name, words_of
from .sample import Sample
from .text import Hints


class _Standing(enum.IntEnum):
    """How a column stands to be the values."""

    ASIDE = 0
    DOUBTFUL = 1
    PLAIN = 2


class _Likeness(enum.IntEnum):
    """How well the name of some errors goes with a column."""

    NONE = 0
    BESIDE = 1
    ALIKE = 2
    SAME = 3


_NEAR = 100  # Errors whose name is not their values' own stand within so many columns of those.
_SHORT = 3  # A name of so few letters, as N or exp, may mean anything.
_LONGEST_FIRST = sorted(NAMES["errors"], key=lambda marker: (-len(marker), marker))
_NO_ERRORS = Candidate(None, (), "none")


class _Names:
    """All the names, each as one word. They are sorted, as a table may have thousands."""

    def __init__(self, wholes: Iterable[str]) -> None:
        self._all = set(wholes)
        self._forwards = sorted(self._all)
        self._backwards = sorted(whole[::-1] for whole in self._all)

    def __contains__(self, whole: str) -> bool:
        return whole in self._all

    def has_alike(self, stem: str, besides: str) -> bool:
        start = bisect.bisect_left(self._forwards, stem)
        nearest = self._forwards[start : start + 2]
        start = bisect.bisect_left(self._backwards, stem[::-1])
        nearest += [whole[::-1] for whole in self._backwards[start : start + 2]]
        return any(whole != besides and _is_alike(whole, stem) for whole in nearest)


def _stem(name: str, others: _Names) -> str | None:
    """If the name is that of errors, what it says of their values. `others` are all the names."""
    words = words_of(name)
    whole = "".join(words)
    markers = NAMES["errors"] | {"sd", "se"}
    if whole in NAMES["perhaps errors"]:
        is_axis = whole == "dy" and "dx" in others and "y" not in others
        return None if is_axis else whole[1:].removeprefix("d")
    if name.lower().startswith("e_"):
        return whole[1:]
    if markers & set(words):
        return "".join(word for word in words if word not in markers | NAMES["kind of errors"])
    # A marker that is joined to a name counts only if another column has that name, or nearly.
    joined = [each for each in _LONGEST_FIRST if each in whole]
    for marker in joined:
        for rest in sorted({whole.removeprefix(marker), whole.removesuffix(marker)} - {whole}):
            if rest in others or (marker.startswith("err") and others.has_alike(rest, whole)):
                return rest
    if words[-1:] == ("e",) and whole[:-1] in others and words[1:]:
        return whole[:-1]
    return whole[1:] if whole[:1] == "d" and whole[2:] and whole[1:] in others else None


def _is_alike(whole: str, stem: str) -> bool:
    """Too many names end with any one letter."""
    is_letter = len(stem) == 1 and stem.isalpha()
    return bool(stem) and (whole.startswith(stem) or (whole.endswith(stem) and not is_letter))


def _standing(sample: Sample, column: int) -> _Standing:
    """Whether it is a time, a counter, a setting or a flag, and so not the values. A name that may
    mean either needs numbers that agree."""
    name = sample.name(column)
    is_counter_first = column == 0 and (sample.starts_with_counter() or sample.counts_rows(0))
    is_index = column == sample.index or is_counter_first
    is_index |= is_name(name, "counter", "part of a date") and sample.is_whole(column)
    if is_index or has_word(name, "flags", "setting"):
        return _Standing.ASIDE
    if has_time_word(name) and not has_word(name, "time", "Julian date"):
        return _Standing.DOUBTFUL if sample.is_ordered(column) else _Standing.PLAIN
    if has_time_word(name):
        is_timely = is_name(name, "time") or has_word(name, "Julian date", "not a time")
        return _Standing.ASIDE if is_timely or sample.is_ordered(column) else _Standing.DOUBTFUL
    if not (is_counter(name) or has_word(name, "perhaps a setting")):
        return _Standing.PLAIN
    if sample.is_whole(column):
        return _Standing.ASIDE if sample.is_ordered(column) else _Standing.DOUBTFUL
    return _Standing.DOUBTFUL if sample.repeats(column) or len(name) > _SHORT else _Standing.PLAIN


class _Columns:
    """The columns of numbers, as errors and as possible values.

    Attributes
    ----------
    wholes : dict
        Each column's name, as one word.
    stems : dict
        For each column of errors, what its name says of their values.
    free, likely : list of int
        The columns that may be the values, and those of them whose names raise no doubt.
    owned : dict
        For each column, the errors that are its own, and how well each goes with it.
    """

    def __init__(
        self, sample: Sample, taken: list[int], value: int | None, error: int | None
    ) -> None:
        self.sample = sample
        self.name = sample.name
        numeric = [c for c in sample.columns if sample.holds(c, numbers.is_number)]
        self.wholes = {c: "".join(words_of(self.name(c))) for c in (*numeric, *taken)}
        names = _Names(self.wholes.values())
        stems = {c: _stem(self.name(c), names) for c in numeric if c not in (*taken, value)}
        self.stems = {c: stem for c, stem in stems.items() if stem is not None}
        free = [c for c in numeric if c not in (*taken, error) and c not in self.stems]
        self.standing = {c: _standing(sample, c) for c in free}
        self.free = [c for c in free if self.standing[c] != _Standing.ASIDE] or free
        self.likely = [c for c in self.free if self.standing[c] == _Standing.PLAIN] or self.free
        self._by_name: dict[str, list[int]] = {}
        for column, whole in self.wholes.items():
            if column not in self.stems:
                self._by_name.setdefault(whole, []).append(column)
        self.owned: dict[int, dict[int, _Likeness]] = {}
        for errors in self.stems:
            self._find_owner(errors)

    def _find_owner(self, errors: int) -> None:
        """The one column that goes best with them; or among equals, the one before them."""
        stem = self.stems[errors]
        namesakes = self._by_name.get(stem, []) if stem else []
        others = namesakes[:_NEAR] or [
            column
            for column in range(errors - _NEAR, errors + _NEAR)
            if column in self.wholes and column not in self.stems
        ]
        likeness = {column: self._likeness(column, errors) for column in others}
        best = max(likeness.values(), default=_Likeness.NONE)
        if best == _Likeness.NONE:
            return
        owners = [column for column in likeness if likeness[column] == best]
        if len(owners) == 1:
            self.owned.setdefault(owners[0], {})[errors] = best
        elif errors - 1 in owners:
            self.owned.setdefault(errors - 1, {})[errors] = best

    def _likeness(self, value: int, error: int) -> _Likeness:
        whole = self.wholes[value]
        stem = self.stems[error]
        if stem and whole in (stem, f"d{stem}"):
            return _Likeness.SAME
        if _is_alike(whole, stem):
            return _Likeness.ALIKE
        if error == value + 1 or (not stem and self.likely == [value]):
            return _Likeness.BESIDE
        return _Likeness.NONE

    def is_sure(self, value: int, error: int) -> bool:
        """The errors' name says what they are, and names these values or none."""
        stem = self.stems[error]
        name = self.name(value)
        words = words_of(self.name(error))
        is_theirs = self.owned[value][error] == _Likeness.SAME or not stem or stem in words_of(name)
        # One letter, as in dx or x_e, may mean something else.
        is_marked = len("".join(words)) > len(stem) + 1 or words[0] == "e"
        is_marked &= not is_name(self.name(error), "perhaps errors")
        return is_theirs and (is_marked or is_name(name, "values"))

    def as_values(self, column: int, error: int | None) -> Candidate:
        """Errors that may be those of something else speak for it only if there are no others."""
        owned = self.owned.get(column, {})
        is_known = has_word(self.name(column), "values")
        paired = [
            e for e, likeness in owned.items() if likeness > _Likeness.BESIDE or not self.stems[e]
        ]
        is_sure = any(self.is_sure(column, e) and (self.stems[e] or is_known) for e in paired)
        is_paired = is_sure or _Likeness.SAME in owned.values() or (paired and len(self.stems) == 1)
        weight = (self.standing[column], bool(is_paired) or column + 1 == error)
        return self.sample.candidate(column, weight, is_sure)


def choose_values(sample: Sample, taken: list[int], hints: Hints) -> tuple[int, int | None]:
    """Those that the options give, or else that the evidence does."""
    value = None
    if hints.values is not None:
        value = sample.header.find(hints.values, "--values")
    error = None
    if hints.errors is not None and hints.errors != "none":
        error = sample.header.find(hints.errors, "--errors")
    columns = _Columns(sample, taken, value, error)
    free = columns.free

    if len(free) == 2 and value in (None, free[0]) and _could_be_errors(sample, *free):
        value = free[0]
        likely_errors = [sample.candidate(free[1], (_Likeness.BESIDE,))]
    else:
        if value is None:
            value = _choose_among_free(columns, error)
        likely_errors = [
            sample.candidate(column, (likeness,), columns.is_sure(value, column))
            for column, likeness in columns.owned.get(value, {}).items()
            if columns.is_sure(value, column) or _are_mostly_positive(sample, column, value)
        ]
    if hints.errors is None:
        error = choose("the errors", "--errors", [*likely_errors, _NO_ERRORS], sample.notes)
        if error is None:
            _note_unused_errors(columns, value)
    return value, error


def _are_mostly_positive(sample: Sample, error: int, value: int) -> bool:
    """A column that is empty or 0 beside most values holds no errors, if only a guess says so."""
    positive = sum(number > 0 for number in sample.numbers(error))
    return 2 * positive >= len(sample.numbers(value))


def _choose_among_free(columns: _Columns, error: int | None) -> int:
    if not columns.free:
        raise ValueError("there is no column of values; for a file of values alone, give --dt")
    candidates = [columns.as_values(column, error) for column in columns.free]
    sample = columns.sample
    value = int(choose("the values", "--values", candidates, sample.notes))
    if columns.standing[value] == _Standing.ASIDE and len(candidates) == 1 < len(sample.columns):
        sample.notes.append(
            f"warning: guessed {sample.label(value)} for the values, though it looks like a "
            "counter, a time or a flag. An option settles it, as in --values "
            f"{candidates[0].setting}"
        )
    return value


def _note_unused_errors(columns: _Columns, value: int) -> None:
    sample = columns.sample
    unused = list(columns.stems)
    if not unused and _could_be_errors(sample, value, value + 1):
        unused = [value + 1]
    if unused:
        labels = listed([sample.label(column) for column in unused])
        option = f"--errors {sample.header.number(unused[0])}"
        sample.notes.append(f"took none of {labels} for the errors, as {option} would")


def _could_be_errors(sample: Sample, value: int, error: int) -> bool:
    """Neither has a name, and the errors are positive, and small beside the values' range."""
    if sample.name(value) or sample.name(error):
        return False
    values = sample.numbers(value)
    errors = sample.numbers(error)
    if not values or min(errors, default=0) <= 0:
        return False
    return statistics.median(errors) < (max(values) - min(values)) / 4
