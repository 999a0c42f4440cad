"""Noise as CSV (time,value) on standard output, or in a .csv, .tsv or .npy file.

The output records its model, seed and version, so the run can be repeated.
"""

import argparse
from collections.abc import Iterator

import numpy as np

from .._engine.engines import fill_sum
from .._engine.sampling import check_ensemble, check_request, sample, start_rows
from .._engine.threads import count_workers
from .._input.schedule import Schedule
from .._noise import EvenGrid
from ..models import Model
from ..seeds import make_keys
from . import noise_files, options
from .noise_files import Block

HELP = "write noise at even times, or at the times in a file"
EXAMPLE = "plnoise generate --alpha 1.5 --rms 0.1 --dt 1 --samples 4096 -o noise.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_time_options(parser)
    parser.add_argument(
        "--exposure", type=options.quantity, metavar="LENGTH", help="each value is a mean over it"
    )
    noise_files.add_output_options(parser)
    options.add_workers_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Even times are streamed; those of a table are sampled whole."""
    path, size, seed = noise_files.chosen_output(arguments)
    workers, times = count_workers(arguments.workers), options.chosen_times(arguments)
    if times is None:
        raise ValueError("give the times: --dt and --samples, or --times")
    options.refuse_overwriting("-o", path, arguments.times, "--times reads")
    options.refuse_overwriting("-o", path and f"{path}.json", arguments.model, "--model reads")
    options.refuse_overwriting("-o", path, arguments.psd or arguments.asd, "holds the spectrum")
    exposure = {"exposure": arguments.exposure} if arguments.exposure else {}
    if isinstance(times, EvenGrid):
        model = options.chosen_model(arguments, times)
        facts = noise_files.facts_of(model, seed, {"dt": arguments.dt}) | exposure
        blocks = noise_files.with_progress(
            _even_blocks(model, arguments, times, seed), times.length, True
        )
        noise_files.write(path, facts, blocks, times.length, size)
    else:
        schedule = Schedule(times._exact_times, None, None, arguments.exposure)
        model = options.chosen_model(arguments, schedule)
        facts = (
            noise_files.facts_of(model, seed, noise_files.origin_of(arguments.times, times))
            | exposure
        )
        noise_files.write_at(
            path, facts, times, sample(model._parts, schedule, seed, size, workers)
        )
    return 0


def _even_blocks(
    model: Model, arguments: argparse.Namespace, grid: EvenGrid, seed: int
) -> Iterator[Block]:
    """Streamed, unless the model needs all the times at once."""
    parts, size = model._parts, arguments.size
    if arguments.exposure or any(getattr(source, "delay", 0) for _, source in parts):
        check_ensemble(size, grid.length)  # these need all the times at once
        times = np.arange(grid.length) * arguments.dt
        values = model.sample(
            times, seed=seed, size=size, workers=arguments.workers, exposure=arguments.exposure
        )
        return noise_files.in_blocks(times, None, values)
    check_request(parts, seed, np.array([0.0, grid.span]), size, size)
    engines = start_rows(parts, make_keys(seed, len(parts)), 0, size)
    step = noise_files.block_length(size)

    def block_from(start: int) -> Block:
        times = np.arange(start, min(start + step, grid.length), dtype=np.float64) * arguments.dt
        values = np.empty((size, times.size))
        fill_sum(parts, engines, times, values)
        return Block(times, None, values)

    return map(block_from, range(0, grid.length, step))
