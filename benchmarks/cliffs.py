"""The work that lies a step away from perfect grids and remembered models."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import colorednoise
import numpy as np
import workloads as w
from timing import Row, Work, ready
from workloads import Floats

import plnoise

GRID = 2**20
SHORT, CALLS = 1024, 100
STREAMS, RELAXATIONS = 4096, 10
LAW = plnoise.PowerLaw(1.5, 1e-4, 0.5)

_new_numbers = itertools.count()


def with_gaps(count: int, gaps: int, length: int) -> Floats:
    rng, is_kept = np.random.default_rng(1), np.ones(count, bool)
    for start in rng.integers(2, count, gaps):
        is_kept[start : start + rng.integers(length // 2, 3 * length // 2)] = False
    return w.even(count)[is_kept]


def thinned(count: int, part: float) -> Floats:
    return w.even(count)[np.random.default_rng(1).random(count) > part]


def nearly_even() -> Iterator[Row]:
    k = np.arange(GRID)
    whole = w.noise(w.even(GRID), 1.5)
    kinds: dict[str, Any] = {
        "`noise`, a grid with 200 gaps of about 260 steps": with_gaps(GRID, 200, 260),
        "The same, with 5% of the times dropped": thinned(GRID, 0.05),
        "Unix seconds, `1.7e9 + k / 200`": 1.7e9 + k / 200,
        "`datetime64`, 5 ms apart": np.datetime64("2024-01-01", "ms") + 5 * k,
    }
    for label, times in kinds.items():
        yield label, w.noise(times, 1.5), "the whole grid", whole
    single = (k[: 2**17] / 10).astype(np.float32)
    short = w.noise(w.even(single.size), 1.5, calls=8)
    yield "2^17 times `k / 10`, in float32", w.noise(single, 1.5, calls=8), "the whole grid", short
    whole = w.likelihoods(w.even(2**18))[0]
    for label, times in (
        ("Likelihood, Unix seconds", 1.7e9 + k[: 2**18] / 200),
        ("Likelihood, with 50 gaps", with_gaps(2**18, 50, 260)),
    ):
        values = w.GAUSSIAN.sample(times, seed=1, errors=0.1)

        def run(times: Floats = times, values: Floats = values) -> float:
            return w.GAUSSIAN.log_likelihood(times, values, errors=0.1)

        yield label, ready(run, times.size), "the whole grid", whole


def new_parameters(draw: Callable[[float], object]) -> Work:
    """`draw` takes an alpha from 1 to 2, which no call has had before."""

    def run() -> object:
        return [draw(1 + next(_new_numbers) * 0.6180339887 % 1) for _ in range(CALLS)]

    return ready(run, CALLS * SHORT)


def set_ups() -> Iterator[Row]:
    times, band = w.even(SHORT), (1 / SHORT, 0.5)
    theirs = new_parameters(lambda a: colorednoise.powerlaw_psd_gaussian(a, SHORT, random_state=1))
    draws: dict[str, Callable[[float], object]] = {
        "New parameters, 1,024 samples: `noise` with `rms`": lambda a: plnoise.noise(
            times, a, rms=1, seed=1
        ),
        "The same, for a bend": lambda a: plnoise.BendingPowerLaw(a - 1, a + 1, 0.01, *band).sample(
            times, seed=1
        ),
        "The same, for `band_limited`": lambda a: plnoise.noise(
            times, a, band_limited=True, seed=1
        ),
        "The same, for a smooth `Spectrum`": lambda a: plnoise.Spectrum(
            lambda f: f**-a + 1, *band
        ).sample(times, seed=1),
    }
    for label, draw in draws.items():
        yield label, new_parameters(draw), "colorednoise", theirs


def many_streams() -> tuple[Work, str, Work]:
    steps = 256

    def ours() -> Callable[[], object]:
        generator = plnoise.Generator(LAW, seed=1, size=STREAMS)
        generator.fill([-1, 0])
        return lambda: [generator.next(t + 1.0)[0] for t in range(steps)]

    rng, state = np.random.default_rng(1), np.zeros((RELAXATIONS, STREAMS))
    decay = np.exp(-np.geomspace(1e-4, 1, RELAXATIONS))[:, None]
    spread = np.sqrt(1 - decay**2)

    def step() -> object:
        state[...] = decay * state + spread * rng.standard_normal(state.shape)
        return state.sum(axis=0)[0]

    theirs = ready(lambda: [step() for _ in range(steps)], steps * STREAMS)
    return Work(ours, steps * STREAMS), "10 relaxations each, in NumPy", theirs


def streams() -> Iterator[Row]:
    times = w.even(20_000)
    alone = w.next_calls(LAW, times)
    mixed = w.next_calls(0.3 * LAW + plnoise.White(1), times)
    yield "`next` on `0.3 * law + White(1)`", mixed, "on the law", alone
    dates = np.datetime64("2024-01-01", "s") + times.astype(int)
    yield "`next` on `datetime64`", w.next_calls(LAW, list(dates)), "on floats", alone
    yield "One `next` of 4,096 streams", *many_streams()


def rows() -> Iterator[Row]:
    yield from nearly_even()
    yield from set_ups()
    yield from streams()
