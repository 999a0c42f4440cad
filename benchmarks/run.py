"""`make bench`: prints the tables of docs/performance.md."""

import argparse
import math
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version

os.environ.setdefault("OMP_NUM_THREADS", "1")  # one thread each, NumPy's BLAS included

import workloads as w
from timing import Work, nanoseconds

import plnoise

PUBLISHED_SAMPLES = 2**22

# Prints the rise in kB. It runs in a fresh process, as peak memory never falls.
MEMORY_PROBE = """
import re, sys, numpy as np, plnoise
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
times = np.arange(float(sys.argv[1])); out = np.ones(times.size)
model = plnoise.Relaxation(3.5, 1e-4, 1, 0.1) + plnoise.PowerLaw(1, 1e-4, 0.5)
generator = plnoise.Generator(model, seed=1)
before = peak()
generator.fill(times, out=out)
print(peak() - before)
"""

Row = tuple[str, Work, str, Work]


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


def print_small_calls(rounds: int) -> None:
    print("\n| One call | microseconds |\n|---|--:|")
    times = w.uneven(20_000)
    for label, work, values in (
        ("`next`, published model", w.next_calls(w.PUBLISHED, times), 1),
        ("`next`, Gaussian, uneven", w.next_calls(w.GAUSSIAN, times), 1),
        ("`noise`, 100 uneven times", w.noise(times[:100], 1.5, calls=200), 100),
    ):
        print(f"| {label} | {nanoseconds(work, rounds=rounds)[0] * values / 1000:.3g} |")


def print_memory() -> None:
    print("\n| Samples of a sum, with `out=` | Rise in peak memory, kB |\n|---|--:|")
    for count in ("1e6", "1e7", "1e8"):
        rise = subprocess.check_output([sys.executable, "-c", MEMORY_PROBE, count], text=True)
        print(f"| {count} | {rise.strip()} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--peers-only", action="store_true")
    arguments = parser.parse_args()
    packages = ("numpy", "noiselab", "celerite2", "colorednoise", "pyplnoise")
    print(f"{platform.machine()}, {os.cpu_count()} cores, kernel {plnoise.kernel()};", end=" ")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in packages))
    print_table(peers(), arguments.rounds, faster=True)
    if not arguments.peers_only:
        print_small_calls(arguments.rounds)
        print_table(floors(), arguments.rounds, faster=False)
        print_table(growth(), arguments.rounds, faster=False)
        print_memory()


if __name__ == "__main__":
    main()
