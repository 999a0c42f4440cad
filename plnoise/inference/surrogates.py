"""Noise like a record: Gaussian at its level, or reshaped to have its values."""

import numpy as np

from .._engine.native import Floats
from .._estimates.moments import members
from ..models import Size
from ..seeds import Seed
from .reshaping import Reshaper, Reshaping
from .solution import Sampling, Solution

__all__ = ["Reshaping", "draw_gaussian", "draw_reshaped"]  # Stored fits find `Reshaping` here.


def draw_gaussian(solution: Solution, seed: Seed, size: Size, workers: int) -> Floats:
    """At the times as they were given, with each group of each row shifted to the record's mean."""
    record = solution.stated
    values = solution.sampling(times=None).draw(solution.model, seed, size, workers)
    known = record.in_given_order(record.values)
    for places in members(record.groups, known.size):
        is_known = ~np.isnan(known[places])
        if not is_known.any():
            continue
        group = slice(None) if record.groups is None else places  # A slice copies nothing.
        levels = values[..., group].mean(axis=-1, keepdims=True, where=is_known)
        values[..., group] += known[places][is_known].mean() - levels
    return values


def draw_reshaped(
    solution: Solution,
    reshaping: Reshaping,
    asked: Sampling,
    seed: Seed,
    size: Size,
    workers: int,
    *,
    is_own: bool,
) -> Floats:
    """With `is_own`, the sampling has the record's times and groups, as they were given. Other
    times are sampled together with the record's, which settle the ranks."""
    record = solution.stated
    if is_own:
        sampling = asked
        recorded = np.arange(record.given_times.size)[record.rows]
    else:
        sampling = asked.joined(solution.own)
        recorded = asked.times.size + np.arange(record.times.size)
    values = Reshaper(solution, sampling, recorded, reshaping).draw(seed, size, workers)
    return np.ascontiguousarray(values[..., : asked.times.size])
