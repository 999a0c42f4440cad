"""Any file as delimited text, by its content: unpacked, or written out from a binary table."""

import csv
import datetime
import importlib
import io
import math
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .header import names_time
from .text import Hints
from .writing import Texts, format_numbers, join_rows

MAX_UNPACKED = 1 << 30
# No table packs tighter than this, so a file that does is refused long before that limit.
_MAX_RATIO, _ALWAYS_ALLOWED = 250, 1 << 25
_PIECE = 1 << 22
_ROWS_AT_ONCE = 1 << 14


def as_text(data: bytes, hints: Hints) -> tuple[bytes, Hints, str | None]:
    """The text, how to read it, and what it was if that was no text."""
    for signatures, module in _PACKERS.items():
        if data.startswith(signatures):
            data = _guarded(module, _unpack, data, module)
            break
    for signature, (kind, convert) in _TABLES.items():
        if data.startswith(signature):
            text = _guarded(kind, convert, data, hints)
            return (
                text,
                hints._replace(delimiter=",", encoding="utf-8", decimal=hints.decimal or "."),
                kind,
            )
    return data, hints, None


class _Refusal(ValueError):
    pass


def _guarded(kind: str, convert: Callable[..., bytes], *arguments: Any) -> bytes:
    try:
        return convert(*arguments)
    except (_Refusal, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(
            f"it starts as {kind} data do, but cannot be read as such: {error}"
        ) from None


def _check_size(size: float, packed: int) -> None:
    if size > min(MAX_UNPACKED, max(_MAX_RATIO * packed, _ALWAYS_ALLOWED)):
        raise _Refusal(
            f"it unpacks to more than the limit, {MAX_UNPACKED >> 30} GiB or {_MAX_RATIO} times "
            "its size: if it is a table, unpack it yourself, as plain text has no limit"
        )


def _gather(pieces: Iterator[bytes], packed: Callable[[], int]) -> bytes:
    text = io.BytesIO()
    for piece in pieces:
        text.write(piece)
        _check_size(text.tell(), packed())
    return text.getvalue()


def _unpack(data: bytes, module: str) -> bytes:
    with importlib.import_module(module).open(packed := io.BytesIO(data)) as file:
        return _gather(iter(lambda: file.read(_PIECE), b""), packed.tell)


def _extra(module: str, package: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"reading this {extra} file needs {package} ({error}): python -m pip install {package} "
            f"(plnoise's extra '{extra}')"
        ) from None


def _csv_lines(rows: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _cell_texts(column: NDArray[Any]) -> Texts:
    if column.dtype.kind == "f" and column.itemsize <= 8:
        return format_numbers(column)
    if column.dtype.kind == "m":
        return format_numbers(column / np.timedelta64(1, "s"))
    if column.dtype.kind == "M":  # or a year would be read as a number
        column = column.astype(np.promote_types(column.dtype, "datetime64[D]"))
        column = column.astype("datetime64[s]") if column.dtype == "datetime64[h]" else column
    if column.dtype.kind in "SU":
        cells = (" ".join(cell.split()).replace('"', "'") for cell in column.astype(str).tolist())
        return np.array([f'"{cell}"'.encode() for cell in cells])
    return column.astype(bytes)


def _write_columns(
    columns: Mapping[str, NDArray[Any]], is_named: bool, has_time: Any = True
) -> bytes:
    length = len(next(iter(columns.values())))
    pieces = [_csv_lines([columns])] * is_named
    for start in range(0, length, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        kept = np.broadcast_to(has_time, length)[rows]
        pieces.append(
            join_rows([np.where(kept, _cell_texts(c[rows]), b"") for c in columns.values()], ",")
        )
    return b"".join(pieces)


def _read_npy(data: bytes, hints: Hints) -> bytes:
    file = io.BytesIO(data)
    major, _ = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, is_transposed, dtype = read_header(file)
    # From the bytes that are there, whatever the header claims; and never a pickle.
    array = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    array = array.reshape(shape, order="F" if is_transposed else "C")
    if dtype.names and array.ndim == 1:
        return _write_columns(
            {name: array[name] for name in dtype.names if not dtype[name].shape}, True
        )
    if (
        array.ndim not in (1, 2)
        or not array.size
        or (not hints.column and shape[-1] > max(len(array), 16))
    ):
        raise _Refusal(
            f"its shape is {shape}, but a table has a row for each time; transpose it, or give "
            "--column"
        )
    return _write_columns(dict(enumerate(array.reshape(len(array), -1).T)), False)  # type: ignore[arg-type]


def _read_fits(data: bytes, hints: Hints) -> bytes:
    fits, wanted = _extra("astropy.io.fits", "astropy", "fits"), (hints.column or "").casefold()
    for unit in fits.open(io.BytesIO(data)):
        if not isinstance(unit, fits.BinTableHDU | fits.TableHDU) or unit.data is None:
            continue
        columns = {name: np.asarray(unit.data[name]) for name in unit.columns.names}
        columns = {name: column for name, column in columns.items() if column.ndim == 1}
        named = [name for name in columns if name.casefold() == wanted]
        if wanted and not named and "," not in wanted and not wanted.isdigit():
            continue
        if times := named or [name for name in columns if names_time(name)]:
            time = columns[times[0]]
            return _write_columns(columns, True, time.dtype.kind != "f" or ~np.isnan(time))
    raise _Refusal(
        f"none of its tables has a column named {hints.column or 'as a time'}: give --column NAME"
    )


def _read_parquet(data: bytes, hints: Hints) -> bytes:
    file = _extra("pyarrow.parquet", "pyarrow", "parquet").ParquetFile(io.BytesIO(data))
    writer, types = importlib.import_module("pyarrow.csv"), importlib.import_module("pyarrow.types")
    flat = [field.name for field in file.schema_arrow if not types.is_nested(field.type)]
    _check_size(2 * file.metadata.num_rows * len(flat), len(data))

    def pieces() -> Iterator[bytes]:
        yield _csv_lines([flat])
        for batch in file.iter_batches(_ROWS_AT_ONCE, columns=flat):
            for index, field in enumerate(batch.schema):
                if types.is_duration(field.type):  # or it would be written in its own unit
                    seconds = batch[index].to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
                    batch = batch.set_column(
                        index, field.name, importlib.import_module("pyarrow").array(seconds)
                    )
            writer.write_csv(batch, text := io.BytesIO(), writer.WriteOptions(include_header=False))
            yield text.getvalue()

    return _gather(pieces(), lambda: len(data))


def _read_spreadsheet(data: bytes, hints: Hints) -> bytes:
    import zipfile  # only here, to spare every other run its import

    if data.startswith(b"PK"):
        _check_size(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()), len(data)
        )
    calamine = _extra("python_calamine", "python-calamine", "xlsx")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))

    def text(cell: Any) -> Any:
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        return (
            int(cell)
            if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
            else cell
        )

    for name in book.sheet_names:  # the first that holds more than text
        rows = book.get_sheet_by_name(name).to_python()
        if any(not isinstance(cell, str) or cell[:1].isdigit() for row in rows for cell in row):
            return _csv_lines([text(cell) for cell in row] for row in rows)
    return b""


_PACKERS = {
    (b"\x1f\x8b",): "gzip",
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): "bz2",
    (b"\xfd7zXZ\0",): "lzma",
}
_TABLES: dict[bytes, tuple[str, Callable[[bytes, Hints], bytes]]] = {
    b"\x93NUMPY": ("NumPy", _read_npy),
    b"SIMPLE  =": ("FITS", _read_fits),
    b"PAR1\x15": ("Parquet", _read_parquet),
    b"PK\x03\x04": ("spreadsheet", _read_spreadsheet),
    b"\xd0\xcf\x11\xe0": ("spreadsheet", _read_spreadsheet),
}
