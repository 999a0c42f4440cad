"""Fractional Brownian motion, against its definition."""

import numpy as np
import pytest
from support.chance import assert_within

from plnoise import fbm

TIMES = np.array([1e5, -3, 0.3, 1e-7, 1e5 + 1e-4, 2e-7, 40, -1e-3])


@pytest.mark.statistical
@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.5, 0.5001, 0.75, 0.95])
def test_every_lag_has_its_mean_square(hurst):
    paths = fbm(TIMES, hurst, sigma=3, seed=1, size=(100, 7000))
    paths, times = np.concatenate([paths, 0 * paths[..., :1]], axis=-1), np.r_[TIMES, 0]
    pairs = list(zip(*np.triu_indices(times.size, 1), strict=True))
    squares = np.transpose([((paths[..., a] - paths[..., b]) ** 2).mean(axis=1) for a, b in pairs])
    expected = np.array([9 * abs(times[a] - times[b]) ** (2 * hurst) for a, b in pairs])
    assert_within(squares / expected, 0.012, 1, wrong=1.025, predicted=1)


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_the_steps_of_a_grid_are_fractional_gaussian_noise(hurst):
    steps = np.diff(fbm(1000, hurst, seed=1, size=2000))
    k = np.array([0, 1, 2, 30])
    expected = (abs(k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + abs(k - 1) ** (2 * hurst)) / 2
    measured = [np.mean(steps[:, :900] * steps[:, lag : 900 + lag]) for lag in k]
    assert measured == pytest.approx(expected, abs=0.015)


def test_it_is_zero_at_time_zero_and_rows_depend_on_the_seed_alone():
    times = [2.0, 0.0, -1.0, 2.0]
    rows = fbm(times, 0.3, seed=1, size=50, workers=2)
    assert not rows[:, 1].any()
    np.testing.assert_array_equal(rows[:, 0], rows[:, 3])
    np.testing.assert_array_equal(rows[0], fbm(times, 0.3, seed=1))
    assert (fbm([], 0.3).shape, fbm([0], 0.7).tolist()) == ((0,), [0])


def test_dates_count_from_the_earliest():
    dates = np.datetime64("2020-01-01", "ms") + np.array([500, 0, 7000])
    np.testing.assert_array_equal(fbm(dates, 0.7, seed=1), fbm([0.5, 0, 7], 0.7, seed=1))


@pytest.mark.parametrize(
    ("times", "hurst", "message"),
    [([1], 1, "hurst must be from 0.05 to 0.95"), ([1e-20, 1], 0.5, "limit of 18 decades")],
)
def test_refusals(times, hurst, message):
    with pytest.raises(ValueError, match=message):
        fbm(times, hurst)
