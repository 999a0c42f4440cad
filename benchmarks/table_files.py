"""Reading and writing tables, against pandas and the formats' libraries. Start-up is left out."""

import atexit
import contextlib
import functools
import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import python_calamine
from astropy.table import Table
from timing import Row, Work, kilobytes, ready

from plnoise import read_table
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


def _netcdf_arrays(path: str) -> object:
    with netCDF4.Dataset(path) as file:
        return [variable[:] for variable in file.variables.values()]


def _write_netcdf(frame: pd.DataFrame, path: str) -> None:
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(frame))
        for name, column in frame.items():
            file.createVariable(name, "f8", "time")[:] = column


def _astropy_arrays(path: str) -> object:
    """In memory and in the machine's byte order, as ours are."""
    return [np.array(column, float) for column in Table.read(path).itercols()]


def _write_astropy(frame: pd.DataFrame, path: str) -> None:
    Table.from_pandas(frame).write(path)


def _sheet_rows(path: str) -> object:
    return python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def _write_sheet(frame: pd.DataFrame, path: str) -> None:
    frame.to_excel(path, index=False)


# By suffix: the rows, the writer, and the library with its reader.
TYPED: dict[str, tuple[int, Callable[..., object], str, Callable[[str], object]]] = {
    "fits": (ROWS, _write_astropy, "astropy", _astropy_arrays),
    "ecsv": (ROWS // 10, _write_astropy, "astropy", _astropy_arrays),
    "parquet": (ROWS, pd.DataFrame.to_parquet, "pyarrow", pd.read_parquet),
    "feather": (ROWS, pd.DataFrame.to_feather, "pyarrow", pd.read_feather),
    "nc": (ROWS, _write_netcdf, "netCDF4", _netcdf_arrays),
    "xlsx": (ROWS // 10, _write_sheet, "calamine", _sheet_rows),
}


def typed_rows() -> Iterator[Row]:
    for suffix, (count, write, library, read) in TYPED.items():
        frame, path = pd.read_csv(table("numbers", count)), str(FOLDER / f"typed.{suffix}")
        frame["flux_err"] = np.random.default_rng(2).uniform(0.1, 0.2, count)
        write(frame, path)
        ours, theirs = (ready(functools.partial(each, path), count) for each in (read_table, read))
        yield f"`read_table`, .{suffix}, {count:,} rows", ours, library, theirs


def rows() -> Iterator[Row]:
    """Text that is read, typed formats, and text that is written."""
    path = table("numbers", ROWS)
    ours, theirs = (
        ready(functools.partial(each, path), ROWS) for each in (read_table, pd.read_csv)
    )
    yield "`read_table`, .csv", ours, "`read_csv`", theirs
    yield from typed_rows()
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
