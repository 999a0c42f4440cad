"""Runs the paper's test run and prints our figures beside the published ones.

The exit status is 1 if any printed digit differs.
"""

import argparse
import math
import time
from typing import Literal

import numpy as np

from .._engine.native import kernel
from ..generator import Generator
from ..models import Relaxation
from ..seeds import Ranlib

HELP = "compare the paper's test run with its published figures"
EXAMPLE = "plnoise verify"

MODEL = Relaxation(alpha=3.5, lambda_min=1e-4, lambda_max=1.0, rate=0.1)
SAMPLES = 4194304
DT = 1.0
# From the transcript in E. Milotti, Comput. Phys. Commun. 177 (2007) 391.
PUBLISHED = {
    "Total sampling time": "4.1943e+06",
    "Min decay rate": "0.0001",
    "Max decay rate": "1",
    "Beta": "2.5",
    "Transition rate": "0.1",
    "Average transition time": "10",
    "Fill-up time": "200000",
    "Fill-up length": "20000",
    "Mean value of decay time": "100",
    "Mean list length": "200",
    "Signal average": "10",
    "Signal variance": "5",
    "Signal standard deviation": "2.23607",
    "Signal skewness": "0.298142",
    "lmin": "0.01",
    "lmax": "1",
    "dl": "0.99",
    "binv": "2",
    "List length after initialization": "203",
    "Average": "10.0659",
    "Variance": "4.91088",
    "Standard deviation": "2.21605",
    "Skewness": "0.318761",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine", choices=["fast", "reference"], default="fast", help="default: fast"
    )


def _compute(engine: Literal["fast", "reference"]) -> tuple[list[float], float]:
    """Our figures, in the order of PUBLISHED, and the seconds that the samples took."""
    generator = Generator(MODEL, seed=Ranlib(), engine=engine)
    times = generator.start_time + DT * np.arange(1, SAMPLES + 1)
    start = time.perf_counter()
    signal = generator.fill(times, raw=True)
    seconds = time.perf_counter() - start

    info = MODEL.info
    list_length = Generator(MODEL, seed=Ranlib(), engine="reference").list_length
    deviations = signal - signal.mean()
    variance = np.mean(deviations**2)
    skewness = np.mean(deviations**2 * deviations) / variance**1.5
    figures = [DT * signal.size, info.lambdamin, info.lambdamax, info.beta, info.nt, info.tau]
    figures += [info.fillUpTime, info.fillUpLength, info.meaninvlambda, MODEL.ndecay * info.average]
    figures += [info.average, info.sd**2, info.sd, MODEL.skewness]
    figures += [info.lmin, info.lmax, info.dl, info.binv, list_length]
    return [*figures, signal.mean(), variance, math.sqrt(variance), skewness], seconds


def run(arguments: argparse.Namespace) -> int:
    figures, seconds = _compute(arguments.engine)
    engine = f"fast engine ({kernel()})" if arguments.engine == "fast" else "reference engine"
    print(f"{MODEL}\n{SAMPLES} samples on the {engine} in {seconds:.3g} s\n")
    print(f"{'':34}{'published':>12}{'plnoise':>12}")
    mismatches = 0
    for (name, published), figure in zip(PUBLISHED.items(), figures, strict=True):
        line = f"{name:34}{published:>12}{figure:12g}"
        if f"{figure:g}" != published:
            mismatches += 1
            line += "  MISMATCH"
        print(line)
    print(f"\n{len(figures) - mismatches} of {len(figures)} figures match to every printed digit.")
    return 1 if mismatches else 0
