"""How a model declares what a fit may change."""

from typing import NamedTuple


class Amplitude(NamedTuple):
    """The constructor's argument that sets the size, and the power of it that variance goes as."""

    name: str
    power: int


class Shape(NamedTuple):
    """Any other argument that a fit may change, and its range."""

    name: str
    low: float
    high: float
    is_scale: bool = False  # such as a frequency, and so searched by its logarithm
    resolution: float = 0.0  # is added to a scale that may be 0, before the logarithm is taken
    at_least: str | None = None  # an earlier shape, which takes the place of `low`
    jump: float | None = None  # just past which the noise turns black, and its likelihood jumps
    starts: tuple[float, ...] = ()  # to try, when the user has given no model


def scale(name: str, value: float, low: float, high: float, resolution: float = 0.0) -> Shape:
    """The range is widened to hold the starting value."""
    return Shape(name, min(value, low), max(value, high), is_scale=True, resolution=resolution)
