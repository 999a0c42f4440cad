"""A record, some of its surrogates, and the check of its fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.native import Floats
from .._input.times import DATES
from .._input.units import NAMES, SECONDS, readable_unit
from .panels import DATA, THEORY, Axes, thinned

if TYPE_CHECKING:
    from ..inference.check import Comparison
    from ..inference.result import Fit

_SURROGATES = 2


def draw(figure: Any, fit: "Fit", name: str) -> Any:
    """`name` is that of the values."""
    record, check = fit._record, fit._check
    times, size, suffix = record.times, 1.0, ""
    if record.time_unit:
        unit = readable_unit(float(times[-1] - times[0]) / 3, record.time_unit)
        unit = unit if record.time_scale == DATES else record.time_unit
        size, suffix = SECONDS[record.time_unit] / SECONDS[unit], f" ({NAMES[unit]})"
    verdict = "The fit matches the record" if fit.matches else "The fit does not match the record"
    figure.suptitle(verdict)
    axes = figure.subplot_mosaic("ddd;sss;wio", height_ratios=[2, 2, 3])
    axes["s"].sharex(axes["d"])
    is_relative = record.epoch != (0, 0)
    _draw_series(axes["d"], axes["s"], fit, times * size, name)
    axes["s"].set_xlabel(f"time since the earliest{suffix}" if is_relative else f"time{suffix}")
    _plot_points(axes["w"], times * size, fit.residuals[record.rows], DATA)
    for edge in (-2, 2):
        axes["w"].axhline(edge, color=THEORY, linewidth=1, linestyle="--")
    axes["w"].set(xlabel=f"time{suffix}", ylabel="whitened residual")
    axes["w"].locator_params(axis="x", nbins=4)
    _compare(axes["i"], check.increments, size, "surrogates")
    axes["i"].set(xlabel=f"lag{suffix}", ylabel="mean squared increment")
    _compare(axes["o"], check.octaves, size, "model")
    axes["o"].set(xlabel=f"period{suffix}", ylabel="power, over the model's")
    return figure


def _draw_series(above: Axes, below: Axes, fit: "Fit", times: Floats, name: str) -> None:
    record = fit._record
    _plot_points(above, times, record.values, DATA, "record")
    above.plot(
        *thinned(times, fit.mean()[record.rows]), color=THEORY, linewidth=0.8, label="fitted mean"
    )
    for number, surrogate in enumerate(fit.sample(seed=0, size=_SURROGATES)):
        _plot_points(
            below, times, surrogate[record.rows], f"C{number + 1}", None if number else "surrogates"
        )
    if fit.matches:  # or the record might shrink to a line
        below.sharey(above)
        above.update_datalim(below.dataLim.get_points())
        above.autoscale_view()
    for axes in (above, below):
        axes.set_ylabel(name, parse_math=False)
        axes.legend(loc="upper right", ncols=2, markerscale=3, fontsize="small")


def _plot_points(
    axes: Axes, times: Floats, values: Floats, colour: str, label: str | None = None
) -> None:
    axes.plot(*thinned(times, values), ".", color=colour, markersize=2, label=label)


def _compare(axes: Axes, comparison: "Comparison", size: float, expected: str) -> None:
    scales = comparison.scales * size
    if not np.any(scales > 0):  # too few pairs
        return
    axes.fill_between(
        scales, comparison.low, comparison.high, color=THEORY, alpha=0.2, label="passes"
    )
    axes.loglog(scales, comparison.model, color=THEORY, label=expected)
    axes.loglog(scales, comparison.record, ".", color=DATA, label="record")
    axes.legend(fontsize="small")
