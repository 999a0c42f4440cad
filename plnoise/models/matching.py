"""Terms whose PSD matches a given one: non-negative least squares in the relative error.

Here frequencies are in units of f_max, and so are rates, over 2 pi. The poles take out the
spectrum's overall steepness. Relaxations and resonances then have only gentle slopes to make.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine import terms as _terms
from .._engine.native import Floats
from .._engine.sources import GaussianSource

MAX_DECADES = 14  # beyond it, the filter's rounding would show in the shortest steps
FLATTENING = 16  # a law holds down to f_min over this

_ANTI_ALIAS = 0.6  # one more pole, for a band-limited model
_ALIASES = 2.0 * np.arange(-5, 6)
_STRICT_END = 0.7  # of a band-limited model's band
_TOLERANCE, _TOLERANCE_AT_THE_TOP = 0.027, 0.19  # a table's rounding must fit within 3% too
_GOAL = 0.6  # of the tolerance
_CHARGE = 0.01
_ENTRY_FEE = 0.2  # with which a bend keeps only the resonances that it needs
_RIDGE = 0.01  # without which the terms at the band's ends would then swap in jumps
_MOST_ADDED = 120


class Target(NamedTuple):
    log_psd: Callable[[Floats], Floats]  # of frequencies in the user's unit
    f_min: float
    f_max: float
    band_limited: bool
    chains: Sequence[Sequence[float]]  # the poles through which terms may pass
    corner: float | None = None  # where it bends, if that is known
    nodes: Floats | None = None  # of a table, which may bend anywhere
    delay: float = 0.0  # over which the terms will be differenced


def match(target: Target) -> GaussianSource:
    """For a formula the candidates are few and move smoothly with it, so its likelihood does."""
    decades = math.log10(target.f_max / target.f_min)
    if decades > MAX_DECADES + 1e-6:
        raise ValueError(
            f"the band spans {decades:.3g} decades, over this model's limit of {MAX_DECADES}: "
            "raise f_min or lower f_max"
        )
    is_table = target.nodes is not None
    problem = _Problem(target, _grid(target, 80 if is_table else 16))
    chosen = problem.solve(_first_candidates(target))
    if chosen.worst > _GOAL:
        chosen = problem.extend(chosen, _further_candidates(target))
    if is_table:
        chosen = problem.prune(chosen)
    x = _grid(target, 400 if is_table else 48)
    if target.nodes is not None:
        x = np.r_[x, target.nodes / target.f_max]
    _verify(_Problem(target, x), chosen.terms)
    return GaussianSource(_in_users_units(chosen.terms, target, problem.log_unit), target.delay)


def resonances(centres: Floats, quality: float, skew: float) -> Floats:
    rates = centres / (2 * quality)
    return _terms.make(rates, 1.0, omegas=np.sqrt(centres**2 - rates**2), skews=skew)


def spaced(low: float, high: float, per_decade: float) -> Floats:
    """Rounding must not decide the count: the unit of time would then change a seed's values."""
    count = max(math.ceil(per_decade * math.log10(high / low) - 1e-6), 1)
    result: Floats = low * (high / low) ** (np.arange(count + 1) / count)
    return result


def _grid(target: Target, per_decade: int) -> Floats:
    low = target.f_min / target.f_max
    x = spaced(low, 1, per_decade / min(-math.log10(low), 1))
    if target.band_limited:
        top = np.linspace(0.3, 1, 14 * (per_decade // 12) + 1)
        x = np.r_[x, top[top > low]]
    return x


def _through_chains(sources: Floats, target: Target) -> Floats:
    tables = []
    for chain in target.chains:
        poles = [pole / target.f_max for pole in chain]
        if target.band_limited:
            poles.append(_ANTI_ALIAS)
        poles.sort()
        tables.append(sources.copy())
        tables[-1][:, _terms.ORDER : _terms.POLES + len(poles)] = len(poles), *poles
    return np.concatenate(tables)


def _first_candidates(target: Target) -> Floats:
    low, top = target.f_min / target.f_max / FLATTENING, 2 if target.band_limited else 16
    if target.corner is not None:  # off the lowest pole, as equal rates have no partial fractions
        low *= 1.25
    sources = [_terms.make(spaced(low, top, 2), 1.0)]
    if target.corner is not None:
        near = target.corner / target.f_max * np.array([0.5, 0.71, 1, 1.4, 2])
        near = near[(near > low) & (near < top)]
        sources += [resonances(near, quality, skew) for quality in (0.6, 1) for skew in (1, -1)]
    if target.band_limited:
        sources += [resonances(np.array([0.3, 0.5, 0.7, 0.85, 1]), q, 1) for q in (0.8, 1.6, 3.2)]
    return _through_chains(np.concatenate(sources), target)


def _further_candidates(target: Target) -> Floats:
    low, top = target.f_min / target.f_max / 3, 1.2 if target.band_limited else 3
    sources = [_terms.make(spaced(low, top, 6), 1.0)]
    for quality in (0.6, 1.2, 2.5, 5, 10):
        sources += [resonances(spaced(low, top, 5 * quality + 3), quality, s) for s in (1, -1)]
    return _through_chains(np.concatenate(sources), target)


class _Solution(NamedTuple):
    terms: Floats
    errors: Floats  # in units of the tolerance

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())


class _Problem:
    def __init__(self, target: Target, x: Floats) -> None:
        self.target, self.x = target, x
        self.log_unit = float(target.log_psd(np.array([target.f_max]))[0])
        logs = target.log_psd(x * target.f_max) - self.log_unit
        self.wanted = np.exp(np.clip(logs, -280, 280))
        if target.delay:
            self.wanted /= 4 * np.sin(np.pi * x * target.f_max * target.delay) ** 2
        is_loose = target.band_limited & (x > _STRICT_END * (1 + 1e-9))
        self.tolerance = np.where(is_loose, _TOLERANCE_AT_THE_TOP, _TOLERANCE)
        # The top is held closer than it need be, or it would tilt a slope fitted to every bin.
        self.weights = np.where(is_loose, 0.3, 1.0)

    def shares(self, terms: Floats) -> Floats:
        """Each term's PSD over the wanted one."""
        aliases = _ALIASES if self.target.band_limited else np.zeros(1)
        total: Floats = np.sum(
            [_terms.psd(terms, np.abs(self.x + alias)) for alias in aliases], axis=0
        )
        return total / self.wanted[:, None]

    def solve(self, terms: Floats) -> _Solution:
        shares = self.shares(terms)
        # A small charge on resonances, which cost two states, leaves out those that hardly help.
        charges = np.where(terms[:, _terms.OMEGA] > 0, _CHARGE, 0)
        is_sparing = self.target.corner is not None and not self.target.band_limited
        amounts = non_negative_fit(shares, self.weights, charges, is_sparing=is_sparing)
        scaled = terms.copy()
        scaled[:, _terms.VARIANCE] *= amounts
        is_heard = amounts * shares.max(axis=0) > 1e-9
        return _Solution(scaled[is_heard], (shares @ amounts - 1) / self.tolerance)

    def extend(self, best: _Solution, candidates: Floats) -> _Solution:
        """Adds, one by one, the candidate that best mends what the others leave."""
        shares, latest = self.shares(candidates), best
        shares /= shares.max(axis=0)
        for _ in range(_MOST_ADDED):
            # Lawson's weights turn least squares towards the least worst error.
            self.weights = self.weights * (1 + np.abs(latest.errors) / latest.worst / 2)
            self.weights /= self.weights.max()
            weighted = self.shares(latest.terms) * self.weights[:, None]
            basis = np.linalg.qr(weighted / weighted.max(axis=0))[0]
            fresh = shares * self.weights[:, None]
            fresh -= basis @ (basis.T @ fresh)
            gains = -(latest.errors * self.tolerance * self.weights) @ fresh
            gains /= np.sqrt(np.einsum("ij,ij->j", fresh, fresh)) + 1e-6
            latest = self.solve(np.r_[latest.terms, candidates[[np.argmax(gains)]]])
            best = min(best, latest, key=lambda solution: solution.worst)
            if best.worst <= _GOAL:
                break
        return best

    def prune(self, best: _Solution) -> _Solution:
        """The state's size sets the cost, so every term that can go does."""
        bound = max(best.worst, _GOAL)
        for term in best.terms[np.argsort(self.shares(best.terms).max(axis=0))]:
            same = np.delete(best.terms == term, _terms.VARIANCE, axis=1).all(axis=1)
            if same.any() and not same.all() and best.worst < 1:
                fewer = self.solve(best.terms[~same])
                best = fewer if fewer.worst <= bound else best
        return best


def non_negative_fit(
    shares: Floats, weights: Floats, charges: Floats | float = 0.0, *, is_sparing: bool = False
) -> Floats:
    """The amounts of the columns whose sum is nearest to 1 in every row.

    The squared misfit gains (charges @ amounts)^2, with each column scaled to a peak of 1. To be
    sparing is to add a fee within that bracket, and a ridge.
    """
    from scipy.optimize import nnls  # only here, to spare every other model its import

    matrix = shares * weights[:, None]
    sizes = matrix.max(axis=0)
    rows, wanted = [matrix / sizes, np.broadcast_to(charges, sizes.shape)], np.r_[weights, 0]
    if is_sparing:
        rows.append(_RIDGE * np.eye(sizes.size))
        wanted = np.r_[weights, -_ENTRY_FEE, np.zeros(sizes.size)]
    amounts: Floats = nnls(np.vstack(rows), wanted, maxiter=50 * sum(matrix.shape))[0] / sizes
    return amounts


def _verify(problem: _Problem, terms: Floats) -> None:
    ratios = problem.shares(terms).sum(axis=1)
    if not (np.abs(ratios - 1) <= problem.tolerance).all():
        # A notch drags the whole fit down, so blame what stands out from the rest.
        errors = ratios / np.median(ratios) - 1
        worst = int(np.argmax(np.abs(np.log1p(errors)) / problem.tolerance))
        raise ValueError(
            "this spectrum cannot be matched within 3%: at "
            f"f = {problem.x[worst] * problem.target.f_max:.4g} the nearest model is off by "
            f"{errors[worst]:+.1%}. Smooth it there or narrow the band; a narrow line is better "
            "added as a Lorentzian"
        )


def _in_users_units(terms: Floats, target: Target, log_unit: float) -> Floats:
    unit = 2 * math.pi * target.f_max
    terms = terms[np.lexsort(terms.T[[_terms.RATE, *range(_terms.ORDER, _terms.WIDTH)]])]
    logs = log_unit + (1 + 2 * terms[:, _terms.ORDER]) * math.log(unit)
    with np.errstate(over="ignore", under="ignore"):
        terms[:, _terms.VARIANCE] = np.exp(np.log(terms[:, _terms.VARIANCE]) + logs)
    terms[:, [_terms.RATE, _terms.OMEGA, *range(_terms.POLES, _terms.WIDTH)]] *= unit
    return _terms.require_in_range(terms)
