"""Running the real executables, and Python in a process of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

from .samples import ROOT

IS_POSIX = os.name == "posix"
PLNOISE = Path(sysconfig.get_path("scripts"), "plnoise")
COMMAND = [PLNOISE] if IS_POSIX else [sys.executable, "-m", "plnoise"]
needs_posix = pytest.mark.skipif(not IS_POSIX, reason="needs POSIX signals, terminals or tools")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs glibc or /proc")
# Only so that a hang fails the test; no test asserts a time.
PATIENCE = 600
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]


def run(*command, status=0, environment=None, **options):
    options.setdefault("text", not isinstance(options.get("input"), bytes))
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        timeout=PATIENCE,
        check=False,
        env=os.environ | (environment or {}),
        **options,
    )
    assert result.returncode == status, result.stderr
    return result


@contextlib.contextmanager
def launch(*command):
    """A process on pipes, which hears Ctrl-C even in a background job and outlives no test."""
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if IS_POSIX else None,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def plnoise(arguments, *more, **options):
    return run(*COMMAND, *arguments.split(), *more, **options)


def refusal(arguments, *more, status=1, **options):
    """The one line with which the command fails."""
    result = plnoise(arguments, *more, status=status, **options)
    (line,) = [line for line in result.stderr.splitlines() if ": read " not in line]
    assert line.startswith("plnoise: error: ")
    return line


def python(script, *arguments, **options):
    paths = {"PYTHONPATH": str(ROOT / "tests"), "OMP_NUM_THREADS": "1"}
    options["environment"] = paths | options.get("environment", {})
    return run(sys.executable, "-c", textwrap.dedent(script), *arguments, **options).stdout


def memory_cap(megabytes):
    """Python source that lets the process grow by no more than this."""
    return (
        "import resource; size = int(open('/proc/self/statm').read().split()[0]); "
        f"cap = size * resource.getpagesize() + {megabytes} * 2**20; "
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))"
    )


def compile_c(output, *arguments):
    run("cc", "-O2", "-I", ROOT / "csrc", *arguments, "-lm", "-o", output)
    return output
