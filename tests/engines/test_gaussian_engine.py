"""The Gaussian engine against theory. support/chance.py gives the false-alarm rate."""

import math

import numpy as np
import pytest
from scipy import stats
from support import oracle
from support.chance import FALSE_ALARM, assert_means
from support.samples import PINK, PULSES, cadence

from plnoise import Generator, Lorentzian, PowerLaw, Relaxation, White


def limit(alpha, lambda_min=1e-3, lambda_max=1.0):
    return Relaxation(alpha, lambda_min, lambda_max, math.inf)


MODELS = [limit(2, 1), limit(4, 1), limit(0.5), limit(1.5), limit(3.5), limit(2.5, 1e-9, 1e3)]
MODELS += [PowerLaw(alpha, 1e-5, 1, 3) for alpha in (0, 1, 1.99, 2.01, 3, 4)]
# In decay times of the fastest mode, or nearly.
STEPS = {
    "rising": 10.0 ** np.arange(-12, 7),
    "even": np.ones(12),
    "even, then not": np.r_[np.ones(5), 1e-3, 1e-3, 300, 0.5, 1, 1],
    "bunched, gapped": np.r_[1e-12, 1e-12, 1e-9, 1, 1e-6, 1e-6, 1e3, 1e-3, 2e-3, 1e6, 1, 0.1, 30],
    "short gaps": np.r_[1, 1, 2, 1, 7, 1, 32, 1, 3],
    "long gaps": np.r_[1, 33, 1, 1, 100, 1, 2**20 + 34, 1, 1, 0.3, 0.01, 2],
    "coarse first": np.r_[6, 6, 9, 3, 1, 1, 65, 2],
    "gap first": np.r_[1e6, 0.1, 0.1, 0.2, 1e4, 1, 2, 1e6, 1e6, 5],
    "fine": np.r_[np.full(6, 2.0**-30), 2.0**-20, np.full(6, 2.0**-25)],
}


def increments(model, steps, rows):
    times = np.r_[0, np.cumsum(steps)]
    values = model.sample(times, seed=1, size=rows)
    return times, np.diff(values, prepend=0)[:, model.alpha > 2 :]


def correlation_error(covariance, expected):
    scale = np.sqrt(np.diag(expected))
    return np.abs((covariance - expected) / np.outer(scale, scale)).max()


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_the_covariance_is_exact(kernel, model, steps):
    """The values are linear in the normals, so that map gives the covariance, with no chance."""
    times = np.r_[0, np.cumsum(steps)]
    weights, misfit = oracle.weights_of_normals(lambda rows: increments(model, steps, rows)[1])
    assert misfit < 1e-6
    expected = oracle.increment_covariance(model._source, times)
    assert correlation_error(weights.T @ weights, expected) < 1e-6


@pytest.mark.parametrize("model", [MODELS[1], MODELS[3], MODELS[5], MODELS[7]], ids=str)
def test_the_covariance_stays_exact_over_a_long_uneven_record(kernel, model):
    times = cadence("nightly", 500) * 3
    chosen = [0, 1, 127, 128, 129, 300, 496, 497, 498, 499]
    values = model.sample(times, seed=1, size=1900)[:, chosen]
    changes = np.diff(values, prepend=0)[:, model.alpha > 2 :]
    weights, _ = oracle.regress_on_normals(changes, count=500, past=256, parts=3)
    expected = oracle.increment_covariance(model._source, times[chosen])
    assert correlation_error(weights.T @ weights, expected) < 1e-6


@pytest.mark.parametrize("alpha", [0.5, 2, 3.5, 4])
@pytest.mark.parametrize("steps", ["rising", "bunched, gapped"])
@pytest.mark.statistical
def test_the_ensemble_covariance_is_the_theory(alpha, steps):
    model = limit(alpha, 1 if alpha in (2, 4) else 1e-3)
    times, changes = increments(model, STEPS[steps], rows=20_000)
    first, second = np.tril_indices(changes.shape[1])
    right, wrong = (
        oracle.increment_covariance(m._law, times)[first, second]
        for m in (model, limit(alpha, 1.2 * model.lambda_min, 1.2))
    )
    assert_means(changes[:, first] * changes[:, second], right, wrong)


def p_of_normality(values):
    """A chi-squared test whose bins reach out to 4.5 standard deviations."""
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 37), np.inf]
    expected = values.size * np.diff(stats.norm.cdf(edges))
    return stats.chisquare(np.histogram(values, edges)[0], expected).pvalue


@pytest.mark.parametrize("alpha", [1.5, 3.5])
@pytest.mark.statistical
def test_whitened_samples_are_normal_in_their_tails_too(kernel, alpha):
    model = limit(alpha, 0.1)
    times, changes = increments(model, cadence("exponential", 20) / 5, rows=400_000)
    whitener = np.linalg.inv(np.linalg.cholesky(oracle.increment_covariance(model._law, times)))
    white = changes @ whitener.T
    assert p_of_normality(white) > FALSE_ALARM
    assert p_of_normality(np.clip(white, -4.2, 4.2)) < FALSE_ALARM

    _, pulses = increments(Relaxation(alpha, 0.1, 1, 1), np.diff(times), rows=500)
    assert p_of_normality(pulses @ whitener.T) < FALSE_ALARM


@pytest.mark.parametrize("model", [PINK, PULSES], ids=str)
@pytest.mark.statistical
def test_rows_and_neighbouring_seeds_are_independent(model):
    times = cadence("exponential", 3)
    rows = model.sample(times, seed=1, size=(10_000, 2))
    others = model.sample(times, seed=2, size=10_000)
    leak = 0.1 * model.autocovariance(0)
    assert_means(rows[:, 0] * rows[:, 1], 0, wrong=leak)
    assert_means(rows[:-1, 1] * rows[1:, 0], 0, wrong=leak)
    assert_means(rows.reshape(-1, 3)[:10_000] * others, 0, wrong=leak)


@pytest.mark.parametrize("parts", [(PINK, PINK), (PULSES, PULSES), (PULSES, PINK)], ids=str)
@pytest.mark.statistical
def test_summed_components_are_independent(parts):
    times = cadence("exponential", 3)
    first = parts[0].sample(times, seed=1, size=10_000)
    second = (parts[0] + parts[1]).sample(times, seed=1, size=10_000) - first
    variances = [part.autocovariance(0) for part in parts]
    assert_means(first * second, 0, wrong=0.1 * math.sqrt(math.prod(variances)))
    assert_means(second**2, variances[1], wrong=1.15 * variances[1])


@pytest.mark.parametrize("alpha", [1, 3])
@pytest.mark.parametrize("spacing", ["even", "rounded", "wild", "repeats", "broken grid"])
def test_the_bits_do_not_depend_on_the_calls(kernel, alpha, spacing):
    model, times = PowerLaw(alpha, 1e-4, 2), cadence(spacing, 1000)
    generator = Generator(model, seed=1)
    pieces = [generator.fill(piece) for piece in np.split(times, [1, 2, 9, 137, 138, 700])]
    np.testing.assert_array_equal(np.concatenate(pieces), Generator(model, seed=1).fill(times))


@pytest.mark.parametrize(
    "model",
    [PINK, PowerLaw(3, 1e-14, 1), PowerLaw(5, 1e-3, 1), Lorentzian(0.1, 0.01, 1), White(1)],
    ids=str,
)
@pytest.mark.parametrize("spacing", ["even", "exponential", "broken grid"])
def test_a_row_has_the_same_bits_alone_in_a_group_or_left_over(kernel, model, spacing):
    times = cadence(spacing, 333)
    rows = model.sample(times, seed=1, size=35)
    np.testing.assert_array_equal(model.sample(times, seed=1), rows[0])
    for size in (2, 7, 8, 17):
        np.testing.assert_array_equal(model.sample(times, seed=1, size=size), rows[:size])


def test_a_gap_of_any_length_is_one_step():
    """Beyond a grid's longest gap it takes one normal, so its length changes nothing after it."""
    after = np.array([0, 1, 2.5, 3])
    near, far = (PINK.sample(np.r_[-gap, after], seed=1)[1:] for gap in (1e10, 1e60))
    np.testing.assert_allclose(near, far, rtol=1e-12)
