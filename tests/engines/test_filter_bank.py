"""The filter bank: its theory against its samples, and what it keeps of the other engines' ways."""

import pickle

import numpy as np
import pytest
from scipy import integrate, signal, stats
from support.chance import FALSE_ALARM, assert_means
from support.samples import MODELS, PINK, cadence
from support.spectra import detector_table

import plnoise
from plnoise import Generator, Spectrum, SpectrumWarning, White

SHORT, LONG = MODELS["filter bank"], MODELS["long filters"]
either = pytest.mark.parametrize("model", [SHORT, LONG], ids=["short filters", "long filters"])


def test_the_models_take_both_kinds_of_filter():
    assert (SHORT.engine, LONG.engine) == ("filter bank", "filter bank")
    assert not SHORT._source.network.longest_block
    assert LONG._source.network.longest_block
    assert (PINK + LONG + MODELS["pulses"]).engine == "state space + filter bank + pulses"


@either
def test_the_theory_is_that_of_the_samples(model):
    lags = np.array([0.01, 0.4, 3.3, 41, 700])
    starts = np.random.default_rng(1).uniform(0, 2e5, 4000)
    times = starts[:, None, None] + np.arange(3)[:, None] * lags
    rows = model.sample(times.ravel(), seed=1, size=40).reshape(40, *times.shape)
    first, second, third = np.moveaxis(rows, 2, 0)
    variance = model.autocovariance(0)
    covariance = model.autocovariance(lags) / variance
    assert_means((first * second).mean(axis=1) / variance, covariance, wrong=1.1 * covariance)
    assert_means(
        ((second - first) ** 2).mean(axis=1) / model.structure_function(lags), 1, wrong=1.05
    )
    bends = ((third - 2 * second + first) ** 2).mean(axis=1) / (2 * lags**2)
    assert_means(bends / model.allan_deviation(lags) ** 2, 1, wrong=1.05)


@either
@pytest.mark.parametrize("dt", [0.3, 1, 7.7, 300, 1e7])
def test_the_sampled_psd_adds_up_to_the_variance(model, dt):
    f = (np.arange(30_000) + 0.5) / 60_000 / dt
    total = model.psd(f, dt).mean() / (2 * dt)
    assert total == pytest.approx(model.autocovariance(0), rel=2e-3)


@either
def test_the_noise_is_gaussian_and_its_variance_the_same_between_the_points(model):
    x = model.realize(seed=1)
    phases = np.arange(8) / 8
    # The top level's normals lie 1 / (2.2 f_max) apart.
    times = (3 * np.arange(150_000)[:, None] + phases) / (2.2 * model.f_max)
    steps = (x(times + 0.01) - x(times)) / np.sqrt(model.structure_function(0.01))
    assert_means((steps**2).reshape(100, -1, 8).mean(axis=1), 1, wrong=1.03)
    assert stats.kstest(steps[::100, 0], "norm").pvalue > FALSE_ALARM


@either
def test_an_exposure_is_the_mean_of_the_instants(kernel, model):
    times, lengths = np.array([0, 0.2, 0.2, 31.7, 5e6]), np.array([0.9, 1e-9, 0, 130, 3])
    means = model.sample(times, seed=1, exposure=lengths)
    for time, length, mean in zip(times, lengths, means, strict=True):
        within = time + length * np.linspace(-0.5, 0.5, 20_001)
        # The earliest of the times sets the origin, so that of the first call is sampled too.
        function = model.realize(seed=1)
        expected = integrate.simpson(function(within), dx=1 / 20_000)
        assert mean == pytest.approx(expected, abs=1e-8 * np.sqrt(model.autocovariance(0)))


@either
def test_the_kernels_agree(monkeypatch, model):
    times = cadence("nightly", 5000) * 30
    values = []
    for name in plnoise.kernels():
        monkeypatch.setenv("PLNOISE_KERNEL", name)
        values.append(model.sample(times, seed=1))
    np.testing.assert_allclose(
        values, [values[0]] * len(values), rtol=0, atol=1e-13 * np.ptp(values)
    )


def test_single_precision_adds_next_to_nothing():
    """Where a long filter takes it, its rounding lies far below what the filter may leak."""
    model = Spectrum(detector_table(), 30, 1024)
    assert model._source.network.bank.levels[0].allows_single_precision
    values = model.sample(np.arange(2**19) / 8192, seed=1)
    f, estimate = signal.welch(values, 8192, ("kaiser", 25), nperseg=4096)
    assert estimate[(f > 1300) & (f < 2200)].max() < 1e-11 * estimate[(f > 100) & (f < 1000)].mean()


def test_a_stream_steps_across_the_blocks_of_its_long_filters():
    times = np.cumsum(np.random.default_rng(1).exponential(20, 3000))
    generator = Generator(2 * LONG + White(1), seed=1)
    steps = [generator.next(t) for t in times[:2000].tolist()]
    assert generator.time == times[1999]
    with pytest.raises(ValueError, match="before the last time sampled"):
        generator.next(times[1998])
    rest = pickle.loads(pickle.dumps(generator)).fill(times[2000:])
    np.testing.assert_array_equal(np.r_[steps, rest], (2 * LONG + White(1)).sample(times, seed=1))


def test_the_limits_are_refused_at_once():
    with pytest.raises(ValueError, match=r"span 1e\+16, over the filter bank's limit of 1.02e\+15"):
        SHORT.sample([0, 1e16])
    generator = Generator(SHORT, seed=1)
    generator.next(1e18)
    with pytest.raises(ValueError, match="filter bank's limit"):
        generator.next(2e18)
    assert generator.time == 1e18
    with pytest.raises(ValueError, match=r"exposures cover about 2.2e\+12 .* lower f_max"):
        SHORT.sample([0], exposure=1e12)


def test_a_sharp_spectrum_has_no_likelihood():
    for call in (LONG.log_likelihood, LONG.condition, lambda *data: plnoise.fit(*data, LONG)):
        with pytest.raises(ValueError, match=r"no likelihood.*Lorentzian"):
            call(np.arange(30), np.sin(np.arange(30)))


def test_a_likelihood_of_earlier_releases_goes_on_with_a_warning():
    rising = Spectrum(lambda f: f, 1e-3, 0.5)
    times = np.arange(50)
    values = rising.sample(times, seed=1)
    assert rising.engine == "filter bank"
    with pytest.warns(SpectrumWarning, match="nearest terms.* off by up to"):
        assert np.isfinite(rising.log_likelihood(times, values))
    with pytest.warns(SpectrumWarning):
        mean, _ = rising.condition(times, values, errors=1e-6).predict([3])
    assert mean == pytest.approx(values[3], abs=1e-4)
    with pytest.warns((SpectrumWarning, plnoise.FitWarning)):
        assert np.isfinite(plnoise.fit(times, values, rising).surrogates(seed=1)).all()
