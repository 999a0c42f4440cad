"""The options that `generate` and `info` share: the model and the times."""

import argparse
import sys
from pathlib import Path

from .._arguments import real, whole
from .._noise import EvenGrid, fit_power_law
from .._sampling import Schedule
from .._times import MAX_TIME, MIN_DT
from ..models import PowerLaw, Relaxation
from .messages import tell
from .table import Hints, TimeColumn, read_time_column

_MAX_SAMPLES = 10**15
_DELIMITERS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": " "}


def add_model_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--alpha", type=float, required=True, help="the spectral index, 0 to 4")
    law = parser.add_argument_group("Gaussian noise with the PSD level * f^-alpha (the default)")
    law.add_argument("--level", type=float, help="the one-sided PSD at f = 1 (default: 1)")
    law.add_argument("--rms", type=float, help="instead: the expected spread of a record")
    law.add_argument("--f-min", type=float, help="default: 1 / span")
    law.add_argument("--f-max", type=float, help="default: 1 / (2 * median step)")
    paper = parser.add_argument_group("the paper's process (give all three)")
    paper.add_argument("--rate", type=float, help="pulses per unit of time, or inf")
    paper.add_argument("--lambda-min", type=float, help="the least decay rate")
    paper.add_argument("--lambda-max", type=float, help="the greatest; 0 for a single rate")


def add_time_options(parser: argparse.ArgumentParser) -> None:
    even = parser.add_argument_group("even times, from 0")
    even.add_argument("--dt", type=float, help="the step")
    even.add_argument("--samples", type=_count, metavar="N", help="how many")
    table = parser.add_argument_group("times from a file (dates count in seconds)")
    table.add_argument("--times", metavar="FILE", help="a text table; - is standard input")
    table.add_argument("--column", metavar="NAME_OR_NUMBER", help="counted from 1")
    table.add_argument("--skip", type=_count, metavar="N", help="lines to pass over at the top")
    table.add_argument("--delimiter", choices=_DELIMITERS, metavar="D", help=", ; | tab or space")
    table.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    table.add_argument("--encoding", help="such as cp1251; matters only for a column's name")
    table.add_argument("--time-format", metavar="FORMAT", help="such as %%d/%%m/%%Y, or 'number'")


def _count(text: str) -> int:
    """Takes 1e6 too."""
    try:
        if float(text).is_integer() and float(text) >= 0:
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, not {text!r}")


def _given(arguments: argparse.Namespace, *names: str) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if getattr(arguments, name) is not None]


def chosen_times(arguments: argparse.Namespace) -> EvenGrid | TimeColumn | None:
    even = _given(arguments, "dt", "samples")
    if arguments.times is not None:
        if even:
            raise ValueError(f"give --times or {even[0]}, not both")
        return _read_times(arguments)
    if extra := _given(arguments, *Hints._fields):
        raise ValueError(f"{extra[0]} needs --times")
    if not even:
        return None
    if len(even) == 1:
        raise ValueError("--dt and --samples go together")
    samples = whole("--samples", arguments.samples, 0, _MAX_SAMPLES)
    dt = real("--dt", arguments.dt, MIN_DT, MAX_TIME / max(samples, 1), "any unit of time")
    return EvenGrid(dt * max(samples - 1, 0), samples)


def _read_times(arguments: argparse.Namespace) -> TimeColumn:
    hints = Hints(*(getattr(arguments, name) for name in Hints._fields))
    hints = hints._replace(delimiter=_DELIMITERS.get(arguments.delimiter))
    piped = arguments.times == "-"
    name = "standard input" if piped else arguments.times
    try:
        column = read_time_column(
            sys.stdin.buffer.read() if piped else Path(name).read_bytes(), hints
        )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    for note in column.notes:
        tell(f"{name}: {note}")
    return column


def chosen_model(
    arguments: argparse.Namespace, times: EvenGrid | Schedule | None
) -> Relaxation | PowerLaw:
    law = _given(arguments, "level", "rms", "f_min", "f_max")
    if paper := _given(arguments, "rate", "lambda_min", "lambda_max"):
        if law:
            raise ValueError(f"{law[0]} is for a power law and {paper[0]} for the paper's process")
        if len(paper) < 3:
            raise ValueError("the paper's process needs --rate, --lambda-min and --lambda-max")
        band = arguments.lambda_min, arguments.lambda_max
        return Relaxation(arguments.alpha, *band, arguments.rate)
    if times is None:
        if "--rms" in law or not {"--f-min", "--f-max"} <= set(law):
            raise ValueError(
                "--rms and the default band depend on the times: give --dt and --samples, or "
                "--times, or else --f-min and --f-max"
            )
        times = EvenGrid(0.0, 0)
    return fit_power_law(
        times, arguments.alpha, arguments.level, arguments.rms, arguments.f_min, arguments.f_max
    )
