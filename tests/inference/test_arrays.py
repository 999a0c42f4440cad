"""Values, labels and steps, as other libraries hold them."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.utils.masked import Masked

from plnoise import White, fit

pytestmark = pytest.mark.filterwarnings("ignore::plnoise.FitWarning")

TIMES = np.arange(40.0)
VALUES = White(1).sample(TIMES, seed=1)
LABELS = np.array(["a", "b"] * 20)


class Labelled:
    """Like xarray's arrays, it has its coordinates as attributes."""

    def __init__(self, values):
        self.values, self.mask = values, TIMES > 5

    def __array__(self, dtype=None, copy=None):
        return self.values


def test_only_a_masked_array_has_a_mask():
    assert not np.isnan(fit(Labelled(TIMES), Labelled(VALUES), White(1)).residuals).any()


def test_a_netcdf_variable_has_its_own_gaps(tmp_path):
    netcdf = pytest.importorskip("netCDF4", exc_type=ImportError)  # not installed under Wine
    with netcdf.Dataset(tmp_path / "level.nc", "w") as file:
        file.createDimension("time", 40)
        level = file.createVariable("level", "f8", "time", fill_value=-9)
        level[:] = np.ma.array(VALUES, mask=TIMES < 3)
        np.testing.assert_array_equal(np.isnan(fit(TIMES, level, White(1)).residuals), TIMES < 3)


@pytest.mark.parametrize(
    "groups",
    [
        Masked(LABELS, mask=TIMES == 1),
        pd.to_datetime(["2022-02-02", None] * 20),
        ["a", None] * 20,
        pd.array(["a", None] * 20, "string"),
    ],
    ids=["masked", "NaT", "None", "NA"],
)
def test_a_missing_label_is_refused(groups):
    with pytest.raises(ValueError, match=r"groups\[1\] is missing"):
        fit(TIMES, VALUES, White(1), groups=groups)


@pytest.mark.parametrize("kind", [str, bytes, "T"])
def test_labels_stay_the_text_that_they_are(kind):
    if kind == "T" and np.lib.NumpyVersion(np.__version__) < "2.0.0":
        pytest.skip("needs StringDType")
    names = ["None", "Lyβ"] * 20
    groups = np.char.encode(names) if kind is bytes else np.array(names, kind)
    assert {"sigma[None]", "sigma[Lyβ]"} <= fit(TIMES, VALUES, groups=groups).parameters.keys()


def test_steps_may_be_a_list_of_quantities():
    plain = fit(TIMES, VALUES, White(1), steps=[12, 30])
    timed = fit(TIMES * u.h, VALUES, White(1), steps=[0.5 * u.d, 30 * u.h])
    np.testing.assert_allclose(timed.coefficients, plain.coefficients, rtol=1e-6)


def test_errors_in_kelvin_go_with_values_in_celsius():
    timed = fit(TIMES, VALUES * u.deg_C, White(1), errors=500 * u.mK)
    assert timed.log_likelihood == fit(TIMES, VALUES, White(1), errors=0.5).log_likelihood
