"""The series, its histogram, and its spectrum against theory.

FILE comes from `plnoise generate` or from the legacy program. For uneven times, the structure
function stands in for the spectrum. Of an ensemble, the first realisation is shown.
"""

import argparse
import os
from pathlib import Path

import numpy as np

from .._files import write_atomically
from ..legacy import read_legacy
from ..models import PowerLaw, Relaxation
from . import generated
from .messages import tell

HELP = "draw a generated or legacy file against theory"
EXAMPLE = "plnoise plot noise.csv -o noise.png"

_FEWEST_TIMES = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "-o", "--output", metavar="PICTURE", help=".png, .pdf or .svg (default: FILE.png)"
    )


def _read(path: str) -> generated.Record:
    if generated.is_generated(path):
        return generated.read(path)
    try:
        legacy = read_legacy(path)
    except ValueError as error:
        raise ValueError(f"{error}; nor does it start as plnoise generate's files do") from None
    # From the record numbers, since old files may have rounded their times.
    times = legacy.tmax - legacy.dt * (legacy.nsamp - legacy.records["kk"])
    return generated.Record(times, legacy.records["norm_signal"], legacy.model)


def run(arguments: argparse.Namespace) -> int:
    try:
        from . import panels
    except ImportError as error:
        raise ImportError(
            f"plot needs matplotlib ({error}): python -m pip install matplotlib, "
            "or in a clone of plnoise, python -m pip install '.[plot]'"
        ) from None
    picture = arguments.output or f"{arguments.file}.png"
    if os.path.exists(picture) and os.path.samefile(picture, arguments.file):
        raise ValueError(f"-o {picture} would overwrite the file that is plotted")
    times, values, model = _read(arguments.file)
    if not (np.isfinite(times).all() and np.isfinite(values).all()):
        raise ValueError(f"{arguments.file} holds a number that is not finite")
    times, first = np.unique(times, return_index=True)
    if times.size < _FEWEST_TIMES:
        raise ValueError(f"a plot needs {_FEWEST_TIMES} distinct times, not {times.size}")
    if not isinstance(model, Relaxation | PowerLaw):
        raise ValueError(f"{arguments.file} describes a sum of models, which plot cannot draw")
    figure = panels.draw(times, values[first], model)
    with write_atomically(picture) as file:
        figure.savefig(file, format=Path(picture).suffix[1:].lower() or "png", dpi=110)
    tell(f"wrote {picture}")
    return 0
