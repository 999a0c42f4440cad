"""The rows for spectra and for `realize`. Set-up is timed, so nothing may be remembered."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pycbc.psd
import workloads as w
from pycbc.noise.reproduceable import colored_noise
from scipy.interpolate import CubicSpline
from timing import Row, Work, kilobytes, ready
from workloads import Floats

import plnoise
from plnoise.models import base, tabulated

Table = tuple[Floats, Floats]

COUNT = 2**21
RATE, LOWEST = 2048, 11.0  # Hz
GPS_START = 1_400_000_000
LAW = plnoise.PowerLaw(1.5, 1e-5, 0.5)
PULSARS, ARRIVALS = 67, 10_000

DASK_PROBE = """
import sys, dask.array, numpy as np, plnoise
x = plnoise.PowerLaw(1.5, 1e-5, 0.5).realize(seed=1)
times = dask.array.arange(int(float(sys.argv[1])), chunks=10**6, dtype=float)
before = peak()
values = x(times) if sys.argv[2] == "noise" else times.map_blocks(np.sin)
values.std().compute(scheduler="synchronous")
print(peak() - before)
"""


def detector_table(path: str | None) -> Table:
    """An ASD from a file; or one like an interferometer's, with a rough floor and thin lines."""
    if path:
        f, amplitude = np.loadtxt(path).T
        return f, amplitude**2
    f = np.geomspace(10, 5000, 2700)
    density = 1e-47 * ((f / 28) ** -14 + (f / 150) ** -1.5 + 1 + (f / 900) ** 2)
    density *= np.exp(np.random.default_rng(1).normal(0, 0.005, f.size))
    density[np.searchsorted(f, [38, 60, 306, 497])] *= [15, 12, 130, 3]
    return f, density


def afresh(run: Callable[[], object], samples: int) -> Work:
    def prepare() -> Callable[[], object]:
        base._design_network.cache_clear()
        tabulated._matches_of.cache_clear()
        return run

    return Work(prepare, samples)


def realized(model: plnoise.Model, times: Floats) -> Work:
    return afresh(lambda: model.realize(seed=1)(times), times.size)


def strain(table: Table, seconds: int) -> Work:
    times = GPS_START + np.arange(seconds * RATE) / RATE
    return afresh(
        lambda: plnoise.Spectrum(table, LOWEST, RATE / 2).realize(seed=1)(times), times.size
    )


def strain_anywhere(table: Table, seconds: int) -> Work:
    x = plnoise.Spectrum(table, LOWEST, RATE / 2).realize(seed=1)
    starts = itertools.count(GPS_START, 1_000_003)
    return ready(lambda: x(next(starts) + np.arange(seconds * RATE) / RATE), seconds * RATE)


def pycbc_strain(table: Table, seconds: int) -> Work:
    """With its default filter of 128 s, and the table at steps of 1 / 16 Hz."""
    psd = pycbc.psd.from_numpy_arrays(*table, 8 * RATE + 1, 1 / 16, LOWEST)
    span = GPS_START, GPS_START + seconds
    options = {"seed": 1, "sample_rate": RATE, "low_frequency_cutoff": LOWEST}
    return ready(lambda: colored_noise(psd, *span, **options), seconds * RATE)


def solver_calls() -> tuple[Work, str, Work]:
    """Times that creep forward, and often step back."""
    times = np.cumsum(np.random.default_rng(1).normal(0.1, 0.3, 20_000)).tolist()
    x, knots = LAW.realize(seed=1), np.arange(-10, times[-1] + 10, 0.25)
    spline = CubicSpline(knots, x(knots))
    ours = ready(lambda: [x(t) for t in times], len(times))
    return ours, "`CubicSpline`", ready(lambda: [spline(t) for t in times], len(times))


def pulsar_timing(f_max: float) -> tuple[Work, str, Work]:
    """A background with the correlation of Hellings and Downs, over a span of ARRIVALS.

    The rival has a sine and a cosine for each multiple of 1 / span in the band. It is timed on
    fewer times if those are many, as its cost is the same for each.
    """
    rng = np.random.default_rng(1)
    places = rng.normal(size=(PULSARS, 3))
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    half = (1 - places @ places.T) / 2 + np.eye(PULSARS)
    correlation = 1.5 * half * np.log(half) - half / 4 + 0.5
    np.fill_diagonal(correlation, 1)
    arrivals = np.sort(rng.uniform(0, ARRIVALS, (PULSARS, ARRIVALS)))
    model = plnoise.PowerLaw(13 / 3, 1 / ARRIVALS, f_max)

    def ours() -> object:
        x = model.realize(seed=1, size=PULSARS, correlation=correlation)
        return [x[index](times) for index, times in enumerate(arrivals)]

    f = np.arange(1, round(f_max * ARRIVALS) + 1) / ARRIVALS
    timed = arrivals[:, : min(ARRIVALS, 300_000 // f.size)]

    def theirs() -> object:
        normals = np.linalg.cholesky(correlation) @ rng.normal(size=(PULSARS, 2 * f.size))
        weights = normals.reshape(PULSARS, 2, -1) * np.sqrt(f ** (-13 / 3) / ARRIVALS)
        phases = (np.outer(times, 2 * math.pi * f) for times in timed)
        return [np.cos(p) @ a + np.sin(p) @ b for p, (a, b) in zip(phases, weights, strict=True)]

    return afresh(ours, arrivals.size), "sinusoids", ready(theirs, timed.size)


def rows(asd: str | None) -> Iterator[Row]:
    times, table = w.uneven(COUNT), detector_table(asd)
    ours = realized(LAW, times)
    yield "`realize`, alpha 1.5, uneven", ours, "colorednoise, even", w.colored(COUNT, 1.5)
    yield "The same, 10^10 steps from 0", realized(LAW, times + 1e10), "near 0", ours
    yield "1,024 s of a detector's noise", strain(table, 1024), "pycbc", pycbc_strain(table, 1024)
    anywhere = strain_anywhere(table, 4)
    yield "4 s of it, anywhere, after the design", anywhere, "pycbc", pycbc_strain(table, 4)
    yield "`x(t)`, near the last time", *solver_calls()
    yield "67 channels, to their Nyquist frequency", *pulsar_timing(0.5)
    yield "67 channels, to 30 / span", *pulsar_timing(30 / ARRIVALS)

    times = times[: 2**18]
    steep = plnoise.PowerLaw(13 / 3, 1e-5, 0.5)
    for name, model in (("the bend", w.BENDING), ("alpha 13/3", steep)):
        ours, sampled = realized(model, times), w.gaussian(times, model=model)
        yield f"`realize`, {name}, uneven", ours, "`sample`", sampled
        theirs = w.celerite(times, kernel=w.nine_oscillators(model))
        yield f"`realize`, {name}, uneven", ours, "celerite2", theirs


def print_readiness(asd: str | None, nanoseconds: Callable[..., list[float]]) -> None:
    """The time from a spectrum to its first sample, and the cost of further even ones."""
    spectra: dict[str, tuple[Any, float, float]] = {
        "A detector's table": (detector_table(asd), LOWEST, RATE / 2),
        "A knee": (lambda f: 1 + 0.01 / f, 1e-3, 0.5),
        "A line on flicker": (lambda f: 1 / f + 5 / (1 + ((f - 1) / 0.05) ** 2), 1e-3, 8),
        "A wall": (lambda f: (f > 20) / f**2, 10, 22050),
    }
    print("\n| `Spectrum` | Engine | Ready in, ms | ns a sample |\n|---|---|--:|--:|")
    for name, arguments in spectra.items():
        make = functools.partial(plnoise.Spectrum, *arguments)
        model = make()
        first = afresh(lambda make=make: make().sample([0], seed=1), 10**6)  # type: ignore[misc]
        wait, cost = nanoseconds(first, w.gaussian(w.even(COUNT) / (2 * model.f_max), model=model))
        print(f"| {name} | {model.engine} | {wait:.3g} | {cost:.3g} |")


def print_memory() -> None:
    """Dask's own graph grows with the chunks, which a sine of the times shows."""
    print("\n| Dask, in chunks of 1e6 | `realize`, MB | Control: a sine, MB |\n|---|--:|--:|")
    for count in ("1e8", "1e9"):
        ours, control = (kilobytes(DASK_PROBE, count, work) / 1000 for work in ("noise", "sine"))
        print(f"| {count} samples | {ours:.1f} | {control:.1f} |")
