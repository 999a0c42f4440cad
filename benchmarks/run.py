"""`make bench`: prints the tables of docs/performance.md."""

import argparse
import functools
import math
import os
import platform
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")  # one thread each, NumPy's BLAS included

import cliffs
import filter_bank
import releases
import table_files
import workloads as w
from timing import Row, kilobytes, nanoseconds

import plnoise

PUBLISHED_SAMPLES = 2**22

MEMORY_PROBE = """
import sys, numpy as np, plnoise
times = np.arange(float(sys.argv[1])); out = np.ones(times.size)
model = plnoise.Relaxation(3.5, 1e-4, 1, 0.1) + plnoise.PowerLaw(1, 1e-4, 0.5)
generator = plnoise.Generator(model, seed=1)
before = peak()
generator.fill(times, out=out)
print(peak() - before)
"""
FIT_PROBE = """
import sys, numpy as np, plnoise, scipy.optimize
times = np.cumsum(np.random.default_rng(1).exponential(size=int(float(sys.argv[1]))))
values = plnoise.noise(times, 1.3, seed=1, errors=1)
before = peak()
plnoise.fit(times, values)
print(peak() - before)
"""


def pulse_peers() -> Iterator[Row]:
    for label, alpha, rate, times, their_count in (
        ("Published run", 3.5, 0.1, w.even(PUBLISHED_SAMPLES), 2**16),
        ("Pulses, alpha 1.5, uneven", 1.5, 0.1, w.uneven(2**21), 2**16),
        ("First figure: alpha 1.5, rate 10", 1.5, 10, w.even(2**18), 2**10),
    ):
        yield label, w.pulses(alpha, rate, times), "noiselab", w.noiselab(alpha, rate, their_count)
    for alpha in (3.5, 1.5):
        ours = w.pulses(alpha, 0.1, w.even(2**16), "reference")
        theirs = w.noiselab(alpha, 0.1, 2**16)
        yield f"Reference engine, alpha {alpha}", ours, "noiselab", theirs


def likelihood_peers() -> Iterator[Row]:
    times = w.uneven(2**18)
    yield "Likelihood, one `Lorentzian`", *w.likelihoods(times, w.LINE)
    yield "Likelihood, 13 terms", *w.likelihoods(times)
    yield "Likelihood, 13 terms and a line", *w.likelihoods(times, w.GAUSSIAN + w.LINE)
    yield "Likelihood, the bend", *w.likelihoods(times, w.BENDING, w.nine_oscillators())
    yield "Likelihood, 13 terms, even, equal errors", *w.likelihoods(w.even(times.size))


def sampling_peers() -> Iterator[Row]:
    """At uneven times, then on an even grid, then many rows."""
    times = w.uneven(2**18)
    yield "Sampling, 13 terms", w.gaussian(times), "celerite2", w.celerite(times)
    theirs = w.celerite(times, kernel=w.nine_oscillators())
    yield "Sampling, the bend", w.gaussian(times, model=w.BENDING), "celerite2", theirs

    grid = w.even(2**21)
    for alpha in (1.5, 3):
        label = f"`noise`, even, alpha {alpha}"
        yield label, w.noise(grid, alpha), "colorednoise", w.colored(grid.size, alpha)
    yield "The same, alpha 1.5", w.noise(grid, 1.5), "pyplnoise", w.filtered(grid.size, 1.5)
    for decades in (4, 6):
        law = plnoise.PowerLaw(1.5, 0.5 / 10**decades, 0.5)
        ours, theirs = w.gaussian(grid, model=law), w.oofa(grid.size, 1.5, law.f_min)
        yield f"Sampling alpha 1.5, even, {decades} decades", ours, "ducc0", theirs
    limited = w.noise(grid, 1.5, band_limited=True)
    yield "The same, `band_limited`", limited, "colorednoise", w.colored(grid.size, 1.5)
    bent = w.gaussian(grid, model=w.BENDING)
    yield "Sampling, the bend, even", bent, "FFT synthesis", w.fft_synthesis(grid.size)

    times = w.uneven(1500)
    ensemble = w.gaussian(times, 4000)
    yield "Ensemble, 4000 rows of 1500", ensemble, "celerite2", w.celerite(times, 4000)
    yield "The same, `workers=2`", w.gaussian(times, 4000, 2), "`workers=1`", ensemble
    yield "Control: NumPy's sine on two threads", w.sines(2), "one", w.sines(1)


def peers() -> Iterator[Row]:
    yield from pulse_peers()
    yield from likelihood_peers()
    yield from sampling_peers()


def costs(records: list[str]) -> Iterator[Row]:
    """Of fits, and of the dearer kinds of sample. `records` are tables for "auto" to fit."""
    grid, unit = w.even(500_000), "celerite2's likelihood"
    yield "Default fit, 500,000 even samples", w.default_fit(grid), unit, w.likelihoods(grid)[2]
    few = w.uneven(500)
    yield "Default fit, 500 uneven samples", w.default_fit(few, 20), unit, w.likelihoods(few)[2]
    named: dict[str, tuple[Any, Any]] = {"6660 hours of simulated tides": w.tide_record()}
    for path in records:
        table = plnoise.read_table(path)
        named[os.path.basename(path)] = table.times, table.values
    for name, record in named.items():
        ours = w.chosen_fit(*record)
        yield f'"auto", {name}', ours, unit, w.likelihoods(w.uneven(record[0].size))[2]
        yield '"auto" again, `workers=2`', w.chosen_fit(*record, 2), "`workers=1`", ours
    ours, gaussian = w.reshaped(44_544, 100), w.gaussian(w.even(44_544), 100)
    yield '`distribution="record"`, 100 rows of 44,544', ours, "Gaussian rows", gaussian
    yield '"record" again, `workers=2`', w.reshaped(44_544, 100, 2), "`workers=1`", ours
    times = w.uneven(2**17)
    yield "Sampling alpha 13/3", w.power_law(times, 13 / 3), "alpha 3", w.power_law(times, 3)
    exposed = w.power_law(times, 1.5, is_exposed=True)
    yield "Sampling alpha 1.5 with an exposure", exposed, "instants", w.power_law(times, 1.5)


def floors() -> Iterator[Row]:
    published = w.pulses(3.5, 0.1, w.even(PUBLISHED_SAMPLES))
    yield "Published run", published, "writing the buffer", w.write_buffer(PUBLISHED_SAMPLES)
    yield (
        "Published run",
        published,
        "NumPy drawing its pulses",
        w.draw_pulses(PUBLISHED_SAMPLES, 0.1),
    )
    dense = w.pulses(1.5, 10, w.even(2**18))
    yield "First figure", dense, "NumPy drawing its pulses", w.draw_pulses(2**18, 10)
    grid, times = w.even(2**21), w.uneven(1500)
    yield "`noise`, even", w.noise(grid, 1.5), "NumPy's white normals", w.draw_normals(grid.size)
    white = w.gaussian(grid, model=plnoise.White(1))
    yield "`noise`, even", w.noise(grid, 1.5), "our own normals alone", white
    white = w.gaussian(times, 4000, model=plnoise.White(1))
    yield "Ensemble", w.gaussian(times, 4000), "our own normals alone", white


def growth() -> Iterator[Row]:
    """Costs are per sample, so a ratio of 1.1 is eleven times the time for ten times the work."""
    for label, model, make_times in (
        ("Published model", w.PUBLISHED, w.even),
        ("Gaussian, uneven", w.GAUSSIAN, w.uneven),
        ("Gaussian, even", w.GAUSSIAN, w.even),
    ):
        times = make_times(10**7)
        yield f"{label}, 10^7 samples", w.fills(model, times, 1), "10^6", w.fills(model, times, 10)
    longer, shorter = (
        w.likelihoods(w.uneven(n), w.GAUSSIAN + w.LINE)[0] for n in (2_600_000, 260_000)
    )
    yield "Likelihood, 13 terms and a line, 2.6 million", longer, "260,000", shorter
    times = w.uneven(2**19)
    base = w.pulses(1.5, 0.1, times, seed=1)
    for label, band in (
        ("Pulses, 4 decades, list of 200,000", (1e-7, 1e-3)),
        ("Pulses, 8 decades, list of 200", (1e-6, 1e2)),
        ("Pulses, 16 decades, list of 200", (1e-10, 1e6)),
    ):
        yield label, w.pulses(1.5, 0.1, times, band=band, seed=1), "4 decades, list of 200", base
    yield "`fit`, 10^6 points", w.fits(10**6), "10^5", w.fits(10**5)
    narrow = w.gaussian(times)
    for decades in (8, 16):
        model = plnoise.Relaxation(1.5, 10.0**-decades, 1, math.inf)
        yield f"Gaussian, uneven, {decades} decades", w.gaussian(times, model=model), "4", narrow


def print_table(rows: Iterator[Row], rounds: int, *, faster: bool) -> None:
    print(f"\n| Work | ns | Against | ns | {'Times faster' if faster else 'Times the cost'} |")
    print("|---|--:|---|--:|--:|")
    for label, ours, rival_name, rival in rows:
        cost, rival_cost = nanoseconds(ours, rival, rounds=rounds)
        ratio = rival_cost / cost if faster else cost / rival_cost
        cells = [f"{float(f'{number:.3g}'):g}" for number in (cost, rival_cost, ratio)]
        print(f"| {label} | {cells[0]} | {rival_name} | {cells[1]} | {cells[2]} |", flush=True)


def small_calls() -> Iterator[Row]:
    """Where the call's overhead is most of its cost."""
    times = w.uneven(20_000)
    for label, model in (("published model", w.PUBLISHED), ("Gaussian, uneven", w.GAUSSIAN)):
        yield (
            f"`next`, {label}",
            w.next_calls(model, times),
            "two empty cffi calls",
            w.empty_calls(times.size),
        )
    yield (
        "`noise`, 100 uneven times, repeated",
        w.noise(times[:100], 1.5, calls=200),
        "colorednoise",
        w.colored(100, 1.5, calls=200),
    )
    yield (
        "`fit`, 1,000 points, 10 regressors",
        w.fits(1000, 5),
        "one dense Cholesky",
        w.cholesky(1000),
    )


def print_memory() -> None:
    print("\n| Work | Rise in peak memory, MB |\n|---|--:|")
    for count in ("1e6", "1e7", "1e8"):
        print(f"| {count} samples of a sum, `out=` | {kilobytes(MEMORY_PROBE, count) / 1000:.1f} |")
    for count in ("1e5", "1e6"):
        print(f"| `fit`, {count} points | {kilobytes(FIT_PROBE, count) / 1000:.1f} |")


def print_lines() -> None:
    print('\n| Record | "auto" finds a line, of 20 |\n|---|--:|')
    for cycles in (5, 10, 20):
        print(f"| Alpha 2, and a sinusoid of {cycles} cycles | {w.count_lines(2, cycles)} |")
    for alpha in (2, 3):
        print(f"| Alpha {alpha} alone | {w.count_lines(alpha, 0)} |")


def main() -> None:
    """Prints the machine, and then each table that is asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--only",
        nargs="+",
        help="peers, release, realize, spectra, cliffs, costs, calls, floors, growth, tables, "
        "lines, memory",
    )
    parser.add_argument("--match", default="", help="only the rows whose labels hold this")
    parser.add_argument(
        "--record", nargs="+", default=[], help='tables on which to time "auto" as well'
    )
    parser.add_argument("--asd", help="a detector's amplitude spectral density, in two columns")
    arguments = parser.parse_args()
    if "avx2" in plnoise.kernels():  # which is what laptops have
        os.environ.setdefault("PLNOISE_KERNEL", "avx2")
    packages = (
        "numpy",
        "noiselab",
        "celerite2",
        "colorednoise",
        "pyplnoise",
        "ducc0",
        "pycbc",
        "pandas",
    )
    warnings.simplefilter("ignore", plnoise.FitWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, kernel {plnoise.kernel()};", end=" ")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in packages))
    tables = {
        "peers": peers,
        "release": releases.rows,
        "realize": lambda: filter_bank.rows(arguments.asd),
        "cliffs": cliffs.rows,
        "costs": lambda: costs(arguments.record),
        "calls": small_calls,
        "floors": floors,
        "growth": growth,
        "tables": table_files.rows,
    }
    for name in arguments.only or [*tables, "spectra", "lines", "memory"]:
        if name == "lines":
            print_lines()
        elif name == "spectra":
            filter_bank.print_readiness(arguments.asd, functools.partial(nanoseconds, rounds=3))
        elif name == "memory":
            filter_bank.print_memory()
            print_memory()
            table_files.print_memory()
        else:
            rounds = (
                min(arguments.rounds, 3)
                if name in ("costs", "growth", "tables")
                else arguments.rounds
            )
            print_table(
                (row for row in tables[name]() if arguments.match in row[0]),
                rounds,
                faster=name in ("peers", "release", "realize"),
            )


if __name__ == "__main__":
    main()
