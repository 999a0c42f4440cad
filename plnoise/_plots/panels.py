"""The panels of plots. Importing this needs matplotlib."""

import math
import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._engine.native import Floats
from ..cli.info import knees
from ..inference.fitting import Fit
from ..models import Model, Relaxation
from . import estimates

_DATA, _THEORY, _GUIDE = "#1f6fb2", "#d1495b", "#555555"
_MOST_POINTS = 20_000
_SURROGATES = 200
_SURROGATE_VALUES = 2 * 10**7


def _new_figure(title: str) -> tuple[Figure, dict[str, Axes]]:
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(textwrap.fill(title, 100, max_lines=3))
    axes = figure.subplot_mosaic("ss;hp", height_ratios=[2, 3], width_ratios=[2, 3])
    return figure, axes


def _describe(model: Model) -> str:
    terms = []
    for scale, term in model.components:
        numbers = (
            f"{name} = {value:.4g}" for name, value in term._arguments().items() if name != "psd"
        )
        terms.append(
            f"{scale:.4g} * " * (scale != 1) + f"{type(term).__name__}: {', '.join(numbers)}"
        )
    return "  +  ".join(terms)


def draw(times: Floats, values: Floats, model: Model, exposure: float = 0) -> Figure:
    """`times` are ascending and distinct."""
    caveat = f"Exposures of {exposure:g}, against the theory of instants. " * bool(exposure)
    figure, axes = _new_figure(caveat + _describe(model))
    dt = estimates.even_step(times)
    series(axes["s"], times, values, joined=bool(dt))
    histogram(axes["h"], times, values, model)
    if dt:
        spectrum(axes["p"], values, dt, model)
    else:
        structure_function(axes["p"], times, values, model)
    return figure


def draw_fit(fit: Fit, name: str) -> Figure:
    record = fit._record
    times, mean = record.times, fit.mean()[record.rows]
    figure, axes = _new_figure(_describe(fit.model))
    series(axes["s"], times, record.values, joined=False)
    axes["s"].plot(
        *_thinned(times, mean), color=_THEORY, linewidth=0.8, alpha=0.6, label="fitted mean"
    )
    axes["s"].set_ylabel(name, parse_math=False)
    axes["s"].set_xlabel("time" if record.epoch == (0, 0) else "time since the earliest")
    axes["s"].legend(loc="best" if times.size < _MOST_POINTS else "upper right")
    series(axes["h"], times, fit.residuals[record.rows], joined=False)
    for edge in (-2, 2):
        axes["h"].axhline(edge, color=_THEORY, linewidth=1, linestyle="--")
    axes["h"].set(ylabel="whitened residual")

    # Surrogates lose their own regressors too, as the data have.
    estimate, rng = estimates.summariser(times), np.random.default_rng(0)
    count = min(max(_SURROGATE_VALUES // times.size, 40), _SURROGATES)
    curves = [
        estimate(fit._regressors.split(fit.sample(seed=rng)[record.rows])[1]).measured
        for _ in range(count)
    ]
    x, measured, _ = estimate(fit._regressors.split(record.values)[1])
    axes["p"].fill_between(
        x,
        *np.percentile(curves, [2.5, 97.5], axis=0),
        color=_THEORY,
        alpha=0.3,
        label=f"95% of {count} surrogates",
    )
    axes["p"].loglog(x, measured, ".", color=_DATA, label="data")
    is_even = estimates.even_step(times)
    axes["p"].set(
        xlabel="frequency" if is_even else "lag",
        ylabel="one-sided PSD" if is_even else "mean squared increment",
    )
    axes["p"].legend()
    return figure


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The extremes of each stretch."""
    if times.size <= _MOST_POINTS:
        return times, values
    starts = np.arange(0, times.size, 2 * times.size // _MOST_POINTS)
    extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.repeat(times[starts], 2), np.column_stack(extremes).ravel()


def series(axes: Axes, times: Floats, values: Floats, *, joined: bool = True) -> None:
    axes.plot(
        *_thinned(times, values), "-" if joined else ".", color=_DATA, linewidth=0.6, markersize=2.5
    )
    axes.set(xlabel="time", ylabel="value")


def histogram(axes: Axes, times: Floats, values: Floats, model: Model) -> None:
    if model._wanders:  # the values wander without bound; their increments do not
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


def spectrum(axes: Axes, values: Floats, dt: float, model: Model) -> None:
    black, alpha = model._wanders, getattr(model, "alpha", None)
    comparison = estimates.spectrum(values, dt, model, detrend=black)
    method = "detrended, Hann window" if black else "Hann window"
    _compare(axes, comparison, f"periodogram ({method})", None if alpha is None else -alpha)
    _mark_knees(axes, model, lambda f: f)
    axes.set(xlabel="frequency", ylabel="one-sided PSD")


def structure_function(axes: Axes, times: Floats, values: Floats, model: Model) -> None:
    # The structure function of a power law goes as lag^(alpha - 1), but between 0 and 2.
    slope = min(max(model.alpha - 1, 0), 2) if hasattr(model, "alpha") else None
    _compare(axes, estimates.structure_function(times, values, model), "measured", slope)
    _mark_knees(axes, model, lambda f: 1 / (2 * math.pi * f))
    axes.set(xlabel="lag", ylabel="mean squared increment")


def _compare(axes: Axes, comparison: estimates.Comparison, label: str, slope: float | None) -> None:
    x, measured, expected = comparison
    axes.loglog(x, expected, color=_THEORY, linewidth=2, label="theory")
    axes.loglog(x, measured, ".", color=_DATA, label=label)
    if slope is not None:
        guide = 4 * expected[x.size // 2] * (x / x[x.size // 2]) ** slope
        axes.loglog(x, guide, "--", color=_GUIDE, linewidth=1, label=f"nominal slope, {slope:.3g}")
    axes.legend()


def _mark_knees(axes: Axes, model: Model, place_of: Callable[[float], float]) -> None:
    if not (band := knees(model)) or not (isinstance(model, Relaxation) or hasattr(model, "f_min")):
        return
    symbol = r"\lambda" if isinstance(model, Relaxation) else "f"
    for place, end in {place_of(band[1]): "max", place_of(band[0]): "min"}.items():
        axes.axvline(place, color=_GUIDE, linestyle=":", linewidth=1)
        axes.text(
            place,
            1.01,
            rf"${symbol}_\mathrm{{{end}}}$",
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="bottom",
        )
