"""Finds the noise that a record is like, prints its parameters, and says whether it matches.

The model that -o writes is for `plnoise generate --model`.
"""

import argparse
import json

from .._io.files import write_atomically
from ..models.description import describe
from . import table_fit
from .messages import show, tell

HELP = "fit a noise model to a record"
EXAMPLE = "plnoise fit noise.csv --model auto -o model.json --plot fit.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE.json", help="the fitted model")
    table_fit.add_arguments(parser, "power-law")


def run(arguments: argparse.Namespace) -> int:
    job = table_fit.Job(arguments, arguments.output)
    show(str(job.fit).splitlines())
    if arguments.output:
        with write_atomically(arguments.output) as file:
            file.write(json.dumps(describe(job.fit.model), indent=2).encode() + b"\n")
        tell(f"wrote {arguments.output}")
    job.plot(seed=0)
    return 0
