"""`plnoise fit`, and the models that the other commands take."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support.processes import plnoise, refusal
from support.samples import FIXTURES, MODELS, cadence

from plnoise import PowerLaw, White, fit, noise, read_table
from plnoise.cli import main, noise_files
from plnoise.models.description import describe, rebuild

TIMES = cadence("exponential", 400)
FLUX = noise(TIMES, 1.5, seed=1, errors=0.5) + 10


def test_from_a_record_to_its_surrogates():
    columns = np.c_[TIMES, FLUX, np.full(400, 0.5)]
    np.savetxt("curve.csv", columns, delimiter=",", header="mjd,flux,flux_err", comments="")
    result = plnoise("fit curve.csv --trend 1 --period 30 -o model.json --plot fit.svg")
    expected = fit(read_table("curve.csv")._exact_times, FLUX, errors=0.5, trend=1, periods=[30])
    assert (
        "took values from column 2 ('flux') and errors from column 3 ('flux_err')" in result.stderr
    )
    assert result.stdout == f"{expected}\n"
    for label in ("fitted mean", "surrogates", "whitened residual", "mean squared increment"):
        assert label in Path("fit.svg").read_text()
    plnoise("generate --model model.json --times curve.csv --size 3 --seed 1 -o surrogates.npy")
    model = rebuild(json.loads(Path("model.json").read_text()))
    np.testing.assert_array_equal(
        np.load("surrogates.npy")[:, 1:].T, model.sample(TIMES, seed=1, size=3)
    )
    assert "would overwrite" in refusal("fit curve.csv -o curve.csv")


def test_values_alone_and_a_bend():
    result = plnoise("fit - --dt 2 --shape bending", input="\n".join(map(str, FLUX)))
    assert re.search(r"alpha_low.*\n.*alpha_high.*\n.*f_bend", result.stdout)
    assert "give --dt" in refusal("fit -", input="1\n2\n3\n")


def test_the_options_for_other_spectra():
    times = 0.5 * np.arange(50)
    plnoise(
        "generate --alpha 13/3 --band-limited --white 2 --exposure 0.3 --dt 0.5 --samples 50 "
        "--seed 1 -o x.csv"
    )
    model = PowerLaw(13 / 3, 1 / 24.5, 1, band_limited=True) + White(2)
    record = noise_files.read("x.csv")
    assert (record.model, record.exposure) == (model, 0.3)
    np.testing.assert_array_equal(record.values, model.sample(times, seed=1, exposure=0.3))
    plnoise("generate --alpha -1/2 --dt 0.5 --samples 50 --seed 1 -o x.npy")
    np.testing.assert_array_equal(np.load("x.npy")[:, 1], noise(times, -0.5, seed=1))
    Path("bad.json").write_text('{"kind": "Pink"}')
    assert "bad.json is not a model" in refusal("info --model bad.json")


@pytest.mark.parametrize(
    "model",
    [MODELS[name] for name in ("bending", "oscillation", "spectrum", "mixed")] + [White(1)],
    ids=lambda model: type(model).__name__,
)
def test_info_and_plot_know_every_model(model, capsys):
    Path("model.json").write_text(json.dumps(describe(model)))
    for command in (
        "info --model model.json",
        "generate --model model.json --dt 1 --samples 300 -o x.csv",
        "plot x.csv -o x.svg",
    ):
        assert main(command.split()) == 0
    assert "True slope" in capsys.readouterr().out
    assert noise_files.read("x.csv").model == model
    assert "theory" in Path("x.svg").read_text()


def test_files_of_version_2_open():
    """Never write this fixture again: it stands for what users have stored."""
    record = noise_files.read(str(FIXTURES / "generated-2.csv"))
    assert record.model == PowerLaw(13 / 3, 1 / 3.5, 1, band_limited=True) + White(2)
    assert (record.exposure, record.values.size) == (0.25, 8)
