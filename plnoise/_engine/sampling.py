"""Whole realisations, and ensembles of them, at times in any order."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._input.arguments import ensemble_shape
from .._input.schedule import Schedule
from .._input.times import DOUBLE
from ..seeds import Key, Ranlib, Seed, make_keys
from . import terms as _terms
from .engines import Engine, Filler, GaussianEngine, fill_sum, start_engine
from .exposures import start_without_edges
from .native import Floats, check, lib
from .sharing import FEWEST_SHARED_TIMES, SharedRow
from .sources import BankSource, GaussianSource, Part, PulseSource, Source, check_start
from .threads import count_workers, run_all
from .windows import average_bank, sample_windows

MAX_VALUES = 10**10
# A task's rows share one computation of the Gaussian coefficients, which costs about twenty rows.
_MOST_TASK_ROWS = 1024
_LAST_TASK_ROWS = 64
_FEWEST_TASK_ROWS = 8
_TASK_VALUES = 1 << 22
_NORMALS = GaussianSource(_terms.NONE)


class ReadyRows:
    """Values that had to be computed whole, handed out as an engine would."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def fill(self, times: Floats, out: Floats) -> int:
        out[...], self.values = np.split(self.values, [times.size], axis=1)
        return int(lib.NOISE_OK)


def start_rows(
    parts: Sequence[Part],
    keys: Sequence[Key],
    first: int,
    count: int,
    times: Floats | None = None,
    exposure: Floats | None = None,
    steps: tuple[float, float] | None = None,
    precision: float = DOUBLE,
    workers: int = 1,
) -> list[Filler]:
    """Blue noise and exposures need all the `times` now. `steps` is their `step_range`.

    Several `workers` share a single row, whose times must not repeat.
    """
    fillers: list[Filler] = []
    for (_, source), first_key in zip(parts, keys, strict=False):
        key = first_key.of_row(first)
        if times is not None and exposure is not None and isinstance(source, BankSource):
            fillers.append(ReadyRows(average_bank(source, key, count, times, exposure)))
        elif isinstance(source, GaussianSource) and _needs_windows(source, exposure):
            assert times is not None
            filler = start_without_edges(source, key, count, times, exposure, steps, precision)
            fillers.append(filler or ReadyRows(sample_windows(source, key, count, times, exposure)))
        else:
            engine = start_engine(source, key, rows=count, steps=steps, is_lasting=times is None)
            engine.precision = precision
            if times is not None and times[0] < engine.start_time:
                raise ValueError(
                    f"the earliest of the times, {times[0]}, is before {engine.start_time}, where "
                    "the fill-up of this Ranlib seed ends; a NumPy-style seed takes any times"
                )
            fillers.append(_share(engine, source, workers) if workers > 1 else engine)
    return fillers


def _share(engine: Engine, source: Source, workers: int) -> Filler:
    if isinstance(engine, GaussianEngine) and isinstance(source, GaussianSource):
        return (
            engine
            if source.is_white
            else SharedRow(engine, _terms.count_states(source.terms), workers)
        )
    return engine


def _needs_windows(source: GaussianSource, exposure: Floats | None) -> bool:
    return bool(source.delay) or not (exposure is None or source.is_white)


def draw_keys(parts: Sequence[Part], schedule: Schedule, seed: Seed) -> list[Key]:
    """One for each part, and a last one for the errors, which so leave the rest as it is."""
    if schedule.exposure is not None and any(isinstance(s, PulseSource) for _, s in parts):
        raise ValueError(
            "exposure needs a Gaussian model: use rate=math.inf, or else sample the pulses at "
            "several times within each exposure and take their mean"
        )
    if schedule.errors is not None and isinstance(seed, Ranlib):
        raise ValueError(f"seed={seed} draws pulses alone: for errors, give a NumPy-style seed")
    return make_keys(seed, len(parts) + (schedule.errors is not None))


def check_request(
    parts: Sequence[Part], seed: Seed, ends: Floats, rows: int, rows_at_once: int
) -> None:
    """The engines' limits, for records that span `ends`."""
    check_start(parts, seed)
    if isinstance(seed, Ranlib) and rows > 1:
        raise ValueError(f"seed={seed} is one stream: for an ensemble, give a NumPy-style seed")
    for _, source in parts:
        if isinstance(source, PulseSource) and ends.size and rows:
            begins = source.info.fillUpTime if isinstance(seed, Ranlib) else -math.inf
            source.check_call(0.0, begins, ends, rows_at_once)
        elif isinstance(source, BankSource) and ends.size:
            source.check_span(ends[-1] - ends[0])


def check_ensemble(rows: int, length: int) -> None:
    if (values := rows * max(length, 1)) > MAX_VALUES:
        raise ValueError(
            f"size asks for {rows} rows of {length} times, about {8 * values // 10**9} GB, over "
            f"the limit of {MAX_VALUES:.0e} values: use a smaller size, or plnoise.dask.sample"
        )


def sample(
    parts: Sequence[Part], schedule: Schedule, seed: Seed, size: Any, workers: Any
) -> Floats:
    shape = ensemble_shape(size)
    workers = count_workers(workers)
    rows, length = math.prod(shape), schedule.given.size
    check_ensemble(rows, length)
    check_request(parts, seed, schedule.distinct, rows, rows)
    out = np.empty((rows, length))
    fill_rows(parts, draw_keys(parts, schedule, seed), schedule, 0, out, workers)
    return out.reshape(*shape, length)


def fill_rows(
    parts: Sequence[Part],
    keys: Sequence[Key],
    schedule: Schedule,
    first_row: int,
    out: Floats,
    workers: int = 1,
) -> None:
    """Writes the realisations from `first_row` on, as tasks of some rows each."""
    if not out.size:
        return
    most = min(max(_TASK_VALUES // schedule.distinct.size, _FEWEST_TASK_ROWS), _MOST_TASK_ROWS)

    times = schedule.distinct
    places = schedule.places
    errors = schedule.errors
    exposure = schedule.exposure
    has_white = any(isinstance(s, GaussianSource) and s.is_white for _, s in parts)
    if places is not None and (has_white or errors is not None or exposure is not None):
        # Repeated times now differ, so each is a sample of its own.
        order = np.argsort(places, kind="stable")
        times, places = schedule.given[order], np.argsort(order)
        errors, exposure = (None if each is None else each[order] for each in (errors, exposure))

    steps = schedule.steps if times is schedule.distinct else None
    is_shared = len(out) == 1 and steps is not None and times.size >= FEWEST_SHARED_TIMES
    how = exposure, steps, schedule.precision, workers if is_shared else 1

    def run(rows: slice) -> None:
        first, count = first_row + rows.start, rows.stop - rows.start
        values = out[rows] if places is None else np.empty((count, times.size))
        fillers = start_rows(parts, keys, first, count, times, *how)
        fill_sum(parts, fillers, times, values)
        if errors is not None:
            normals = np.empty(values.shape)
            check(start_engine(_NORMALS, keys[-1].of_row(first), rows=count).fill(times, normals))
            normals *= errors
            values += normals
        if places is not None:
            np.take(values, places, axis=1, out=out[rows], mode="clip")

    if len(out) <= (most if workers == 1 else 1):
        return run(slice(0, len(out)))
    run_all(run, list(_divide(len(out), most, workers)), workers)


def _divide(rows: int, most: int, workers: int) -> Iterator[slice]:
    """Shared tasks shrink towards the end, so that the workers finish together."""
    fewest = most if workers == 1 else min(_LAST_TASK_ROWS, most)
    # Whole rounds of equal tasks, so that few long rows do not leave a worker idle.
    even_share = math.ceil(rows / (workers * math.ceil(rows / (fewest * workers))))
    start = 0
    while start < rows:
        count = min(max((rows - start) // (2 * workers), even_share), most, rows - start)
        yield slice(start, start + count)
        start += count
