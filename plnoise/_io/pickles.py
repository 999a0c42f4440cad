"""Stored pickles name classes by the modules that once held them."""

import importlib
import sys

_MOVED = {
    "plnoise._schedule": "plnoise._input.schedule",
    "plnoise._sources": "plnoise._engine.sources",
    "plnoise.inference.conditional": "plnoise._kalman.conditional",
    "plnoise.inference.likelihood": "plnoise._kalman.likelihood",
    "plnoise.inference.record": "plnoise._kalman.record",
}


def register_former_modules() -> None:
    for former, present in _MOVED.items():
        sys.modules[former] = importlib.import_module(present)
