"""`Generator(model, size=...)`, and `next` on sums."""

import copy
import pickle

import numpy as np
import pytest
from support.samples import MODELS, PINK, PULSES, STREAMS, cadence, start

from plnoise import Generator, Ranlib, White

KINDS = {name: MODELS[name] for name in ("power law", "steep", "long filters", "pulses", "mixed")}
KINDS["with white"] = 0.3 * PINK + White(1)
every_kind = pytest.mark.parametrize("model", KINDS.values(), ids=KINDS)


@every_kind
@pytest.mark.parametrize("spacing", ["gapped grid", "exponential"])
def test_the_streams_are_the_rows_of_sample(kernel, tmp_path, model, spacing):
    times = cadence(spacing, 200)
    expected = model.sample(times, seed=1, size=(2, 9))
    generator = Generator(model, seed=1, size=(2, 9))
    pieces = [np.stack([generator.next(t) for t in times[:70].tolist()], axis=-1)]
    pieces.append(generator.fill(times[70:100], out=np.empty((30, 2, 9)).transpose(1, 2, 0)))
    generator.save(tmp_path / "state")
    twins = Generator.load(tmp_path / "state"), pickle.loads(pickle.dumps(generator))
    for twin in (*twins, copy.copy(generator), generator):
        assert (twin.size, twin.time) == ((2, 9), times[99])
        values = np.concatenate(
            [*pieces, twin.next(times[100])[..., None], twin.fill(times[101:])], -1
        )
        # The pulse engine has only its tolerance for another split of the times.
        reach = 1e-7 * np.abs(expected).max() if "pulses" in model.engine else 0
        np.testing.assert_allclose(values, expected, rtol=0, atol=reach)


@every_kind
def test_a_refused_call_leaves_the_streams_as_they_were(model):
    generator = Generator(model, seed=1, size=3)
    generator.fill([0, 1])
    twin = generator.copy()
    for call in (lambda: generator.next(0.5), lambda: generator.fill([2, 1.5])):
        with pytest.raises(ValueError, match="never decrease"):
            call()
    with pytest.raises(ValueError, match=r"shape of size and the times, \(3, 1\)"):
        generator.fill([2], out=np.empty(3))
    np.testing.assert_array_equal(generator.next(2), twin.next(2))
    assert generator.fill([]).shape == (3, 0)


def test_the_reference_engine_has_rows_too():
    generator = Generator(PULSES, seed=1, size=2, engine="reference")
    single = Generator(PULSES, seed=1, engine="reference")
    assert generator.fill([0, 1], raw=True)[0].tolist() == single.fill([0, 1], raw=True).tolist()
    assert generator.list_length > single.list_length
    with pytest.raises(ValueError, match="give no size"):
        generator.records([2])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"size": 0}, "from 1 to 10,000,000 streams"), ({"size": 2, "seed": Ranlib()}, "one stream")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        Generator(PULSES, **options)


@pytest.mark.parametrize("name", [name for name in STREAMS if "reference" not in name])
def test_next_takes_the_quick_way(name, monkeypatch):
    generator, times = start(name, 20)
    generator.next(times[0])
    monkeypatch.setattr(generator, "_next_slowly", None)
    assert np.isfinite([generator.next(t) for t in times[:10].tolist()]).all()
