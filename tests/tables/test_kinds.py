"""Times spread over columns, other formats, values and errors, and long tables."""

import bz2
import datetime
import gzip
import lzma
import re
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import from_bytes, read, written

from plnoise._io.delimited import format_numbers

MONTHS = ["1987-11-01", "1987-12-01", "1988-01-01", "1988-02-01"]
DAYS = ["1996-12-30", "1996-12-31", "1997-01-01", "1997-01-04"]
MINUTES = [
    "2015-02-28T23:40:00",
    "2015-02-28T23:55:00",
    "2015-03-01T00:05:00",
    "2015-03-01T01:00:00",
]


def table(header, form, moments):
    return header + "".join(f"{datetime.datetime.fromisoformat(m):{form}}\n" for m in moments)


SPREAD = {
    "named months": (table("site,Yr,Mon,ppm\n", "a,%Y,%m,3.5", MONTHS), MONTHS),
    "unnamed months": (table("", "%Y %m 0.25 7", MONTHS).replace(" 0", " "), MONTHS),
    "months under prose": (table("# Type 7 probe, roof\n#\n", "%Y %m 0.2 7", MONTHS), MONTHS),
    "months under other words": (table("Jahr;Monat;Wert\n", "%Y;%m;1,5", MONTHS), MONTHS),
    "months by name": (table("Year\tMonth\tx\n", "%Y\t%b\t1.5", MONTHS), MONTHS),
    "a year given once": ("year,month,x\n1987,11,1\n,12,2\n1988,1,3\n,2,4\n", MONTHS),
    "a summary row": (
        table("Year Mo x\n", "%Y %m 0.5", MONTHS) + "\nTrend 0.1\nSee p. 7\n",
        MONTHS,
    ),
    "spaces after the commas": (table("year, month, day, x\n", "%Y, %m, %d, 1.5", DAYS), DAYS),
    "day first": (table("Day,Month,Year,x\n", "%d,%m,%Y,1", DAYS), DAYS),
    "unnamed days": (table("", "S1 %Y %m %d 1.5", DAYS), DAYS),
    "day of the year": (table("Year #day x\n", "%Y %j 1.5", DAYS), DAYS),
    "unnamed day of the year": (table("", "%Y %j 1.5", DAYS), DAYS),
    "a least temperature": (table("year,month,day,min,max\n", "%Y,%m,%d,3,9", DAYS), DAYS),
    "minutes": (
        table("#YY MM DD hh mm x\n#yr mo dy hr mn m\n", "%Y %m %d %H %M MM", MINUTES),
        MINUTES,
    ),
    "unnamed minutes": (table("", "%Y %m %d %H %M 4.5", MINUTES), MINUTES),
    "parts and a clock": (table("y,m,d,t,x\n", "%Y,%m,%d,%H:%M,4.5", MINUTES), MINUTES),
    "hours and minutes as one": (table("year,doy,hhmm\n", "%Y,%j,%H%M", MINUTES), MINUTES),
    "a date and its parts": (table("Date,Hour,Minute,x\n", "%F,%H,%M,1", MINUTES), MINUTES),
    "the whole among parts": (
        table("id,Year,Month,Date/Time\n", "a,%Y,%m,%F %R", MINUTES),
        MINUTES,
    ),
    "a date given once": (
        "n\tDate\tTime\n\tDD/MM/YYYY\thh:mm\n1\t28/02/2015\t23:40\n2\t\t23:55\n3\t01/03/2015\t00:05\n4\t\t01:00\n",
        MINUTES,
    ),
    "the same between spaces": (
        "2015-02-28 23:40 1\n23:55 2\n2015-03-01 00:05 3\n01:00 4\n",
        MINUTES,
    ),
    "formats, and a clock that may be empty": (
        "by\tsite\tlev_dt\tlev_tm\tx\n5s\t15s\t10d\t5d\t8n\nA\t07\t1996-12-30\t\t1\nA\t07\t1996-12-31\t06:30\t2\n",
        ["1996-12-30", "1996-12-31T06:30:00"],
    ),
}


@pytest.mark.parametrize(("text", "moments"), SPREAD.values(), ids=SPREAD)
def test_a_time_spread_over_columns(text, moments):
    reading = read(text)
    assert reading.texts == moments
    assert reading.values == np.array(moments, "datetime64[s]").astype(int).tolist()
    assert "Type" not in reading.notes[0]


def test_the_columns_can_be_said_outright():
    text = table("a b c x\n", "%d %m %Y 1.5", DAYS)
    assert read(text, column="c,b,a").texts == read(text, column="3,2,1").texts == DAYS
    assert read(text, column="3").values == [1996, 1996, 1997, 1997]
    assert read(table("", "%y %m %d", DAYS), column="1,2,3", time_format="%y %m %d").texts == DAYS
    assert read("2001 32.75\n2001 33\n", column="1,2").texts[0] == "2001-02-01T18:00:00"


def test_a_year_or_a_date_beside_other_numbers_stays_as_it_is():
    assert read("date,time\n2020-03-04,25\n2020-03-05,0.5\n").texts == ["2020-03-04", "2020-03-05"]
    assert read("1990 3 11\n1991 12 2\n1992 7 30\n").values == [1990, 1991, 1992]
    assert read("year,mm\n1990,803.5\n1991,12.25\n1992,640.1\n").values == [1990, 1991, 1992]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,month\n2001,11\n2001,12\n2001,13\n", "line 4: the month '13' is not a whole number"),
        ("year,doy\n2001,364\n2001,365\n2001,366\n", "line 4: .* no such day"),
        ("YY MM DD\n96 1 2\n96 1 3\n", "line 2: the year '96' has two digits"),
        ("date,time\n2001-01-01,23:50\n,00:10\n", "line 3: .* gives no new date"),
    ],
)
def test_broken_parts_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_what_may_mislead_is_said():
    assert re.search("only 2 distinct .* --column", read("7 1.5\n7 2.5\n9 3.5\n9 4.5\n").notes[-1])
    assert len(read("7 1.5\n7 2.5\n9 3.5\n9 4.5\n", column="1").notes) == 1
    assert "read as days" in read("Date,x\n43831,1\n43832.5,2\n").notes[-1]
    assert "'" not in read("# XY2019-01-01\n# of a counter\n1.5\n2.5\n").notes[0]


def test_comments_marked_c_and_names_with_spaces():
    assert read("1 5.5\nC 2 6.5\n3 7.5\n", column="2").values == [5.5, 7.5]
    assert read("a.ar 5.5 x\nC b.ar 6.5 x\nc.ar 7.5 x\n", column="2").values == [5.5, 7.5]
    assert read("A 5.5\nB 6.5\nC 7.5\n", column="2").values == [5.5, 6.5, 7.5]
    assert read(
        "#  N   Lag time   #  Least x\n  1  0.5  9  3\n  2  1.5  8  4\n", column="Lag time"
    ).values == [0.5, 1.5]


TIMES = [0.1 + 0.2, 1.5, 3e-7, 58000.123456789]
FRAME = pd.DataFrame({"label": ["a", "b,", "c", "d"], "time": TIMES, "flux": [1, 2, np.nan, 4]})


def as_fits(file):
    first = fits.BinTableHDU.from_columns([fits.Column("CHANNEL", "J", array=[1, 2])])
    times = fits.Column("TIME", "D", array=[np.nan, *TIMES[:2], np.nan, *TIMES[2:]])
    second = fits.BinTableHDU.from_columns([fits.Column("RATE", "E", array=np.ones(6)), times])
    fits.HDUList([fits.PrimaryHDU(), first, second]).writeto(file)


CSV = FRAME.to_csv(index=False).encode()
FORMATS = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "npy": lambda: written(lambda file: np.save(file, np.asfortranarray(np.c_[TIMES, TIMES]))),
    "npy with names": lambda: written(
        lambda file: np.save(file, FRAME[["flux", "time"]].to_records(index=False))
    ),
    "fits": lambda: written(as_fits),
    "packed fits": lambda: gzip.compress(written(as_fits)),
    "parquet": lambda: written(FRAME.to_parquet),
}


@pytest.mark.parametrize("name", FORMATS)
def test_other_formats_are_known_by_their_content(name):
    data = FORMATS[name]()
    assert read(data).values == TIMES
    assert ("2 with no time" in " ".join(read(data).notes)) == ("fits" in name)
    with pytest.raises(ValueError, match="cannot be read"):
        read(data[:40])


def test_dates_in_binary_tables():
    moments = pd.DataFrame({"date": pd.to_datetime(MINUTES)})
    for write in (moments.to_parquet, lambda file: np.save(file, moments["date"].values)):
        assert (
            read(written(write)).values == np.array(MINUTES, "datetime64[s]").astype(int).tolist()
        )


def test_a_workbook():
    pytest.importorskip("python_calamine", exc_type=ImportError)  # it does not load under Wine 8
    book = openpyxl.Workbook()
    for row in [
        ["A title"],
        [],
        ["x", "note", "date"],
        *([1.5, "a", m] for m in pd.to_datetime(MINUTES)),
    ]:
        book.active.append(row)
    assert read(written(book.save)).texts == MINUTES


def test_an_empty_row_of_a_sheet_keeps_its_place_among_even_times():
    pytest.importorskip("python_calamine", exc_type=ImportError)
    book = openpyxl.Workbook()
    for row in ["x", "note"], [1.5, "a"], [], [2.5, "b"]:
        book.active.append(row)
    np.testing.assert_array_equal(from_bytes(written(book.save), dt=1).values, [1.5, np.nan, 2.5])


def test_a_missing_extra_gives_the_command(monkeypatch):
    data = FORMATS["parquet"]()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read(data)


def test_what_unpacks_too_far_is_refused():
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        read(gzip.compress(b"1\n" * 2**22) * 1000)


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_a_log_that_was_packed_line_by_line(packing):
    streams = [packing.compress(b"%d\n" % time) for time in range(300)]
    padding = bytes(70_000)
    assert read(padding.join([b"".join(streams[:-1]), streams[-1], b""])).values == list(range(300))
    with pytest.raises(ValueError, match="its last stream is cut short"):
        read(b"".join(streams)[:-2])


def series(text, **options):
    return from_bytes(text.encode(), **options)


def test_values_and_errors_come_from_the_same_rows():
    found = series(
        "t,x,x_err,flag\n1,5,.1,0\n2,,.1,0\n3,NA,.1,0\n4,MM,,0\n5,-99.9,1,0\n6,7,NaN,0\n7,8,.2,1\n",
        missing=-99.9,
    )
    np.testing.assert_array_equal(found.values, [5, *[np.nan] * 5, 8])
    assert (found.errors[0], found.errors[-1]) == (0.1, 0.2)
    assert (
        found.notes[2]
        == "took values from column 2 ('x') and errors from column 3 ('x_err'); 5 rows have none"
    )
    assert series("1 5 .1\n2 9 .2\n3 1 .1\n").errors.tolist() == [0.1, 0.2, 0.1]
    np.testing.assert_array_equal(series("x\n1\nNA\n\n4\n", dt=1).values, [1, np.nan, np.nan, 4])
    with pytest.raises(ValueError, match=r"give --values.* 2 'a', 3 'b'"):
        series("t,a,b\n1,2,3\n2,3,4\n")
    with pytest.raises(ValueError, match="line 3: the value '4o' is not a number"):
        series("t,a\n1,2\n2,4o\n3,5\n")


def test_among_even_times_a_row_that_is_empty_or_left_out_is_a_gap():
    text = "x,band\n1,g\n,\n\n3,r\n4,g\n\n"
    assert "1 row has none" in series(text, dt=1, group="band").notes[-1]
    found = series(text, dt=2, where="band==g", group="band")
    assert (found.times.tolist(), found.groups.tolist()) == ([0, 2, 4, 6], ["g", "", "", "g"])
    np.testing.assert_array_equal(found.values, [1, np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("row", "odd", "message"),
    [
        ("a,{},7", "1e9,3", "it has 2 cells, not 3"),
        ("a,{},7", "a,1.5.1,3", "is not a number"),
        ("a,03/13/2020,{}", "a,13/03/2020,3", "is no date"),
    ],
)
def test_every_row_of_a_long_table_is_checked(row, odd, message):
    lines = [row.format(10**6 + number) for number in range(100_000)]
    lines[90_000 - 2] = odd
    with pytest.raises(ValueError, match=f"line 90000: .*{message}"):
        series("\n".join(["id,time,x", *lines]), values="none")


CELLS = [
    "1.5",
    "-2e3",
    "+.5",
    "7",
    "",
    " 8 ",
    '"9"',
    '"a,b"',
    '"a\nb"',
    "1,5",
    "1D2",
    "NA",
    "'4",
    '="5"',
    "x",
    "é",
    "\xa0",
    "#",
    "# c",
    "C",
    "%",
    "2020-03-04",
    "12:00",
    '"',
    "---",
    "time",
]


@settings(max_examples=600)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=3),
    st.sampled_from(",;\t "),
    st.sampled_from(["{}.25", "2020-03-04 05:06:0{}"]),
    st.integers(0, 2),
)
def test_the_bulk_and_the_careful_path_agree(odd_rows, delimiter, form, place):
    """`read` runs both."""
    rows = [[*["1", "2"][:place], form.format(n), *["1", "2"][place:]] for n in range(8)]
    rows[4:4] = odd_rows
    try:
        reading = read(
            "\n".join(map(delimiter.join, rows)), column=str(place + 1), delimiter=delimiter
        )
    except ValueError:
        return
    assert len(reading.values) >= 5


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(-(10**21), 10**21), st.integers(-30, 8)), min_size=1, max_size=20
    )
)
def test_numbers_are_read_to_the_nearest_pair_of_floats(pairs):
    texts = ["0.1000000000000000000001", *(f"{digits}e{power}" for digits, power in pairs)]
    high, low, *_ = series("\n".join(texts), column=1, values="none")._exact_times
    assert high.tolist() == list(map(float, texts))
    assert low.tolist() == [float(Fraction(Decimal(t)) - Fraction(float(t))) for t in texts]


def test_numbers_are_written_as_repr_writes_them():
    rng = np.random.default_rng(1)
    any_bits = rng.integers(0, 2**64, 50_000, np.uint64).view(float)
    short = rng.integers(0, 10**5, 50_000) * 10.0 ** rng.integers(-22, 22, 50_000)
    edges = [0.0, -0.0, np.inf, -np.inf, 5e-324, 1e16, 1e-4, 1e-5, 1e23, 9007199254740993.0]
    values = np.r_[any_bits, short, rng.normal(size=50_000), edges, 2.0 ** np.arange(-40, 70)]
    assert format_numbers(values).astype(str).tolist() == list(map(repr, values.tolist()))
