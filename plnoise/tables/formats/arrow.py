"""Parquet and Feather, through pyarrow."""

import importlib
import io
from functools import partial
from typing import Any

import numpy as np

from ..._input.times import fit_in_nanoseconds
from ..packing import check_size
from ..text import Hints
from ..typed import Stored
from .astropy_tables import columns_of
from .libraries import import_for


def read_arrow(library: Any, data: bytes, hints: Hints) -> list[Stored]:
    """`library` is pyarrow's module for the format."""
    arrow = importlib.import_module("pyarrow")
    if data.startswith(b"PAR1"):
        file = library.ParquetFile(arrow.BufferReader(data))
        check_size(2 * file.metadata.num_rows * file.metadata.num_columns, len(data))
        if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):  # astropy wrote it.
            astropy = import_for("astropy's Parquet", "astropy.table")
            return columns_of(astropy.Table.read(io.BytesIO(data), format="parquet"))
        table = _with_old_dates(file.read(), file, library, data)
    else:
        table = library.read_table(arrow.BufferReader(data))

    of_pandas = table.schema.pandas_metadata or {}
    index = of_pandas.get("index_columns", ())
    types = {each.get("field_name"): each["numpy_type"] for each in of_pandas.get("columns", ())}
    stored = []
    for field, column in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        vectors = _as_vectors(column)
        if vectors is None:
            convert = partial(_as_array, arrow, types.get(field.name, ""))
            stored.append(Stored(field.name, unit, column, convert, is_index=field.name in index))
        else:
            stored.append(Stored(field.name, unit, vectors))
    return stored + _range_indexes(index, len(table))


def _with_old_dates(table: Any, file: Any, parquet: Any, data: bytes) -> Any:
    """pyarrow reads the old type INT96 in nanoseconds, which wrap round outside 1678 to 2262."""
    names = [column.path for column in file.schema if column.physical_type == "INT96"]
    names = [name for name in names if name in table.column_names]
    if not names:
        return table
    coarse = parquet.ParquetFile(io.BytesIO(data), coerce_int96_timestamp_unit="us").read(names)
    for name in names:
        if not fit_in_nanoseconds(coarse[name].to_numpy()):
            place = table.column_names.index(name)
            table = table.set_column(place, coarse.field(name), coarse[name])
    return table


def _as_vectors(column: Any) -> Any:
    """A column of lists, all of one length, as a matrix; or else None."""
    if not hasattr(column.type, "value_field") or column.null_count:
        return None
    lists = column.combine_chunks()
    if len(lists.value_lengths().unique()) != 1:
        return None
    return lists.flatten().to_numpy(zero_copy_only=False).reshape(len(lists), -1)


def _as_array(arrow: Any, pandas_type: str, values: Any) -> Any:
    if arrow.types.is_dictionary(values.type):
        plain = values.type.value_type
        if str(plain) == "string_view":  # polars writes those, which pyarrow cannot expand.
            plain = arrow.large_string()
            values = values.cast(arrow.dictionary(values.type.index_type, plain))
        values = values.cast(plain)
    mask = values.is_null().to_numpy() if values.null_count else np.ma.nomask
    if pandas_type.startswith("period"):
        pandas = import_for("pandas' periods in", "pandas")
        ordinals = np.asarray(values.cast(arrow.int64()).fill_null(0))
        periods = pandas.arrays.PeriodArray(ordinals, pandas.api.types.pandas_dtype(pandas_type))
        return np.ma.array(np.asarray(periods.to_timestamp()), mask=mask)
    if arrow.types.is_integer(values.type) and values.null_count:
        values = values.fill_null(0)  # With nulls, they would become floats.
    return np.ma.array(values.to_numpy(), mask=mask)


def _range_indexes(index: Any, count: int) -> list[Stored]:
    """A RangeIndex is in the metadata alone. With no name, it only numbers the rows."""
    stored = []
    for span in index:
        if not (isinstance(span, dict) and span["name"]):
            continue
        steps = range(span["start"], span["stop"], span["step"])
        if len(steps) == count > 0:
            stored.append(Stored(str(span["name"]), "", steps, is_index=True))
    return stored
