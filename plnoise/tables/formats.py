"""Every format but delimited text, through the library that its field keeps."""

import functools
import importlib
import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .columns import Body, Column, Table
from .header import Header
from .packing import Refusal, check_size, guarded
from .roles import Sample, choose_time
from .rows import Row, names_time
from .sheets import Sheet, read_sheet
from .text import Hints

_ENDS = 100  # rows of the sample at each end, and between


class Stored(NamedTuple):
    """A column as its library holds it."""

    name: str
    unit: str
    values: Any  # with a length, and indexed by a slice or by rows
    convert: Callable[[Any], Any] = np.ma.asarray
    is_index: bool = False

    def load(self, rows: Any) -> Column:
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

    def examples(self, rows: Any) -> list[str]:
        try:
            column = self.load(rows)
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
    """None if it is delimited text."""
    for signature, (kind, module, package, read) in _FORMATS.items():
        is_told_text = (hints.skip is not None or hints.delimiter) and kind in (
            "ECSV",
            "IPAC",
            "CDS",
        )
        if re.match(signature, data[: 1 << 18]) and not is_told_text:
            try:
                library = importlib.import_module(module)
            except ImportError as error:
                raise ImportError(
                    f"reading {kind} data needs {package} ({error}): python -m pip install "
                    f"{package}"
                ) from None
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of units and keywords that we do not use
                stored = guarded(kind, read, library, data, hints)
            return (
                read_sheet(stored, hints)
                if kind == "spreadsheet"
                else _as_table(kind, stored, hints)
            )
    return None


def _as_table(kind: str, stored: list[Stored], hints: Hints) -> Table:
    """The elements of vectors that the options name become further columns."""
    count = len(stored[0].values) if stored else 0
    if not count:
        raise ValueError("there are no rows of data")
    spaced = np.linspace(0, count - 1, _ENDS).astype(int)
    rows = np.unique(np.r_[0:_ENDS, spaced, count - _ENDS : count].clip(0, count - 1))
    vectors = [each for each in stored if math.prod(getattr(each.values, "shape", ())[1:]) > 1]
    for place in sorted({int(n) for n in re.findall(r"\[(\d+)\]", " ".join(hints.named))}):
        for vector in vectors:
            is_named = f"{vector.name}[{place}]".casefold() in " ".join(hints.named).casefold()
            if is_named or place <= math.prod(vector.values.shape[1:]):
                name, unit, values, mask = _element(vector.load(slice(None)), place)
                stored.append(Stored(name, unit, np.ma.array(values, mask=mask)))
    cells = zip(rows.tolist(), *(each.examples(rows) for each in stored), strict=True)
    header = Header.of([each.name for each in stored], [each.unit for each in stored])
    sample = Sample([Row(row + 1, texts, "") for row, *texts in cells], header, len(stored))
    sample.index = next((at for at, each in enumerate(stored) if each.is_index), None)

    def read(wanted: Sequence[int]) -> Body:
        if max(wanted) >= len(stored):
            raise ValueError(
                f"it has {len(stored)} columns, so there is no column {max(wanted) + 1}"
            )
        columns = {at: guarded(kind, stored[at].load, slice(None)) for at in wanted}
        return Body(columns, np.arange(1, count + 1))

    return Table(
        f", from {kind} data",
        sample,
        choose_time(sample, hints) if hints.has_times else {},
        read,
        True,
    )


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
    return np.ma.array(
        np.asarray(getattr(column, "unmasked", column)), mask=getattr(column, "mask", False)
    )


def _read_fits(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The first table with the column that is asked for, or else with a time."""
    fits = importlib.import_module("astropy.io.fits")
    wanted = (
        ((hints.column if hints.has_times else hints.values) or "").partition("[")[0].casefold()
    )
    is_name = bool(wanted) and "," not in wanted and not wanted.isdigit()
    for unit in fits.open(io.BytesIO(data)):
        if isinstance(unit, fits.BinTableHDU | fits.TableHDU) and unit.data is not None:
            names = [name.casefold() for name in unit.columns.names]
            if (
                wanted in names
                if is_name
                else wanted or not hints.has_times or any(map(names_time, names))
            ):
                table = library.Table.read(unit, unit_parse_strict="silent", mask_invalid=True)
                return _of_astropy(table, str(unit.header.get("TIMEUNIT", "")))
    raise Refusal(
        f"none of its tables has a column named {wanted or 'as a time'}: give --column NAME, or "
        "--dt"
    )


def _read_astropy(form: str, library: Any, data: bytes, hints: Hints) -> list[Stored]:
    if form == "votable":
        table = (
            importlib.import_module("astropy.io.votable").parse(io.BytesIO(data)).get_first_table()
        )
        return _of_astropy(table.to_table(use_names_over_ids=True))
    lines = data.decode(hints.encoding or "utf-8-sig", "replace").splitlines()
    return _of_astropy(library.Table.read(lines, format=form, guess=False))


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

    def load(kind: Any, values: Any) -> Any:
        if arrow.types.is_dictionary(kind):
            values = values.cast(kind.value_type)
        return np.ma.array(
            values.to_numpy(), mask=values.is_null().to_numpy() if values.null_count else False
        )

    for field, column in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        values: Any = _Taken(column)
        convert = functools.partial(load, field.type)
        if hasattr(field.type, "value_field") and not column.null_count:  # a list in each row
            flat = column.combine_chunks()
            if len(set(flat.value_lengths().to_pylist())) == 1:
                values = flat.flatten().to_numpy(zero_copy_only=False).reshape(len(flat), -1)
                convert = functools.partial(np.ma.asarray)
        stored.append(Stored(field.name, unit, values, convert, field.name in index))
    return stored


class _Taken:
    """An Arrow column, indexed as an array is."""

    def __init__(self, column: Any) -> None:
        self.column = column

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, rows: Any) -> Any:
        return self.column if isinstance(rows, slice) else self.column.take(rows)


def _read_netcdf(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The variables along the time's dimension. Calendars unlike ours stay numbers."""
    variables = library.Dataset("data", memory=data).variables
    units = {name: str(getattr(each, "units", "")) for name, each in variables.items()}
    flat = [name for name, each in variables.items() if each.ndim == 1]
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
        convert = (
            functools.partial(_cf_dates, library, units[name], calendar)
            if " since " in units[name]
            else np.ma.asarray
        )
        stored.append(
            Stored(name, units[name], values, convert, name == time and " since " in units[name])
        )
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
        if (
            about.visible == library.SheetVisibleEnum.Visible
            and about.typ == library.SheetTypeEnum.WorkSheet
        ):
            rows = (sheet := book.get_sheet_by_name(about.name)).to_python()
            if any(not isinstance(cell, str) or cell[:1].isdigit() for row in rows for cell in row):
                return Sheet(rows, sheet.start[0] + 1, about.name)
    raise Refusal("there are no rows of data in any visible sheet")


_ASTROPY = "astropy.table", "astropy"
# By how each begins: its name, its library's module and package, and its reader.
_FORMATS: dict[bytes, tuple[str, str, str, Callable[[Any, bytes, Hints], Any]]] = {
    rb"\x93NUMPY": ("NumPy", "numpy", "numpy", _read_npy),
    rb"SIMPLE  =": ("FITS", *_ASTROPY, _read_fits),
    rb"PAR1\x15": ("Parquet", "pyarrow.parquet", "pyarrow", _read_arrow),
    rb"ARROW1\0|FEA1\0": ("Feather", "pyarrow.feather", "pyarrow", _read_arrow),
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": (
        "spreadsheet",
        "python_calamine",
        "python-calamine",
        _read_workbook,
    ),
    rb"CDF[\x01\x02\x05]|\x89HDF": ("NetCDF", "netCDF4", "netCDF4", _read_netcdf),
    rb"(?:\xef\xbb\xbf)?# %ECSV": (
        "ECSV",
        *_ASTROPY,
        functools.partial(_read_astropy, "ascii.ecsv"),
    ),
    rb"(?s)\W{0,9}<.{0,4000}?VOTABLE": (
        "VOTable",
        *_ASTROPY,
        functools.partial(_read_astropy, "votable"),
    ),
    rb"(?:\\.*\n|\r?\n)*(?:\|.*\|\s*?\n){1,4} [^|\n]*\n": (
        "IPAC",
        *_ASTROPY,
        functools.partial(_read_astropy, "ascii.ipac"),
    ),
    rb"(?:[^#\n].*\n|\n){0,200}?Byte-by-byte Description": (
        "CDS",
        *_ASTROPY,
        functools.partial(_read_astropy, "ascii.cds"),
    ),
}
