"""`PowerLaw`, `clock` and `noise`. support/chance.py gives the false-alarm rate."""

import math

import allantools
import numpy as np
import pytest
from scipy import signal
from support.chance import assert_means, assert_within, octave_means
from support.samples import SPACINGS, cadence

from plnoise import PowerLaw, clock, noise

ALPHAS = [0, 0.3, 1, 1.8, 2, 2.2, 3, 4]


@pytest.mark.parametrize("alpha", [*np.arange(0, 4.1, 0.125), 1e-9, 2 - 1e-9, 2 + 1e-9, 4 - 1e-9])
@pytest.mark.parametrize("decades", [1, 2.5, 6, 15, 29])
def test_the_sampled_psd_is_the_law(alpha, decades):
    model = PowerLaw(alpha, 0.5 * 10.0**-decades, 0.5, level=7)
    f = np.geomspace(model.f_min, model.f_max / 8, 500)
    np.testing.assert_allclose(model.psd(f, dt=1), 7 * f**-alpha, rtol=0.03)


@pytest.mark.parametrize(("alpha", "dt"), list(zip(ALPHAS, [1, 1e-9, 86400, 0.1] * 2, strict=True)))
@pytest.mark.statistical
def test_the_welch_spectrum_is_the_law(alpha, dt):
    f_min, f_max, segment = 1 / (256 * dt), 1 / (2 * dt), 8192
    times = dt * np.arange(16 * segment)
    model = PowerLaw(alpha, f_min, f_max, level=7)
    values = model.sample(times, seed=1, size=96)
    f, spectra = signal.welch(values, 1 / dt, nperseg=segment, detrend=False)
    levels, predicted = (
        octave_means(f[1:], psd * f[1:] ** alpha, f_min, f_max / 8)
        for psd in (spectra[:, 1:], model.psd(f[1:], dt))
    )
    assert_within(levels, 0.04, right=7, wrong=7 * 1.08, predicted=predicted)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("spacing", ["even", "exponential"])
def test_neither_the_number_of_samples_nor_the_unit_of_time_matters(alpha, spacing):
    times, day = cadence(spacing, 3000), 86400
    values = PowerLaw(alpha, 1e-3, 0.5, 7).sample(times, seed=1)
    shorter = PowerLaw(alpha, 1e-3, 0.5, 7).sample(times[:77], seed=1)
    np.testing.assert_array_equal(shorter, values[:77])
    in_seconds = PowerLaw(alpha, 1e-3 / day, 0.5 / day, 7 * day ** (1 - alpha))
    reach = 1e-8 * np.abs(values).max()
    np.testing.assert_allclose(in_seconds.sample(times * day, seed=1), values, rtol=0, atol=reach)


@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_the_ends_do_not_wrap_round(alpha):
    values = noise(np.arange(64), alpha, seed=1, size=5000)
    right, wrapped = PowerLaw(alpha, 1 / 63, 0.5).structure_function([63, 1])
    assert_means((values[:, -1] - values[:, 0]) ** 2, right, wrapped)


# The Allan variances of IEEE Std 1139, for a coefficient of 1 and the cut-off f_h.
TEXTBOOK = {
    "h2": lambda tau, f_h: 3 * f_h / (2 * math.pi * tau) ** 2,
    "h1": lambda tau, f_h: (1.038 + 3 * np.log(2 * math.pi * f_h * tau)) / (2 * math.pi * tau) ** 2,
    "h0": lambda tau, f_h: 1 / (2 * tau),
    "hm1": lambda tau, f_h: np.full(tau.shape, 2 * math.log(2)),
    "hm2": lambda tau, f_h: 2 * math.pi**2 / 3 * tau,
}


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.statistical
def test_a_clock_has_the_textbooks_allan_deviation(name):
    h, taus = 3e-24, np.array([4.0, 16, 64])
    model = clock(1e-5, 0.5, **{name: h})
    records = model.sample(np.arange(2**16), seed=1, size=160)
    measured = np.array([allantools.oadev(x, taus=taus)[1] for x in records])
    textbook = np.sqrt(h * TEXTBOOK[name](taus, 0.5))
    predicted = model.allan_deviation(taus)
    # The formula for flicker phase noise supposes a sharp cut-off, which point samples lack.
    assert_within(measured, 0.06 if name == "h1" else 0.02, textbook, 0.9 * textbook, predicted)
    assert_means(measured**2, predicted**2, wrong=1.02 * predicted**2)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("spacing", ["even", "nightly", "repeats"])
@pytest.mark.statistical
def test_rms_is_met_on_average(alpha, spacing):
    times = np.random.default_rng(1).permutation(cadence(spacing, 40))
    variances = noise(times, alpha, rms=0.1, seed=1, size=150_000).var(axis=1)
    assert_means(variances, 0.1**2, wrong=0.102**2)
    assert math.sqrt(variances.mean()) == pytest.approx(0.1, rel=0.02)
    assert variances.std() > 0.1 * variances.mean(), "realisations must not be rescaled"


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("spacing", SPACINGS)
def test_rms_sets_the_level_that_theory_asks_for(kernel, alpha, spacing):
    even = spacing in ("even", "rounded")
    times = cadence(spacing, 50_000 if even else 200)
    model = PowerLaw(alpha, 1e-3, 2)
    if even:
        lags = np.arange(1, times.size)
        variance = (times.size - lags) @ model.structure_function(times[1:] - times[0])
    else:
        variance = model.structure_function(times[:, None] - times).sum() / 2
    scaled = noise(times, alpha, rms=3, f_min=1e-3, f_max=2, seed=1)
    unscaled = model.sample(times, seed=1)
    assert scaled.std() / unscaled.std() == pytest.approx(3 * times.size / variance**0.5, rel=1e-6)


def test_the_default_band_and_level():
    times = [7, 0, 1, 1, 3, 20]  # a span of 20, and positive steps of 1, 2, 4 and 13
    expected = PowerLaw(1, f_min=1 / 20, f_max=1 / 6, level=1).sample(times, seed=1)
    np.testing.assert_array_equal(noise(times, seed=1), expected)


@pytest.mark.parametrize("alpha", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("count", range(5))
@pytest.mark.parametrize("scale", [{}, {"rms": 2}])
def test_a_few_times_work(alpha, count, scale):
    values = noise(0.1 * np.arange(count), alpha, seed=1, **scale)
    assert values.shape == (count,)
    assert np.isfinite(values).all()
    assert np.count_nonzero(values) == max(count - (alpha > 2), 0)


def test_equal_times_need_the_band():
    with pytest.raises(ValueError, match=r"all equal.*give f_min and f_max"):
        noise([5, 5, 5])
    values = noise([5, 5, 5], f_min=0.1, f_max=1, rms=1, seed=1)
    assert values[0] == values[1] == values[2] != 0
