"""Deviations from each group's level, and their skewness."""

import numpy as np

from .._engine.native import Floats

MEDIAN_SIZE = 0.6745  # This is the median size of a standard normal.


def centred(groups: list[Floats]) -> Floats:
    """Side by side along the last axis, each less its own mean."""
    return np.concatenate([g - g.mean(axis=-1, keepdims=True) for g in groups if g.size], axis=-1)


def skewness(deviations: Floats) -> Floats:
    """Along the last axis."""
    squares = deviations * deviations
    variances = squares.mean(axis=-1)
    thirds = np.einsum("...i,...i->...", squares, deviations) / deviations.shape[-1]
    result: Floats = thirds / np.where(variances > 0, variances, 1) ** 1.5
    return result
