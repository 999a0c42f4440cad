"""Lazy ensembles, on threads and on a cluster of processes."""

import os
import signal

import numpy as np
import pytest
from support.processes import PATIENCE, needs_posix, python
from support.samples import MODELS, PINK, cadence

import plnoise.dask
from plnoise import Relaxation

TIMES = np.random.default_rng(1).permutation(cadence("repeats", 50))


@pytest.mark.parametrize("name", ["power law", "mixed"])
@pytest.mark.parametrize(
    ("size", "chunks"),
    [
        (None, "auto"),
        (0, "auto"),
        (11, "auto"),
        (11, 1),
        (11, 4),
        (11, ((2, 9),)),
        (11, (3, 7)),
        (11, {-1: 20}),
        ((3, 5), 2),
        ((2, 3, 4), (1, 2, 3, 49)),
    ],
)
def test_the_rows_are_those_of_sample_however_chunked(name, size, chunks):
    lazy = plnoise.dask.sample(MODELS[name], TIMES, size=size, seed=1, chunks=chunks)
    expected = MODELS[name].sample(TIMES, size=size, seed=1)
    np.testing.assert_array_equal(lazy.compute(), expected, strict=True)


def test_an_ensemble_beyond_any_memory_is_lazy():
    times = np.arange(1e6)
    lazy = plnoise.dask.sample(
        PINK, times, size=(10**6,), seed=1, chunks=((2, *[9901] * 100, 9898),)
    )
    assert lazy.nbytes == 8e12
    np.testing.assert_array_equal(lazy[:2].compute(), PINK.sample(times, size=2, seed=1))


def test_the_seed_and_the_times_are_read_at_once():
    times = np.arange(9.0)
    lazy = plnoise.dask.sample(PINK, times, size=4, chunks=2)
    first = lazy.compute()
    times *= 2
    np.testing.assert_array_equal(lazy.compute(), first)


def test_bad_input_is_refused_at_once():
    with pytest.raises(ValueError, match=r"chunks=\(\(1, 1\),\) do not fit \(3, 50\)"):
        plnoise.dask.sample(PINK, TIMES, size=3, chunks=((1, 1),))
    with pytest.raises(ValueError, match="live pulses"):
        plnoise.dask.sample(Relaxation(1, 1e-9, 1, 1e9), TIMES, size=3)


def test_without_dask_the_error_gives_the_command():
    printed = python("""
        import sys
        sys.modules["dask"] = None
        try:
            import plnoise.dask
        except ImportError as error:
            print(error)
    """)
    assert "pip install 'dask[array]'" in printed


@needs_posix
def test_a_worker_is_lost_mid_run():
    from dask.distributed import Client, LocalCluster, as_completed, futures_of

    model, times = MODELS["mixed"], 1e4 * cadence("exponential", 100)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        processes = client.run(os.getpid)
        running = client.persist(plnoise.dask.sample(model, times, size=60, seed=1, chunks=1))
        futures = futures_of(running)
        first = next(as_completed(futures, timeout=PATIENCE))
        (holder,) = client.who_has([first])[first.key]
        os.kill(processes[holder], signal.SIGKILL)
        assert not all(future.done() for future in futures)
        values = running.compute()
        assert processes[holder] not in client.run(os.getpid).values()
    np.testing.assert_array_equal(values, model.sample(times, size=60, seed=1))


@pytest.mark.parametrize("size", [None, (2, 3)])
def test_a_realization_of_lazy_times_is_lazy_and_has_the_same_bits(size):
    import dask.array

    x = PINK.realize(seed=1, size=size)
    assert x(dask.array.arange(10**13, chunks=10**9)).shape[-1] == 10**13
    times = 40 * TIMES.reshape(5, 10)
    dates = np.datetime64("2020-01-01", "ms") + (1e3 * times).astype(int)
    for given in (times, dates):
        np.testing.assert_array_equal(x(dask.array.from_array(given, (2, 7))).compute(), x(given))


@needs_posix
def test_a_cluster_makes_stretches_that_join():
    import dask.array
    from dask.distributed import Client, LocalCluster

    x = MODELS["long filters"].realize(seed=1, size=2, correlation=[[1, 0.5], [0.5, 1]])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        values = x(dask.array.arange(-50_000, 50_000, chunks=17_001)).compute()
    np.testing.assert_array_equal(values, x(np.arange(-50_000, 50_000)))
