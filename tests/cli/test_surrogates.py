"""`plnoise surrogates`, and the options that it shares with `plnoise fit`."""

import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.processes import plnoise
from support.records import BAND, TIMES, tides
from support.samples import FIXTURES

from plnoise import Lorentzian, PowerLaw, fit, read_table
from plnoise.cli import main, noise_files

LABELS = np.random.default_rng(1).choice(["g", "r"], TIMES.size)
FLUX = PowerLaw(1.5, *BAND, 0.02).sample(TIMES, seed=1, errors=0.2) + 3 * (LABELS == "r")
FLUX[100] += 50


@pytest.fixture(autouse=True)
def _a_light_curve(_in_an_empty_folder):
    columns = {"mjd": TIMES, "flux": FLUX, "flux_err": 0.4, "band": LABELS}
    pd.DataFrame(columns).to_csv("curve.csv", index=False)


def test_the_surrogates_of_a_tide_gauge():
    hours, level = tides()
    dates = np.datetime64("2020-01-01T00:00") + hours.astype("m8[h]")
    pd.DataFrame({"date": dates, "level": level}).to_csv("tide.csv", index=False)
    told = plnoise(
        "surrogates tide.csv --size 3 --seed 1 --workers 2 -o out.csv --plot check.png"
    ).stderr
    assert "at a period of 12.42 hours" in told
    assert "It matches the record." in told
    written = pd.read_csv("out.csv", comment="#", dtype=str)
    np.testing.assert_array_equal(pd.to_datetime(written.pop("time")), dates)
    expected = fit(dates, level, "auto")
    np.testing.assert_array_equal(written.map(float).T, expected.surrogates(3, seed=1))
    assert noise_files.read("out.csv").model == expected.model
    assert Path("check.png").read_bytes().startswith(b"\x89PNG")


def test_the_options_are_the_arguments_of_fit(capsys):
    options = "--model power-law --group band --step 1000 --scale-errors --clip 5 --period 36h"
    how = {"steps": [1000], "scale_errors": True, "clip": 5, "periods": [1.5]}
    table = read_table("curve.csv", group="band")
    expected = fit(table.times, table.values, errors=table.errors, groups=table.groups, **how)
    command = f"surrogates curve.csv {options} --distribution record --seed 1 -o x.npy"
    assert main(command.split()) == 0
    np.testing.assert_array_equal(
        np.load("x.npy")[:, 1], expected.sample(seed=1, distribution="record")
    )
    assert main(f"fit curve.csv {options}".split()) == 0
    printed = capsys.readouterr().out
    for words in ("sigma[r]", "error_scale", "It leaves out 1 more as wild"):
        assert words in printed


@pytest.mark.parametrize(
    ("option", "facts", "title"),
    [
        ("", '{"distribution": "record", "matches": true}', "which have its values, match"),
        ("--distribution gaussian", '{"distribution": "gaussian", "matches": false}', "do not"),
    ],
)
def test_the_file_and_the_picture_tell_of_what_was_written(option, facts, title):
    flux = np.exp(Lorentzian(0, 0.005, 1).sample(TIMES, seed=1))
    pd.DataFrame({"mjd": TIMES, "flux": flux}).to_csv("flares.csv", index=False)
    assert main(f"surrogates flares.csv --seed 1 -o x.csv --plot x.svg {option}".split()) == 0
    assert f"# surrogates: {facts}" in Path("x.csv").read_text()
    assert (noise_files.read("x.csv").values.min() < 0) == bool(option)
    assert title in Path("x.svg").read_text()


def test_a_users_text_stays_text(monkeypatch):
    labels = np.where(LABELS == "g", "a\x1b[31m", "H\u03b1")
    pd.DataFrame({"mjd": TIMES, "v\x1b": FLUX, "g": labels}).to_csv("odd.csv", index=False)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    result = plnoise("fit odd.csv --group g -o model.json --plot x.svg")
    assert "\x1b" not in result.stdout + result.stderr
    assert r"sigma[H\u03b1]" in result.stdout
    assert Path("model.json").exists()
    assert ElementTree.parse("x.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--model pink", "--model must be one of auto, smooth"),
        ("--step 1e6", "outside the record"),
        ("--step 2020-01-01", "is a date, but the times are numbers"),
        ("--model power-law --clip 1", "leaves too little"),
        ("--group colour", "no column is named 'colour'"),
        ("--period 3parsecs", "--period must be a number, perhaps with a unit"),
        ("--plot nowhere/x.png", "no such folder"),
    ],
)
def test_bad_input_leaves_no_output(options, message, capsys):
    assert main(f"surrogates curve.csv -o x.csv {options}".split()) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert os.listdir() == ["curve.csv"]


def test_stored_surrogates_open(capsys):
    """Never write this fixture again: it stands for what users have stored."""
    record = noise_files.read(str(FIXTURES / "surrogates-2.csv"))
    assert "Oscillator" in repr(record.model)
    assert record.values.size == 40
    assert main(["plot", str(FIXTURES / "surrogates-2.csv"), "-o", "x.png"]) == 0
    assert "the theory lacks their fitted mean" in capsys.readouterr().err
