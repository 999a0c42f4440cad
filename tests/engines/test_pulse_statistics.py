"""Pulses against the paper's formulas. support/chance.py gives the false-alarm rate."""

import math

import numpy as np
import pytest
from scipy import signal
from support import oracle
from support.chance import assert_means, octave_means

from plnoise import Generator, Ranlib, Relaxation

pytestmark = pytest.mark.statistical

ALPHAS = [0.5, 1, 1.5, 2.5, 3.5]


def with_average(alpha, average):
    rate = average / oracle.mean_lifetime(Relaxation(alpha, 0.01, 0.5, 1))
    return Relaxation(alpha, 0.01, 0.5, rate)


def moments(average):
    """Of x_N, from the first to the fourth."""
    return np.array([0, 1, 2**1.5 / (3 * math.sqrt(average)), 3 + 1 / average])


def unintegrated(alpha, values, step):
    """Over a short step, the slope of y_N is x_N."""
    return values[..., 0] if alpha <= 2 else (values[..., 1] - values[..., 0]) / step


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_moments_of_a_long_run(alpha):
    generator = Generator(with_average(alpha, 2), seed=Ranlib())
    times = generator.start_time + (100.0 * np.arange(400_000)[:, None] + [0, 1e-3])
    x = unintegrated(alpha, generator.fill(times.ravel()).reshape(-1, 2), 1e-3).reshape(400, -1)
    estimates = np.stack([(x**power).mean(axis=1) for power in (1, 2, 3, 4)], axis=1)
    assert_means(estimates, moments(2), wrong=moments(3))


@pytest.mark.parametrize("alpha", ALPHAS)
def test_a_numpy_seed_is_stationary_from_its_first_sample(alpha):
    model, lags = with_average(alpha, 2), np.array([0, 2.0**-10, 5, 50, 500])
    values = model.sample(-1e9 + lags, seed=1, size=20_000)
    first = unintegrated(alpha, values, lags[1])
    assert_means(first[:, None] ** [1, 2, 3, 4], moments(2), wrong=moments(math.inf))

    # The survivors' decay rates show in how the first value is forgotten.
    wrong = Relaxation(alpha, 0.005, 0.5, 1)
    changes = (values[:, 2:] - values[:, :1]) ** 2
    assert_means(changes, model.structure_function(lags[2:]), wrong.structure_function(lags[2:]))


def test_the_first_list_has_a_poisson_length():
    model = with_average(1.5, 0.5)
    generators = (Generator(model, seed=seed, engine="reference") for seed in range(3000))
    excess = np.array([generator.records([0.0])["listLength"] for generator in generators]) - 10
    assert_means(excess ** [1, 2], right=[0, 10], wrong=[0, 7])


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_welch_spectrum(alpha):
    generator = Generator(with_average(alpha, 10), seed=Ranlib())
    dt, segment = 0.125, 2**16
    values = generator.fill(generator.start_time + dt * np.arange(1, 128 * segment + 1))
    f, spectra = signal.welch(values.reshape(128, -1), 1 / dt, nperseg=segment, detrend="linear")
    # Far enough from both ends that neither the window nor aliasing shows.
    band = 32 * f[1], 1024 * f[1]
    grid = np.geomspace(*band, 200)

    right, wrong = (
        np.interp(f[1:], grid, [oracle.paper_psd(with_average(a, 10), x) for x in grid])
        for a in (alpha, alpha + 0.1)
    )
    estimates = octave_means(f[1:], spectra[:, 1:] / right, *band)
    assert_means(estimates, 1, wrong=octave_means(f[1:], wrong / right, *band))
