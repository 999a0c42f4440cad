"""Noise as CSV (time,value) on standard output, or in a .csv, .tsv or .npy file.

The output records its model, seed and version, so the run can be repeated.
"""

import argparse
import functools
import os
import secrets
import urllib.parse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._engine.engines import fill_sum
from .._engine.native import Floats
from .._engine.sampling import check_ensemble, check_request, sample, start_rows
from .._input.arguments import whole
from .._input.schedule import Schedule
from .._io.progress import progress
from .._noise import EvenGrid
from .._version import __version__
from ..models import Model
from ..models.description import describe
from ..seeds import make_keys
from ..tables.writing import Texts
from . import generated, options
from .generated import Block

HELP = "write noise at even times, or at the times in a file"
EXAMPLE = "plnoise generate --alpha 1.5 --rms 0.1 --dt 1 --samples 4096 -o noise.csv"

_MAX_SIZE = 100_000
_BLOCK_VALUES = 1 << 14
_SHORTEST_BLOCK = 32
_LONG = 1 << 21  # values, from which writing at a table's times shows its progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_time_options(parser)
    parser.add_argument(
        "--exposure", type=float, metavar="LENGTH", help="each value is a mean over it"
    )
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

    options.refuse_overwriting("-o", path, arguments.times, "--times reads")
    options.refuse_overwriting("-o", path and f"{path}.json", arguments.model, "--model reads")

    origin: dict[str, Any]
    if isinstance(times, EvenGrid):
        model = options.chosen_model(arguments, times)
        length, origin = times.length, {"dt": arguments.dt}
        blocks = _even_blocks(model, arguments, times, seed)
    else:
        schedule = Schedule(times.times, None, None, arguments.exposure)
        model = options.chosen_model(arguments, schedule)
        # Percent-encoded, so that no piece of a name can become a spreadsheet's formula.
        name = urllib.parse.quote(os.fsencode(os.path.basename(arguments.times)))
        length, origin = schedule.given.size, {"file": name, "column": times.columns[0]}
        high, low = times.times.high, times.times.low
        values = sample(model._parts, schedule, seed, size, 1)
        blocks = _blocks(high if low is None else high + low, times.texts, values)

    facts = {"version": __version__, "model": describe(model), "seed": seed, "times": origin}
    if arguments.exposure:
        facts["exposure"] = arguments.exposure
    is_long = isinstance(times, EvenGrid) or length * size > _LONG
    generated.write(path, facts, _with_progress(blocks, length, is_long), length, size)
    return 0


def _block_length(size: int) -> int:
    return max(_BLOCK_VALUES // size // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK


def _even_blocks(
    model: Model, arguments: argparse.Namespace, grid: EvenGrid, seed: int
) -> Iterator[Block]:
    parts, size = model._parts, arguments.size
    if arguments.exposure or any(getattr(source, "delay", 0) for _, source in parts):
        check_ensemble(size, grid.length)  # these need all the times at once
        times = np.arange(grid.length) * arguments.dt
        return _blocks(
            times, None, model.sample(times, seed=seed, size=size, exposure=arguments.exposure)
        )
    check_request(parts, seed, np.array([0.0, grid.span]), size, size)
    engines, step = start_rows(parts, make_keys(seed, len(parts)), 0, size), _block_length(size)

    def block_from(start: int) -> Block:
        times = np.arange(start, min(start + step, grid.length), dtype=np.float64) * arguments.dt
        values = np.empty((size, times.size))
        fill_sum(parts, engines, times, values)
        return Block(times, None, values)

    return map(block_from, range(0, grid.length, step))


def _blocks(
    times: Floats, texts: Callable[[slice], Texts] | None, values: Floats
) -> Iterator[Block]:
    step = _block_length(len(values))
    for start in range(0, times.size, step):
        rows = slice(start, start + step)
        yield Block(times[rows], texts and functools.partial(texts, rows), values[:, rows])


def _with_progress(blocks: Iterator[Block], length: int, is_long: bool) -> Iterator[Block]:
    with progress(length, " samples", is_long=is_long) as advance:
        for block in blocks:
            yield block
            advance(block.times.size)
