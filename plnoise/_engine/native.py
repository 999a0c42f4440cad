"""The C library: its status codes as exceptions, and its watch as Ctrl-C."""

import functools
import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from types import TracebackType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._plnoise import ffi, lib

__all__ = ["WATCH", "CData", "Floats", "check", "doubles", "ffi", "lib", "this_thread"]

CData: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

_DOUBLES = ffi.typeof("double[]")


class _ThisThread(threading.local):
    interruption: BaseException | None = None
    cancelled: threading.Event | None = None


this_thread = _ThisThread()


def _keep_interruption(
    kind: type[BaseException], error: BaseException, traceback: TracebackType
) -> None:
    this_thread.interruption = error


def is_cancelled() -> bool:
    return this_thread.cancelled is not None and this_thread.cancelled.is_set()


def _poll(context: CData) -> bool:
    """Entering Python runs pending signal handlers, and what they raise stops the C call."""
    return is_cancelled()


def answer_calls(name: str, function: Callable[..., bool]) -> None:
    """Has the function answer C's calls of that name. What it raises, `check` raises again."""
    ffi.def_extern(name, error=1, onerror=_keep_interruption)(function)


answer_calls("poll_python", _poll)
WATCH = ffi.new("struct noise_watch *", [lib.poll_python, ffi.NULL])


def check(status: int) -> None:
    if status == lib.NOISE_OK:
        return
    if status == lib.NOISE_INTERRUPTED:
        error, this_thread.interruption = this_thread.interruption, None
        raise error or CancelledError()
    if status == lib.NOISE_NO_MEMORY:
        raise MemoryError("plnoise could not allocate memory")
    if status == lib.NOISE_BAD_KERNEL:
        wanted = os.environ.get("PLNOISE_KERNEL")
        raise ValueError(f"PLNOISE_KERNEL must be one of {kernels()} here, not {wanted!r}")
    raise ValueError(ffi.string(lib.noise_status_message(status)).decode())


def doubles(array: Floats) -> CData:
    """A pointer that keeps the contiguous array alive."""
    return ffi.from_buffer(_DOUBLES, array)


def doubles_or_null(array: Floats | None) -> CData:
    return ffi.NULL if array is None else doubles(array)


def address(pointer: CData) -> int:
    return int(ffi.cast("uintptr_t", pointer))


@functools.cache
def function_address(name: str) -> int:
    return address(ffi.addressof(lib, name))


def kernels() -> tuple[str, ...]:
    """
    List the vector instruction sets that plnoise can use on this machine.

    Returns
    -------
    tuple of str
        Their names, the fastest first: some of "avx512", "avx2", "neon" and "portable".

    Examples
    --------
    >>> plnoise.kernels()[-1]
    'portable'
    """
    names = itertools.takewhile(bool, map(lib.noise_kernel_name, itertools.count()))
    return tuple(ffi.string(name).decode() for name in names)


def kernel() -> str:
    """
    Name the vector instruction set that new engines will use.

    It is the fastest of `kernels`, unless the environment variable ``PLNOISE_KERNEL`` names
    another.

    Returns
    -------
    str
        Its name.

    Raises
    ------
    ValueError
        If ``PLNOISE_KERNEL`` names none that this machine has.

    Examples
    --------
    >>> plnoise.kernel() in plnoise.kernels()
    True
    """
    name = lib.noise_chosen_kernel_name()
    check(lib.NOISE_OK if name else lib.NOISE_BAD_KERNEL)
    return str(ffi.string(name).decode())
