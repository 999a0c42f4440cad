"""The models. Stored pickles name this module, so every class stays importable from it."""

from .base import Component, Model, Size, Superposition, check_frequency, check_model
from .clocks import clock
from .power_law import PowerLaw
from .relaxation import Info, Relaxation

__all__ = [
    "Component",
    "Info",
    "Model",
    "PowerLaw",
    "Relaxation",
    "Size",
    "Superposition",
    "check_frequency",
    "check_model",
    "clock",
]
