"""The Gaussian engine's normals, which are what `White(1)` gives."""

import numpy as np
import pytest
from scipy import stats
from support import oracle
from support.chance import FALSE_ALARM, assert_means

from plnoise import White


def normals(rows, count, seed=1):
    return White(1).sample(np.arange(float(count)), seed=seed, size=rows)


def test_the_oracles_xoshiro_follows_its_definition():
    """By hand from the state 1, 2, 3, 4: (1 + 4) 2^23 + 1, and then (7 + 6 2^45) 2^23 + 7 with
    its top bits carried round."""
    first, second = oracle.xoshiro(np.uint64([[1], [2], [3], [4]]), 2)
    assert (first[0], second[0]) == (5 * 2**23 + 1, 7 * 2**23 + 6 * 2**4 + 7)


@pytest.mark.parametrize("rows", [1, 19])
def test_they_are_the_ziggurats(kernel, rows):
    expected = oracle.engine_normals(oracle.key_words(1), rows, 20_000, first=1)
    assert rows == 1 or np.abs(expected).max() > oracle.ziggurat()[0][1], "none is in the tail"
    np.testing.assert_allclose(normals(rows, 20_000), expected, rtol=1e-11)


def p_of_counts(counts, edges, law):
    return stats.chisquare(counts, counts.sum() * np.diff(law.cdf(edges))).pvalue


@pytest.mark.statistical
def test_their_law_holds_far_into_both_tails():
    """Of 400 million, 21,000 lie past the layers' end at 4.04, and 230 past 5."""
    half = np.r_[np.arange(3.5, 5.01, 0.1), 5.3, np.inf]
    edges = np.r_[-half[::-1], half]
    counts = np.zeros(edges.size - 1)
    for seed in range(100):
        drawn = normals(40, 100_000, seed)
        far = drawn[np.abs(drawn) > half[0]]
        counts += np.histogram(np.r_[far, 0], edges)[0]
        counts[half.size - 1] += drawn.size - far.size - 1
    assert p_of_counts(counts, edges, stats.norm) > FALSE_ALARM
    assert p_of_counts(counts, edges, stats.t(2000)) < FALSE_ALARM


@pytest.mark.statistical
def test_no_layer_shows():
    """Each has four bins, so wedges that were kept or dropped whole would stand out."""
    sizes, layers = np.abs(normals(200, 100_000)).ravel(), oracle.ziggurat()[0][:0:-1]
    edges = np.r_[
        np.interp(np.arange(0, layers.size - 1, 0.25), range(layers.size), layers), np.inf
    ]
    assert p_of_counts(np.histogram(sizes, edges)[0], edges, stats.halfnorm) > FALSE_ALARM
    unmended = np.random.default_rng(1).choice(oracle.ziggurat()[0][:-1], sizes.size)
    unmended *= np.random.default_rng(2).random(sizes.size)
    assert p_of_counts(np.histogram(unmended, edges)[0], edges, stats.halfnorm) < FALSE_ALARM


@pytest.mark.parametrize(
    ("rows", "steps"), [(0, 1), (0, 2), (0, 63), (0, 64), (0, 128), (1, 0), (2, 0), (4, 0), (1, 64)]
)
@pytest.mark.statistical
def test_lanes_blocks_and_rows_are_independent(rows, steps):
    """In their values and their squares, at each place in a block."""
    drawn = normals(160_000, 192).reshape(20_000, 8, 192)
    first, second = drawn[:, 0, :64], drawn[:, rows, steps : steps + 64]
    assert_means(first * second, 0, wrong=0.05)
    assert_means((first * second) ** 2, 1, wrong=1.2)
