"""Finds the noise that a record is like, and prints its parameters with their errors.

The model that -o writes is for `plnoise generate --model`.
"""

import argparse
import json
import math
import warnings

import numpy as np

from .._input.arguments import real
from .._input.times import MAX_TIME, MIN_DT, Times
from .._io.files import write_atomically
from ..inference.fitting import Fit, FitWarning, fit
from ..models import BendingPowerLaw, PowerLaw, White
from ..models.description import describe
from ..tables import Series, read_series
from . import options, pictures
from .messages import tell

HELP = "fit a noise model to a record"
EXAMPLE = "plnoise fit noise.csv -o model.json --plot fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table; - is standard input")
    parser.add_argument("--values", metavar="COLUMN", help="default: found, where that is plain")
    parser.add_argument("--errors", metavar="COLUMN", help="standard deviations, or 'none'")
    parser.add_argument(
        "--missing", type=float, action="append", default=[], metavar="NUMBER", help="marks a gap"
    )
    parser.add_argument("--dt", type=float, help="the step, for a file of values alone")
    parser.add_argument(
        "--shape",
        choices=["power-law", "bending"],
        default="power-law",
        help="either, plus white noise",
    )
    parser.add_argument(
        "--trend", type=_degree, default=0, metavar="DEGREE", help="or 'none' (default: 0)"
    )
    parser.add_argument(
        "--period", type=float, action="append", default=[], help="a sinusoid; may be repeated"
    )
    parser.add_argument("-o", "--output", metavar="FILE.json", help="the fitted model")
    parser.add_argument("--plot", metavar="PICTURE", help=".png, .pdf or .svg")
    options.add_table_options(parser.add_argument_group("the table (dates count in seconds)"))


def _degree(text: str) -> int | None:
    return None if text.lower() == "none" else options.count(text)


def run(arguments: argparse.Namespace) -> int:
    panels = pictures.load_panels() if arguments.plot else None
    if arguments.plot:
        pictures.check_name(arguments.plot)
    for option, path in (("-o", arguments.output), ("--plot", arguments.plot)):
        options.refuse_overwriting(option, path, arguments.file, "is fitted")
    if arguments.dt is not None and arguments.column:
        raise ValueError("give --dt or --column, not both")
    chosen = arguments.values, arguments.errors, arguments.missing
    series = options.read_table(
        arguments.file,
        arguments,
        lambda data, hints: read_series(data, hints, *chosen, has_times=arguments.dt is None),
    )
    if series.time is None:
        dt = real("--dt", arguments.dt, MIN_DT, MAX_TIME / series.values.size, "any unit of time")
        times = Times(dt * np.arange(series.values.size, dtype=np.float64))
    else:
        times = series.time.times

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # its table has the notes
        result = _fit(times, series, arguments)
    print(result)
    if arguments.output:
        with write_atomically(arguments.output) as file:
            file.write(json.dumps(describe(result.model), indent=2).encode() + b"\n")
        tell(f"wrote {arguments.output}")
    if panels:
        pictures.save(panels.draw_fit(result, series.name), arguments.plot)
    return 0


def _fit(times: Times, series: Series, arguments: argparse.Namespace) -> Fit:
    how = {"errors": series.errors, "trend": arguments.trend, "periods": arguments.period}
    straight = fit(times, series.values, **how)
    if arguments.shape == "power-law":
        return straight
    # A bend has several likely places, so start from a few, about the straight law's slope.
    law = next(model for _, model in straight.model.components if isinstance(model, PowerLaw))
    alpha, f_min, f_max = law.alpha, law.f_min, law.f_max
    slopes = max(alpha - 0.7, 0), min(alpha + 0.5, 6)
    bends = (f_min * math.pow(f_max / f_min, place) for place in (0.3, 0.7))
    starts = (BendingPowerLaw(*slopes, bend, f_min, f_max) + White(1) for bend in bends)
    return max(
        (fit(times, series.values, start, **how) for start in starts),
        key=lambda f: f.log_likelihood,
    )
