"""`Model.realize`: a seed as one function of time."""

import copy
import datetime
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import astropy.time
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support.chance import assert_means
from support.processes import python
from support.samples import FIXTURES, MODELS, PINK, PULSES
from support.spectra import FORMULAS, welch_ratios

from plnoise import (
    BendingPowerLaw,
    Lorentzian,
    Oscillator,
    PowerLaw,
    Ranlib,
    Realization,
    Relaxation,
    Spectrum,
    White,
)

KINDS = {name: MODELS[name] for name in ("power law", "steep", "long filters", "clock")}
KINDS["scaled"] = -3 * PINK
every_kind = pytest.mark.parametrize("model", KINDS.values(), ids=KINDS)
RNG = np.random.default_rng(1)
TIMES = np.sort(np.r_[RNG.uniform(-3e4, 3e4, 40_000), RNG.uniform(-1e13, 1e13, 20), 0, 5, 5])
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])


@every_kind
def test_a_value_depends_on_its_time_alone(kernel, model):
    expected = model.realize(seed=1)(TIMES)
    x, order = model.realize(seed=1), np.random.default_rng(2).permutation(TIMES.size)
    np.testing.assert_array_equal(x(TIMES[order]), expected[order])
    np.testing.assert_array_equal(x(TIMES[::-1]), expected[::-1])
    np.testing.assert_array_equal(x(TIMES, workers=2), expected)
    pieces = np.split(TIMES, [1, 2, 9, 777, 30_001])
    np.testing.assert_array_equal(np.concatenate([x(p) for p in pieces[::-1]][::-1]), expected)
    walk = np.clip(20_000 + np.cumsum(np.random.default_rng(3).integers(-300, 320, 400)), 0, 40_000)
    assert [x(t) for t in TIMES[walk].tolist()] == expected[walk].tolist()
    for twin in (pickle.loads(pickle.dumps(x)), copy.deepcopy(x)):
        np.testing.assert_array_equal(twin(TIMES[order[:50]]), expected[order[:50]])
    assert not np.isin(model.realize(seed=2)(TIMES[:100]), expected).any()


@pytest.mark.parametrize("name", ["power law", "long filters"])
def test_threads_may_share_it(name):
    x, times = KINDS[name].realize(seed=1), TIMES[100:-100:20]
    expected = KINDS[name].realize(seed=1)(times).tolist()
    jobs = [lambda: [x(t) for t in times.tolist()], lambda: x(times).tolist()] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda job: job(), jobs)) == [expected] * 6


def test_another_process_has_the_same_bits():
    script = "import plnoise; print(plnoise.PowerLaw(1, 1e-3, 0.5).realize(seed=1)(-7e11).hex())"
    assert python(script).strip() == PINK.realize(seed=1)(-7e11).hex()


def test_a_stored_realization_keeps_its_values():
    stored = pickle.loads((FIXTURES / "realizations-1.pickle").read_bytes())
    for x, values in stored["pairs"]:
        # One of them has a long filter in single precision.
        np.testing.assert_allclose(x(stored["times"]), values, rtol=0, atol=1e-6 * np.ptp(values))


SPECTRA = {
    "white": (White(3), lambda f: 18 + 0 * f),
    "blue": (PowerLaw(-2, 1e-3, 0.5, 3), lambda f: 3 * f**2),
    "flicker": (PowerLaw(1, 1e-3, 0.5, 3, band_limited=True), lambda f: 3 / f),
    "black": (PowerLaw(13 / 3, 1e-3, 0.5), lambda f: f ** (-13 / 3)),
    "bend": (BendingPowerLaw(0, 0.5, 0.01, 1e-3, 0.5), lambda f: 1 / (1 + (100 * f) ** 0.5)),
    "knee": (Spectrum(*FORMULAS["knee"]), FORMULAS["knee"][0]),
    "notch": (Spectrum(*FORMULAS["notch"]), FORMULAS["notch"][0]),
    "walk": (Relaxation(2, 0.1, 0, math.inf), lambda f: 0.4 / (0.01 + (2 * np.pi * f) ** 2)),
    "sum": (
        2 * PINK + White(3) + Oscillator(0.1, 5, 10),
        lambda f: 4 / f + 18 + 0.04 / np.pi / ((f**2 - 0.01) ** 2 + (f / 50) ** 2),
    ),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_samples_have_the_spectrum_that_was_asked_for(name):
    model, formula = SPECTRA[name]
    values = model.realize(seed=1, f_max=0.5)(np.arange(2.0**21) - 1e10 + 0.37)
    if name == "black":  # The window could not keep the slowest swings out.
        values, formula = (
            np.diff(values, 2),
            lambda f: f ** (-13 / 3) * (2 * np.sin(np.pi * f)) ** 4,
        )
    for low, high in ((1e-3, 0.4), (0.4, 0.49)):
        ratios, chance = welch_ratios(values, 1, formula, low, high, bands=8 if low < 0.4 else 1)
        assert (np.abs(ratios - 1) < 0.01 + chance).all()
        assert chance.min() < 0.015


@pytest.mark.parametrize("name", ["white", "blue", "flicker"])
def test_there_is_no_power_above_the_band(name):
    values = SPECTRA[name][0].realize(seed=1, f_max=0.5)(np.arange(2**18) / 8)
    f, estimate = signal.welch(values, 8, ("kaiser", 20), nperseg=2**13)
    assert estimate[f > 0.557].max() < 2e-6 * estimate[(f > 0.4) & (f < 0.45)].mean()


def test_white_noise_has_its_deviation_at_every_time():
    values = White(3).realize(seed=1, f_max=7, size=20_000)([0, 0.013, 1e9 + 0.3])
    assert_means(values**2, 9, wrong=10)


@pytest.mark.parametrize("alpha", [0.5, 1.7, 3.5])
def test_the_slow_swings_are_those_of_sample(alpha):
    model, lags = PowerLaw(alpha, 1e-2, 0.5), np.array([100, 1000])
    x = model.realize(seed=1, size=100)
    starts = 1e6 * np.arange(60)[:, None]
    squares = ((x(starts + lags) - x(starts)) ** 2).mean(axis=1) / model.structure_function(lags)
    assert squares.mean(axis=0) == pytest.approx(1, abs=0.09)


def test_a_narrow_line_keeps_its_phase_for_as_long_as_it_should():
    x = Lorentzian(0.125, 1e-9, 2).realize(seed=1, f_max=0.5, size=40)
    starts, lags = 1e10 * np.arange(50)[:, None], np.array([0, 8e7, 8e8 + 4])
    expected = 4 * np.exp(-np.pi * 1e-9 * lags) * [1, 1, -1]
    assert_means((x(starts) * x(starts + lags)).mean(axis=1), expected, wrong=[4, 4, -4])


def test_the_noise_does_not_repeat():
    x, stretch = White(1).realize(seed=1, f_max=1 / 4.4), np.arange(0, 4000.0, 2)
    # Here a point of the top grid is a unit of time.
    others = x(2.0 ** np.arange(12, 51)[:, None] + stretch)
    assert np.abs(others @ x(stretch) / stretch.size).max() < 0.13


def test_shapes():
    x = PINK.realize(seed=1, size=(2, 3))
    assert (x.shape, len(x), x.f_max, x.model) == ((2, 3), 2, 0.5, PINK)
    assert x(np.zeros((4, 5))).shape == (2, 3, 4, 5)
    assert (x(1.5).shape, x([]).shape) == ((2, 3), (2, 3, 0))
    single = PINK.realize(seed=1)
    assert {type(single(t)) for t in (1.5, 2, np.float32(1), np.array(3.0), "2020-01-01")} == {
        float
    }
    assert single(1.5) == x[0][0](1.5) == x(1.5)[0, 0]
    assert isinstance(x[1], Realization)
    assert [row(7.0) for row in x[-1]] == x(7.0)[1].tolist()
    assert x[1, 2](7.0) == pickle.loads(pickle.dumps(x[1]))(7.0)[2]
    with pytest.raises(IndexError, match="no row 2, among 2"):
        x[2]
    with pytest.raises(IndexError, match="only if size was given"):
        single[0]


def test_dates_are_absolute():
    x, seconds = PowerLaw(1, 1e-3, 100).realize(seed=1), 1_700_000_000.25
    instant = datetime.datetime(2023, 11, 14, 22, 13, 20, 250_000)
    kinds = [
        instant,
        instant.isoformat(),
        np.datetime64(instant, "ms"),
        np.datetime64(instant, "ns"),
    ]
    kinds += [pd.Timestamp(instant, tz="UTC").tz_convert("Asia/Tokyo"), Fraction(seconds)]
    assert {x(t) for t in kinds} == {x([seconds, 0])[0]}
    assert x(np.array(["1969-01-01", instant], "M8[us]"))[1] == x(seconds)
    time = astropy.time.Time(instant)
    assert [x(time), x(time.tt)] == pytest.approx([x(seconds)] * 2, abs=1e-6)


def test_a_late_time_keeps_its_digits():
    x = PowerLaw(1, 1, 1e5).realize(seed=1)
    values = x(np.datetime64("2023-11-14T22:13:20", "ns") + np.arange(5))
    assert np.abs(np.diff(values, 2)).max() < 1e-2 * np.abs(np.diff(values)).min()


@pytest.mark.parametrize("model", [PINK, KINDS["long filters"]], ids=["short", "long"])
@pytest.mark.parametrize("correlation", [None, CORRELATION], ids=["independent", "correlated"])
def test_a_row_by_itself_has_the_same_bits(kernel, model, correlation):
    times = TIMES[18:-18]
    rows = model.realize(seed=1, size=3, correlation=correlation)(times)
    x = model.realize(seed=1, size=3, correlation=correlation)
    for i in (2, 0, 1):
        np.testing.assert_array_equal(x[i](times[i::7]), rows[i, i::7])
        assert x[i](times.item(5000)) == rows[i, 5000]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(x))(times, workers=2), rows)


def test_the_correlation_holds_at_every_frequency():
    rows = PINK.realize(seed=1, size=3, correlation=CORRELATION)(np.arange(2.0**18))
    f, cross = signal.csd(rows[:, None], rows, nperseg=1024)
    for band in (slice(4, 40), slice(40, 250), slice(250, 500)):
        np.testing.assert_allclose((cross * f)[..., band].mean(axis=-1), CORRELATION, atol=0.05)


def test_a_singular_correlation():
    angles = np.arange(5)
    rows = PINK.realize(seed=1, size=5, correlation=np.cos(angles[:, None] - angles))(TIMES[50:900])
    np.testing.assert_allclose(rows[2:] + rows[:-2], 2 * np.cos(1) * rows[1:-1], atol=1e-12)
    twins = PINK.realize(seed=1, size=2, correlation=[[1, -1], [-1, 1]])(TIMES[50:900])
    np.testing.assert_array_equal(twins, PINK.realize(seed=1)(TIMES[50:900]) * [[1], [-1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: White(1).realize(), "no f_max of its own: give f_max"),
        (
            lambda: (PINK + Lorentzian(5, 0.1, 1)).realize(),
            "Lorentzian.* lies above this sum's f_max",
        ),
        (lambda: (PINK + PULSES).realize(), "rate=math.inf"),
        (lambda: PINK.realize(seed=Ranlib()), "NumPy-style seed"),
        (lambda: PINK.realize(f_max=-1), "f_max"),
        (lambda: PowerLaw(6, 1e-7, 0.5).realize(), "lose the top of its band to rounding"),
        (lambda: PINK.realize()([0, 2e15]), r"times\[1\] is 2e\+15 from 0, over the limit"),
        (lambda: PINK.realize()([0, math.nan]), r"times\[1\] is nan"),
        (lambda: PINK.realize(size=10**9)(np.zeros(100)), "over the limit"),
        (lambda: PINK.realize(size=2, correlation=CORRELATION), "must be 2 by 2"),
        (
            lambda: PINK.realize(size=2, correlation=[[1, 0.5], [0.4, 1]]),
            r"not symmetric.*\[0, 1\]",
        ),
        (lambda: PINK.realize(size=2, correlation=[[1, 2], [2, 1]]), "least eigenvalue is -1"),
        (lambda: PINK.realize(size=2, correlation=[[0, 1], [1, 0]]), "not positive semidefinite"),
        (lambda: PINK.realize(size=2, correlation=[[1, math.nan]] * 2), "correlation.* not nan"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_refused_time_leaves_it_as_it_was():
    x = PINK.realize(seed=1)
    expected = x(3.5)
    for t in (math.inf, math.nan, 1e16):
        with pytest.raises(ValueError, match=r"times\[0\]"):
            x(t)
    assert x(3.5) == expected
