"""Every format but delimited text, through the library that its field keeps."""

import importlib
import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .columns import Body, Column, Table
from .header import Header
from .packing import Refusal, check_size, guarded
from .roles import Sample, choose_time
from .rows import Row, names_time
from .sheets import Sheet, read_sheet
from .text import Hints

_RUNS, _RUN = 6, 50  # of rows, evenly spread, that make the sample
_FITS_BLOCK = 2880


class Stored(NamedTuple):
    """A column as its library holds it."""

    name: str
    unit: str
    values: Any  # with a length, and indexed by a slice
    convert: Callable[[Any], Any] = np.ma.asarray
    is_index: bool = False

    def load(self, rows: slice) -> Column:
        array = self.convert(self.values[rows])
        if array.ndim > 1:
            array = array.reshape(len(array), -1)
            array = array[:, 0] if array.shape[1] == 1 else array
        values, mask = np.asarray(np.ma.getdata(array)), np.ma.getmask(array)
        if values.dtype.kind in "mM":
            mask = mask | np.isnat(values)
        if values.dtype.kind == "m":
            return Column(self.name, "s", values / np.timedelta64(1, "s"), mask)
        return Column(self.name, self.unit, values, mask)

    def examples(self, rows: range) -> list[str]:
        try:
            column = self.load(slice(rows.start, rows.stop))
            cells = (_element(column, 1) if column.values.ndim > 1 else column).cells()  # type: ignore[union-attr]
            return [cells.text(row) for row in range(cells.size)]
        except Exception:  # a column that is not used must not matter
            return ["?"] * len(rows)


def _element(column: Column, place: int) -> Column:
    assert isinstance(column.values, np.ndarray)
    if not 1 <= place <= column.values.shape[1]:
        raise Refusal(f"{column.name} has the elements 1 to {column.values.shape[1]}, not {place}")
    return column.take((slice(None), place - 1))._replace(name=f"{column.name}[{place}]")  # type: ignore[arg-type]


def open_typed(data: bytes, hints: Hints) -> Table | None:
    """None if it is delimited text, as --skip and --delimiter say that any text is."""
    is_told_text = hints.skip is not None or hints.delimiter is not None
    for kind, (signature, module, read) in _FORMATS.items():
        if not re.match(signature, data[: 1 << 18]) or (is_told_text and kind in _AS_TEXT):
            continue
        try:
            library = importlib.import_module(module)
        except ImportError as error:
            package = module.partition(".")[0].replace("_", "-")
            raise ImportError(
                f"reading {kind} data needs {package} ({error}): python -m pip install {package}"
            ) from None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of units and keywords that we do not use
            found = guarded(kind, read, library, data, hints)
        return read_sheet(found, hints) if kind == "spreadsheet" else _as_table(kind, found, hints)
    return None


def _as_table(kind: str, stored: list[Stored], hints: Hints) -> Table:
    """The elements of vectors that the options name become further columns."""
    count = len(stored[0].values) if stored else 0
    if not count:
        raise ValueError("there are no rows of data")
    vectors = [each for each in stored if math.prod(getattr(each.values, "shape", ())[1:]) > 1]
    for place in sorted({int(n) for n in re.findall(r"\[(\d+)\]", " ".join(hints.named))}):
        for vector in vectors:
            is_named = f"{vector.name}[{place}]".casefold() in " ".join(hints.named).casefold()
            if is_named or place <= math.prod(vector.values.shape[1:]):
                name, unit, values, mask = _element(vector.load(slice(None)), place)
                stored.append(Stored(name, unit, np.ma.array(values, mask=mask)))
    rows, stride = [], max((count - _RUN) // (_RUNS - 1), _RUN)
    for run in (range(count)[start : start + _RUN] for start in range(0, count, stride)):
        for row, *texts in zip(run, *(each.examples(run) for each in stored), strict=True):
            rows.append(Row(row + 1, texts, ""))
    header = Header.of([each.name for each in stored], [each.unit for each in stored])
    sample = Sample(rows, header, len(stored))
    sample.index = next((at for at, each in enumerate(stored) if each.is_index), None)

    def read(wanted: Sequence[int]) -> Body:
        if max(wanted) >= len(stored):
            raise ValueError(
                f"it has {len(stored)} columns, so there is no column {max(wanted) + 1}"
            )
        columns = {at: guarded(kind, stored[at].load, slice(None)) for at in wanted}
        return Body(columns, np.arange(1, count + 1))

    roles = choose_time(sample, hints) if hints.has_times else {}
    return Table(f", from {kind} data", sample, roles, read, is_typed=True)


def _read_npy(numpy: Any, data: bytes, hints: Hints) -> list[Stored]:
    file, npy = io.BytesIO(data), numpy.lib.format
    is_first = npy.read_magic(file)[0] == 1
    shape, is_transposed, dtype = (
        npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    )(file)
    # From the bytes that are there, whatever the header claims; and never a pickle.
    array = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    array = array.reshape(shape, order="F" if is_transposed else "C")
    if dtype.names and array.ndim == 1:
        return [Stored(name, "", array[name]) for name in dtype.names]
    is_wide = array.ndim == 2 and not hints.column and shape[1] > max(len(array), 16)
    if array.ndim not in (1, 2) or not array.size or is_wide:
        raise Refusal(
            f"its shape is {shape}, but a table has a row for each time; transpose it, or give "
            "--column"
        )
    return [Stored("", "", column) for column in array.reshape(len(array), -1).T]


def _of_astropy(table: Any, time_unit: str = "") -> list[Stored]:
    stored = []
    for name, column in table.columns.items():
        unit = str(getattr(column, "unit", None) or (time_unit if names_time(name) else ""))
        if hasattr(column, "sec"):  # TimeDelta
            column, unit = column.sec, "s"
        elif hasattr(column, "jd1") and column.format in ("jd", "mjd"):
            whole = column.jd1 - (2400000.5 if column.format == "mjd" else 0)
            column, unit = np.ma.column_stack([whole, column.jd2]), "d"
        elif hasattr(column, "jd1"):
            column = column.datetime64
        stored.append(Stored(name, unit, column, _plain_array))
    return stored


def _plain_array(column: Any) -> Any:
    mask = getattr(column, "mask", np.ma.nomask)
    return np.ma.array(np.asarray(getattr(column, "unmasked", column)), mask=mask)


def _read_fits(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The first table with the column that is asked for, or else with a time."""
    fits = importlib.import_module("astropy.io.fits")
    option = hints.column if hints.has_times else hints.values
    wanted = (option or "").partition("[")[0].casefold()

    def suits(names: list[str]) -> bool:
        if wanted and "," not in wanted and not wanted.isdigit():
            return wanted in map(str.casefold, names)
        return bool(wanted) or not hints.has_times or any(map(names_time, names))

    for unit in fits.HDUList.fromstring(data):  # which copies nothing
        is_table = isinstance(unit, fits.BinTableHDU | fits.TableHDU) and unit.data is not None
        if is_table and suits(unit.columns.names):
            table = library.Table.read(unit, unit_parse_strict="silent", mask_invalid=False)
            return _of_astropy(table, str(unit.header.get("TIMEUNIT", "")))
    if len(data) % _FITS_BLOCK:
        raise EOFError("it is cut short")
    name = wanted or "as a time"
    raise Refusal(f"none of its tables has a column named {name}: give --column NAME, or --dt")


def _read_votable(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    table = library.parse(io.BytesIO(data)).get_first_table()
    return _of_astropy(table.to_table(use_names_over_ids=True))


def _read_ascii(form: str, library: Any, data: bytes, hints: Hints) -> list[Stored]:
    lines = data.decode(hints.encoding or "utf-8-sig", "replace").splitlines()
    return _of_astropy(library.read(lines, format=form, guess=False))


def _read_arrow(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """Parquet or Feather. A column of lists, all of one length, is a vector."""
    arrow = importlib.import_module("pyarrow")
    if data.startswith(b"PAR1"):
        file = library.ParquetFile(arrow.BufferReader(data))
        check_size(2 * file.metadata.num_rows * file.metadata.num_columns, len(data))
        table = file.read()
    else:
        table = library.read_table(arrow.BufferReader(data))
    index, stored = (table.schema.pandas_metadata or {}).get("index_columns", ()), []

    def convert(values: Any) -> Any:
        if arrow.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        mask = values.is_null().to_numpy() if values.null_count else np.ma.nomask
        return np.ma.array(values.to_numpy(), mask=mask)

    for field, column in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        stored.append(Stored(field.name, unit, column, convert, field.name in index))
        if hasattr(field.type, "value_field") and not column.null_count:  # a list in each row
            lists = column.combine_chunks()
            if len(lists.value_lengths().unique()) == 1:
                vectors = lists.flatten().to_numpy(zero_copy_only=False).reshape(len(lists), -1)
                stored[-1] = Stored(field.name, unit, vectors)
    return stored


def _read_netcdf(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The variables along the time's dimension. Calendars unlike ours stay numbers."""
    variables = library.Dataset("data", memory=data).variables
    units = {name: str(getattr(each, "units", "")) for name, each in variables.items()}
    flat = [name for name, each in variables.items() if each.ndim == 1]
    sizes = (each.size * each.dtype.itemsize for each in variables.values())
    if data.startswith(b"CDF") and sum(sizes) > len(data):  # the classic form opens all the same
        raise EOFError("it is cut short")
    time = max(
        flat,
        key=lambda n: (n in hints.named, " since " in units[n], names_time(n), len(variables[n])),
    )
    dimension, stored = variables[time].dimensions[0], []
    for name in sorted(variables, key=lambda name: name != time):
        values, calendar = variables[name], getattr(variables[name], "calendar", "standard")
        if dimension not in values.dimensions or name == getattr(variables[time], "bounds", None):
            continue
        if values.dimensions[0] != dimension:
            values = np.moveaxis(values[:], values.dimensions.index(dimension), 0)
        stored.append(Stored(name, units[name], values))
        if " since " in units[name]:
            convert = partial(_cf_dates, library, units[name], calendar)
            stored[-1] = Stored(name, units[name], values, convert, is_index=name == time)
    return stored


def _cf_dates(library: Any, unit: str, calendar: str, values: Any) -> Any:
    first = float(values.compressed()[0])
    try:
        origin, later = library.num2date([first, first + 1], unit, calendar, False, True)
    except ValueError:
        return values
    ticks = (values.astype(float).filled(first) - first) * ((later - origin).total_seconds() * 1e6)
    return np.ma.array(
        np.datetime64(origin, "us") + ticks.round().astype("m8[us]"), mask=values.mask
    )


def _read_workbook(library: Any, data: bytes, hints: Hints) -> Sheet:
    """The first visible sheet that holds more than text."""
    if data.startswith(b"PK"):
        parts = importlib.import_module("zipfile").ZipFile(io.BytesIO(data)).infolist()
        check_size(sum(part.file_size for part in parts), len(data))
    book = library.CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in book.sheets_metadata:
        is_visible = about.visible == library.SheetVisibleEnum.Visible
        if is_visible and about.typ == library.SheetTypeEnum.WorkSheet:
            rows = (sheet := book.get_sheet_by_name(about.name)).to_python()
            if any(not isinstance(cell, str) or cell[:1].isdigit() for row in rows for cell in row):
                return Sheet(rows, sheet.start[0] + 1, about.name)
    raise Refusal("there are no rows of data in any visible sheet")


_IPAC = rb"(?:\\.*\n|\r?\n)*(?:\|.*\|\s*?\n){1,4} [^|\n]*\n"
_CDS = rb"(?:[^#\n].*\n|\n){0,200}?Byte-by-byte Description"
_AS_TEXT = "ECSV", "IPAC", "CDS"
# How each begins, its library's module, and its reader.
_FORMATS: dict[str, tuple[bytes, str, Callable[[Any, bytes, Hints], Any]]] = {
    "NumPy": (rb"\x93NUMPY", "numpy", _read_npy),
    "FITS": (rb"SIMPLE  =", "astropy.table", _read_fits),
    "Parquet": (rb"PAR1\x15", "pyarrow.parquet", _read_arrow),
    "Feather": (rb"ARROW1\0|FEA1\0", "pyarrow.feather", _read_arrow),
    "spreadsheet": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "python_calamine", _read_workbook),
    "NetCDF": (rb"CDF[\x01\x02\x05]|\x89HDF", "netCDF4", _read_netcdf),
    "ECSV": (rb"(?:\xef\xbb\xbf)?# %ECSV", "astropy.io.ascii", partial(_read_ascii, "ecsv")),
    "VOTable": (rb"(?s)\W{0,9}<.{0,4000}?VOTABLE", "astropy.io.votable", _read_votable),
    "IPAC": (_IPAC, "astropy.io.ascii", partial(_read_ascii, "ipac")),
    "CDS": (_CDS, "astropy.io.ascii", partial(_read_ascii, "cds")),
}
