"""Long filters, by overlap-save.

The blocks are fixed on the grid, and a block's segments are always transformed together. So a
number comes from the same arithmetic, whatever else is asked.
"""

import functools
import math

import numpy as np

from ...seeds import Key
from ..native import Floats, check, doubles, ffi, lib
from .cache import BlockCache, pieces
from .filters import Filter, Numbers

_LEAST_SIZE = 8192  # Shorter transforms cost more in calls than they save.
# A filter with at least this part of the top rate sets the cost of a long record, so its blocks
# are long. Any other sets that of a short record, so its blocks are short.
_BUSY_RATE = 1 / 32
_MOST_BUSY_TAPS = 2**15
_SIMD_BYTES = 16  # SciPy transforms as many rows at once as have a number in so many bytes.


class Convolution:
    """One filter, ready to run. It holds nothing of any one realisation.

    The even points and the odd ones each have half of the taps, and both filter the same normals.
    Lengths count those normals.
    """

    def __init__(self, own: Filter) -> None:
        from scipy import fft  # Short filters are spared its import.

        self._filter = own
        is_real = own.grid.is_level
        self._forward, self._inverse = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
        self._dtype = own.taps.dtype
        self._overlap = own.taps.size // 2
        self._size, self._segments = max(2 * self._overlap, _LEAST_SIZE), 1
        is_busy = own.grid.rate >= _BUSY_RATE * own.grid.top_rate
        if is_busy and own.taps.size <= _MOST_BUSY_TAPS:
            if is_real and own.allows_single_precision:
                self._dtype = np.dtype(np.float32)
            self._size = max(4 * self._overlap, _LEAST_SIZE)
            self._segments = _SIMD_BYTES // np.finfo(self._dtype).dtype.itemsize
        self._hop = self._size - self._overlap
        self.block_points = 2 * self._segments * self._hop
        self.block_bytes = 2 * self._segments * self._size * self._dtype.itemsize
        # The taps are scaled to near 1, as single precision has a narrow range.
        self._scale = math.ldexp(1, math.frexp(np.abs(own.taps).max())[1])
        phases = own.taps.reshape(-1, 2).T / self._scale
        # The responses take the inverse transform's 1 / size, which saves it a pass.
        responses = self._forward(phases, self._size, norm="forward")
        self._responses = responses.astype(np.result_type(self._dtype, np.complex64))

    def read(
        self, is_imaginary: bool, key: Key, cache: BlockCache, first: int, out: Floats
    ) -> None:
        """Writes the real or the imaginary parts of its numbers, from point `first` on."""
        # C asks for whole pairs of an even point and an odd one.
        for segment, wanted, place in pieces(first // 2, out.size // 2, self._hop):
            index, row = divmod(segment, self._segments)
            make = functools.partial(self._make_block, key, index)
            phases = cache.get((key, self._filter.stream, index), make)[row]
            even, odd = phases[:, self._overlap + wanted.start : self._overlap + wanted.stop]
            pairs = out[2 * place.start : 2 * place.stop]
            if self._dtype == np.float32:
                singles = ffi.from_buffer("float[]", even), ffi.from_buffer("float[]", odd)
                lib.noise_bank_interleave(*singles, even.size, self._scale, doubles(pairs))
            else:
                np.multiply(even.imag if is_imaginary else even.real, self._scale, out=pairs[::2])
                np.multiply(odd.imag if is_imaginary else odd.real, self._scale, out=pairs[1::2])

    def _make_block(self, key: Key, index: int) -> Numbers:
        """For each segment, a row of the even points and one of the odd. Each begins with the
        overlap, which is of no use."""
        spectra = self._forward(self._draw_segments(key, index))[:, None] * self._responses
        return np.asarray(self._inverse(spectra, overwrite_x=True, norm="forward"))

    def _draw_segments(self, key: Key, index: int) -> Numbers:
        """A row of normals for each. The rows overlap, and share their memory."""
        normals = np.empty(self._segments * self._hop + self._overlap, self._filter.taps.dtype)
        drawn = normals.view(np.float64)
        first = index * self._segments * self._hop * (drawn.size // normals.size)
        check(lib.noise_bank_normals(key, self._filter.stream, first, drawn.size, doubles(drawn)))
        normals = normals.astype(self._dtype, copy=False)
        strides = self._hop * normals.itemsize, normals.itemsize
        return np.ndarray((self._segments, self._size), self._dtype, normals, 0, strides)
