"""Stored pickles name classes by the modules that once held them."""

import sys
import types
from typing import Any

from ._engine.sources import GaussianSource, Part
from ._input.schedule import Schedule
from ._kalman.conditional import Conditional
from ._kalman.likelihood import Process
from ._kalman.record import Record
from ._kalman.regressors import Regressors
from .inference.comparison import Comparison
from .inference.stored import Check
from .models import BendingPowerLaw, Model, Spectrum, power_law

_FORMER_MODULES: dict[str, list[type]] = {
    "plnoise._schedule": [Schedule],
    "plnoise._sources": [GaussianSource, Part],
    "plnoise.inference.check": [Check, Comparison],
    "plnoise.inference.conditional": [Conditional],
    "plnoise.inference.likelihood": [Process],
    "plnoise.inference.record": [Record, Regressors],
}


def _stored_bend(*arguments: Any) -> Model:
    return BendingPowerLaw(*arguments)._as_stored(is_marked=False)


def _stored_spectrum(*arguments: Any) -> Model:
    return Spectrum(*arguments)._as_stored(is_marked=False)


def register_former_modules() -> None:
    # Only the releases before 1.3.0 had these two there, so their names mark those pickles.
    vars(power_law)["BendingPowerLaw"] = _stored_bend
    sys.modules["plnoise.models.spectrum"] = module = types.ModuleType("plnoise.models.spectrum")
    vars(module)["Spectrum"] = _stored_spectrum
    for name, classes in _FORMER_MODULES.items():
        sys.modules[name] = module = types.ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
