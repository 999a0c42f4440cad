"""A user's data, checked and in order of time."""

import contextlib
import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats
from .._input.arguments import TIME, reals, whole
from .._input.masks import split_mask
from .._input.schedule import MAX_ERROR
from .._input.times import (
    DATES,
    MAX_TIME,
    MIN_DT,
    read_time,
    read_times,
    require_finite,
    step_range,
)
from .._input.units import difference_factor, unit_of

Codes: TypeAlias = NDArray[np.intp]

_MAX_DEGREE = 30
# Each of these is a regressor or two, and a fit costs the square of their number.
_MOST = {"groups": 1000, "steps": 5000, "periods": 2500, "design columns": 5000}
_MOST_NUMBERS = 10**9


def _require_few(counts: dict[str, int], times: int) -> None:
    for name, count in counts.items():
        if count > _MOST[name]:
            raise ValueError(f"there are {count:,} {name}, over the limit of {_MOST[name]:,}")
    if (regressors := sum(counts.values()) + counts["periods"]) * times > _MOST_NUMBERS:
        raise ValueError(
            f"the groups, steps, periods and design make {regressors:,} regressors at {times:,} "
            f"times, over the limit of {_MOST_NUMBERS:.0e} numbers"
        )


def _with_gaps(name: str, values: Any) -> Floats:
    """Masked entries become NaN."""
    try:
        array, mask = split_mask(values)
        if array.dtype.kind not in "fiuOb":
            raise TypeError(f"their dtype is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers: {error}") from None
    return np.where(mask, np.nan, array) if np.any(mask) else array


def _require(name: str, array: Floats, is_sound: NDArray[np.bool_], rule: str) -> None:
    if not is_sound.all():
        place = np.unravel_index(np.argmin(is_sound), is_sound.shape)
        raise ValueError(f"{name}[{', '.join(map(str, place))}] is {array[place]}; {rule}")


def _all_within(array: Floats, least: float, most: float) -> bool:
    """Clean data pass by their extremes, with no array made."""
    return not array.size or bool(least <= array.min() and array.max() <= most)


def read_design(design: Any, count: int) -> Floats:
    columns = np.empty((count, 0)) if design is None else _with_gaps("design", design)
    if columns.ndim not in (1, 2) or len(columns) != count:
        raise ValueError(f"design must have a row for each of {count} times, not {columns.shape}")
    return columns[:, None] if columns.ndim == 1 else columns


def _read_labels(groups: Any, count: int) -> tuple[NDArray[np.str_], NDArray[np.bool_]]:
    """As text; and which are missing."""
    labels, is_masked = split_mask(groups)
    if labels.shape != (count,):
        raise ValueError(
            f"groups must have a label for each of {count} times, not the shape {labels.shape}"
        )
    if labels.dtype.kind in "OST":  # Those may hold bytes, or None.
        labels = np.array([_as_label(each) for each in labels.tolist()], str)
    labels = labels.astype(str)
    return labels, np.isin(labels, ["", "nan", "NaT", "<NA>"]) | is_masked


def _as_label(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    return "" if item is None else str(item)


class Record:
    """`times`, `values` and `variances` leave out the gaps; `rows` says where each was given."""

    # Stored records may lack these.
    time_unit: str | None = None
    time_scale: str | None = None
    value_unit: Any = None  # astropy's
    steps: Floats = np.empty(0)
    labels: tuple[str, ...] = ()
    groups: Codes | None = None  # indices into the labels, as given

    def __init__(
        self,
        times: Any,
        values: Any,
        errors: Any,
        trend: Any = None,
        periods: Any = (),
        design: Any = None,
        groups: Any = None,
        steps: Any = None,
    ) -> None:
        """The arguments are those of `fit`. Each is checked."""
        is_ordered = self._set_times(times)
        is_gap = self._set_values(values, is_ordered)
        self.given_errors = None if errors is None else self._read_errors(errors, is_gap)
        self._set_variances()
        self.degree = (
            -1 if trend is None else whole("trend (a degree, or None)", trend, 0, _MAX_DEGREE)
        )
        self.periods = reals("periods", periods, MIN_DT, MAX_TIME, TIME, "s").reshape(-1)
        self.design = read_design(design, is_gap.size)
        if design is not None:
            is_sound = np.isfinite(self.design) | is_gap[:, None]
            _require("design", self.design, is_sound, "it must be finite")
        if groups is not None:
            self._set_groups(groups, is_gap)
        if steps is not None:
            self._set_steps(steps)
        counts = len(self.labels), self.steps.size, self.periods.size, self.design.shape[1]
        _require_few(dict(zip(_MOST, counts, strict=True)), is_gap.size)

    def _set_times(self, times: Any) -> bool:
        """Returns whether they are in order."""
        exact = read_times(times)
        self.epoch = exact.earliest_epoch()
        self.time_unit = exact.unit
        self.time_scale = exact.scale
        self.given_times = exact.since(self.epoch)
        is_ordered = step_range(self.given_times)[0] >= 0
        ends = np.concatenate([self.given_times[:1], self.given_times[-1:]])
        if not (is_ordered and _all_within(ends, -MAX_TIME, MAX_TIME)):
            require_finite(self.given_times)
        return is_ordered

    def _set_values(self, values: Any, is_ordered: bool) -> NDArray[np.bool_]:
        """Returns the gaps."""
        count, given = self.given_times.size, _with_gaps("values", values)
        if given.shape != (count,):
            raise ValueError(f"values must have the times' shape, {(count,)}, not {given.shape}")
        is_gap = np.zeros(count, bool)
        if not _all_within(given, -MAX_ERROR, MAX_ERROR):
            is_gap = np.isnan(given)
            is_sound = (np.abs(given) <= MAX_ERROR) | is_gap
            _require("values", given, is_sound, "a gap is NaN or masked")
        if is_gap.all():
            raise ValueError("there are no values: all are NaN or masked, or none was given")
        self.rows: NDArray[np.intp] | slice = slice(None)
        if is_gap.any() or not is_ordered:
            kept = np.flatnonzero(~is_gap)
            self.rows = kept[np.argsort(self.given_times[kept], kind="stable")]
        self.times, self.values = self.given_times[self.rows], given[self.rows]
        self.value_unit = unit_of(values)
        return is_gap

    def in_unit_of_values(self, errors: Any) -> Floats:
        given, unit, wanted = _with_gaps("errors", errors), unit_of(errors), self.value_unit
        if unit is None or wanted is None or unit == wanted:
            return given
        with contextlib.suppress(ValueError):
            if factor := difference_factor(unit, wanted):
                return given * factor
        raise ValueError(
            f"errors are in '{unit}', which does not convert to the values' '{wanted}'"
        )

    def _read_errors(self, errors: Any, is_gap: NDArray[np.bool_]) -> Floats:
        given = self.in_unit_of_values(errors)
        if given.shape not in ((), is_gap.shape):
            raise ValueError(
                f"errors must be one number or have the times' shape, {is_gap.shape}, not "
                f"{given.shape}"
            )
        if _all_within(given, 0, MAX_ERROR):
            return np.broadcast_to(given.copy(), is_gap.shape)
        given = np.full(is_gap.shape, given)
        is_sound = (given >= 0) & (given <= MAX_ERROR)
        _require("errors", given, is_sound | is_gap, "a value needs a finite error of at least 0")
        given[~is_sound] = np.median(given[~is_gap])  # for surrogates, which fill the gaps
        return given

    def _set_variances(self) -> None:
        errors = self.given_errors
        self.variances = np.zeros(self.times.size) if errors is None else errors[self.rows] ** 2

    def _set_groups(self, groups: Any, is_gap: NDArray[np.bool_]) -> None:
        labels, is_missing = _read_labels(groups, is_gap.size)
        if (is_unlabelled := is_missing & ~is_gap).any():
            raise ValueError(
                f"groups[{np.argmax(is_unlabelled)}] is missing; every value needs a label"
            )
        known = np.unique(labels[~is_gap])
        self.labels = tuple(known.tolist())
        # A gap with some other label is filled as the first group would fill it.
        self.groups = np.where(np.isin(labels, known), np.searchsorted(known, labels), 0)

    def _set_steps(self, steps: Any) -> None:
        is_one = isinstance(steps, str) or not np.iterable(steps)
        try:
            exact = (read_time if is_one else read_times)(steps, self.time_scale)
        except (TypeError, ValueError) as error:
            raise type(error)(f"steps must be times like the record's: {error}") from None
        self.steps = exact.since(self.epoch).copy()
        is_inside = (self.steps > self.times[0]) & (self.steps <= self.times[-1])
        if not is_inside.all():
            step = self.steps[np.argmin(is_inside)]
            raise ValueError(
                f"the step at {self.name_time(step)} is outside the record, which runs from "
                f"{self.name_time(self.times[0])} to {self.name_time(self.times[-1])}: a step "
                "needs values on both sides"
            )

    @property
    def own_groups(self) -> Codes | None:
        """Those that go with `times`."""
        return None if self.groups is None else self.groups[self.rows]

    def name_time(self, offset: float) -> str:
        time = offset + sum(self.epoch)
        if self.time_scale == DATES and abs(time) < 1e11:
            return str(np.datetime64(round(time), "s")).removesuffix("T00:00:00")
        return f"{time:.12g}"

    def detach(self) -> None:
        """Stops sharing memory with the caller's arrays, which may change."""
        for name in ("given_times", "times", "values", "design"):
            setattr(self, name, getattr(self, name).copy())

    def without(self, is_left_out: NDArray[np.bool_]) -> "Record":
        """The same, with more gaps. The mask goes with `times`."""
        record, is_kept = copy.copy(self), ~is_left_out
        record.rows = np.arange(self.given_times.size)[self.rows][is_kept]
        record.times, record.values = self.times[is_kept], self.values[is_kept]
        record.variances = self.variances[is_kept]
        return record

    def with_errors(self, errors: Floats | None) -> "Record":
        record = copy.copy(self)
        record.given_errors = errors
        record._set_variances()
        return record

    def read_times(self, times: Any) -> Floats:
        """Other times, from the same epoch."""
        offsets = read_times(times, self.time_scale).since(self.epoch)
        require_finite(offsets)
        return offsets

    def read_groups(self, groups: Any, count: int) -> Codes | None:
        """The labels of other times: one, or one for each."""
        if not self.labels:
            if groups is not None:
                raise ValueError("groups were given, but the fit has none")
            return None
        known = ", ".join(self.labels)
        if groups is None:
            raise ValueError(f"give groups, to say which of {known} measures at these times")
        labels = _read_labels(np.full(count, groups) if np.ndim(groups) == 0 else groups, count)[0]
        if not (is_known := np.isin(labels, self.labels)).all():
            raise ValueError(
                f"groups has '{labels[np.argmin(is_known)]}', but the fit's are {known}"
            )
        return np.searchsorted(self.labels, labels)

    def in_given_order(self, ordered: Floats) -> Floats:
        given = np.full(self.given_times.size, np.nan)
        given[self.rows] = ordered
        return given
