"""Exposures that do not overlap, and blue noise on an even grid: neither needs sorted edges."""

import numpy as np

from .._input.schedule import grid_slack
from .._input.times import step_range
from ..seeds import Key
from . import terms as _terms
from .engines import Filler, GaussianEngine
from .native import WATCH, Floats, doubles, lib
from .sources import GaussianSource
from .windows import INSTANT

_EVEN: float = lib.NOISE_EVEN_TOLERANCE
# Beyond so many points of the fine grid for each sample, stepping from edge to edge is quicker.
_MOST_FINE_POINTS = 16
# What a mean leaves unknown of a hidden stage is rounded as the square of the step over the window.
# Beyond this ratio it would keep under eight digits, so the gap must be a step of its own.
_MOST_WINDOWS_IN_A_STEP = 1e4
_VALUES_AT_ONCE = 1 << 15  # These stay in the cache.
_FEWEST_TIMES_AT_ONCE = 256


class SeparateExposures:
    """Means over windows that at most touch. Each is one step of the engine."""

    def __init__(
        self,
        engine: GaussianEngine,
        lengths: Floats,
        steps: tuple[float, float],
        precision: float,
    ) -> None:
        """`lengths` has one for each time, or else one for them all."""
        self._engine, self._lengths = engine, lengths
        self._survey = *steps, precision
        self._are_equal = lengths.size == 1

    def fill(self, times: Floats, out: Floats) -> int:
        status: int = lib.noise_gaussian_expose(
            self._engine.handle,
            *(doubles(times), times.size, *self._survey),
            *(doubles(self._lengths), self._are_equal),
            *(doubles(out), times.size, WATCH),
        )
        if not self._are_equal:
            self._lengths = self._lengths[times.size :]
        return status


class EvenDifferences:
    """Blue noise, as the changes over `lag` points of one even record, at every `stride` points."""

    def __init__(
        self, engine: GaussianEngine, rows: int, fine_step: float, stride: int, lag: int
    ) -> None:
        self._engine, self._stride, self._lag = engine, stride, lag
        self._at_once = max(_VALUES_AT_ONCE // (rows * stride), _FEWEST_TIMES_AT_ONCE, lag)
        self._fine_step = fine_step
        self._ahead = engine.step(np.full(lag, fine_step), np.empty((rows, lag)))

    def fill(self, times: Floats, out: Floats) -> int:
        stride, lag = self._stride, self._lag
        steps = np.full(min(self._at_once, times.size) * stride, self._fine_step)
        buffer = np.empty((len(out), lag + steps.size))
        for start in range(0, times.size, self._at_once):
            target = out[:, start : start + self._at_once]
            count = target.shape[1] * stride
            record = buffer[:, : lag + count]
            record[:, :lag] = self._ahead
            self._engine.step(steps[:count], record[:, lag:])
            np.subtract(record[:, lag::stride], record[:, :-lag:stride], out=target)
            self._ahead = record[:, -lag:].copy()
        return int(lib.NOISE_OK)


def start_without_edges(
    source: GaussianSource,
    key: Key,
    rows: int,
    times: Floats,
    exposure: Floats | None,
    steps: tuple[float, float] | None,
    precision: float,
) -> Filler | None:
    """None if these ascending times need `sample_windows`. `steps` is their `step_range`."""
    steps = steps or step_range(times)
    if times.size < 2 or steps[0] <= 0:
        return None
    slack = grid_slack(times, precision, steps[0])
    if exposure is None:
        grid = _find_fine_grid(times, steps, slack, source.delay)
        return grid and EvenDifferences(GaussianEngine.start(source, key, rows), rows, *grid)
    if source.delay:
        return None
    are_equal = exposure.strides == (0,) or exposure.min() == exposure.max()
    instant = INSTANT / source.terms[:, _terms.RATE].max()
    lengths = np.maximum(exposure[:1] if are_equal else exposure, instant)
    if not (lengths[0] <= steps[0] + slack if are_equal else _are_apart(times, lengths)):
        return None
    has_hidden_stages = source.terms[:, [_terms.OMEGA, _terms.ORDER]].any()
    if has_hidden_stages and steps[1] > _MOST_WINDOWS_IN_A_STEP * lengths.min():
        return None
    engine = GaussianEngine.start(source, key, rows, averaged=True)
    return SeparateExposures(engine, lengths, steps, precision)


def _are_apart(times: Floats, lengths: Floats) -> bool:
    """The gaps are rounded here as they are in the engine."""
    between_ends = np.diff(times) + np.diff(lengths) / 2
    gaps = between_ends - lengths[1:]
    return bool((gaps >= -_EVEN * np.minimum(lengths[1:], lengths[:-1])).all())


def _find_fine_grid(
    times: Floats, steps: tuple[float, float], slack: float, delay: float
) -> tuple[float, int, int] | None:
    """The step of a grid that holds all the edges, and its points to a sample and to the delay."""
    least, greatest = steps
    span = times.item(-1) - times.item(0)
    step = span / (times.size - 1)
    if greatest - least > slack or not 1 / _MOST_FINE_POINTS <= delay / step <= times.size:
        return None
    if greatest - least > _EVEN * least:  # Steps that are so far apart could add up to a drift.
        drifts = times - np.linspace(times[0], times[-1], times.size)
        if np.abs(drifts).max() > slack:
            return None
    stride, lag = max(round(step / delay), 1), max(round(delay / step), 1)
    if abs(step / stride * lag / delay - 1) > max(_EVEN, slack / span):
        return None
    return delay / lag, stride, lag
