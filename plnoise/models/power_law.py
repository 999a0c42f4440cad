"""Gaussian power laws."""

import functools
from dataclasses import dataclass

from .._arguments import real
from .._native import lib
from .._sources import GaussianSource, Modes
from .base import CYCLES, Term, check_band, check_frequency


@dataclass(frozen=True)
class PowerLaw(Term):
    """Gaussian noise whose one-sided PSD is `level * f**-alpha`.

    Args:
        alpha: The spectral index, 0 to 4.
        f_min: The lowest frequency at which the law must hold. It flattens near f_min / 16.
        f_max: The Nyquist frequency of the sampling that you have in mind.
        level: The PSD at f = 1, in (unit of the values)^2 per unit of frequency.
    """

    alpha: float
    f_min: float
    f_max: float
    level: float = 1.0

    def __post_init__(self) -> None:
        self._settle(
            alpha=real("alpha", self.alpha, 0, 4),
            f_min=check_frequency("f_min", self.f_min),
            f_max=check_frequency("f_max", self.f_max),
            level=real(
                "level", self.level, lib.NOISE_MIN_LEVEL, lib.NOISE_MAX_LEVEL, "the PSD at f = 1"
            ),
        )
        if not self.f_min < self.f_max:
            raise ValueError(
                f"f_max ({CYCLES}) must be above f_min = {self.f_min!r}, not {self.f_max!r}"
            )
        check_band("f", self.f_min, self.f_max)

    @functools.cached_property
    def _source(self) -> GaussianSource:
        band = self.f_min, self.f_max
        return GaussianSource(lib.noise_power_law_modes, self.alpha, *band, self.level)

    @functools.cached_property
    def _modes(self) -> Modes:
        return self._source.modes
