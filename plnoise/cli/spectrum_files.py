"""The model of --psd and --asd: a table of frequencies and densities."""

import io
import re
import sys
import warnings
from pathlib import Path

import numpy as np

from .._engine.native import Floats
from .._input.schedule import Schedule
from .._input.units import HERTZ, NAMES, SECONDS
from .._noise import EvenGrid, default_band
from ..models import Spectrum
from ..models.contract import STRICT_END, TOLERANCE
from ..models.table import read_pair
from ..tables import Reading, read_table
from .messages import tell

_STATED_HERTZ = re.compile(rf"(?<![^\W_])({'|'.join(HERTZ)}|hz|HZ)(?![^\W_])")
_WALL_WIDTH = 1e-9  # of its frequency


def read_spectrum(path: str, is_amplitude: bool, time_unit: str | None) -> tuple[Floats, Floats]:
    """Ascending frequencies, per unit of the times, and the PSD at each."""
    name = "standard input" if path == "-" else path
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    first, second = (_read_column(data, name, column) for column in (1, 2))
    for note in second.notes:
        if note.startswith("skipped"):
            tell(f"{name}: {note}")
    other = "psd" if is_amplitude else "asd"
    if re.search(rf"(?i)(?<![a-z]){other}(?![a-z])", second._name):
        tell(f"{name}: warning: its column is named {second._name!r}; if so, give --{other}")
    try:
        f, density = read_pair((first.values, second.values))
        if is_amplitude:  # A negative amplitude stays negative, and so is refused.
            density = density * np.abs(density)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    stated = _STATED_HERTZ.search(f"{first._name} {first._unit}")
    hertz = HERTZ.get(stated[1], 1.0) if stated else 1.0
    seconds = SECONDS[time_unit] if stated and time_unit else 1.0
    unit = stated[1] if stated else "cycles per unit of the times"
    if not stated and time_unit:
        unit += f", which are in {NAMES[time_unit]}"
    if stated and not time_unit:
        unit += ", so the times count in seconds"
    kind = "ASD" if is_amplitude else "PSD"
    tell(f"{name}: read the {kind} at {f.size} frequencies, from {f[0]:g} to {f[-1]:g} {unit}")
    # A density in such a table is per Hz, whatever prefix its frequencies have.
    return f * (hertz * seconds), density / seconds


def _read_column(data: bytes, name: str, column: int) -> Reading:
    file = io.BytesIO(data)
    file.name = name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about records, of which a line is no fault.
        return read_table(file, dt=1, values=column, errors="none")


def spectrum_for(
    table: tuple[Floats, Floats],
    times: EvenGrid | Schedule | None,
    f_min: float | None,
    f_max: float | None,
    band_limited: bool,
) -> Spectrum:
    """By default, over the band that the table and the times share."""
    f = table[0]
    lowest, nyquist = (f[0], f[-1]) if times is None else default_band(times)
    low = max(f[0], lowest) if f_min is None else f_min
    high = min(f[-1], nyquist) if f_max is None else f_max
    if not low < high:
        raise ValueError(
            f"the table covers {f[0]:g} to {f[-1]:g} and the times resolve {lowest:g} to "
            f"{nyquist:g}, which leaves no band from {low:g} up to {high:g}"
        )
    model = Spectrum(table, low, high, band_limited)
    if nyquist > high and not _holds_when_finely_sampled(model, 0.5 / nyquist):
        tell(f"the times resolve more than the band, so the noise is cut off at {high:g}")
        kept = model._table.f < high
        ends = [high, high * (1 + _WALL_WIDTH), nyquist * (1 + 2 * _WALL_WIDTH)]
        density = np.r_[model._table.density[kept], model._table.at(np.array([high])), 0, 0]
        return Spectrum((np.r_[model._table.f[kept], ends], density), low, nyquist)
    return model


def _holds_when_finely_sampled(model: Spectrum, dt: float) -> bool:
    """A state space counts on its aliases, of which finer samples have fewer."""
    if model.engine == "filter bank":
        return True
    f = np.geomspace(model.f_min, max(STRICT_END * model.f_max, model.f_min), 100)
    return bool(np.abs(model.psd(f, dt) / model._table.at(f) - 1).max() <= TOLERANCE)
