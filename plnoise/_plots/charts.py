"""A generated record against its model's theory."""

import math
import textwrap
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._engine.native import Floats
from .._estimates import spectra
from ..models import Model

Axes: TypeAlias = Any  # matplotlib's

DATA, THEORY, GUIDE = "#1f6fb2", "#d1495b", "#555555"
_MOST_POINTS = 20_000


def _describe(model: Model) -> str:
    terms = []
    for scale, term in model.components:
        arguments = {name: value for name, value in term._arguments().items() if name != "psd"}
        numbers = ", ".join(f"{name} = {value:.4g}" for name, value in arguments.items())
        factor = "" if scale == 1 else f"{scale:.4g} * "
        terms.append(f"{factor}{type(term).__name__}: {numbers}")
    return "  +  ".join(terms)


def draw(figure: Any, times: Floats, values: Floats, model: Model, exposure: float = 0) -> Any:
    """`times` are ascending and distinct."""
    title = _describe(model)
    if exposure:
        title = f"Exposures of {exposure:g}, against the theory of instants. {title}"
    figure.suptitle(textwrap.fill(title, 100, max_lines=3))
    axes = figure.subplot_mosaic("ss;hp", height_ratios=[2, 3], width_ratios=[2, 3])
    dt = spectra.even_step(times)
    series(axes["s"], times, values, joined=bool(dt))
    histogram(axes["h"], times, values, model)
    if dt:
        spectrum(axes["p"], values, dt, model)
    else:
        structure_function(axes["p"], times, values, model)
    return figure


def thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The extremes of each stretch."""
    if times.size <= _MOST_POINTS:
        return times, values
    starts = np.arange(0, times.size, 2 * times.size // _MOST_POINTS)
    extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.repeat(times[starts], 2), np.column_stack(extremes).ravel()


def series(axes: Axes, times: Floats, values: Floats, *, joined: bool = True) -> None:
    axes.plot(
        *thinned(times, values), "-" if joined else ".", color=DATA, linewidth=0.6, markersize=2.5
    )
    axes.set(xlabel="time", ylabel="value")


def histogram(axes: Axes, times: Floats, values: Floats, model: Model) -> None:
    if model._wanders:  # the values wander without bound; their increments do not
        scores = np.diff(values) / np.sqrt(spectra.expected_squares(np.diff(times), model))
        label = "increment / its expected rms"
    else:
        scores = values / math.sqrt(model.autocovariance(0))
        label = "value / the model's standard deviation"
    axes.hist(scores, min(80, math.isqrt(scores.size) + 1), density=True, color=DATA, alpha=0.7)
    x = np.linspace(min(-4, scores.min()), max(4, scores.max()), 300)
    axes.plot(x, np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), color=THEORY, label="Gaussian")
    axes.set(xlabel=label, ylabel="density")
    axes.legend()


def spectrum(axes: Axes, values: Floats, dt: float, model: Model) -> None:
    black, alpha = model._wanders, model._nominal_alpha
    comparison = spectra.spectrum(values, dt, model, detrend=black)
    method = "detrended, Hann window" if black else "Hann window"
    _compare(axes, comparison, f"periodogram ({method})", None if alpha is None else -alpha)
    _mark_knees(axes, model, lambda f: f)
    axes.set(xlabel="frequency", ylabel="one-sided PSD")


def structure_function(axes: Axes, times: Floats, values: Floats, model: Model) -> None:
    # The structure function of a power law goes as lag^(alpha - 1), but between 0 and 2.
    slope = None if model._nominal_alpha is None else min(max(model._nominal_alpha - 1, 0), 2)
    _compare(axes, spectra.structure_function(times, values, model), "measured", slope)
    _mark_knees(axes, model, lambda f: 1 / (2 * math.pi * f))
    axes.set(xlabel="lag", ylabel="mean squared increment")


def _compare(axes: Axes, comparison: spectra.Comparison, label: str, slope: float | None) -> None:
    x, measured, expected = comparison
    axes.loglog(x, expected, color=THEORY, linewidth=2, label="theory")
    axes.loglog(x, measured, ".", color=DATA, label=label)
    if slope is not None:
        guide = 4 * expected[x.size // 2] * (x / x[x.size // 2]) ** slope
        axes.loglog(x, guide, "--", color=GUIDE, linewidth=1, label=f"nominal slope, {slope:.3g}")
    axes.legend()


def _mark_knees(axes: Axes, model: Model, place_of: Callable[[float], float]) -> None:
    band, symbol = model._knees, model._knee_symbol
    if not band or not symbol:
        return
    for place, end in {place_of(band[1]): "max", place_of(band[0]): "min"}.items():
        axes.axvline(place, color=GUIDE, linestyle=":", linewidth=1)
        axes.text(
            place,
            1.01,
            rf"${symbol}_\mathrm{{{end}}}$",
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="bottom",
        )
