"""Tables that could be misread with no error. The contents are invented."""

import datetime
import io
import warnings

import dask.array as da
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from support.tables import from_bytes, warnings_of, written

import plnoise

iers.conf.auto_download = False

ROWS = np.arange(12)
LEVELS = np.array([2.5, 3.25, 1.5, 4.0, 3.5, 2.75, 5.0, 4.25, 3.0, 2.0, 4.5, 3.75])


def text(header, row):
    return "\n".join([header, *(row(k, level) for k, level in enumerate(LEVELS))]).encode()


def as_dates(reading, unit):
    return np.round(reading.times.astype(float)).astype("M8[s]").astype(f"M8[{unit}]")


def test_a_counter_named_by_a_quoted_hash_is_not_the_time():
    data = text('"#","When","Depth"', lambda k, v: f"{k + 1},07/19/98 {k + 1:02}:30:00 AM,{v}")
    reading = from_bytes(data.replace(b"12:30:00 AM", b"12:30:00 PM"))
    expected = np.datetime64("1998-07-19T01:30") + 60 * ROWS
    np.testing.assert_array_equal(as_dates(reading, "m"), expected)
    assert any("two digits" in note for note in warnings_of(reading))


@pytest.mark.parametrize("day", ["25/03/20", "04/03/20", "04-Mar-20"])
def test_a_year_of_two_digits_is_refused_where_its_place_is_in_doubt(day):
    with pytest.raises(ValueError, match=r"two digits.*--time-format"):
        from_bytes(f"date,x\n{day},1\n".encode())


@pytest.mark.parametrize("count", [12, 5000])
def test_a_counter_gives_way_to_dates_and_is_otherwise_a_guess(count):
    days = np.datetime64("2020-01-01") + 2 * np.arange(count)
    dated = "".join(f"{k},{day},{k % 7}.5\n" for k, day in enumerate(days))
    reading = from_bytes(dated.encode())
    np.testing.assert_array_equal(as_dates(reading, "D"), days)
    np.testing.assert_array_equal(reading.values, np.arange(count) % 7 + 0.5)
    alone = "k,volts\n" + "".join(f"{k},{k % 7}.5\n" for k in range(count))
    (warning,) = warnings_of(from_bytes(alone.encode()))
    assert "only counts the rows" in warning
    assert "--dt" in warning
    assert warnings_of(from_bytes(alone.replace("k,", "time,").encode())) == []


def test_a_counter_is_the_values_only_by_a_guess():
    reading = from_bytes(text("id,time", lambda k, v: f"{k + 1},{k * k}"))
    assert any("for the values, though it looks like a counter" in w for w in warnings_of(reading))


def test_a_constant_is_not_the_time():
    with pytest.raises(
        ValueError, match=r"column 1 'site' does not look like one.*column 2 'when'"
    ):
        from_bytes(text("site,when,x", lambda k, v: f"260,{3 * k + 5},{v}"), values="x")


def test_a_column_that_is_mostly_empty_is_not_guessed_to_be_the_errors():
    data = text("site,YYYYMMDD,rain,SX,", lambda k, v: f"260,202001{k + 1:02},{v},{k // 9 or ''},")
    reading = from_bytes(data, values="rain")
    np.testing.assert_array_equal(as_dates(reading, "D"), np.datetime64("2020-01-01") + ROWS)
    np.testing.assert_array_equal(reading.values, LEVELS)
    assert reading.errors is None


def test_empty_cells_at_the_end_of_a_row_shift_nothing():
    def row(k, level):
        return f"9,{k},{level}," if k < 4 else f"9,{1000 + k},{level},0"

    reading = from_bytes(text("site,time,x,code", row), values="x")
    assert reading.times.tolist() == [0, 1, 2, 3, *range(1004, 1012)]
    shifted = text("site,time,x,code", lambda k, v: f"9,{1000 + k},{v},0" if k != 5 else f"9,{v},0")
    with pytest.raises(ValueError, match="may have shifted"):
        from_bytes(shifted, values="x")


def test_a_name_in_the_header_comes_before_a_unit_that_is_spelt_alike():
    data = text("time,speed,Mm\ns,mm,kg", lambda k, v: f"{k},7,{v}")
    for name in ("Mm", "MM"):
        np.testing.assert_array_equal(from_bytes(data, values=name).values, LEVELS)


def test_the_advice_for_an_empty_time_column_works():
    data = text("Points\t12\t12\nEnd\nX\ta\tb", lambda k, v: f"\t{v}\t{k}")
    with pytest.raises(ValueError, match=r"line 4: .*no times; give --dt"):
        from_bytes(data, values="a")
    np.testing.assert_array_equal(from_bytes(data, values="a", dt=0.5).values, LEVELS)


@pytest.mark.parametrize("form", ["ascii.ecsv", "parquet"])
def test_astropys_dates_do_not_wrap_round(form, tmp_path):
    days = np.array([f"{1500 + 80 * k}-03-01" for k in ROWS])
    Table({"time": Time(days, scale="tt"), "x": LEVELS}).write(tmp_path / "t", format=form)
    reading = plnoise.read_table(tmp_path / "t")
    np.testing.assert_array_equal(as_dates(reading, "D"), days.astype("M8[D]"))


def test_parquets_old_type_of_dates_does_not_wrap_round():
    days = [datetime.datetime(1500 + 80 * k, 3, 1) for k in range(12)]
    table = pa.table({"time": days, "x": LEVELS})
    data = written(lambda file: pq.write_table(table, file, use_deprecated_int96_timestamps=True))
    assert as_dates(from_bytes(data), "us").tolist() == days


def test_a_row_in_a_leap_second_keeps_its_place(tmp_path):
    times = Time("2015-06-30T23:59:55") + ROWS * units.s
    Table({"time": times, "x": LEVELS}).write(tmp_path / "t.ecsv")
    reading = plnoise.read_table(tmp_path / "t.ecsv")
    np.testing.assert_allclose(np.diff(reading.times), 1, atol=1e-8)
    assert any("leap second" in note for note in reading.notes)


def fits_table(time, **keywords):
    table = fits.BinTableHDU.from_columns([time, fits.Column("RATE", "D", array=LEVELS)])
    table.header.update(keywords)
    return from_bytes(written(table.writeto))


def test_a_fits_columns_own_time_keywords_count():
    in_days = fits_table(fits.Column("TIME", "D", array=ROWS, coord_unit="d"), TIMEUNIT="s")
    assert in_days.time_unit == "d"
    ticks = fits.Column("TIME", "J", array=ROWS, coord_inc=0.25, coord_ref_value=100.0)
    scaled = fits_table(ticks, TIMEUNIT="s")
    assert (scaled.times.tolist(), scaled.time_unit) == ((ROWS / 4).tolist(), "s")
    assert any("TCRVL" in note and "100, was not added" in note for note in scaled.notes)


def test_what_astropy_splits_among_fits_columns_is_joined():
    def through_fits(time, values=LEVELS, **options):
        table = Table({"time": time, "x": values})
        return from_bytes(written(lambda file: table.write(file, format="fits", **options)))

    durations = through_fits(TimeDelta(0.3 * ROWS, format="jd"))
    np.testing.assert_allclose(durations.times.astype(float), 0.3 * ROWS, atol=1e-12)
    assert durations.time_unit == "d"
    dates = Time(59000 + ROWS / 4, format="mjd")
    dates[3] = np.ma.masked
    np.testing.assert_array_equal(through_fits(dates).values, np.delete(LEVELS, 3))
    masked = through_fits(ROWS, MaskedColumn(LEVELS, mask=ROWS == 2), serialize_method="data_mask")
    np.testing.assert_array_equal(masked.values, np.where(ROWS == 2, np.nan, LEVELS))


def netcdf(path, times, unit, change=None):
    netcdf = pytest.importorskip("netCDF4", exc_type=ImportError)  # not installed under Wine
    with netcdf.Dataset(path, "w") as file:
        file.createDimension("time", ROWS.size)
        time = file.createVariable("time", times.dtype, "time")
        time.units = unit
        time[:] = times
        file.createVariable("sst", "f8", "time")[:] = LEVELS
        if change:
            change(file)
    return plnoise.read_table(path, values="sst")


@pytest.mark.parametrize("unit", ["hours since 2000-01-01", "hours"])
@pytest.mark.parametrize("missing", [np.nan, np.iinfo(np.int64).min])
def test_a_netcdf_row_with_no_time_is_skipped(unit, missing, tmp_path):
    reading = netcdf(tmp_path / "t.nc", np.append(missing, ROWS[1:]), unit)
    np.testing.assert_array_equal(reading.values, LEVELS[1:])
    assert set(np.diff(reading.times)) == {3600 if "since" in unit else 1}


def test_netcdf_text_in_any_encoding_is_no_obstacle(tmp_path):
    def add_text(file):
        file.createDimension("letters", 6)
        letters = np.frombuffer("Malmö".encode() * ROWS.size, "S1").reshape(-1, 6)
        file.createVariable("town", "S1", ("time", "letters"))[:] = letters

    np.testing.assert_array_equal(netcdf(tmp_path / "t.nc", ROWS, "s", add_text).values, LEVELS)


@pytest.mark.parametrize(("own", "wanted"), [("K", "Celsius"), ("kelvin", "degrees_celsius")])
def test_errors_in_kelvin_go_with_values_in_celsius(own, wanted, tmp_path):
    def add_errors(file):
        file["sst"].units = wanted
        errors = file.createVariable("sst_err", "f8", "time")
        errors.units = own
        errors[:] = 0.25

    assert set(netcdf(tmp_path / "t.nc", ROWS, "s", add_errors).errors) == {0.25}


def sheet(rows):
    pytest.importorskip("python_calamine", exc_type=ImportError)  # it does not load under Wine 8
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


def test_a_sheets_columns_count_from_its_column_a():
    data = sheet(
        [[None, None, "time", "a", "b"]] + [[None, None, k, k + 10, -k] for k in range(12)]
    )
    reading = from_bytes(data, values=4)
    np.testing.assert_array_equal(reading.values, ROWS + 10)
    assert "column 3 ('time')" in reading.notes[0]
    with pytest.raises(ValueError, match="the table starts in column 3"):
        from_bytes(data, values=2)


def test_the_advice_for_times_of_day_works():
    clocks = [datetime.time(9, 0, k // 4, k % 4 * 250_000) for k in range(12)]
    data = sheet([["time", "x"], *zip(clocks, LEVELS, strict=True)])
    with pytest.raises(ValueError, match="give --time-format") as refusal:
        from_bytes(data)
    reading = from_bytes(data, time_format=str(refusal.value).split()[-1])
    assert set(np.diff(reading.times)) == {0.25}


def test_a_wide_table_still_finds_the_errors_of_its_values():
    names = ",".join(f"f{n},errf{n}" for n in range(3000))
    data = text(f"time,{names}", lambda k, v: f"{k}," + ",".join([f"{v},0.5"] * 3000))
    reading = from_bytes(data, values="f2345")
    assert "errors from column 4693 ('errf2345')" in reading.notes[-1]


def test_a_files_name_cannot_drive_a_terminal():
    file = io.BytesIO(text("k,x", lambda k, v: f"{k},{v}"))
    file.name = "a\x1b[31m.csv"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plnoise.read_table(file)
    assert str(caught[0].message).startswith("a\\x1b[31m.csv: ")


def test_a_dask_arrays_mask_marks_gaps():
    is_gap = ROWS < 3
    masked = da.ma.masked_array(da.from_array(np.where(is_gap, -999, LEVELS)), is_gap)
    model = plnoise.White(2)
    assert model.log_likelihood(ROWS, masked) == model.log_likelihood(ROWS[3:], LEVELS[3:])
    with pytest.raises(ValueError, match="masked"):
        model.sample(masked)
    with pytest.raises(TypeError, match="masked"):
        model.sample(ROWS, errors=abs(masked))
