"""Past a limit, the refusal comes before any work, with the estimate and the way out."""

import pytest
from support.processes import memory_cap, needs_linux, python

pytestmark = needs_linux

REFUSALS = {
    "Generator(Relaxation(1, 1e-9, 1, 1e9))": ["4.14e+11 live pulses", "rate=math.inf"],
    "Relaxation(1, 1e-9, 1, 1e9).sample([0])": ["live pulses", "a lower rate"],
    "Generator(Relaxation(2, 1e-3, 0, 1e4), engine='reference')": ["2e+08 live", "the fast engine"],
    "Generator(Relaxation(1, 1e-9, 1, 1), seed=Ranlib())": ["2e+10 pulses", "a NumPy-style seed"],
    "Generator(pulses).fill([0, 1e12])": ["call would draw about 1e+12 pulses", "rate=math.inf"],
    "Generator(pulses, engine='reference').records([0, 1e12])": ["about 1e+12 pulses"],
    "Generator(pink + pulses).fill([0, 1e12])": ["about 1e+12 pulses"],
    "pulses.sample([0, 1e6], size=10**6)": ["about 1e+12 pulses", "a lower rate"],
    "Generator(pulses, seed=Ranlib()).next(1e17)": ["1e+17 pulses", "too large to resolve"],
    "pulses.sample([0, 1e17])": ["too large to resolve the gaps", "rate=math.inf"],
    "Relaxation(1, 1e-20, 1e20, 1)": ["40 decades, over the limit of 30", "raise lambda_min"],
    "noise([0, 1e-20, 2e-20, 1e20])": ["39.7 decades", "raise f_min"],
    "pink.sample(range(1000), size=10**9)": ["8000 GB", "plnoise.dask.sample"],
    "noise(10**9, size=11)": ["88 GB", "a smaller size"],
    "PowerLaw(1, 1e-14, 1.1, band_limited=True).sample([0])": ["14.04 decades"],
    "pink.sample([], size=(10**10, 10**10))": ["a smaller size"],
}


def outcome_under_a_cap(expression):
    """With 30 MB to spare."""
    return python(f"""
        from plnoise import *
        pulses, pink = Relaxation(1, 1, 2, 1), PowerLaw(1, 1e-3, 1)
        {memory_cap(30)}
        try:
            {expression}
        except (ValueError, MemoryError) as error:
            print(type(error).__name__, error)
    """)


@pytest.mark.parametrize("expression", REFUSALS)
def test_a_limit_is_refused_under_a_cap_on_memory(expression):
    outcome = outcome_under_a_cap(expression)
    assert outcome.startswith("ValueError")
    for words in REFUSALS[expression]:
        assert words in outcome


@pytest.mark.parametrize(
    "expression",
    [
        "pink.sample(range(1000), size=10**5)",
        "Generator(Relaxation(2, 1e-3, 0, 500), engine='reference').next(0)",
    ],
)
def test_within_the_limits_and_over_the_cap_is_a_memory_error(expression):
    assert "MemoryError" in outcome_under_a_cap(expression)


def test_with_out_memory_does_not_grow_with_the_samples():
    """A second array of this length would take 80 MB."""
    printed = python(f"""
        import numpy as np
        from plnoise import *
        times, out = np.arange(1e7), np.zeros(10**7)
        pulses, pink = Relaxation(3.5, 1e-4, 1, 0.1), PowerLaw(1, 1e-3, 1)
        {memory_cap(10)}
        print(*(Generator(m).fill(times, out) is out for m in (pulses, pink, 2 * pink + pulses)))
    """)
    assert printed.split() == ["True"] * 3
