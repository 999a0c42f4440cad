"""`plnoise plot`."""

import os
from pathlib import Path

import numpy as np
import pytest
from support.processes import plnoise, python, refusal
from support.samples import FIXTURES, cadence

from plnoise import PowerLaw, Relaxation
from plnoise._estimates import spectra
from plnoise._plots import charts, figures
from plnoise.cli import noise_files

DATES = "\n".join((np.datetime64("2020-01-01") + np.arange(50) ** 2).astype(str))


@pytest.mark.parametrize(
    ("command", "given", "labels"),
    [
        ("legacy -o x.dat", "1 2000 1 0.01 1 3.5", ["detrended, Hann", "nominal slope, -3.5"]),
        ("generate --alpha 1 --dt 1 --samples 500 --size 2 -o x.npy", None, ["one-sided PSD"]),
        ("generate --alpha 2.5 --times - -o x.tsv", DATES, ["mean squared increment"]),
    ],
    ids=["legacy", "even", "dates"],
)
def test_each_kind_of_file_is_drawn_against_theory(command, given, labels):
    plnoise(command, input=given)
    plnoise(f"plot {command.split()[-1]} -o picture.svg")
    picture = Path("picture.svg").read_text()
    for label in ["theory", "Gaussian", "mathrm{min}", "mathrm{max}", *labels]:
        assert label in picture


@pytest.mark.parametrize("name", ["generated-1.csv", "generated-1.npy"])
def test_files_of_version_1_open(name):
    """Never write these fixtures again: they stand for what users have stored."""
    times, values, model, *_ = noise_files.read(str(FIXTURES / name))
    assert model == PowerLaw(1.5, 1 / 3.5, 1)
    np.testing.assert_array_equal(times, 0.5 * np.arange(8))
    np.testing.assert_array_equal(values, np.load(FIXTURES / "generated-1.npy")[:, 1])


@pytest.mark.parametrize("model", [Relaxation(3.5, 1e-3, 1, 1), PowerLaw(1, 1e-3, 0.5, 7)], ids=str)
def test_the_estimates_meet_the_theory_drawn_beside_them(model):
    """Each of the bins judged averages over 1000 terms, so 25% is beyond chance."""
    even, uneven = cadence("even", 2**17), cadence("exponential", 2**17)
    spectrum = spectra.spectrum(model.sample(even, seed=1), 1, model, detrend=model.alpha > 2)
    np.testing.assert_allclose(spectrum.measured[-10:], spectrum.expected[-10:], rtol=0.25)
    lags, measured, expected = spectra.structure_function(
        uneven, model.sample(uneven, seed=1), model
    )
    short = (lags > 0.5) & (lags < 10)
    np.testing.assert_allclose(measured[short], expected[short], rtol=0.25)


def test_a_long_series_keeps_its_extremes():
    model, times = PowerLaw(0, 1e-3, 0.5), cadence("even", 100_000)
    values = model.sample(times, seed=1)
    drawn = charts.draw(figures.new_figure(), times, values, model).axes[0].lines[0].get_ydata()
    assert drawn.size < 25_000
    assert (drawn.min(), drawn.max()) == (values.min(), values.max())


def test_what_cannot_be_drawn_is_refused():
    Path("other.csv").write_text("a,b\n1,2\n")
    plnoise("generate --alpha 1 --dt 1 --samples 3 -o few.npy")
    assert "is not a whole legacy file" in refusal("plot other.csv")
    assert "needs 8 distinct times, not 3" in refusal("plot few.npy")
    assert "would overwrite" in refusal("plot few.npy -o few.npy")
    assert "'xyz' is not supported" in refusal("plot -o x.xyz", FIXTURES / "generated-1.csv")
    os.remove("few.npy.json")
    assert "few.npy.json, which holds its model, is missing" in refusal("plot few.npy")
    assert sorted(os.listdir()) == ["few.npy", "other.csv"]


def test_without_matplotlib_the_error_gives_the_command():
    script = """
        import sys, plnoise.cli
        sys.modules["matplotlib"], sys.stderr = None, sys.stdout
        exit(plnoise.cli.main(["plot", "x.csv"]))
    """
    assert "pip install '.[plot]'" in python(script, status=1)
