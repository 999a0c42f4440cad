"""Timing of rivals in turn, so that a change in the machine's speed touches them all alike."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Work(NamedTuple):
    """`prepare` is not timed; what it returns is, and yields `samples` values."""

    prepare: Callable[[], Callable[[], object]]
    samples: int


Row = tuple[str, Work, str, Work]

_PEAK = """
import re
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def kilobytes(probe: str, *arguments: str) -> int:
    """What a script prints, given peak(). It runs in a fresh process, as that never falls."""
    command = [sys.executable, "-c", _PEAK + probe, *arguments]
    return int(subprocess.check_output(command, stderr=subprocess.DEVNULL))


def ready(run: Callable[[], object], samples: int) -> Work:
    return Work(lambda: run, samples)


def nanoseconds(*rivals: Work, rounds: int) -> list[float]:
    """Each rival's median cost of a sample, after one round of warming up."""
    costs: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for rival, measured in zip(rivals, costs, strict=True):
            run = rival.prepare()
            start = time.perf_counter_ns()
            result = run()
            measured.append((time.perf_counter_ns() - start) / rival.samples)
            del result
    return [statistics.median(measured[1:]) for measured in costs]
