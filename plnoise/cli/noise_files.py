"""The files that `generate` and `surrogates` write: see docs/command-line.md."""

import argparse
import functools
import json
import os
import secrets
import sys
import urllib.parse
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._input.arguments import whole
from .._io.delimited import Texts, format_numbers, join_rows
from .._io.files import write_atomically
from .._io.progress import progress
from .._version import __version__
from ..models import Model
from ..models.description import describe, rebuild
from ..tables import Reading, TableWarning, read_table

FORMAT_VERSION = 2
_MARK = "plnoise format"
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_MAX_SIZE = 100_000
_BLOCK_VALUES = 1 << 14
_SHORTEST_BLOCK = 32
_LONG = 1 << 21  # values, from which writing at a table's times shows its progress


class Block(NamedTuple):
    times: Floats
    texts: Callable[[], Texts] | None  # the times as they are to be written, if not as floats
    values: Floats  # one realisation a row


class Record(NamedTuple):
    times: Floats
    values: Floats
    model: Model
    exposure: float = 0.0
    is_surrogate: bool = False


def _suffix(path: str | None) -> str:
    return Path(path or "").suffix.lower() or ".csv"


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, help="default: drawn, and recorded in the output")
    parser.add_argument("--size", type=int, default=1, help="realisations, one a column")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")


def chosen_output(arguments: argparse.Namespace) -> tuple[str | None, int, int]:
    """The path, or None for standard output; the size; and the seed."""
    path = None if arguments.output == "-" else arguments.output
    if path == "" or _suffix(path) not in (*_DELIMITERS, ".npy"):
        raise ValueError(f"-o must name a .csv, .tsv or .npy file, not {path!r}")
    seed = secrets.randbits(63) if arguments.seed is None else whole("--seed", arguments.seed, 0)
    return path, whole("--size", arguments.size, 1, _MAX_SIZE), seed


def facts_of(model: Model, seed: int, origin: dict[str, Any]) -> dict[str, Any]:
    return {"version": __version__, "model": describe(model), "seed": seed, "times": origin}


def block_length(size: int) -> int:
    return max(_BLOCK_VALUES // size // _SHORTEST_BLOCK, 1) * _SHORTEST_BLOCK


def in_blocks(
    times: Floats, texts: Callable[[slice], Texts] | None, values: Floats
) -> Iterator[Block]:
    step = block_length(len(values))
    for start in range(0, times.size, step):
        rows = slice(start, start + step)
        yield Block(times[rows], texts and functools.partial(texts, rows), values[:, rows])


def with_progress(blocks: Iterator[Block], length: int, is_long: bool) -> Iterator[Block]:
    with progress(length, " samples", is_long=is_long) as advance:
        for block in blocks:
            yield block
            advance(block.times.size)


def origin_of(path: str, reading: Reading) -> dict[str, Any]:
    # Percent-encoded, so that no piece of a name can become a spreadsheet's formula.
    name = urllib.parse.quote(os.fsencode(os.path.basename(path)))
    return {"file": name, "column": reading._time_columns[0]}


def write_at(path: str | None, facts: dict[str, Any], reading: Reading, values: Floats) -> None:
    """At a table's times."""
    high, low = reading._exact_times.high, reading._exact_times.low
    blocks = in_blocks(high if low is None else high + low, reading._time_texts, values)
    write(
        path, facts, with_progress(blocks, high.size, values.size > _LONG), high.size, len(values)
    )


def _fits_format_1(facts: dict[str, Any]) -> bool:
    """Programs that read format 1 go on getting it for all that it could say."""
    model = facts["model"]
    is_old = model["kind"] in ("PowerLaw", "Relaxation") and 0 <= model["alpha"] <= 4
    return is_old and "band_limited" not in model and not {"exposure", "surrogates"} & facts.keys()


def write(
    path: str | None, facts: dict[str, Any], blocks: Iterable[Block], length: int, size: int
) -> None:
    """In the format of the path's suffix, whole or not at all; with no path, CSV to stdout."""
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


def _process_of(facts: Any) -> tuple[Model, float, bool]:
    if facts[_MARK] > FORMAT_VERSION:
        raise ValueError(f"its format, {facts[_MARK]}, is newer than this plnoise reads")
    return rebuild(facts["model"]), float(facts.get("exposure", 0)), "surrogates" in facts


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TableWarning)  # We wrote it, with its times in any order.
        reading = read_table(
            path, column=1, values=2, errors="none", delimiter=delimiter, decimal="."
        )
    assert reading.values is not None
    times = reading._exact_times
    return Record(times.since(times.earliest_epoch()), reading.values, *process)
