"""The work that is timed: ours through the public API, and each peer's nearest equivalent."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import celerite2
import colorednoise
import ducc0
import numpy as np
import pyplnoise
from noiselab.generators._relaxation import RelaxationGenerator
from numpy.typing import NDArray
from timing import Work, ready

import plnoise
from plnoise._engine.native import lib
from plnoise._kalman.likelihood import Process
from plnoise.models.matching import non_negative_fit

Floats = NDArray[np.float64]

BAND = (1e-4, 1.0)
PUBLISHED = plnoise.Relaxation(3.5, *BAND, 0.1)
GAUSSIAN = plnoise.Relaxation(1.5, *BAND, math.inf)
BENDING = plnoise.BendingPowerLaw(1, 3, 1e-2, 1e-5, 0.5)
LINE = plnoise.Lorentzian(0.05, 0.01, 1)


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


def same_terms(model: plnoise.Model) -> Any:
    """For celerite2: the very relaxations and oscillators that we sum."""
    terms = []
    for rate, omega, variance, skew, order, *_ in Process(model._parts).terms:
        assert order == 0
        if omega:
            sine = variance * skew * rate / omega
            terms.append(celerite2.terms.ComplexTerm(a=variance, b=sine, c=rate, d=omega))
        else:
            terms.append(celerite2.terms.RealTerm(a=variance, c=rate))
    return celerite2.terms.TermSum(*terms) if len(terms) > 1 else terms[0]


def _bent_psd(f: Floats) -> Floats:
    """BENDING's formula."""
    return 1 / f / (1 + (f / BENDING.f_bend) ** 2)


def nine_oscillators(model: Any = BENDING) -> Any:
    """A steep model for celerite2, as its users build it: a ladder of SHOTerms, weighted to fit."""
    f = np.geomspace(model.f_min, model.f_max, 400)
    corners = np.geomspace(f[0], f[-1], 9)
    wanted = _bent_psd(f) if model is BENDING else model.psd(f)
    shares = 1 / (1 + (f[:, None] / corners) ** 4) / wanted[:, None]
    levels = non_negative_fit(shares, np.ones(f.size))
    return celerite2.terms.TermSum(
        *(
            celerite2.terms.SHOTerm(S0=level / 4, w0=2 * np.pi * corner, Q=math.sqrt(0.5))
            for level, corner in zip(levels, corners, strict=True)
        )
    )


def celerite(times: Floats, size: int | None = None, kernel: Any = None) -> Work:
    kernel = kernel or same_terms(GAUSSIAN)
    jitter = 1e-9 * kernel.get_value(0.0).item()  # Without it, smooth terms do not factorise.

    def run() -> object:
        process = celerite2.GaussianProcess(kernel)
        process.compute(times, diag=jitter)
        return process.sample(size=size)

    return ready(run, times.size * (size or 1))


def fft_synthesis(count: int) -> Work:
    """Timmer and Koenig's method, with no padding against the wrap-around."""

    def run() -> object:
        f = np.fft.rfftfreq(count)[1:].astype(np.float64)
        normals = np.random.default_rng(1).standard_normal(2 * f.size).view(complex)
        return np.fft.irfft(np.r_[0, normals * np.sqrt(_bent_psd(f) * count / 4)])

    return ready(run, count)


def likelihoods(
    times: Floats, model: plnoise.Model = GAUSSIAN, kernel: Any = None
) -> tuple[Work, str, Work]:
    """Ours and celerite2's, with its `compute`. With the same terms, they must agree."""
    values, their_kernel = model.sample(times, seed=1, errors=0.1), kernel or same_terms(model)

    def ours() -> float:
        return model.log_likelihood(times, values, errors=0.1)

    def theirs() -> float:
        process = celerite2.GaussianProcess(their_kernel)
        process.compute(times, yerr=0.1)
        return float(process.log_likelihood(values))

    assert math.isclose(ours(), theirs(), rel_tol=1e-2 if kernel else 1e-8)
    return ready(ours, times.size), "celerite2", ready(theirs, times.size)


def default_fit(times: Floats, records: int = 1) -> Work:
    rows = plnoise.noise(times, 1.3, seed=1, errors=1, size=records)
    return ready(lambda: [plnoise.fit(times, values) for values in rows], rows.size)


def tide_record() -> tuple[Floats, Floats]:
    """Like a harbour's gauge: 280 days of hours, with gaps, of eight tides and the weather."""
    rng = np.random.default_rng(1)
    hours = np.sort(rng.choice(6720, 6660, replace=False)).astype(float)
    periods = np.array([12.4206, 12.6583, 12.0, 23.9345, 25.8193, 11.9672, 6.2103, 24.0659])
    heights = np.array([0.6, 0.14, 0.13, 0.1, 0.045, 0.035, 0.037, 0.03])
    tides = np.cos(2 * np.pi * (hours[:, None] / periods + rng.random(8))) @ heights
    weather = plnoise.BendingPowerLaw(0.5, 2.2, 1e-2, 1e-4, 0.5, level=0.03)
    return hours, tides + weather.sample(hours, seed=1, errors=0.02)


def chosen_fit(times: Any, values: Any, workers: int = 1) -> Work:
    return ready(lambda: plnoise.fit(times, values, "auto", workers=workers), len(times))


def reshaped(count: int, rows: int, workers: int = 1) -> Work:
    """Surrogates of a skewed record, with its own distribution."""
    times = even(count)
    result = plnoise.fit(times, np.exp(plnoise.noise(times, 1.3, rms=1, seed=1)))
    return ready(
        lambda: result.sample(seed=1, size=rows, distribution="record", workers=workers),
        count * rows,
    )


def count_lines(alpha: float, cycles: int, seeds: int = 20) -> int:
    """The records of noise, with a sinusoid of so many cycles, in which "auto" finds a line."""
    times, found = np.arange(3650.0), 0
    for seed in range(seeds):
        values = 3 * np.sin(2 * np.pi * times * cycles / times.size)
        values += plnoise.noise(times, alpha, rms=1, seed=seed)
        terms = [term for _, term in plnoise.fit(times, values, "auto").model.components]
        places = [term.f0 * times.size for term in terms if isinstance(term, plnoise.Lorentzian)]
        found += any(abs(place - cycles) < 1 or not cycles for place in places)
    return found


def power_law(times: Floats, alpha: float, *, is_exposed: bool = False) -> Work:
    """Exposures last half of the mean step, and so may overlap."""
    model, exposure = plnoise.PowerLaw(alpha, 1e-5, 0.5), 0.5 if is_exposed else None
    return ready(lambda: model.sample(times, seed=1, exposure=exposure), times.size)


def fits(count: int, records: int = 1) -> Work:
    """A default fit with 10 regressors: a line and four periods."""
    times = np.sort(np.random.default_rng(1).choice(3 * count, count, replace=False)).astype(float)
    rows = plnoise.noise(times, 1.3, seed=1, errors=1, size=records)
    periods = [365.25, 182.6, 13.66, 27.3]
    return ready(
        lambda: [plnoise.fit(times, row, trend=1, periods=periods) for row in rows], rows.size
    )


def cholesky(count: int) -> Work:
    times = uneven(count)
    matrix = np.exp(-np.abs(times[:, None] - times) / 100) + np.eye(count)
    return ready(lambda: np.linalg.cholesky(matrix), count)


def noise(times: Any, alpha: float, calls: int = 1, band_limited: bool = False) -> Work:
    return ready(
        lambda: [
            plnoise.noise(times, alpha, seed=seed, band_limited=band_limited)
            for seed in range(calls)
        ],
        times.size * calls,
    )


def colored(count: int, alpha: float, calls: int = 1) -> Work:
    draw = colorednoise.powerlaw_psd_gaussian
    return ready(
        lambda: [draw(alpha, count, random_state=seed) for seed in range(calls)], count * calls
    )


def filtered(count: int, alpha: float) -> Work:
    """pyplnoise's filters take long to settle, which is not timed; so it has only four decades."""
    source = pyplnoise.AlphaNoise(1.0, 0.5e-4, 0.5, alpha, seed=1)
    return ready(lambda: source.get_series(count), count)


def oofa(count: int, alpha: float, f_min: float) -> Work:
    """ducc0's chain of filters, on NumPy's normals. It starts from rest, and does not settle."""

    def run() -> object:
        chain = ducc0.misc.OofaNoise(sigmawhite=1, f_knee=0.5, f_min=f_min, f_samp=1, slope=-alpha)
        return chain.filterGaussian(np.random.default_rng(1).standard_normal(count))

    return ready(run, count)


def next_calls(model: plnoise.Model, offsets: Floats | list[Any]) -> Work:
    times = offsets if isinstance(offsets, list) else offsets.tolist()

    def prepare() -> Callable[[], object]:
        step = plnoise.Generator(model, seed=1).next
        return lambda: [step(t) for t in times]

    return Work(prepare, len(times))


def empty_calls(count: int) -> Work:
    """Two calls of a C function that only reads a number."""
    engine: Any = plnoise.Generator(GAUSSIAN)._state.engines[0]
    call = functools.partial(lib.noise_gaussian_time, engine.handle)
    return ready(lambda: [(call(), call()) for _ in range(count)], count)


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
