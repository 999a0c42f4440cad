"""NetCDF, through netCDF4, with the times of the CF conventions."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._io.delimited import as_texts
from ..evidence import Candidate, choose
from ..names import names_time
from ..packing import Refusal
from ..text import Hints, quote
from ..typed import Converted, Stored


def read_netcdf(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The variables along the time's dimension, with the time first."""
    variables = _open(library, data)
    guesses: list[str] = []
    time = variables[_choose_time(variables, hints, guesses)]
    dimension = time.dimensions[0]
    first = _as_stored(library, time, dimension)
    stored = [first._replace(is_index=_is_dated(time), remarks=tuple(guesses))]
    for name, variable in variables.items():
        is_bounds = name == getattr(time, "bounds", None)
        if variable is not time and dimension in variable.dimensions and not is_bounds:
            stored.append(_as_stored(library, variable, dimension))
    return stored


_READ_AHEAD = 1 << 16  # netCDF reads up to so many bytes past a classic file's header.


def _open(library: Any, data: bytes) -> dict[str, Any]:
    """The variables of the root, or else of its only group."""
    if data.startswith(b"CDF"):
        file = library.Dataset("data", memory=data + bytes(_READ_AHEAD))
        _require_whole(file, library.Dataset("other", memory=data + b"\1" * _READ_AHEAD))
    else:
        file = library.Dataset("data", memory=data)
    while not any(each.ndim for each in file.variables.values()):
        if len(file.groups) != 1:
            groups = ", ".join(map(quote, file.groups)) or "none"
            raise Refusal(f"its series must be in the root or in one group. Its groups: {groups}")
        (file,) = file.groups.values()
    return dict(file.variables)


def _require_whole(file: Any, otherwise_padded: Any) -> None:
    """A classic file is whole only if its last values do not depend on the padding."""
    for name, variable in file.variables.items():
        last = (-1,) * variable.ndim
        if variable.size and repr(variable[last]) != repr(otherwise_padded[name][last]):
            raise EOFError("it is cut short")


def _unit(variable: Any) -> str:
    return str(getattr(variable, "units", ""))


def _is_dated(variable: Any) -> bool:
    return " since " in _unit(variable)


def _choose_time(variables: dict[str, Any], hints: Hints, guesses: list[str]) -> str:
    """The choice is a guess only among dated variables for which the metadata speak alike."""
    named = [option.partition("[")[0] for option in hints.named]
    used = {each for name in named if name in variables for each in variables[name].dimensions}
    strong = {}
    candidates = []
    for place, (name, variable) in enumerate(variables.items()):
        if variable.ndim != 1:
            continue
        is_own_axis = variable.dimensions == (name,)
        declared = {getattr(variable, key, "") for key in ("axis", "standard_name")}
        is_coordinate = _is_dated(variable) and (is_own_axis or bool(declared & {"T", "time"}))
        is_along_used = variable.dimensions[0] in used
        strong[name] = (name == hints.column, is_along_used, is_coordinate, _is_dated(variable))
        weak = (names_time(name), is_own_axis, len(variable), -place)
        candidates.append(Candidate(name, strong[name] + weak, quote(name), name))
    best: str = max(candidates, key=lambda each: each.weight).choice
    if not _is_dated(variables[best]):
        return best
    rivals = [each for each in candidates if strong[each.choice] == strong[best]]
    return str(choose("the time", "--column", rivals, guesses))


def _as_stored(library: Any, variable: Any, dimension: str) -> Stored:
    unit = _unit(variable)
    stored = Stored(variable.name, unit, variable, axis=variable.dimensions.index(dimension))
    if _is_dated(variable):
        calendar = getattr(variable, "calendar", "standard")
        return stored._replace(convert=partial(_as_dates, library, unit, calendar))
    if variable.dtype == "S1" and variable.ndim == 2 and stored.axis == 0:  # It holds labels.
        variable.set_auto_chartostring(False)
        return Stored(variable.name, "", as_texts(np.ascontiguousarray(variable[:]).view(np.uint8)))
    return stored._replace(convert=_without_nat)


def _without_nat(values: Any) -> Any:
    """xarray writes a missing time or duration as the least int64, and declares no fill value."""
    values = np.ma.asanyarray(values)
    if values.dtype == np.int64:
        return np.ma.masked_where(values.filled(0) == np.iinfo(np.int64).min, values)
    return values


_MOST_TICKS = 2.0**62


def _as_dates(library: Any, unit: str, calendar: str, values: Any) -> Any:
    """To the microsecond; and the seconds that remain, if the numbers have such digits. Calendars
    unlike ours stay numbers."""
    values = np.ma.masked_invalid(_without_nat(values))
    first = math.floor(values.compressed()[0]) if values.count() else 0
    try:
        origin, later = library.num2date(
            [first, first + 1],
            unit,
            calendar,
            only_use_cftime_datetimes=False,
            only_use_python_datetimes=True,
        )
    except (ValueError, OverflowError):
        return values
    numbers = values.astype(float).filled(first)
    seconds = (later - origin).total_seconds()
    ticks = (numbers - first) * (seconds * 1e6)
    if np.abs(ticks).max() > _MOST_TICKS:  # No date is so far off.
        return values
    rest = (ticks - ticks.round()) / 1e6
    rest[np.abs(rest) <= 2 * seconds * np.spacing(np.abs(numbers) + abs(first))] = 0
    dates = np.datetime64(origin, "us") + ticks.round().astype("m8[us]")
    return Converted(np.ma.array(dates, mask=values.mask), rest)
