"""Extreme parameters give finite values or a clear error, never NaN."""

import math

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from plnoise import Generator, PowerLaw, Ranlib, Relaxation, noise


def magnitudes(least, most):
    return (st.floats(least, most) | st.sampled_from([least, 0, most])).map(lambda e: 10.0**e)


ALPHAS = st.floats(0, 4) | st.sampled_from([5e-324, 1, 2 - 4e-16, 2, 2 + 4e-16, 3, 4 - 4e-16])
RATES = magnitudes(-30, 30)
WIDTHS = magnitudes(0, 30) | magnitudes(-16, 0).map(lambda excess: 1 + excess)
STEPS = st.lists(st.just(0.0) | magnitudes(-300, 58) | magnitudes(-40, 40), min_size=1, max_size=12)


@st.composite
def bands(draw):
    low = max(draw(RATES), 1e-30)
    return low, min(low * draw(WIDTHS), 1e30)


def assert_finite_theory(model, x):
    assert not np.isnan([model.psd(x), model.psd(x, dt=min(max(x, 1e-60), 1e60))]).any()
    assert 0 <= model.structure_function(x) < math.inf
    assert 0 <= model.allan_deviation(max(x, 1e-60)) < math.inf


@settings(max_examples=600)
@given(ALPHAS, bands(), st.none() | magnitudes(-199, 199), STEPS, st.integers(1, 40))
@example(3, (1e-30, 1e-30), None, [1e-132], 1)  # (lambda step)^2 underflows
def test_gaussian_models(alpha, band, level, steps, repeats):
    assume(level is None or band[0] < band[1])
    model = Relaxation(alpha, *band, math.inf) if level is None else PowerLaw(alpha, *band, level)
    times = np.cumsum(np.r_[0, np.repeat(steps, repeats)]) / repeats / 2
    values = model.sample(times, seed=1)
    assert np.isfinite(values).all()
    # At level 1 no mean square overflows.
    unit, scale = (model, 1) if level is None else (PowerLaw(alpha, *band), math.sqrt(level))
    spreads = scale * np.sqrt(unit.structure_function(np.diff(times)))
    rounding = 1e-14 * np.abs(values).max() + 1e-150
    assert np.all(np.abs(np.diff(values)) <= 8 * spreads + rounding)
    assert_finite_theory(unit, steps[0])
    try:
        assert_finite_theory(model, steps[0])
    except ValueError as error:
        if model is unit or "too large for a float64" not in str(error):
            raise


def test_theory_that_overflows_is_an_error():
    with pytest.raises(ValueError, match="allan variance is too large for a float64"):
        PowerLaw(0, 1, 1e30, level=1e199).allan_deviation(1e-60)
    with pytest.raises(ValueError, match="structure function is too large for a float64"):
        PowerLaw(4, 1e-30, 1, level=1e199).structure_function(1e58)
    with pytest.raises(ValueError, match="autocovariance is too large for a float64"):
        (1e50 * PowerLaw(0, 1, 1e30, level=1e199)).autocovariance(0)


@settings(max_examples=400)
@given(
    ALPHAS, bands(), magnitudes(-8, 2), st.floats(1, 700), st.lists(magnitudes(-20, 3)), st.data()
)
def test_pulses(alpha, band, average, ndecay, steps, data):
    rate = average / Relaxation(alpha, *band, 1).info.meaninvlambda
    assume(1e-30 <= rate <= 1e30)
    model = Relaxation(alpha, *band, rate, ndecay)
    seed = Ranlib() if model.info.fillUpLength < 1e5 and data.draw(st.booleans()) else 1
    generator = Generator(
        model, seed=seed, engine=data.draw(st.sampled_from(["fast", "reference"]))
    )
    times = max(generator.start_time, 0) + np.cumsum([0, *steps]) / rate
    assert np.isfinite(generator.fill(times)).all()
    assert np.isfinite(model.info).all()
    assert_finite_theory(model, times[-1])


@settings(max_examples=400)
@given(st.lists(st.floats(), max_size=8), ALPHAS | st.floats(), st.none() | magnitudes(-60, 60))
def test_noise_at_any_times(times, alpha, rms):
    try:
        outcome = noise(times, alpha, rms=rms, seed=1)
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert any(name in outcome for name in ("times", "alpha", "f_min", "f_max", "rms"))
    else:
        assert np.isfinite(outcome).all()
