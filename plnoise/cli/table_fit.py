"""What `fit` and `surrogates` share: their options, and the fit of a table."""

import argparse
import os
import warnings
from decimal import Decimal
from typing import Any

from .._engine.threads import count_workers
from .._input.units import in_unit
from .._plots import figures
from .._plots.fit import draw
from ..inference.choice import NAMED
from ..inference.fitting import Fit, FitWarning, fit
from ..models import Model
from ..tables import Reading
from . import options
from .messages import tell


def add_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    """Those of the model, the measurement and the table."""
    parser.add_argument("file", metavar="FILE", help="a table; - is standard input")
    parser.add_argument("--plot", metavar="PICTURE", help=".png, .pdf or .svg")
    options.add_workers_option(parser)
    model = parser.add_argument_group("the fit")
    model.add_argument(
        "--model",
        "--shape",
        default=default_model,
        help=f"{', '.join(NAMED)}, or a FILE.json to start from (default: {default_model})",
    )
    model.add_argument(
        "--trend", type=_degree, default=0, metavar="DEGREE", help="or 'none' (default: 0)"
    )
    model.add_argument(
        "--period",
        type=options.quantity,
        action="append",
        default=[],
        help="a sinusoid, such as 12.42h; may be repeated",
    )
    model.add_argument(
        "--step",
        action="append",
        default=[],
        metavar="TIME",
        help="a jump at this time or ISO date; may be repeated",
    )
    model.add_argument("--group", metavar="COLUMN", help="an offset and white noise for each label")
    model.add_argument("--scale-errors", action="store_true", help="fits a factor for the errors")
    model.add_argument("--clip", type=float, metavar="SIGMAS", help="leaves out wild values")
    table = parser.add_argument_group("the table (dates count in seconds)")
    table.add_argument("--values", metavar="COLUMN", help="default: found, where that is plain")
    table.add_argument("--errors", metavar="COLUMN", help="standard deviations, or 'none'")
    table.add_argument(
        "--missing", type=float, action="append", default=[], metavar="NUMBER", help="marks a gap"
    )
    table.add_argument(
        "--dt",
        type=options.quantity,
        help="the step of evenly spaced values, in place of any times",
    )
    options.add_table_options(table)


def _degree(text: str) -> int | None:
    return None if text.lower() == "none" else options.count(text)


class Job:
    """Checks what it can before the long work, so that a mistake costs no time and no file."""

    def __init__(self, arguments: argparse.Namespace, output: str | None) -> None:
        self.picture, self.figure = arguments.plot, None
        if self.picture:
            self.figure = figures.new_figure()
            figures.check_name(self.figure, self.picture)
        for option, path in (("-o", output), ("--plot", self.picture)):
            options.refuse_overwriting(option, path, arguments.file, "is fitted")
            if path and not os.path.isdir(os.path.dirname(path) or "."):
                raise ValueError(f"{option} {path}: there is no such folder")
        model, self.workers = _chosen_model(arguments.model), count_workers(arguments.workers)
        names = ("values", "errors", "group", "missing", "dt")
        self.reading = options.read(
            arguments.file, arguments, **{name: getattr(arguments, name) for name in names}
        )
        self.fit = _fit(self.reading, model, arguments)

    def plot(self, seed: int) -> None:
        if self.figure is not None:
            draw(self.figure, self.fit._portrait(self.reading._name, seed, self.workers))
            figures.save(self.figure, self.picture)
            tell(f"wrote {self.picture}")


def _chosen_model(given: str) -> Model | str:
    if given in NAMED:
        return given
    if not (given.lower().endswith(".json") or os.path.exists(given)):
        raise ValueError(
            f"--model must be one of {', '.join(NAMED)}, or a FILE.json, not {given!r}"
        )
    return options.read_model(given)


def _step(text: str, reading: Reading) -> Any:
    """A date stays text, and a number keeps all its digits."""
    try:
        return Decimal(text)
    except ArithmeticError:
        pass
    if "-" not in text[1:]:
        return in_unit("--step", text, reading.time_unit)[0]
    if not reading._exact_times.scale:
        raise ValueError(
            f"--step {text} is a date, but the times are numbers: give it as one of those"
        )
    return text


def _fit(reading: Reading, model: Model | str, arguments: argparse.Namespace) -> Fit:
    if reading.values is None:
        raise ValueError("a fit needs values, so --values cannot be 'none'")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # its table has the notes
        return fit(
            reading._exact_times,
            reading.values,
            model,
            errors=reading.errors,
            trend=arguments.trend,
            periods=[
                in_unit("--period", period, reading.time_unit)[0] for period in arguments.period
            ],
            groups=reading.groups,
            steps=[_step(text, reading) for text in arguments.step] or None,
            scale_errors=arguments.scale_errors,
            clip=arguments.clip,
            workers=arguments.workers,
        )
