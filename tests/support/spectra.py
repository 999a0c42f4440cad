"""Spectra that users bring, and Welch's estimate as a measure that knows nothing of our theory."""

import numpy as np
from scipy import signal

# Each has its formula and its band.
FORMULAS = {
    "flat": (lambda f: 1 + 0 * f, 1e-3, 0.5),
    "knee": (lambda f: 1 + 0.01 / f, 1e-3, 0.5),
    "shallow": (lambda f: f**-0.5, 1e-3, 0.5),
    "flicker": (lambda f: 1 / f, 1e-3, 0.5),
    "steep": (lambda f: f**-3.0, 1e-3, 0.5),
    "rising": (lambda f: f**2, 1e-3, 0.5),
    "line": (lambda f: 1 / f + 5 / (1 + ((f - 1) / 0.05) ** 2), 1e-3, 8),
    "notch": (lambda f: 1 - 0.99 / (1 + ((f - 0.05) / 0.003) ** 2), 1e-3, 0.5),
    "test mass": (lambda f: (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4), 5e-5, 2),
    "wind sea": (lambda f: f**-5 * np.exp(-1.25 * (0.1 / f) ** 4), 0.06, 1),
    "brown": (lambda f: (f > 20) / f**2, 10, 22050),
}


def detector_table():
    """Like an interferometer's: a wall, a rough floor, and lines that are one point wide."""
    f = np.geomspace(10, 5000, 2700)
    density = 1e-47 * ((f / 28) ** -14 + (f / 150) ** -1.5 + 1 + (f / 900) ** 2)
    density *= np.exp(np.random.default_rng(1).normal(0, 0.01, f.size))
    density[np.searchsorted(f, [38, 60, 306, 497, 1001])] *= [15, 12, 130, 3, 20]
    return f, density


def log_log(table):
    f, density = table
    return lambda at: np.exp(np.interp(np.log(at), np.log(f), np.log(density)))


def random_formula(seed):
    """A bent law, perhaps with a floor, a hump, a line, a notch or a wall."""
    rng = np.random.default_rng(seed)
    low, high = rng.uniform(-1, 4), rng.uniform(-1, 4)
    bend, place = 10 ** rng.uniform(-2.5, -0.2), 10 ** rng.uniform(-1.8, -0.4)
    height, width = 10 ** rng.uniform(0, 2), rng.uniform(0.03, 0.3)

    def law(f):
        return (f / bend) ** -low * (1 + (f / bend) ** 2) ** ((low - high) / 2)

    return [
        law,
        lambda f: law(f) + law(place),
        lambda f: law(f) * (1 + np.exp(-(np.log(f / place) ** 2))),
        lambda f: law(f) + height * law(place) / (1 + ((f / place - 1) / width) ** 2),
        lambda f: law(f) * (1 - 0.9 / (1 + ((f / place - 1) / width) ** 2)),
        lambda f: law(f) * np.where(f < place, 1, 1 / height),
    ][seed % 6]


def welch_ratios(values, dt, formula, low, high, segment=4096, bands=12):
    """Over bands from `low` to `high`: the mean of the estimate over the formula, and five times
    its standard error. The formula is smoothed by the window, as the estimate is."""
    window = signal.get_window(("kaiser", 16), segment)
    f, estimate = signal.welch(values, 1 / dt, window, noverlap=segment * 3 // 4, detrend=False)
    estimate = estimate.reshape(-1, f.size).mean(axis=0)
    reach, finer = 6, 16  # The window's lobe is so many bins wide, and is sampled so finely.
    lobe = np.abs(np.fft.rfft(window, finer * segment)[: reach * finer + 1]) ** 2
    lobe = np.r_[lobe[:0:-1], lobe]
    first, last = np.searchsorted(f, [max(low, f[2 * reach]) + f[reach], high])
    last = min(last, f.size - 1)
    fine = np.arange((first - reach) * finer, (last + reach - 1) * finer + 1) * f[1] / finer
    expected = np.convolve(formula(np.minimum(fine, 1 / dt - fine)), lobe / lobe.sum(), "valid")
    ratios = estimate[first:last] / expected[::finer]
    edges = np.unique(np.geomspace(first, last, bands + 1).round().astype(int)) - first
    means = np.add.reduceat(ratios, edges[:-1]) / np.diff(edges)
    return means, 5 * np.sqrt(1.1 * segment / np.size(values) / np.diff(edges))


def keeps_the_contract(model, formula, *, seed=1, count=2**20, low=None, least=0.8):
    """Whether samples 1 / (2 f_max) apart do, within what chance allows."""
    f_max, dt = model.f_max, 0.5 / model.f_max
    values = model.sample(np.arange(count) * dt, seed=seed)
    end = f_max * (0.7 if model.band_limited else 1 / 8)
    low = low or model.f_min
    ratios, chance = welch_ratios(values, dt, formula, low, end, bands=6 if end > 4 * low else 2)
    assert chance.min() < 0.04, "too few samples to judge"
    top, top_chance = welch_ratios(values, dt, formula, end, f_max, bands=6)
    most = 1.2 if model.band_limited else 3
    is_top_sound = (top > least * (1 - top_chance)) & (top < most * (1 + top_chance))
    return bool((np.abs(ratios - 1) < 0.03 + chance).all() and is_top_sound.all())
