"""An error names the argument, its unit, its range and its value."""

import math

import numpy as np
import pytest
from support.samples import PINK, PULSES

import plnoise
from plnoise import Generator, PowerLaw, Ranlib, Relaxation, clock, noise

T = [0, 1, 2, 5]
VALUE_ERRORS = {
    "alpha must be from 0 to 4, not 4.1": lambda: Relaxation(4.1, 1, 2, 1),
    "alpha must be from -2 to 6, not nan": lambda: noise(T, math.nan),
    "lambda_min (per unit of time) must be from 1e-30 to 1e+30, not 0": (
        lambda: Relaxation(1, 0, 2, 1)
    ),
    "lambda_max (per unit of time) must be 0, or from 2 to 1e+30, not 1": (
        lambda: Relaxation(1, 2, 1, 1)
    ),
    "rate (pulses per unit of time) must be inf, or from 1e-30 to 1e+30, not -1": (
        lambda: Relaxation(1, 1, 2, -1)
    ),
    "ndecay must be from 1 to 700, not 0": lambda: Relaxation(1, 1, 2, 1, ndecay=0),
    "f_min (cycles per unit of time) must be from 1e-30 to 1e+30, not 0": lambda: PowerLaw(1, 0, 1),
    "f_max (cycles per unit of time) must be above f_min = 2.0, not 1.0": lambda: PowerLaw(1, 2, 1),
    "f_max is the default for these times, so give both": lambda: noise(T, f_min=3),
    "level (the PSD at f = 1) must be from 1e-200 to 1e+200, not -1": lambda: noise(T, level=-1),
    "rms (in the unit of the values) must be from 1e-60 to 1e+60, not 0": lambda: noise(T, rms=0),
    "not both: level=1, rms=2": lambda: noise(T, level=1, rms=2),
    "hm1 (in Hz^0, for times in seconds) must be 0, or from": lambda: clock(1, 2, hm1=-1),
    "at least one of h2, h1, h0, hm1 and hm2": lambda: clock(1, 2),
    "amplitude must be from -1e+50 to 1e+50, not inf": lambda: math.inf * PINK,
    "f (cycles per unit of time) must be from 0 to 1e+60, not -1.0 at index 1": (
        lambda: PINK.psd([1, -1])
    ),
    "dt (in the unit of the times) must be from 1e-60 to 1e+60, not 0": lambda: PINK.psd(1, dt=0),
    "tau (in the unit of the times) must be from 1e-60": lambda: PINK.allan_deviation(0),
    "seed1 must be an integer from 1 to 2147483562, not 0": lambda: Ranlib(0),
    "seed2 must be an integer from 1 to 2147483398, not 2147483399": lambda: Ranlib(1, 2147483399),
    "or a plnoise.Ranlib(), not -1": lambda: noise(T, seed=-1),
    "size must be an integer of at least 0, not -1": lambda: noise(T, size=(2, -1)),
    "workers (or -1 for every core) must be an integer from 1": lambda: noise(T, workers=0),
    "engine must be 'fast' or 'reference', not 'slow'": lambda: Generator(PULSES, engine="slow"),
    "a Gaussian model has none": lambda: Generator(PINK, engine="reference"),
    "serves one Relaxation of finite rate": lambda: Generator(PULSES + PULSES, seed=Ranlib()),
    "is one stream: for an ensemble": lambda: PULSES.sample([1e4], seed=Ranlib(), size=2),
    "where the fill-up of this Ranlib seed ends": lambda: PULSES.sample(T, seed=Ranlib()),
    "before start_time": lambda: Generator(PULSES, seed=Ranlib()).next(0.0),
    "raw=True needs a Relaxation of finite rate": lambda: Generator(PINK).fill(T, raw=True),
    "records needs engine='reference'": lambda: Generator(PULSES).records(T),
    "list_length needs engine='reference'": lambda: Generator(PULSES).list_length,
}
TYPE_ERRORS = {
    "alpha must be a real number from -2 to 6, not '1'": lambda: noise(T, "1"),
    "alpha must be a real number from -2 to 6, not True": lambda: PowerLaw(True, 1, 2),
    "rate (pulses per unit of time) must be a real number": lambda: Relaxation(1, 1, 2, None),
    "seed1 must be an integer from 1 to 2147483562, not 1.5": lambda: Ranlib(1.5),
    "or a plnoise.Ranlib(), not 1.5": lambda: noise(T, seed=1.5),
    "size must be an integer of at least 0, not 2.0": lambda: noise(T, size=2.0),
    "lag (in the unit of the times) must be real numbers": lambda: PINK.autocovariance("1"),
    "model must be one such as PowerLaw, or a sum of them, not 1.5": lambda: Generator(1.5),
    "t must be one time, not of shape (4,)": lambda: Generator(PINK).next(T),
    "unsupported operand": lambda: PINK + 1,
}


@pytest.mark.parametrize("message", VALUE_ERRORS | TYPE_ERRORS)
def test_the_error_names_its_cause(message):
    with pytest.raises(ValueError if message in VALUE_ERRORS else TypeError) as caught:
        (VALUE_ERRORS | TYPE_ERRORS)[message]()
    assert message in str(caught.value)


def test_a_refused_call_does_not_advance_the_callers_numpy_generator():
    rng = np.random.default_rng(1)
    for arguments in ({"size": -1}, {"rms": 0}, {"workers": 0}):
        with pytest.raises(ValueError, match="must be"):
            noise(T, seed=rng, **arguments)
    assert rng.random() == np.random.default_rng(1).random()


def test_a_kernel_that_the_machine_lacks(monkeypatch):
    monkeypatch.setenv("PLNOISE_KERNEL", "abacus")
    for call in (plnoise.kernel, lambda: noise(T), lambda: Generator(PULSES)):
        with pytest.raises(ValueError, match=r"PLNOISE_KERNEL .*'portable'.* not 'abacus'"):
            call()
