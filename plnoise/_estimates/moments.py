"""A record's groups, the deviations from their levels, and the shape of those."""

import math

import numpy as np
from numpy.typing import NDArray

from .._engine.native import Floats

MEDIAN_SIZE = 0.6745  # This is the median size of a standard normal.


def members(groups: NDArray[np.intp] | None, count: int) -> list[NDArray[np.intp]]:
    """The places of each group, in the order of their codes."""
    if groups is None:
        return [np.arange(count)]
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def centred(groups: list[Floats]) -> Floats:
    """Side by side along the last axis, each less its own mean."""
    return np.concatenate([g - g.mean(axis=-1, keepdims=True) for g in groups if g.size], axis=-1)


def median(rows: Floats) -> Floats:
    """Along the last axis, of finite values. NumPy sorts short rows faster than its own median
    selects from them."""
    ordered = np.sort(rows, axis=-1)
    count = ordered.shape[-1]
    middle: Floats = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return middle


def skewness(deviations: Floats) -> Floats:
    """Along the last axis."""
    squares = deviations * deviations
    variances = squares.mean(axis=-1)
    thirds = np.einsum("...i,...i->...", squares, deviations) / deviations.shape[-1]
    result: Floats = thirds / np.where(variances > 0, variances, 1) ** 1.5
    return result


def kurtosis(deviations: Floats) -> Floats:
    """Along the last axis. It is 3 for a Gaussian."""
    squares = deviations * deviations
    variances = squares.mean(axis=-1, keepdims=True)
    squares /= np.where(variances > 0, variances, 1)
    result: Floats = np.einsum("...i,...i->...", squares, squares) / deviations.shape[-1]
    return result


def skewness_error(deviations: Floats) -> float:
    """Its standard error for Gaussian noise of these values' own autocorrelation, with no model.
    The cost is the square of their number."""
    covariances = np.correlate(deviations, deviations, "full")
    correlations = covariances / (covariances.max() or 1)
    return math.sqrt(6 * max(float(np.sum(correlations**3)), 0) / deviations.size)
