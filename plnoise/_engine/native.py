"""The C library: its status codes as exceptions, and its watch as Ctrl-C."""

import itertools
import os
import threading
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


def _poll(context: CData) -> bool:
    """Entering Python runs pending signal handlers, and what they raise stops the C call."""
    return this_thread.cancelled is not None and this_thread.cancelled.is_set()


ffi.def_extern("poll_python", error=1, onerror=_keep_interruption)(_poll)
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


def kernels() -> tuple[str, ...]:
    """The vector kernels that this machine has, fastest first."""
    names = itertools.takewhile(bool, map(lib.noise_kernel_name, itertools.count()))
    return tuple(ffi.string(name).decode() for name in names)


def kernel() -> str:
    """The kernel in use: the fastest, unless the variable PLNOISE_KERNEL names another."""
    name = lib.noise_chosen_kernel_name()
    check(lib.NOISE_OK if name else lib.NOISE_BAD_KERNEL)
    return str(ffi.string(name).decode())
