"""The reference engine against the paper's equations, and the fast engine against it."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from support import oracle
from support.processes import memory_cap, needs_linux, python
from support.samples import FIXTURES, PULSES, SPACINGS, cadence

from plnoise import Generator, Ranlib, Relaxation

HAIRS = [whole + hair for whole in range(5) for hair in (-1e-6, -1e-13, 0, 1e-13, 1e-6)]
ALPHAS = [alpha for alpha in HAIRS if 0 <= alpha <= 4] + [0.3, 0.5, 1.5, 1.8, 2.5, 3.5]
DIGESTS = [line for line in (FIXTURES / "digests.txt").read_text().splitlines() if line[0] != "#"]


def random_case(alpha, trial, most_pulses):
    """A model, a Ranlib seed, offsets from its start, and the places to split them."""
    rng = np.random.default_rng([ALPHAS.index(alpha), trial])
    low = 10 ** rng.uniform(-6, 3)
    high = low * rng.choice([0, 1, 1 + 1e-9, 3, 10 ** rng.uniform(1, 4), 10 ** rng.uniform(4, 9)])
    rate = low * most_pulses / 20 * 10 ** rng.uniform(-3, 0)
    count = int(rng.choice([31, 33, 300, 700]))
    offsets = cadence(rng.choice(SPACINGS), count, trial)
    offsets *= 10 ** rng.uniform(-3, 0) * min(most_pulses / offsets[-1], 5) / rate
    seed = Ranlib(*map(int, rng.integers(1, 2**31 - 300, 2)))
    return Relaxation(alpha, low, high, rate), seed, offsets, np.sort(rng.integers(0, count, 3))


def in_pieces(generator, times, splits):
    return np.concatenate([generator.fill(piece, raw=True) for piece in np.split(times, splits)])


def tolerance(model, times):
    steps = np.diff(times, prepend=times[0]) if model.alpha > 2 else 1
    return 1e-8 * max(model.info.average, 1) * steps


@functools.cache
def reference_run(model, seed, offsets):
    """Kept, since it is slow and the same for every kernel."""
    reference = Generator(model, seed=seed, engine="reference")
    times = max(reference.start_time, 0) + np.frombuffer(offsets)
    return reference.start_time, times, reference.fill(times, raw=True)


def compare_engines(model, seed, offsets, splits=()):
    start_time, times, expected = reference_run(model, seed, np.asarray(offsets, float).tobytes())
    fast = Generator(model, seed=seed)
    assert fast.start_time == start_time
    difference = in_pieces(fast, times, splits) - expected
    return np.abs(difference), tolerance(model, times)


@pytest.mark.parametrize("line", DIGESTS)
def test_the_reference_engines_bits_never_change(line):
    expected, *parameters, kind, first, second, _, _ = line.split()
    seed = Ranlib(int(first), int(second)) if kind == "ranlib" else 1
    generator = Generator(Relaxation(*map(float, parameters)), seed=seed, engine="reference")
    k = np.arange(2000)
    steps = 0.25 * (k * k % 13) + 3000 * (k % 500 == 499)
    records = generator.records(np.cumsum(np.r_[max(generator.start_time, 0), steps])[1:])
    digest = 0xCBF29CE484222325
    for byte in np.array(records.tolist(), "<f8").tobytes():
        digest = (digest ^ byte) * 0x100000001B3 % 2**64
    assert f"{digest:016x}" == expected


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("trial", range(3))
def test_the_reference_engine_is_the_papers_sum(alpha, trial):
    model, seed, offsets, splits = random_case(alpha, trial, most_pulses=1000)
    generator = Generator(model, seed=seed, engine="reference")
    assert generator.start_time == oracle.ranlib_pulses(model, seed, 20 / model.lambda_min)[0, -1]
    times = generator.start_time + offsets
    pieces = in_pieces(generator.copy(), times, splits)
    records = generator.records(times)
    np.testing.assert_array_equal(pieces, records["signal"])

    signal, normalised, lengths = oracle.brute_force(model, seed, times)
    np.testing.assert_array_equal(records["listLength"], lengths)
    np.testing.assert_allclose(records["signal"], signal, rtol=1e-11, atol=1e-300)
    scale = np.abs(normalised).max() + model.info.sd * (offsets[-1] if alpha > 2 else 1)
    np.testing.assert_allclose(records["norm_signal"], normalised, rtol=0, atol=1e-11 * scale)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_fast_engine_gives_the_same_realisation(kernel, alpha):
    for trial in range(12):
        model, seed, offsets, splits = random_case(alpha, trial, most_pulses=2000)
        difference, allowed = compare_engines(model, seed if trial % 2 else trial, offsets, splits)
        assert np.all(difference <= allowed), (trial, model)


@pytest.mark.parametrize("alpha", [0, 1, 1.5, 3.5])
@pytest.mark.parametrize("spacing", SPACINGS)
def test_the_engines_agree_at_every_spacing(kernel, alpha, spacing):
    model = Relaxation(alpha, 0.01, 30, 0.2, ndecay=40)
    difference, allowed = compare_engines(model, 3, cadence(spacing, 3000), [1000, 1001])
    assert np.all(difference <= allowed)


@pytest.mark.parametrize("alpha", [1.5, 3.5])
@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize(
    ("low", "high", "rate"),
    [
        pytest.param(1e-4, 1, 0.1, id="painted"),
        pytest.param(1e-4, 1, 2, id="swept"),
        pytest.param(2e-3, 2e-2, 1, id="all slow"),
        pytest.param(1e-2, 1e20, 6, id="a full list"),
        pytest.param(1e-7, 30, 0.4, id="many slow panels"),
        pytest.param(1e-3, 1e-3, 0.1, id="one rate"),
    ],
)
def test_long_calls_agree_however_they_are_computed(kernel, alpha, spacing, low, high, rate):
    model = Relaxation(alpha - 0.5 * (high > 1e10), low, high, rate, ndecay=30)
    difference, allowed = compare_engines(model, 1, cadence(spacing, 1400), [700])
    assert np.all(difference <= allowed / 10)


@pytest.mark.parametrize("alpha", [1.5, 3.5])
def test_a_polynomial_serves_the_slow_panels_of_a_swept_grid(kernel, alpha):
    model = Relaxation(alpha - 1, 1e-5, 3, 3, ndecay=30)
    difference, allowed = compare_engines(model, 1, cadence("even", 3000))
    assert np.all(difference <= allowed / 10)


@pytest.mark.parametrize("alpha", [1.5, 3.5])
@pytest.mark.parametrize("rate", [0.1, 10])
def test_equal_times_get_equal_bits_in_a_long_call(kernel, alpha, rate):
    times = np.repeat(cadence("exponential", 2000), 3)
    values = Generator(Relaxation(alpha, 1e-3, 3, rate), seed=1).fill(times).reshape(-1, 3)
    assert np.all(values == values[:, :1])


@pytest.mark.parametrize("count", [300, 700])
def test_one_pulse_is_interpolated_within_4e_10(kernel, count):
    ages = np.geomspace(1e-3, 40, count)
    for first in range(1, 200):
        model, seed = Relaxation(1, 1, 20, 1e-6, ndecay=100), Ranlib(first, 1)
        difference, _ = compare_engines(model, seed, ages)
        assert difference.max() < 4e-10


@pytest.mark.parametrize(
    "seed",
    [  # First uniforms of exactly 1, 1/4 and 1/2, and the ends of the range.
        (1991013315, 1016930089),
        (2074608228, 1482892170),
        (1065332262, 860999074),
        (1, 1),
        (2147483562, 2147483398),
    ],
)
def test_the_engines_agree_on_ranlibs_edge_cases(kernel, seed):
    difference, allowed = compare_engines(PULSES, Ranlib(*seed), cadence("even", 50))
    assert np.all(difference <= allowed)


@pytest.mark.parametrize("alpha", [1.5, 3.5])
def test_rounding_in_an_even_grid_does_not_add_up(kernel, alpha):
    offsets = 58000.3 + 0.01 * np.arange(100_000)
    difference, allowed = compare_engines(Relaxation(alpha, 0.1, 5, 2), 1, offsets)
    assert np.all(difference <= allowed)


@pytest.mark.parametrize("alpha", [0, 1.5, 3.5])
def test_the_engines_agree_over_thirty_decades(kernel, alpha):
    model = Relaxation(alpha, 1e-15, 1e15, 1)
    model = dataclasses.replace(model, rate=5 / model.info.average)
    difference, allowed = compare_engines(model, 1, cadence("wild", 500) / model.rate)
    assert np.all(difference <= allowed)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("alpha", [1.5, 3.5])
def test_the_realisation_does_not_depend_on_the_times_sampled(engine, alpha):
    model, times = Relaxation(alpha, 0.01, 3, 0.5, ndecay=40), cadence("exponential", 2000)
    dense = Generator(model, seed=1, engine=engine).fill(times)
    sparse = Generator(model, seed=1, engine=engine).fill(times[::97])
    reach = 1e-8 if engine == "fast" else 1e-14
    reach *= model.info.average / model.info.sd * (times[-1] if alpha > 2 else 1)
    np.testing.assert_allclose(sparse, dense[::97], rtol=0, atol=reach)


@pytest.mark.parametrize("alpha", [1.5, 3.5])
def test_the_normalised_signals_agree(kernel, alpha):
    model, times = Relaxation(alpha, 0.01, 3, 0.5, ndecay=40), cadence("broken grid", 1001)
    fast, reference = (Generator(model, seed=1, engine=name) for name in ("fast", "reference"))
    reach = 1e-9 * model.info.average / model.info.sd * (times[-1] if alpha > 2 else 1)
    np.testing.assert_allclose(fast.fill(times), reference.fill(times), rtol=0, atol=reach)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_derived_values_keep_their_precision_near_whole_alphas(alpha):
    model = Relaxation(alpha, 1e-4, 10, 3)
    assert model.info.meaninvlambda == pytest.approx(oracle.mean_lifetime(model), rel=1e-13)
    assert model.info.sd == pytest.approx(math.sqrt(1.5 * model.info.meaninvlambda), rel=1e-15)


@needs_linux
def test_a_long_gap_keeps_no_dead_pulses():
    """Its five million pulses would take 160 MB."""
    length = python(f"""
        import plnoise
        generator = plnoise.Generator(plnoise.Relaxation(4, 1, 0, 1), seed=1, engine="reference")
        generator.next(0)
        {memory_cap(20)}
        generator.next(5e6)
        print(generator.list_length)
    """)
    assert 0 < int(length) < 60


def test_denormals_are_flushed_and_the_callers_arithmetic_is_untouched(kernel):
    generator = Generator(Relaxation(1.5, 1, 100, 1e-4), seed=1)
    signal = np.abs(generator.fill(np.arange(1e5), raw=True))
    assert signal.max() > 0
    assert not np.any((signal > 0) & (signal < np.finfo(float).tiny))
    assert np.finfo(float).tiny / np.float64(4) > 0
