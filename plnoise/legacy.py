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
    r"""
    An output file of the paper's test program, as `read_legacy` returns it.

    Attributes
    ----------
    dt : float
        The step between samples.
    nsamp : int
        The number of samples.
    tmax : float
        The time of the last sample.
    nt : float
        The pulses per unit of time.
    tau : float
        The mean time between pulses.
    lambdamin, lambdamax : float
        The least and the greatest decay rate, per unit of time.
    beta : float
        The spectral index less 1.
    meaninvlambda : float
        The mean decay time.
    fillUpTime, fillUpLength : float
        The length of the fill-up, and the pulses expected in it.
    average, sd : float
        The mean and the standard deviation of the sum of pulses, in theory.
    records : ndarray of shape (nsamp,)
        The samples, with the fields of `Generator.records`.

    Examples
    --------
    >>> header = "1 1 200002.6 0.1 10 0.0001 1 2.5 100 200000 20000 10 2.236"
    >>> with open("example.dat", "w") as file:
    ...     print(header, "1 200002.6 200001.6 203 0 0", sep="\n", file=file)
    >>> plnoise.read_legacy("example.dat").model
    Relaxation(alpha=3.5, lambda_min=0.0001, lambda_max=1.0, rate=0.1, ndecay=20.0)
    """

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
    r"""
    Read an output file of the paper's test program, or of ``plnoise legacy``.

    Parameters
    ----------
    path : str or path-like
        The file, whose first line holds 13 values, and each later line 6.

    Returns
    -------
    LegacyFile
        The header's values and the records.

    Raises
    ------
    ValueError
        If a line is broken, or the file has not the number of records that its header promises.

    Examples
    --------
    >>> header = "1 1 200002.6 0.1 10 0.0001 1 2.5 100 200000 20000 10 2.236"
    >>> with open("example.dat", "w") as file:
    ...     print(header, "1 200002.6 200001.6 203 0 0", sep="\n", file=file)
    >>> run = plnoise.read_legacy("example.dat")
    >>> run.nsamp, int(run.records["listLength"][0])
    (1, 203)
    """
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
