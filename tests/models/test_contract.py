"""Samples have the spectrum that was asked for: Welch's estimate against the user's own formula."""

import numpy as np
import pytest
from scipy import optimize, signal
from support.spectra import (
    FORMULAS,
    detector_table,
    keeps_the_contract,
    log_log,
    random_formula,
    welch_ratios,
)

from plnoise import BendingPowerLaw, PowerLaw, Spectrum, noise

either_way = pytest.mark.parametrize("band_limited", [False, True])
SMOOTH = ("flat", "knee", "shallow", "flicker", "steep")


def bent(alpha_low, alpha_high, f_bend):
    return lambda f: f**-alpha_low / (1 + (f / f_bend) ** (alpha_high - alpha_low))


@pytest.mark.parametrize("name", FORMULAS)
def test_spectra_from_public_reports(name):
    formula, f_min, f_max = FORMULAS[name]
    model = Spectrum(formula, f_min, f_max)
    assert model.engine == ("state space" if name in SMOOTH else "filter bank")
    assert keeps_the_contract(model, formula, low=20 if name == "brown" else None)


@pytest.mark.parametrize("name", ["flat", "flicker", "rising", "notch", "wind sea"])
def test_those_band_limited(name):
    formula, f_min, f_max = FORMULAS[name]
    assert keeps_the_contract(Spectrum(formula, f_min, f_max, band_limited=True), formula)


def test_the_measure_sees_a_wrong_level():
    formula, f_min, f_max = FORMULAS["flicker"]
    assert not keeps_the_contract(Spectrum(formula, f_min, f_max, revision=1), formula)
    assert not keeps_the_contract(Spectrum(formula, f_min, f_max), lambda f: 1.08 * formula(f))
    assert not keeps_the_contract(
        BendingPowerLaw(0, 1, 0.01, 1e-3, 0.5, revision=1), bent(0, 1, 0.01)
    )


@pytest.mark.parametrize("seed", range(18))
def test_random_spectra(seed):
    formula = random_formula(seed)
    assert keeps_the_contract(
        Spectrum(formula, 1e-3, 0.5, band_limited=seed > 11), formula, seed=seed
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_bends(seed):
    rng = np.random.default_rng(seed)
    slopes, f_bend = np.sort(rng.uniform(0, 2 + seed % 3, 2)), 10 ** rng.uniform(-3, 0.3)
    model = BendingPowerLaw(*slopes, f_bend, 1e-3, 0.5, band_limited=seed > 8)
    assert keeps_the_contract(model, bent(*slopes, f_bend), seed=seed)


@either_way
@pytest.mark.parametrize("alpha", [-1.5, 0, 0.6, 1.6, 2])
def test_power_laws(alpha, band_limited):
    model = PowerLaw(alpha, 1e-3, 0.5, 7, band_limited)
    # Blue noise is a difference over the step, which falls short near f_max.
    least = 1 / 3 if alpha < 0 and not band_limited else 0.8
    assert keeps_the_contract(model, lambda f: 7 * f**-alpha, least=least)


def test_a_detectors_table_has_its_lines():
    table = detector_table()
    model, formula = Spectrum(table, 11, 1024), log_log(table)
    f = table[0][(table[0] > 11) & (table[0] < 1003)]
    np.testing.assert_allclose(model.psd(f, 1 / 2048), formula(f), rtol=0.03)
    values = model.sample(np.arange(2**22) / 2048, seed=1)
    for low, high, bands in ((11, 1024, 300), (303, 309, 12), (997, 1005, 8)):
        ratios, chance = welch_ratios(values, 1 / 2048, formula, low, high, 2**15, bands)
        # Bands of a few bins are narrower than the window, and hold fewer independent estimates.
        assert (np.abs(ratios - 1) < 0.01 + 1.7 * chance).all()


@pytest.mark.parametrize("length", [200, 5000])
def test_the_pair_that_welch_returns(length):
    pair = signal.welch(noise(length, 1.5, seed=1).astype(np.float32), fs=4, nperseg=128)
    model = Spectrum(pair)
    assert (model.f_min, model.f_max) == (4 / 128, 2)
    np.testing.assert_allclose(model.psd(pair[0][1:-1], 0.25), pair[1][1:-1], rtol=0.03)
    assert keeps_the_contract(model, log_log((pair[0][1:], pair[1][1:].astype(float))))


def test_a_stretch_of_zeros_is_a_true_cut_off():
    model = Spectrum(lambda f: (f > 0.01) / f**2, 0.001, 0.5)
    values = model.sample(np.arange(2.0**18), seed=1)
    f, estimate = signal.welch(values, window=("kaiser", 25), nperseg=2**14, detrend=False)
    assert estimate[f < 0.009].max() < 1e-7 * 0.01**-2
    assert model.psd([0.00999, 0.01001]) * 0.01**2 == pytest.approx([0, 1], abs=0.02)


def test_beside_a_zero_a_table_is_a_straight_line():
    model = Spectrum(([0.1, 0.2, 0.21, 0.22, 0.5], [0, 0, 6, 0, 0]))
    np.testing.assert_allclose(model.psd([0.205, 0.21, 0.2175]), [3, 6, 1.5], rtol=0.03)
    assert model.sample([0], seed=1, size=2000).var() == pytest.approx(0.06, rel=0.16)


@pytest.mark.parametrize("width", [1e-4, 1e-7, 1e-10])
def test_a_line_between_the_probes_is_found(width):
    model = Spectrum(
        lambda f: 1 + 1 / (np.pi * width) / (1 + ((f - 0.1234) / width) ** 2), 0.01, 0.5
    )
    # The floor forgets at once, and the line's variance of 1 decays as a Lorentzian's does.
    lags = np.round(0.1234 * np.array([0.02, 0.2]) / width) / 0.1234
    expected = np.exp(-2 * np.pi * width * lags)
    np.testing.assert_allclose(model.autocovariance(lags), expected, atol=0.015)
    rows = model.sample(np.r_[0, lags[0] + 0.25 / 0.1234, lags[1]], seed=1, size=400)
    assert np.mean(rows[:, 0] * rows[:, 1:].T, axis=1) == pytest.approx([0, expected[1]], abs=0.38)


@pytest.mark.parametrize(
    ("psd", "message"),
    [
        (([1e-3, 0.1, 0.1 + 1e-14, 0.1 + 2e-14, 0.5], [1, 1, 1e15, 1, 1]), r"narrow.* f = 0\.1\b"),
        (lambda f: f - 0.1, "finite and at least 0, but at f = 0.001 it is -0.099"),
        (lambda f: np.where(f > 0.2, np.nan, 1), "at f = 0.2.* it is nan"),
        (([1e-3, 0.1, 0.5], [1, np.inf, 1]), "at f = 0.1 it is inf"),
        (([1e-3, 0.1, 0.5], np.ma.array([1, 1, 1], mask=[0, 1, 0])), "at f = 0.1 it is nan"),
        (lambda f: 0 * f, "0 throughout the band"),
        (([0.01, 1], [1, 1]), "covers 0.01 to 1, not all the band"),
    ],
    ids=["narrow", "negative", "nan", "infinite", "masked", "zero", "short"],
)
def test_what_cannot_be_made_is_refused_at_once(psd, message):
    with pytest.raises(ValueError, match=message):
        Spectrum(psd, 1e-3, 0.5)


def test_a_function_needs_its_band():
    with pytest.raises(TypeError, match="give f_min and f_max"):
        Spectrum(lambda f: 1 / f)


@pytest.mark.parametrize(("alpha_low", "f_bend"), [(0, 0.01), (0.5, 0.2)])
def test_a_bend_changes_smoothly_as_it_turns_steep(alpha_low, f_bend):
    """For the first, the terms of revision 1 take over between these slopes."""
    slopes, f = np.arange(0.9, 1.9, 0.005), np.array([0.01, 0.06, 0.3, 0.5])
    models = [BendingPowerLaw(alpha_low, slope, f_bend, 1e-3, 0.5) for slope in slopes]
    logs = np.log([np.r_[model.psd(f, 1), model.structure_function(0.1)] for model in models])
    assert np.abs(np.diff(logs, 2, axis=0)).max() < 0.02


def test_a_bend_does_not_jump_where_it_gains_a_pole():
    def miss(slope):  # It passes 0 where the slope passes 2 at 16 f_max.
        return 0.2 * (1.5 / (slope - 2)) ** (1 / (slope - 0.5)) - 8

    slope = optimize.brentq(miss, 2.0001, 2.1)
    sides = [BendingPowerLaw(0.5, slope + side, 0.2, 1e-3, 0.5) for side in (-1e-7, 1e-7)]
    assert [model._source.terms[0, 4] for model in sides] == [0, 1]
    before, after = (model.structure_function([0.1, 1, 10]) for model in sides)
    np.testing.assert_allclose(before, after, rtol=0.005)
