"""The files that `generate` writes and `plot` reads; docs/command-line.md sets them out."""

import itertools
import json
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._description import rebuild
from .._files import write_atomically
from .._native import Floats
from .._times import read_times
from ..models import Model
from .table import Hints, read_time_column

FORMAT_VERSION = 1
_MARK = "plnoise format"
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


class Block(NamedTuple):
    times: Floats
    texts: list[str] | None  # the times as they are to be written, if not as floats
    values: Floats  # one realisation a row


class Record(NamedTuple):
    times: Floats
    values: Floats
    model: Model


def _suffix(path: str | None) -> str:
    return Path(path or "").suffix.lower() or ".csv"


def check_name(path: str | None) -> None:
    if path == "" or _suffix(path) not in (*_DELIMITERS, ".npy"):
        raise ValueError(f"-o must name a .csv, .tsv or .npy file, not {path!r}")


def write(
    path: str | None, facts: dict[str, Any], blocks: Iterable[Block], length: int, size: int
) -> None:
    facts = {_MARK: FORMAT_VERSION, **facts}
    if path is None:
        _write_text(sys.stdout.buffer, ",", facts, blocks, size)
    elif _suffix(path) == ".npy":
        with write_atomically(f"{path}.json") as beside, write_atomically(path) as file:
            beside.write(json.dumps(facts, indent=2).encode() + b"\n")
            header = {"descr": "<f8", "fortran_order": False, "shape": (length, 1 + size)}
            np.lib.format.write_array_header_1_0(file, header)
            for block in blocks:
                file.write(np.vstack([block.times, block.values]).T.astype("<f8").tobytes())
    else:
        with write_atomically(path) as file:
            _write_text(file, _DELIMITERS[_suffix(path)], facts, blocks, size)


def _write_text(
    file: BinaryIO, delimiter: str, facts: dict[str, Any], blocks: Iterable[Block], size: int
) -> None:
    names = ["value"] if size == 1 else [f"value_{number}" for number in range(1, size + 1)]
    lines = [f"# {name}: {json.dumps(value)}" for name, value in facts.items()]
    _write_lines(file, [*lines, delimiter.join(["time", *names])])
    for block in blocks:
        times = block.texts or map(repr, block.times.tolist())
        columns = (map(repr, realisation) for realisation in block.values.tolist())
        _write_lines(file, map(delimiter.join, zip(times, *columns, strict=True)))


def _write_lines(file: BinaryIO, lines: Iterable[str]) -> None:
    # Unbuffered standard output may take only part of what it is given.
    rest = memoryview("\n".join(lines).encode() + b"\n")
    while rest:
        rest = rest[file.write(rest) :]


def is_generated(path: str) -> bool:
    with open(path, "rb") as file:
        start = file.read(64)
    return start.startswith(np.lib.format.MAGIC_PREFIX) or f"# {_MARK}:".encode() in start


def read(path: str) -> Record:
    """The first realisation."""
    try:
        return _read_npy(path) if _suffix(path) == ".npy" else _read_text(path)
    except (ValueError, KeyError, TypeError, IndexError, EOFError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is not as plnoise generate wrote it: {cause}") from None


def _model_of(facts: Any) -> Model:
    if facts[_MARK] > FORMAT_VERSION:
        raise ValueError(f"its format, {facts[_MARK]}, is newer than this plnoise reads")
    return rebuild(facts["model"])


def _read_npy(path: str) -> Record:
    if not os.path.exists(f"{path}.json"):
        raise ValueError(f"{path}.json, which holds its model, is missing")
    model = _model_of(json.loads(Path(f"{path}.json").read_bytes()))
    table = np.load(path, mmap_mode="r")
    return Record(np.array(table[:, 0], float), np.array(table[:, 1], float), model)


def _read_text(path: str) -> Record:
    with open(path, encoding="utf-8-sig") as file:
        facts = {}
        while (line := file.readline()).startswith("# "):
            name, _, value = line[2:].partition(": ")
            facts[name] = json.loads(value)
        model, delimiter = _model_of(facts), "\t" if "\t" in line else ","
        first = file.readline()
        if not first.strip():
            raise ValueError("it has no rows")
        rows = itertools.chain([first], file)
        if "dt" in facts["times"]:  # plain floats, and perhaps very many
            table = np.loadtxt(rows, delimiter=delimiter, usecols=(0, 1), ndmin=2)
            return Record(table[:, 0], table[:, 1], model)
        values = np.loadtxt(rows, delimiter=delimiter, usecols=1, ndmin=1)
    hints = Hints(column="1", delimiter=delimiter, decimal=".")
    times = read_times(read_time_column(Path(path).read_bytes(), hints).values)
    return Record(times.since(times.earliest_epoch()), values, model)
