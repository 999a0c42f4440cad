"""The manual's conversions from other packages' amplitudes, against those packages' own noise."""

import allantools
import numpy as np
import pytest
from scipy import signal
from support.manual import examples
from support.samples import ROOT

import plnoise


@pytest.fixture(scope="module")
def manual():
    names = {"np": np, "plnoise": plnoise}
    for example in examples(ROOT / "docs" / "surprises.md", "python"):
        if example.code.startswith("def from_"):
            exec(example.code, names)
    return names


def assert_same_power(ours, theirs):
    """Of even records, over three octaves up to an eighth of the Nyquist frequency.

    The lowest octave holds 4,096 independent frequencies in each record, so the ratio has a
    standard error of about 2.5% there, with the window. The two laws may differ by 4%.
    """
    powers = [signal.periodogram(np.diff(x), window="hann")[1] for x in (ours, theirs)]
    for top in (powers[0].size // 32, powers[0].size // 16, powers[0].size // 8):
        octave = slice(top // 2, top)
        assert powers[0][octave].sum() / powers[1][octave].sum() == pytest.approx(1, abs=0.15)


COUNT = 2**19


@pytest.mark.parametrize("kappa", [0, -0.7, -1, -2])
@pytest.mark.parametrize("dt", [1 / 365.25, 7 / 365.25], ids=["daily", "weekly"])
def test_hector(manual, kappa, dt):
    # This is the noise of Bos et al., J. Geod. 82 (2008) 157: fractionally integrated white noise.
    sigma, lags = 4.0, np.arange(1, COUNT)
    impulse = np.append(1, np.cumprod((lags - 1 - kappa / 2) / lags))
    white = np.random.default_rng(1).normal(0, sigma * dt ** (-kappa / 4), COUNT)
    theirs = signal.fftconvolve(white, impulse)[:COUNT]

    ours = plnoise.noise(dt * np.arange(COUNT), **manual["from_hector"](sigma, kappa, dt), seed=1)
    assert_same_power(ours, theirs)


@pytest.mark.parametrize("gamma", [2, 3, 13 / 3])
def test_enterprise(manual, gamma):
    # Its sine and its cosine at each multiple of 1 / span have this variance.
    log10_a, dt, per_year = -14.7, 86400.0, 1 / (365.25 * 86400)
    f = np.fft.rfftfreq(COUNT, dt)[1:]
    variances = (10**log10_a) ** 2 / 12 / np.pi**2 * per_year ** (gamma - 3) * f**-gamma * f[0]
    cosines, sines = np.random.default_rng(1).normal(0, np.sqrt(variances), (2, f.size))
    theirs = np.fft.irfft(np.append(0, cosines - 1j * sines) / 2, norm="forward")

    law = manual["from_enterprise"](log10_a, gamma)
    assert_same_power(plnoise.noise(dt * np.arange(COUNT), **law, seed=1), theirs)


@pytest.mark.parametrize("b", [0, -1, -2, -3, -4])
def test_allantools(manual, b, monkeypatch):
    qd, tau0 = 1e-22, 0.25
    monkeypatch.setattr(np.random, "normal", np.random.default_rng(1).normal)
    theirs = allantools.Noise(COUNT, qd, b)
    theirs.generateNoise()

    law = manual["from_allantools"](qd, b, tau0)
    assert law["level"] == pytest.approx(theirs.phase_psd_from_qd(tau0), rel=1e-12, abs=0)
    assert_same_power(plnoise.noise(tau0 * np.arange(COUNT), **law, seed=1), theirs.time_series)

    name = ("h2", "h1", "h0", "hm1", "hm2")[-b]
    clock = plnoise.clock(
        1 / (COUNT * tau0), 0.5 / tau0, **{name: theirs.frequency_psd_from_qd(tau0)}
    )
    assert_same_power(clock.sample(tau0 * np.arange(COUNT), seed=1), theirs.time_series)
