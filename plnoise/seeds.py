"""Seeds: the legacy stream, and whatever NumPy takes."""

import os
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import default_rng  # now, since a Ctrl-C during its lazy import can be lost

from ._engine.native import ffi, lib
from ._input.arguments import whole

_WORD = 0xFFFFFFFF


@dataclass(frozen=True)
class Ranlib:
    """
    A seed for the legacy package's random numbers and fill-up.

    It serves one row of one `Relaxation` of finite rate. The pulses begin at time 0, and samples
    may be taken from `Generator.start_time` on. The default seeds give the paper's test run.

    Parameters
    ----------
    seed1 : int, default 1234567890
        The first seed of ranlib, from 1 to 2147483562.
    seed2 : int, default 123456789
        The second seed of ranlib, from 1 to 2147483398.

    Raises
    ------
    ValueError
        If a seed is out of range.

    Examples
    --------
    >>> model = plnoise.Relaxation(3.5, 1e-4, 1, rate=0.1)
    >>> stream = plnoise.Generator(model, seed=plnoise.Ranlib(), engine="reference")
    >>> stream.list_length, round(stream.start_time, 4)
    (203, 200001.5799)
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

    @classmethod
    def of_words(cls, words: Iterable[int]) -> "Key":
        return cls(lib.NOISE_PHILOX, tuple(words))

    @property
    def _stream(self) -> int:
        return self.word[3] << 32 | self.word[2]

    def rows_after(self, first: "Key") -> int:
        """The inverse of `of_row`."""
        return (self._stream - first._stream) % (1 << 64)

    def of_row(self, row: int) -> "Key":
        if not row:
            return self
        stream = self._stream + row
        return Key(self.kind, (*self.word[:2], stream & _WORD, stream >> 32 & _WORD))


def make_keys(seed: Seed, count: int) -> list[Key]:
    """One key for each component. A generator given as the seed advances."""
    if isinstance(seed, Ranlib):
        return [Key(lib.NOISE_RANLIB, (seed.seed1, seed.seed2, 0, 0))]
    words = _draw_words(seed, 4 * count)
    return [Key.of_words(words[4 * k : 4 * k + 4]) for k in range(count)]


def _draw_words(seed: Any, count: int) -> list[int]:
    if seed is None:
        seed = int.from_bytes(os.urandom(16), "little")
    if type(seed) is int and 0 <= seed < 1 << 128:
        words = ffi.new("uint32_t[]", count)
        lib.noise_numpy_words(*divmod(seed, 1 << 64), words, count)
        return list(words)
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
    return [word & _WORD for word in bits.random_raw(count).tolist()]
