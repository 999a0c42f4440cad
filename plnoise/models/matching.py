"""Terms whose PSD matches a given one: non-negative least squares in the relative error.

Here frequencies are in units of f_max, and so are rates, over 2 pi. The poles take out the
spectrum's overall steepness. Relaxations and resonances then have only gentle slopes to make.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine import terms as _terms
from .._engine.native import Floats
from .._engine.sources import GaussianSource
from .._errors import NoLikelihoodError
from .._input.arguments import shown_above
from .contract import STRICT_END, Measure

MAX_DECADES = 14  # beyond it, the filter's rounding would show in the shortest steps
FLATTENING = 16  # a law holds down to f_min over this

_ANTI_ALIAS = 0.6  # one more pole, for a band-limited model
_GOAL = 0.6  # of the tolerance
_NEED = 0.95
_CHARGE = 0.01
_ENTRY_FEE = 0.2  # with which a bend keeps only the resonances that it needs
_RIDGE = 0.01  # without which the terms at the band's ends would then swap in jumps
_NOT_FRESH = 1e-6  # A candidate with less of its own than this is one of the present terms.
_LIKELIEST = 24
_JITTER = 1e-14  # With it, even a repeated term leaves an inverse.
_WELL_CONDITIONED = 1e7
_MOST_ADDED = 120
_MOST_ADDED_IF_SAMPLED = 30  # A spectrum that needs more is better off on the filter bank.
# A match is fitted and checked at so many frequencies a decade.
_FITTED, _CHECKED = 16, 48
_FITTED_IN_TABLE, _CHECKED_IN_TABLE = 80, 400  # A table is checked at its own points too.
_WHITE_RUNGS = 2  # The fastest relaxations give white samples, for which the next one serves too.


@dataclass(frozen=True)
class Curve:
    """A spectrum to match, and what is known of it."""

    log_psd: Callable[[Floats], Floats]  # of frequencies in the user's unit
    f_min: float
    f_max: float
    chains: Sequence[Sequence[float]]  # the poles through which terms may pass
    corner: float | None = None  # where it bends, if that is known
    nodes: Floats | None = None  # of a table, which may bend anywhere
    delay: float = 0.0  # over which the terms will be differenced

    @functools.cached_property
    def log_unit(self) -> float:
        """Densities here are in units of that at f_max."""
        return float(self.log_psd(np.array([self.f_max]))[0])


class Match(NamedTuple):
    """The nearest terms, in this module's units."""

    curve: Curve
    terms: Floats
    failure: str | None  # how they miss the tolerance, if they do

    @property
    def source(self) -> GaussianSource:
        return GaussianSource(_in_users_units(self.terms, self.curve), self.curve.delay)

    def required(self) -> GaussianSource:
        if self.failure:
            raise NoLikelihoodError(f"this spectrum cannot be matched within 3%: {self.failure}")
        return self.source

    def sampled_ratios(self, *, roughly: bool = False) -> tuple[float, float]:
        """Of the samples' PSD to the spectrum: its greatest error up to the strict end, and its
        greatest value."""
        sampled = Measure.SAMPLED
        grid = _grid(self.curve, sampled, _FITTED) if roughly else _checked(self.curve, sampled)
        ratios = _Problem(self.curve, grid).shares(self.terms).sum(axis=1)
        errors = np.abs(ratios[grid.x <= STRICT_END] - 1)
        return float(errors.max(initial=0)), float(ratios.max())

    def blended(self, other: "Match", part: float) -> "Match":
        """So much of the other's spectrum, and the rest of its own."""
        variances: dict[tuple[float, ...], float] = {}
        for terms, share in ((self.terms, 1 - part), (other.terms, part)):
            for name, variance in zip(_names(terms), terms[:, _terms.VARIANCE], strict=True):
                variances[name] = variances.get(name, 0.0) + share * variance
        at = _terms.VARIANCE
        terms = np.array([(*name[:at], value, *name[at:]) for name, value in variances.items()])
        return Match(self.curve, terms, self.failure or other.failure)


def is_too_wide(f_min: float, f_max: float) -> bool:
    return math.log10(f_max / f_min) > MAX_DECADES + 1e-6


def check_decades(f_min: float, f_max: float) -> None:
    if is_too_wide(f_min, f_max):
        decades = shown_above(math.log10(f_max / f_min), MAX_DECADES)
        raise ValueError(
            f"the band spans {decades} decades, over this model's limit of {MAX_DECADES}: raise "
            "f_min or lower f_max"
        )


def match(curve: Curve, measure: Measure) -> Match:
    """For a formula the candidates are few and move smoothly with it, so its likelihood does."""
    check_decades(curve.f_min, curve.f_max)
    if curve.nodes is None:
        return _match_formula(curve, measure)
    # Few frequencies serve most tables. The other measures keep those that stored models had.
    if measure is Measure.SAMPLED:
        found, has_fitted = _match_table(curve, measure, _FITTED_IN_TABLE // 2)
        if not (found.failure and has_fitted):
            return found
    return _match_table(curve, measure, _FITTED_IN_TABLE)[0]


def _match_formula(curve: Curve, measure: Measure) -> Match:
    problem = _Problem(curve, _grid(curve, measure, _FITTED))
    chosen = problem.start()
    if chosen.worst <= _GOAL:
        return Match(curve, chosen.terms, None)  # Such broad terms hide nothing between the points.
    # Further terms come one by one, with jumps, so the samples take them only if they must.
    if measure is not Measure.SAMPLED or chosen.worst > _NEED:
        chosen = problem.extend(chosen)
    return Match(
        curve, chosen.terms, _Problem(curve, _checked(curve, measure)).failure(chosen.terms)
    )


def _match_table(curve: Curve, measure: Measure, per_decade: int) -> tuple[Match, bool]:
    """Also says whether the terms fit at the frequencies at which they were fitted."""
    problem = _Problem(curve, _grid(curve, measure, per_decade))
    chosen = problem.start()
    if chosen.worst > _GOAL:
        chosen = problem.extend(chosen)
    chosen = problem.prune(chosen)
    failure = _Problem(curve, _checked(curve, measure)).failure(chosen.terms)
    return Match(curve, chosen.terms, failure), chosen.worst <= 1


def _resonances(centres: Floats, qualities: Floats | float, skews: Floats | float) -> Floats:
    rates = centres / (2 * qualities)
    return _terms.make(rates, 1.0, omegas=np.sqrt(centres**2 - rates**2), skews=skews)


def spaced(low: float, high: float, per_decade: float) -> Floats:
    """Rounding must not decide the count: the unit of time would then change a seed's values."""
    count = max(math.ceil(per_decade * math.log10(high / low) - 1e-6), 1)
    result: Floats = low * (high / low) ** (np.arange(count + 1) / count)
    return result


class _Grid(NamedTuple):
    """Frequencies, with their `Measure.bounds`. It is shared, so its arrays never change."""

    measure: Measure
    x: Floats
    below: Floats
    above: Floats
    weights: Floats


def _grid(curve: Curve, measure: Measure, per_decade: int) -> _Grid:
    return _grid_from(curve.f_min / curve.f_max, measure, per_decade)


@functools.lru_cache(16)  # A fit, or a simulation's many draws, keep one band.
def _grid_from(low: float, measure: Measure, per_decade: int) -> _Grid:
    x = spaced(low, 1, per_decade / min(-math.log10(low), 1))
    if measure is Measure.BAND_LIMITED:
        top = np.linspace(0.3, 1, 14 * (per_decade // 12) + 1)
        x = np.concatenate([x, top[top > low]])
    elif measure is Measure.SAMPLED and low < STRICT_END:
        x = np.append(x, STRICT_END)
    return _Grid(measure, x, *measure.bounds(x))


def _checked(curve: Curve, measure: Measure) -> _Grid:
    """The frequencies at which a match is checked."""
    if curve.nodes is None:
        return _grid(curve, measure, _CHECKED)
    close = _grid(curve, measure, _CHECKED_IN_TABLE // (2 if measure is Measure.SAMPLED else 1))
    x = np.concatenate([close.x, curve.nodes / curve.f_max])
    return _Grid(measure, x, *measure.bounds(x))


def _through_chains(sources: Floats, curve: Curve, measure: Measure) -> Floats:
    tables = []
    for chain in curve.chains:
        poles = [pole / curve.f_max for pole in chain]
        if measure is Measure.BAND_LIMITED:
            poles.append(_ANTI_ALIAS)
        poles.sort()
        tables.append(sources.copy())
        tables[-1][:, _terms.ORDER : _terms.POLES + len(poles)] = len(poles), *poles
    return np.concatenate(tables)


def _first_candidates(curve: Curve, measure: Measure) -> Floats:
    corner = None if curve.corner is None else curve.corner / curve.f_max
    sources = _first_sources(curve.f_min / curve.f_max / FLATTENING, corner, measure)
    return _through_chains(sources, curve, measure)


# Each row has a resonance's place, its quality and its skew.
_AT_A_CORNER = np.array(
    [(place, q, skew) for q in (0.6, 1) for skew in (1, -1) for place in (0.5, 0.71, 1, 1.4, 2)]
)
_AT_THE_TOP = np.array(
    [(place, q, 1) for q in (0.8, 1.6, 3.2) for place in (0.3, 0.5, 0.7, 0.85, 1)]
)


@functools.lru_cache(16)
def _first_sources(low: float, corner: float | None, measure: Measure) -> Floats:
    top = 2 if measure is Measure.BAND_LIMITED else 16
    if corner is not None:  # This keeps off the lowest pole: equal rates have no partial fractions.
        low *= 1.25
    rates = spaced(low, top, 2)
    sources = [_terms.make(rates[:-_WHITE_RUNGS] if measure is Measure.SAMPLED else rates, 1.0)]
    if corner is not None:
        near = _AT_A_CORNER * (corner, 1, 1)
        sources.append(_resonances(*near[(near[:, 0] > low) & (near[:, 0] < top)].T))
    if measure is Measure.BAND_LIMITED:
        sources.append(_resonances(*_AT_THE_TOP.T))
    return np.concatenate(sources)


def _further_candidates(curve: Curve, measure: Measure) -> Floats:
    low, top = curve.f_min / curve.f_max / 3, 3 if measure is Measure.CONTINUOUS else 1.2
    sources = [_terms.make(spaced(low, top, 6), 1.0)]
    for quality in (0.6, 1.2, 2.5, 5, 10):
        sources += [_resonances(spaced(low, top, 5 * quality + 3), quality, s) for s in (1, -1)]
    return _through_chains(np.concatenate(sources), curve, measure)


class _Solution(NamedTuple):
    terms: Floats
    shares: Floats  # of those terms, as `_Problem.shares` gives them
    errors: Floats  # They are relative.
    misses: Floats  # These are their sizes, in units of the tolerance.
    worst: float


class _Problem:
    def __init__(self, curve: Curve, grid: _Grid) -> None:
        self.curve = curve
        self.measure, self.x, self.below, self.above, self.weights = grid
        logs = curve.log_psd(self.x * curve.f_max) - curve.log_unit
        self.wanted = np.exp(np.minimum(np.maximum(logs, -280), 280))
        if curve.delay:
            self.wanted /= 4 * np.sin(np.pi * self.x * curve.f_max * curve.delay) ** 2

    def shares(self, terms: Floats) -> Floats:
        """Each term's PSD over the wanted one."""
        shares = self.measure.spectra(terms, self.x)
        shares /= self.wanted[:, None]
        return shares

    def misses(self, errors: Floats) -> Floats:
        return np.maximum(errors / self.above, -errors / self.below)

    def start(self) -> _Solution:
        candidates = _first_candidates(self.curve, self.measure)
        return self.solve(candidates, self.shares(candidates))

    def solve(self, terms: Floats, shares: Floats) -> _Solution:
        is_sparing = self.curve.corner is not None and self.measure is not Measure.BAND_LIMITED
        amounts = non_negative_fit(shares, self.weights, _charges(terms), is_sparing=is_sparing)
        return self._solution(terms, shares, amounts)

    def _solution(self, terms: Floats, shares: Floats, amounts: Floats) -> _Solution:
        errors = shares @ amounts - 1
        misses = self.misses(errors)
        shares = shares * amounts
        is_heard = shares.max(axis=0) > 1e-9
        heard = terms[is_heard]
        heard[:, _terms.VARIANCE] *= amounts[is_heard]
        return _Solution(heard, shares[:, is_heard], errors, misses, float(misses.max()))

    def extend(self, best: _Solution) -> _Solution:
        """Adds, one by one, the candidate that best mends what the others leave."""
        candidates = _further_candidates(self.curve, self.measure)
        shares, latest = self.shares(candidates), best
        peaks = shares.max(axis=0)
        shares /= peaks
        squares = shares**2
        for _ in range(_MOST_ADDED_IF_SAMPLED if self.measure is Measure.SAMPLED else _MOST_ADDED):
            # Lawson's weights turn least squares towards the least worst error.
            self.weights = self.weights * (1 + latest.misses / latest.worst / 2)
            self.weights /= self.weights.max()
            at = self._best_addition(latest, shares, squares)
            latest = self.solve(
                np.vstack([latest.terms, candidates[at]]),
                np.column_stack([latest.shares, shares[:, at] * peaks[at]]),
            )
            best = min(best, latest, key=lambda solution: solution.worst)
            if best.worst <= _GOAL:
                break
        return best

    def _best_addition(self, latest: _Solution, shares: Floats, squares: Floats) -> int:
        """The candidate whose fresh part, which the present terms cannot make, is most like what
        they miss. A quick formula picks the likeliest, and one that does not cancel decides."""
        weights = self.weights[:, None]
        weighted = latest.shares * weights
        basis = np.linalg.qr(weighted / weighted.max(axis=0))[0]
        missed = -latest.errors * self.weights
        known = (basis * weights).T @ shares
        sizes = np.sqrt(np.maximum(self.weights**2 @ squares - (known**2).sum(axis=0), 0))
        gains = ((missed * self.weights) @ shares - (missed @ basis) @ known) / (sizes + _NOT_FRESH)
        likeliest = np.sort(np.argsort(-gains)[:_LIKELIEST])
        fresh = shares[:, likeliest] * weights - basis @ known[:, likeliest]
        gains = missed @ fresh / (np.linalg.norm(fresh, axis=0) + _NOT_FRESH)
        return int(likeliest[np.argmax(gains)])

    def prune(self, best: _Solution) -> _Solution:
        """The state's size sets the cost, so every term that can go does, the weakest first."""
        bound = max(best.worst, _GOAL)
        names, trials = _names(best.terms), None
        for name in [names[at] for at in np.argsort(best.shares.max(axis=0))]:
            if name not in names or len(set(names)) == 1 or best.worst >= 1:
                continue
            trials = trials or self._without_each(best)
            amounts, worst = trials[names.index(name)]
            if amounts is None or names.count(name) > 1:
                is_kept = np.array([each != name for each in names])
                fewer = self.solve(best.terms[is_kept], best.shares[:, is_kept])
            elif worst <= bound:
                fewer = self._solution(best.terms, best.shares, amounts)
            else:
                continue
            if fewer.worst <= bound:
                best, names, trials = fewer, _names(fewer.terms), None
        return best

    def _without_each(self, best: _Solution) -> list[tuple[Floats | None, float]]:
        """What `solve` would find without each term in turn, all from one inverse: the amounts,
        and the worst miss. There are no amounts where one would be negative."""
        charges = _charges(best.terms)
        matrix, sizes, wanted = _least_squares(best.shares, self.weights, charges, False)
        gram = matrix.T @ matrix
        gram.flat[:: len(gram) + 1] *= 1 + _JITTER
        inverse = np.linalg.inv(gram)
        if not np.abs(inverse.diagonal() * gram.diagonal()).max() < _WELL_CONDITIONED:
            return [(None, math.inf)] * len(gram)
        amounts = inverse @ (wanted @ matrix)
        without = (amounts - inverse * (amounts / inverse.diagonal())[:, None]) / sizes
        without.flat[:: len(gram) + 1] = 0
        worst = self.misses(without @ best.shares.T - 1).max(axis=1).tolist()
        are_sound = (without.min(axis=1) >= 0).tolist()
        return [
            (row if is_sound else None, miss)
            for row, is_sound, miss in zip(without, are_sound, worst, strict=True)
        ]

    def failure(self, terms: Floats) -> str | None:
        ratios = self.shares(terms).sum(axis=1)
        if (self.misses(ratios - 1) <= 1).all():
            return None
        # A notch drags the whole fit down, so blame what stands out from the rest.
        errors = ratios / np.median(ratios) - 1
        worst = int(np.argmax(self.misses(np.log1p(errors))))
        return (
            f"at f = {self.x[worst] * self.curve.f_max:.4g} the nearest model is off by "
            f"{errors[worst]:+.1%}"
        )


def _names(terms: Floats) -> list[tuple[float, ...]]:
    """Each term but for its variance."""
    return [(*term[: _terms.VARIANCE], *term[_terms.VARIANCE + 1 :]) for term in terms.tolist()]


def _charges(terms: Floats) -> Floats:
    """A small charge on resonances, which cost two states, leaves out those that hardly help."""
    return np.where(terms[:, _terms.OMEGA] > 0, _CHARGE, 0.0)


def _least_squares(
    shares: Floats, weights: Floats, charges: Floats | float, is_sparing: bool
) -> tuple[Floats, Floats, Floats]:
    """The matrix, the sizes by which its columns were divided, and the right-hand side."""
    rows, columns = shares.shape
    matrix = np.zeros((rows + 1 + (columns if is_sparing else 0), columns))
    weighted = shares * weights[:, None]
    sizes = weighted.max(axis=0)
    np.divide(weighted, sizes, out=matrix[:rows])
    matrix[rows] = charges
    wanted = np.zeros(len(matrix))
    wanted[:rows] = weights
    if is_sparing:
        wanted[rows] = -_ENTRY_FEE
        matrix[rows + 1 :].flat[:: columns + 1] = _RIDGE
    return matrix, sizes, wanted


def non_negative_fit(
    shares: Floats, weights: Floats, charges: Floats | float = 0.0, *, is_sparing: bool = False
) -> Floats:
    """The amounts of the columns whose sum is nearest to 1 in every row.

    The squared misfit gains (charges @ amounts)^2, with each column scaled to a peak of 1. To be
    sparing is to add a fee within that bracket, and a ridge.
    """
    from scipy.optimize import nnls  # Every other model is spared its import.

    matrix, sizes, wanted = _least_squares(shares, weights, charges, is_sparing)
    amounts: Floats = nnls(matrix, wanted, maxiter=50 * sum(shares.shape))[0] / sizes
    return amounts


_BY_POLES_THEN_RATE = operator.itemgetter(*range(_terms.WIDTH - 1, _terms.SKEW, -1), _terms.RATE)
_IS_A_RATE = np.isin(range(_terms.WIDTH), (_terms.VARIANCE, _terms.SKEW, _terms.ORDER), invert=True)
_GREATEST_LOG = 700  # Its exponential is finite, and out of range.


def _in_users_units(terms: Floats, curve: Curve) -> Floats:
    unit = 2 * math.pi * curve.f_max
    rows = sorted(terms.tolist(), key=_BY_POLES_THEN_RATE)
    log_of_unit = math.log(unit)
    for term in rows:
        power = 1 + 2 * term[_terms.ORDER]
        log = math.log(term[_terms.VARIANCE]) + curve.log_unit + power * log_of_unit
        term[_terms.VARIANCE] = math.exp(min(log, _GREATEST_LOG))
    return _terms.require_in_range(np.array(rows) * np.where(_IS_A_RATE, unit, 1))
