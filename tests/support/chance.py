"""Statistical judgements.

Each raises a false alarm once in a million (by the central limit theorem, where it takes a
mean), and each must also reject a model that is wrong on purpose.
"""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6


def p_of_means(estimates, expected):
    """That independent rows of estimates have these means; Bonferroni's bound over the columns."""
    p_values = np.atleast_1d(stats.ttest_1samp(estimates - expected, 0.0, axis=0).pvalue)
    return p_values.min() * p_values.size


def assert_means(estimates, right, wrong):
    assert p_of_means(estimates, right) > FALSE_ALARM, "the right model is rejected"
    assert p_of_means(estimates, wrong) < FALSE_ALARM, "the wrong model is not rejected"


def assert_within(estimates, tolerance, right, wrong, predicted):
    """The mean of the rows is within `tolerance` of `right`, and not of `wrong`.

    The rows must be so many that chance would not take their mean from `predicted` to that edge.
    """
    mean, error = estimates.mean(axis=0), stats.sem(estimates, axis=0)
    reach = stats.t.isf(FALSE_ALARM / 2 / np.size(mean), len(estimates) - 1) * error
    assert np.all(np.abs(predicted - right) + reach < tolerance * right), "too few rows to judge"
    assert np.abs(mean / right - 1).max() < tolerance, "the right model is rejected"
    assert np.abs(mean / wrong - 1).max() > tolerance, "the wrong model is not rejected"


def octave_means(f, spectra, lowest, highest):
    """Means over the octaves from `lowest` to `highest`, along the last axis."""
    edges = lowest * 2.0 ** np.arange(round(np.log2(highest / lowest)) + 1) * (1 - 1e-9)
    bands = np.digitize(f, edges)
    return np.stack([spectra[..., bands == k].mean(axis=-1) for k in range(1, edges.size)], -1)
