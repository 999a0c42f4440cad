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
    weights, _ = oracle.weights_of_normals(
        lambda rows: np.diff(model.sample(times, seed=1, size=rows)[:, 3:], 2)
    )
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
    values = model.sample(times, seed=1, size=3300, exposure=exposure)
    chosen = [0, 1, 100, 255, 256, 800, 1470, 1498, *range(1499, times.size)]
    changes = np.diff(values[:, chosen], prepend=0)[:, model._wanders :]
    weights, _ = oracle.regress_on_normals(
        changes, count=2400, past=320, cuts=range(256, 2400, 256)
    )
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


APART = np.array([0, 0.5, 1.2, 1.7, 9, 1e4, 1e4 + 0.6])
WIDE = PowerLaw(1, 1e-13, 1)  # which is sampled in parts


@pytest.mark.parametrize(
    "model", [PINK, WIDE, PowerLaw(3, 1e-3, 1), *list(SHAPES.values())[:-1]], ids=str
)
@pytest.mark.parametrize(
    "exposure", [0.5, 1e-7, [0.3, 0.7, 1e-4, 0.9, 5, 1, 0.2]], ids=["touching", "brief", "each"]
)
def test_exposures_that_do_not_overlap_are_exact(model, exposure):
    assert_increments(model, APART, exposure)


@pytest.mark.parametrize("model", [PowerLaw(3, 1e-6, 1), *list(SHAPES.values())[:-1]], ids=str)
def test_the_longest_step_that_ends_with_its_exposure_is_exact(model):
    assert_increments(model, np.cumsum([0, 0.5, 4999, 0.5, 0.7, 4999, 0.5]), 0.5)


@pytest.mark.parametrize(
    ("model", "exposure"),
    [
        (PINK, 1),
        (PINK, 0.3),
        (SHAPES["13/3"], 0.6),
        (SHAPES["oscillation"], 1),
        (PowerLaw(-1, 1e-2, 0.5), None),
        (PowerLaw(-2, 1e-2, 0.25), None),
        (PowerLaw(-0.5, 1e-2, 1), None),
    ],
    ids=str,
)
@pytest.mark.statistical
def test_exposures_and_blue_noise_stay_exact_on_a_steady_grid(model, exposure):
    times, chosen = np.arange(600.0), [0, 1, 2, 254, 255, 256, 257, 511, 512, 513, 598, 599]
    values = model.sample(times, seed=1, size=1600, exposure=exposure)
    changes = np.diff(values[:, chosen], prepend=0)[:, model._wanders :]
    weights, _ = oracle.regress_on_normals(changes, count=1210, past=64, cuts=(256, 512))
    expected = oracle.increment_covariance(model._source, times[chosen], exposure=exposure)
    scale = np.sqrt(np.diag(expected))
    assert np.abs((weights.T @ weights - expected) / np.outer(scale, scale)).max() < 1e-6


@pytest.mark.parametrize(
    "model", [PINK, PowerLaw(3.5, 1e-3, 1), SHAPES["6"], Lorentzian(0.3, 1e-9, 2)], ids=str
)
@pytest.mark.statistical
def test_the_covariance_is_exact_across_the_cut_of_an_uneven_record(model):
    times, chosen = cadence("exponential", 2060), [0, 1, 1000, *range(2044, 2052), 2059]
    values = model.sample(times, seed=1, size=3400)
    changes = np.diff(values[:, chosen], prepend=0)[:, model._wanders :]
    cuts = 2048, *(1 + np.argsort(np.diff(times))[:30]).tolist()  # The shortest steps may need one.
    weights, _ = oracle.regress_on_normals(changes, count=2060, past=256, cuts=cuts, rank=32)
    expected = oracle.increment_covariance(model._source, times[chosen])
    scale = np.sqrt(np.diag(expected))
    assert np.abs((weights.T @ weights - expected) / np.outer(scale, scale)).max() < 1e-6


@pytest.mark.parametrize(
    "model",
    [PINK, WIDE, PowerLaw(3, 1e-3, 1) + White(1), SHAPES["oscillation"], SHAPES["6"]],
    ids=str,
)
@pytest.mark.parametrize("spacing", ["exponential", "even", "late leaver", "repeats"])
def test_workers_that_share_one_row_give_its_bits(kernel, model, spacing):
    count = 70_001
    if spacing == "late leaver":  # of an even grid
        times = np.r_[np.arange(9000.0), 9000 + cadence("nightly", count - 9000)]
    else:
        times = cadence(spacing, count)
    expected = model.sample(times, seed=1)
    for workers in (2, 5):
        np.testing.assert_array_equal(model.sample(times, seed=1, workers=workers), expected)
    np.testing.assert_array_equal(model.sample(times, seed=1, size=2)[0], expected)


@pytest.mark.parametrize("model", [PINK, WIDE, SHAPES["13/3"], PowerLaw(-1, 1e-2, 0.5)], ids=str)
@pytest.mark.parametrize("spacing", ["even", "gapped grid", "nightly"])
def test_exposed_and_blue_rows_have_the_same_bits_alone_or_in_a_group(kernel, model, spacing):
    times, exposure = cadence(spacing, 2500), None if model.alpha < 0 else 0.005
    rows = model.sample(times, seed=1, size=17, exposure=exposure)
    np.testing.assert_array_equal(model.sample(times, seed=1, exposure=exposure), rows[0])
