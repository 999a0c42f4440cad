"""The three panels of a plot. Importing this needs matplotlib."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._native import Floats
from ..models import PowerLaw, Relaxation
from . import estimates
from .info import knees

_DATA, _THEORY, _GUIDE = "#1f6fb2", "#d1495b", "#555555"
_MOST_POINTS = 20_000
_EVEN_ENOUGH = 0.01  # old files print their times to few digits


def draw(times: Floats, values: Floats, model: Relaxation | PowerLaw) -> Figure:
    """`times` are ascending and distinct."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplot_mosaic("ss;hp", height_ratios=[2, 3], width_ratios=[2, 3])
    parameters = (f"{name} = {getattr(model, name):.4g}" for name in model.__match_args__)
    figure.suptitle(f"{type(model).__name__}: {', '.join(parameters)}")
    dt = float(times[-1] - times[0]) / (times.size - 1)
    is_even = bool(np.abs(np.diff(times) - dt).max() <= _EVEN_ENOUGH * dt)
    series(axes["s"], times, values, joined=is_even)
    histogram(axes["h"], times, values, model)
    if is_even:
        spectrum(axes["p"], values, dt, model)
    else:
        structure_function(axes["p"], times, values, model)
    return figure


def series(axes: Axes, times: Floats, values: Floats, *, joined: bool = True) -> None:
    if times.size > _MOST_POINTS:  # keep the extremes of each stretch
        starts = np.arange(0, times.size, 2 * times.size // _MOST_POINTS)
        extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        times, values = np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
    axes.plot(times, values, "-" if joined else ".", color=_DATA, linewidth=0.6, markersize=2.5)
    axes.set(xlabel="time", ylabel="value")


def histogram(axes: Axes, times: Floats, values: Floats, model: Relaxation | PowerLaw) -> None:
    if model.alpha > 2:  # the values wander without bound; their increments do not
        scores = np.diff(values) / np.sqrt(estimates.expected_squares(np.diff(times), model))
        label = "increment / its expected rms"
    else:
        scores = values / math.sqrt(model.autocovariance(0))
        label = "value / the model's standard deviation"
    axes.hist(scores, min(80, math.isqrt(scores.size) + 1), density=True, color=_DATA, alpha=0.7)
    x = np.linspace(min(-4, scores.min()), max(4, scores.max()), 300)
    axes.plot(x, np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), color=_THEORY, label="Gaussian")
    axes.set(xlabel=label, ylabel="density")
    axes.legend()


def spectrum(axes: Axes, values: Floats, dt: float, model: Relaxation | PowerLaw) -> None:
    black = model.alpha > 2
    comparison = estimates.spectrum(values, dt, model, detrend=black)
    method = "detrended, Hann window" if black else "Hann window"
    _compare(axes, comparison, f"periodogram ({method})", -model.alpha)
    _mark_knees(axes, model, knees(model))
    axes.set(xlabel="frequency", ylabel="one-sided PSD")


def structure_function(
    axes: Axes, times: Floats, values: Floats, model: Relaxation | PowerLaw
) -> None:
    # The structure function of a power law goes as lag^(alpha - 1), but between 0 and 2.
    slope = min(max(model.alpha - 1, 0), 2)
    _compare(axes, estimates.structure_function(times, values, model), "measured", slope)
    low, high = knees(model)
    _mark_knees(axes, model, (1 / (2 * math.pi * low), 1 / (2 * math.pi * high)))
    axes.set(xlabel="lag", ylabel="mean squared increment")


def _compare(axes: Axes, comparison: estimates.Comparison, label: str, slope: float) -> None:
    x, measured, expected = comparison
    axes.loglog(x, expected, color=_THEORY, linewidth=2, label="theory")
    axes.loglog(x, measured, ".", color=_DATA, label=label)
    middle = x.size // 2
    guide = 4 * expected[middle] * (x / x[middle]) ** slope
    axes.loglog(x, guide, "--", color=_GUIDE, linewidth=1, label=f"nominal slope, {slope:g}")
    axes.legend()


def _mark_knees(axes: Axes, model: Relaxation | PowerLaw, places: tuple[float, float]) -> None:
    symbol = "f" if isinstance(model, PowerLaw) else r"\lambda"
    for place, end in {places[1]: "max", places[0]: "min"}.items():
        axes.axvline(place, color=_GUIDE, linestyle=":", linewidth=1)
        axes.text(
            place,
            1.01,
            rf"${symbol}_\mathrm{{{end}}}$",
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="bottom",
        )
