"""Gaussian sampling against an earlier release, which is built from this repository's history.

Each version runs in a process of its own, with this file as its script, and they take turns.
"""

import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, Work, ready

import plnoise

RELEASE, COMMIT = "1.3.0", "1990a73"
ROOT = Path(__file__).resolve().parent.parent
INSTALLED = ROOT / "build" / f"release-{RELEASE}"

Job = tuple[Callable[[], object], int]  # a call, and the samples that it gives


def _sample(model: plnoise.Model, times: Any, calls: int = 1, **options: Any) -> Job:
    def run() -> object:
        return [model.sample(times, seed=seed, **options) for seed in range(calls)]

    return run, times.size * calls * options.get("size", 1)


def _next_calls(model: plnoise.Model, times: Any) -> Job:
    listed = times.tolist()

    def run() -> object:
        step = plnoise.Generator(model, seed=1).next
        return [step(t) for t in listed]

    return run, times.size


def jobs() -> dict[str, Job]:
    """They use only what both versions have."""
    rng = np.random.default_rng(1)
    long = np.cumsum(rng.exponential(size=10 * 2**18))
    uneven, short, even = long[: 2**18], long[: 2**16], np.arange(1.0, 2**20)
    apart = np.cumsum(0.5 + rng.exponential(0.5, 2**18))
    terms = plnoise.Relaxation(1.5, 1e-4, 1, math.inf)
    law, blue = plnoise.PowerLaw(1.5, 1e-5, 0.5), plnoise.PowerLaw(-1, 1e-5, 0.5)
    bend, steep = (
        plnoise.BendingPowerLaw(1, 3, 1e-2, 1e-5, 0.5),
        plnoise.PowerLaw(13 / 3, 1e-5, 0.5),
    )
    limited = plnoise.PowerLaw(1.5, 1e-5, 0.5, band_limited=True)
    return {
        "13 terms, uneven": _sample(terms, uneven),
        "13 terms, ten times as long": _sample(terms, long),
        "13 terms, one row on two workers": _sample(terms, uneven, workers=2),
        "Two workers, ten times as long": _sample(terms, long, workers=2),
        "The bend, uneven": _sample(bend, short),
        "Alpha 13/3, uneven": _sample(steep, short),
        "`band_limited`, uneven": _sample(limited, short),
        "Alpha 3, uneven": _sample(plnoise.PowerLaw(3, 1e-5, 0.5), uneven),
        "One `Lorentzian`, uneven": _sample(plnoise.Lorentzian(0.05, 0.01, 1), uneven),
        "An exposure, even": _sample(law, even, exposure=0.5),
        "An exposure of the whole step, even": _sample(law, even, exposure=1),
        "Blue noise, even": _sample(blue, even),
        "An exposure, uneven, without overlaps": _sample(law, apart, exposure=0.5),
        "An exposure, uneven, with overlaps": _sample(law, uneven, exposure=0.5),
        "8 decades, uneven": _sample(plnoise.Relaxation(1.5, 1e-8, 1, math.inf), uneven),
        "16 decades, uneven": _sample(plnoise.Relaxation(1.5, 1e-16, 1, math.inf), short),
        "13 terms, even": _sample(terms, even),
        "The bend, even": _sample(bend, even),
        "Alpha 13/3, even": _sample(steep, even),
        "`band_limited`, even": _sample(limited, even),
        "Ensemble, 4000 rows of 1500, uneven": _sample(terms, long[:1500], size=4000),
        "Ensemble, 4000 rows of 1500, even": _sample(terms, even[:1500], size=4000),
        "Ensemble, 10 rows of 65,536, uneven": _sample(terms, short, size=10),
        "Ensemble of the bend, 1000 rows of 1500": _sample(bend, long[:1500], size=1000),
        "500 uneven times": _sample(terms, long[:500], calls=200),
        "100 uneven times": _sample(terms, long[:100], calls=400),
        "`next`, 13 terms, uneven": _next_calls(terms, long[:20_000]),
        "`next`, the bend, uneven": _next_calls(bend, long[:20_000]),
        "`next`, the bend, even": _next_calls(bend, even[:20_000]),
    }


def _install_release() -> None:
    if (INSTALLED / "plnoise").exists():
        return
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*command, str(INSTALLED), f"git+{ROOT.as_uri()}@{COMMIT}"], check=True)


class _Version:
    """A process that does a job whenever it reads that job's name."""

    def __init__(self, folder: Path, version: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONPATH": str(folder)},
        )
        found = self._answer()
        if found != version:
            raise SystemExit(f"{folder} gave plnoise {found!r}, and not {version}")

    def _answer(self) -> str:
        assert self._process.stdout is not None
        return str(self._process.stdout.readline().strip())

    def work(self, name: str, samples: int) -> Work:
        def run() -> None:
            print(name, file=self._process.stdin, flush=True)
            if self._answer() != name:
                raise SystemExit(f"the job {name!r} failed")

        return ready(run, samples)


def rows() -> Iterator[Row]:
    _install_release()
    ours, theirs = _Version(ROOT, plnoise.__version__), _Version(INSTALLED, RELEASE)
    for name, (_, samples) in jobs().items():
        yield name, ours.work(name, samples), RELEASE, theirs.work(name, samples)


def _serve() -> None:
    known = jobs()
    print(plnoise.__version__, flush=True)
    for line in sys.stdin:
        known[line.strip()][0]()
        print(line.strip(), flush=True)


if __name__ == "__main__":
    _serve()
