"""The files that `generate` writes and `plot` reads; docs/command-line.md sets them out."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._io.files import write_atomically
from ..models import Model
from ..models.description import rebuild
from ..tables import Hints, read_series
from ..tables.writing import Texts, format_numbers, join_rows

FORMAT_VERSION = 2
_MARK = "plnoise format"
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


class Block(NamedTuple):
    times: Floats
    texts: Callable[[], Texts] | None  # the times as they are to be written, if not as floats
    values: Floats  # one realisation a row


class Record(NamedTuple):
    times: Floats
    values: Floats
    model: Model
    exposure: float = 0.0


def _suffix(path: str | None) -> str:
    return Path(path or "").suffix.lower() or ".csv"


def check_name(path: str | None) -> None:
    if path == "" or _suffix(path) not in (*_DELIMITERS, ".npy"):
        raise ValueError(f"-o must name a .csv, .tsv or .npy file, not {path!r}")


def _fits_format_1(facts: dict[str, Any]) -> bool:
    """Programs that read format 1 go on getting it for all that it could say."""
    model = facts["model"]
    is_old = model["kind"] in ("PowerLaw", "Relaxation") and 0 <= model["alpha"] <= 4
    return is_old and "band_limited" not in model and "exposure" not in facts


def write(
    path: str | None, facts: dict[str, Any], blocks: Iterable[Block], length: int, size: int
) -> None:
    facts = {_MARK: 1 if _fits_format_1(facts) else FORMAT_VERSION, **facts}
    if path is None:
        _write_text(sys.stdout.buffer, ",", facts, blocks, size)
    elif _suffix(path) == ".npy":
        with write_atomically(f"{path}.json") as beside, write_atomically(path) as file:
            beside.write(json.dumps(facts, indent=2).encode() + b"\n")
            header = {"descr": "<f8", "fortran_order": False, "shape": (length, 1 + size)}
            np.lib.format.write_array_header_1_0(file, header)
            for block in blocks:
                file.write(
                    np.column_stack([block.times, block.values.T])
                    .astype("<f8", copy=False)
                    .tobytes()
                )
    else:
        with write_atomically(path) as file:
            _write_text(file, _DELIMITERS[_suffix(path)], facts, blocks, size)


def _write_text(
    file: BinaryIO, delimiter: str, facts: dict[str, Any], blocks: Iterable[Block], size: int
) -> None:
    names = ["value"] if size == 1 else [f"value_{number}" for number in range(1, size + 1)]
    lines = [f"# {name}: {json.dumps(value)}" for name, value in facts.items()]
    _write_whole(file, "\n".join([*lines, delimiter.join(["time", *names]), ""]).encode())
    for block in blocks:
        times = block.texts() if block.texts else format_numbers(block.times)
        _write_whole(file, join_rows([times, format_numbers(block.values.T)], delimiter))


def _write_whole(file: BinaryIO, data: bytes) -> None:
    # Unbuffered standard output may take only part of what it is given.
    rest = memoryview(data)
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


def _process_of(facts: Any) -> tuple[Model, float]:
    if facts[_MARK] > FORMAT_VERSION:
        raise ValueError(f"its format, {facts[_MARK]}, is newer than this plnoise reads")
    return rebuild(facts["model"]), float(facts.get("exposure", 0))


def _read_npy(path: str) -> Record:
    if not os.path.exists(f"{path}.json"):
        raise ValueError(f"{path}.json, which holds its model, is missing")
    process = _process_of(json.loads(Path(f"{path}.json").read_bytes()))
    table = np.load(path, mmap_mode="r")
    return Record(np.array(table[:, 0], float), np.array(table[:, 1], float), *process)


def _read_text(path: str) -> Record:
    with open(path, encoding="utf-8-sig") as file:
        facts = {}
        while (line := file.readline()).startswith("# "):
            name, _, value = line[2:].partition(": ")
            facts[name] = json.loads(value)
        process, delimiter = _process_of(facts), "\t" if "\t" in line else ","
    hints = Hints(column="1", delimiter=delimiter, decimal=".")
    series = read_series(Path(path).read_bytes(), hints, "2", "none")
    assert series.time is not None
    times = series.time.times
    return Record(times.since(times.earliest_epoch()), series.values, *process)
