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
from pyarrow import feather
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


def by_arrow(columns):
    return written(lambda file: pq.write_table(pa.table(columns), file))


def test_astropy_reads_its_own_parquet(tmp_path):
    flux = MaskedColumn(np.nan_to_num(FLUX), mask=np.isnan(FLUX), unit="Jy")
    columns = {"time": Time(59000 + DAYS, format="mjd"), "flux": flux, "err": 1e3 * ERRORS * u.mJy}
    Table(columns).write(path := tmp_path / "curve.parquet")
    assert_record(found := read_table(path), 59000 + DAYS)
    np.testing.assert_allclose(found.errors, ERRORS)


def test_the_indexes_of_pandas():
    ranged = pd.DataFrame({"flux": FLUX}, pd.RangeIndex(1950, 1980, 5, name="year"))
    assert_record(from_bytes(written(ranged.to_parquet)), np.arange(1950, 1980, 5), "yr")
    quarters = pd.period_range("2021Q1", periods=6, freq="Q")
    starts = quarters.to_timestamp().values.astype("M8[s]").astype(float)
    assert_record(
        from_bytes(written(pd.DataFrame({"flux": FLUX}, quarters).to_parquet)), starts, "s"
    )


def test_whole_numbers_beside_a_null_keep_their_digits():
    found = from_bytes(by_arrow({"time": [2**60 + 1, None, 2**60 + 4], "x": [1, 2, 3]}))
    assert found._exact_times.since(found._exact_times.epoch_at(0)).tolist() == [0, 3]


def test_labels_and_booleans_of_arrow():
    band = pa.array(["g", "r", None, "g", "r", "g"]).dictionary_encode()
    data = by_arrow({"time": DAYS, "flux": FLUX, "band": band, "bad": DAYS > 2})
    assert from_bytes(data, group="band").groups.tolist() == ["g", "r", "", "g", "r", "g"]
    assert from_bytes(data, where="bad!=1").times.tolist() == [0, 1]


@pytest.mark.skipif(not hasattr(pa, "string_view"), reason="needs a later pyarrow")
def test_the_labels_of_polars():
    codes = pa.array([0, 1] * 3, pa.uint32())
    band = pa.DictionaryArray.from_arrays(codes, pa.array(["g", "r"], pa.string_view()))
    table = pa.table({"time": DAYS, "flux": FLUX, "band": band})
    found = from_bytes(written(lambda file: feather.write_feather(table, file)), group="band")
    assert found.groups.tolist() == ["g", "r"] * 3


def test_a_null_is_the_number_as_stored():
    stored = np.nan_to_num(4 * (FLUX - 3), nan=-99).astype(int)
    scaled = fits.BinTableHDU.from_columns([TIME, fits.Column("X", "I", null=-99, array=stored)])
    scaled.header.update(TSCAL2=0.25, TZERO2=3.0)
    assert_record(from_bytes(written(scaled.writeto)))
    columns = [
        fits.Column("TIME", "F6.2", array=DAYS),
        fits.Column("X", "I6", null="-99", array=stored),
    ]
    found = from_bytes(written(fits.TableHDU.from_columns(columns).writeto))
    np.testing.assert_array_equal(found.values, 4 * (FLUX - 3))


@pytest.mark.parametrize(("name", "unit"), [("TIME", "s"), ("MJD", "d")])
def test_the_time_keywords_are_not_about_a_julian_date(name, unit):
    columns = [fits.Column(name, "D", array=DAYS), fits.Column("X", "D", array=FLUX)]
    header = fits.Header({"TIMEUNIT": "s", "TIMEZERO": 250.0})
    found = from_bytes(written(fits.BinTableHDU.from_columns(columns, header).writeto))
    assert_record(found, unit=unit)
    assert any("TIMEZERO, 250, was not added" in note for note in found.notes) == (name == "TIME")


def test_a_time_object_may_be_compared_or_left_unused():
    leap = Time(["2015-06-30T23:59:60"] * 6)
    table = Table({"time": Time(59000 + DAYS, format="mjd"), "flux": FLUX, "made": leap})
    found = from_bytes(by_astropy("ascii.ecsv", table), where="time>59002.25")
    assert found.times.tolist() == (59000 + DAYS[2:]).tolist()


SINCE = "days since 2021-05-01"


@pytest.fixture
def netcdf_file(tmp_path):
    """Makes one from (name, dimensions, values, attributes). Values of None are never written."""
    netcdf = pytest.importorskip("netCDF4", exc_type=ImportError)  # not installed under Wine

    def make(*variables, form="NETCDF4", groups=("",), **attributes):
        with netcdf.Dataset(path := tmp_path / "series.nc", "w", format=form) as root:
            root.setncatts(attributes)
            for file in (root.createGroup(group) if group else root for group in groups):
                for name, size in {"time": 6, "other": 9, "letter": 2, "cell": 10**8}.items():
                    file.createDimension(name, size)
                for name, dimensions, values, own in variables:
                    if values is None:
                        file.createVariable(name, "f4", dimensions, zlib=True)
                        continue
                    variable = file.createVariable(name, values.dtype, dimensions)
                    variable[:] = values
                    variable.setncatts(own)
        return path

    return make


CF_TIME, CF_FLUX = ("time", "time", DAYS, {"units": SINCE}), ("flux", "time", FLUX, {})


def test_the_cf_coordinate_is_the_time(netcdf_file):
    others = [
        ("service_time", "other", np.arange(9.0), {"units": SINCE}),
        ("checked", "time", DAYS + 30, {"units": SINCE}),
        ("field", ("cell", "time"), None, {}),
    ]
    path = netcdf_file(*others, CF_FLUX, CF_TIME)
    assert_record(
        read_table(path, values="flux", where="checked>2021-01-01"), DATES.astype(float), "s"
    )


def test_cf_times_keep_their_digits(netcdf_file):
    path = netcdf_file(("time", "time", DAYS / 7e5, {"units": "seconds since 2021-05-01"}), CF_FLUX)
    exact = read_table(path)._exact_times
    np.testing.assert_allclose(exact.since(exact.epoch_at(0)), DAYS / 7e5, rtol=1e-12)


def test_netcdf_with_a_long_header_groups_or_labels(netcdf_file):
    seconds = DATES.astype(float)
    path = netcdf_file(CF_TIME, CF_FLUX, form="NETCDF3_CLASSIC", history="long " * 500)
    assert_record(read_table(path), seconds, "s")
    assert_record(read_table(netcdf_file(CF_TIME, CF_FLUX, groups=["a"])), seconds, "s")
    with pytest.raises(ValueError, match="Its groups: 'a', 'b'"):
        read_table(netcdf_file(CF_TIME, CF_FLUX, groups=["a", "b"]))
    letters = ("site", ("time", "letter"), np.array([list("ab"), list("ac")] * 3, "S1"), {})
    found = read_table(netcdf_file(CF_TIME, CF_FLUX, letters), group="site")
    assert found.groups.tolist() == ["ab", "ac"] * 3
