"""Fits a record, and writes noise like it at its own times, with its level and its errors.

The files are those of `plnoise generate`. The fit is told on standard error.
"""

import argparse

from .._input.units import in_unit
from . import noise_files, options, table_fit
from .messages import tell

HELP = "write noise like a record"
EXAMPLE = "plnoise surrogates noise.csv --size 100 --seed 1 -o surrogates.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    noise_files.add_output_options(parser)
    parser.add_argument(
        "--distribution",
        choices=["auto", "gaussian", "record"],
        default="auto",
        help="of the values; auto is gaussian unless the record's sign or skewness rules that out",
    )
    table_fit.add_arguments(parser, "auto")


def run(arguments: argparse.Namespace) -> int:
    path, size, seed = noise_files.chosen_output(arguments)
    options.refuse_overwriting("-o", path and f"{path}.json", arguments.model, "--model reads")
    job = table_fit.Job(arguments, path)
    job.fit = job.fit._judged_as(arguments.distribution)
    for line in str(job.fit).splitlines():
        tell(line)
    if arguments.dt is None:
        origin = noise_files.origin_of(arguments.file, job.reading)
    else:
        origin = {"dt": in_unit("--dt", arguments.dt, job.reading.time_unit)[0]}
    facts = noise_files.facts_of(job.fit.model, seed, origin)
    facts["surrogates"] = {"distribution": job.fit.distribution, "matches": job.fit.matches}
    values = job.fit.surrogates(size, seed=seed, workers=job.workers)
    noise_files.write_at(path, facts, job.reading, values)
    job.plot(seed)
    return 0
