"""The series, its histogram, and its spectrum against theory.

FILE comes from `plnoise generate` or from the legacy program. For uneven times, the structure
function stands in for the spectrum. Of an ensemble, the first realisation is shown.
"""

import argparse

import numpy as np

from .._plots import charts, figures
from ..legacy import read_legacy
from . import noise_files, options
from .messages import tell

HELP = "draw a generated or legacy file against theory"
EXAMPLE = "plnoise plot noise.csv -o noise.png"

_FEWEST_TIMES = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "-o", "--output", metavar="PICTURE", help=".png, .pdf or .svg (default: FILE.png)"
    )


def _read(path: str) -> noise_files.Record:
    if noise_files.is_generated(path):
        return noise_files.read(path)
    try:
        legacy = read_legacy(path)
    except ValueError as error:
        raise ValueError(f"{error}; nor does it start as plnoise generate's files do") from None
    # From the record numbers, since old files may have rounded their times.
    times = legacy.tmax - legacy.dt * (legacy.nsamp - legacy.records["kk"])
    return noise_files.Record(times, legacy.records["norm_signal"], legacy.model)


def run(arguments: argparse.Namespace) -> int:
    figure = figures.new_figure()
    picture = arguments.output or f"{arguments.file}.png"
    options.refuse_overwriting("-o", picture, arguments.file, "is plotted")
    times, values, model, exposure, is_surrogate = _read(arguments.file)
    if is_surrogate:
        tell(
            "warning: these are surrogates, and the theory lacks their fitted mean, errors and "
            "groups; `plnoise surrogates --plot` draws their own check"
        )
    if not (np.isfinite(times).all() and np.isfinite(values).all()):
        raise ValueError(f"{arguments.file} holds a number that is not finite")
    times, first = np.unique(times, return_index=True)
    if times.size < _FEWEST_TIMES:
        raise ValueError(f"a plot needs {_FEWEST_TIMES} distinct times, not {times.size}")
    figures.save(charts.draw(figure, times, values[first], model, exposure), picture)
    tell(f"wrote {picture}")
    return 0
