"""Every public name has a whole numpydoc docstring, and its examples print what they say."""

import doctest
import inspect
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import plnoise
import plnoise.dask

# A docstring may do without an extended summary and a See Also.
OPTIONAL = {"ES01", "SA01"}
NO_EXAMPLE = "EX01"
NO_PARAMETERS = "PR01"

# Users get these from a call and never construct them, so they list attributes, not parameters.
RESULTS = {
    plnoise.Conditional: lambda: plnoise.White(1).condition([0], [0]),
    plnoise.Fit: lambda: plnoise.fit(np.arange(200), plnoise.noise(200, errors=1, seed=1)),
    plnoise.Info: lambda: plnoise.Relaxation(1, 0.1, 1, 1).info,
    plnoise.LegacyFile: lambda: plnoise.LegacyFile(*[0] * 14),
    plnoise.Reading: lambda: plnoise.Reading(*[None] * 8),
}


def members(cls):
    """Its own methods and properties, but not the defaults of its fields."""
    fields = getattr(cls, "__match_args__", ())
    for name in vars(cls):
        if (name == "__call__" or not name.startswith("_")) and name not in fields:
            yield name


def public_names():
    found = {"plnoise.dask.sample": plnoise.dask.sample}
    for name in plnoise.__all__:
        value = getattr(plnoise, name)
        if callable(value):
            found[f"plnoise.{name}"] = value
        if inspect.isclass(value):
            found |= {f"plnoise.{name}.{each}": getattr(value, each) for each in members(value)}
    return found


PUBLIC = public_names()
CALLS = [name for name, value in PUBLIC.items() if callable(value)]


def is_constructed_by_users(value):
    return value not in RESULTS and not (inspect.isclass(value) and issubclass(value, Warning))


@pytest.mark.parametrize("name", PUBLIC)
def test_numpydoc_finds_no_fault(name):
    allowed = set(OPTIONAL)
    if name not in CALLS:
        allowed.add(NO_EXAMPLE)
    elif PUBLIC[name] in RESULTS:
        allowed.add(NO_PARAMETERS)
    assert [error for error in validate(name)["errors"] if error[0] not in allowed] == []


@pytest.mark.parametrize("name", [name for name in CALLS if is_constructed_by_users(PUBLIC[name])])
def test_each_stated_default_is_the_signatures(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    for stated in NumpyDocString(inspect.getdoc(PUBLIC[name]))["Parameters"]:
        default = parameters[stated.name].default
        if default is inspect.Parameter.empty:
            assert not re.search("optional|default", stated.type), stated.name
        elif default is None:
            assert stated.type.endswith(", optional"), stated.name
        else:
            assert eval(stated.type.partition(", default ")[2]) == default, stated.name


@pytest.mark.filterwarnings("ignore::plnoise.FitWarning")
@pytest.mark.parametrize("cls", RESULTS, ids=lambda cls: cls.__name__)
def test_a_result_lists_all_its_attributes(cls):
    result = RESULTS[cls]()
    own = {name for name in getattr(result, "_fields", None) or vars(result) if name[0] != "_"}
    entries = NumpyDocString(inspect.getdoc(cls))["Attributes"]
    assert {name for entry in entries for name in entry.name.split(", ")} == own


@pytest.mark.parametrize("name", ["plnoise", *CALLS])
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    text = inspect.getdoc(PUBLIC.get(name, plnoise))
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "plnoise": plnoise}, name, None, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        outcome = doctest.DocTestRunner().run(test)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0
