"""`Fit.matches`, and the notes that say what is off."""

import numpy as np
import pytest
from scipy import stats
from support.chance import FALSE_ALARM
from support.records import BAND, TIMES, tides

from plnoise import FitWarning, PowerLaw, White, fit

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")

PLAIN = PowerLaw(1.5, *BAND, 0.05) + White(0.5)
VALUES = PLAIN.sample(TIMES, seed=1)


@pytest.mark.parametrize("alpha", [1, 1.8, 3])
@pytest.mark.statistical
def test_a_record_of_the_model_itself_matches(alpha):
    model = PowerLaw(alpha, *BAND, 10 * 0.02**alpha) + White(0.3)
    fits = [fit(TIMES, values) for values in model.sample(TIMES, seed=1, size=200)]
    alarms = sum(not result.matches for result in fits)
    assert stats.binomtest(alarms, len(fits), 0.02, "greater").pvalue > FALSE_ALARM


def test_a_fit_that_matches_says_so():
    result = fit(TIMES, VALUES)
    assert result.matches is True
    assert result.notes == []
    first, law, white, verdict, *_ = str(result).splitlines()
    assert first == f"Fit of 600 values: log-likelihood {result.log_likelihood:.2f}"
    assert law.startswith("  + a power law of index 1.")
    assert white.startswith("  + white noise of rms 0.")
    assert verdict == "It matches the record."


def test_a_tide_is_no_power_law():
    hours, level = tides()
    dates = np.datetime64("2020-01-01T00") + hours.astype("m8[h]")
    with pytest.warns(FitWarning, match=r'less power than the model at periods .*days.*"auto"'):
        result = fit(dates, level)
    assert result.matches is False
    assert "It does not match the record." in str(result)
    assert np.median(result.sample(seed=1, size=20).std(axis=1)) > 10 * level.std()


def test_a_drift_that_a_held_model_lacks_does_not_match():
    result = fit(TIMES, VALUES, White(1))
    assert not result.matches
    assert "more power than the model at periods over" in result.notes[-1]


def test_wild_values_get_a_note_that_names_clip():
    values = VALUES + 12 * (np.arange(TIMES.size) == 300)
    (note,) = [note for note in fit(TIMES, values).notes if "clip" in note]
    assert "1 of the values is wild" in note
    assert f"at {TIMES[300]:g}:" in note


def test_errors_that_are_too_large_get_a_note_that_names_scale_errors():
    assert any("scale_errors" in note for note in fit(TIMES, VALUES, errors=2).notes)
    assert not any("scale_errors" in note for note in fit(TIMES, VALUES, errors=0.5).notes)


def test_errors_of_zero_are_said_to_pin_the_fit():
    counts = np.random.default_rng(1).poisson(1.5, TIMES.size)
    result = fit(TIMES, counts, errors=np.sqrt(counts))
    assert not result.matches
    assert any(f"{np.sum(counts == 0)} errors are exactly 0" in note for note in result.notes)


def test_the_plot_shows_the_record_its_surrogates_and_the_check():
    import matplotlib as mpl

    mpl.use("agg")
    figure = fit(TIMES, VALUES).plot()
    drawn = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    assert any(np.array_equal(values, VALUES) for values in drawn)
    assert "surrogates" in [line.get_label() for axes in figure.axes for line in axes.lines]
    assert "mean squared increment" in [axes.get_ylabel() for axes in figure.axes]
    mpl.pyplot.close(figure)
