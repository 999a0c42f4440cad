"""Simulated records, and how like one its surrogates are."""

import numpy as np

from plnoise import Lorentzian

TIMES = np.sort(np.random.default_rng(1).choice(3000, 600, replace=False)).astype(float)
BAND = 1 / np.ptp(TIMES), 0.5 / np.median(np.diff(TIMES))
TIDES = {12.42: 0.6, 23.93: 0.2}  # amplitudes, by period in hours


def tides():
    """Hours with a few gaps, and the level of a sea."""
    hours = np.sort(np.random.default_rng(1).choice(1500, 1450, replace=False)).astype(float)
    level = Lorentzian(0, 0.01, 0.1).sample(hours, seed=1, errors=0.01)
    return hours, level + sum(size * np.cos(2 * np.pi * hours / p) for p, size in TIDES.items())


def unlikeness(times, values, surrogates):
    """The factors by which the surrogates' median spread is off, and their median mean squared
    increment at the worst of 16 lags. By every pair, and none of the product's code."""
    earlier, later = np.triu_indices(times.size, 1)
    edges = np.geomspace(np.median(np.diff(times)), np.ptp(times) / 5, 17)
    bins = np.digitize(times[later] - times[earlier], edges)
    ratios = []
    for is_in in (bins == k for k in range(1, 17)):
        if is_in.any():
            a, b = earlier[is_in], later[is_in]
            theirs = np.median([np.mean((row[b] - row[a]) ** 2) for row in surrogates])
            ratios.append(theirs / np.mean((values[b] - values[a]) ** 2))
    spread = np.median(surrogates.std(axis=1)) / values.std()
    return max(spread, 1 / spread), max(*ratios, 1 / min(ratios))


def assert_alike(times, values, surrogates):
    spread, increments = unlikeness(times, values, surrogates)
    assert spread < 1.6
    assert increments < 2.5
