"""Stored pickles name classes by the modules that once held them."""

import sys
import types

from .._engine.sources import GaussianSource, Part
from .._input.schedule import Schedule
from .._kalman.conditional import Conditional
from .._kalman.likelihood import Process
from .._kalman.record import Record
from .._kalman.regressors import Regressors

_FORMER_MODULES: dict[str, list[type]] = {
    "plnoise._schedule": [Schedule],
    "plnoise._sources": [GaussianSource, Part],
    "plnoise.inference.conditional": [Conditional],
    "plnoise.inference.likelihood": [Process],
    "plnoise.inference.record": [Record, Regressors],
}


def register_former_modules() -> None:
    for name, classes in _FORMER_MODULES.items():
        sys.modules[name] = module = types.ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
