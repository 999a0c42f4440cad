"""The models that have names: "power-law", "bending", "smooth", and "auto", which chooses.

Each name stands for a function from a `Problem` to a start that is ready for the last climb.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine import terms as _terms
from .._engine.native import Floats
from .._kalman.likelihood import Process, Regression
from ..models import BendingPowerLaw, Lorentzian, Model, Oscillator, PowerLaw, Superposition, Term, White
from ..models.matching import MAX_DECADES, spaced
from .check import Surrogates, check_fit, compare_increments, compare_variance
from .periodogram import Line, Periodogram
from .problem import Measurement, Problem
from .search import IMPOSSIBLE, Summit, best_start, climb, cost_at, guess_starts
from .space import MEASURED, Coordinate, Noise, Space

_ROUGH = 0.2  # of log-likelihood that a climb may leave, while models are compared
_ROUGH_STEPS = 12
_RUNGS_A_DECADE = 2.5
_RUNG_QUALITY = 0.75
_FAINT = 0.01  # of the spectrum, wherever a rung's share is greatest
_ALIKE = 2.0  # the factor within which the surrogates' mean squares should be the record's
_MOST_LINES = 12
_MOST_FAILURES = 2  # of lines in a row


class Start(NamedTuple):
    space: Space
    point: Floats


class Candidate(NamedTuple):
    """A continuum, white noise unless the groups have theirs, and lines."""

    continuum: tuple[Term, ...]
    white: tuple[Term, ...]
    lines: tuple[Lorentzian, ...]
    measurement: Measurement
    is_ladder: bool = False  # whose rungs keep their shapes
    cost: float = IMPOSSIBLE

    def space(self, problem: Problem, lines: Collection[int] | None = None, *, holds_rest: bool = False) -> Space:
        """Of the lines, only those with these indices are free; by default, all."""
        terms = (*self.continuum, *self.white, *self.lines)
        first_line = len(terms) - len(self.lines)

        def is_held(coordinate: Coordinate) -> bool:
            if coordinate.term >= first_line:
                return lines is not None and coordinate.term - first_line not in lines
            return holds_rest or (self.is_ladder and not coordinate.is_amplitude)

        model = Superposition(tuple((1.0, term) for term in terms))
        return Space(Noise(model, self.measurement), problem, is_held)

    def moved_to(self, space: Space, summit: Summit) -> "Candidate":
        model, measurement = space.noise(summit.point)
        terms = tuple(term for _, term in model.components)
        white, lines = len(self.continuum), len(terms) - len(self.lines)
        return Candidate(terms[:white], terms[white:lines], cast(tuple[Lorentzian, ...], terms[lines:]), measurement, self.is_ladder, summit.cost)

    def refined(self, problem: Problem, lines: Collection[int] = (), *, holds_rest: bool = False, most_steps: int = _ROUGH_STEPS) -> "Candidate":
        space = self.space(problem, lines, holds_rest=holds_rest)
        return self.moved_to(space, climb(space, space.given_point(), _ROUGH, most_steps))

    def regress(self, problem: Problem, weights: Floats | None = None) -> Regression:
        terms = (*self.continuum, *self.white, *self.lines)
        return problem.regress([part for term in terms for part in term._parts], self.measurement, weights)

    def costed(self, problem: Problem) -> "Candidate":
        try:
            return self._replace(cost=-self.regress(problem).log_likelihood)
        except ValueError:  # as in a climb
            return self._replace(cost=IMPOSSIBLE)

    def surrogates(self, problem: Problem) -> Surrogates:
        basis, record = problem.regressors.basis, problem.record
        mean = record.values - problem.residuals + self.regress(problem).coefficients @ basis
        return Surrogates(self.space(problem).given.model, self.measurement.applied_to(record), mean)

    def criterion(self, problem: Problem) -> float:
        """Half the BIC. A rung counts twice, as its place was chosen as well as its weight."""
        parameters = len(self.space(problem).free)
        if self.is_ladder:
            parameters += len(self.continuum) + 1
        return self.cost + problem.penalty(parameters)


def _with_white(problem: Problem, measurement: Measurement, *continuum: Term) -> Candidate:
    return Candidate(continuum, () if problem.record.labels else (White(1),), (), measurement)


def guessed_start(space: Space, *, explores: bool = False) -> Start:
    space.problem.require_room_for(len(space.free))
    if not space.free:
        return Start(space, np.empty(0))
    return Start(space, best_start(space, guess_starts(space, explores=explores)))


def _straight(problem: Problem, measurement: Measurement) -> Candidate:
    return _with_white(problem, measurement, PowerLaw(1, problem.f_min, problem.f_max))


def plain_noise(problem: Problem, measurement: Measurement) -> Noise:
    return _straight(problem, measurement).space(problem).given


def power_law(problem: Problem, measurement: Measurement) -> Start:
    return guessed_start(_straight(problem, measurement).space(problem), explores=problem.may_turn_black)


def bending(problem: Problem, measurement: Measurement) -> Start:
    """A bend has several likely places, so it is tried from two, about the straight law's slope."""
    space, point = power_law(problem, measurement)
    alpha, f_min, f_max = climb(space, point, _ROUGH).point[0], problem.f_min, problem.f_max
    summits = []
    for place in (0.3, 0.7):
        bend = f_min * math.pow(f_max / f_min, place)
        law = BendingPowerLaw(max(alpha - 0.7, 0), min(alpha + 0.5, 6), bend, f_min, f_max)
        space = _with_white(problem, measurement, law).space(problem)
        summits.append(climb(*guessed_start(space), _ROUGH))
    return Start(space, min(summits, key=lambda summit: summit.cost).point)


def smooth(problem: Problem, measurement: Measurement) -> Start:
    return _start_from(_without_faint_rungs(_ladder(problem, measurement), problem), problem)


def auto(problem: Problem, measurement: Measurement) -> Start:
    """Lines are looked for over the ladder, which can follow any continuum. Each continuum is then
    fitted beneath them, and the criterion chooses."""
    plain = power_law(problem, measurement)
    straight = _straight(problem, measurement).moved_to(plain.space, climb(*plain, _ROUGH))
    if not problem.has_room_for(3 * len(plain.space.free) + 6):
        return _start_from(straight, problem)
    ladder = _with_lines(_ladder(problem, measurement), problem)
    rivals = [_without_faint_rungs(ladder, problem)]
    rivals.append(_beneath_lines(ladder, problem, bends=False) if ladder.lines else straight)
    if problem.f_max / problem.f_min < 10**MAX_DECADES:
        rivals.append(_beneath_lines(ladder, problem, bends=True))
    rivals = [_without_idle_lines(rival, problem) for rival in rivals if rival.cost < IMPOSSIBLE]
    rivals.sort(key=lambda rival: rival.criterion(problem))
    if straight.criterion(problem) <= rivals[0].criterion(problem) + _ROUGH:
        if check_fit(straight.surrogates(problem), straight.regress(problem), problem.pairs).matches:
            return _start_from(straight, problem)
    return _start_from(_first_alike(rivals, problem), problem)


def _first_alike(rivals: list[Candidate], problem: Problem) -> Candidate:
    """The likelihood hardly sees the longest periods, which decide how the surrogates look. So a
    rival yields to a later one whose surrogates are clearly more like the record."""
    factors = []
    for rival in rivals:
        surrogates = rival.surrogates(problem)
        comparisons = compare_variance(surrogates), compare_increments(surrogates, problem.pairs, 64)
        factors.append(max(comparison.factors.max(initial=1) for comparison in comparisons))
        if factors[-1] < _ALIKE:
            return rival
    return next(r for r, factor in zip(rivals, factors, strict=True) if factor <= 1.2 * min(factors))


NAMED: dict[str, Callable[[Problem, Measurement], Start]] = {
    "auto": auto,
    "smooth": smooth,
    "power-law": power_law,
    "bending": bending,
}


def _start_from(candidate: Candidate, problem: Problem) -> Start:
    space = candidate.space(problem)
    return Start(space, space.given_point())


def _ladder(problem: Problem, measurement: Measurement) -> Candidate:
    """Each rung starts from the record's structure function at its own scale."""
    f_min, f_max = problem.f_min, problem.f_max
    problem.require_room_for(4 + len(measurement.sigmas))
    corners = spaced(f_min / 6, 1.5 * f_max, _RUNGS_A_DECADE)
    room = (problem.count - len(problem.regressors.basis) - len(measurement.sigmas)) // 2
    corners = np.geomspace(corners[0], corners[-1], min(corners.size, room))
    pairs = problem.pairs
    whole = float(np.mean(problem.residuals**2))
    lags = np.log(np.append(pairs.lags, 1 / f_min))
    squares = np.append(pairs.mean_squares(problem.residuals) + 1e-12 * whole, 2 * whole)
    deviations = np.sqrt(np.exp(np.interp(np.log(0.15 / corners), lags, np.log(squares))) / 6)
    rungs = tuple(Oscillator(f, _RUNG_QUALITY, rms) for f, rms in zip(corners.tolist(), deviations.tolist(), strict=True))
    sigma = math.sqrt(squares[0] / 8)
    white = () if problem.record.labels else (White(sigma),)
    measurement = measurement._replace(sigmas=(sigma,) * len(measurement.sigmas))
    return Candidate(rungs, white, (), measurement, is_ladder=True).refined(problem)


def _spectra(ladder: Candidate, problem: Problem, f: Floats) -> tuple[Floats, float]:
    """The PSD of each rung, and that of the white noise and the errors."""
    rungs = Process([part for rung in ladder.continuum for part in rung._parts]).terms
    errors = np.median(ladder.measurement.variances(problem.record.variances, problem.groups))
    white = Process([part for term in ladder.white for part in term._parts]).white
    return _terms.psd(rungs, 2 * np.pi * f), (float(errors) + white) / problem.f_max


def _without_faint_rungs(ladder: Candidate, problem: Problem) -> Candidate:
    """Their weights have ended at 0, or as good as that."""
    densities, floor = _spectra(ladder, problem, spaced(problem.f_min / 4, 2 * problem.f_max, 5))
    shares = (densities / (densities.sum(axis=1, keepdims=True) + floor)).max(axis=0)
    is_kept = shares >= min(_FAINT, shares.max())
    rungs = tuple(rung for rung, kept in zip(ladder.continuum, is_kept, strict=True) if kept)
    return ladder._replace(continuum=rungs)


def _with_lines(best: Candidate, problem: Problem) -> Candidate:
    """Adds a line at the residuals' strongest peak, for as long as the criterion improves."""
    periodogram, failed = Periodogram(problem.record.times, problem.f_max), list[Line]()
    price, is_settled, failures = problem.penalty(3), True, 0
    room = (problem.count - len(problem.regressors.basis) - len(best.space(problem).free)) // 8
    while len(best.lines) < min(_MOST_LINES, room) and best.cost < IMPOSSIBLE:
        weights = np.empty(problem.count)
        peak = periodogram.strongest(best.regress(problem, weights).residuals, failed)
        if peak.gain < price / 2 or failures == _MOST_FAILURES:
            if is_settled:
                break
            best, is_settled = _settled(best, problem), True
            continue
        trial = _with_line(best, problem, peak, 1 / float(np.median(weights)))
        gain = best.cost - trial.cost
        # The continuum may have stood in for the line, and then gives way to it.
        if price / 2 < gain < price or gain > 3 * price:
            trial = trial.refined(problem, most_steps=2)
        if trial.cost < best.cost - price:
            best, is_settled, failures = trial, False, 0
        else:
            failed.append(peak)
            failures += 1
    return best if is_settled else _settled(best, problem)


def _with_line(best: Candidate, problem: Problem, peak: Line, deviation: float) -> Candidate:
    """Only the new line is fitted, with any that may have stood in for it."""
    line = Lorentzian(peak.f, peak.width / 3, math.sqrt(peak.variance) * deviation)
    lines = (*best.lines, line)
    near = [at for at, other in enumerate(lines) if abs(other.f0 - line.f0) < 20 * other.width]
    trial = _without_faint_rungs(best, problem)._replace(lines=lines)
    return trial.refined(problem, near, holds_rest=True)._replace(continuum=best.continuum)


def _settled(best: Candidate, problem: Problem) -> Candidate:
    """Lines that the record resolves share their power with the continuum."""
    broad = [at for at, line in enumerate(best.lines) if line.width > problem.f_min / 10]
    return best.refined(problem, broad, most_steps=5)


def _laws_like(ladder: Candidate, problem: Problem, *, bends: bool) -> Sequence[Term]:
    """The few straight or bending laws that are nearest to the ladder's spectrum."""
    f_min, f_max = problem.f_min, problem.f_max
    f = np.geomspace(f_min, f_max, 40)
    densities, floor = _spectra(ladder, problem, f)
    density = densities.sum(axis=1)
    # A frequency counts where it stands above the white noise, and the higher ones are surer.
    weights = (density / (density + floor)) ** 2 * np.sqrt(f)
    if bends:
        lows, rises, corners = np.meshgrid(np.arange(0, 3, 0.5), np.arange(1, 5, 0.5), np.geomspace(f_min, f_max, 14)[1:-1])
        shapes = np.column_stack([lows.ravel(), np.minimum(lows + rises, 6).ravel(), corners.ravel()])
        low, high, corner = shapes.T[:, :, None]
        logs = -low * np.log(f) - np.logaddexp(0, (high - low) * np.log(f / corner))
    else:
        shapes = np.arange(0.1, 6 if problem.may_turn_black else 2, 0.2)[:, None]
        logs = -shapes * np.log(f)
    misfits = np.log(density) - logs
    levels = misfits @ weights / weights.sum()
    nearest = np.argsort((misfits - levels[:, None]) ** 2 @ weights)[:3]
    law = BendingPowerLaw if bends else PowerLaw
    return [law(*shapes[at], f_min, f_max, math.exp(levels[at])) for at in nearest]


def _beneath_lines(ladder: Candidate, problem: Problem, *, bends: bool) -> Candidate:
    """The best such law in the ladder's place, fitted with the lines held."""
    laws = _laws_like(ladder, problem, bends=bends)
    trials = [ladder._replace(continuum=(law,), is_ladder=False).costed(problem) for law in laws]
    return min(trials, key=lambda trial: trial.cost).refined(problem, most_steps=8)


def _without_idle_lines(best: Candidate, problem: Problem) -> Candidate:
    for line in best.lines:
        trial = best._replace(lines=tuple(other for other in best.lines if other is not line))
        if (trial := trial.costed(problem)).cost < best.cost + problem.penalty(3):
            best = trial
    return best
