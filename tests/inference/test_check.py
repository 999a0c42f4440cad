"""`Fit.matches`, and the notes that say what is off."""

import itertools
import re

import numpy as np
import pytest
from support.records import BAND, TIMES

from plnoise import FitWarning, Lorentzian, PowerLaw, White, fit, noise
from plnoise._estimates.density import Density
from plnoise._estimates.increments import choose_pairs
from plnoise.inference.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")

PLAIN = PowerLaw(1.5, *BAND, 0.05) + White(0.5)
VALUES = PLAIN.sample(TIMES, seed=1)


@pytest.mark.statistical
def test_records_of_the_model_itself_match_and_stay_gaussian():
    """These are the promised rates themselves. The true ones are about half of them, or less."""
    models = [PowerLaw(alpha, *BAND, 10 * 0.02**alpha) + White(0.3) for alpha in (1, 1.8, 3)]
    fits = [fit(TIMES, row) for model in models for row in model.sample(TIMES, seed=1, size=250)]
    assert np.mean([not result.matches for result in fits]) <= 0.02
    assert np.mean([result.distribution != "gaussian" for result in fits]) <= 0.1


def test_a_fit_that_matches_says_so():
    result = fit(TIMES, VALUES)
    assert result.matches is True
    assert result.notes == []
    first, law, white, verdict, *_ = str(result).splitlines()
    assert first == f"Fit of 600 values: log-likelihood {result.log_likelihood:.2f}"
    assert law.startswith("  + a power law of index 1.")
    assert white.startswith("  + white noise of rms 0.")
    assert verdict == "It matches the record."


@pytest.mark.parametrize(("factor", "words"), [(30, "too wide"), (1 / 30, "too narrow")])
def test_a_model_of_the_wrong_size_does_not_match(factor, words):
    dates = np.datetime64("2020-01-01") + TIMES.astype("m8[D]")
    held = factor * PLAIN
    with pytest.warns(
        FitWarning, match=rf'power than the model at periods .*days.*{words}.*"auto"'
    ):
        result = fit(dates, VALUES, held, fixed=["alpha", "level", "sigma"])
    assert result.matches is False
    assert "It does not match the record." in str(result)


def test_a_strong_cycle_that_the_model_lacks_is_named():
    values = VALUES + 3 * VALUES.std() * np.sin(2 * np.pi * TIMES / 250)
    result = fit(TIMES, values)
    assert not result.matches
    period = float(re.search(r"lacks a cycle with a period of ([\d.]+)", result.notes[-1])[1])
    assert period == pytest.approx(250, rel=0.02)
    assert fit(TIMES, values, periods=[period]).matches


GRID = np.arange(2000.0)


@pytest.mark.parametrize("growth", [4, 100])
def test_noise_that_grows_does_not_match(growth):
    values = np.random.default_rng(1).normal(size=2000) * np.where(GRID < 1000, 1, growth)
    result = fit(GRID, values)
    assert not result.matches
    (stated,) = re.findall(r"changes by ([\d.]+) times from the record's quietest", str(result))
    assert float(stated) == pytest.approx(growth, rel=0.2)


def test_noise_that_grows_with_its_errors_matches():
    errors = np.where(GRID < 1000, 1, 4)
    result = fit(GRID, errors * np.random.default_rng(1).normal(size=2000), errors=errors)
    assert (result.matches, result.distribution) == (True, "gaussian")


def test_two_levels_get_their_own_distribution():
    result = fit(GRID, np.random.default_rng(1).choice([-1.0, 1], 2000))
    assert (result.matches, result.distribution) == (True, "record")
    assert np.unique(result.surrogates(5, seed=1)).tolist() == [-1, 1]
    assert "the record has a kurtosis of 1," in result.notes[0]
    assert not result._judged_as("gaussian").matches


def test_dropouts_do_not_match_and_the_note_gives_both_typical_steps():
    rng = np.random.default_rng(1)
    values = np.where(rng.random(2000) < 0.05, 0, 5 + GRID / 1000 + 1e-4 * rng.normal(size=2000))
    result = fit(GRID, values)
    assert not result.matches
    stated = re.search(r"typical step .* is (\S+) in the record, and (\S+) in the", str(result))
    steps = [np.median(np.abs(np.diff(rows))) for rows in (values, result.surrogates(20, seed=1))]
    np.testing.assert_allclose([float(step) for step in stated.groups()], steps, rtol=0.15)
    assert fit(GRID, values, clip=5, trend=1).matches


def test_rounded_values_whose_typical_step_is_zero_match():
    values = np.round(noise(GRID, 1.8, rms=2, seed=1))
    assert np.median(np.abs(np.diff(values))) == 0
    assert fit(GRID, values).matches


def test_a_bug_in_a_likelihood_is_not_taken_for_a_bad_model(monkeypatch):
    calls = itertools.count()
    regress = Problem.regress

    def with_a_bug(*arguments, **options):
        if next(calls) == 3:
            raise ValueError("operands could not be broadcast together")
        return regress(*arguments, **options)

    monkeypatch.setattr(Problem, "regress", with_a_bug)
    with pytest.raises(ValueError, match="broadcast"):
        fit(TIMES, VALUES)


def test_the_periodogram_of_times_in_nights_has_the_right_level_and_peak():
    rng = np.random.default_rng(1)
    times = (np.sort(rng.choice(1500, 300, replace=False))[:, None] + 0.01 * np.arange(3)).ravel()
    density = Density(times)
    white, wave = density.of(np.array([rng.normal(size=900), np.sin(2 * np.pi * times / 150)]))
    # White noise of unit variance has twice the mean step for its one-sided density.
    assert white.mean() == pytest.approx(2 * np.ptp(times) / times.size, rel=0.2)
    assert density.f[np.argmax(wave)] == pytest.approx(1 / 150, rel=0.05)


def test_the_increments_are_those_of_all_pairs():
    """A sample of them would miss these jumps, or count them many times."""
    times = np.arange(20_000.0)
    values = np.cumsum(np.isin(times, [3001, 9002, 17_003])) + 1e-3 * np.sin(times)
    pairs = choose_pairs(times, 1.0)
    expected = [
        np.mean(
            [np.mean((values[k:] - values[:-k]) ** 2) for k in range(*np.ceil(ends).astype(int))]
        )
        for ends in pairs.edges
    ]
    np.testing.assert_allclose(pairs.exact(times, values[None])[0], expected, rtol=0.25)


def test_a_small_group_on_another_scale_does_not_match():
    is_small = np.arange(TIMES.size) % 60 == 7
    values = np.where(is_small, 1e-3 * np.cos(TIMES), VALUES)
    result = fit(TIMES, values, groups=np.where(is_small, "radio", "optical"))
    assert not result.matches
    assert re.search("times too wide in the group radio: .*--where", " ".join(result.notes))


def test_a_drift_that_a_held_model_lacks_does_not_match():
    result = fit(TIMES, VALUES, White(1))
    assert not result.matches
    assert "more power than the model at periods" in result.notes[-1]


def test_wild_values_get_a_note_that_names_clip():
    values = VALUES + 12 * (np.arange(TIMES.size) == 300)
    (note,) = [note for note in fit(TIMES, values).notes if "clip" in note]
    assert "1 of the values is wild" in note
    assert f"at {TIMES[300]:g}:" in note
    assert not any("wild" in note for note in fit(TIMES, values, clip=5).notes)


def test_flares_are_not_called_wild():
    flux = np.exp(Lorentzian(0, 0.01, 1.2).sample(TIMES, seed=1))
    result = fit(TIMES, flux)
    assert np.abs(result.residuals).max() > 6
    assert not any("clip" in note for note in result.notes)


def test_a_jump_gets_a_note_that_names_steps_and_not_clip():
    values = PowerLaw(2, *BAND, 1e-3).sample(TIMES, seed=1) + 8 * (TIMES[300] <= TIMES)
    (note,) = [note for note in fit(TIMES, values).notes if "sigma from" in note]
    assert re.search(rf"jumps once, .* at {TIMES[300]:g}: .*--step", note)
    assert not any("sigma from" in note for note in fit(TIMES, values, steps=[TIMES[300]]).notes)


@pytest.mark.parametrize("delay", [0.05, 0.9])
def test_stamps_that_jitter_get_a_note_that_names_dt(delay):
    grid = 0.25 * np.arange(600.0)
    stamps = grid + 0.25 * delay * np.random.default_rng(1).uniform(size=600)
    (note,) = [note for note in fit(stamps, VALUES).notes if "--dt" in note]
    assert float(re.search(r"--dt ([\d.]+)", note)[1]) == pytest.approx(0.25, rel=2e-3)
    months = np.datetime64("1970-01") + np.arange(600)
    for times in (grid, np.delete(np.arange(601.0), 300), TIMES, months):
        assert not any("--dt" in note for note in fit(times, VALUES).notes)


def test_an_undecided_parameter_is_said_in_words():
    text = str(fit(TIMES, VALUES, PLAIN + White(1)))
    assert "but the data do not decide it" in text
    assert "inf" not in text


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
    flux = np.exp(VALUES / VALUES.std())
    result = fit(TIMES, flux)
    for distribution, title in (("auto", "its values, match"), ("gaussian", "Gaussian, do not")):
        figure = result.plot(distribution)
        drawn = [line.get_ydata() for axes in figure.axes for line in axes.lines]
        for shown in (flux, result.surrogates(seed=0, distribution=distribution)):
            assert any(np.array_equal(values, shown) for values in drawn)
        assert title in figure.get_suptitle()
        charts = {axes.get_ylabel(): axes for axes in figure.axes}
        assert {"periodogram", "values", "mean squared increment"} <= charts.keys()
        assert charts["periodogram"].get_xscale() == charts["periodogram"].get_yscale() == "log"
        mpl.pyplot.close(figure)
