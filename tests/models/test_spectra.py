"""The spectra that are asked for, and the theory of the process that is really sampled."""

import datetime

import astropy.units as u
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support import oracle
from support.chance import assert_means, octave_means
from support.processes import python
from support.samples import MODELS, PINK, cadence

from plnoise import BendingPowerLaw, Lorentzian, Oscillator, PowerLaw, Spectrum, White, noise

F = np.geomspace(1e-5, 0.5, 700)
NEW = {
    name: MODELS[name] for name in ("steep", "band-limited", "bending", "oscillation", "spectrum")
}
NEW |= {"blue": PowerLaw(-1.5, 1e-3, 0.5), "band-limited blue": PowerLaw(-1, 0.01, 0.5, 1, True)}
CURVES = {
    "flat": lambda f: 2 + 0 * f,
    "steep over a floor": lambda f: f**-5.5 + 1e6,
    "hump": lambda f: 1 / f + 300 * np.exp(-(np.log(f / 0.01) ** 2)),
    "rising": lambda f: f,
    "cut off": lambda f: np.exp(-f / 0.1) / f,
}


def assert_matches(model, wanted):
    if model.band_limited:
        errors = np.abs(model.psd(F, dt=1) / wanted - 1)
        assert np.all(errors < np.where(F <= 0.35, 0.03, 0.2))
    else:
        ratios = model.psd(F, dt=1) / wanted
        np.testing.assert_allclose(ratios[F <= 0.5 / 8], 1, rtol=0.03)
        assert 0.9 < ratios.min() <= ratios.max() < 3


@pytest.mark.parametrize("alpha", [-2, -1, -1e-9, 0, 0.5, 1, 2, 2.1, 3, 4, 4 + 1e-9, 13 / 3, 5, 6])
def test_power_laws(alpha):
    low = F[F <= 0.5 / 8]
    np.testing.assert_allclose(
        PowerLaw(alpha, 1e-5, 0.5, 7).psd(low, 1), 7 * low**-alpha, rtol=0.03
    )
    assert_matches(PowerLaw(alpha, 1e-5, 0.5, 7, band_limited=True), 7 * F**-alpha)


@pytest.mark.parametrize("slopes", [(0, 0), (0, 2), (1, 2.2), (1, 3), (0, 6), (1.9, 5), (4.5, 6)])
@pytest.mark.parametrize("f_bend", [1e-6, 2e-3, 0.2, 50])
@pytest.mark.parametrize("band_limited", [False, True])
def test_bending_power_laws(slopes, f_bend, band_limited):
    model = BendingPowerLaw(*slopes, f_bend, 1e-5, 0.5, 7, band_limited)
    assert_matches(model, 7 * F ** -slopes[0] / (1 + (F / f_bend) ** (slopes[1] - slopes[0])))


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("band_limited", [False, True])
def test_spectra_from_functions(name, band_limited):
    assert_matches(Spectrum(CURVES[name], 1e-5, 0.5, band_limited), CURVES[name](F))


def test_a_table_is_interpolated_in_log_log():
    model = Spectrum(([0.5, 0, 1e-3, 1e-5], [10 / 500**3, 0, 10, 1e3]), 1e-5, 0.5)
    assert_matches(model, np.where(F < 1e-3, 0.01 / F, 1e-8 / F**3))


@pytest.mark.parametrize("alpha", [1, 2])
def test_band_limited_noise_has_its_slope_in_every_bin(alpha):
    f, spectra = signal.welch(noise(16384, alpha, band_limited=True, seed=1, size=50), nperseg=1024)
    slope = np.polyfit(np.log(f[1:]), np.log(spectra.mean(axis=0)[1:]), 1)[0]
    assert slope == pytest.approx(-alpha, abs=0.03)


@pytest.mark.parametrize("model", [*NEW.values(), White(2)], ids=[*NEW, "white"])
def test_samples_have_the_sampled_psd(model):
    changes = np.diff(model.sample(np.arange(2.0**15 + 2), seed=1, size=40), 2)
    f, spectra = signal.periodogram(changes, window="hann", detrend=False)
    expected = model.psd(f[1:], 1) * (2 * np.sin(np.pi * f[1:])) ** 4
    assert_means(octave_means(f[1:], spectra[:, 1:] / expected, 1 / 32, 0.5), 1, wrong=1.03)


@pytest.mark.parametrize("model", NEW.values(), ids=NEW)
@pytest.mark.parametrize("lag", [1e-7, 1e-3, 0.7, 50, 1e7])
def test_the_theory_is_that_of_the_terms(model, lag):
    with mpmath.workdps(300):
        exact = oracle.covariance(model._source, [0, lag, 2 * lag])
        step, bend = (float(np.dot(w, exact @ w)) for w in ([1, -1, 0], [1, -2, 1]))
    assert model.structure_function(lag) == pytest.approx(step, rel=1e-6, abs=0)
    if lag > 1e-3 or not model._source.delay:
        assert model.allan_deviation(lag) == pytest.approx((bend / 2) ** 0.5 / lag, rel=1e-6, abs=0)
    if not model._wanders:
        assert model.autocovariance(lag) == pytest.approx(
            float(exact[0, 1]), abs=1e-9 * float(exact[0, 0])
        )


@pytest.mark.parametrize("dt", [0.25, 0.37, 1, 3, 2000.5])
def test_the_sampled_psd_of_blue_noise_is_the_transform_of_its_autocovariance(dt):
    model, f = PowerLaw(-1, 0.05, 0.5), np.array([0.03, 0.3, 0.45]) / dt
    lags = dt * np.arange(-10_000, 10_001)
    expected = 2 * dt * np.cos(2 * np.pi * np.outer(f, lags)) @ model.autocovariance(lags)
    np.testing.assert_allclose(model.psd(f, dt), expected, rtol=1e-6)


def test_the_closed_forms():
    lag = np.array([0, -0.3, 7, 400])
    for f0 in (0, 0.2):
        expected = 9 * np.exp(-np.pi * 0.05 * np.abs(lag)) * np.cos(2 * np.pi * f0 * lag)
        np.testing.assert_allclose(Lorentzian(f0, 0.05, 3).autocovariance(lag), expected, 1e-12)
    assert White(3).autocovariance(lag).tolist() == [9, 0, 0, 0]
    assert White(3).structure_function(lag).tolist() == [0, 18, 18, 18]
    assert White(3).allan_deviation(2) == pytest.approx(3 * 3**0.5 / 2)
    with pytest.raises(ValueError, match="give dt"):
        White(3).psd(1)


@pytest.mark.parametrize(("alpha", "band_limited"), [(-1, False), (1, True), (5, False)])
@pytest.mark.parametrize(("spacing", "count"), [("even", 300), ("nightly", 200), ("nightly", 3000)])
def test_rms_is_met_by_every_kind_of_power_law(alpha, band_limited, spacing, count):
    values = noise(
        cadence(spacing, count), alpha, rms=2, band_limited=band_limited, seed=1, size=3000
    )
    assert_means(values.var(axis=1), 4, wrong=5)


def test_a_number_of_samples_and_iso_dates_are_times():
    np.testing.assert_array_equal(noise(1000, 1, seed=1), noise(range(1000), 1, seed=1))
    dates = ["2020-03-04", "2020-03-04 00:00:01.5", "2020-03-04T01:01+01:00", "2020-03-05T00Z"]
    np.testing.assert_array_equal(noise(dates, seed=1), noise([0, 1.5, 60, 86400], seed=1))
    with pytest.raises(TypeError, match=r"times\[1\] is '60001'.* ISO date"):
        noise(["2020-03-04", "60001"])


def test_quantities_and_durations():
    assert PowerLaw(1, 1 * u.mHz, 30 / u.min) == PINK
    assert Lorentzian(2 * u.kHz, 1 * u.Hz, 1) == Lorentzian(2000, 1, 1)
    for two in (pd.Timedelta("2s"), datetime.timedelta(seconds=2), 2000 * u.ms):
        assert PINK.autocovariance(two) == PINK.autocovariance([two])[0] == PINK.autocovariance(2)
        assert PINK.psd(0.1, dt=two) == PINK.psd(0.1, dt=2)
        np.testing.assert_array_equal(noise(5, seed=1, exposure=two), noise(5, seed=1, exposure=2))
    with pytest.raises(TypeError, match="f_min"):
        PowerLaw(1, 1 * u.s, 2)


def test_scipy_is_imported_only_where_it_is_used():
    script = "import sys, plnoise.cli; plnoise.noise(9, 5); print('scipy' in sys.modules)"
    assert python(script) == "False\n"


@pytest.mark.parametrize("quality", [0.51, 0.75, 30])
def test_an_oscillator_has_its_formula(quality):
    model, f = Oscillator(0.1, quality, 2), np.geomspace(1e-3, 10, 30)
    shape = 1 / ((f**2 - 0.1**2) ** 2 + (f * 0.1 / quality) ** 2)
    np.testing.assert_allclose(model.psd(f), 2**2 * 2 * 0.1**3 / (np.pi * quality) * shape, 1e-9)
    assert model.autocovariance(0) == pytest.approx(2**2)
