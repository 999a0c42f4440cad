"""What the manual says of the models, measured on samples against formulas that are not ours."""

import numpy as np
import pytest
from scipy import integrate, stats
from support.spectra import welch_ratios

from plnoise import BendingPowerLaw, Lorentzian, Oscillator, PowerLaw, Spectrum, noise

STEPS = np.arange(2.0**20)


def assert_psd(values, formula, low, high, tolerance):
    ratios, chance = welch_ratios(values, 1, formula, low, high)
    assert (np.abs(ratios - 1) < tolerance + chance).all()
    assert not (np.abs(ratios - 1.1) < tolerance + chance).all()


def aliased(formula, count=400):
    return lambda f: sum(formula(np.abs(f + k)) for k in range(-count, count + 1))


def test_an_oscillator_has_its_formula():
    def formula(f):
        return 4 * 2 * 0.1**3 / (np.pi * 3) / ((f**2 - 0.1**2) ** 2 + (f * 0.1 / 3) ** 2)

    assert_psd(Oscillator(0.1, 3, 2).sample(STEPS, seed=1), aliased(formula, 10), 0, 0.5, 0)


def test_a_lorentzian_has_its_width_at_half_height():
    def formula(f):
        return sum(9 * 0.01 / np.pi / (0.01**2 + (f + f0) ** 2) for f0 in (-0.1, 0.1))

    assert_psd(Lorentzian(0.1, 0.02, 3).sample(STEPS, seed=1), aliased(formula), 0, 0.5, 0.002)


@pytest.mark.parametrize(
    "model",
    [PowerLaw(1.8, 1e-3, 50), Spectrum(lambda f: (f > 1e-3) * f**-1.8, 1e-4, 2)],
    ids=["state space", "filter bank"],
)
def test_an_exposure_multiplies_the_spectrum_by_a_squared_sinc(model):
    values = model.sample(STEPS[: 2**19], seed=1, exposure=0.8)
    assert_psd(values, aliased(lambda f: f**-1.8 * np.sinc(0.8 * f) ** 2, 4), 2e-3, 0.5, 0.01)


def test_black_noise_has_its_level():
    changes = np.diff(noise(STEPS, 13 / 3, level=5, seed=1), 2)
    assert_psd(
        changes, lambda f: 5 * f ** (-13 / 3) * (2 * np.sin(np.pi * f)) ** 4, 0, 1 / 16, 0.03
    )


def test_the_rule_for_another_unit_of_time():
    days, k = np.cumsum(np.random.default_rng(1).exponential(size=100)), 86400
    in_days = PowerLaw(1.5, 1e-3, 0.5, 3).sample(days, seed=1)
    in_seconds = PowerLaw(1.5, 1e-3 / k, 0.5 / k, 3 * k**-0.5).sample(days * k, seed=1)
    np.testing.assert_allclose(in_seconds, in_days, rtol=0, atol=1e-9 * np.ptp(in_days))


@pytest.mark.parametrize(
    "model",
    [
        BendingPowerLaw(0, 0.5, 0.01, 1e-3, 0.5),
        Spectrum(lambda f: 1 / (1 + (100 * f) ** 0.5), 1e-3, 0.5),
    ],
    ids=["bend", "spectrum"],
)
def test_the_likelihood_is_that_of_the_formula(model):
    """The covariance of the formula's even samples is its cosine transform up to Nyquist."""
    f = np.linspace(0, 0.5, 20_001)
    lags = np.arange(200)
    covariance = integrate.trapezoid(
        np.cos(2 * np.pi * np.outer(lags, f)) / (1 + (100 * f) ** 0.5), f
    )
    truth = stats.multivariate_normal(cov=covariance[np.abs(lags[:, None] - lags)], seed=1)
    records = truth.rvs(30)
    ours = np.mean([model.log_likelihood(lags, values) for values in records])
    assert ours == pytest.approx(truth.logpdf(records).mean(), abs=1)
