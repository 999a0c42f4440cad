"""The work that is timed: ours through the public API, and each peer's nearest equivalent."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import celerite2
import colorednoise
import numpy as np
import pyplnoise
from noiselab.generators._relaxation import RelaxationGenerator
from numpy.typing import NDArray
from timing import Work, ready

import plnoise

Floats = NDArray[np.float64]

BAND = (1e-4, 1.0)
PUBLISHED = plnoise.Relaxation(3.5, *BAND, 0.1)
GAUSSIAN = plnoise.Relaxation(1.5, *BAND, math.inf)


def even(count: int) -> Floats:
    return np.arange(1.0, count + 1)


def uneven(count: int) -> Floats:
    return np.cumsum(np.random.default_rng(1).exponential(size=count))


def pulses(
    alpha: float,
    rate: float,
    offsets: Floats,
    engine: Literal["fast", "reference"] = "fast",
    band: tuple[float, float] = BAND,
    seed: plnoise.Ranlib | int = plnoise.Ranlib(),  # noqa: B008 (it is immutable)
) -> Work:
    """`fill` into a buffer. As for noiselab, the fill-up is not timed."""
    start = plnoise.Generator(plnoise.Relaxation(alpha, *band, rate), seed=seed, engine=engine)
    times, out = max(start.start_time, 0) + offsets, np.zeros(offsets.size)

    def prepare() -> Callable[[], object]:
        generator = start.copy()
        return lambda: generator.fill(times, out=out)

    return Work(prepare, offsets.size)


def fills(model: plnoise.Model, times: Floats, runs: int) -> Work:
    """The times as so many separate runs, so that short runs are timed for as long as one long."""
    pieces = list(zip(np.split(times, runs), np.split(np.ones(times.size), runs), strict=True))
    return ready(
        lambda: [plnoise.Generator(model, seed=1).fill(at, out) for at, out in pieces], times.size
    )


def noiselab(alpha: float, rate: float, count: int) -> Work:
    kernel = RelaxationGenerator(
        alpha,
        BAND[0] / (2 * math.pi),
        BAND[1] / (2 * math.pi),
        gaussianity=plnoise.Relaxation(alpha, *BAND, rate).info.average,
        decay_max=20.0,
        rng=np.random.PCG64(1),
        cache_size=65535,
    )
    return ready(lambda: kernel.get_samples(num=count, dt=1.0), count)


def gaussian(
    times: Floats, size: int | None = None, workers: int = 1, model: plnoise.Model = GAUSSIAN
) -> Work:
    return ready(
        lambda: model.sample(times, seed=1, size=size, workers=workers), times.size * (size or 1)
    )


def celerite(times: Floats, size: int | None = None) -> Work:
    """The same process: 16 Gauss-Legendre nodes in ln(lambda)."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    rates = BAND[0] * (BAND[1] / BAND[0]) ** ((nodes + 1) / 2)
    variances = weights / np.sqrt(rates)
    kernel = celerite2.terms.TermSum(
        *(
            celerite2.terms.RealTerm(a=variance, c=rate)
            for variance, rate in zip(variances / variances.sum(), rates, strict=True)
        )
    )

    def run() -> object:
        process = celerite2.GaussianProcess(kernel)
        process.compute(times)
        return process.sample(size=size)

    return ready(run, times.size * (size or 1))


def noise(times: Floats, alpha: float, calls: int = 1) -> Work:
    return ready(
        lambda: [plnoise.noise(times, alpha, seed=1) for _ in range(calls)], times.size * calls
    )


def colored(count: int, alpha: float) -> Work:
    return ready(lambda: colorednoise.powerlaw_psd_gaussian(alpha, count, random_state=1), count)


def filtered(count: int, alpha: float) -> Work:
    """pyplnoise's filters take long to settle, which is not timed; so it has only four decades."""
    source = pyplnoise.AlphaNoise(1.0, 0.5e-4, 0.5, alpha, seed=1)
    return ready(lambda: source.get_series(count), count)


def next_calls(model: plnoise.Model, offsets: Floats) -> Work:
    times = offsets.tolist()

    def prepare() -> Callable[[], object]:
        step = plnoise.Generator(model, seed=1).next
        return lambda: [step(t) for t in times]

    return Work(prepare, len(times))


def sines(threads: int) -> Work:
    """Work that shares nothing, to show what the machine itself gains from a thread."""
    angles, repeats = np.linspace(0, 1, 100_000), 160

    def share(_: int) -> None:
        out = np.empty_like(angles)
        for _ in range(repeats // threads):
            np.sin(angles, out=out)

    def run() -> object:
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(share, range(threads)))

    return ready(run, angles.size * repeats)


def write_buffer(count: int) -> Work:
    out = np.zeros(count)
    return ready(lambda: out.fill(1.0), count)


def draw_normals(count: int) -> Work:
    rng = np.random.default_rng(1)
    return ready(lambda: rng.standard_normal(count), count)


def draw_pulses(count: int, rate: float) -> Work:
    """NumPy's exponential and uniform for each pulse of `count` samples."""
    rng, out = np.random.default_rng(1), np.zeros(round(count * rate))
    return ready(lambda: (rng.standard_exponential(out=out), rng.random(out=out)), count)
