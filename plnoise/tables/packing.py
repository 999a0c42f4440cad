"""Compressed files, read through all their streams."""

import bz2
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

MAX_UNPACKED = 1 << 30
# No table packs tighter than this, so a file that does is refused long before that limit.
_MAX_RATIO = 250
_ALWAYS_ALLOWED = 1 << 25
_PIECE = 1 << 16
_PACKINGS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda: zlib.decompressobj(16 + zlib.MAX_WBITS)),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ\0", lzma.LZMADecompressor),
}


class Refusal(ValueError):
    """One of our own, within a library's work."""


def guarded(kind: str, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = f"it starts as {kind} data do, but cannot be read as such: {error}"
        raise ValueError(cause) from None


def check_size(size: int, packed: int) -> int:
    """Returns how many more bytes may be unpacked."""
    if (room := min(MAX_UNPACKED, max(_MAX_RATIO * packed, _ALWAYS_ALLOWED)) - size) < 0:
        raise Refusal(
            f"it unpacks to more than the limit, {MAX_UNPACKED >> 30} GiB or {_MAX_RATIO} times "
            "its size: if it is a table, unpack it yourself, as plain text has no limit"
        )
    return room


def unpack(data: bytes) -> bytes:
    for kind, (signature, new_stream) in _PACKINGS.items():
        if re.match(signature, data):
            return bytes(guarded(kind, _read_streams, io.BytesIO(data), new_stream))
    return data


def _read_streams(packed: io.BytesIO, new_stream: Callable[[], Any]) -> bytes:
    """The modules' own files stop in silence at padding, or at a damaged later stream."""
    unpacked = io.BytesIO()
    stream = new_stream()
    while piece := packed.read(_PIECE):
        while piece := piece.lstrip(b"\0") if stream.eof else piece:
            stream = new_stream() if stream.eof else stream
            unpacked.write(stream.decompress(piece, check_size(unpacked.tell(), packed.tell()) + 1))
            check_size(unpacked.tell(), packed.tell())
            piece = stream.unused_data
    if not stream.eof:
        raise EOFError("its last stream is cut short")
    return unpacked.getvalue()
