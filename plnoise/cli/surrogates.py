"""Fits a record, and writes noise like it at its own times, with its mean and its errors.

The files are those of `plnoise generate`. The fit is told on standard error.
"""

import argparse

from .._input.units import in_unit
from . import fitted, generated, options
from .messages import tell

HELP = "write noise like a record"
EXAMPLE = "plnoise surrogates noise.csv --size 100 --seed 1 -o surrogates.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    generated.add_output_options(parser)
    parser.add_argument(
        "--distribution",
        choices=["gaussian", "record"],
        default="gaussian",
        help="of the values (default: gaussian)",
    )
    fitted.add_arguments(parser, "auto")


def run(arguments: argparse.Namespace) -> int:
    path, size, seed = generated.chosen_output(arguments)
    options.refuse_overwriting("-o", path and f"{path}.json", arguments.model, "--model reads")
    job = fitted.Job(arguments, path)
    for line in str(job.fit).splitlines():
        tell(line)
    if arguments.dt is None:
        origin = generated.origin_of(arguments.file, job.reading)
    else:
        origin = {"dt": in_unit("--dt", arguments.dt, job.reading.time_unit)[0]}
    facts = generated.facts_of(job.fit.model, seed, origin)
    facts["surrogates"] = {"distribution": arguments.distribution, "matches": job.fit.matches}
    values = job.fit.sample(seed=seed, size=size, distribution=arguments.distribution)
    generated.write_at(path, facts, job.reading, values)
    job.plot()
    return 0
