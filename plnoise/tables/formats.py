"""Every format but delimited text, through the library that its field keeps."""

import importlib
import io
import math
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._input.masks import split_mask
from .columns import Table
from .evidence import Candidate, choose
from .names import has_word, names_time
from .packing import Refusal, check_size, guarded
from .sheets import Sheet, read_sheet
from .text import Hints, quote
from .typed import Stored, as_table

_FITS_BLOCK = 2880
_READ_AHEAD = 1 << 16  # netCDF reads up to so many bytes past a classic file's header.


def _import(kind: str, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        cause = f"reading {kind} data needs {package} ({error})"
        raise ImportError(f"{cause}: python -m pip install {package}") from None


def open_typed(data: bytes, hints: Hints) -> Table | None:
    """None if it is delimited text, as --skip and --delimiter say that any text is."""
    is_told_text = hints.skip is not None or hints.delimiter is not None
    for kind, (signature, module, read) in _FORMATS.items():
        if not re.match(signature, data[: 1 << 18]) or (is_told_text and kind in _AS_TEXT):
            continue
        library = _import(kind, module)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of units and keywords that we do not use
            found = guarded(kind, read, library, data, hints)
        return read_sheet(found, hints) if kind == "spreadsheet" else as_table(kind, found, hints)
    return None


def _read_npy(numpy: Any, data: bytes, hints: Hints) -> list[Stored]:
    file, npy = io.BytesIO(data), numpy.lib.format
    is_first_version = npy.read_magic(file)[0] == 1
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_transposed, dtype = read_header(file)
    # From the bytes that are there, whatever the header claims; and never a pickle.
    array = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    array = array.reshape(shape, order="F" if is_transposed else "C")
    if dtype.names and array.ndim == 1:
        return [Stored(name, "", array[name]) for name in dtype.names]
    is_wide = array.ndim == 2 and not hints.column and shape[1] > max(len(array), 16)
    if array.ndim not in (1, 2) or not array.size or is_wide:
        cause = f"its shape is {shape}, but a table has a row for each time"
        raise Refusal(f"{cause}; transpose it, or give --column")
    return [Stored("", "", column) for column in array.reshape(len(array), -1).T]


def _of_astropy(table: Any) -> list[Stored]:
    stored = []
    for name, column in table.columns.items():
        if hasattr(column, "sec"):  # It is a TimeDelta.
            stored.append(Stored(name, "s", column.sec))
        elif hasattr(column, "jd1"):
            stored.append(Stored(name, "d", column, _plain_times))
        else:
            stored.append(Stored(name, str(getattr(column, "unit", None) or ""), column))
    return stored


def _plain_times(times: Any) -> Any:
    if times.format not in ("jd", "mjd"):
        return times.datetime64
    return times.jd1 - (2400000.5 if times.format == "mjd" else 0), split_mask(times.jd2)[0]


def _read_fits(fits: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The first table with the column that is asked for, or else with a time."""
    option = hints.column if hints.has_times else hints.values
    wanted = (option or "").partition("[")[0].casefold()
    is_name = wanted != "" and "," not in wanted and not wanted.isdigit()
    needs_time = hints.has_times and not wanted
    for unit in fits.HDUList.fromstring(data):  # This copies nothing.
        if not isinstance(unit, fits.BinTableHDU | fits.TableHDU) or unit.data is None:
            continue
        has_name = not is_name or wanted in map(str.casefold, unit.columns.names)
        if has_name and (not needs_time or any(map(names_time, unit.columns.names))):
            stored = [_fits_column(unit, column) for column in unit.columns]
            vectors = [each for each in stored if each.shape[0] == 1 and each.width > 2]
            if not vectors:
                return stored
            # The one row's vectors are the columns, if they are as long as the time's.
            count = max(vectors, key=lambda each: names_time(each.name)).shape[1]
            return [v._replace(values=v.values[0]) for v in vectors if v.shape[1] == count]
    if len(data) % _FITS_BLOCK:
        raise EOFError("it is cut short")
    name = wanted or "as a time"
    raise Refusal(f"none of its tables has a column named {name}: give --column NAME, or --dt")


def _fits_column(unit: Any, column: Any) -> Stored:
    values, stored = unit.data[column.name], np.asarray(unit.data)[column.name]
    if values.dtype.kind == "O" and len(values) == 1:  # It is one array, of any length.
        values = stored = np.asarray(values[0])[None]
    if column.null is not None and stored.dtype.kind == "S":
        values = np.ma.array(values, mask=np.char.strip(stored) == column.null.strip().encode())
    elif column.null is not None:
        # TNULL is the number as stored, before scaling; but astropy writes an unsigned one as is.
        is_null = (stored == column.null) | ((values == column.null) & (values.dtype.kind == "u"))
        values = np.ma.array(values, mask=is_null)
    own, is_time = Stored(column.name, column.unit or "", values), names_time(column.name)
    # This is how astropy writes a time: as a whole and a fraction.
    if (is_time or column.coord_type) and values.shape[1:] == (2,) and abs(values[:, 1]).max() <= 1:
        own = own._replace(values=np.rec.fromarrays(values.T), convert=lambda t: (t.f0, t.f1))
    if not is_time or has_word(column.name, "Julian date"):  # The keywords are not about those.
        return own
    zero = sum(float(unit.header.get(key, 0)) for key in ("TIMEZERO", "TIMEZERI", "TIMEZERF"))
    remarks = (f"its TIMEZERO, {zero:.15g}, was not added to the times",) if zero else ()
    return own._replace(unit=own.unit or str(unit.header.get("TIMEUNIT", "")), remarks=remarks)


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
        if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):  # astropy wrote it.
            astropy = _import("astropy's Parquet", "astropy.table")
            return _of_astropy(astropy.Table.read(io.BytesIO(data), format="parquet"))
        table = file.read()
    else:
        table = library.read_table(arrow.BufferReader(data))
    about, stored = table.schema.pandas_metadata or {}, []
    index = about.get("index_columns", ())
    types = {each.get("field_name"): each["numpy_type"] for each in about.get("columns", ())}

    def convert(kind: str, values: Any) -> Any:
        if arrow.types.is_dictionary(values.type):
            plain = values.type.value_type
            if str(plain) == "string_view":  # polars writes those, which pyarrow cannot expand.
                plain = arrow.large_string()
                values = values.cast(arrow.dictionary(values.type.index_type, plain))
            values = values.cast(plain)
        mask = values.is_null().to_numpy() if values.null_count else np.ma.nomask
        if kind.startswith("period"):
            pandas = _import("pandas' periods in", "pandas")
            ordinals = np.asarray(values.cast(arrow.int64()).fill_null(0))
            starts = pandas.arrays.PeriodArray(ordinals, pandas.api.types.pandas_dtype(kind))
            return np.ma.array(np.asarray(starts.to_timestamp()), mask=mask)
        if arrow.types.is_integer(values.type):  # With nulls, they would become floats.
            values = values.fill_null(0) if values.null_count else values
        return np.ma.array(values.to_numpy(), mask=mask)

    for field, column in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        own = partial(convert, types.get(field.name, ""))
        stored.append(Stored(field.name, unit, column, own, field.name in index))
        if hasattr(field.type, "value_field") and not column.null_count:  # a list in each row
            lists = column.combine_chunks()
            if len(lists.value_lengths().unique()) == 1:
                vectors = lists.flatten().to_numpy(zero_copy_only=False).reshape(len(lists), -1)
                stored[-1] = Stored(field.name, unit, vectors)
    # A RangeIndex is in the metadata alone. With no name, it only numbers the rows.
    for span in (each for each in index if isinstance(each, dict) and each["name"]):
        if (steps := range(span["start"], span["stop"], span["step"])) and len(steps) == len(table):
            stored.append(Stored(str(span["name"]), "", steps, is_index=True))
    return stored


def _open_netcdf(library: Any, data: bytes) -> dict[str, Any]:
    """The variables of the root, or else of its only group."""
    file = library.Dataset("data", memory=data + bytes(_READ_AHEAD * data.startswith(b"CDF")))
    if data.startswith(b"CDF"):  # It is whole only if its last values do not depend on the padding.
        other = library.Dataset("other", memory=data + b"\1" * _READ_AHEAD)
        for name, variable in file.variables.items():
            last = (-1,) * variable.ndim
            if variable.size and repr(variable[last]) != repr(other[name][last]):
                raise EOFError("it is cut short")
    while not any(each.ndim for each in file.variables.values()):
        if len(file.groups) != 1:
            groups = ", ".join(map(quote, file.groups)) or "none"
            raise Refusal(f"its series must be in the root or in one group. Its groups: {groups}")
        (file,) = file.groups.values()
    return dict(file.variables)


def _read_netcdf(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """The variables along the time's dimension. Calendars unlike ours stay numbers."""
    variables, named = _open_netcdf(library, data), [n.partition("[")[0] for n in hints.named]
    units = {name: str(getattr(each, "units", "")) for name, each in variables.items()}
    used = {d for name in named if name in variables for d in variables[name].dimensions}

    def weighed(place: int, name: str) -> Candidate:
        each, is_dated = variables[name], " since " in units[name]
        is_declared = {getattr(each, key, "") for key in ("axis", "standard_name")} & {"T", "time"}
        is_coordinate = is_dated and (each.dimensions == (name,) or bool(is_declared))
        weight = (name == hints.column, each.dimensions[0] in used, is_coordinate, is_dated)
        lesser = (names_time(name), each.dimensions == (name,), len(each), -place)
        return Candidate(name, weight + lesser, quote(name), name)

    found = [weighed(at, name) for at, name in enumerate(variables) if variables[name].ndim == 1]
    best, guesses, stored = max(found, key=lambda each: each.weight), list[str](), []
    rivals = [each for each in found if each.weight[:4] == best.weight[:4] and each.weight[3]]
    time = choose("the time", "--column", rivals or [best], guesses)
    dimension = variables[time].dimensions[0]
    for name in sorted(variables, key=lambda name: name != time):
        values, calendar = variables[name], getattr(variables[name], "calendar", "standard")
        if dimension not in values.dimensions or name == getattr(variables[time], "bounds", None):
            continue
        column = Stored(name, units[name], values, axis=values.dimensions.index(dimension))
        if " since " in units[name]:
            column = column._replace(convert=partial(_cf_dates, library, units[name], calendar))
        elif values.dtype == "S1" and values.ndim == 2 and column.axis == 0:  # It holds labels.
            values.set_auto_chartostring(False)
            column = Stored(name, "", library.chartostring(values[:]))
        stored.append(column)
    stored[0] = stored[0]._replace(is_index=" since " in units[time], remarks=tuple(guesses))
    return stored


def _cf_dates(library: Any, unit: str, calendar: str, values: Any) -> Any:
    """To the microsecond; and the seconds that remain, if the numbers have such digits."""
    first = math.floor(values.compressed()[0]) if values.count() else 0
    try:
        origin, later = library.num2date([first, first + 1], unit, calendar, False, True)
    except ValueError:
        return values
    numbers, seconds = values.astype(float).filled(first), (later - origin).total_seconds()
    ticks = (numbers - first) * (seconds * 1e6)
    rest = (ticks - ticks.round()) / 1e6
    rest[np.abs(rest) <= 2 * seconds * np.spacing(np.abs(numbers) + abs(first))] = 0
    dates = np.datetime64(origin, "us") + ticks.round().astype("m8[us]")
    return np.ma.array(dates, mask=values.mask), rest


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
    "FITS": (rb"SIMPLE  =", "astropy.io.fits", _read_fits),
    "Parquet": (rb"PAR1\x15", "pyarrow.parquet", _read_arrow),
    "Feather": (rb"ARROW1\0|FEA1\0", "pyarrow.feather", _read_arrow),
    "spreadsheet": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "python_calamine", _read_workbook),
    "NetCDF": (rb"CDF[\x01\x02\x05]|\x89HDF", "netCDF4", _read_netcdf),
    "ECSV": (rb"(?:\xef\xbb\xbf)?# %ECSV", "astropy.io.ascii", partial(_read_ascii, "ecsv")),
    "VOTable": (rb"(?s)\W{0,9}<.{0,4000}?VOTABLE", "astropy.io.votable", _read_votable),
    "IPAC": (_IPAC, "astropy.io.ascii", partial(_read_ascii, "ipac")),
    "CDS": (_CDS, "astropy.io.ascii", partial(_read_ascii, "cds")),
}
