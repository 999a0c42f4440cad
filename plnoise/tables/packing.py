"""Compressed files, read through all their streams."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from typing import Any

MAX_UNPACKED = 1 << 30
# No table packs tighter than this, so a file that does is refused long before that limit.
_MAX_RATIO, _ALWAYS_ALLOWED = 250, 1 << 25
_PIECE = 1 << 20


class Refusal(ValueError):
    """One of our own, within a library's work."""


def guarded(kind: str, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(
            f"it starts as {kind} data do, but cannot be read as such: {error}"
        ) from None


def check_size(size: float, packed: int) -> None:
    if size > min(MAX_UNPACKED, max(_MAX_RATIO * packed, _ALWAYS_ALLOWED)):
        raise Refusal(
            f"it unpacks to more than the limit, {MAX_UNPACKED >> 30} GiB or {_MAX_RATIO} times "
            "its size: if it is a table, unpack it yourself, as plain text has no limit"
        )


def unpack(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        file = gzip.GzipFile(fileobj=packed)
        kind, pieces = "gzip", iter(lambda: file.read(_PIECE), b"")
    elif re.match(rb"BZh[1-9]1AY&SY", data):
        kind, pieces = "bzip2", _streams(packed, bz2.BZ2Decompressor)
    elif data.startswith(b"\xfd7zXZ\0"):
        kind, pieces = "xz", _streams(packed, lzma.LZMADecompressor)
    else:
        return data
    unpacked = io.BytesIO()
    while (piece := guarded(kind, next, pieces, None)) is not None:
        unpacked.write(piece)
        check_size(unpacked.tell(), packed.tell())
    return unpacked.getvalue()


def _streams(packed: io.BytesIO, make_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """The modules' own files stop in silence at padding, or at a damaged later stream."""
    stream = None
    while data := packed.read(_PIECE):
        while data := data.lstrip(b"\0") if stream is None else data:
            stream = stream or make_decompressor()
            yield stream.decompress(data, _PIECE)
            while not (stream.eof or stream.needs_input):
                yield stream.decompress(b"", _PIECE)
            data, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
    if stream is not None:
        raise EOFError("its last stream is cut short")
