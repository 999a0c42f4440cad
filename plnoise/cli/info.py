"""For given parameters: the derived values, how Gaussian the noise is, its true slope, its cost."""

import argparse
import math
import time
from collections.abc import Mapping

import numpy as np

from .._native import kernel
from .._sampling import Schedule
from .._sources import GaussianSource, PulseSource
from ..generator import Generator
from ..models import PowerLaw, Relaxation
from ..seeds import Ranlib
from . import options
from .table import TimeColumn

HELP = "describe a model: derived values, Gaussianity, true slope and cost"
EXAMPLE = "plnoise info --alpha 1.8 --rate 0.1 --lambda-min 1e-4 --lambda-max 1"

_GAUSSIAN_ENOUGH = 9.999995  # the paper's 10, to six digits
_TRIAL_SAMPLES = 1 << 16
_TRIAL_PULSES = 5e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_time_options(parser)


def run(arguments: argparse.Namespace) -> int:
    times = options.chosen_times(arguments)
    model = options.chosen_model(
        arguments, Schedule(times.values) if isinstance(times, TimeColumn) else times
    )
    low, high = knees(model)
    sections: dict[str, Mapping[str, float | str]] = {
        "Derived values": _derived(model),
        "Gaussianity": _gaussianity(model),
        f"True slope (nominal: {model.alpha:g})": _slopes(model, low, high),
        "Cost": _cost(model, arguments.dt or 1 / (2 * high)),
    }
    print(model)
    for title, rows in sections.items():
        print(f"\n{title}")
        for name, value in rows.items():
            print(f"  {name:34}{value if isinstance(value, str) else format(value, 'g')}")
    return 0


def knees(model: Relaxation | PowerLaw) -> tuple[float, float]:
    """The frequencies between which the model aims at its nominal slope."""
    if isinstance(model, PowerLaw):
        return model.f_min, model.f_max
    return model.info.lambdamin / (2 * math.pi), model.info.lambdamax / (2 * math.pi)


def _derived(model: Relaxation | PowerLaw) -> dict[str, float]:
    low, high = knees(model)
    rows = {"decades": math.log10(high / low)}
    if isinstance(model, Relaxation):
        rows |= {"lower knee (frequency)": low, "upper knee (frequency)": high}
        return model.info._asdict() | rows
    if model.alpha <= 2:
        rows["standard deviation"] = math.sqrt(model.autocovariance(0))
    return rows | {"rms step at 1 / (2 f_max)": math.sqrt(model.structure_function(0.5 / high))}


def _gaussianity(model: Relaxation | PowerLaw) -> dict[str, float | str]:
    if not isinstance(model, Relaxation) or model.rate == math.inf:
        return {"verdict": "exactly Gaussian"}
    average = model.info.average
    verdict = "nearly Gaussian" if average >= _GAUSSIAN_ENOUGH else "not Gaussian"
    return {
        "n<1/lambda>": average,
        "skewness": model.skewness,
        "excess kurtosis": 1 / average,
        "verdict": f"{verdict}, by the paper's rule n<1/lambda> >= 10",
    }


def _slopes(model: Relaxation | PowerLaw, low: float, high: float) -> dict[str, str]:
    if high < 10 * low:
        low, high = low / 10, high * 10
    frequencies, spread = np.geomspace(low, high, 5), 1.001
    ratios = model.psd(frequencies / spread) / model.psd(frequencies * spread)
    slopes = np.log(ratios) / math.log(spread**2)
    return {f"at f = {f:.3g}": f"{slope:.2f}" for f, slope in zip(frequencies, slopes, strict=True)}


def _cost(model: Relaxation | PowerLaw, dt: float) -> dict[str, float | str]:
    source = model._source
    rows: dict[str, float | str] = {}
    samples = _TRIAL_SAMPLES
    if isinstance(source, GaussianSource):
        rows["modes"] = source.modes.rates.size
    else:
        rows["live pulses (mean list length)"] = source.live_pulses
        rows[f"pulses in a step of {dt:.3g}"] = source.rate * dt
        rows["fill-up pulses, with Ranlib only"] = source.info.fillUpLength
        rows |= _limit_passed(source)
        affordable = source.live_pulses <= _TRIAL_PULSES
        samples = min(samples, int(_TRIAL_PULSES / (source.rate * dt))) if affordable else 0
    if samples > 1:
        generator, times = Generator(model, seed=0), dt * np.arange(samples)
        start = time.perf_counter_ns()
        generator.fill(times)
        cost = (time.perf_counter_ns() - start) / samples
        rows["measured now"] = f"{cost:.0f} ns a sample, at even steps of {dt:.3g} ({kernel()})"
    return rows


def _limit_passed(source: PulseSource) -> dict[str, str]:
    try:
        source.check_start(Ranlib(), reference=True)
    except ValueError as error:
        return {"as the legacy program runs it": str(error)}
    return {}
