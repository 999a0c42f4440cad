"""A choice is sure, or a warning, or an error; and the numbers that were read are checked."""

import re

import numpy as np
import pytest
from support.samples import ROOT
from support.tables import from_bytes, warnings_of

from plnoise import TableWarning, read_table
from plnoise.tables.names import NAMES

DAYS = np.array([0, 1, 3, 4, 6, 7, 8, 11, 12, 14, 15, 18])
LEVEL = np.array([8.2, 7.1, 9.4, 8.8, 6.9, 7.7, 9.9, 8.1, 7.4, 9.0, 6.5, 8.5])
COLUMNS = {
    "t": DAYS,
    "u": DAYS + 0.5,
    "D": np.datetime64("2022-01-01") + DAYS,
    "v": LEVEL,
    "w": LEVEL[::-1] / 4,
    "e": np.array([0.1, 0.3] * 6),
    "n": np.arange(1, 13),
    "k": DAYS % 7,
}


def text(header, *columns, delimiter=","):
    lines = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *lines]).encode()


def table(header, kinds, **options):
    return from_bytes(text(header, *(COLUMNS[kind] for kind in kinds)), **options)


def assert_read(found, kinds):
    expected = COLUMNS["t"] if "t" in kinds else COLUMNS["D"].astype("M8[s]").astype(float)
    np.testing.assert_array_equal(found.times, expected)
    np.testing.assert_array_equal(found.values, LEVEL)
    np.testing.assert_array_equal(found.errors, COLUMNS["e"] if "e" in kinds else None)


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ("", "tv"),
        ("Time (s),Voltage (V)", "tv"),
        ("Date,T", "Dv"),
        ("Zeit,T", "tv"),
        ("t,y,dy", "tve"),
        ("mjd,mag,magerr,airmass", "tvew"),
        ("BJD_TDB,RV,e_RV,FWHM", "tvew"),
        ("TIME,RATE,ERROR,BACKV", "tvew"),
        ("time,XAX_E,RATE1,ERROR1", "tkve"),
        ("time,temp,temp_sd", "tve"),
        ("time,pdcsap_flux,FluxError", "tve"),
        ("sample,obs_time,cadenceno,x", "ntnv"),
        ("date,month,x", "Dkv"),
        ("Site,Alpha\nYear,Level", "tv"),
        ("Zeit,Pegel\n[d],[cm]", "tv"),
        ("mjd,Flux [2-5 keV](ct/s),Flux Error(ct/s)", "tve"),
    ],
)
def test_what_is_sure_gets_no_warning(header, kinds):
    assert_read(found := table(header, kinds), kinds)
    assert warnings_of(found) == []


@pytest.mark.parametrize(
    ("header", "kinds", "option", "setting"),
    [
        ("", "tve", "errors", "3"),
        ("time,flux,ferr", "tve", "errors", "3"),
        ("time,north,sig_n", "tve", "errors", "3"),
        ("t,N,flux", "tkv", "values", "3"),
        ("date,index,price", "Dwv", "values", "3"),
        ("time,a,b,error", "twve", "values", "3"),
        ("date,wait_time,load", "Dwv", "values", "3"),
        ("time_start,time_stop,rate", "tuv", "column", "1"),
        ("t_min,x", "tv", "time-unit", "min"),
        ("Ort,Bonn\nTag,Wert", "tv", "column", "'Tag'"),
    ],
)
def test_a_guess_is_a_warning_that_names_the_option_that_settles_it(header, kinds, option, setting):
    assert_read(found := table(header, kinds), kinds)
    (warning,) = warnings_of(found)
    assert f"--{option} {setting}" in warning
    assert_read(
        settled := table(header, kinds, **{option.replace("-", "_"): setting.strip("'")}), kinds
    )
    assert warnings_of(settled) == []


@pytest.mark.parametrize(
    "header", ["t,vel_n,vel_e", "t,dx,dy", "t,data,func", "t,exp,model", "t,N,E", "t,T_air,RH"]
)
def test_rivals_are_an_error_that_lists_them(header):
    _, first, second = header.split(",")
    with pytest.raises(ValueError, match=f"give --values.* 2 '{first}', 3 '{second}'"):
        table(header, "tvw")


def test_a_weekday_does_not_own_the_errors_of_an_axis():
    with pytest.raises(ValueError, match=r"give --values.* 2 'd', 3 'height'"):
        table("mjd,d,height,sig_e", "tkve")


def test_one_axis_is_not_chosen_among_others_that_have_errors_too():
    with pytest.raises(ValueError, match=r"give --values.* 2 'east', 3 'n0', 4 'north'"):
        table("mjd,east,n0,north,sig_e,sig_n", "tvkwee")


def test_every_rival_of_a_wide_table_is_listed():
    header = ",".join(f"s{k},s{k}_err" for k in range(500))
    with pytest.raises(ValueError, match=r"column 2 's0', 4 's1'.* 1000 's499'$"):
        table(f"time,{header}", "t" + "ve" * 500)


def test_a_warning_is_a_table_warning(tmp_path):
    (path := tmp_path / "bare.txt").write_bytes(text("", DAYS, LEVEL, COLUMNS["e"]))
    with pytest.warns(TableWarning, match="bare.txt: guessed column 3"):
        read_table(path)


def test_errors_that_were_not_taken_are_offered():
    assert any("--errors 4" in note for note in table("", "tuve", values=3).notes)


@pytest.mark.parametrize("name", ["time (a.u.)", "time [Ms]", "time (10 s)", "t (s x 10)", "t_10s"])
def test_a_unit_is_not_taken_from_a_part(name):
    assert table(f"{name},x", "tv").time_unit is None


def test_a_town_is_no_month():
    found = from_bytes(text("", 1980 + DAYS, ["Marion"] * 12, LEVEL, delimiter=" "))
    np.testing.assert_array_equal(found.times, 1980 + DAYS)


@pytest.mark.parametrize("names", ["Year,Level", "Day,Level", "yr,Level"])
def test_names_that_are_units_of_time_too_are_the_header(names):
    assert "('Level')" in " ".join(table(f"Site,Alpha\n{names}", "tv").notes)


@pytest.mark.parametrize(
    "header",
    [
        " Kind    of one minute, rounded  |\nDATE       TIME   H     Z   |",
        "#date time H Z\n#UTC hh:mm m/s m",
    ],
    ids=["bars", "units"],
)
def test_the_header_is_the_line_of_names(header):
    data = text(header, COLUMNS["D"], ["06:30"] * 12, LEVEL, LEVEL[::-1], delimiter=" ")
    with pytest.raises(ValueError, match=r"2 'H', 3 'Z'"):
        from_bytes(data)
    np.testing.assert_array_equal(from_bytes(data, values="H").values, LEVEL)


def test_the_header_is_found_above_many_rows_with_gaps():
    late = ["NA"] * 250 + LEVEL.tolist()
    found = from_bytes(text("year,a,b", range(1600, 1862), late, [0.5] * 262), values="a")
    np.testing.assert_array_equal(found.values[250:], LEVEL)
    assert (found.times[0], found.time_unit) == (1600, "yr")


def test_the_manual_has_the_table_of_names():
    manual = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8").partition("## The names")[2]
    rows = re.findall(r"^\| ([^|]+) \| `([^|]+)` \|$", manual, re.MULTILINE)
    assert {kind: frozenset(names.split()) for kind, names in rows} == NAMES


@pytest.mark.parametrize("options", [{}, {"column": 1}, {"values": "none"}])
@pytest.mark.parametrize(
    "times", [LEVEL[::-1] / 3, np.r_[0:6, 0:6] + DAYS / 50], ids=["angle", "clock"]
)
def test_times_in_no_order_or_that_fold_get_a_warning(times, options):
    (warning,) = warnings_of(from_bytes(text("time,x", times, LEVEL), **options))
    assert re.search("turn back .* --column .* --dt", warning)


def test_records_laid_end_to_end_get_none():
    bands = np.repeat(list("ugri"), 12)
    data = text("mjd,mag,band", np.tile(DAYS, 4) + np.arange(48) / 99, np.tile(LEVEL, 4), bands)
    assert warnings_of(from_bytes(data, group="band")) == []
    assert warnings_of(from_bytes(data, where="band==g")) == []
    assert warnings_of(from_bytes(text("time,x", DAYS[::-1], LEVEL))) == []


@pytest.mark.parametrize("markers", [[99.99] * 2, [-999], [77] * 30, [99, 99, -9999, -9999]])
def test_a_marker_gets_a_warning_and_is_kept(markers):
    values = [*LEVEL, *markers]
    data = text("time,x", range(len(values)), values)
    assert (found := from_bytes(data)).values.tolist() == values
    assert {float(w.rpartition("--missing ")[2]) for w in warnings_of(found)} == set(markers)
    assert warnings_of(from_bytes(data, missing=markers)) == []


@pytest.mark.parametrize("kind", ["counts", "rain", "flows"])
def test_skewed_values_that_repeat_are_no_markers(kind):
    rng = np.random.default_rng(1)
    values = {
        "counts": rng.poisson(2, 5000),
        "rain": (rng.exponential(5, 5000) * (rng.random(5000) < 0.3)).round(1),
        "flows": rng.lognormal(3, 1, 5000).round(),
    }[kind]
    assert warnings_of(from_bytes(text("time,x", range(5000), values))) == []


@pytest.mark.parametrize("name", ["band", "colour"])
def test_labels_get_a_warning_however_many(name):
    data = text(f"mjd,x,{name}", range(120), np.tile(LEVEL, 10), [f"b{k % 40}" for k in range(120)])
    (warning,) = warnings_of(from_bytes(data))
    assert f"--group {name}" in warning


@pytest.mark.parametrize("word", ["true", "True", "1"])
def test_a_condition_on_true_and_false(word):
    data = text("t,x,bad", DAYS, LEVEL, DAYS % 2 == 1)
    assert from_bytes(data, where=f"bad!={word}").times.tolist() == DAYS[DAYS % 2 == 0].tolist()
    with pytest.raises(ValueError, match="compares true and false with a word"):
        from_bytes(data, where="bad!=yes")


def test_an_empty_column_is_not_one_of_true_and_false():
    data = text("t,x,remark", DAYS, LEVEL, [""] * 12)
    assert from_bytes(data, where="remark!=cloudy").times.tolist() == DAYS.tolist()


@pytest.mark.parametrize(
    ("values", "errors", "factor"),
    [("m2", "cm2", 1e-4), ("m/yr", "mm/yr", 1e-3), ("degC", "mK", 1e-3), ("h", "min", 1 / 60)],
)
def test_errors_are_converted_exactly(values, errors, factor):
    found = table(f"t,x ({values}),x_err ({errors})", "tve")
    np.testing.assert_allclose(found.errors, factor * COLUMNS["e"], rtol=1e-15)


def test_errors_whose_unit_may_differ_get_a_warning():
    (warning,) = warnings_of(table("t,flux,flux_err (ppm)", "tve"))
    assert "'ppm' and the values in no stated unit" in warning
