"""The paper's test program: its six prompts, its report and its output file."""

import argparse
import os
import signal

from .._engine.native import ffi, lib

HELP = "the paper's test program"
EXAMPLE = "echo 1 4096 0.1 0.0001 1 3.5 | plnoise legacy -o run.dat"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="the records (default: noise.dat)")


def run(arguments: argparse.Namespace) -> int:
    # Python's handlers cannot run while C waits at a prompt; the program has its own.
    for name in ("SIGINT", "SIGTERM", "SIGPIPE"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    path = ffi.NULL if arguments.output is None else os.fsencode(arguments.output)
    return int(lib.legacy_run(path))
