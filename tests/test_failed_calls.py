"""A call that is refused, interrupted or out of memory changes nothing."""

import array
import contextlib
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.processes import PATIENCE, compile_c, needs_linux, needs_posix, python
from support.samples import PINK, PULSES, ROOT, STREAMS, start

from plnoise import Generator, PowerLaw, Ranlib, Relaxation

every_stream = pytest.mark.parametrize("name", STREAMS)


def read_only(length):
    return np.frombuffer(bytes(8 * length))


@every_stream
@pytest.mark.parametrize("taken", [0, 100])
def test_a_refused_call_changes_nothing(name, taken):
    generator, times = start(name, 5000)
    generator.fill(times[:taken])
    twin, rest = generator.copy(), times[taken:]
    late, length = rest.size - 1, rest.size
    for error, message, *arguments in [
        (ValueError, rf"times\[{late}\] is nan", np.r_[rest[:-1], np.nan]),
        (ValueError, rf"times\[{late}\] .* before times\[{late - 1}\]", np.r_[rest[:-1], rest[0]]),
        (ValueError, rf"shape, \({length},\), not \(3,\)", rest, np.empty(3)),
        (ValueError, "read-only", rest, read_only(length)),
        (TypeError, "float64, not float32", rest, np.empty(length, np.float32)),
        (TypeError, "native dtype", rest, np.empty(length, np.dtype(float).newbyteorder())),
        (TypeError, "not a list", rest, [0.0] * length),
    ]:
        with pytest.raises(error, match=message):
            generator.fill(*arguments)
    for bad in (np.nan, np.inf, -np.inf, *[times[0]] * (taken > 0)):
        with pytest.raises(ValueError, match=r"^t\b"):
            generator.next(bad)
    assert generator.time == twin.time
    np.testing.assert_array_equal(generator.fill(rest), twin.fill(rest))


@every_stream
def test_a_refused_call_leaves_out_as_it_was(name):
    generator, times = start(name)
    out = np.zeros(times.size)
    with pytest.raises(ValueError, match="never decrease"):
        generator.fill(np.r_[times[:-1], times[0]], out)
    assert not out.any()


@every_stream
def test_out_may_overlap_the_times_or_be_any_buffer(name):
    generator, times = start(name)
    expected = generator.copy().fill(times)
    same, shifted = times.copy(), np.r_[times, 0]
    for given, out in [
        (same, same),
        (shifted[:-1], shifted[1:]),
        (times, np.empty(2 * times.size)[::-2]),
        (times, array.array("d", times)),
    ]:
        assert generator.copy().fill(given, out) is out
        np.testing.assert_array_equal(out, expected)


@pytest.fixture
def press_ctrl_c():
    """Sends SIGINT soon. Each call below would take minutes or hours."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, signal.raise_signal, (signal.SIGINT,))
    yield timer.start
    timer.cancel()
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_ctrl_c_stops_a_fill_up(press_ctrl_c, engine):
    press_ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        Generator(Relaxation(0, 2.1e-9, 1, 1), seed=Ranlib(), engine=engine)


@pytest.mark.parametrize(
    ("model", "engine", "step", "count"),
    [
        (PULSES, "fast", 1e11, 1),
        (PULSES, "reference", 1e11, 1),
        (PINK + PULSES, "fast", 1e11, 1),
        (PULSES, "fast", 1e5, 10**6),
        (Relaxation(2, 1e-3, 0, 10), "reference", 1e-3, 10**6),
        (sum([PowerLaw(3, 1e-29, 1)] * 20), "fast", 1, 10**6),
    ],
    ids=["gap", "reference gap", "gap in a sum", "fill", "reference fill", "gaussian fill"],
)
def test_ctrl_c_stops_a_long_call_and_undoes_it(press_ctrl_c, model, engine, step, count):
    generator = Generator(model, seed=1, engine=engine)
    generator.fill([0, 1, 2.5])
    twin, times = generator.copy(), 3 + step * np.arange(1, count + 1)
    call, argument = (generator.next, times[0]) if count == 1 else (generator.fill, times)
    press_ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        call(argument)
    np.testing.assert_array_equal(generator.fill([3, 4, 9]), twin.fill([3, 4, 9]))


@needs_posix
def test_no_ctrl_c_is_lost_among_short_calls():
    """Python swallows an exception in a destructor, and says so on standard error."""
    script = """
        import itertools, signal
        from support.samples import start

        signal.signal(signal.SIGALRM, signal.default_int_handler)
        generator, times, caught = start("power law")[0], itertools.count(), 0
        for attempt in range(1000):
            try:
                signal.setitimer(signal.ITIMER_REAL, 1e-4 + attempt * 1e-7)
                while signal.getitimer(signal.ITIMER_REAL)[0]:
                    generator.fill([next(times)])
                signal.pthread_sigmask(signal.SIG_BLOCK, [])  # runs a pending handler
            except KeyboardInterrupt:
                caught += 1
        print(caught)
    """
    assert python(script) == "1000\n"


def test_ctrl_c_stops_the_workers(press_ctrl_c):
    before = set(threading.enumerate())
    press_ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        PULSES.sample([0, 4e10], size=4, workers=2)
    assert all(isinstance(new, threading.Timer) for new in set(threading.enumerate()) - before)


@needs_linux
def test_a_failed_allocation_is_a_memory_error_with_no_leak(tmp_path):
    source = ROOT / "tests" / "c" / "failing_malloc.c"
    shim = compile_c(tmp_path / "shim.so", "-shared", "-fPIC", source, "-ldl")
    script = """
        import ctypes, gc, itertools, pickle, sys
        from support.samples import start

        shim = ctypes.CDLL(sys.argv[1])
        left = ctypes.c_long.in_dll(shim, "allocations_left")
        live = ctypes.c_int.in_dll(shim, "live_blocks")

        def live_a_life(name):
            failures, generator, values = 0, None, []
            for step in (
                lambda: start(name, 20),
                lambda: generator.fill(times[:10]),
                lambda: (pickle.loads(pickle.dumps(generator)), times),
                lambda: (generator.copy(), times),
                lambda: [generator.next(times[10] + 5)],
            ):
                try:
                    result = step()
                except MemoryError:
                    failures, result = failures + 1, step()
                if isinstance(result, tuple):
                    generator, times = result
                else:
                    values.extend(result)
            return failures, values

        for name in sys.argv[2:]:
            _, expected = live_a_life(name)
            ctypes.c_int.in_dll(shim, "watching").value, failed = 1, 0
            for allowed in itertools.chain(range(12), itertools.count(12, 37)):
                left.value = allowed
                failures, values = live_a_life(name)
                gc.collect()
                assert values == expected and live.value == 0, (name, allowed)
                if left.value >= 0:
                    break
                failed += failures
            left.value = -1
            print(failed)
    """
    printed = python(script, shim, *STREAMS, environment={"LD_PRELOAD": str(shim)})
    failures = list(map(int, printed.split()))
    assert len(failures) == len(STREAMS)
    assert min(failures) >= 4


@pytest.mark.parametrize("name", ["pulses", "power law", "mixed", "reference"])
def test_threads_on_one_generator_take_turns(name):
    """Whichever thread comes first gets each block; the others are refused."""
    generator, times = start(name, 40_000)
    blocks = np.split(times, 40)
    twin = generator.copy()
    expected = [twin.fill(block) for block in blocks]

    def work(_):
        won = {}
        for number, block in enumerate(blocks):
            try:
                won[number] = generator.fill(block)
            except ValueError:
                generator.copy()
        return won

    with ThreadPoolExecutor(4) as pool:
        won = [pair for results in pool.map(work, range(4)) for pair in results.items()]
    assert sorted(number for number, _ in won) == list(range(40))
    for number, values in won:
        np.testing.assert_array_equal(values, expected[number])


@pytest.mark.parametrize("name", ["pulses", "power law", "reference"])
def test_next_takes_turns_with_every_other_call(name):
    """Each time is taken by `next` or by `fill`, while a third thread makes copies."""
    generator, times = start(name, 3000)
    expected = dict(zip(times.tolist(), generator.copy().fill(times), strict=True))

    def take(call):
        won = []
        for t in expected:
            with contextlib.suppress(ValueError):
                won.append((t, call(t)))
        return won

    calls = [generator.next, lambda t: generator.fill([t])[0], lambda t: generator.copy().next(t)]
    with ThreadPoolExecutor(2) as pool:
        by_next, by_copies = pool.submit(take, calls[0]), pool.submit(take, calls[2])
        won = take(calls[1]) + by_next.result(PATIENCE)
        # A copy skips times, which only pulses do not notice.
        won += by_copies.result(PATIENCE) if name != "power law" else []
    assert {t for t, _ in won} == set(expected)
    np.testing.assert_allclose(
        [v for _, v in won], [expected[t] for t, _ in won], rtol=0, atol=1e-7
    )


def test_separate_generators_run_in_parallel():
    """One is seen half-way through its buffer, which a call that held the GIL would not allow."""
    out, seen_midway = np.zeros(2000), False
    with ThreadPoolExecutor(1) as pool:
        long_call = pool.submit(Generator(PULSES, seed=1).fill, 2e4 * np.arange(2000), out)
        while not (seen_midway or long_call.done()):
            had_begun = out[0] != 0
            Generator(PULSES, seed=2).fill([0, 1])
            seen_midway = had_begun and out[-1] == 0
        long_call.result(PATIENCE)
    assert seen_midway
