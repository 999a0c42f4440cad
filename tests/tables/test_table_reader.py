"""Tables as people store them: each is read rightly, or refused with its line and its cause."""

import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import read

TIMES = [1.5, 20.25, 3, 400]
PLAIN = "time,flux\n1.5,7\n20.25,8\n3,9\n400,1\n"
SPACED = "1.5 7\n20.25 8\n3 9\n400 1\n"
SECOND = "id,Età (yr),note\na,1.5,x\nb,20.25,y\nc,3,z\nd,400,w\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def case(table, **hints):
    return table, hints


READABLE = {
    "plain": case(PLAIN),
    "one column, no last line end": case("1.5\n20.25\n3\n400"),
    "tabs": case(PLAIN.replace(",", "\t")),
    "aligned spaces": case("  1.5    7\n 20.25 \t 8\n  3      9\n400      1\n"),
    "semicolons and decimal commas": case(EUROPEAN),
    "decimal commas between spaces": case("1,5 7,0\n20,25 8,1\n3 9,2\n400 1,3\n"),
    "decimal commas alone": case("time\n1,5\n20,25\n3\n400\n"),
    "quoted decimal commas": case('t,x\n"1,5",7\n"20,25",8\n3,9\n400,1\n'),
    "decimal commas, as told": case("1,5\n20,25\n3,0\n400,0\n", decimal=","),
    "CRLF": case(PLAIN.replace("\n", "\r\n")),
    "CR": case(PLAIN.replace("\n", "\r")),
    "CRCRLF and Ctrl-Z": case(PLAIN.replace("\n", "\r\r\n") + "\x1a"),
    **{
        encoding: case(SECOND.encode(encoding), column="ETÀ")
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "a mark before a number": case(SPACED.encode("utf-8-sig")),
    "another code page": case(
        SECOND.replace("Età", "Срок").encode("cp1251"), column="срок", encoding="cp1251"
    ),
    "comments": case("# a\n% b\n1.5 7 # c\n! d\n20.25 8\n// e\n3 9\n400 1\n# end"),
    "a header in a comment": case("# flux mjd\n7 1.5\n8 20.25\n9 3\n1 400\n", column="MJD"),
    "a title and metadata": case("2020 survey\nStation,12\nHeight (m),340\n\n" + PLAIN),
    "a row of units": case(PLAIN.replace("flux\n", "flux\nd,mJy\n"), column="time"),
    "empty rows": case("\n\n" + PLAIN.replace("\n3", "\n,\n \n3") + ",,\n"),
    "ragged rows": case("t,x\n1.5,7\n20.25\n3,9,late,1\n400,\n"),
    "missing values elsewhere": case("t,x\n1.5,NaN\n20.25,\n3,9\n400,1\n"),
    "the header names the column": case("flux,MJD\n7,1.5\n8,20.25\n9,3\n1,400\n"),
    "a numbered column": case(SECOND, column="2"),
    "Fortran exponents": case("0.15D+01\n2.025d1\n+3.\n.4E+003\n"),
    "quotes": case(re.sub(r"([^,\n]+)", r'"\1"', PLAIN)),
    "a line break within quotes": case(SECOND.replace("y\n", '"so\nso"\n'), column="2"),
    "Excel's sep line": case("sep=;\n" + EUROPEAN),
    "Excel's protected text": case('t,x\n="1.5",7\n\'20.25,8\n3,9\n400,1\n'),
    "a row of totals": case(SECOND + "Total,424.75,\n", column="2"),
    "a summary": case(PLAIN + "Summe,25\nMittel,6.25\n"),
    "a footer": case(PLAIN + "Source: our own\n"),
    "files joined end to end": case(PLAIN.replace("\n3", "\ntime,flux\n3")),
    "Markdown": case(
        "```\n| t | x |\n|---|---|\n| 1.5 | 7 |\n| 20.25 | 8 |\n| 3 | 9 |\n| 400 | 1 |\n```\n"
    ),
    "pulsar arrival times": case(
        "FORMAT 1\nMODE 1\na.ff 1400.0 1.5 0.3 ao -f L\nC b.ff 1400.0 2.5 0.3 ao -f L\n"
        "c.ff 430.0 20.25 0.3 ao -f L\nd.ff 430.0 3 0.3 ao\ne.ff 430.0 400 0.3 ao -f L\n",
        column="3",
    ),
    "skipped as told": case("9,9\n" + PLAIN, skip=1),
}


@pytest.mark.parametrize(("table", "hints"), READABLE.values(), ids=READABLE)
def test_the_times_are_read(table, hints):
    column = read(table, **hints)
    assert column.values == list(map(float, column.texts)) == TIMES
    assert column.notes[0].startswith(f"read 4 rows from column {column.columns[0]}")


MARCH_4 = 1583280000  # 2020-03-04, in seconds from 1970


@pytest.mark.parametrize(
    ("cell", "seconds", "text"),
    [
        ("2020-03-04", 0, "2020-03-04"),
        ("2020/3/4", 0, "2020-03-04"),
        ("4 Mar 2020", 0, "2020-03-04"),
        ("13.03.2020", 9 * 86400, "2020-03-13"),
        ("3/13/2020 1:02 PM", 9 * 86400 + 46920, "2020-03-13T13:02:00"),
        ("2020-03-04 00:00:01", 1, "2020-03-04T00:00:01"),
        ("2020-03-04T00:00:00.123456789Z", "0.123456789", "2020-03-04T00:00:00.123456789+00:00"),
        ("2020-03-04T05:30+05:30", 0, "2020-03-04T05:30:00+05:30"),
        ("2020-03-03 16:00:00 -0800", 0, "2020-03-03T16:00:00-08:00"),
        ("20200304T000100", 60, "2020-03-04T00:01:00"),
        ("2020-03-03T24:00:00", 0, "2020-03-04T00:00:00"),
    ],
)
@pytest.mark.parametrize("delimiter", ",; \t")
def test_dates_are_read_and_written_as_the_same_dates(cell, seconds, text, delimiter):
    column = read(f"date{delimiter}x\n{cell}{delimiter}7.5\n")
    assert (column.values, column.texts) == (
        [pytest.approx(MARCH_4 + Decimal(seconds), abs=Decimal("1e-16"), rel=0)],
        [text],
    )


def test_other_forms_of_dates():
    assert read("day,hour,x\n2020-03-04,01:00,7\n").values[0] == MARCH_4 + 3600
    assert read("03/04/2020\n03/13/2020\n").values[0] == MARCH_4
    assert read("04/03/2020\n", time_format="%d/%m/%Y").values[0] == MARCH_4
    assert read("Date\n20200304\n").values[0] == MARCH_4
    assert read("20200304\n", time_format="number").values[0] == 20200304


@pytest.mark.parametrize("form", ["{}", "{}.0"])
def test_digits_under_the_name_of_a_date_are_dates_in_any_century(form):
    rows = [form.format(day) for day in (17991230, 17991231, 18000101)]
    assert read("\n".join(["DATE", *rows])).texts == ["1799-12-30", "1799-12-31", "1800-01-01"]


@pytest.mark.parametrize("line", [2, 300, 501])
@pytest.mark.parametrize("damaged", ["20201304", "2020034", "99999999"])
def test_one_damaged_date_does_not_turn_the_others_into_numbers(line, damaged):
    days = np.datetime_as_string(np.datetime64("2020-03-04") + np.arange(500))
    lines = ["date", *(day.replace("-", "") for day in days)]
    lines[line - 1] = damaged
    with pytest.raises(ValueError, match=f"line {line}: the time '{damaged}' is no date"):
        read("\n".join(lines))


@pytest.mark.parametrize("name", ["date", "time"])
@pytest.mark.parametrize(
    ("start", "step", "count"), [(1_600_000_000, 1, 20), (1_801_011_200, 3600, 2450)]
)
def test_unix_times_that_look_like_dates_stay_numbers(name, start, step, count):
    times = list(range(start, start + step * count, step))
    assert read("\n".join([name, *map(str, times)])).values == times


def test_digits_beyond_a_float_are_kept():
    first, second = read("53358.727464829165176\n53358.727464829165177\n").values
    assert abs(second - first - Decimal("1e-15")) < Decimal("1e-27")


BROKEN = {
    "line 3: the time 'x' is not a number": case(PLAIN.replace("20.25", "x")),
    "line 2: the time '1.5.1' is no number": case(PLAIN.replace("1.5", "1.5.1")),
    "line 5: the time '4o0' is not a number": case(PLAIN.replace("400", "4o0")),
    "line 4: the time 'NaN' is not a number": case(PLAIN.replace("\n3", "\nNaN")),
    "line 4: the time '#N/A' is not a number": case(PLAIN.replace("\n3", "\n#N/A")),
    "line 4: column 1 has no time": case(PLAIN.replace("\n3", "\n")),
    "line 3: the time '1e99' is beyond": case(PLAIN.replace("20.25", "1e99")),
    "line 3: the time 'oops' is not a number": case("1.5\n2.5\noops\n3.5\n"),
    "line 3: the time '=1+1' is not a number": case(PLAIN.replace("20.25", "=1+1")),
    "line 3: a quote opened here would swallow line 4": case('t,x\n1,7\n2,"8\n3,9"\n4,1\n'),
    "line 4: it has 2 cells, not 3": case("a,t,x\n7,1,5e4\n8,2,6e4\n3,7e4\n9,4,8e4\n", column="t"),
    "line 1: '03/04/2020' is ambiguous": case("03/04/2020\n05/04/2020\n"),
    "line 2: the time '03/13/2020' is no date": case("13/03/2020\n03/13/2020\n"),
    "line 1: the time '13/03/20' is no date: a year of two digits": case("13/03/20\n"),
    "line 2: the time '2020-02-30' is no date": case("2020-02-28\n2020-02-30\n"),
    "line 2: only one of": case("2020-03-04T00:00Z\n2020-03-04T01:00\n"),
    "abbreviation is ambiguous": case("2020-03-04 00:00 CST\n"),
    "line 1: 20200304 is ambiguous": case("20200304\n20200305\n"),
    "line 1: '12:00' is a time of day with no date": case("12:00\n13:00\n"),
    "line 1: '1,5' is ambiguous": case("1,5\n2,7\n"),
    "line 2: '1,234' is ambiguous": case("t;x\n1,234;7\n2,345;8\n"),
    "the time may be any of column 2 'mjd', 3 'time'": case("x,mjd,time\n7,1,2\n8,2,3\n"),
    "line 1: columns 1 and 2 are both 't'": case("t,t\n1.5,2\n", column="t"),
    "no column is named 'mjd'; line 1 has 'time', 'flux'": case(PLAIN, column="mjd"),
    "line 2: column 1 holds 'a'": case(SECOND),
    "line 2: column 9 holds ''": case(PLAIN, column="9"),
    "--column counts from 1": case(PLAIN, column="0"),
    "there are no rows of data": case("# nothing\n\n"),
    "line 1: no cell here or above is a number": case("time,flux\n"),
    "line 2: it has a NUL byte": case(b"1.5\n2.\0\n"),
    "it is not valid utf-16": case(PLAIN.encode("utf-16")[:-1]),
    "line 3: it is not valid ascii": case("t\r1\r\xb52\r".encode("latin1"), encoding="ascii"),
    "line 6: the time 'Summit' is not a number": case(PLAIN + "Summit,2\n"),
    "--encoding rot13 is not a known text encoding": case(PLAIN, encoding="rot13"),
}


@pytest.mark.parametrize("message", BROKEN)
def test_what_is_broken_or_ambiguous_is_refused(message):
    table, hints = BROKEN[message]
    with pytest.raises(ValueError, match=re.escape(message)):
        read(table, **hints)


def lines_accounted_for(column):
    skipped = re.findall(
        r"(\d+)(?:-(\d+))?", " ".join(n for n in column.notes if n.startswith("skipped"))
    )
    return len(column.texts) + sum(int(last or first) - int(first) + 1 for first, last in skipped)


PIECES = ["1", "2.5", "3,5", "-", "e", "D+2", "2020-03-04", "03/04/2020", "12:00", "T", "Z", "time"]
PIECES += ["x", ",", ";", " ", "\t", "|", "#", "'", "=", "\n", "\n", "\n", "nan", "é", "Total"]
HINTS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from(["1", "2", "time", "x", ""]),
        "delimiter": st.sampled_from(", \t"),
        "decimal": st.sampled_from(".,"),
        "skip": st.integers(0, 2),
    },
)


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), HINTS)
def test_any_text_is_refused_or_has_every_line_accounted_for(text, hints):
    try:
        column = read(text, **hints)
    except ValueError:
        return
    assert lines_accounted_for(column) == len(text.splitlines())
    assert all(re.fullmatch(r"-?\d[-+\d.:eT]*", written) for written in column.texts)


@settings(max_examples=500)
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("  ", ".")]),
    st.integers(0, 2),
    st.sampled_from(["", "# note\n", "A title\n\n", "Run 7 of 2020\n"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_written_table_reads_back(times, marks, place, preamble, end, encoding):
    delimiter, decimal = marks
    rows = [["naïve", "flux"], *(["a", "0.25"] for _ in times)]
    for row, cell in zip(rows, ["Time", *map(repr, times)], strict=True):
        row.insert(place, cell)
    text = preamble + "\n".join(map(delimiter.join, rows)).replace(".", decimal)
    assert read(text.replace("\n", end).encode(encoding), column="time").values == times
