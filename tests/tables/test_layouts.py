"""A month in each column, a day beside its seconds, and one row of vectors."""

import calendar

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from support.tables import from_bytes, warnings_of, written

INDEX = np.sin(np.arange(48.0)).round(2)
INDEX[-4:] = np.nan
MONTHS = (np.datetime64("1997-01") + np.arange(44)).astype("M8[s]").astype(float)
NAMES = list(calendar.month_abbr)[1:]


def years(delimiter, gap, extra=""):
    rows = [
        delimiter.join([str(1997 + at), *map(str, row)]).replace("nan", gap) + extra
        for at, row in enumerate(INDEX.reshape(4, 12))
    ]
    return "\n".join(rows) + "\n"


FRAME = pd.DataFrame(INDEX.reshape(4, 12), range(1997, 2001), NAMES).rename_axis("Year")
MONTHLY = {
    "named, with a mean": f"An index\nYear,{','.join(NAMES)},Annual\n{years(',', '***', ',0.5')}",
    "a short last row": f"year {' '.join(NAMES)}\n{years(' ', '')}",
    "framed": f" 1997 2000\n{years(' ', '-9.9')} -9.9\n Version 2.1 of it\n",
    "no name for the year": f"{' '.join(NAMES)}\n{years(' ', '-9.9')}",
}


@pytest.mark.parametrize("name", [*MONTHLY, "parquet"])
def test_a_year_in_each_row_and_a_month_in_each_column(name):
    data = MONTHLY[name].encode() if name in MONTHLY else written(FRAME.to_parquet)
    found = from_bytes(data, missing=-9.9)
    np.testing.assert_array_equal(found.times, MONTHS)
    np.testing.assert_array_equal(found.values, INDEX[:44])
    assert len(warnings_of(found)) == (name in ("framed", "no name for the year"))
    assert from_bytes(data, where="month==2").values.tolist() == INDEX[1::12].tolist()


def test_one_month_is_a_yearly_record():
    found = from_bytes(MONTHLY["named, with a mean"].encode(), values="Mar")
    assert found.times.tolist() == [1997, 1998, 1999, 2000]
    assert found.values.tolist() == INDEX[2::12].tolist()


SECONDS = 100.25 + 20_000 * np.arange(12)


def days(header, form):
    parts = zip(*np.divmod(SECONDS, 86400), INDEX, strict=False)
    rows = [form.format(mjd=59000 + int(d), doy=152 + int(d), s=s, x=x) for d, s, x in parts]
    return "\n".join([header, *rows]).encode()


@pytest.mark.parametrize(
    ("header", "column"), [("MJD SOD x", None), ("mjd seconds x", None), ("", "1,2")]
)
def test_a_days_number_and_its_seconds(header, column):
    found = from_bytes(days(header, "{mjd} {s} {x}"), column=column)
    exact = found._exact_times
    np.testing.assert_allclose(86400 * exact.since((59000, 0)), SECONDS, rtol=1e-15)
    assert (found.time_unit, warnings_of(found)) == ("d", [])
    np.testing.assert_array_equal(found.values, INDEX[:12])


@pytest.mark.parametrize("column", [None, "1,2,3"])
def test_a_year_its_day_and_the_second_of_that(column):
    found = from_bytes(days("YEAR,DOY,SOD,x", "2020,{doy},{s},{x}"), column=column)
    start = np.datetime64("2020-05-31", "s").astype(float)
    np.testing.assert_array_equal(found.times - start, SECONDS)


def test_other_numbers_beside_a_day_are_not_its_seconds():
    assert from_bytes(b"mjd,seconds\n59000,4000\n59001,3000\n").values.tolist() == [4000, 3000]
    with pytest.raises(ValueError, match="the year '59000' is not"):
        from_bytes(b"59000 5 1.5\n59000 17 2.5\n", column="1,2")


@pytest.mark.parametrize("form", ["20D", "PD()"])
def test_the_vectors_of_one_fits_row_are_its_columns(form):
    columns = [
        fits.Column("OBS_ID", "J", array=[7]),
        fits.Column("TIME", form, "s", array=[2.0 * np.arange(20)]),
        fits.Column("RATE", form, array=[INDEX[:20]]),
        fits.Column("EDGES", "3D", array=[[1, 2, 3]]),
    ]
    found = from_bytes(written(fits.BinTableHDU.from_columns(columns).writeto))
    assert (found.times.tolist(), found.time_unit) == (list(range(0, 40, 2)), "s")
    np.testing.assert_array_equal(found.values, INDEX[:20])
