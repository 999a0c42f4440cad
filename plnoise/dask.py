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
    """`model.sample(times, size=size, seed=seed)` as a Dask array, however it is chunked.

    The seed is read now, so a chunk that is lost and computed again comes out the same.

    Args:
        chunks: As Dask takes them, for the axes of `size`: 1000 means 1000 whole rows a chunk.
            A tuple with one more entry, or a dict, can split the time axis too.
        errors, exposure: As for `Model.sample`.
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
