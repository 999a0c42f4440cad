"""The checkpoint format, which docs/reproducibility.md sets out."""

import hashlib
import json
import struct
from typing import Any, NamedTuple

import numpy as np

from .._engine.native import Floats
from .._input.arguments import ensemble_shape, real, whole
from .._input.times import MAX_TIME, SCALES, Epoch
from ..models import Model
from ..models.description import describe, rebuild

MAGIC = b"PLNOISE\x00"
FORMAT_VERSION = 6
_PREFIX = struct.Struct("<8sIIQ")  # magic, format version, header length, file length
_DIGEST_SIZE = hashlib.sha256().digest_size


class Checkpoint(NamedTuple):
    model: Model
    engine: str
    size: tuple[int, ...] | None
    epoch: Epoch | None
    scale: str | None
    states: list[Floats]  # one for each component; the C library checks what is in them


def encode(checkpoint: Checkpoint) -> bytes:
    header = json.dumps(
        {
            "model": describe(checkpoint.model),
            "engine": checkpoint.engine,
            "size": checkpoint.size,
            "epoch": checkpoint.epoch,
            "scale": checkpoint.scale,
            "lengths": [state.size for state in checkpoint.states],
        }
    ).encode()
    states = np.concatenate(checkpoint.states).astype("<f8").tobytes()
    length = _PREFIX.size + len(header) + len(states) + _DIGEST_SIZE
    content = _PREFIX.pack(MAGIC, FORMAT_VERSION, len(header), length) + header + states
    return content + hashlib.sha256(content).digest()


def decode(data: bytes) -> Checkpoint:
    """The ValueError for a cut, altered or newer file says which it is."""
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise ValueError("it is not a plnoise checkpoint, or its first bytes were altered")
    if len(data) < _PREFIX.size:
        raise ValueError(f"it is cut short, at {len(data)} bytes")
    _, version, header_length, length = _PREFIX.unpack_from(data)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, newer than the {FORMAT_VERSION} that this plnoise "
            "reads: upgrade plnoise"
        )
    if len(data) < length:
        raise ValueError(f"it is cut short, at {len(data)} of {length} bytes")
    content, digest = data[:-_DIGEST_SIZE], data[-_DIGEST_SIZE:]
    if version < 1 or len(data) > length or hashlib.sha256(content).digest() != digest:
        raise ValueError("it was altered or damaged: its checksum does not match")
    body = content[_PREFIX.size :]
    try:
        return _interpret(json.loads(body[:header_length]), body[header_length:])
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"it was altered: its header is invalid ({error})") from None


def _interpret(header: Any, states: bytes) -> Checkpoint:
    model = rebuild(header["model"])
    lengths = [whole("a state's length", length, 1) for length in header["lengths"]]
    if len(lengths) != len(model.components) or 8 * sum(lengths) != len(states):
        raise ValueError("the states do not fit the model")
    if header["engine"] not in ("fast", "reference"):
        raise ValueError("the engine is unknown")
    epoch = None
    if header["epoch"] is not None:
        high, low = (real("epoch", part, -MAX_TIME, MAX_TIME) for part in header["epoch"])
        epoch = high, low
    scale = header.get("scale")
    if scale not in (None, *SCALES):
        raise ValueError("the scale of its times is unknown")
    values = np.frombuffer(states, "<f8").astype(np.float64)
    return Checkpoint(
        model=model,
        engine=header["engine"],
        size=None if header.get("size") is None else ensemble_shape(header["size"]),
        epoch=epoch,
        scale=scale,
        states=np.split(values, np.cumsum(lengths)[:-1]),
    )
