"""The models. Stored pickles name this module, so every class stays importable from it."""

from .base import Component, Model, Size, Superposition, Term, check_frequency, check_model
from .bending import BendingPowerLaw
from .clocks import clock
from .elementary import Lorentzian, Oscillator, White
from .power_law import PowerLaw
from .relaxation import Info, Relaxation
from .revisions import SpectrumWarning
from .tabulated import Spectrum

__all__ = [
    "BendingPowerLaw",
    "Component",
    "Info",
    "Lorentzian",
    "Model",
    "Oscillator",
    "PowerLaw",
    "Relaxation",
    "Size",
    "Spectrum",
    "SpectrumWarning",
    "Superposition",
    "Term",
    "White",
    "check_frequency",
    "check_model",
    "clock",
]
