"""Every format but delimited text, through the library that its field keeps."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ..columns import Table
from ..packing import guarded
from ..sheets import read_sheet
from ..text import Hints
from ..typed import as_table
from .arrow import read_arrow
from .astropy_tables import read_ascii, read_votable
from .fits import read_fits
from .libraries import import_for
from .netcdf import read_netcdf
from .npy import read_npy
from .workbooks import read_workbook

_IPAC = rb"(?:\\.*\n|\r?\n)*(?:\|.*\|\s*?\n){1,4} [^|\n]*\n"
_CDS = rb"(?:[^#\n].*\n|\n){0,200}?Byte-by-byte Description"
_AS_TEXT = "ECSV", "IPAC", "CDS"
# How each begins, its library's module, and its reader.
_FORMATS: dict[str, tuple[bytes, str, Callable[[Any, bytes, Hints], Any]]] = {
    "NumPy": (rb"\x93NUMPY", "numpy", read_npy),
    "FITS": (rb"SIMPLE  =", "astropy.io.fits", read_fits),
    "Parquet": (rb"PAR1\x15", "pyarrow.parquet", read_arrow),
    "Feather": (rb"ARROW1\0|FEA1\0", "pyarrow.feather", read_arrow),
    "spreadsheet": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "python_calamine", read_workbook),
    "NetCDF": (rb"CDF[\x01\x02\x05]|\x89HDF", "netCDF4", read_netcdf),
    "ECSV": (rb"(?:\xef\xbb\xbf)?# %ECSV", "astropy.io.ascii", partial(read_ascii, "ecsv")),
    "VOTable": (rb"(?s)\W{0,9}<.{0,4000}?VOTABLE", "astropy.io.votable", read_votable),
    "IPAC": (_IPAC, "astropy.io.ascii", partial(read_ascii, "ipac")),
    "CDS": (_CDS, "astropy.io.ascii", partial(read_ascii, "cds")),
}


def open_typed(data: bytes, hints: Hints) -> Table | None:
    """None if it is delimited text, as --skip and --delimiter say that any text is."""
    is_told_text = hints.skip is not None or hints.delimiter is not None
    for kind, (signature, module, read) in _FORMATS.items():
        if not re.match(signature, data[: 1 << 18]) or (is_told_text and kind in _AS_TEXT):
            continue
        library = import_for(kind, module)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of units and keywords that we do not use
            found = guarded(kind, read, library, data, hints)
        return read_sheet(found, hints) if kind == "spreadsheet" else as_table(kind, found, hints)
    return None
