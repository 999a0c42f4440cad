"""Whole realisations: order, shape, seeds and workers."""

import copy
import pickle
import random

import numpy as np
import pytest
from support.samples import MODELS, PINK, PULSES, cadence

import plnoise
from plnoise import Generator, PowerLaw, Ranlib, Relaxation
from plnoise.seeds import make_keys

TIMES = cadence("exponential", 300)
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_values_come_back_in_the_order_of_the_times(model):
    order = np.random.default_rng(1).permutation(np.r_[:300, :300:7])
    expected = model.sample(TIMES, seed=1, size=3)[:, order]
    np.testing.assert_array_equal(model.sample(TIMES[order], seed=1, size=3), expected)


@every_model
def test_equal_times_get_equal_values_in_a_stream(model):
    generator = Generator(model, seed=1)
    last = generator.fill(np.arange(1025.0))[-1]
    assert generator.next(1024.0) == last
    values = generator.fill(np.repeat(np.arange(1024.0, 1100), 3)).reshape(-1, 3)
    assert np.all(values == values[:, :1])


@pytest.mark.parametrize("name", ["black pulses", "black power law"])
def test_black_noise_is_zero_at_its_earliest_time(name):
    values = MODELS[name].sample([5, 2, 9, 2], seed=1)
    assert list(values == 0) == [False, True, False, True]


@pytest.mark.parametrize(
    ("size", "shape"),
    [
        (None, ()),
        (0, (0,)),
        (1, (1,)),
        (np.int8(3), (3,)),
        ((), ()),
        ((2, 3), (2, 3)),
        ((2, 0), (2, 0)),
    ],
)
@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("name", ["power law", "mixed"])
def test_shapes(name, size, shape, count):
    values = MODELS[name].sample(TIMES[:count], size=size)
    assert (values.shape, values.dtype) == ((*shape, count), np.float64)


@every_model
def test_a_row_depends_on_the_seed_and_its_number_alone(kernel, model):
    times = TIMES[:40]
    many = model.sample(times, seed=1, size=600)
    assert len(np.unique(many[:, -1])) == 600
    np.testing.assert_array_equal(model.sample(times, seed=1), many[0])
    np.testing.assert_array_equal(
        model.sample(times, seed=1, size=(3, 5)).reshape(15, -1), many[:15]
    )
    for workers in (2, 7, -1):
        np.testing.assert_array_equal(
            model.sample(times, seed=1, size=99, workers=workers), many[:99]
        )


@every_model
def test_every_entry_point_gives_the_same_values(model):
    expected = model.sample(TIMES, seed=1)
    np.testing.assert_array_equal(Generator(model, seed=1).fill(TIMES), expected)
    generator = Generator(model, seed=1)
    one_by_one = [generator.next(t) for t in TIMES.tolist()]
    np.testing.assert_allclose(one_by_one, expected, rtol=0, atol=1e-11 * np.abs(expected).max())
    if isinstance(model, PowerLaw):
        band = {"f_min": model.f_min, "f_max": model.f_max, "level": model.level}
        band["band_limited"] = model.band_limited
        np.testing.assert_array_equal(plnoise.noise(TIMES, model.alpha, seed=1, **band), expected)


def test_sample_takes_a_ranlib_seed():
    generator = Generator(PULSES, seed=Ranlib())
    times = generator.start_time + TIMES
    np.testing.assert_array_equal(PULSES.sample(times, seed=Ranlib()), generator.fill(times))


def test_every_kind_of_numpy_seed():
    expected = PINK.sample(TIMES, seed=1)
    for seed in (np.uint8(1), [1], np.random.SeedSequence(1), np.random.PCG64(1)):
        np.testing.assert_array_equal(PINK.sample(TIMES, seed=seed), expected)
    rng = np.random.default_rng(1)
    np.testing.assert_array_equal(PINK.sample(TIMES, seed=rng), expected)
    others = [PINK.sample(TIMES, seed=s) for s in (rng, None, None, np.random.MT19937(1), 2**200)]
    assert len({values[0] for values in [expected, *others]}) == 6


@pytest.mark.parametrize("bits", [0, 1, 31, 32, 33, 64, 65, 96, 97, 127, 128, 129])
def test_an_integer_seed_is_numpys(bits):
    for seed in {2**bits - 1, *map(random.Random(bits).getrandbits, [bits] * 20)}:
        assert make_keys(seed, 9) == make_keys(np.random.default_rng(seed), 9)


def test_no_global_random_state_is_touched():
    def states():
        return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002

    before = states()
    MODELS["mixed"].sample(TIMES)
    assert states() == before


@every_model
def test_models_are_values(model):
    model.sample(TIMES)  # fills its caches
    rebuilt = eval(repr(model), vars(plnoise) | {"inf": np.inf})
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), rebuilt):
        assert (twin, hash(twin)) == (model, hash(model))
    assert model != 2 * model
    with pytest.raises(AttributeError):
        setattr(model, model.__match_args__[0], 1)


def test_scaling_multiplies_the_values():
    values = PULSES.sample(TIMES, seed=1)
    for scaled in (-2 * PULSES, PULSES * -2, np.float32(2) * -PULSES, sum([-2 * PULSES])):
        np.testing.assert_array_equal(scaled.sample(TIMES, seed=1), -2 * values)


@pytest.mark.parametrize("alpha", [2, 4])
def test_the_singular_indices_mean_one_decay_rate(alpha):
    wide, single = (Relaxation(alpha, 0.1, high, 1).sample(TIMES, seed=1) for high in (5, 0))
    np.testing.assert_array_equal(wide, single)


@pytest.mark.parametrize("rows", [1, 65, 513, 3001])
def test_tasks_of_every_size_fill_each_row_once(rows):
    times = [0, 1, 2.5]
    expected = PINK.sample(times, seed=1, size=4000)[:rows]
    for workers in (1, 2, 5):
        values = PINK.sample(times, seed=1, size=rows, workers=workers)
        np.testing.assert_array_equal(values, expected)
    assert np.unique(expected[:, 0]).size == rows
