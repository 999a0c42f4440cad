"""The test run of E. Milotti, Comput. Phys. Commun. 177 (2007) 391."""

import numpy as np
import pytest
from scipy import stats
from support.samples import PUBLISHED

from plnoise import Generator, Ranlib, Relaxation

SAMPLES = 4194304
# From an independent implementation: kk, tt, listLength, signal, norm_signal, and the signal of
# the same pulses at alpha = 1.5.
RECORDS = np.array(
    [
        (1, 200001.579890095, 203, 0, 0, 10.4315073937),
        (2, 200001.579890095, 203, 10.4044027377, 0.180854402361, 10.3779058827),
        (3, 200001.579890095, 203, 10.3525351756, 0.338512925803, 10.3276863151),
        (6, 200001.579890095, 203, 10.2141377256, 0.685434125555, 10.1930181952),
        (7, 200001.579890095, 202, 10.1725396263, 0.762596192186, 10.1523611423),
        (12, 200001.579890095, 202, 9.98774684347, 0.894506283296, 9.97086828797),
        (100, 200095.429824673, 202, 9.6669525198, -16.596412731, 9.60609629611),
        (1000, 200993.759297334, 197, 7.07858006222, -463.173573545, 7.06078048126),
        (10000, 209998.679559246, 190, 10.2442861808, -5178.90028157, 10.1323976936),
        (100000, 299983.221309465, 190, 8.14743514344, -15701.1686369, 8.1384083653),
        (1000000, 1199992.503722403, 216, 12.532872446, 122158.428257, 12.4877106995),
        (4194304, 4394290.077353202, 174, 8.55604286953, 123571.524976, 8.55049867992),
    ]
)
START_TIME = 200001.5798900954


def assert_published_statistics(signal):
    figures = signal.mean(), signal.var(), signal.std(), stats.skew(signal)
    assert [f"{figure:g}" for figure in figures] == ["10.0659", "4.91088", "2.21605", "0.318761"]


def test_the_reference_engine_gives_the_published_run():
    generator = Generator(PUBLISHED, seed=Ranlib(), engine="reference")
    assert (generator.start_time, generator.list_length) == (START_TIME, 203)
    times = START_TIME + np.arange(1, SAMPLES + 1)
    records = generator.records(times)
    assert_published_statistics(records["signal"])
    np.testing.assert_array_equal(records["t"], times)
    chosen = records[RECORDS[:, 0].astype(int) - 1]
    for column, name in enumerate(["kk", "tt", "listLength", "signal", "norm_signal"]):
        np.testing.assert_allclose(chosen[name], RECORDS[:, column], rtol=1e-9)

    fast = Generator(PUBLISHED, seed=Ranlib()).fill(times, raw=True)
    assert np.abs(fast - records["signal"]).max() <= 1e-8 * PUBLISHED.info.average


def test_the_fast_engine_gives_the_published_run(kernel):
    generator = Generator(PUBLISHED, seed=Ranlib())
    assert generator.start_time == START_TIME
    assert_published_statistics(generator.fill(START_TIME + np.arange(1, SAMPLES + 1), raw=True))


def test_the_same_pulses_unintegrated():
    generator = Generator(Relaxation(1.5, 1e-4, 1, 0.1), seed=Ranlib(), engine="reference")
    signal = generator.fill(START_TIME + RECORDS[:, 0], raw=True)
    np.testing.assert_allclose(signal, RECORDS[:, 5], rtol=1e-9)


def test_the_derived_values():
    transcript = {"nt": 0.1, "tau": 10, "fillUpTime": 200000, "fillUpLength": 20000}
    transcript |= {"average": 10, "sd": 5**0.5, "meaninvlambda": 100}
    transcript |= {"lambdamin": 1e-4, "lambdamax": 1, "beta": 2.5, "beta0": 0.5}
    transcript |= {"lmin": 0.01, "lmax": 1, "dl": 0.99, "binv": 2}
    assert PUBLISHED.info._asdict() == pytest.approx(transcript, rel=1e-14)
    assert f"{PUBLISHED.skewness:g}" == "0.298142"
