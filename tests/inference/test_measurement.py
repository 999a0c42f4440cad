"""Groups, steps, scaled errors, clipping and units."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Column
from astropy.time import Time
from support.chance import assert_means
from support.records import BAND, TIMES

from plnoise import Generator, Lorentzian, PowerLaw, fit
from plnoise._engine.threads import Threads
from plnoise._kalman.record import Record
from plnoise.inference.problem import Measurement, Problem
from plnoise.inference.score import score, try_point
from plnoise.inference.space import Noise, Space

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")
every_model = pytest.mark.parametrize("model", [None, "auto", Lorentzian(0, 0.01, 1)], ids=str)

RED = PowerLaw(1.7, *BAND, 0.002)
SIGNAL = RED.sample(TIMES, seed=1)
NORMALS = np.random.default_rng(2).normal(size=TIMES.size)
LABELS = np.random.default_rng(3).choice(["new", "old"], TIMES.size)
IS_OLD = LABELS == "old"


def is_near(result, name, truth):
    return abs(result.parameters[name] - truth) < 5 * result.uncertainties[name] < truth


@every_model
def test_groups_have_their_own_offsets_and_white_noise(model):
    values = SIGNAL + np.where(IS_OLD, 7 + 1.5 * NORMALS, 0.3 * NORMALS)
    result = fit(TIMES, values, model, groups=LABELS)
    assert is_near(result, "sigma[old]", 1.5)
    assert is_near(result, "sigma[new]", 0.3)
    assert abs(result.coefficients[1] - 7) < 5 * result.coefficient_uncertainties[1] < 1

    at_once = result.sample([5, 5], groups=["new", "old"], seed=1, size=4000)
    offset, change = result.coefficients[1], at_once[:, 1] - at_once[:, 0]
    variance = result.parameters["sigma[old]"] ** 2 + result.parameters["sigma[new]"] ** 2
    assert_means(change, offset, wrong=0)
    assert_means((change - offset) ** 2, variance, wrong=1.3 * variance)
    own = result.sample(seed=1) - result.mean()
    assert np.diff(own[IS_OLD]).std() > 2 * np.diff(own[~IS_OLD]).std()


@every_model
def test_a_step_is_the_design_column_of_the_times_from_it_on(model):
    values, when = SIGNAL + 0.2 * NORMALS + 4 * (TIMES[200] <= TIMES), TIMES[200]
    stepped, designed = (
        fit(TIMES, values, model, **how) for how in ({"steps": [when]}, {"design": when <= TIMES})
    )
    np.testing.assert_allclose(stepped.coefficients, designed.coefficients, rtol=1e-6)
    assert np.diff(stepped.mean([when - 0.1, when])) == pytest.approx(stepped.coefficients[1])


def test_a_step_may_be_a_date():
    dates = np.datetime64("2020-01-01") + TIMES.astype("m8[D]")
    result = fit(dates, SIGNAL + 9 * (dates >= np.datetime64("2023-05-06")), steps=["2023-05-06"])
    assert result.coefficients[1] == pytest.approx(9, abs=1)
    assert "2023-05-06" in str(result)


@every_model
def test_errors_may_be_scaled_below_one(model):
    errors = np.random.default_rng(4).uniform(0.5, 5, TIMES.size)
    result = fit(TIMES, SIGNAL + 0.4 * errors * NORMALS, model, errors=errors, scale_errors=True)
    assert is_near(result, "error_scale", 0.4)
    own = result.model.structure_function(1)
    steps = np.diff(result.sample([0, 1], errors=3, seed=1, size=4000))
    assert_means(steps**2, own + 2 * (3 * result.parameters["error_scale"]) ** 2, wrong=own + 18)


@every_model
def test_the_wildest_values_do_not_hide_the_rest(model):
    values, order = SIGNAL + 0.3 * NORMALS, np.random.default_rng(1).permutation(TIMES.size)
    values[[50, 51, 400]] += [300, -400, 500]
    values[[0, 150, 300]] += [6, -6, 6]
    result = fit(TIMES[order], values[order], model, clip=5)
    assert sorted(order[result.outliers]) == [0, 50, 51, 150, 300, 400]
    assert np.isnan(result.residuals[result.outliers]).all()
    assert result.sample(seed=1).shape == TIMES.shape
    assert not fit(TIMES, values).outliers.any()


def test_the_gradient_for_a_groups_white_noise_is_that_of_the_whole_likelihood():
    """Its differences leave the regressors out, and their part comes from the smoother."""
    labels = np.arange(TIMES.size) % 40
    record = Record(TIMES, SIGNAL + NORMALS, None, 1, groups=labels)
    noise = Noise(RED, Measurement(None, tuple(np.linspace(0.5, 2, 40))))
    space = Space(noise, Problem(record, False, lambda _: None, Threads()), lambda _: False)
    found = score(space, space.start, np.full(42, 1e-5), np.inf)
    costs = [
        [try_point(space, space.start + h).cost for h in 1e-4 * s * np.eye(42)] for s in (1, -1)
    ]
    np.testing.assert_allclose(found.gradient, np.subtract(*costs) / 2e-4, atol=0.01)


def test_errors_are_converted_to_the_unit_of_the_values():
    expected = RED.log_likelihood(TIMES, SIGNAL, errors=0.3)
    millis = np.full(TIMES.size, 300.0)
    for values in (Column(SIGNAL, unit="Jy"), SIGNAL * u.Jy):
        for errors in (Column(millis, unit="mJy"), millis * u.mJy):
            assert RED.log_likelihood(TIMES, values, errors=errors) == pytest.approx(expected)
        with pytest.raises(ValueError, match="'km', which does not convert to the values' 'Jy'"):
            fit(TIMES, values, errors=Column(millis, unit="km"))


def test_times_of_another_scale_are_the_same_instants():
    times = Time("2015-01-01") + TIMES * u.s
    given = RED.condition(times, SIGNAL, errors=0.1)
    np.testing.assert_allclose(given.predict(times.tt), given.predict(times), atol=1e-6)
    result = fit(times, SIGNAL + TIMES, trend=1)
    np.testing.assert_allclose(result.mean(times.tai), result.mean(), atol=1e-6)
    one, other = Generator(RED, seed=1), Generator(RED, seed=1)
    one.fill(times[:5])
    np.testing.assert_allclose(one.copy().fill(times[5:].tt), other.fill(times)[5:], atol=1e-6)


GROUPED = {"groups": LABELS}


@pytest.mark.parametrize(
    ("arguments", "then", "message"),
    [
        ({"groups": LABELS[1:]}, {}, "a label for each of 600 times"),
        ({"groups": np.where(IS_OLD, "", "a")}, {}, r"groups\[\d+\] is missing"),
        ({"steps": [4000]}, {}, "the step at 4000 is outside the record"),
        ({"steps": [TIMES[0]]}, {}, "outside the record"),
        ({"scale_errors": True}, {}, "scale_errors needs errors"),
        ({"clip": 0}, {}, "clip .* must be from 1"),
        ({"clip": 1}, {}, "clip=1 leaves too little"),
        (GROUPED, {"times": [1]}, "give groups"),
        (GROUPED, {"times": [1], "groups": "older"}, "'older', but the fit's are new, old"),
        ({}, {"distribution": "skewed"}, "'gaussian' or 'record'"),
    ],
)
def test_the_error_names_its_cause(arguments, then, message):
    with pytest.raises(ValueError, match=message):
        fit(TIMES, SIGNAL + NORMALS, **arguments).sample(**then)
