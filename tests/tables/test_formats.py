"""Typed formats keep their types, masks, units and index."""

import bz2
import gzip
import io
import lzma

import astropy.units as u
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from support.tables import from_bytes, written

from plnoise import read_table

DAYS = np.array([0, 1, 2.5, 4, 5, 7])
FLUX = np.array([3.5, 3.25, 4, np.nan, 4.75, 5.5])
ERRORS = np.array([1, 2, 1, 2, 1, 2]) / 8
DATES = np.datetime64("2021-05-01", "s") + (86400 * DAYS).astype("m8[s]")


def by_astropy(form, table=None):
    table = table or Table(
        {
            "remark": list("abcdef"),
            "flux_err": 1000 * ERRORS * u.mJy,
            "time": DAYS * u.d,
            "flux": MaskedColumn(np.nan_to_num(FLUX), mask=np.isnan(FLUX), unit="Jy"),
        }
    )
    file = io.StringIO() if form.startswith("ascii") else io.BytesIO()
    table.write(file, format=form)
    return file.getvalue().encode() if form.startswith("ascii") else file.getvalue()


def as_fits(*columns):
    return written(fits.BinTableHDU.from_columns(columns).writeto)


def assert_record(found, times=DAYS, unit="d"):
    np.testing.assert_array_equal(found.times, times)
    np.testing.assert_array_equal(found.values, FLUX)
    assert found.time_unit == unit


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("form", ["fits", "ascii.ecsv", "ascii.ipac", "votable", "ascii.mrt"])
def test_the_tables_of_astronomy(form, pack):
    found = from_bytes(pack(by_astropy(form)))
    assert_record(found)
    np.testing.assert_allclose(found.errors[:3], ERRORS[:3])
    assert "converted the errors from mJy to Jy" in found.notes


@pytest.mark.parametrize("form", ["fits", "ascii.ecsv"])
def test_a_time_object_keeps_its_digits(form):
    times = Time(2459000, DAYS + 1e-11, format="jd")
    found = from_bytes(by_astropy(form, Table({"exp_time": ERRORS, "time": times, "flux": FLUX})))
    np.testing.assert_array_equal(found.values, FLUX)
    exact = found._exact_times
    np.testing.assert_allclose(exact.since(exact.epoch_at(0)), DAYS, rtol=0, atol=1e-14)
    assert found.time_unit == "d"


TIME = fits.Column("TIME", "D", "d", array=DAYS)


def test_null_and_missing_markers_are_gaps_in_their_own_type():
    counts = fits.Column("N_PHOT", "J", null=-1, array=np.nan_to_num(4 * FLUX, nan=-1))
    np.testing.assert_array_equal(from_bytes(as_fits(TIME, counts)).values, 4 * FLUX)
    singles = fits.Column("MAG", "E", array=np.nan_to_num(FLUX, nan=99.99))
    assert_record(from_bytes(as_fits(TIME, singles), missing=99.99))


def test_an_element_of_a_vector():
    rates = fits.Column("RATE", "2D", array=np.c_[DAYS, FLUX])
    errors = fits.Column("RATE_ERR", "2D", array=np.c_[DAYS, ERRORS])
    data = as_fits(fits.Column("TIME_BIN", "J", array=range(6)), TIME, rates, errors)
    assert_record(found := from_bytes(data, values="RATE[2]"))
    np.testing.assert_array_equal(found.errors, ERRORS)
    with pytest.raises(ValueError, match=r"2 elements in each row.*'RATE\[1\]'"):
        from_bytes(data)
    with pytest.raises(ValueError, match="the elements 1 to 2, not 3"):
        from_bytes(data, values="RATE[3]")


def test_a_row_that_is_dropped_keeps_its_place_under_dt():
    flags = fits.Column("QUALITY", "J", array=[0, 0, 0, 8, 0, 0])
    data = as_fits(fits.Column("RATE", "D", array=np.nan_to_num(FLUX)), flags)
    assert_record(from_bytes(data, dt="2h", where="QUALITY==0"), 2.0 * np.arange(6), "h")


@pytest.mark.parametrize("form", ["to_parquet", "to_feather"])
def test_arrow_tables(form):
    frame = pd.DataFrame({"blob": [b"\xff\0"] * 6, "flux": FLUX, "when": DATES})
    frame = frame.set_index("when") if form == "to_parquet" else frame
    data = written(getattr(frame, form))
    for each in (data, gzip.compress(data)):
        assert_record(from_bytes(each), DATES.astype(float), "s")


def test_names_that_are_numbers_are_no_row():
    table = pa.table({"0": DAYS, "1": FLUX})
    assert_record(from_bytes(written(lambda file: pq.write_table(table, file))), unit=None)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_with_cf_times(form, tmp_path):
    netcdf = pytest.importorskip("netCDF4", exc_type=ImportError)  # not installed under Wine
    with netcdf.Dataset(path := tmp_path / "level.nc", "w", format=form) as file:
        file.createDimension("time", 6)
        level = file.createVariable("level", "i2", "time", fill_value=-9)
        level.scale_factor = 0.25
        level[:] = np.ma.array(np.nan_to_num(FLUX), mask=np.isnan(FLUX))
        time = file.createVariable("time", "f8", "time")
        time.units, time[:] = "hours since 2021-05-01 00:00:00", 24 * DAYS
    assert_record(read_table(path), DATES.astype(float), "s")
    assert_record(from_bytes(gzip.compress(path.read_bytes())), DATES.astype(float), "s")
    with pytest.raises(ValueError, match="cannot be read"):
        from_bytes(path.read_bytes()[:-20])


def test_a_workbook_with_a_hidden_sheet_and_decimal_commas():
    pytest.importorskip("python_calamine", exc_type=ImportError)  # it does not load under Wine 8
    book = openpyxl.Workbook()
    for row in [["time", "flux"], [1, 2], [3, 4]]:
        book.active.append(row)
    book.active.sheet_state, sheet = "hidden", book.create_sheet("data")
    cells = [3.5, "3,25", 4, None, "4,75", "5,5"]
    for row in [
        ["A title"],
        [],
        [None, "time (d)", "flux"],
        *zip([None] * 6, DAYS, cells, strict=True),
    ]:
        sheet.append(row)
    book.active = 1
    assert_record(from_bytes(data := written(book.save)))
    with pytest.raises(ValueError, match="starts as spreadsheet data do, but cannot be read"):
        from_bytes(data[:-100])


@pytest.mark.parametrize(
    ("module", "padding"), [(gzip, b""), (bz2, b""), (lzma, b"\0" * 8)], ids=["gzip", "bz2", "xz"]
)
def test_every_stream_is_read_or_is_an_error(module, padding, tmp_path):
    text = pd.DataFrame({"mjd": DAYS, "flux": FLUX}).to_csv(index=False).encode()
    cut = text.index(b"2.5")
    first, second = module.compress(text[:cut]) + padding, module.compress(text[cut:])
    assert_record(from_bytes(first + second))
    for damaged in (second[:-9], b"\xff" + second[1:], second[:14] + b"\xff\xff" + second[16:]):
        (tmp_path / "packed").write_bytes(first + damaged)
        with pytest.raises(ValueError, match=r"packed: .*cannot be read"):
            read_table(tmp_path / "packed")


def test_errors_in_a_unit_of_another_kind_are_refused():
    table = Table({"time": DAYS, "flux": FLUX * u.Jy, "flux_err": ERRORS * u.km})
    with pytest.raises(ValueError, match="in km, which does not convert to the values' Jy"):
        from_bytes(by_astropy("fits", table))
