"""Ensembles that outgrow a machine, as lazy Dask arrays. Needs the extra `dask`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

try:
    import dask.array
    from dask.array.core import normalize_chunks
    from dask.delayed import delayed
except ImportError as error:
    raise ImportError(
        "plnoise.dask needs Dask: python -m pip install 'dask[array]' (plnoise's extra 'dask')"
    ) from error

from ._engine.native import Floats
from ._engine.sampling import check_ensemble, check_request, draw_keys, fill_rows
from ._input.arguments import ensemble_shape
from ._input.schedule import Schedule
from .models import Model, Size, check_model
from .realization import Realization
from .seeds import Key, Seed

__all__ = ["sample"]


def sample(
    model: Model,
    times: Any,
    *,
    size: Size = None,
    seed: Seed = None,
    chunks: Any = "auto",
    errors: Any = None,
    exposure: Any = None,
) -> dask.array.Array:
    """
    Draw `Model.sample` lazily, as a Dask array, for ensembles that outgrow a machine.

    The values do not depend on the chunks. The seed is read now, so a chunk that is lost and
    computed again comes out the same. It needs the extra ``dask``, and ``import plnoise.dask``.

    Parameters
    ----------
    model : Model
        Any model.
    times : array_like of shape (n,)
        Numbers in any unit, or dates, which count in seconds. They may be in any order, and may
        repeat.
    size : int or tuple of int, optional
        The number of independent rows. The default is one row, with no axis of its own.
    seed : int, SeedSequence, BitGenerator or Generator, optional
        The same seed gives the same values. A NumPy generator advances, so two calls with it are
        independent. The default is fresh entropy.
    chunks : int, tuple, dict or str, default "auto"
        As Dask takes them, for the axes of `size`: 1000 means 1000 whole rows a chunk. A tuple
        with one more entry, or a dict, can split the time axis too.
    errors : float or array_like of shape (n,), optional
        The standard deviation of independent Gaussian errors to add, in the unit of the values.
        The default is none.
    exposure : float or array_like of shape (n,), optional
        Each value is the exact mean over an interval of this length, centred on its time.
        Intervals may overlap. By default a value is that at an instant.

    Returns
    -------
    dask.array.Array
        The values of ``model.sample`` for the same arguments.
        Their shape is ``(n,)`` or ``(*size, n)``.

    Raises
    ------
    ValueError
        If `chunks` do not fit the shape, or one chunk would hold over 1e10 values.

    See Also
    --------
    plnoise.Model.realize : For one record that is too long to compute as a whole row.

    Examples
    --------
    >>> import plnoise.dask
    >>> model, times = plnoise.PowerLaw(1, 1e-3, 0.5), [0.0, 0.4, 3.1]
    >>> lazy = plnoise.dask.sample(model, times, size=10**6, seed=7, chunks=1000)
    >>> np.array_equal(lazy[0].compute(), model.sample(times, seed=7))
    True
    """
    parts = check_model(model)._parts
    schedule = Schedule(times, seed, errors, exposure)
    shape, length = ensemble_shape(size), schedule.given.size
    wanted = _normalise(chunks, shape, length)
    chunk_rows = math.prod(max(sizes) for sizes in wanted[:-1])
    check_ensemble(chunk_rows, length)
    check_request(parts, seed, schedule.distinct, math.prod(shape), chunk_rows)
    schedule.detach()
    blocks = dask.array.map_blocks(
        _sample_block,
        delayed((model, draw_keys(parts, schedule, seed), schedule), traverse=False),
        chunks=(*wanted[:-1], (length,)),
        meta=np.empty((0,) * (len(shape) + 1)),
        dtype=np.float64,
    )
    result: dask.array.Array = blocks.rechunk(wanted)
    return result


def _normalise(chunks: Any, shape: tuple[int, ...], length: int) -> tuple[tuple[int, ...], ...]:
    per_axis = chunks
    if isinstance(chunks, dict):
        per_axis = {axis + len(shape) + 1 if axis < 0 else axis: n for axis, n in chunks.items()}
    elif not isinstance(chunks, tuple | list):
        per_axis = (chunks,) * len(shape) + (-1,)
    elif len(chunks) == len(shape):
        per_axis = (*chunks, -1)
    try:
        return tuple(normalize_chunks(per_axis, (*shape, length), dtype=np.float64))
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"chunks={chunks!r} do not fit {(*shape, length)}: {error}") from None


def _sample_block(job: tuple[Model, Sequence[Key], Schedule], block_info: Any = None) -> Floats:
    model, keys, schedule = job
    place = block_info[None]
    out = np.empty(place["chunk-shape"])
    # Rows are numbered in C order, so they run on only along the ensemble's last axis.
    rows = out.reshape(1, -1) if out.ndim == 1 else out
    corner = [start for start, _ in place["array-location"][:-1]]
    for outer in np.ndindex(rows.shape[:-2]):
        first = 0
        for start, offset, extent in zip(corner, (*outer, 0), place["shape"], strict=False):
            first = first * extent + start + offset
        fill_rows(model._parts, keys, schedule, first, rows[outer])
    return out


def _read_lazily(noise: Realization, times: dask.array.Array, workers: int) -> dask.array.Array:
    """Each chunk of the times gives one chunk, which has all the rows."""
    noise(np.empty(0, times.dtype))  # A wrong kind of time is refused now.
    result: dask.array.Array = dask.array.map_blocks(
        _read_block,
        times,
        delayed(noise, traverse=False),
        workers,
        chunks=(*((count,) for count in noise.shape), *times.chunks),
        new_axis=list(range(len(noise.shape))),
        meta=np.empty((0,) * (len(noise.shape) + times.ndim)),
        dtype=np.float64,
    )
    return result


def _read_block(times: Any, noise: Realization, workers: int) -> Floats:
    return np.asarray(noise(times, workers=workers))
