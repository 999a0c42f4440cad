"""Which columns and rows are taken, on what evidence, and in what unit."""

import numpy as np
import pytest
from support.tables import from_bytes

from plnoise import read_table
from plnoise._input.units import in_unit

TIMES = [0, 1, 2, 4, 5, 7, 8, 9, 12, 13]
VALUES = [3.1, 3.4, 3.2, 4.0, 4.3, 3.9, 4.6, 4.4, 5.1, 4.8]
ERRORS = [0.1, 0.2] * 5


def table(header, form, **options):
    rows = enumerate(zip(TIMES, VALUES, ERRORS, strict=True))
    lines = [
        form.format(n=n + 1, t=t, v=v, e=e, q=int(n == 3), b="gr"[n % 2]) for n, (t, v, e) in rows
    ]
    return from_bytes("\n".join([header, *lines]).encode(), **options)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("flux_err,time,flux", "{e},{t},{v}"),
        ("time,flux,airmass,flux_err", "{t},{v},1.{n},{e}"),
        ("No BJD RVel e_RVel", "{n} {t} {v} {e}"),
        ("time_bin,time,exposure,rate,error", "{n},{t},30,{v},{e}"),
        (",time,x,x_err", "{n},{t},{v},{e}"),
        ("# Time series of one star", "{t} {v} {e}"),
        ("\n".join(f"key{n}={n}" for n in range(600)) + "\ntime,x,sigma", "{t},{v},{e}"),
    ],
    ids=[
        "errors first",
        "errors apart",
        "counter",
        "bin and exposure",
        "index",
        "title",
        "preamble",
    ],
)
def test_the_columns_are_found(header, form):
    found = table(header, form)
    assert [each.tolist() for each in (found.times, found.values, found.errors)] == [
        TIMES,
        VALUES,
        ERRORS,
    ]


@pytest.mark.parametrize(
    ("header", "form", "message"),
    [
        ("mjd,north,east", "{t},{v},{e}", "give --values.* 2 'north', 3 'east'"),
        ("mjd,a,a_err,b,b_err", "{t},{v},{e},{v},{e}", "give --values"),
        ("index,level", "{n},{v}", "nothing shows which column is the time"),
    ],
)
def test_a_guess_needs_evidence(header, form, message):
    with pytest.raises(ValueError, match=message):
        table(header, form)


def test_times_of_day_do_not_go_back_at_midnight():
    found = from_bytes(b"time,x\n23:40,1\n23:55,2\n00:10,3\n", time_format="%H:%M")
    assert np.diff(found.times).tolist() == [900, 900]
    assert any("pass midnight at line 4" in note for note in found.notes)


FLAGGED = "mjd,flux,quality,band", "{t},{v},{q},{b}"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("quality==0", [0, 1, 2, 4, 5, 6, 7, 8, 9]),
        ("band != g", [1, 3, 5, 7, 9]),
        (["mjd>=4", "mjd<9", "band=='g'"], [4, 6]),
        (["flux>4.4", "2<=4.8"], [6, 9]),
    ],
)
def test_where_keeps_the_rows_that_meet_every_condition(where, kept):
    found = table(*FLAGGED, where=where)
    assert found.times.tolist() == [TIMES[row] for row in kept]
    assert found.values.tolist() == [VALUES[row] for row in kept]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("quality=0", "--where takes a column, one of"),
        ("quality==1-1", "compares numbers with a word"),
        ("band<r", "words, which have no order"),
        ("band==i", "leaves no rows; that column holds such as 'g', 'r'"),
        ("colour==g", "no column is named 'colour'"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        table(*FLAGGED, where=where)


def test_flags_and_labels_get_warnings_until_they_are_dealt_with(tmp_path):
    flags, labels = [note for note in table(*FLAGGED).notes if note.startswith("warning")]
    assert "--where 'quality==0'" in flags
    assert "--where 'band==g'" in labels
    assert "--group band" in labels
    settled = table(*FLAGGED, where="quality==0", group="band")
    assert "".join(settled.groups) == "grggrgrgr"
    assert not any("warning" in note for note in settled.notes)
    (tmp_path / "curve.csv").write_text("t,x,flag\n1,2,0\n2,3,1\n3,5,0\n")
    with pytest.warns(UserWarning, match="curve.csv: 'flag' flags some of the rows"):
        read_table(tmp_path / "curve.csv")


def test_limits_are_gaps_and_are_counted():
    found = from_bytes(b"jd,mag\n1,12.5\n2,<13.5\n3,\n4,>9\n5,12.7\n")
    np.testing.assert_array_equal(found.values, [12.5, np.nan, np.nan, np.nan, 12.7])
    assert "3 rows have none, of which 2 are limits" in found.notes[-1]


@pytest.mark.parametrize(
    ("name", "unit"),
    [("time_ns", "ns"), ("Time (s)", "s"), ("BJD", "d"), ("age [kyr]", "kyr"), ("time", None)],
)
def test_the_unit_of_time_comes_from_the_name(name, unit):
    assert table(f"{name},x", "{t},{v}").time_unit == unit
    assert table(f"{name},x", "{t},{v}", time_unit="hours").time_unit == "h"


def test_options_take_a_unit():
    assert in_unit("--period", "0.03s", "ns")[0] == pytest.approx(3e7)
    assert in_unit("--period", "12.42h", "d")[0] == pytest.approx(0.5175)
    assert in_unit("--f-max", "2mHz", "h", is_frequency=True)[0] == pytest.approx(7.2)
    assert in_unit("--f-min", "1/d", "h", is_frequency=True)[0] == pytest.approx(1 / 24)
    with pytest.raises(ValueError, match="give --time-unit"):
        in_unit("--period", "12.42h", None)
