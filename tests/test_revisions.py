"""What release 1.2.0 stored keeps its terms, though new models have another level."""

import json
import pickle
import warnings

import numpy as np
import pytest
from support.samples import FIXTURES

from plnoise import BendingPowerLaw, Generator, Spectrum, SpectrumWarning
from plnoise.models.description import describe, rebuild

STORED = pickle.loads((FIXTURES / "pickles-5.pickle").read_bytes())
OPENERS = {"pickles": pickle.loads, "json": lambda text: rebuild(json.loads(text))}
either_form = pytest.mark.parametrize("form", OPENERS)


@either_form
@pytest.mark.parametrize("name", ["shallow bend", "flat", "rising"])
def test_a_model_with_the_wrong_level_keeps_it_and_warns(form, name):
    with pytest.warns(SpectrumWarning, match=r"before 1\.3\.0.* times the PSD.* revision=2"):
        model = OPENERS[form](STORED[form][name])
    assert model.revision == 1
    np.testing.assert_allclose(model.psd(STORED["f"], 1), STORED["psd"][name], rtol=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpectrumWarning)
        assert pickle.loads(pickle.dumps(model)) == rebuild(describe(model)) == model


@either_form
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "new"),
    [
        ("steep bend", BendingPowerLaw(1, 3, 0.01, 1e-3, 0.5)),
        ("steep", Spectrum(([1e-3, 0.5], [1e9, 8]))),
    ],
)
def test_a_steep_model_keeps_its_law(form, name, new):
    assert OPENERS[form](STORED[form][name]) == new
    np.testing.assert_allclose(new.psd(STORED["f"], 1), STORED["psd"][name], rtol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model", [BendingPowerLaw(0, 0.5, 0.01, 1e-3, 0.5, 1.0, False), Spectrum(([1e-3, 0.5], [1, 1]))]
)
def test_what_is_written_now_is_marked(model):
    assert describe(model)["revision"] == model.revision == 2
    assert pickle.loads(pickle.dumps(model)) == rebuild(describe(model)) == model
    assert pickle.loads(pickle.dumps(Generator(model))).model == model


def test_a_stored_fit_keeps_its_likelihood_and_its_predictions():
    with pytest.warns(SpectrumWarning):
        result = pickle.loads(STORED["fit"])
    likelihood = result.model.log_likelihood(STORED["times"], STORED["values"], errors=0.1)
    assert likelihood == pytest.approx(STORED["likelihood"], rel=1e-7)
    np.testing.assert_allclose(result.condition().predict([3.0, 70.0]), STORED["prediction"], 1e-6)


def test_a_stored_stream_has_the_model_that_it_had():
    with pytest.warns(SpectrumWarning):
        generator = Generator.load(FIXTURES / "unmarked-4.plnoise")
    assert [term.revision for _, term in generator.model.components] == [1, 1]
