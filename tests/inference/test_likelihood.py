"""The likelihood and the conditional process, against dense linear algebra."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from support import oracle
from support.chance import assert_means
from support.samples import MODELS, PINK, PULSES, cadence

from plnoise import BendingPowerLaw, Lorentzian, Oscillator, PowerLaw, Spectrum, White
from plnoise._kalman.likelihood import Process, regress

GAUSSIAN = {
    name: MODELS[name]
    for name in (
        "power law",
        "black power law",
        "steep",
        "band-limited",
        "bending",
        "oscillation",
        "spectrum",
        "clock",
    )
}
GAUSSIAN["sum"] = (
    0.5 * MODELS["bending"] + MODELS["steep"] + PINK + Lorentzian(0.2, 0.1, 1) + White(0.4)
)
GAUSSIAN["white"] = White(2)
every_model = pytest.mark.parametrize("model", GAUSSIAN.values(), ids=GAUSSIAN)

RNG = np.random.default_rng(1)
TIMES = RNG.permutation(np.r_[cadence("exponential", 88), cadence("exponential", 2)])
ERRORS = RNG.uniform(0.1, 0.5, TIMES.size)


def covariance(model, times):
    """For black noise, of the values less that at a time of their own."""
    white = sum((c * term.sigma) ** 2 for c, term in model.components if isinstance(term, White))
    result, lags = white * np.eye(len(times)), times[:, None] - times
    for c, term in model.components:
        if term._wanders:
            away = term.structure_function(times - 40.0)
            result += c**2 * ((away[:, None] + away - term.structure_function(lags)) / 2 + 1)
        elif not isinstance(term, White):
            result += c**2 * term.autocovariance(lags)
    return result


def dense_likelihood(matrix, values, regressors):
    contrasts = linalg.null_space(regressors.T) if regressors.size else np.eye(values.size)
    factor = np.linalg.cholesky(contrasts.T @ matrix @ contrasts)
    scores = np.linalg.solve(factor, contrasts.T @ values)
    return stats.norm.logpdf(scores).sum() - np.log(factor.diagonal()).sum()


@every_model
def test_the_likelihood(kernel, model):
    values, step = model.sample(TIMES, seed=1, errors=ERRORS), TIMES > 30
    matrix = covariance(model, TIMES) + np.diag(ERRORS**2)
    expected = dense_likelihood(matrix, values, np.ones((TIMES.size, int(model._wanders))))
    assert model.log_likelihood(TIMES, values, errors=ERRORS) == pytest.approx(expected, abs=1e-6)

    waves = [f(2 * np.pi * TIMES / p) for p in (7, 11, 19) for f in (np.cos, np.sin)]
    regressors = np.column_stack([TIMES**0, TIMES, TIMES**2, *waves, step])
    how = {"errors": ERRORS, "trend": 2, "periods": [7, 11, 19], "design": step}
    restricted = model.log_likelihood(TIMES, values + regressors @ np.arange(1e3, 1010), **how)
    assert restricted == pytest.approx(dense_likelihood(matrix, values, regressors), abs=1e-6)


@pytest.mark.parametrize("name", ["power law", "black power law", "oscillation"])
def test_the_likelihood_with_no_errors(name):
    model, times = GAUSSIAN[name], cadence("nightly", 70) * 30
    values = model.sample(times, seed=1)
    expected = dense_likelihood(
        covariance(model, times), values, np.ones((70, int(model._wanders)))
    )
    assert model.log_likelihood(times, values) == pytest.approx(expected, abs=1e-6)


def dense_prediction(model, values, asked):
    matrix, n = covariance(model, np.r_[TIMES, asked]), TIMES.size
    offset = int(model._wanders)  # whose weights must add up to 1
    ones = np.ones((n, offset))
    system = np.block(
        [[matrix[:n, :n] + np.diag(ERRORS**2), ones], [ones.T, np.zeros((offset, offset))]]
    )
    right = np.r_[matrix[:n, n:], np.ones((offset, asked.size))]
    weights = np.linalg.solve(system, right)
    return values @ weights[:n], matrix[n:, n:] - right.T @ weights


ASKED = np.r_[130, -5, TIMES[3], 20.5, 20.5, 20.6]


@every_model
def test_predictions(kernel, model):
    values = model.sample(TIMES, seed=1, errors=ERRORS)
    mean, spread = model.condition(TIMES, values, errors=ERRORS).predict(ASKED)
    expected, matrix = dense_prediction(model, values, ASKED)
    np.testing.assert_allclose(mean, expected, atol=1e-6)
    np.testing.assert_allclose(spread, np.sqrt(matrix.diagonal()), rtol=1e-6)


@pytest.mark.parametrize("name", ["power law", "sum"])
def test_conditional_samples(name):
    model = GAUSSIAN[name]
    values = model.sample(TIMES, seed=1, errors=ERRORS)
    expected, matrix = dense_prediction(model, values, ASKED)
    away = model.condition(TIMES, values, errors=ERRORS).sample(ASKED, seed=2, size=4000) - expected
    assert_means(away, 0, wrong=0.2 * np.sqrt(matrix.diagonal()))
    assert_means(
        (away[:, :, None] * away[:, None]).reshape(4000, -1), matrix.ravel(), 1.3 * matrix.ravel()
    )


@pytest.mark.parametrize("model", [PINK, MODELS["steep"]], ids=str)
def test_exact_data_are_passed_through(model):
    times = cadence("exponential", 200)
    values = model.sample(times, seed=1) + 3 * model._wanders
    given = model.condition(times, values)
    mean, spread = given.predict(times)
    np.testing.assert_allclose([mean, given.sample(times, seed=1)], [values] * 2, atol=1e-9)
    assert spread.max() < 1e-7


def test_a_forecast_of_black_noise_from_one_value():
    model = MODELS["black power law"]
    mean, spread = model.condition([3], [7]).predict([5])
    np.testing.assert_allclose([mean[0], spread[0] ** 2], [7, model.structure_function(2)])


def test_gaps_and_dates():
    values = PINK.sample(TIMES, seed=1, errors=0.3)
    is_gap = np.arange(TIMES.size) % 7 == 0
    expected = PINK.log_likelihood(TIMES[~is_gap], values[~is_gap], errors=0.3)
    dates = pd.Timestamp("2030-01-01") + pd.to_timedelta(TIMES, "s")
    for gapped in (np.where(is_gap, np.nan, values), np.ma.array(values, mask=is_gap)):
        errors = np.where(is_gap, np.nan, 0.3)
        assert PINK.log_likelihood(dates, gapped, errors=errors) == pytest.approx(
            expected, abs=1e-5
        )
    plain, dated = (PINK.condition(t, values, errors=0.3).predict(t[5:7]) for t in (TIMES, dates))
    np.testing.assert_allclose(dated, plain, atol=1e-6)


def test_the_likelihood_is_smooth_across_alpha_4_and_a_bend():
    times = cadence("exponential", 500)
    values = PowerLaw(4, 1e-3, 0.5).sample(times, seed=1, errors=1)
    near = [PowerLaw(4 + e, 1e-3, 0.5).log_likelihood(times, values, errors=1) for e in (0, 1e-9)]
    assert near[0] == pytest.approx(near[1], abs=1e-4)
    for steep in (3, 4):
        path = [
            BendingPowerLaw(1, steep + x, 0.03 * math.exp(x), 1e-3, 0.5)
            for x in np.linspace(-0.2, 0.2, 41)
        ]
        values = path[20].sample(times, seed=1, errors=0.1)
        heights = [model.log_likelihood(times, values, errors=0.1) for model in path]
        assert np.abs(np.diff(heights, 3)).max() < 0.05


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (PULSES, {}, "pulses is not Gaussian"),
        (PowerLaw(-1, 0.1, 1), {}, "blue noise"),
        (PINK, {"times": [0, 1, 1, 3]}, "singular"),
        (PINK, {"trend": 3}, "too few points"),
        (PINK, {"trend": 1, "design": [0, 2, 4, 6]}, "collinear: .* design's column 0"),
        (PINK, {"periods": 2}, "collinear: .* sine of period 2"),
        (PINK, {"values": [1, 2, 3]}, "the times' shape"),
        (PINK, {"values": [1, np.inf, 3, 4]}, r"values\[1\] is inf"),
        (PINK, {"errors": [1, 1, -1, 1]}, r"errors\[2\] is -1"),
    ],
)
def test_the_error_names_its_cause(model, changes, message):
    with pytest.raises(ValueError, match=message):
        model.log_likelihood(**{"times": [0, 1, 2, 3], "values": [1, 3, 2, 5], **changes})


QUICK = {
    "relaxations": PINK,
    "black": MODELS["black power law"],
    "steep": MODELS["steep"],
    "a line": Lorentzian(0.05, 1e-4, 1),
    "a damped walk": Lorentzian(0, 1e-3, 1),
    "a bend and a line": BendingPowerLaw(1, 3, 0.01, 1e-5, 0.5) + Lorentzian(0.2, 0.01, 2),
    "oscillator": Oscillator(1e-3, 0.75, 1),
}


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("spacing", ["even", "rounded", "broken grid", "nightly", "wild"])
@pytest.mark.parametrize("error", [1e-6, 2e-3, 0.1])
def test_the_quick_forms_agree_with_the_careful_filter(kernel, name, spacing, error):
    times, process = cadence(spacing, 10_000), Process(QUICK[name]._parts)
    values = QUICK[name].sample(times, seed=1, errors=error)
    rows, variances = np.array([np.ones(times.size), values]), np.full(times.size, error**2)
    quick = regress(*process.innovations(times, variances, rows, None))
    careful = regress(rows, process.whiten(times, variances, rows))
    assert quick.log_likelihood == pytest.approx(careful.log_likelihood, abs=1e-8 * times.size)


def test_a_steady_line_with_small_errors(kernel):
    """Against the textbook filter in 40 digits: here the careful form's jitter would show."""
    line, times, error = Lorentzian(0.05, 1e-9, 1), cadence("nightly", 400), 1e-3
    values = line.sample(times, seed=1, errors=error)
    with mpmath.workdps(40):
        mean, spread, total = mpmath.zeros(2, 1), mpmath.eye(2), 0
        for step, value in zip(np.diff(times, prepend=times[0]), values, strict=True):
            turn = mpmath.exp(mpmath.pi * mpmath.mpc(-line.width, 2 * line.f0) * step)
            transition = mpmath.matrix([[turn.real, turn.imag], [-turn.imag, turn.real]])
            spread = transition * spread * transition.T + (1 - abs(turn) ** 2) * mpmath.eye(2)
            mean = transition * mean
            variance, innovation = spread[0, 0] + error**2, value - mean[0]
            gain = spread[:, 0] / variance
            mean, spread = mean + gain * innovation, spread - gain * gain.T * variance
            total -= (mpmath.log(2 * mpmath.pi * variance) + innovation**2 / variance) / 2
    assert line.log_likelihood(times, values, errors=error) == pytest.approx(total, abs=1e-6)


def test_gaps_in_an_even_grid_are_not_closed_up():
    times, is_gap = np.arange(90.0), np.arange(90) % 17 == 3
    values = PINK.sample(times, seed=1, errors=0.3)
    matrix = covariance(PINK, times[~is_gap]) + 0.09 * np.eye(np.sum(~is_gap))
    expected = dense_likelihood(matrix, values[~is_gap], np.ones((0, 0)))
    gapped = np.where(is_gap, np.nan, values)
    assert PINK.log_likelihood(times, gapped, errors=0.3) == pytest.approx(expected, abs=1e-6)


NEARLY_SINGULAR = {
    "smooth": Spectrum(lambda f: 1 / (1 + (f / 3e-4) ** 6), 1e-5, 0.5),
    "narrow oscillator": Oscillator(0.2, 3e8, 1),
    "two narrow lines": Lorentzian(0.2, 0.2 / 1e9, 1) + Oscillator(0.03, 1e8, 1),
}


@pytest.mark.parametrize("model", NEARLY_SINGULAR.values(), ids=NEARLY_SINGULAR)
@pytest.mark.parametrize("error", [0, 1e-11, 1e-7])
@mpmath.workdps(100)
def test_smooth_noise_and_narrow_lines_with_tiny_errors_or_none(model, error):
    """Against dense algebra in 100 digits. The last three times are those of the predictions."""
    known = np.cumsum(np.random.default_rng(0).integers(1, 17, 50)) / 8
    asked = np.array([known[20] + 1 / 16, known[-1] + 1, known[-1] + 40])
    values, n = model.sample(known, seed=1, errors=error), known.size
    every = sum(a**2 * oracle.covariance(s, np.r_[known, asked]) for a, s in model._parts)
    factor = mpmath.cholesky(mpmath.matrix(every[:n, :n]) + mpmath.mpf(error) ** 2 * mpmath.eye(n))
    whitened = np.empty((n, 4), object)
    for i, row in enumerate(np.c_[values, every[:n, n:]]):
        whitened[i] = (
            row - np.array(factor[i, :i].tolist()[0] if i else []) @ whitened[:i]
        ) / factor[i, i]
    scores, reach = whitened[:, 0], whitened[:, 1:]
    expected = -sum(mpmath.log(factor[i, i] * mpmath.sqrt(2 * mpmath.pi)) for i in range(n))
    expected = float(expected - scores @ scores / 2)
    assert model.log_likelihood(known, values, errors=error) == pytest.approx(expected, abs=1e-5)

    mean, deviation = model.condition(known, values, errors=error).predict(asked)
    variance = (every.diagonal()[n:] - (reach**2).sum(axis=0)).astype(float)
    np.testing.assert_allclose(deviation, np.sqrt(variance), rtol=1e-4)
    assert np.abs((mean - (scores @ reach).astype(float)) / np.sqrt(variance)).max() < 1e-4


def test_what_float64_cannot_follow_is_refused():
    model, times = NEARLY_SINGULAR["smooth"], 1e-6 * np.arange(20)
    with pytest.raises(ValueError, match="so close that the model leaves no freedom"):
        model.log_likelihood(times, model.sample(times, seed=1))
