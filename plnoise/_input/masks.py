"""The masks of arrays from NumPy, astropy, netCDF4 and Dask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def mask_of(given: Any) -> Any:
    """Only a masked array has one. In pandas `mask` is a method, and in xarray any coordinate."""
    is_astropy = hasattr(type(given), "unmasked") or hasattr(type(given), "jd1")
    return given.mask if is_astropy or np.ma.isMA(given) else np.ma.nomask


def computed(given: Any) -> Any:
    """A Dask array has its mask only once it is computed, and NumPy's conversion drops that."""
    return given.compute() if hasattr(type(given), "__dask_graph__") else given


def split_mask(given: Any) -> tuple[NDArray[Any], Any]:
    """A plain array, and its mask. A netCDF variable has one only once it is an array."""
    array = np.asanyarray(computed(given))
    return np.asarray(getattr(array, "unmasked", array)), mask_of(array)
