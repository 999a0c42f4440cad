"""`fit` and `from_allan_deviation`. support/chance.py gives the false-alarm rate."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from support.chance import FALSE_ALARM, assert_means
from support.records import BAND, TIMES
from support.samples import PULSES, cadence

from plnoise import (
    BendingPowerLaw,
    FitWarning,
    Lorentzian,
    PowerLaw,
    Spectrum,
    White,
    clock,
    fit,
    from_allan_deviation,
)
from plnoise.inference import search

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")

TRUTH = PowerLaw(1.6, *BAND, 0.05) + White(1)
VALUES = TRUTH.sample(TIMES, seed=1)


def p_of_coverage(scores):
    return stats.binomtest(int((np.abs(scores) < 1).sum()), len(scores), 0.6827).pvalue


@pytest.mark.parametrize("alpha", [1.4, 2, 3])
@pytest.mark.statistical
def test_alpha_is_unbiased_and_the_errors_cover_the_truth(alpha):
    records = (PowerLaw(alpha, *BAND, 10 * 0.02**alpha) + White(0.3)).sample(
        TIMES, seed=1, size=200
    )
    fits = [fit(TIMES, values + 0.01 * TIMES, trend=1) for values in records]
    assert all(result.converged for result in fits)
    scores = np.array([(f.parameters["alpha"] - alpha) / f.uncertainties["alpha"] for f in fits])
    slopes = np.array([(f.coefficients[1] - 0.01) / f.coefficient_uncertainties[1] for f in fits])
    assert abs(scores.mean()) < 1 / 3
    for each in (scores, slopes):
        assert p_of_coverage(each) > FALSE_ALARM > p_of_coverage(3 * each)
    naive = [stats.linregress(TIMES, values) for values in records]
    assert p_of_coverage(np.array([line.slope / line.stderr for line in naive])) < FALSE_ALARM


def test_what_a_fit_holds():
    step = TIMES > 1000
    mean = 5 + 2e-3 * (TIMES - TIMES[0]) + 3 * np.sin(2 * np.pi * TIMES / 50) - 20 * step
    order = np.random.default_rng(1).permutation(TIMES.size)
    values = np.where(np.arange(TIMES.size) == 0, np.nan, (VALUES + mean)[order])
    how = {"errors": 0.2, "trend": 1, "periods": [50], "design": step[order]}
    result = pickle.loads(pickle.dumps(fit(TIMES[order], values, **how)))
    assert list(result.parameters) == list(result.uncertainties) == ["alpha", "level", "sigma"]
    assert np.all(
        np.abs(result.coefficients - [5, 2e-3, 0, 3, -20]) < 5 * result.coefficient_uncertainties
    )
    assert result.log_likelihood == pytest.approx(
        result.model.log_likelihood(TIMES[order], values, **how)
    )
    assert result.log_likelihood > TRUTH.log_likelihood(TIMES[order], values, **how)
    assert np.isnan(result.residuals[0])
    assert stats.kstest(result.residuals[1:], "norm").pvalue > FALSE_ALARM
    assert "alpha" in str(result)

    away = result.sample(seed=1, size=16_000)[:, :5] - result.mean()[:5]
    assert_means(away, 0, wrong=0.5)
    assert_means(away**2, variance := result.model.autocovariance(0) + 0.2**2, 1.2 * variance)
    assert result.sample([0, 1], design=[0, 1]).shape == (2,)
    with pytest.raises(ValueError, match="give design"):
        result.mean([0, 1])
    predicted, spread = result.condition().predict(TIMES[order[:1]], design=step[order[:1]])
    assert abs(predicted - (VALUES + mean)[order[0]]) < 5 * spread


def test_black_noise_has_the_offset_of_its_first_time():
    values = PowerLaw(3, *BAND, 1e-4).sample(TIMES, seed=1, errors=0.01) + 7
    result = fit(TIMES, values, PowerLaw(3, *BAND), errors=0.01)
    assert result.coefficient_uncertainties[0] == pytest.approx(0.01, rel=0.05)
    assert result.coefficients[0] == pytest.approx(7, abs=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e-3, 1e7), (1e20, 0)])
def test_the_scale_of_the_data_does_not_matter(scale, offset):
    plain, scaled = fit(TIMES, VALUES).parameters, fit(TIMES, scale * VALUES + offset).parameters
    expected = [plain["alpha"], scale**2 * plain["level"], scale * plain["sigma"]]
    np.testing.assert_allclose(list(scaled.values()), expected, rtol=5e-3)


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        (BendingPowerLaw(0.5, 3.5, 0.01, *BAND), BendingPowerLaw(1, 2, 0.03, *BAND, 1e-9)),
        (
            Lorentzian(0.02, 0.004, 2) + Lorentzian(0, 0.002, 1),
            Lorentzian(0.022, 0.01, 1e3) + Lorentzian(0, 0.01, 1e-3),
        ),
        (PowerLaw(13 / 3, *BAND, 1e-8), PowerLaw(1, *BAND)),
        (PowerLaw(0.8, *BAND), PowerLaw(5, *BAND)),
        (3 * Spectrum(lambda f: 1 / f, *BAND), Spectrum(lambda f: 1 / f, *BAND)),
    ],
    ids=["bend", "oscillation", "steep", "shallow", "spectrum"],
)
def test_a_given_model_is_only_a_start(truth, start):
    values = truth.sample(TIMES, seed=1, errors=0.1)
    result = fit(TIMES, values, start, errors=0.1)
    gain = result.log_likelihood - truth.log_likelihood(TIMES, values, errors=0.1, trend=0)
    assert result.converged
    assert 0 < 2 * gain < stats.chi2.isf(FALSE_ALARM, len(result.parameters))


def test_fixed_parameters_are_held():
    start = clock(*BAND, h0=1, h1=2)
    result = fit(TIMES, VALUES, start, fixed=["alpha", "level_2"])
    assert list(result.parameters) == ["alpha_1", "level_1", "alpha_2", "level_2"]
    assert result.model.components[1] == start.components[1]
    assert [error > 0 for error in result.uncertainties.values()] == [False, True, False, False]


def test_fixed_with_no_model_says_what_it_holds():
    with pytest.warns(FitWarning, match="holds sigma at a placeholder of 1.*give one"):
        assert fit(TIMES, VALUES, fixed=["sigma"]).parameters["sigma"] == 1


@pytest.mark.parametrize("alpha", [1.5, 4])
def test_the_fit_is_the_optimum_that_a_library_finds(alpha):
    """With no white noise at alpha 4, the innovations' variances span many decades."""
    times = cadence("exponential", 200)
    band = 1 / np.ptp(times), 0.5 / np.median(np.diff(times))
    values = PowerLaw(alpha, *band).sample(times, seed=1, errors=1 if alpha < 2 else None)
    result = fit(times, values)

    def cost(x):
        model = PowerLaw(x[0], *band, np.exp(x[1])) + White(abs(x[2]))
        return -model.log_likelihood(times, values, trend=0)

    alpha, level, sigma = result.parameters.values()
    polished = optimize.minimize(cost, [alpha, np.log(level), sigma], method="Nelder-Mead")
    assert result.converged
    assert -polished.fun - result.log_likelihood < 0.01


def test_a_bound_and_a_failure_to_converge_are_said(monkeypatch):
    blue = np.diff(np.random.default_rng(1).normal(size=301))
    with pytest.warns(FitWarning, match="alpha ended at a bound"):
        assert "bound" in str(fit(np.arange(300), blue, PowerLaw(1, 1 / 300, 0.5)))
    monkeypatch.setattr(search, "_MOST_STEPS", 1)
    with pytest.warns(FitWarning, match="did not converge"):
        assert not fit(TIMES, VALUES).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit([0, 1, 2], [1, 3, 2]), "too few points"),
        (lambda: fit(TIMES, np.full(600, 0.1)), "constant"),
        (lambda: fit(TIMES, 2 * TIMES, trend=1), "no noise to fit"),
        (lambda: fit(TIMES, VALUES, design=np.ones(600)), "collinear"),
        (lambda: fit(TIMES // 10, VALUES, PowerLaw(1, *BAND)), "singular"),
        (lambda: fit(np.arange(2e4), np.arange(2e4), groups=np.arange(2e4)), "20,000 groups, over"),
        (lambda: fit(TIMES, VALUES, steps=np.linspace(99, 999, 5001)), "5,001 steps, over"),
        (lambda: fit(TIMES, VALUES, periods=np.arange(1, 2502)), "2,501 periods, over"),
        (lambda: fit(TIMES, VALUES, design=np.ones((600, 5001))), "5,001 design columns, over"),
        (lambda: fit(np.arange(1e6), np.arange(1e6), periods=np.arange(1, 600)), "limit of 1e"),
        (lambda: fit(TIMES, VALUES, workers=0), "workers"),
        (lambda: fit(TIMES, VALUES, PULSES), "not Gaussian"),
        (lambda: fit(TIMES, VALUES, fixed=["slope"]), "'slope', but .* alpha, level, sigma"),
    ],
)
def test_the_error_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("error")
def test_an_allan_deviation_with_a_hump_is_followed():
    tau = 2.0 ** np.arange(17)
    curve = (
        clock(1e-7, 0.5, h2=1e-20, h0=1e-24, hm1=1e-29) + Lorentzian(1e-3, 2e-3, 1e-10)
    ).allan_deviation(tau)
    model = from_allan_deviation(tau, curve)
    np.testing.assert_allclose(model.allan_deviation(tau), curve, rtol=0.05)
    bends = np.diff(model.sample(cadence("even", 9), seed=1, size=5000)[:, ::4], 2)
    assert_means(bends**2 / 32, variance := model.allan_deviation(4) ** 2, 1.2 * variance)


def test_an_impossible_allan_deviation_gets_the_nearest_and_a_warning():
    with pytest.warns(FitWarning, match=r"off by [-+]\d+% at tau = \d"):
        from_allan_deviation([1, 2, 4, 8], [1, 3, 9, 27])


def test_values_too_great_for_a_model_are_named():
    values = 1e70 * np.random.default_rng(1).normal(size=99)
    with pytest.raises(ValueError, match=r"the values, whose range is .*e\+70.*another unit"):
        fit(np.arange(99), values)


def test_a_sum_too_great_for_a_likelihood_gives_its_count():
    lines = sum(Lorentzian(0.001 * n, 0.01, 1) for n in range(1, 514))
    with pytest.raises(ValueError, match="1026 states, over the limit of 1024"):
        lines.log_likelihood([0, 1], [0, 1])
    steep = sum(PowerLaw(5, 0.001 * n, 0.5) for n in range(1, 17))
    with pytest.raises(ValueError, match="17 distinct poles, over the limit of 16"):
        steep.log_likelihood([0, 1, 2], [0, 1, 0])
