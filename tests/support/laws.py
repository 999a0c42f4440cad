"""The exact mean and covariance of what a stored stream or fit goes on to give.

Values are linear in the normals, so rows with other normals show that map.
"""

import hashlib
import json
import struct

import numpy as np

from plnoise import Generator
from plnoise._engine.engines import GaussianEngine
from support import oracle

# The format of docs/reproducibility.md, so that altered content can get a valid checksum.


def unpack(data):
    end = 24 + struct.unpack_from("<I", data, 12)[0]
    return json.loads(data[24:end]), np.frombuffer(data[end:-32], "<f8").copy()


def pack(header, states):
    text, body = json.dumps(header).encode(), states.tobytes()
    content = b"PLNOISE\0" + struct.pack("<IIQ", 1, len(text), 56 + len(text) + len(body))
    return content + text + body + hashlib.sha256(content + text + body).digest()


def _law(draw, normals_of):
    rows = normals_of(1).shape[1] + 60
    design, values = np.column_stack([np.ones(rows), normals_of(rows)]), draw(rows)
    weights = np.linalg.lstsq(design, values, rcond=None)[0]
    assert np.abs(design @ weights - values).max() < 1e-10 * np.abs(values).max()
    return weights[0], weights[1:].T @ weights[1:]


def of_stream(generator, times, folder):
    generator.save(folder / "state")
    header, states = unpack((folder / "state").read_bytes())
    engines = zip(np.cumsum([0, *header["lengths"]]), generator._state.engines, strict=False)
    starts = np.array([start for start, each in engines if isinstance(each, GaussianEngine)])
    keys = [states[start + 1 : start + 5].astype(int).tolist() for start in starts]
    terms, steps = states[starts + 5].astype(int), states[starts + 9].astype(int).tolist()

    def normals_of(rows):
        return np.hstack(
            [
                oracle.engine_normals(words, rows, 40, step + 1, past=160, parts=1 + count // 14)
                for words, step, count in zip(keys, steps, terms, strict=True)
            ]
        )

    def draw(rows):
        values = []
        for _ in range(rows):
            (folder / "other").write_bytes(pack(header, states))
            values.append(Generator.load(folder / "other").fill(times))
            states[starts + 3] += 1  # the next row's stream
        return np.array(values)

    return _law(draw, normals_of)


def of_fit(result):
    """Of `result.sample`. The last key is that of the errors."""
    count = result.sample(seed=1).size + 1
    keys = [oracle.key_words(1, part) for part in range(len(result.model._parts) + 1)]
    return _law(
        lambda rows: result.sample(seed=1, size=rows),
        lambda rows: np.hstack([oracle.engine_normals(k, rows, count, past=160) for k in keys]),
    )
