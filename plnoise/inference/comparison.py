"""The one rule of the check: a record is unlike its surrogates in a statistic if it differs from
the median surrogate by more than `FACTOR`, and also by more than chance."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.native import Floats

FACTOR = 2.5
_TINY = np.finfo(float).tiny


class Comparison(NamedTuple):
    """A positive statistic at several scales of time, or in each group. The record passes where
    its value lies from `low` to `high`."""

    scales: Floats
    record: Floats
    model: Floats
    low: Floats
    high: Floats

    @property
    def excess(self) -> Floats:
        """The factor by which the record is off, either way; but 1 where it passes."""
        ratios = np.maximum(self.record / self.model, _TINY)
        is_off = (self.record < self.low) | (self.record > self.high)
        return np.where(is_off, np.maximum(ratios, 1 / ratios), 1)

    @property
    def passes(self) -> bool:
        return bool((self.excess == 1).all())

    @property
    def worst(self) -> int:
        return int(np.argmax(self.excess))


def within(scales: Floats, record: Floats, model: Floats, low: Floats, high: Floats) -> Comparison:
    """The record passes within the factor of the model, or within chance's `low` and `high`."""
    return Comparison(
        scales=scales,
        record=record,
        model=model,
        low=np.minimum(low, model / FACTOR),
        high=np.maximum(high, model * FACTOR),
    )


_SEEN_TAIL = 0.025  # The surrogates themselves show about this much of each tail.
_CHANCE = 1e-3  # A statistic may lie in each far tail so often, at all its scales together.


def compare(scales: Floats, record: Floats, surrogates: Floats, tests: int = 1) -> Comparison:
    """Against surrogates, which have a row each. `tests` of the scales are independent.

    Red noise's statistics are far from Gaussian, so chance is taken from the surrogates' own
    tails. These are continued as a chi-squared's are: a power below, and an exponential above.
    """
    count = len(surrogates)
    ordered = np.sort(np.maximum(surrogates, _TINY), axis=0)
    beyond = int(_SEEN_TAIL * count)
    low, median, high = ordered[[beyond, count // 2, -1 - beyond]]
    seen_tail = (beyond + 1 / 2) / count
    reach = math.log(2 * _CHANCE / tests) / math.log(2 * seen_tail)
    low = median * (low / median) ** reach
    high = median + reach * (high - median)
    # A group of one value has no variance to compare.
    low[median == _TINY] = 0
    return within(scales, record, median, low, high)
