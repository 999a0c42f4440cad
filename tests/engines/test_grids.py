"""Grids with gaps, and grids whose times are rounded."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import oracle
from support.chance import assert_means
from support.samples import MODELS, PINK, cadence

import plnoise
from plnoise import Generator, PowerLaw, noise

KINDS = {name: MODELS[name] for name in ("power law", "black power law", "bending", "oscillation")}
every_kind = pytest.mark.parametrize("model", KINDS.values(), ids=KINDS)
K = np.arange(3000)
ROUNDED = {
    "Unix seconds": 1.7e9 + K / 200,
    "float32": (1e4 + K / 10).astype(np.float32),
    "float32 from 0": (K * 3.3).astype(np.float32),
    "with gaps": 1.7e9 + cadence("gapped grid", K.size) / 200,
    "through 0": ((K - 1500) / 10).astype(np.float32),
}


def is_steady(model, times):
    generator = Generator(model, seed=1)
    generator.fill(times)
    return bool(generator._state.engines[0].save()[11])


@every_kind
def test_short_gaps_are_steps_whose_values_are_dropped(kernel, model):
    whole = np.arange(5000.0)
    is_kept = (whole < 3000) | (np.random.default_rng(1).random(whole.size) > 0.3)
    np.testing.assert_array_equal(
        model.sample(whole[is_kept], seed=1, size=9),
        model.sample(whole, seed=1, size=9)[:, is_kept],
    )


@every_kind
@pytest.mark.parametrize("name", ROUNDED)
def test_the_bits_depend_on_no_split_or_size(kernel, model, name):
    times = ROUNDED[name]
    expected = model.sample(times, seed=1, size=9)
    assert is_steady(model, times)
    for size in (None, 9):
        generator, pieces = Generator(model, seed=1, size=size), []
        for piece in np.split(times, [1, 2, 3, 7, 64, 255, 1000, 1001, 2049]):
            pieces.append(generator.fill(piece))
            generator = pickle.loads(pickle.dumps(generator))
        np.testing.assert_array_equal(np.hstack(pieces), expected if size else expected[0])
    generator = Generator(model, seed=1)
    assert [generator.next(t) for t in times[:600]] == expected[0, :600].tolist()


@pytest.mark.parametrize("model", [PINK, KINDS["black power law"]], ids=str)
def test_the_kernels_agree_across_gaps(monkeypatch, model):
    values = []
    for name in plnoise.kernels():
        monkeypatch.setenv("PLNOISE_KERNEL", name)
        values.append(model.sample(cadence("gapped grid", 3000), seed=1))
    np.testing.assert_allclose(
        values, [values[0]] * len(values), atol=1e-11 * np.ptp(values), rtol=0
    )


@pytest.mark.parametrize("name", ["Unix seconds", "float32"])
def test_rounded_times_give_the_noise_of_the_grid_that_they_stand_for(name):
    times = ROUNDED[name]
    step = 1 / 200 if name == "Unix seconds" else 1 / 10
    model = PowerLaw(2, 1e-3 / step, 0.5 / step)
    # A random walk's steps go as the root of the grid's, which only the first few mistake.
    rounded, exact = (np.diff(model.sample(each, seed=1)) for each in (times, K * step))
    np.testing.assert_allclose(rounded[300:], exact[300:], atol=1e-4 * exact.std())
    np.testing.assert_allclose(noise(times, seed=1), noise(K * step, seed=1), atol=0.05)


@pytest.mark.parametrize(
    "times",
    [
        np.float32(1e5) + (K / 10).astype(np.float32),  # Rounding is 4% of a step.
        (1e4 + K / 10).astype(np.float32).astype(float),  # These say that they are exact.
        (1e4 + np.cumsum(np.where(K < 1000, 0.1, 0.1008))).astype(np.float32),  # The rate changes.
        np.cumsum(np.where(K % 2, 1.0, 20.0)),  # The gaps would cost more than they save.
    ],
    ids=["coarse", "float64", "drift", "sparse"],
)
def test_other_times_are_taken_as_they_are(times):
    assert not is_steady(PINK, times)


@pytest.mark.parametrize("alpha", [1, 3])
@pytest.mark.statistical
def test_an_ensemble_has_the_covariance_across_gaps_of_every_length(alpha):
    model = PowerLaw(alpha, 1e-4, 0.5)
    steps = np.r_[np.ones(400), 2, 1, 9, 1, 33, 64, 1, 1000, 1, 10**6, 1]
    times = np.r_[0, np.cumsum(steps)]
    assert is_steady(model, times)
    changes = np.diff(model.sample(times, seed=1, size=20_000)[:, 399:])
    first, second = np.tril_indices(changes.shape[1])
    expected = oracle.increment_covariance(model._source, times[399:])[-12:, -12:][first, second]
    assert_means(changes[:, first] * changes[:, second], expected, wrong=1.1 * expected)


def test_the_default_band_of_a_long_grid_with_gaps_is_the_grids():
    times = cadence("gapped grid", 30_000)
    expected = PowerLaw(1, 1 / np.ptp(times), 0.5).sample(times, seed=1)
    np.testing.assert_array_equal(noise(times, seed=1), expected)


def test_the_likelihood_of_a_rounded_grid_is_that_of_the_grid():
    model, values = PowerLaw(1, 0.1, 100), noise(K, seed=1)
    late, exact = (model.log_likelihood(t + K / 200, values, errors=0.1) for t in (1.7e9, 0))
    assert late == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("unit", ["ns", "ms", "s", "D", "10s"])
@pytest.mark.parametrize("start", [-(10**6) - 7, 12345])
def test_dates_have_the_same_bits_by_every_way(unit, start):
    dates = (start + np.cumsum(np.random.default_rng(1).integers(1, 900, 300))).astype(
        f"M8[{unit}]"
    )
    expected = Generator(PINK, seed=1).fill(dates)
    np.testing.assert_array_equal(PINK.sample(dates, seed=1), expected)
    np.testing.assert_array_equal(PINK.sample(dates[::-1], seed=1), expected[::-1])
    for each in (dates, pd.DatetimeIndex(dates.astype("M8[ns]" if unit == "ns" else "M8[us]"))):
        generator = Generator(PINK, seed=1)
        assert [generator.next(date) for date in each] == expected.tolist()
