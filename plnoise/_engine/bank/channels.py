"""Correlated rows: each is a weighted sum of independent rows, in the spline's coefficients."""

import functools
import math
from typing import Any

import numpy as np

from ..._input.arguments import reals
from ...seeds import Key
from ..native import Floats, check, doubles, lib
from .cache import BlockCache, pieces
from .network import BankNetwork, Network, Signal
from .reader import Reader

MAX_CHANNELS = 2048
_CACHE_BYTES = 128 * 2**20
_BLOCKS_IN_CACHE = 8  # at the least
_USUAL_BLOCK = 2048  # points
_ROUNDING = 1e-12  # of the greatest entry, for each channel
_GOOD_PIVOT = math.pi / 10  # of the greatest; a matrix is unlikely to hold this ratio exactly


def factor_correlation(correlation: Any, channels: int) -> Floats:
    """Weights w with w @ w.T equal to the matrix, and as few columns as its rank.

    This is Cholesky's method with pivoting. It calls no BLAS, whose bits depend on its threads.
    """
    matrix = reals("correlation", correlation, -1e100, 1e100, "")
    if matrix.shape != (channels, channels):
        raise ValueError(
            f"correlation must be {channels} by {channels}, with a row for each channel of size, "
            f"not of shape {matrix.shape}"
        )
    if channels > MAX_CHANNELS:
        raise ValueError(f"correlation has {channels} channels, over the limit of {MAX_CHANNELS}")
    slack = _ROUNDING * channels * np.abs(matrix).max(initial=0)
    _require_symmetry(matrix, slack)
    columns = np.zeros((channels, channels))
    unexplained = matrix.diagonal().copy()
    rank = 0
    while rank < channels and unexplained.max() > slack:
        pivot = int(np.argmax(unexplained >= _GOOD_PIVOT * unexplained.max()))
        column = matrix[pivot] - np.einsum("ki,k->i", columns[:rank], columns[:rank, pivot])
        column[unexplained == 0] = 0
        columns[rank] = column / math.sqrt(unexplained[pivot])
        unexplained -= columns[rank] ** 2
        unexplained[pivot] = 0
        rank += 1
    weights = np.ascontiguousarray(columns[:rank].T)
    if channels and np.abs(weights @ weights.T - matrix).max() > 100 * slack:
        raise ValueError(
            "correlation is not positive semidefinite, so no noise can have it: its least "
            f"eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.3g}"
        )
    return weights


def _require_symmetry(matrix: Floats, slack: float) -> None:
    misfit = np.abs(matrix - matrix.T)
    if misfit.max(initial=0) > slack:
        row, column = np.unravel_index(np.argmax(misfit), misfit.shape)
        raise ValueError(
            f"correlation is not symmetric: it has {matrix[row, column]:.12g} at "
            f"[{row}, {column}], but {matrix[column, row]:.12g} at [{column}, {row}]"
        )


class Channels:
    """A network of one signal, which is supplied with any channel's coefficients."""

    def __init__(self, independent: BankNetwork, key: Key, weights: Floats) -> None:
        self.network = Network([Signal(0, lib.NOISE_SIGNAL_SUPPLIED)], independent.rate)
        self._independent, self._key = independent, key
        self._weights = [np.trim_zeros(row, "b") for row in weights]
        self._rank = weights.shape[1]
        affordable = _CACHE_BYTES // (_BLOCKS_IN_CACHE * 8 * max(self._rank, 1))
        # A long filter's block is best used whole.
        self._block_points = min(max(independent.longest_block, _USUAL_BLOCK), affordable)
        self._cache = BlockCache(_CACHE_BYTES)

    @property
    def stretch(self) -> float:
        """All the channels can be read in turn over this time, with no block made twice."""
        return self._block_points * (_BLOCKS_IN_CACHE // 2) / self.network.rate

    def supply(self, key: Key, signal: int, first: int, out: Floats) -> None:
        weights = self._weights[key.rows_after(self._key)]
        for index, wanted, place in pieces(first, out.size, self._block_points):
            block = self._cache.get(index, functools.partial(self._make_block, index))
            rows = doubles(block.ravel()[wanted.start :]), self._block_points
            total = out[place]
            check(
                lib.noise_bank_mix(
                    doubles(weights), weights.size, *rows, total.size, doubles(total)
                )
            )

    def _make_block(self, index: int) -> Floats:
        """The coefficients of each independent row."""
        block = np.empty((self._rank, self._block_points))
        reader = Reader(self._independent, self._independent.new_supply())
        for row, out in enumerate(block):
            reader.select(self._key.of_row(row)).coefficients(index * self._block_points, out)
        return block
