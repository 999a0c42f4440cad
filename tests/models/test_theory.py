"""The models' theory against quadrature and against 80-digit arithmetic."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate
from support import oracle
from support.samples import MODELS, PINK, PULSES

from plnoise import PowerLaw, Relaxation
from plnoise.models import theory

ALPHAS = [0, 0.2, 0.5, 1, 1.5, 1.999, 2, 2.001, 2.5, 3, 3.5, 4]


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("rate", [0.1, math.inf])
def test_the_psd_is_the_papers_integral(alpha, rate):
    model, f = Relaxation(alpha, 1e-4, 10, rate), np.geomspace(1e-7, 1e3, 30)
    np.testing.assert_allclose(model.psd(f), [oracle.paper_psd(model, x) for x in f], rtol=1e-10)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("decades", [0, 1e-6, 0.25, 0.5, 1, 2, 2.75, 3, 4, 8, 16, 30])
def test_the_gaussian_engines_modes_meet_that_integral(alpha, decades):
    model = Relaxation(alpha, 10.0**-decades, 1, math.inf)
    f = np.geomspace(model.lambda_min / 1000, 100, 2000)
    engine = theory.evaluate("psd", [(1, *theory.formulas_of(model._source))], f)
    np.testing.assert_allclose(engine, model.psd(f), rtol=1e-4)


@pytest.mark.parametrize("model", [Relaxation(a, 1e-3, 1, 1) for a in ALPHAS[:7]] + [2 * PINK])
def test_the_psd_integrates_to_the_variance(model):
    power = integrate.quad(lambda x: math.exp(x) * model.psd(math.exp(x)), -40, 30, limit=500)[0]
    assert power == pytest.approx(model.autocovariance(0), rel=1e-8)
    if isinstance(model, Relaxation):
        assert power == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("dt", [0.01, 1, 30])
def test_the_sampled_psd_is_the_sum_of_the_aliases(model, dt):
    reach = 3000
    for f in np.array([0.001, 0.17, 0.5]) / dt:
        near = model.psd(np.abs(f + np.arange(-reach, reach + 1) / dt)).sum()
        edge = (reach + 0.5) / dt
        far = integrate.quad(lambda u, edge=edge: model.psd(edge / u) * edge / u**2, 0, 1)[0]
        assert model.psd(f, dt) == pytest.approx(near + 2 * dt * far, rel=1e-6)
        assert model.psd(f + 3 / dt, dt) == pytest.approx(model.psd(f, dt), rel=1e-9)


@pytest.mark.parametrize("model", [PULSES, Relaxation(2, 0.1, 0, 1), PowerLaw(1.3, 0.01, 1)])
def test_the_autocovariance_is_the_transform_of_the_psd(model):
    for lag in (0.5, 3, 20):
        near = integrate.quad(model.psd, 0, 0.05, weight="cos", wvar=2 * math.pi * lag, limit=200)
        far = integrate.quad(model.psd, 0.05, math.inf, weight="cos", wvar=2 * math.pi * lag)
        assert model.autocovariance(-lag) == pytest.approx(near[0] + far[0], rel=1e-6)


@pytest.mark.parametrize("alpha", [0, 1, 2, 2.2, 3, 4])
@pytest.mark.parametrize("lag", 10.0 ** np.arange(-14, 9, 2))
def test_small_lags_do_not_cancel(alpha, lag):
    model = PowerLaw(alpha, 1e-3, 1)
    with mpmath.workdps(300):
        steps = oracle.increment_covariance(model._law, [0, lag, 2 * lag], exact=True)[-2:, -2:]
        second_difference = float(steps[0, 0] + steps[1, 1] - 2 * steps[0, 1])
    assert model.structure_function(lag) == pytest.approx(float(steps[0, 0]), rel=1e-13, abs=0)
    allan = math.sqrt(second_difference / 2) / lag
    assert model.allan_deviation(lag) == pytest.approx(allan, rel=1e-13, abs=0)


def test_sums_add_powers_and_scaling_squares_them():
    model, x = -3 * PULSES + PINK, np.geomspace(1e-3, 10, 6).reshape(2, 3)
    for name in ("psd", "autocovariance", "structure_function"):
        whole, first, second = (getattr(m, name)(x) for m in (model, PULSES, PINK))
        np.testing.assert_allclose(whole, 9 * first + second, rtol=1e-14)
    expected = np.hypot(3 * PULSES.allan_deviation(x), PINK.allan_deviation(x))
    np.testing.assert_allclose(model.allan_deviation(x), expected, rtol=1e-14)


def test_theory_at_zero_and_on_scalars():
    black = MODELS["black power law"]
    assert black.psd(0) == black.psd(0, dt=1) == math.inf
    assert black.structure_function(0) == 0
    assert isinstance(PINK.psd(0), float)
    assert PINK.psd([]).shape == (0,)
    assert PINK.structure_function(np.timedelta64(2, "m")) == PINK.structure_function(120)


@pytest.mark.parametrize("name", ["black pulses", "black power law", "mixed"])
def test_black_noise_has_no_autocovariance(name):
    with pytest.raises(ValueError, match=r"black noise .* use structure_function"):
        MODELS[name].autocovariance(1)
