"""`generate --psd` and `--asd`."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.processes import plnoise, refusal
from support.spectra import detector_table, log_log, welch_ratios

from plnoise import Spectrum


def model_of(path):
    return json.loads(Path(f"{path}.json").read_text())["model"]


def test_a_detectors_table_and_the_run_again():
    f, density = detector_table()
    np.savetxt("asd.txt", np.c_[f, np.sqrt(density)])
    even = "--dt 0.00048828125 --samples 262144 --seed 1"
    plnoise(f"generate --asd asd.txt --f-min 11 {even} -o strain.npy")
    times, values = np.load("strain.npy").T
    ratios, chance = welch_ratios(values, 1 / 2048, log_log((f, density)), 11, 1000, 2**13)
    assert (np.abs(ratios - 1) < 0.01 + chance).all()
    expected = Spectrum((f, np.sqrt(density) ** 2), 11, 1024).sample(times, seed=1)
    np.testing.assert_array_equal(values, expected)
    plnoise(f"generate --model strain.npy.json {even} -o again.npy")
    np.testing.assert_array_equal(np.load("again.npy")[:, 1], values)


@pytest.mark.parametrize(
    ("dt", "band"), [(1, (0.001, 0.5)), (0.1, (0.01, 5)), (100, (1e-4, 0.005))]
)
def test_the_band_is_what_the_table_and_the_times_share(dt, band):
    Path("psd.csv").write_text("frequency,psd\n10,0.001\n1e-4,1e12\n0,0\n")
    plnoise(f"generate --psd psd.csv --dt {dt} --samples 1001 -o out.npy")
    assert (model_of("out.npy")["f_min"], model_of("out.npy")["f_max"]) == pytest.approx(band)


def test_samples_that_resolve_more_than_the_table_keep_its_level():
    Path("psd.txt").write_text("0.001 3\n0.05 3\n")
    plnoise("generate --psd psd.txt --dt 1 --samples 500000 --seed 1 -o out.npy")
    ratios, chance = welch_ratios(np.load("out.npy")[:, 1], 1, lambda f: 3 + 0 * f, 0, 0.048)
    assert (np.abs(ratios - 1) < 0.01 + chance).all()


def test_hertz_are_converted_to_the_unit_of_the_times():
    Path("psd.csv").write_text("f [mHz],S\n0.1,600\n100,600\n")
    plnoise("generate --psd psd.csv --dt 1min --samples 100 -o out.npy")
    np.testing.assert_allclose(model_of("out.npy")["psd"], [[0.006, 6], [10, 10]])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("0.1 1\n0.2 -1\n0.3 1\n", "", "at f = 0.2 it is -1"),
        ("0.1 1\n0.2 nan\n0.3 1\n", "", "at f = 0.2 it is nan"),
        ("5 1\n6 1\n", "", "covers 5 to 6 and the times resolve"),
        ("0.1 1\n0.3 1\n", "--f-min 0.01", "not all the band"),
        ("0.1 1\n0.3 1\n", "--rms 2", "--rms goes with --alpha"),
        ("0.1 1\n0.3 1\n", "-o asd.csv", "would overwrite"),
    ],
)
def test_refusals(rows, options, message):
    Path("asd.csv").write_text(rows)
    assert message in refusal(f"generate --asd asd.csv --dt 1 --samples 100 {options}")
