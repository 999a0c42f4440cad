"""Every kind of time input."""

import array
import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import Column
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from support.processes import python
from support.samples import PINK, PULSES

from plnoise import Generator, PowerLaw, noise

iers.conf.auto_download = False
iers.conf.auto_max_age = None

SECONDS = np.array([0, 3, 4, 60, 61, 125])
DATES = np.datetime64("2020-03-29T00:59:00") + SECONDS
FORMS = {
    "list": SECONDS.tolist(),
    "tuple": tuple(map(float, SECONDS)),
    "array.array": array.array("f", SECONDS),
    **{dtype: SECONDS.astype(dtype) for dtype in ["i1", "u1", ">i4", "u8", "f2", ">f8", "g", "O"]},
    "strided": np.repeat(SECONDS.astype(float), 2)[::2],
    "reversed view": SECONDS[::-1].astype(float)[::-1],
    "unaligned": np.frombuffer(b"\0" + SECONDS.astype(float).tobytes(), offset=1),
    "nothing masked": np.ma.array(SECONDS, mask=False),
    "huge integers": [10**30 + int(t) for t in SECONDS],
    "decimals": [Decimal("1e20") + int(t) for t in SECONDS],
    "fractions": [Fraction(1, 3) + int(t) for t in SECONDS],
    "datetime64[s]": DATES,
    "datetime64[ns]": DATES.astype(">M8[ns]"),
    "timedelta64[10ms]": (100 * SECONDS).astype("m8[10ms]"),
    "datetimes": DATES.tolist(),
    "timedeltas": [datetime.timedelta(seconds=int(t)) for t in SECONDS],
    "pandas dates": pd.DatetimeIndex(DATES),
    "pandas over a change of clocks": pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Rome"),
    "pandas series": pd.Series(pd.DatetimeIndex(DATES, tz="UTC")),
    "pandas timestamps": list(pd.DatetimeIndex(DATES)),
    "pandas periods": pd.DatetimeIndex(DATES).to_period("s"),
    "pandas durations": pd.to_timedelta(SECONDS, unit="s"),
    "pandas nullable": pd.Series(SECONDS, dtype="Int64"),
    "astropy Time": Time(DATES, scale="tt"),
    "astropy over a leap second": (Time("2016-12-31T23:59:30").tai + SECONDS * units.s).utc,
    "astropy TimeDelta": TimeDelta(SECONDS * units.s),
    "astropy Quantity": SECONDS / 60 * units.min,
    "astropy Column": Column(SECONDS * 1000, unit="ms"),
}


@pytest.mark.parametrize("times", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("model", [PINK, PULSES], ids=["gaussian", "pulses"])
def test_every_form_gives_the_same_noise(times, model):
    expected = model.sample(SECONDS.astype(float), seed=1)
    np.testing.assert_allclose(model.sample(times, seed=1), expected, atol=1e-8)

    generator = Generator(model, seed=1)
    by_position = times.iloc if isinstance(times, pd.Series) else times
    streamed = [*generator.fill(by_position[:3]), *generator.fill(by_position[3:])]
    np.testing.assert_allclose(streamed, expected, atol=1e-8)


@pytest.mark.parametrize(
    "form", ["i1", "datetime64[ns]", "datetimes", "pandas dates", "astropy Time"]
)
def test_next_takes_one_time_of_any_form(form):
    generator = Generator(PINK, seed=1)
    values = [generator.next(t) for t in FORMS[form]]
    assert {type(value) for value in values} == {float}
    np.testing.assert_allclose(values, PINK.sample(SECONDS, seed=1), atol=1e-8)


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        (1_700_000_000 * 10**9 + SECONDS, 1),
        (np.uint64(2**64 - 200) + SECONDS.astype(np.uint64), 1),
        # Where a long double is a double, it has no more digits to keep.
        (np.longdouble(2 ** min(np.finfo(np.longdouble).nmant, 60)) + SECONDS, 1),
        (np.datetime64("2023-11-14", "ns") + SECONDS, 1e-9),
    ],
)
def test_the_epoch_is_subtracted_before_digits_are_lost(times, unit):
    expected = noise(SECONDS * unit, 3, rms=1, seed=1)
    np.testing.assert_allclose(noise(times[::-1], 3, rms=1, seed=1)[::-1], expected, atol=1e-12)


def test_months_have_their_true_lengths():
    model, months = PowerLaw(1, 1e-8, 1e-6), np.arange("2020-01", "2020-04", dtype="M8[M]")
    expected = model.sample(86400 * np.array([0, 31, 60]), seed=1)
    np.testing.assert_array_equal(model.sample(months, seed=1), expected)


def test_the_times_are_not_changed():
    times = np.array([3.0, 1.0, 2.0, 1.0])
    times.flags.writeable = False
    noise(times, rms=1)
    assert times.tolist() == [3, 1, 2, 1]


@pytest.mark.parametrize(
    ("times", "what"),
    [
        ([0, 1, np.nan, 3], "nan"),
        ([0, 1, np.inf], "inf"),
        ([0, 1, -np.inf, 3], "-inf"),
        ([0, 1, 1e61], r"1e\+61"),
        ([0, 1, 10**400], "1000"),
        (np.array([0, 1, np.nan], "g"), "nan"),
        (np.array([0, 1, "NaT"], "M8[s]"), "NaT"),
        (pd.DatetimeIndex([0, 1, None], tz="UTC"), "NaT"),
        ([datetime.date(2020, 1, 1)] * 2 + [pd.NaT], "NaT"),
        (np.ma.array([0, 1, 2], mask=[0, 0, 1]), "masked"),
        (Time(np.ma.array([5e4, 5e4, 5e4], mask=[0, 0, 1]), format="mjd"), "masked"),
    ],
)
def test_a_bad_time_is_named_by_its_index(times, what):
    for call in (noise, PULSES.sample, Generator(PINK).fill, Generator(PINK + PULSES).fill):
        with pytest.raises(ValueError, match=rf"times\[2\] is {what}"):
            call(times)


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        (["1", "2"], TypeError, "real numbers, dates or durations"),
        ([1j], TypeError, "complex"),
        ([True, False], TypeError, "bool"),
        ([0, None], TypeError, r"times\[1\] is None"),
        ((t for t in range(3)), TypeError, "in a list or an array"),
        ([[0], [1, 2]], TypeError, "flat sequence"),
        ([1, 2] * units.m, TypeError, "unit of time, not 'm'"),
        (np.arange(2).astype("m8[M]"), TypeError, "no length in seconds"),
        (np.zeros((2, 2)), ValueError, r"one-dimensional, not of shape \(2, 2\)"),
        (1000.0, ValueError, "one-dimensional"),
    ],
)
def test_what_is_not_times_is_refused(times, error, message):
    with pytest.raises(error, match=message):
        noise(times)


def test_no_other_package_is_imported():
    loaded = python("""
        import sys, numpy, plnoise
        plnoise.noise(numpy.arange(5).astype("datetime64[s]"), rms=1)
        print(*sys.modules)
    """).split()
    assert not {"astropy", "dask", "matplotlib", "pandas", "scipy", "tqdm"} & set(loaded)


def test_times_with_a_unit_are_not_rounded_again():
    days = (58000 + np.arange(400) / 8).astype("f4")  # These are exact.
    expected = PINK.sample(10800.0 * np.arange(400), seed=1)
    np.testing.assert_allclose(PINK.sample(days * units.d, seed=1), expected, atol=1e-9)

    fast = PowerLaw(1, 1e3, 1e7)
    steps = np.cumsum(np.arange(1, 41))
    expected = fast.sample(1e-6 * steps, seed=1)
    in_nanoseconds = Column(1_700_000_000 * 10**9 + 1000 * steps, unit="ns")
    in_microseconds = (1_700_000_000 * 10**6 + steps) * units.us
    for times in (in_nanoseconds, in_microseconds, list(in_microseconds)):
        np.testing.assert_allclose(fast.sample(times, seed=1), expected, atol=1e-6)


def test_a_pair_of_integers_is_two_times_with_a_warning():
    with pytest.warns(UserWarning, match="give 128 and size=64"):
        values = noise((64, 128), 2, seed=1)
    np.testing.assert_array_equal(values, noise([64, 128], 2, seed=1))
