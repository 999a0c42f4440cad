"""The options that commands share: the model, the times and the table."""

import argparse
import json
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from .._input.arguments import real, whole
from .._input.schedule import Schedule
from .._input.times import MAX_TIME, MIN_DT
from .._input.units import NAMES, SECONDS, check_time_unit, in_unit
from .._noise import EvenGrid, choose_power_law
from ..models import Model, Relaxation, White
from ..models.description import rebuild
from ..tables import Reading, read_table
from .messages import tell
from .spectrum_files import read_spectrum, spectrum_for

_MAX_SAMPLES = 10**15
_TABLE_OPTIONS = ("column", "where", "skip", "delimiter", "decimal", "encoding", "time_format")
_FREQUENCIES = ("f_min", "f_max", "rate", "lambda_min", "lambda_max")


def add_model_options(parser: argparse.ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--alpha", type=_fraction, help="the spectral index, -2 to 6, such as 13/3")
    kind.add_argument("--model", metavar="FILE.json", help="any model, as fit or a header gives it")
    kind.add_argument("--psd", metavar="FILE", help="a table of frequencies and one-sided PSDs")
    kind.add_argument("--asd", metavar="FILE", help="the same, of the PSD's square root")
    parser.add_argument("--white", type=float, metavar="SIGMA", help="adds white noise")
    law = parser.add_argument_group("Gaussian noise with the PSD level * f^-alpha (the default)")
    law.add_argument("--level", type=float, help="the one-sided PSD at f = 1 (default: 1)")
    law.add_argument("--rms", type=float, help="instead: the expected spread of a record")
    band = parser.add_argument_group("the band of that noise, or of a table (within its own)")
    band.add_argument("--f-min", type=quantity, help="default: 1 / span")
    band.add_argument("--f-max", type=quantity, help="default: 1 / (2 * median step)")
    band.add_argument(
        "--band-limited", action="store_true", default=None, help="no lift from aliasing"
    )
    paper = parser.add_argument_group("the paper's process (give all three)")
    paper.add_argument("--rate", type=quantity, help="pulses per unit of time, or inf")
    paper.add_argument("--lambda-min", type=quantity, help="the least decay rate")
    paper.add_argument("--lambda-max", type=quantity, help="the greatest; 0 for a single rate")


def add_time_options(parser: argparse.ArgumentParser) -> None:
    even = parser.add_argument_group("even times, from 0")
    even.add_argument("--dt", type=quantity, help="the step, such as 0.5 or 10min")
    even.add_argument("--samples", type=count, metavar="N", help="how many")
    table = parser.add_argument_group("times from a file (dates count in seconds)")
    table.add_argument("--times", metavar="FILE", help="a table; - is standard input")
    add_table_options(table)


def add_workers_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, default=1, metavar="N", help="threads, or -1 for every core"
    )


def add_table_options(table: Any) -> None:
    """Those that `read_table` takes as keywords, for every command that reads a table."""
    table.add_argument(
        "--column", metavar="COLUMN", help="the time's name or number, from 1; or year,month,day"
    )
    table.add_argument(
        "--where",
        action="append",
        metavar="TEST",
        help="keeps the rows that meet it, such as 'QUALITY==0'; may be repeated",
    )
    table.add_argument(
        "--time-unit", metavar="UNIT", help=f"{', '.join(SECONDS)}; default: as the file says"
    )
    table.add_argument("--skip", type=count, metavar="N", help="lines to pass over at the top")
    table.add_argument(
        "--delimiter",
        choices=[",", ";", "|", "tab", "space"],
        metavar="D",
        help=", ; | tab or space",
    )
    table.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    table.add_argument("--encoding", help="such as cp1251; matters only for a column's name")
    table.add_argument("--time-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, or 'number'")


def _fraction(text: str) -> float:
    above, slash, below = text.partition("/")
    try:
        return float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"must be a number or a fraction, not {text!r}") from None


def quantity(text: str) -> float | str:
    """A number with a unit stays text, until the times' unit is known."""
    try:
        return float(text)
    except ValueError:
        if not re.match(r"\s*[-+]?\.?\d", text):
            raise argparse.ArgumentTypeError(
                f"must be a number, perhaps with a unit, not {text!r}"
            ) from None
        return text


def count(text: str) -> int:
    """Takes 1e6 too."""
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, not {text!r}")


def _given(arguments: argparse.Namespace, *names: str) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(arguments, name) is not None]


def chosen_times(arguments: argparse.Namespace) -> EvenGrid | Reading | None:
    """Also turns the options that have units into numbers, in the unit of these times."""
    even = _given(arguments, "dt", "samples")
    if arguments.times is not None:
        if even:
            raise ValueError(f"give --times or {even[0]}, not both")
        reading = read(arguments.times, arguments, values="none")
        _apply_unit(arguments, reading.time_unit)
        return reading
    if extra := _given(arguments, *_TABLE_OPTIONS):
        raise ValueError(f"{extra[0]} needs --times")
    unit = check_time_unit(arguments.time_unit or None)
    arguments.dt, unit = in_unit("--dt", arguments.dt, unit, may_set_unit=True)
    if unit:
        tell(f"the times are in {NAMES[unit]}")
    _apply_unit(arguments, unit)
    if not even:
        return None
    if len(even) == 1:
        raise ValueError("--dt and --samples go together")
    samples = whole("--samples", arguments.samples, 0, _MAX_SAMPLES)
    dt = real("--dt", arguments.dt, MIN_DT, MAX_TIME / max(samples, 1), "any unit of time")
    return EvenGrid(dt * max(samples - 1, 0), samples)


def _apply_unit(arguments: argparse.Namespace, unit: str | None) -> None:
    arguments.time_unit = unit
    for name in (*_FREQUENCIES, "exposure"):
        if isinstance(given := getattr(arguments, name, None), str):
            option = f"--{name.replace('_', '-')}"
            setattr(
                arguments, name, in_unit(option, given, unit, is_frequency=name in _FREQUENCIES)[0]
            )


def read(path: str, arguments: argparse.Namespace, **more: Any) -> Reading:
    """Reads a table, and tells how."""
    given = {name: getattr(arguments, name) for name in (*_TABLE_OPTIONS, "time_unit")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are among the notes
        reading = read_table(sys.stdin.buffer if path == "-" else path, **given, **more)
    for note in reading.notes:
        tell(f"{'standard input' if path == '-' else path}: {note}")
    return reading


def refuse_overwriting(option: str, output: str | None, source: str | None, use: str) -> None:
    if (
        output
        and source
        and os.path.exists(output)
        and os.path.exists(source)
        and os.path.samefile(output, source)
    ):
        raise ValueError(f"{option} {output} would overwrite the file that {use}")


def chosen_model(arguments: argparse.Namespace, times: EvenGrid | Schedule | None) -> Model:
    model = _main_model(arguments, times)
    return model if arguments.white is None else model + White(arguments.white)


def read_model(path: str) -> Model:
    try:
        description = json.loads(Path(path).read_bytes())
        is_wrapped = isinstance(description, dict) and "model" in description  # as beside a .npy
        return rebuild(description["model"] if is_wrapped else description)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a model in JSON: {error}") from None


def _main_model(arguments: argparse.Namespace, times: EvenGrid | Schedule | None) -> Model:
    """A file's, a table's, the paper's process or a power law: whichever the options belong to."""
    law = _given(arguments, "level", "rms", "f_min", "f_max", "band_limited")
    paper = _given(arguments, "rate", "lambda_min", "lambda_max")
    if arguments.model is not None:
        if law or paper:
            raise ValueError(f"{(law + paper)[0]} goes with --alpha: --model says it all")
        return read_model(arguments.model)
    if (path := arguments.psd or arguments.asd) is not None:
        if extra := _given(arguments, "level", "rms") + paper:
            raise ValueError(f"{extra[0]} goes with --alpha: the table gives the spectrum")
        table = read_spectrum(path, arguments.psd is None, arguments.time_unit)
        band = arguments.f_min, arguments.f_max
        return spectrum_for(table, times, *band, bool(arguments.band_limited))
    if paper:
        if law:
            raise ValueError(f"{law[0]} is for a power law and {paper[0]} for the paper's process")
        if len(paper) < 3:
            raise ValueError("the paper's process needs --rate, --lambda-min and --lambda-max")
        rates = arguments.lambda_min, arguments.lambda_max
        return Relaxation(arguments.alpha, *rates, arguments.rate)
    if times is None:
        if "--rms" in law or not {"--f-min", "--f-max"} <= set(law):
            raise ValueError(
                "--rms and the default band depend on the times: give --dt and --samples, or "
                "--times, or else --f-min and --f-max"
            )
        times = EvenGrid(0.0, 0)
    return choose_power_law(
        times,
        arguments.alpha,
        arguments.level,
        arguments.rms,
        arguments.f_min,
        arguments.f_max,
        bool(arguments.band_limited),
    )
