"""A record beside its surrogates: their series, spectra, histograms and increments."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._estimates.density import Density
from .._input.times import DATES
from .._input.units import NAMES, SECONDS, readable_unit
from .._io.text import printable
from .._kalman.record import Record
from ..models import Model
from .charts import DATA, GUIDE, THEORY, Axes, thinned

_SHOWN = ("#e08214", "#4d9221")  # These are the colours of the surrogates that are drawn.
_BAND = "#e08214"
_PERCENTILES = (2.5, 50, 97.5)
_MOST_SURROGATES = 100
_FEWEST_SURROGATES = 20
_MOST_VALUES = 4_000_000
_LABEL_WIDTH = 22  # Widths are in characters.
_TITLE_WIDTH = 95


class Band(NamedTuple):
    """The record's estimates, and the middle and the edges of the surrogates'."""

    x: Floats
    record: Floats
    middle: Floats
    low: Floats
    high: Floats


class Portrait(NamedTuple):
    """The arrays go with the record's times."""

    name: str
    record: Record
    mean: Floats
    residuals: Floats
    model: Model
    surrogates: Floats
    kind: str  # These words follow "The surrogates" in the title.
    matches: bool
    increments: Band


def count_surrogates(length: int) -> int:
    """How many make the bands, for a record of this length."""
    return min(max(_MOST_VALUES // length, _FEWEST_SURROGATES), _MOST_SURROGATES)


def draw(figure: Any, shown: Portrait) -> Any:
    record = shown.record
    name = printable(shown.name)
    size = 1.0
    unit = None
    if record.time_unit:
        unit = record.time_unit
        if record.time_scale == DATES:
            unit = readable_unit(float(np.ptp(record.times)) / 3, unit)
        size = SECONDS[record.time_unit] / SECONDS[unit]
    suffix = f" ({NAMES[unit]})" if unit else ""
    verdict = "match" if shown.matches else "do not match"
    title = (
        f"{_shortened(name, _TITLE_WIDTH, 1)}\nThe surrogates, {shown.kind}, {verdict} the record"
    )
    figure.set_size_inches(11, 9)
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic("ddd;sss;pph;iww", height_ratios=[2, 2, 3, 2.4])
    label = _shortened(name, _LABEL_WIDTH, 2)
    times = record.times * size
    _draw_series(axes["d"], axes["s"], shown, times, label)
    _draw_spectrum(axes["p"], shown, size)
    axes["p"].set_xlabel(f"frequency (1/{unit})" if unit else "frequency")
    _draw_histogram(axes["h"], shown, label)
    _draw_band(axes["i"], shown.increments._replace(x=shown.increments.x * size), "would pass")
    axes["i"].set(xlabel=f"lag{suffix}", ylabel="mean squared increment")
    _plot_points(axes["w"], times, shown.residuals, DATA)
    for edge in (-2, 2):
        axes["w"].axhline(edge, color=THEORY, linewidth=1, linestyle="--")
    axes["w"].set_ylabel("whitened residual")
    for key in "sw":
        axes[key].set_xlabel(f"time{' since the earliest' if any(record.epoch) else ''}{suffix}")
    return figure


def _shortened(name: str, width: int, lines: int) -> str:
    parts = textwrap.wrap(name, width) or [""]
    return "\n".join(parts[:lines]) + ("..." if len(parts) > lines else "")


def _draw_series(above: Axes, below: Axes, shown: Portrait, times: Floats, label: str) -> None:
    below.sharex(above)
    above.tick_params(labelbottom=False)
    _plot_points(above, times, shown.record.values, DATA, "record")
    if np.ptp(shown.mean) > 1e-9 * np.ptp(shown.record.values):
        above.plot(*thinned(times, shown.mean), color=THEORY, linewidth=0.8, label="fitted mean")
    for number, (row, colour) in enumerate(zip(shown.surrogates, _SHOWN, strict=False), 1):
        _plot_points(below, times, row, colour, f"surrogate {number}")
    if shown.matches:  # Otherwise the record might shrink to a line.
        below.sharey(above)
        above.update_datalim(below.dataLim.get_points())
        above.autoscale_view()
    for axes in (above, below):
        axes.set_ylabel(label, parse_math=False, fontsize="small")
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            markerscale=4,
            fontsize="small",
            frameon=False,
            borderaxespad=0,
        )


def _draw_spectrum(axes: Axes, shown: Portrait, size: float) -> None:
    """`size` is the times' unit in the axis's."""
    record = shown.record
    density = Density(record.times)
    if not density.f.size:
        return
    spectra = density.of(np.vstack([record.values, shown.surrogates])) * size
    low, middle, high = np.percentile(spectra[1:], _PERCENTILES, axis=0)
    band = Band(density.f / size, spectra[0], middle, low, high)
    _draw_band(axes, band, "95% of them")
    if density.is_dense:  # Otherwise leakage parts the estimates from the spectrum.
        limits = axes.get_ylim()
        expected = density.expected(shown.model, float(record.variances.mean()))
        axes.loglog(
            band.x, expected * size, color=GUIDE, linewidth=1, linestyle="--", label="model"
        )
        axes.set_ylim(limits)
        axes.legend(fontsize="small")
    axes.set_ylabel("periodogram")


def _draw_histogram(axes: Axes, shown: Portrait, label: str) -> None:
    values = shown.record.values
    surrogates = shown.surrogates
    ends = np.r_[np.percentile(surrogates, [0.1, 99.9]), values.min(), values.max()]
    bins = min(max(int(np.sqrt(values.size)), 5), 40)
    edges = np.linspace(ends.min(), ends.max(), bins + 1)
    theirs = np.histogram(surrogates, edges)[0] / len(surrogates)
    axes.stairs(theirs, edges, fill=True, color=_BAND, alpha=0.35, label="surrogates")
    axes.stairs(np.histogram(values, edges)[0], edges, color=DATA, linewidth=1.5, label="record")
    axes.set_xlabel(label, parse_math=False, fontsize="small")
    axes.set_ylabel("values")
    axes.locator_params(axis="x", nbins=4)
    axes.legend(fontsize="small")


def _plot_points(
    axes: Axes, times: Floats, values: Floats, colour: str, label: str | None = None
) -> None:
    axes.plot(*thinned(times, values), ".", color=colour, markersize=2, label=label)


def _draw_band(axes: Axes, band: Band, meaning: str) -> None:
    if not np.any(band.record > 0):  # There are too few pairs.
        return
    axes.loglog(band.x, band.record, ".", color=DATA, markersize=4, label="record", zorder=3)
    axes.loglog(band.x, band.middle, color=_BAND, linewidth=1, label="surrogates")
    axes.fill_between(
        band.x, band.low, band.high, color=_BAND, alpha=0.25, linewidth=0, label=meaning
    )
    axes.legend(fontsize="small")
