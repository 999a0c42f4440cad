"""The command line's reading and writing of tables, against pandas. Start-up is left out."""

import atexit
import contextlib
import functools
import io
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Row, Work, kilobytes, ready

from plnoise.cli import main

ROWS = 10**6
FOLDER = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, FOLDER)

PROBE = """
import sys, plnoise.cli
assert plnoise.cli.main(["generate", "--alpha", "1", "--times", *sys.argv[1:]]) == 0
print(peak())
"""


@functools.cache
def table(kind: str, count: int) -> str:
    rng, path = np.random.default_rng(1), str(FOLDER / f"{kind}{count}.csv")
    seconds = np.cumsum(rng.integers(1, 100, count))
    times = (
        (5e4 + seconds / 86400).round(8) if kind == "numbers" else seconds.astype("datetime64[s]")
    )
    pd.DataFrame({"time": times, "flux": rng.normal(size=count).round(5)}).to_csv(path, index=False)
    return path


def generate(count: int, output: str, *options: str) -> Work:
    def run() -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            assert main(["generate", "--alpha", "1", *options, "-o", str(FOLDER / output)]) == 0

    return ready(run, count)


def rows() -> Iterator[Row]:
    for kind, dates in (("numbers", None), ("ISO dates", ["time"])):
        ours = generate(ROWS, "x.npy", "--times", path := table(kind, ROWS))
        theirs = ready(functools.partial(pd.read_csv, path, parse_dates=dates), ROWS)
        yield f"`generate --times` to .npy, {kind}", ours, "`read_csv`", theirs
    longer, shorter = (
        generate(n, "x.npy", "--times", table("numbers", n)) for n in (10 * ROWS, ROWS)
    )
    yield "Numbers, 10^7 rows", longer, "10^6", shorter
    ours = generate(ROWS, "x.csv", "--dt", "0.1", "--samples", str(ROWS))
    frame = pd.DataFrame(
        {"time": 0.1 * np.arange(ROWS), "value": np.random.default_rng(1).normal(size=ROWS)}
    )
    yield (
        "`generate` to .csv",
        ours,
        "`to_csv`",
        ready(lambda: frame.to_csv(FOLDER / "y.csv", index=False), ROWS),
    )


def print_memory() -> None:
    print("\n| `generate --times`, 10^6 rows | Peak memory, MB |\n|---|--:|")
    for kind in ("numbers", "ISO dates"):
        peak = kilobytes(PROBE, table(kind, ROWS), "-o", str(FOLDER / "x.npy"))
        print(f"| {kind} | {peak / 1000:.0f} |")
