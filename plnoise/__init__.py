"""Exact 1/f^alpha noise at arbitrary, unevenly spaced times.

`noise` makes it in one call. `PowerLaw`, `Spectrum` and the other models give any spectrum, and
`fit` gives noise like a record. The examples in the docstrings take these two imports as made:

>>> import numpy as np
>>> import plnoise
>>> plnoise.noise([0.0, 0.4, 3.1, 3.2, 9.0], alpha=2.5, rms=0.1, seed=1).shape
(5,)
"""

from ._allan import from_allan_deviation
from ._engine.native import kernel, kernels
from ._fbm import fbm
from ._kalman.conditional import Conditional
from ._noise import noise
from ._pickles import register_former_modules as _register_former_modules
from ._version import __version__
from .generator import Generator
from .inference.fitting import Fit, FitWarning, fit
from .legacy import LegacyFile, read_legacy
from .models import (
    BendingPowerLaw,
    Info,
    Lorentzian,
    Model,
    Oscillator,
    PowerLaw,
    Relaxation,
    Spectrum,
    SpectrumWarning,
    Superposition,
    White,
    clock,
)
from .realization import Realization
from .seeds import Ranlib
from .tables import Reading, TableWarning, read_table

__all__ = [
    "BendingPowerLaw",
    "Conditional",
    "Fit",
    "FitWarning",
    "Generator",
    "Info",
    "LegacyFile",
    "Lorentzian",
    "Model",
    "Oscillator",
    "PowerLaw",
    "Ranlib",
    "Reading",
    "Realization",
    "Relaxation",
    "Spectrum",
    "SpectrumWarning",
    "Superposition",
    "TableWarning",
    "White",
    "__version__",
    "clock",
    "fbm",
    "fit",
    "from_allan_deviation",
    "kernel",
    "kernels",
    "noise",
    "read_legacy",
    "read_table",
]

_register_former_modules()
