"""What is off in a fit, in the user's terms, and what to try."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats, lib
from .._estimates.moments import centred, members, skewness
from .._input.times import DATES
from .._input.units import SECONDS
from .._kalman.likelihood import Process
from .choice import CHOSEN, is_drift
from .diagnostics import Fault, Finding, describe_octaves
from .reshaping import Reshaping
from .residuals import WILD, Residuals, chance_limits, wild_limit
from .search import Optimum
from .solution import Solution
from .uncertainties import are_at_bounds
from .verdict import Verdict


def note_search(optimum: Optimum, errors: dict[str, float], name: str | None) -> list[str]:
    """`errors` are those of the parameters. `name` is that of the model, if it has one."""
    notes = []
    if not optimum.has_converged:
        notes.append("the fit did not converge: fit again from its model, or from another")
    if name in CHOSEN:  # The user never asked for their parameters.
        return notes
    free = [parameter.name for parameter in optimum.space.free]
    held = [parameter for parameter in errors if parameter not in free]
    if name and held:
        notes.append(
            f"fixed holds {' and '.join(held)} at a placeholder of 1, as no model was given. "
            "To choose the value, give one, such as PowerLaw(1.5, f_min, f_max) + White(0.2)"
        )
    for at in np.flatnonzero(are_at_bounds(optimum)):
        notes.append(f"{free[at]} ended at a bound, so its error is one-sided")
    for parameter, error in errors.items():
        if error == math.inf:
            notes.append(f"the data do not decide {parameter}")
    return notes


_TRY_AUTO = 'try the model "auto" (--model auto)'
_TELLING_SHARE = 1 / 3  # Wild values explain a mismatch if they add this much to the variance.


def note_faults(
    solution: Solution,
    residuals: Residuals,
    verdict: Verdict,
    name: str | None,
    *,
    is_clipped: bool,
) -> list[str]:
    """The mismatch, if there is one, and then what may have caused it."""
    of_errors = _note_errors(solution, residuals)
    of_wild_values = []
    if residuals.wild_share and not is_clipped:
        of_wild_values = _note_wild_values(solution, verdict)
    are_wild_to_blame = bool(of_wild_values) and residuals.wild_share > _TELLING_SHARE

    notes = []
    if verdict.findings:
        advice = _advise(verdict.findings, name, has_causes=bool(of_errors) or are_wild_to_blame)
        notes.append(f"{_listed(verdict.findings)}: {advice}")
    elif not residuals.octaves.passes:
        octaves = describe_octaves(residuals.octaves, solution.stated.time_unit)
        note = f"{octaves}, which only its surrogates make good"
        notes.append(note if name == "auto" else f"{note}: {_TRY_AUTO}")
    return notes + of_errors + of_wild_values


def _listed(findings: Sequence[Finding]) -> str:
    """Those that begin alike share their subject."""
    text = ", and ".join(finding.words for finding in findings)
    if all(finding.fault is Fault.VALUES for finding in findings):
        return text.replace(", and the record has", " and").replace(", and the record", " and")
    return text


def _advise(findings: Sequence[Finding], name: str | None, *, has_causes: bool) -> str:
    """The likeliest remedy. The faults are taken in the order in which they should be mended."""
    faults = {finding.fault for finding in findings}
    if Fault.VALUES in faults:
        return 'Gaussian surrogates lack that, so take "record" (--distribution record)'
    for finding in findings:
        if finding.fault is Fault.MEASUREMENT:
            return finding.advice
    if Fault.POWER in faults and name != "auto":
        return _TRY_AUTO
    for finding in findings:
        if finding.advice and (finding.fault is Fault.POWER or not has_causes):
            return finding.advice
    if has_causes:
        return "see the notes that follow"
    return "its noise may change with time; try a part of it, a trend, steps or groups"


def note_limits(solution: Solution, verdict: Verdict, name: str | None) -> list[str]:
    """What is not amiss, yet bears on what the surrogates can test."""
    record = solution.stated
    notes = _note_jitter(record.given_times, are_dates=record.time_scale == DATES)
    terms = [term for _, term in solution.model.components]
    without = 'needs a model without that, such as "bending" (--model bending)'
    if any(term._is_line for term in terms):
        notes.append(f"surrogates have the model's lines, so a test of a line's period {without}")
    if name in CHOSEN and is_drift(terms[-1], record):
        notes.append(f"surrogates have the model's drift, so a test of the trend {without}")
    if verdict.reshaping:
        notes.append(_note_reshaping(verdict.reshaping, verdict.mended))
    return notes


OF_GAUSSIAN = "surrogates are Gaussian and have the record's level, so they cannot test that"


def _note_reshaping(reshaping: Reshaping, mended: Sequence[Finding]) -> str:
    cause = ""
    if mended:
        words = _listed(mended).replace("in the surrogates", "in Gaussian noise")
        cause = f"{words}, so "
    kept = "its values"
    if reshaping.smoothing:
        kept = f"its quantiles, smoothed over {reshaping.smoothing:.0%} of the ranks"
    if reshaping.rounds:
        kept += f"{',' if reshaping.smoothing else ''} and its power in each octave"
    return (
        f'{cause}surrogates take the distribution "record": they have {kept}, so they cannot test '
        "its level, variance or extremes, and hardly a trend"
    )


_FEW_JUMPS = 4  # So many are worth declaring as steps.


def _note_wild_values(solution: Solution, verdict: Verdict) -> list[str]:
    """A wild value is isolated if the values after it are tame once it is left out; after a jump
    they are not. Those of a skewed record are its flares, and get no note."""
    record = solution.record
    limit = wild_limit(record.times.size)
    scores = _innovation_scores(solution, left_out=np.zeros(record.times.size, bool))
    is_wild = scores > limit
    if not is_wild.any():
        return []
    faults = {finding.fault for finding in verdict.findings + verdict.mended}
    if Fault.VALUES in faults and _is_bulk_skewed(solution, is_wild):
        return []

    # The value after a wild one is predicted from it, and so looks wild too.
    count = np.count_nonzero(np.diff(is_wild.astype(int), prepend=0) == 1)
    worst = int(np.argmax(scores))
    when = record.name_time(record.times[worst])
    where = f"up to {scores[worst]:.0f} sigma from the prediction, at {when}"
    still_wild = np.count_nonzero(_innovation_scores(solution, left_out=is_wild) > limit)
    if still_wild <= count // _FEW_JUMPS:
        return [
            f"{count} of the values {'is' if count == 1 else 'are'} wild, {where}: leave out such "
            f"values with clip={WILD} (--clip {WILD})"
        ]
    note = f"the record jumps {'once' if count == 1 else f'{count} times'}, {where}"
    if count <= _FEW_JUMPS:
        return [f"{note}: if its level changes there, give that time in steps (--step)"]
    return [f"{note}; surrogates spread that power over all times"]


def _innovation_scores(solution: Solution, left_out: NDArray[np.bool_]) -> Floats:
    """How far each value lies from what the earlier ones predict, in standard deviations."""
    record = solution.record
    variances = np.where(left_out, math.inf, record.variances)
    noise = record.values - solution.own.mean
    process = Process(solution.model._state_parts)
    innovations, _ = process.innovations(record.times, variances, noise[None], None)
    scores: Floats = np.abs(innovations[0])
    return scores


_BULK = (0.005, 0.995)  # Between these quantiles are no values that the wildest could have hidden.


def _is_bulk_skewed(solution: Solution, is_wild: NDArray[np.bool_]) -> bool:
    """Whether much of the record's skewness is left without its wild and extreme values."""
    values = solution.record.values
    groups = members(solution.own.groups, values.size)
    low, high = np.quantile(values, _BULK)
    is_tame = ~is_wild & (values >= low) & (values <= high)
    of_all = skewness(centred([values[group] for group in groups]))
    of_bulk = skewness(centred([values[group[is_tame[group]]] for group in groups]))
    return abs(float(of_bulk)) > min(1, abs(float(of_all)) / 2)


_SMALL_SCATTER = 0.8  # Errors matter little until the scatter is under this part of their variance.


def _note_errors(solution: Solution, residuals: Residuals) -> list[str]:
    """Of stated errors that are 0, or too large for the scatter."""
    variances = solution.stated.variances
    if not variances.any():
        return []
    notes = []
    if zeros := np.count_nonzero(variances == 0):
        notes.append(
            f"{zeros} errors are exactly 0, which pins the fit to those values: give them a true "
            "error, such as that of one count, or make those values gaps, or fit with no errors "
            "(--errors none)"
        )
    by_chance, _ = chance_limits(np.array(residuals.freedom))
    are_scaled = solution.measurement.error_scale is not None
    if not are_scaled and residuals.mean_square < min(float(by_chance), _SMALL_SCATTER):
        scatter = math.sqrt(residuals.mean_square)
        notes.append(
            f"the errors are too large for the scatter, which is {scatter:.2g} of what the fit "
            "expects: try scale_errors=True (--scale-errors)"
        )
    return notes


_FEWEST_STEPS = 30  # Among fewer, random times may look like a grid.


def _note_jitter(times: Floats, *, are_dates: bool) -> list[str]:
    """Of times, as given, that are an even grid but for the delays of their stamps. Either every
    step is near the mean one, or else most steps differ and yet no time strays a step or two."""
    steps = np.diff(times)
    step = (times[-1] - times[0]) / (times.size - 1)
    if steps.size < _FEWEST_STEPS or not step > 0:
        return []
    worst_misfit = np.abs(steps / step - 1).max()
    is_calendar = are_dates and not (steps % SECONDS["d"]).any()  # Months truly differ.
    if is_calendar or worst_misfit <= lib.NOISE_EVEN_TOLERANCE:
        return []
    if worst_misfit >= 1 / 2:
        strays = np.abs((times - times[0]) / step - np.arange(times.size))
        are_most_steps_equal = np.median(np.abs(np.diff(steps))) <= lib.NOISE_EVEN_TOLERANCE * step
        if strays.max() > 2 or are_most_steps_equal:
            return []
    return [
        f"the times only jitter about an even grid. If the samples were evenly spaced, say so "
        f"(--dt {step:.9g}, with --values): the fit is then quicker, and its lines are sharper"
    ]
