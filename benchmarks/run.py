"""`make bench`: prints the tables of docs/performance.md."""

import argparse
import math
import os
import platform
from collections.abc import Iterator
from importlib.metadata import version

os.environ.setdefault("OMP_NUM_THREADS", "1")  # one thread each, NumPy's BLAS included

import text_tables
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


def peers() -> Iterator[Row]:
    yield (
        "Published run",
        w.pulses(3.5, 0.1, w.even(PUBLISHED_SAMPLES)),
        "noiselab",
        w.noiselab(3.5, 0.1, 2**16),
    )
    yield (
        "Its pulses, alpha 1.5, uneven steps",
        w.pulses(1.5, 0.1, w.uneven(2**21)),
        "noiselab, even",
        w.noiselab(1.5, 0.1, 2**16),
    )
    yield (
        "First figure: alpha 1.5, rate 10",
        w.pulses(1.5, 10, w.even(2**18)),
        "noiselab",
        w.noiselab(1.5, 10, 2**10),
    )
    times = w.uneven(2**18)
    yield "Gaussian, 2^18 uneven times", w.gaussian(times), "celerite2", w.celerite(times)
    grid = w.even(2**21)
    for alpha in (1.5, 3):
        label = f"`noise`, 2^21 even times, alpha {alpha}"
        yield label, w.noise(grid, alpha), "colorednoise", w.colored(grid.size, alpha)
    yield "The same, alpha 1.5", w.noise(grid, 1.5), "pyplnoise", w.filtered(grid.size, 1.5)
    limited = w.noise(grid, 1.5, band_limited=True)
    yield "The same, `band_limited`", limited, "colorednoise", w.colored(grid.size, 1.5)
    yield (
        "Bending law, 2^21 even times",
        w.gaussian(grid, model=w.BENDING),
        "FFT synthesis",
        w.fft_synthesis(grid.size),
    )
    bent = w.bending_process()
    yield (
        "Bending law, 2^18 uneven times",
        w.gaussian(times, model=w.BENDING),
        f"celerite2, {len(bent.terms)} terms",
        w.celerite(times, kernel=bent),
    )
    ours, theirs = w.likelihoods(times)
    yield "Likelihood, 2^18 uneven times", ours, "celerite2", theirs
    times = w.uneven(1500)
    ensemble = w.gaussian(times, 10_000)
    yield "10,000 rows, 1,500 uneven times", ensemble, "celerite2", w.celerite(times, 10_000)
    yield "The same, `workers=2`", w.gaussian(times, 10_000, 2), "`workers=1`", ensemble
    yield "Control: NumPy's sine on two threads", w.sines(2), "one", w.sines(1)
    for alpha in (3.5, 1.5):
        reference = w.pulses(alpha, 0.1, w.even(2**16), "reference")
        yield (
            f"Reference engine, alpha {alpha}",
            reference,
            "noiselab",
            w.noiselab(alpha, 0.1, 2**16),
        )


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
    normals = w.draw_normals(2**21)
    yield "`noise`, 2^21 even times", w.noise(w.even(2**21), 1.5), "NumPy's white normals", normals


def growth() -> Iterator[Row]:
    """Costs are per sample, so a ratio of 1.1 is eleven times the time for ten times the work."""
    for label, model, make_times in (
        ("Published model", w.PUBLISHED, w.even),
        ("Gaussian, uneven", w.GAUSSIAN, w.uneven),
        ("Gaussian, even", w.GAUSSIAN, w.even),
    ):
        times = make_times(10**7)
        yield f"{label}, 10^7 samples", w.fills(model, times, 1), "10^6", w.fills(model, times, 10)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+", help="peers, calls, floors, growth, tables, memory")
    parser.add_argument("--match", default="", help="only the rows whose labels hold this")
    arguments = parser.parse_args()
    packages = ("numpy", "noiselab", "celerite2", "colorednoise", "pyplnoise", "pandas")
    print(f"{platform.machine()}, {os.cpu_count()} cores, kernel {plnoise.kernel()};", end=" ")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in packages))
    tables = {
        "peers": peers,
        "calls": small_calls,
        "floors": floors,
        "growth": growth,
        "tables": text_tables.rows,
    }
    for name in arguments.only or [*tables, "memory"]:
        if name == "memory":
            print_memory()
            text_tables.print_memory()
        else:
            rounds = min(arguments.rounds, 3) if name in ("growth", "tables") else arguments.rounds
            print_table(
                (row for row in tables[name]() if arguments.match in row[0]),
                rounds,
                faster=name == "peers",
            )


if __name__ == "__main__":
    main()
