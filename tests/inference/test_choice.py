"""The models "auto" and "smooth", and models that declare their own parameters."""

import functools
import pickle
import re
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from support.processes import needs_posix
from support.records import BAND, TIDES, TIMES, assert_alike, tides
from support.samples import ROOT
from support.terminal import Terminal

import plnoise
from plnoise import BendingPowerLaw, Lorentzian, Oscillator, PowerLaw, White, fit
from plnoise.models import Term
from plnoise.models.description import describe, rebuild
from plnoise.models.parameters import Amplitude, scale

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")


def kinds(result):
    return [type(term) for _, term in result.model.components]


def test_auto_finds_the_tides():
    hours, level = tides()
    result = fit(hours, level, "auto")
    lines = [term for _, term in result.model.components if isinstance(term, Lorentzian)]
    strongest = sorted(lines, key=lambda line: -line.rms)[:2]
    assert [1 / line.f0 for line in strongest] == pytest.approx(list(TIDES), rel=1e-3)
    assert result.matches
    assert "at a period of 12.42" in str(result)
    assert any("a test of a line's period needs a model without" in note for note in result.notes)
    assert_alike(hours, level, result.surrogates(50, seed=1))
    assert fit(hours, level, "auto", workers=3).model == result.model
    assert rebuild(describe(result.model)) == pickle.loads(pickle.dumps(result)).model


def test_auto_finds_a_bend_and_is_deterministic():
    values = BendingPowerLaw(0, 3, 0.01, *BAND, 100).sample(TIMES, seed=1, errors=0.02)
    result = fit(TIMES, values, "auto", errors=0.02)
    assert PowerLaw not in kinds(result)
    assert result.log_likelihood > fit(TIMES, values, errors=0.02).log_likelihood + 10
    assert_alike(TIMES, values, result.sample(seed=1, size=100))
    assert fit(TIMES, values, "auto", errors=0.02).model == result.model


@pytest.mark.statistical
def test_auto_adds_nothing_to_a_plain_law():
    records = [
        values
        for alpha in (0.8, 1.6, 2.6)
        for values in (PowerLaw(alpha, *BAND, 10 * 0.02**alpha) + White(0.3)).sample(
            TIMES, seed=1, size=50
        )
    ]
    added = sum(kinds(fit(TIMES, values, "auto")) != [PowerLaw, White] for values in records)
    assert added <= 0.1 * len(records)


@pytest.mark.parametrize("cycles", [5, 10, 20])
@pytest.mark.statistical
def test_auto_keeps_a_slow_cycle(cycles):
    days = np.arange(3650.0)
    cycle = 3 * np.sin(2 * np.pi * days * cycles / 3650)
    for seed in range(5):
        result = fit(days, cycle + plnoise.noise(days, 2, rms=1, seed=seed), "auto")
        (line,) = [term for _, term in result.model.components if getattr(term, "rms", 0) > 1]
        assert line.f0 * 3650 == pytest.approx(cycles, abs=0.3)
        assert result.converged


def test_a_strong_tone_does_not_bend_the_law_beneath_it():
    """The laws are first fitted without the line, and are then far from their best."""
    hours = np.arange(1000.0)
    tone = 0.6 * np.cos(2 * np.pi * hours / 12.42)
    for values in tone + plnoise.noise(hours, 1.5, rms=0.1, errors=0.02, seed=1, size=5):
        law = fit(hours, values, "auto").model.components[0][1]
        assert isinstance(law, PowerLaw)
        assert law.alpha == pytest.approx(1.5, abs=0.4)


def test_auto_gives_a_drifting_record_surrogates_that_drift_either_way():
    values = 0.02 * TIMES + PowerLaw(1, *BAND, 0.1).sample(TIMES, seed=1, errors=0.3)
    result = fit(TIMES, values, "auto")
    assert any("a test of the trend needs a model without" in note for note in result.notes)
    surrogates = result.surrogates(400, seed=1)
    assert_alike(TIMES, values, surrogates)
    assert 0.3 < np.mean(np.polyfit(TIMES, surrogates.T, 1)[0] > 0) < 0.7


def test_smooth_is_a_ladder_that_follows_two_humps():
    truth = Oscillator(0.003, 1, 3) + Oscillator(0.05, 1, 1)
    values = truth.sample(TIMES, seed=1, errors=0.05)
    result = fit(TIMES, values, "smooth", errors=0.05)
    assert set(kinds(result)) == {Oscillator, White}
    assert result.matches
    assert_alike(TIMES, values, result.sample(seed=1, size=100))


@needs_posix
def test_auto_shows_its_progress_and_stops_at_ctrl_c():
    script = """if True:
        import signal, numpy as np, plnoise
        signal.signal(signal.SIGINT, signal.default_int_handler)
        times = np.cumsum(np.random.default_rng(1).exponential(size=10**6))
        plnoise.fit(times, plnoise.noise(times, seed=1) + np.sin(times), "auto")
    """
    terminal = Terminal(sys.executable, "-c", script)
    terminal.answer("2 likelihoods", "")
    terminal.process.send_signal(2)
    assert terminal.finish() != 0
    assert "KeyboardInterrupt" in terminal.screen


@dataclass(frozen=True, repr=False)
class Memory(Term):
    """All that a new model needs."""

    time: float
    size: float

    _amplitude = Amplitude("size", 2)

    def _shapes(self, f_min, f_max):
        return [scale("time", self.time, 0.1 / f_max, 10 / f_min)]

    @functools.cached_property
    def _source(self):
        return Lorentzian(0, 1 / (np.pi * self.time), self.size)._source


def test_a_new_model_is_fitted_at_once():
    values = Memory(30, 2).sample(TIMES, seed=1)
    new, old = fit(TIMES, values, Memory(5, 1)), fit(TIMES, values, Lorentzian(0, 0.1, 1))
    assert new.log_likelihood == pytest.approx(old.log_likelihood, abs=1e-3)
    assert new.parameters["time"] == pytest.approx(1 / (np.pi * old.parameters["width"]), rel=1e-2)
    assert "Memory" in str(new)


def test_only_the_models_know_their_classes():
    models = [name for name in plnoise.__all__ if getattr(plnoise, name) in Term.__subclasses__()]
    test = re.compile(rf"(?:isinstance\([^)]*|type\(\w+\) is )\b(?:{'|'.join(models)})\b")
    assert test.search("isinstance(term, PowerLaw)")
    sources = [path for path in (ROOT / "plnoise").rglob("*.py") if path.parent.name != "models"]
    assert [path.name for path in sources if test.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "pink"}, "one of 'auto', 'smooth', .* not 'pink'"),
        ({"model": "auto", "fixed": ["alpha"]}, "fixed needs a model"),
    ],
)
def test_the_error_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(TIMES, np.sin(TIMES), **arguments)
