"""What a model hands the engines, and the limits on running it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ..seeds import Ranlib, Seed
from . import terms as _terms
from .bank.network import BankNetwork
from .bank.reader import MAX_POINTS
from .native import Floats, check, ffi, lib

_LOWER_RATE = "use a lower rate, or rate=math.inf (the Gaussian limit, which needs no pulses)"


class GaussianSource:
    """Terms; or with none, a standard normal for each sample.

    With a `delay`, each value is the terms' change over that time.
    """

    engine = "state space"

    def __init__(self, terms: Floats, delay: float = 0.0) -> None:
        self.terms, self.delay = terms, delay
        self.pointer = _terms.pointer(terms)
        self.is_white = not len(terms)

    def __reduce__(self) -> tuple[type, tuple[Floats, float]]:
        return GaussianSource, (self.terms, self.delay)


class BankSource:
    """A filter bank, whose time 0 is the first time that is asked."""

    engine = "filter bank"

    def __init__(self, network: BankNetwork) -> None:
        self.network = network

    def check_span(self, span: float) -> None:
        if span > (longest := MAX_POINTS / self.network.rate):
            raise ValueError(
                f"the times span {span:.3g}, over the filter bank's limit of {longest:.3g}, which "
                "is 5e14 / f_max: lower f_max, or sample each stretch by itself"
            )


class PulseSource:
    engine = "pulses"

    def __init__(self, *parameters: float) -> None:
        self.parameters = ffi.new("struct noise_parameters *", parameters)
        self.info = ffi.new("struct info *")
        check(lib.noise_derive(self.parameters, self.info))
        self.rate: float = self.info.nt
        self.live_pulses: float = self.parameters.ndecay * self.info.average
        self.skewness = math.sqrt(8 / self.info.average) / 3

    def check_start(self, seed: Seed, *, reference: bool) -> None:
        limit = lib.NOISE_MAX_LIST_PULSES if reference else lib.NOISE_MAX_LIVE_PULSES
        if self.live_pulses > limit:
            advice = _LOWER_RATE
            if reference and self.live_pulses <= lib.NOISE_MAX_LIVE_PULSES:
                advice = f"use the fast engine, or {advice}"
            raise ValueError(
                f"the model has about {self.live_pulses:.3g} live pulses, over the limit of "
                f"{limit:g}: {advice}"
            )
        if isinstance(seed, Ranlib) and self.info.fillUpLength > lib.NOISE_MAX_FILL_UP_PULSES:
            raise ValueError(
                f"the fill-up would draw about {self.info.fillUpLength:.3g} pulses, over the limit "
                f"of {lib.NOISE_MAX_FILL_UP_PULSES:g}: use a NumPy-style seed, which needs no "
                f"fill-up, or {_LOWER_RATE}"
            )

    def check_call(self, origin: float, time: float, times: Floats, rows: int = 0) -> None:
        """`times` are ordered; `time` is -inf before the first. `rows` start anew in the call."""
        if time == -math.inf:
            origin = time = times[0]
        elapsed = (times[-1] - origin) * self.rate
        if elapsed > lib.NOISE_MAX_STREAM_PULSES:
            raise ValueError(
                f"times[-1] lies about {elapsed:.3g} pulses after the start, past the limit of "
                f"{lib.NOISE_MAX_STREAM_PULSES:g}, and is too large to resolve the gaps between "
                f"pulses: {_LOWER_RATE}"
            )
        pulses = (times[-1] - time) * self.rate * max(rows, 1) + self.live_pulses * rows
        if pulses > lib.NOISE_MAX_CALL_PULSES:
            raise ValueError(
                f"this call would draw about {pulses:.3g} pulses, over the limit of "
                f"{lib.NOISE_MAX_CALL_PULSES:g}: {_LOWER_RATE}"
            )


Source: TypeAlias = GaussianSource | BankSource | PulseSource


class Part(NamedTuple):
    amplitude: float
    source: Source


def check_start(parts: Sequence[Part], seed: Seed, *, reference: bool = False) -> None:
    pulses = [part.source for part in parts if isinstance(part.source, PulseSource)]
    if isinstance(seed, Ranlib) and not len(pulses) == len(parts) == 1:
        raise ValueError(
            f"seed={seed} serves one Relaxation of finite rate; give this model a NumPy-style "
            "seed, such as an integer"
        )
    if reference and len(pulses) < len(parts):
        raise ValueError(
            "engine='reference' keeps a list of pulses, and a Gaussian model has none: "
            "use engine='fast', or a Relaxation of finite rate"
        )
    for source in pulses:
        source.check_start(seed, reference=reference)
