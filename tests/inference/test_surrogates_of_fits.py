"""`Fit.surrogates`: the record's level, its sign and its skewness."""

import numpy as np
import pytest
from scipy import stats
from support.records import BAND, TIMES, assert_alike, unlikeness

from plnoise import Lorentzian, PowerLaw, fit, noise

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")


def test_each_group_has_its_own_level_and_slopes_still_vary():
    labels = np.where(np.arange(TIMES.size) % 3, "a", "b")
    values = PowerLaw(2.5, *BAND, 1e-4).sample(TIMES, seed=1, errors=0.1) + 7 * (labels == "b")
    values[::50] = np.nan
    result = fit(TIMES, values, groups=labels)
    surrogates = result.surrogates((2, 50), seed=1, distribution="gaussian").reshape(100, -1)
    for is_own in ((labels == label) & ~np.isnan(values) for label in "ab"):
        np.testing.assert_allclose(surrogates[:, is_own].mean(axis=1), values[is_own].mean())
    assert np.isfinite(surrogates).all()
    slopes, draws = (
        np.polyfit(TIMES[labels == "a"], rows[:, labels == "a"].T, 1)[0]
        for rows in (surrogates, result.sample(seed=1, size=100))
    )
    np.testing.assert_allclose(slopes, draws, rtol=1e-6)
    assert "surrogates are Gaussian" in str(result)


def test_surrogates_may_have_the_distribution_of_the_record():
    flux = np.exp(Lorentzian(0, 0.005, 0.8).sample(TIMES, seed=1, errors=0.1))
    result = fit(TIMES, flux, "auto")
    assert result.sample(seed=1, size=20).min() < 0
    assert (result.distribution, result.matches) == ("record", True)
    assert any("has a skewness of" in note and "cannot test" in note for note in result.notes)
    surrogates = result.surrogates(50, seed=1)
    np.testing.assert_array_equal(result.surrogates(50, seed=1, workers=3), surrogates)
    np.testing.assert_array_equal(np.sort(surrogates), np.tile(np.sort(flux), (50, 1)))
    assert_alike(TIMES, flux, surrogates)
    assert abs(np.median([np.corrcoef(row, flux)[0, 1] for row in surrogates])) < 0.15
    np.testing.assert_array_equal(result.sample(seed=1, distribution="record"), surrogates[0])

    elsewhere = result.sample(np.arange(0.5, 3000, 3), seed=1, size=10, distribution="record")
    assert flux.min() <= elsewhere.min() < elsewhere.max() <= flux.max()
    assert stats.skew(elsewhere, axis=None) > stats.skew(flux) / 2


@pytest.mark.parametrize("seed", range(24))
def test_a_record_that_often_nears_zero_keeps_its_sign(seed):
    level = 1.02 + np.sin(2 * np.pi * TIMES / 31) + noise(TIMES, 1, rms=0.003, seed=seed)
    result = fit(TIMES, level, "auto")
    assert np.mean(result.surrogates(100, seed=1, distribution="gaussian") < 0) > 0.01
    assert result.surrogates(100, seed=1).min() >= 0
    assert any("is never negative" in note for note in result.notes)


def supernova():
    """Four exposures a night, which show only their errors but for one outburst."""
    rng = np.random.default_rng(1)
    nights = np.sort(rng.choice(1200, 400, replace=False))
    times = (nights[:, None] + 0.01 * np.arange(4)).ravel()
    errors = rng.uniform(15, 30, times.size)
    errors[rng.choice(times.size, 12)] = 2000
    flux = 600 * np.exp(-(((times - 800) / 25) ** 2)) + errors * rng.normal(size=times.size)
    return times, flux, errors


def test_surrogates_between_outbursts_are_as_noisy_as_the_errors():
    times, flux, errors = supernova()
    result = fit(times, flux, "bending", errors=errors)
    surrogates = result.surrogates(20, seed=1)
    np.testing.assert_array_equal(np.sort(surrogates), np.tile(np.sort(flux), (20, 1)))
    step = np.median(np.abs(np.diff(surrogates))) / np.median(np.abs(np.diff(flux)))
    assert step == pytest.approx(1, abs=0.15)
    np.testing.assert_array_equal(result.surrogates(20, seed=1, workers=2), surrogates)
    elsewhere = result.sample(times[::2] + 0.5, errors=20, seed=1, distribution="record")
    assert flux.min() <= elsewhere.min() < elsewhere.max() <= flux.max()


def test_the_note_gives_the_skewness_that_the_user_would_find():
    times, flux, errors = supernova()
    (note,) = [note for note in fit(times, flux, errors=errors).notes if "skewness" in note]
    is_usual = errors < 2000
    of_all, of_usual = stats.skew(flux), stats.skew(flux[is_usual])
    assert f"skewness of {of_all:.3g} ({of_usual:.3g} without the {np.sum(~is_usual)} " in note


def test_the_note_says_whether_the_surrogates_have_the_very_values():
    kinds = set()
    for alpha in (1, 2, 2.5, 3, 3.5, 4):
        values = noise(TIMES, alpha, rms=1, seed=1)
        result = fit(TIMES, values)._judged_as("record")
        are_same = np.array_equal(np.sort(result.surrogates(seed=1)), np.sort(values))
        (note,) = [note for note in result.notes if '"record"' in note]
        assert ("they have its values" in note, "smoothed" in note) == (are_same, not are_same)
        kinds.add(are_same)
    assert kinds == {True, False}


@pytest.mark.parametrize("alpha", [3, 3.5, 4])
def test_a_smooth_record_at_uneven_times_is_kept_smooth_or_else_does_not_match(alpha):
    """The plain iteration makes its increments over ten times too large."""
    values = noise(TIMES, alpha, rms=1, seed=1)
    result = fit(TIMES, values)._judged_as("record")
    increments = unlikeness(TIMES, values, result.surrogates(50, seed=1))[1]
    assert increments < (2.5 if alpha == 4 else 10)
    assert not result.matches or increments < 4


def test_another_distribution_is_refused():
    with pytest.raises(ValueError, match="'auto', 'gaussian' or 'record', not 'skewed'"):
        fit(TIMES, noise(TIMES, seed=1)).surrogates(distribution="skewed")


@pytest.mark.statistical
def test_the_manuals_significance_test_keeps_its_size():
    """Its true size is about 4%."""
    mjd = 60000 + np.random.default_rng(1).uniform(0, 1000, 400)
    waves = np.exp(2j * np.pi * np.outer(mjd, np.linspace(1 / 20, 1 / 2, 500))).astype("c8")
    passes = []
    for seed, flux in enumerate(10 + noise(mjd, 1.3, rms=0.4, errors=0.3, seed=1, size=800)):
        records = np.vstack([flux, fit(mjd, flux, errors=0.2).surrogates(59, seed=seed)])
        power = np.abs((records - records.mean(axis=1, keepdims=True)).astype("f4") @ waves) ** 2
        peaks = (power / power.mean(axis=0)).max(axis=1)
        passes.append(np.mean(peaks >= peaks[0]) <= 0.05)
    assert np.mean(passes) <= 0.07


def test_a_gap_in_the_design_spoils_no_other_value():
    days = np.arange(1000.0)
    design = np.sin(days / 30)
    values = np.exp(noise(days, 1.5, rms=1, seed=1)) + design
    is_gap = (days >= 100) & (days < 110)
    values[is_gap] = np.nan
    design[is_gap] = np.nan
    result = fit(days, values, design=design)

    surrogates = result.surrogates(5, seed=1, distribution="record")
    assert np.isnan(surrogates[:, is_gap]).all()
    assert_alike(days[~is_gap], values[~is_gap], surrogates[:, ~is_gap])
    elsewhere = result.sample([1, 2.5, 7], design=[0, np.nan, 1], seed=1, distribution="record")
    assert np.isnan(elsewhere).tolist() == [False, True, False]


@pytest.mark.parametrize("seed", range(3))
def test_a_long_gap_leaves_surrogates_the_steps_of_the_record_and_the_check_sees_those(seed):
    """A power law takes this tide for noise of alpha 5, which swings far out in the gap."""
    hours = np.arange(1600.0)
    values = np.exp(0.4 * np.sin(2 * np.pi * hours / 12.3) + noise(hours, 2, rms=0.3, seed=seed))
    values[600:800] = np.nan
    result = fit(hours, values)

    steps = np.diff(values)
    is_seen = np.isfinite(steps)
    their_steps = np.diff(result.surrogates(40, seed=1))[:, is_seen]
    mean_square = np.median(np.mean(their_steps**2, axis=1))
    assert 1 / 1.8 < mean_square / np.mean(steps[is_seen] ** 2) < 1.8
    assert result._verdict.increments.model[0] == pytest.approx(mean_square, rel=0.1)
