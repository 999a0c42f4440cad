"""How a record's scatter changes along it, from its quietest quarter to its loudest."""

import numpy as np

from .._engine.native import Floats
from .comparison import FACTOR, Comparison, compare
from .trial import Layout, Series, Trial

_FEWEST_IN_A_QUARTER = 8  # With fewer values, chance alone makes the quarters differ.
_KINDS = np.arange(2.0)  # The scatter is measured as the mean step, and as the standard deviation.


def find_changes_of_scatter(trial: Trial) -> Comparison | None:
    """None if the surrogates change as the record does."""
    if trial.surrogates.steps.shape[1] < 4 * _FEWEST_IN_A_QUARTER:
        return None
    changes = compare(_KINDS, _changes(trial.record)[0], _changes(trial.surrogates), tests=2)
    if changes.passes:
        return None
    if trial.reshaping is None or changes.excess.max() > FACTOR**2:
        return changes
    # A skewed record is loud wherever it is high, and chance decides how its highs are spread.
    # Its ranks are free of that. They also squeeze a true change, which so counts by its square.
    own = _changes(_as_normal_scores(trial.record, trial.layout))[0]
    theirs = _changes(_as_normal_scores(trial.surrogates, trial.layout))
    in_ranks = compare(_KINDS, own**2, theirs**2, tests=2)
    return changes if (in_ranks.record > in_ranks.high).any() else None


def _changes(series: Series) -> Floats:
    """A row for each of the series' own, and a column for each kind."""
    steps = _in_quarters(series.steps).mean(axis=2)
    spreads = _in_quarters(series.deviations).std(axis=2)
    quarters = np.array([steps, spreads])
    loudest = quarters.max(axis=2)
    # A quarter that is constant counts as merely very quiet.
    quietest = np.maximum(quarters.min(axis=2), np.finfo(float).eps * loudest)
    ratios: Floats = np.divide(loudest, quietest, out=np.ones(loudest.shape), where=loudest > 0)
    return ratios.T


def _in_quarters(rows: Floats) -> Floats:
    """Each row as four of equal length, which leaves out up to three values at its end."""
    length = rows.shape[1] // 4
    return rows[:, : 4 * length].reshape(len(rows), 4, length)


def _as_normal_scores(series: Series, layout: Layout) -> Series:
    """Each row with the Gaussian's quantiles in place of its values. Ties stay tied."""
    from scipy.special import ndtri  # It is imported here, to spare every other use.

    scores = np.empty(series.deviations.shape)
    for row, values in zip(scores, series.deviations, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        middle_ranks = np.cumsum(counts) - counts / 2
        row[:] = ndtri(middle_ranks / values.size)[which]
    return layout.measure(scores, series.increments)
