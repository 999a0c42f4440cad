"""The end of a long record is as right as its start, for random models at random times.

PLNOISE_RECORDS=first:stop runs other cases than the usual 42.
"""

import os

import numpy as np
import pytest
from support.long_records import late_changes, random_record

from plnoise import Generator, Lorentzian, Oscillator, Spectrum

FIRST, STOP = map(int, os.environ.get("PLNOISE_RECORDS", "0:42").split(":"))
# Modes that forget all within a step; and black noise with brief exposures after long gaps.
HARD_CASES = (113, 1082)
ROWS = 96
REACH = 6  # standard errors
SMOOTH = Spectrum(lambda f: 1 / (1 + (f / 3e-4) ** 6), 1e-5, 0.5)
SMOOTH_VARIANCE = 3e-4 * np.pi / 3  # the formula's integral


def chance_factor(squares):
    """By which the mean of these independent rows may be off."""
    return np.exp(REACH * squares.std() / squares.mean() / np.sqrt(len(squares)))


@pytest.mark.parametrize("number", [*range(FIRST, STOP), *HARD_CASES])
@pytest.mark.statistical
def test_the_last_changes_are_those_of_the_formula(number):
    case, times, exposure = random_record(number)
    values = case.model.sample(times, seed=number, size=ROWS, exposure=exposure)
    judged = 0
    for lag in (1, 30, 1000, 20_000):
        over_least, over_most = [], []
        for places, weights in late_changes(times, case.order, lag, 24 if lag < 1000 else 6):
            chosen = values[:, places]
            squares = ((chosen - chosen[:, :1]) @ weights) ** 2
            least, most = case.bounds(times[places], weights, exposure)
            # A difference of float64 values can be no better than their rounding.
            rounding = 1e-30 * np.mean(chosen**2) * (weights @ weights) * lag
            over_least.append(squares / (least if least > rounding else np.nan))
            over_most.append(squares / (most + rounding))
        if not over_most:
            continue
        high = np.mean(over_most, axis=0)
        assert high.mean() < chance_factor(high), f"{case.model} is too rough at lag {lag}"
        if resolved := [each for each in over_least if not np.isnan(each[0])]:
            low = np.mean(resolved, axis=0)
            assert low.mean() > 1 / chance_factor(low), f"{case.model} is too smooth at lag {lag}"
        judged += 1
    assert judged >= 2


@pytest.mark.parametrize(
    ("model", "variance", "step"),
    [
        (SMOOTH, SMOOTH_VARIANCE, None),
        (Spectrum(SMOOTH.table, band_limited=True), SMOOTH_VARIANCE, 0.25),
        (Oscillator(0.2, 3e8, 1), 1, None),
        (Lorentzian(0.2, 0.2 / 1e9, 1), 1, None),
    ],
    ids=["smooth", "smooth on a fine grid", "oscillator", "line"],
)
@pytest.mark.statistical
def test_a_stream_keeps_its_variance_to_the_last_of_a_million_samples(model, variance, step):
    count = 10**6
    times = np.cumsum(np.random.default_rng(0).exponential(size=count))
    generator = Generator(model, seed=1, size=ROWS)
    for piece in np.split(times if step is None else step * np.arange(count), 20):
        last = generator.fill(piece)
    squares = np.mean(last**2, axis=1) / variance
    assert 1 / chance_factor(squares) < squares.mean() < chance_factor(squares)


@pytest.mark.statistical
def test_conditional_samples_keep_their_variance_far_from_the_record():
    known = np.arange(0, 3000, 100.0)
    process = SMOOTH.condition(known, SMOOTH.sample(known, seed=1), errors=1e-3)
    later = 1e5 + np.cumsum(np.random.default_rng(0).exponential(size=100_000))
    squares = np.mean(process.sample(later, seed=2, size=16)[:, -50_000:] ** 2, axis=1)
    squares /= SMOOTH_VARIANCE
    assert 1 / chance_factor(squares) < squares.mean() < chance_factor(squares)
