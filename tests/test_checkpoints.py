"""save, load, pickle and copy."""

import copy
import json
import os
import pickle
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import laws
from support.laws import pack, unpack
from support.processes import python
from support.samples import FIXTURES, PINK, PUBLISHED, STREAMS, start

import plnoise
from plnoise import Generator

LAWS = dict(np.load(FIXTURES / "laws-1.npz"))
every_stream = pytest.mark.parametrize("name", STREAMS)
STORED = {
    name: stored
    for path in sorted(FIXTURES.glob("checkpoints-*.json"))
    for name, stored in json.loads(path.read_text()).items()
}


@every_stream
@pytest.mark.parametrize("spacing", ["even", "exponential"])
@pytest.mark.parametrize("taken", [0, 1, 333])
def test_the_stream_goes_on_with_the_same_bits(kernel, tmp_path, name, spacing, taken):
    generator, times = start(name, 700, spacing)
    generator.fill(times[:taken])
    generator.save(tmp_path / "state")
    twins = [Generator.load(tmp_path / "state"), pickle.loads(pickle.dumps(generator))]
    twins += [generator.copy(), copy.copy(generator), copy.deepcopy(generator)]
    facts = generator.model, generator.engine, generator.start_time, generator.time
    expected = generator.fill(times[taken:])
    for twin in twins:
        assert (twin.model, twin.engine, twin.start_time, twin.time) == facts
        np.testing.assert_array_equal(twin.fill(times[taken:]), expected)


@pytest.mark.parametrize("name", ["gaussian limit", "black power law", "steep", "oscillation"])
@pytest.mark.parametrize("spacing", ["even", "exponential", "broken grid", "wild"])
def test_a_stream_may_stop_at_any_step(kernel, name, spacing):
    generator, times = start(name, 90, spacing)
    expected = generator.copy().fill(times)
    for t, value in zip(times.tolist(), expected, strict=True):
        assert generator.next(t) == value
        generator = pickle.loads(pickle.dumps(generator))


@pytest.mark.parametrize("other_kernel", plnoise.kernels())
def test_another_process_goes_on_with_any_kernel(tmp_path, other_kernel):
    expected = {}
    for name in STREAMS:
        generator, times = start(name)
        generator.fill(times[:300])
        generator.save(tmp_path / name)
        expected[name] = generator.fill(times[300:])
    script = """
        import sys, numpy, plnoise
        from support.samples import start
        for name in sys.argv[1:]:
            numpy.save(name, plnoise.Generator.load(name).fill(start(name)[1][300:]))
    """
    python(script, *STREAMS, cwd=tmp_path, environment={"PLNOISE_KERNEL": other_kernel})
    for name, values in expected.items():
        same_bits = other_kernel == plnoise.kernel() or "reference" in name
        reach = 0 if same_bits else 1e-10 * np.abs(values).max()
        np.testing.assert_allclose(np.load(tmp_path / f"{name}.npy"), values, rtol=0, atol=reach)


def test_a_stream_of_dates_keeps_its_epoch():
    dates = np.datetime64("2024-01-01", "ns") + np.array([0, 1, 10**9, 10**9 + 1])
    generator = Generator(PINK, seed=1)
    generator.fill(dates[:2])
    twin = pickle.loads(pickle.dumps(generator))
    np.testing.assert_array_equal(twin.fill(dates[2:]), generator.fill(dates[2:]))


def assert_law_of_1_3_0(name, law):
    """A seed keeps its law, and not its values. Release 1.3.0 gave each fixture's stored values,
    and support/laws.py found with it the law from which they came."""
    mean, covariance = LAWS[f"{name} mean"], LAWS[f"{name} covariance"]
    size = max(np.abs(mean).max(), np.sqrt(covariance.max()))
    np.testing.assert_allclose(law[0], mean, rtol=0, atol=1e-10 * size)
    scale = np.sqrt(np.diag(covariance)) + 1e-6 * size
    assert np.abs((law[1] - covariance) / np.outer(scale, scale)).max() < 1e-8


@pytest.mark.filterwarnings("ignore::plnoise.SpectrumWarning")
@pytest.mark.parametrize("name", STORED)
def test_files_of_every_version_open(kernel, name, tmp_path):
    """Never write these fixtures again: they stand for what users have stored."""
    generator, stored = Generator.load(FIXTURES / name), STORED[name]
    if generator.engine == "reference":
        assert generator.fill(stored["times"]).tolist() == stored["values"]
        return
    if f"{name} mean" in LAWS:
        assert_law_of_1_3_0(name, laws.of_stream(generator, stored["times"], tmp_path))
        return
    values = generator.fill(stored["times"])
    np.testing.assert_allclose(values, stored["values"], rtol=0, atol=1e-10 * np.abs(values).max())


def test_stored_pickles_open(tmp_path):
    stored = pickle.loads((FIXTURES / "pickles-1.pickle").read_bytes())
    clock = plnoise.clock(1e-3, 0.5, h0=1, hm2=1e-4)
    assert stored["models"] == [plnoise.PowerLaw(1.5, 1e-3, 0.5, 2), PUBLISHED, clock]
    assert stored["info"] == PUBLISHED.info
    law = laws.of_stream(stored["generator"], stored["times"], tmp_path)
    assert_law_of_1_3_0("pickles-1", law)


@pytest.mark.filterwarnings("ignore::plnoise.SpectrumWarning")
@pytest.mark.parametrize("name", ["red", "black"])
def test_stored_fits_open(name):
    everything = pickle.loads((FIXTURES / "pickles-2.pickle").read_bytes())
    stored, asked = everything[name], everything["asked"]
    result = stored["fit"]
    assert result.parameters == stored["parameters"]
    assert str(result).splitlines()[0] == stored["first_line"]
    np.testing.assert_allclose(result.mean(asked), stored["mean"], rtol=1e-12)
    assert_law_of_1_3_0(f"pickles-2 {name}", laws.of_fit(result))
    for process in (stored["conditional"], result.condition()):
        np.testing.assert_allclose(process.predict(asked), stored["prediction"], rtol=1e-8)
    assert everything["models"][1] == plnoise.Lorentzian(0.1, 0.01, 2)


def test_a_stored_fit_keeps_its_groups_steps_and_outliers():
    stored = pickle.loads((FIXTURES / "pickles-3.pickle").read_bytes())
    assert np.flatnonzero(stored["fit"].outliers).tolist() == [11]
    assert str(stored["fit"]) == stored["text"]
    assert_law_of_1_3_0("pickles-3", laws.of_fit(stored["fit"]))


def test_a_stored_fit_keeps_its_check_and_the_distribution_that_it_chose():
    stored = pickle.loads((FIXTURES / "pickles-4.pickle").read_bytes())
    assert (str(stored["fit"]), stored["fit"].matches) == (stored["text"], stored["matches"])
    assert stored["fit"].distribution == "record"
    extremes = np.sort(stored["fit"].surrogates(seed=1))[[0, -1]]
    np.testing.assert_allclose(extremes, np.sort(stored["values"])[[0, -1]])


def test_a_stored_fit_keeps_its_findings_and_its_reshaping():
    stored = pickle.loads((FIXTURES / "pickles-6.pickle").read_bytes())
    outburst, growing = stored["fits"]
    assert [str(outburst), str(growing)] == stored["texts"]
    assert (outburst.matches, outburst.distribution, growing.matches) == (True, "record", False)
    surrogate = outburst.surrogates(seed=1)
    np.testing.assert_array_equal(np.sort(surrogate), np.sort(stored["values"][0]))


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "state"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*state"):
        Generator(PINK).save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoints") / "state"

    def load_bytes(data):
        path.write_bytes(data)
        return Generator.load(path)

    return load_bytes


SAVED = (FIXTURES / "pulses-1.plnoise").read_bytes()


def test_every_cut_is_noticed(load):
    for length in range(len(SAVED)):
        with pytest.raises(ValueError, match="cut short"):
            load(SAVED[:length])


def test_every_altered_byte_is_noticed(load):
    for place in range(len(SAVED) + 1):
        changed = bytes([~SAVED[place % len(SAVED)] & 0xFF])
        with pytest.raises(ValueError, match=r"altered|cut short|newer"):
            load(SAVED[:place] + changed + SAVED[place + 1 :])


def test_a_newer_file_or_a_pickle_is_refused(load):
    with pytest.raises(ValueError, match="format version 7, newer"):
        load(SAVED[:8] + struct.pack("<I", 7) + SAVED[12:])
    with pytest.raises(ValueError, match="not a plnoise checkpoint"):
        load(pickle.dumps(Generator(PINK)))


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_the_format_is_as_documented():
    assert pack(*unpack(SAVED)) == SAVED


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["inf", "PowerLaw", "reference", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("kind"), inner),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore::plnoise.SpectrumWarning")
@settings(max_examples=500)
@given(st.sampled_from(list(STORED)), st.data())
def test_any_content_is_refused_or_gives_finite_values(load, name, data):
    header, states = unpack((FIXTURES / name).read_bytes())
    if data.draw(st.booleans()):
        node, key = data.draw(st.sampled_from(list(places(header))))
        node[key] = data.draw(JSON)
    else:
        for place in data.draw(st.lists(st.integers(0, states.size - 1), min_size=1, max_size=3)):
            states[place] = data.draw(st.floats())
    try:
        generator = load(pack(header, states))
        values = generator.fill(max(generator.time, 0) + np.array([0, 1e-3, 2e-3, 5e-3]))
    except ValueError:
        return
    assert np.isfinite(values).all()
