"""The command line. Each command is a module with HELP, EXAMPLE, add_arguments and run."""

import argparse
import errno
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from . import fit, generate, info, legacy, plot, surrogates, verify
from .messages import tell

_COMMANDS = {
    "generate": generate,
    "fit": fit,
    "surrogates": surrogates,
    "info": info,
    "plot": plot,
    "legacy": legacy,
    "verify": verify,
}
_USAGE_ERROR = 2
_SIGNALLED = 128


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # So that -1/3 and -9e9 are values, as -1 is, and not options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message} (see {self.prog} --help)")
        sys.exit(_USAGE_ERROR)


def _build_parser() -> argparse.ArgumentParser:
    """With a subparser for each command."""
    parser = _Parser(
        prog="plnoise",
        description="Exact 1/f^alpha noise at arbitrary, unevenly spaced times.",
        epilog=f"example:\n  {generate.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"plnoise {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=command.HELP,
            description=command.__doc__,
            epilog=f"example:\n  {command.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _build_parser().parse_args(argv)
    # As an exception, so that a partial file is removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_SIGNALLED + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: tell(f"warning: {message}")
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
    except OSError as error:
        _abandon_output()
        if _is_closed_pipe(error):
            return 0
        tell(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
    except (ValueError, ImportError, MemoryError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
    return 1


def _is_closed_pipe(error: OSError) -> bool:
    """Windows' C library calls that an invalid argument."""
    is_windows_way = os.name == "nt" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or is_windows_way


def _abandon_output() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
