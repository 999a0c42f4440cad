"""Noise as CSV (time,value) on standard output, or in a .csv, .tsv or .npy file.

The output records its model, seed and version, so the run can be repeated.
"""

import argparse
import os
import secrets
import sys
import urllib.parse
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arguments import whole
from .._description import describe
from .._engines import fill_sum
from .._native import Floats
from .._noise import EvenGrid
from .._sampling import Schedule, check_request, sample, start_rows
from .._version import __version__
from ..models import Model
from ..seeds import make_keys
from . import generated, options
from .generated import Block
from .table import TimeColumn

HELP = "write noise at even times, or at the times in a file"
EXAMPLE = "plnoise generate --alpha 1.5 --rms 0.1 --dt 1 --samples 4096 -o noise.csv"

_MAX_SIZE = 100_000
_BLOCK_VALUES = 1 << 16
_SHORTEST_BLOCK = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_time_options(parser)
    parser.add_argument("--seed", type=int, help="default: drawn, and recorded in the output")
    parser.add_argument("--size", type=int, default=1, help="realisations, one a column")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    path = None if arguments.output == "-" else arguments.output
    generated.check_name(path)
    size = whole("--size", arguments.size, 1, _MAX_SIZE)
    seed = secrets.randbits(63) if arguments.seed is None else whole("--seed", arguments.seed, 0)
    times = options.chosen_times(arguments)
    if times is None:
        raise ValueError("give the times: --dt and --samples, or --times")

    origin: dict[str, Any]
    if isinstance(times, EvenGrid):
        model = options.chosen_model(arguments, times)
        check_request(model._parts, seed, np.array([0.0, times.span]), size, size)
        length, origin = times.length, {"dt": arguments.dt}
        blocks = _with_progress(_even_blocks(model, arguments.dt, length, seed, size), length)
    else:
        if path and os.path.exists(path) and _same_file(path, arguments.times):
            raise ValueError(f"-o {path} would overwrite the file that --times reads")
        schedule = Schedule(times.values)
        model = options.chosen_model(arguments, schedule)
        # Percent-encoded, so that no piece of a name can become a spreadsheet's formula.
        name = urllib.parse.quote(os.fsencode(os.path.basename(arguments.times)))
        length, origin = len(times.texts), {"file": name, "column": times.number}
        blocks = _table_blocks(times, sample(model._parts, schedule, seed, size, 1))

    facts = {"version": __version__, "model": describe(model), "seed": seed, "times": origin}
    generated.write(path, facts, blocks, length, size)
    return 0


def _same_file(output: str, times: str) -> bool:
    return times != "-" and os.path.samefile(output, times)


def _block_length(size: int) -> int:
    return max(_BLOCK_VALUES // size // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK


def _even_blocks(model: Model, dt: float, length: int, seed: int, size: int) -> Iterator[Block]:
    parts, step = model._parts, _block_length(size)
    engines = start_rows(parts, make_keys(seed, len(parts)), 0, size)
    for start in range(0, length, step):
        times = np.arange(start, min(start + step, length), dtype=np.float64) * dt
        values = np.empty((size, times.size))
        fill_sum(parts, engines, times, values)
        yield Block(times, None, values)


def _table_blocks(column: TimeColumn, values: Floats) -> Iterator[Block]:
    step = _block_length(len(values))
    for start in range(0, len(column.texts), step):
        rows = slice(start, start + step)
        yield Block(column.values[rows].astype(np.float64), column.texts[rows], values[:, rows])


def _with_progress(blocks: Iterator[Block], length: int) -> Iterator[Block]:
    if not sys.stderr.isatty():
        yield from blocks
        return
    from tqdm import tqdm  # only here, to spare every other run its import

    with tqdm(total=length, unit=" samples", unit_scale=True) as progress:
        for block in blocks:
            yield block
            progress.update(block.times.size)
