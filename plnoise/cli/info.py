"""For given parameters: the derived values, how Gaussian the noise is, its true slope, its cost."""

import argparse
import math
import textwrap
import time
from collections.abc import Mapping

import numpy as np

from .._engine import terms as _terms
from .._engine.native import kernel
from .._engine.sources import BankSource, GaussianSource, PulseSource
from .._input.schedule import Schedule
from ..models import Model, Term
from ..seeds import Ranlib
from ..tables import Reading
from . import options

HELP = "describe a model: derived values, Gaussianity, true slope and cost"
EXAMPLE = "plnoise info --alpha 1.8 --rate 0.1 --lambda-min 1e-4 --lambda-max 1"

_GAUSSIAN_ENOUGH = 9.999995  # the paper's 10, to six digits
_LONGEST_MODEL = 1000  # characters; a table may have thousands of numbers
_TRIAL_SAMPLES = 1 << 16
_TRIAL_PULSES = 5e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_time_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Prints the model, and then a section for each topic."""
    times = options.chosen_times(arguments)
    model = options.chosen_model(
        arguments, Schedule(times._exact_times) if isinstance(times, Reading) else times
    )
    low, high = model._knees or (1e-3, 0.5)
    dt = arguments.dt or 1 / (2 * high)
    terms = [term for _, term in model.components]
    sections: dict[str, Mapping[str, float | str]] = {"Derived values": model._derived_values()}
    for number, term in enumerate(terms, 1):
        which = f" of term {number}" if len(terms) > 1 else ""
        sections[f"Gaussianity{which}"] = _gaussianity(term)
        sections[f"Cost{which}"] = _cost(term, dt)
    nominal = "" if model._nominal_alpha is None else f" (nominal: {model._nominal_alpha:g})"
    is_for_samples = getattr(model, "band_limited", False) or model.engine == "filter bank"
    if any(term._is_white for term in terms) or is_for_samples:
        sections[f"True slope{nominal}, in samples {dt:.3g} apart"] = _slopes(
            model, low, min(high, 0.35 / dt), dt
        )
    else:
        sections[f"True slope{nominal}"] = _slopes(model, low, high, None)
    print(textwrap.shorten(repr(model), _LONGEST_MODEL, placeholder=" ..."))
    for title, rows in sections.items():
        print(f"\n{title}")
        for name, value in rows.items():
            print(f"  {name:34}{value if isinstance(value, str) else format(value, 'g')}")
    return 0


def _gaussianity(model: Term) -> dict[str, float | str]:
    if model._pulses is None:
        return {"verdict": "exactly Gaussian"}
    average = model._pulses.info.average
    verdict = "nearly Gaussian" if average >= _GAUSSIAN_ENOUGH else "not Gaussian"
    return {
        "n<1/lambda>": average,
        "skewness": model._pulses.skewness,
        "excess kurtosis": 1 / average,
        "verdict": f"{verdict}, by the paper's rule n<1/lambda> >= 10",
    }


def _slopes(model: Model, low: float, high: float, dt: float | None) -> dict[str, str]:
    if high < 10 * low:
        low, high = min(low, high) / 10, high * (1 if dt else 10)
    frequencies, spread = np.geomspace(low, high, 5), 1.001
    ratios = model.psd(frequencies / spread, dt) / model.psd(frequencies * spread, dt)
    slopes = np.log(ratios) / math.log(spread**2)
    return {f"at f = {f:.3g}": f"{slope:.2f}" for f, slope in zip(frequencies, slopes, strict=True)}


def _cost(model: Term, dt: float) -> dict[str, float | str]:
    """What sets the cost, and a short run's measure of it."""
    source = model._source
    rows: dict[str, float | str] = {"engine": model.engine}
    samples = _TRIAL_SAMPLES
    if isinstance(source, GaussianSource):
        rows["modes"] = len(source.terms)
        rows["size of the state"] = _terms.count_states(source.terms)
    elif isinstance(source, BankSource):
        filters = source.network.bank.filters
        rows["filters"] = len(filters)
        rows["taps of the longest"] = max(each.taps.size for each in filters)
    else:
        rows["live pulses (mean list length)"] = source.live_pulses
        rows[f"pulses in a step of {dt:.3g}"] = source.rate * dt
        rows["fill-up pulses, with Ranlib only"] = source.info.fillUpLength
        rows |= _limit_passed(source)
        affordable = source.live_pulses <= _TRIAL_PULSES
        samples = min(samples, int(_TRIAL_PULSES / (source.rate * dt))) if affordable else 0
    if samples > 1:
        times = dt * np.arange(samples)
        start = time.perf_counter_ns()
        model.sample(times, seed=0)
        cost = (time.perf_counter_ns() - start) / samples
        rows["measured now"] = f"{cost:.0f} ns a sample, at even steps of {dt:.3g} ({kernel()})"
    return rows


def _limit_passed(source: PulseSource) -> dict[str, str]:
    try:
        source.check_start(Ranlib(), reference=True)
    except ValueError as error:
        return {"as the legacy program runs it": str(error)}
    return {}
