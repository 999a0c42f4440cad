"""Times, models and streams for the tests to use."""

import math
from pathlib import Path

import numpy as np

from plnoise import (
    BendingPowerLaw,
    Generator,
    Lorentzian,
    PowerLaw,
    Ranlib,
    Relaxation,
    Spectrum,
    White,
    clock,
)

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"

PUBLISHED = Relaxation(alpha=3.5, lambda_min=1e-4, lambda_max=1.0, rate=0.1)
PULSES = Relaxation(1.5, 0.01, 3, 0.5)
BLACK_PULSES = Relaxation(3.2, 0.01, 3, 0.5)
PINK = PowerLaw(1, 1e-3, 0.5)
MODELS = {
    "pulses": PULSES,
    "black pulses": BLACK_PULSES,
    "gaussian limit": Relaxation(1.5, 1e-3, 1, math.inf),
    "power law": PINK,
    "black power law": PowerLaw(3, 1e-3, 0.5, level=1e-4),
    "steep": PowerLaw(13 / 3, 1e-3, 0.5, level=1e-6),
    "band-limited": PowerLaw(2, 1e-2, 0.5, band_limited=True),
    "bending": BendingPowerLaw(1, 5, 0.03, 1e-2, 0.5),
    "oscillation": Lorentzian(0.2, 0.01, 2),
    "spectrum": Spectrum(lambda f: 1 / f + 30 * np.exp(-(np.log(f / 0.1) ** 2)), 1e-2, 0.5),
    "filter bank": Spectrum(lambda f: f**1.5 + 1e-4 / f, 1e-2, 0.5),
    "long filters": Spectrum(
        lambda f: (f > 0.03) * (1 / f + 50 * (abs(f - 0.2) < 1e-3)), 0.01, 0.5
    ),
    "clock": clock(1e-3, 0.5, h2=1, h0=1, hm2=1e-4),
    "mixed": 2 * PULSES + PINK + -0.5 * BLACK_PULSES,
}
# Every engine, with every kind of seed and model that it takes.
STREAMS = {name: (model, 7, "fast") for name, model in MODELS.items()} | {
    "white": (White(2), 7, "fast"),
    "with white": (PINK + White(0.5), 7, "fast"),
    "ranlib": (BLACK_PULSES, Ranlib(), "fast"),
    "reference": (PULSES, 7, "reference"),
    "reference ranlib": (BLACK_PULSES, Ranlib(), "reference"),
    "reference sum": (PULSES + 3 * BLACK_PULSES, 7, "reference"),
}
SPACINGS = ["even", "rounded", "exponential", "nightly", "wild", "repeats", "broken grid"]
SPACINGS += ["gapped grid", "late grid"]


_GAPS = [0.93, 0.04, 0.02, 0.005, 0.005]


def start(name, count=600, spacing="exponential"):
    """A new generator of STREAMS, and times that it takes."""
    model, seed, engine = STREAMS[name]
    generator = Generator(model, seed=seed, engine=engine)
    return generator, max(generator.start_time, 0) + cadence(spacing, count)


def cadence(spacing, count, seed=0):
    """Ordered times from 0 on, with a mean step of the order of 1."""
    rng, index = np.random.default_rng(seed), np.arange(count)
    if spacing == "rounded":
        return 0.7 * index
    if spacing == "late grid":  # Rounding moves these by a thousandth of a step.
        return 4e12 + 0.7 * cadence("gapped grid", count, seed)
    steps = {
        "even": np.ones(count),
        "exponential": rng.exponential(size=count),
        "nightly": np.where(rng.random(count) < 0.05, 20.0, 0.01) * rng.uniform(0.9, 1.1, count),
        "wild": 10 ** rng.uniform(-9, 1.5, count),
        "repeats": rng.integers(0, 3, count).astype(float),
        "broken grid": np.where(index % 400 == 399, rng.uniform(0, 50, count), 1.0),
        "gapped grid": np.where(index == 1, 2, rng.choice([1, 2, 5, 70, 999], count, p=_GAPS)),
    }
    return np.cumsum(steps[spacing], dtype=float)
