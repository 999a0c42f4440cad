"""Exact 1/f^alpha noise at arbitrary, unevenly spaced times.

>>> import plnoise
>>> plnoise.noise([0.0, 0.4, 3.1, 3.2, 9.0], alpha=2.5, rms=0.1, seed=1).shape
(5,)
"""

from ._native import kernel, kernels
from ._noise import noise
from ._version import __version__
from .generator import Generator
from .legacy import LegacyFile, read_legacy
from .models import Info, Model, PowerLaw, Relaxation, Superposition, clock
from .seeds import Ranlib

__all__ = [
    "Generator",
    "Info",
    "LegacyFile",
    "Model",
    "PowerLaw",
    "Ranlib",
    "Relaxation",
    "Superposition",
    "__version__",
    "clock",
    "kernel",
    "kernels",
    "noise",
    "read_legacy",
]
