"""NumPy's .npy files."""

import io
import math
from typing import Any

import numpy as np

from ..packing import Refusal
from ..text import Hints
from ..typed import Stored


def read_npy(numpy: Any, data: bytes, hints: Hints) -> list[Stored]:
    file = io.BytesIO(data)
    npy = numpy.lib.format
    is_first_version = npy.read_magic(file)[0] == 1
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_transposed, dtype = read_header(file)
    # From the bytes that are there, whatever the header claims; and never a pickle.
    array = np.frombuffer(data, dtype, math.prod(shape), file.tell())
    array = array.reshape(shape, order="F" if is_transposed else "C")
    if dtype.names and array.ndim == 1:
        return [Stored(name, "", array[name]) for name in dtype.names]
    is_wide = array.ndim == 2 and not hints.column and shape[1] > max(len(array), 16)
    if array.ndim not in (1, 2) or not array.size or is_wide:
        cause = f"its shape is {shape}, but a table has a row for each time"
        raise Refusal(f"{cause}; transpose it, or give --column")
    return [Stored("", "", column) for column in array.reshape(len(array), -1).T]
