"""Oscillators, steep filters, blue noise and exposures, against exact covariance matrices.

Values are linear in the engine's normals, so that map gives their covariance with no chance.
"""

import pickle

import mpmath
import numpy as np
import pytest
from support import oracle
from support.samples import MODELS, PINK, PULSES, cadence

from plnoise import BendingPowerLaw, Generator, Lorentzian, PowerLaw, Spectrum, White, noise

SHAPES = {
    "13/3": PowerLaw(13 / 3, 1e-3, 1),
    "6": PowerLaw(6, 1e-5, 1),
    "band-limited 1": PowerLaw(1, 1e-2, 1, band_limited=True),
    "band-limited 5": PowerLaw(5, 1e-2, 1, band_limited=True),
    "sharp bend": BendingPowerLaw(0, 6, 1e-4, 1e-5, 1),
    "oscillation": Lorentzian(0.3, 1e-3, 2),
    "overdamped": Lorentzian(1e-6, 1, 2),
    "floor": Spectrum(lambda f: f**-5.5 + 1e4, 1e-3, 1),
    "blue": PowerLaw(-1, 1e-2, 1),
}
STEPS = {
    "rising": 10.0 ** np.arange(-6, 7, 1.5),
    "falling": 10.0 ** np.arange(6, -7, -1.5),
    "bursts": np.r_[1e-6, 1e-6, 2e-6, 1, 1e-3, 1e-3, 1e6, 1e-6, 1e-6, 0.1, 30, 1],
    "even, then not": np.r_[np.full(4, 0.5), 1e-3, 300, 0.5, 1],
}
every_shape = pytest.mark.parametrize("model", SHAPES.values(), ids=SHAPES)


def weights_of(values, normals):
    return np.linalg.lstsq(normals, values, rcond=None)[0]


def assert_increments(model, times, exposure=None):
    def changes(rows):
        values = model.sample(times, seed=1, size=rows, exposure=exposure)
        return np.diff(values, prepend=0)[:, model._wanders :]

    values = model.sample(times, seed=1, size=400, exposure=exposure)
    weights = oracle.weights_of_normals(changes)[0]
    expected = oracle.increment_covariance(model._source, times, exposure=exposure)
    scale = np.sqrt(np.diag(expected))
    # A difference of two float64 values can be no better than their rounding.
    rounding = 1e-15 * values.std(axis=0)[model._wanders :] / scale
    errors = np.abs(weights.T @ weights - expected) / np.outer(scale, scale)
    assert np.all(errors < 1e-6 + rounding + rounding[:, None])


@every_shape
@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
@pytest.mark.statistical
def test_the_covariance_is_exact(model, steps):
    assert_increments(model, np.r_[0, np.cumsum(steps)])


@pytest.mark.parametrize("name", ["13/3", "band-limited 5", "oscillation"])
def test_every_kernel_gives_it(kernel, name):
    assert_increments(SHAPES[name], cadence("exponential", 6))


@pytest.mark.parametrize("model", [*SHAPES.values(), PINK, PowerLaw(3, 1e-3, 1)], ids=str)
@pytest.mark.parametrize("exposure", [0.5, [1e-5, 3, 0.2, 0.2, 40, 1e-3]], ids=["one", "each"])
def test_exposures_are_exact_means(model, exposure):
    assert_increments(model, np.array([0, 0.5, 1, 1.01, 7, 1e4]), exposure)


@pytest.mark.parametrize("name", ["13/3", "6", "sharp bend"])
def test_the_velocity_survives_a_gap(name):
    """Second differences after it are a millionth of the first, and still right."""
    model, times = SHAPES[name], np.r_[0, 1, 2, 3e3 + np.arange(5)]
    bends = np.diff(model.sample(times, seed=1, size=400)[:, 3:], 2)
    weights = weights_of(bends, oracle.engine_normals(oracle.key_words(1), 400, 32, past=128))
    with mpmath.workdps(300):
        exact = oracle.covariance(model._source, times[3:])
        expected = np.diff(np.diff(exact, 2, axis=0), 2, axis=1).astype(float)
    np.testing.assert_allclose(weights.T @ weights, expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize(
    ("model", "exposure"),
    [
        (PowerLaw(5, 1e-4, 1), None),
        (Lorentzian(0.1, 1e-4, 1), None),
        (Lorentzian(0, 1e-4, 1), 1),
        (PowerLaw(2, 1e-4, 0.5, band_limited=True), None),
        (PowerLaw(2, 1e-2, 0.5, band_limited=True), None),
    ],
    ids=str,
)
@pytest.mark.statistical
def test_the_covariance_stays_exact_as_the_filter_settles_and_after(model, exposure):
    """The grid then has short gaps and long ones, turns finer, and ends."""
    later = 1499 + np.cumsum([3, 1, 100, 1, 5000, 1, 1.5, 3, 0.37, 3])
    times = np.r_[np.arange(1500.0), later]
    values = model.sample(times, seed=1, size=2200, exposure=exposure)
    normals = oracle.engine_normals(oracle.key_words(1), 2200, 1800, past=192)
    chosen = [0, 1, 100, 800, 1470, 1498, *range(1499, times.size)]
    weights = weights_of(np.diff(values[:, chosen], prepend=0)[:, model._wanders :], normals)
    expected = oracle.increment_covariance(model._source, times[chosen], exposure=exposure)
    scale = np.sqrt(np.diag(expected))
    assert np.abs((weights.T @ weights - expected) / np.outer(scale, scale)).max() < 1e-6
    generator = Generator(model, seed=1)
    generator.fill(times[:1500])
    assert generator._state.engines[0].save()[11] == 1, "it did not settle"


@pytest.mark.parametrize("name", ["steep", "band-limited", "bending", "oscillation"])
def test_the_bits_do_not_depend_on_the_calls_or_on_checkpoints(kernel, name):
    times = np.r_[np.arange(4000.0), 4000 + cadence("exponential", 200)]
    generator, pieces = Generator(MODELS[name], seed=1), []
    for piece in np.split(times, [1, 2, 9, 191, 193, 700, 3000, 3001, 4100]):
        pieces.append(generator.fill(piece))
        generator = pickle.loads(pickle.dumps(generator))
    np.testing.assert_array_equal(np.concatenate(pieces), MODELS[name].sample(times, seed=1))


def test_an_exposure_keeps_its_length_at_any_epoch():
    times = np.array([0, 1, 3.0])
    near, far = (PINK.sample(epoch + times, seed=1, exposure=1e-9) for epoch in (0, 2.0**40))
    np.testing.assert_allclose(near, far, rtol=1e-9)


def test_an_exposure_of_nothing_is_an_instant():
    times = [0, 1, 1, 1, 2.0]
    np.testing.assert_array_equal(
        PINK.sample(times, seed=1, exposure=0), PINK.sample(times, seed=1)
    )
    values = PINK.sample(times, seed=1, exposure=[1, 0, 0, 2, 0], size=20_000)
    np.testing.assert_array_equal(values[:, 1], values[:, 2])
    assert values[:, 1].var() == pytest.approx(PINK.autocovariance(0), rel=0.05)  # 5 sigma


def test_errors_and_white_noise_are_independent_at_repeated_times():
    times, errors = [3, 1, 1, 0], np.array([0, 1, 2, 3.0])
    clean = PINK.sample(times, seed=1, size=20_000)
    measured = PINK.sample(times, seed=1, size=20_000, errors=errors) - clean
    white = (PINK + White(2)).sample(times, seed=1, size=20_000) - clean
    assert not measured[:, 0].any()
    for scores in (measured[:, 1:] / errors[1:], white / 2):  # within 5 sigma
        np.testing.assert_allclose(np.cov(scores.T), np.eye(scores.shape[1]), atol=0.05)


def test_rows_with_errors_and_exposures_do_not_depend_on_the_work():
    import plnoise.dask

    model, times = SHAPES["blue"] + PINK + White(1), [4, 0, 1.5, 4]
    how = {"seed": 1, "size": 600, "errors": 0.3, "exposure": [1, 2, 0, 3]}
    expected = model.sample(times, **how)
    np.testing.assert_array_equal(model.sample(times, workers=3, **how), expected)
    np.testing.assert_array_equal(plnoise.dask.sample(model, times, chunks=77, **how), expected)


def test_what_cannot_be_done_says_what_to_do():
    with pytest.raises(ValueError, match=r"rate=math\.inf"):
        PULSES.sample([0, 1], exposure=0.5)
    with pytest.raises(ValueError, match=r"give all the times to model\.sample"):
        Generator(SHAPES["blue"])
    with pytest.raises(ValueError, match="one for each of 3 times"):
        noise(3, errors=[1, 2])
    with pytest.raises(ValueError, match=r"exposure .* not -1"):
        noise(3, exposure=-1)


@pytest.mark.parametrize("model", [PINK, PowerLaw(1.9, 1e-9, 1), Lorentzian(0, 1e-3, 1)], ids=str)
@pytest.mark.parametrize("exposure", [1e-7, 1e-5, 1e-3, 0.7, 300])
def test_exposures_are_exact_on_both_sides_of_the_running_integrals_reach(model, exposure):
    assert_increments(model, np.array([0, 0.6 * exposure, 1, 1.5, 7, 900]), exposure)
