"""Seeds: the legacy stream, and whatever NumPy takes."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import default_rng  # now, since a Ctrl-C during its lazy import can be lost

from ._arguments import whole
from ._native import lib

_WORD = 0xFFFFFFFF


@dataclass(frozen=True)
class Ranlib:
    """The legacy package's random numbers and fill-up, for a finite-rate `Relaxation`.

    The default seeds give the paper's test run.
    """

    seed1: int = lib.RANLIB_DEFAULT_SEED1
    seed2: int = lib.RANLIB_DEFAULT_SEED2

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed1", whole("seed1", self.seed1, 1, 2147483562))
        object.__setattr__(self, "seed2", whole("seed2", self.seed2, 1, 2147483398))


Seed: TypeAlias = (
    "Ranlib | int | np.integer | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)


class Key(NamedTuple):
    """A `struct noise_seed`, in the form from which cffi builds one."""

    kind: int
    word: tuple[int, ...]

    def of_row(self, row: int) -> "Key":
        if not row:
            return self
        stream = (self.word[3] << 32 | self.word[2]) + row
        return Key(self.kind, (*self.word[:2], stream & _WORD, stream >> 32 & _WORD))


def make_keys(seed: Seed, count: int) -> list[Key]:
    """One key for each component. A generator given as the seed advances."""
    if isinstance(seed, Ranlib):
        return [Key(lib.NOISE_RANLIB, (seed.seed1, seed.seed2, 0, 0))]
    try:
        if isinstance(seed, bool):
            raise TypeError
        bits = default_rng(seed).bit_generator
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            "seed must be None, an integer of at least 0, a NumPy SeedSequence, BitGenerator or "
            f"Generator, or a plnoise.Ranlib(), not {reprlib.repr(seed)}"
        ) from None
    # Raw bits, which NumPy never changes; some bit generators give only 32 at a time.
    words = [word & _WORD for word in bits.random_raw(4 * count).tolist()]
    return [Key(lib.NOISE_PHILOX, tuple(words[4 * k : 4 * k + 4])) for k in range(count)]
