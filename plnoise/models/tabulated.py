"""Gaussian noise with the user's own spectrum, and the choice of its engine."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._engine.bank.filters import FADE, smooth_step
from .._engine.bank.target import Target
from .._engine.native import Floats
from .._engine.sources import BankSource, GaussianSource
from .._input.arguments import flag
from . import revisions
from .base import Term, Wording, check_frequencies
from .contract import MOST_LIFT, STRICT_END, STRICT_END_IF_BAND_LIMITED, Measure, aliased_part
from .matching import FLATTENING, Curve, Match, check_decades, match, spaced
from .table import Table, cut_to_band, read_pair, tabulate

Points: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]

_STEEPEST_TAIL = 4  # Below the band, a table's first slope is followed only up to this.


@dataclass(frozen=True, repr=False, init=False)
class Spectrum(Term):
    """
    Stationary Gaussian noise with your own spectrum.

    The spectrum may have lines, notches, walls and stretches of 0. A smooth one is made by the
    state-space engine, and has a likelihood. Any other is made by the filter bank, which has none;
    `Model.engine` says which. It has all the members of `Model`.

    Parameters
    ----------
    psd : callable or tuple of (array_like, array_like)
        The one-sided PSD, in (unit of the values)^2 per unit of frequency. It is a function of an
        array of frequencies, or a table (f, S) such as `scipy.signal.welch` returns. A table is
        interpolated in log-log. A function is probed at 5000 frequencies a decade, and more
        closely where it bends; give a line that is narrower than that in a table.
    f_min : float, optional
        The lowest frequency at which the spectrum must hold, in cycles per unit of time. It is no
        cut-off: the spectrum levels off below it. The default is a table's first positive
        frequency.
    f_max : float, optional
        The Nyquist frequency of the sampling that you have in mind, in cycles per unit of time.
        The default is a table's last frequency.
    band_limited : bool, default False
        Smooth the noise beyond `f_max`, so that samples 1 / (2 `f_max`) apart keep the spectrum
        within 3% up to 0.7 `f_max`. By default they keep it up to `f_max` / 8, and aliasing lifts
        it by at most 3 times above that.
    revision : {2, 1}, default 2
        Revision 1 is the process that releases before 1.3.0 made, whose samples may be much too
        strong. Give it only to repeat an earlier result.

    Attributes
    ----------
    table : tuple of (tuple of float, tuple of float)
        The frequencies and densities that were kept, within the band.

    Raises
    ------
    ValueError
        If a density is negative or not finite, if a feature is too narrow to resolve, if the band
        reaches beyond a table, or if it spans over 14 decades.
    TypeError
        If `psd` is a function, and the band is not given.

    Examples
    --------
    A smooth spectrum, from a formula:

    >>> knee = plnoise.Spectrum(lambda f: 1 + 0.01 / f, f_min=1e-4, f_max=0.5)
    >>> knee.engine, knee.psd([0.001, 0.01], dt=1).round()
    ('state space', array([11.,  2.]))

    A table with a true cut-off, which has no power below 20 Hz:

    >>> wall = plnoise.Spectrum(([1, 19.9, 20, 500], [0, 0, 4, 4]))
    >>> wall.engine, wall.psd([10, 100]).round(1)
    ('filter bank', array([0., 4.]))
    """

    table: Points
    f_min: float
    f_max: float
    band_limited: bool = False
    revision: int = revisions.LATEST

    def __init__(
        self,
        psd: Callable[[Floats], ArrayLike] | tuple[ArrayLike, ArrayLike],
        f_min: float | None = None,
        f_max: float | None = None,
        band_limited: bool = False,
        revision: int = revisions.LATEST,
    ) -> None:
        self._settle(
            band_limited=flag("band_limited", band_limited),
            revision=revisions.check_revision(revision),
        )
        if callable(psd):
            if f_min is None or f_max is None:
                raise TypeError("a psd that is a function needs its band: give f_min and f_max")
            self._set_band(f_min, f_max)
            table = tabulate(psd, self.f_min, self.f_max)
        else:
            f, density = read_pair(psd)
            self._set_band(f[0] if f_min is None else f_min, f[-1] if f_max is None else f_max)
            table = cut_to_band(f, density, self.f_min, self.f_max)
        if not table.density.any():
            raise ValueError(f"psd is 0 throughout the band, {self.f_min:g} to {self.f_max:g}")
        self._settle(table=(tuple(table.f.tolist()), tuple(table.density.tolist())), _table=table)
        if self.revision == revisions.FIRST or not self._matches.is_smooth:
            _ = self._source  # What is too narrow is refused now.

    def _set_band(self, f_min: Any, f_max: Any) -> None:
        self._settle(**check_frequencies(f_min, f_max))
        check_decades(self.f_min, self.f_max)

    _knee_symbol = "f"

    @property
    def _band(self) -> tuple[float, ...]:
        return self.f_min, self.f_max

    def _in_words(self, period: Wording) -> str:
        return (
            f"your spectrum, at periods from {period(1 / self.f_max)} to {period(1 / self.f_min)}"
        )

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        return {"psd": arguments.pop("table"), **arguments}

    @functools.cached_property
    def _table(self) -> Table:
        return Table(*np.array(self.table))

    @functools.cached_property
    def _matches(self) -> "_Matches":
        return _matches_of(self)

    @functools.cached_property
    def _source(self) -> GaussianSource | BankSource:
        if self.revision == revisions.FIRST:
            if self._matches.first is None:
                raise ValueError(
                    "revision 1 has no terms for a spectrum with zeros or sharp detail"
                )
            return self._matches.first.required()
        if found := self._matches.faithful:
            return found.source
        return BankSource(self._network(self.f_max)[1])

    @functools.cached_property
    def _state_space(self) -> GaussianSource:
        if isinstance(self._source, GaussianSource):
            return self._source
        if self._matches.nearest is None:
            raise ValueError(
                "this Spectrum is too sharp for a state space, so it is made by the filter bank, "
                "which has no likelihood. Smooth it, and add each line as a Lorentzian or an "
                "Oscillator; or for even samples, use Whittle's likelihood with psd(f, dt)"
            )
        return self._matches.nearest.source

    @property
    def _state_space_miss(self) -> str | None:
        if isinstance(self._source, GaussianSource) or self._matches.nearest is None:
            return None
        return self._matches.describe_miss(self._matches.nearest)

    def _as_stored(self, is_marked: bool) -> "Spectrum":
        if is_marked and self.revision == revisions.LATEST:
            return self
        first = self._matches.first
        if first is None or first.failure or first is self._matches.faithful:
            return self
        revisions.warn_of_first_revision("Spectrum", first)
        return Spectrum(self.table, self.f_min, self.f_max, self.band_limited, revisions.FIRST)

    def _target(self, f_max: float) -> Target:
        """Below its band it levels off, with no kink. Above its band it fades out."""
        table, low, high = self._table, self.f_min, self.f_max
        nearby = table.at(np.array([low, low * (1 + 1e-6)]))
        slope = math.log(nearby[1] / nearby[0]) / 1e-6 if nearby.all() else 0.0
        slope = min(max(slope, -_STEEPEST_TAIL), _STEEPEST_TAIL)

        def density(f: Floats) -> Floats:
            values = table.at(np.clip(f, low, high))
            is_below = f < low
            values[is_below] *= np.exp(slope * ((f[is_below] / low) ** 2 - 1) / 2)
            if f_max > high:
                values *= smooth_step(1 - (f / high - 1) / FADE, 3) ** 2
            return values

        return Target(density, f_max, low, table.f)


# Over the first of these parts of a frequency to either side, no sum of our terms lies further than
# the second from its chord, in the logarithm.
_BEND_REACH = 0.01
_SHARPEST_BEND = 0.12
# Terms follow a spectrum that has at most this slope for some way beyond f_max. They surely break
# the contract if that tail would add this part to the samples' PSD.
_SHALLOW_SLOPE, _SURE_ALIASING = 1.8, 0.055
_TABLE_TOLERANCE = 0.028  # The table's own error must fit within the contract too.
_BLUE_RISE = math.log(10)


class _Matches:
    """The attempts to make a table of terms. Each is made only when it is needed."""

    def __init__(self, table: Table, f_min: float, f_max: float, band_limited: bool) -> None:
        self._table, self._f_min, self._f_max = table, f_min, f_max
        self._band_limited = band_limited

    @functools.cached_property
    def is_smooth(self) -> bool:
        """Whether terms have any chance."""
        if self._table.has_zeros:
            return False
        top = self._f_max * (STRICT_END_IF_BAND_LIMITED if self._band_limited else 1)
        f, reach = self._table.f, 1 + _BEND_REACH
        f = f[(f > self._f_min * reach) & (f < top / reach)]
        below, logs, above = self._table.log_at(np.outer([1 / reach, 1, reach], f))
        return bool((np.abs((below + above) / 2 - logs) <= _SHARPEST_BEND).all())

    @functools.cached_property
    def first(self) -> Match | None:
        """That of revision 1."""
        if not self.is_smooth:
            return None
        if not self._band_limited:
            return match(self._curve, Measure.CONTINUOUS)
        found = match(self._curve, Measure.BAND_LIMITED)
        logs = self._table.log_at(spaced(self._f_min, self._f_max, 20))
        if found.failure and logs[-1] > logs.min() + _BLUE_RISE:
            # Aliases would fill in the low end, but not those of a difference over the step.
            slowest = self._f_min / FLATTENING
            blue = [[], *([slowest, *chain][:2] for chain in self._curve.chains[:2])]
            curve = replace(self._curve, chains=blue, delay=0.5 / self._f_max)
            return match(curve, Measure.BAND_LIMITED)
        return found

    @functools.cached_property
    def faithful(self) -> Match | None:
        """Terms that keep the contract, if there are any: those of revision 1 before others."""
        if not self.is_smooth:
            return None
        if self._band_limited or not self._is_shallow:
            if self.first is None or self.first.failure:
                return None
            if self._band_limited:
                return self.first
            error, lift = self.first.sampled_ratios()
            if error <= _TABLE_TOLERANCE and lift <= MOST_LIFT * (1 - _TABLE_TOLERANCE / 10):
                return self.first
        return None if self._sampled.failure else self._sampled

    @functools.cached_property
    def nearest(self) -> Match | None:
        """For a spectrum that has a likelihood in revision 1, but no faithful terms."""
        smooth = self
        if not self.is_smooth:  # Revision 1 never saw what lies between a function's first probes.
            coarse = tabulate(self._table.at, self._f_min, self._f_max, looks_closer=False)
            smooth = _Matches(coarse, self._f_min, self._f_max, self._band_limited)
        if smooth.first is None or smooth.first.failure:
            return None
        return min(smooth.first, smooth._sampled, key=Match.sampled_ratios)

    def describe_miss(self, found: Match) -> str | None:
        return revisions.describe_miss(found._replace(curve=self._curve))

    @functools.cached_property
    def _sampled(self) -> Match:
        return match(self._curve, Measure.SAMPLED)

    @property
    def _is_shallow(self) -> bool:
        """Whether the tail of revision 1 would surely alias too much."""
        x = np.array([0.5, 0.9, 1.0])
        *near, top = self._table.log_at(x * self._f_max).tolist()
        slope = max((log - top) / -math.log(at) for log, at in zip(near, x, strict=False))
        strict = self._table.log_at(spaced(self._f_min, self._f_max * STRICT_END, 20))
        return slope < _SHALLOW_SLOPE and aliased_part(slope, strict.min() - top) > _SURE_ALIASING

    @functools.cached_property
    def _curve(self) -> Curve:
        """A pole goes where the longest fall that is steeper than f^-2, or than f^-4, begins."""
        grid, poles = spaced(self._f_min, self._f_max, 20), []
        for slope in (2, 4):
            tilted = self._table.log_at(grid) + slope * np.log(grid)
            falls = tilted - np.minimum.accumulate(tilted[::-1])[::-1]
            if falls.max() > 0.1:
                start = int(np.argmax(falls > falls.max() - 1e-9))
                poles.append(float(grid[start]) if start else self._f_min / FLATTENING)
        chains = [sorted(poles)[:count] for count in range(len(poles) + 1)]
        f = self._table.f
        nodes = f[(f > self._f_min) & (f < self._f_max)]
        return Curve(self._table.log_at, self._f_min, self._f_max, chains, nodes=nodes)


@functools.lru_cache(32)  # A pickle for each Dask task would match it again.
def _matches_of(spectrum: Spectrum) -> _Matches:
    return _Matches(spectrum._table, spectrum.f_min, spectrum.f_max, spectrum.band_limited)
