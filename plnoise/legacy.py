"""The output files of the paper's test program."""

import os
import warnings
from dataclasses import dataclass
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ._engine.engines import RECORD
from ._io.files import PathLike
from .models import Relaxation

HEADER_LENGTH = 13


@dataclass(frozen=True, eq=False)
class LegacyFile:
    """The header's 13 values under the paper's names, and the records as a structured array."""

    dt: float
    nsamp: int
    tmax: float
    nt: float
    tau: float
    lambdamin: float
    lambdamax: float
    beta: float
    meaninvlambda: float
    fillUpTime: float
    fillUpLength: float
    average: float
    sd: float
    records: NDArray[np.void]

    @property
    def model(self) -> Relaxation:
        """The process that the header describes."""
        return Relaxation(self.beta + 1, self.lambdamin, self.lambdamax, self.nt)


def read_legacy(path: PathLike) -> LegacyFile:
    """Reads a legacy output file. A broken or incomplete one is a ValueError."""
    with open(os.fspath(path), encoding="utf-8-sig", errors="replace") as file:
        try:
            return _read(file)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)} is not a whole legacy file: {error}") from None


def _read(file: TextIO) -> LegacyFile:
    dt, nsamp, *rest = _numbers(file.readline(4096), 1, HEADER_LENGTH)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a file with no records, which is refused below
        try:
            records = np.loadtxt(file, RECORD, comments=None, ndmin=1)
            if not all(np.isfinite(records[name]).all() for name in RECORD.names or ()):
                raise ValueError("a record is not finite")
        except ValueError:
            _find_broken_line(file)
            raise
    if records.size != nsamp:
        raise ValueError(f"its header promises {nsamp:.0f} records, and it has {records.size}")
    if not _ends_a_line(file):
        raise ValueError("its last line has no end, so its last value may be cut short")
    values = dict(zip(LegacyFile.__match_args__[2:], rest, strict=False))
    return LegacyFile(dt, records.size, **values, records=records)


def _ends_a_line(file: TextIO) -> bool:
    if not file.seekable():  # a pipe cannot be asked
        return True
    file.buffer.seek(-1, os.SEEK_END)
    return file.buffer.read().isspace()


def _find_broken_line(file: TextIO) -> None:
    file.seek(0)
    for number, line in enumerate(file, 1):
        if number > 1 and line.strip():
            _numbers(line, number, len(RECORD.names or ()))


def _numbers(line: str, number: int, expected: int) -> list[float]:
    fields = line.split()
    if len(fields) != expected:
        raise ValueError(f"line {number} has {len(fields)} values, not {expected}")
    try:
        values = [float(field) for field in fields]
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    if not np.isfinite(values).all():
        raise ValueError(f"line {number} has a value that is not finite")
    return values
