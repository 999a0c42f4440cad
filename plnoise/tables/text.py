"""From bytes to numbered lines."""

import codecs
import re
from typing import NamedTuple

import numpy as np

_REPLACED = {"\r\n": "\n", "\r": "\n", "\f": ""}
_UNICODE_LINE_ENDS = dict.fromkeys("\x85\u2028\u2029", "\n")
_INVISIBLE = dict.fromkeys("\ufeff\u200b\u200e\u200f", "")
_BYTES_AT_ONCE = 1 << 20


class Hints(NamedTuple):
    """What the user has said, under the options' names; the rest is worked out."""

    column: str | None
    values: str | None
    errors: str | None
    group: str | None
    tested: tuple[str, ...]  # These are the columns that --where names.
    skip: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    time_format: str | None
    time_unit: str | None
    missing: list[float]
    has_times: bool

    @property
    def named(self) -> list[str]:
        """All the columns that options name."""
        options = (self.column, self.values, self.errors, self.group, *self.tested)
        return [option for option in options if option]


class Line(NamedTuple):
    number: int
    text: str


def refuse(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}" if line else cause)


def quote(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


class Text:
    """UTF-8, in which every line ends with a line feed. Lines count from 1."""

    def __init__(self, data: bytes, encoding: str | None) -> None:
        """Decodes, unifies the line ends, and finds where each line starts."""
        replaced = _REPLACED
        if encoding or not data.isascii() or _wide_encoding(data):
            data = _decode(data, encoding).encode(errors="replace")
            replaced = _UNICODE_LINE_ENDS | _INVISIBLE | _REPLACED
        data = data.rstrip(b"\x1a")
        if b"\r" in data and b"\r\r\n" in data:
            data = re.sub(rb"(?<!\r)\r+\n", b"\n", data)
        for old, new in replaced.items():
            if old.encode()[:1] in data:
                data = data.replace(old.encode(), new.encode())
        self.data = data if data.endswith(b"\n") or not data else data + b"\n"
        codes = np.frombuffer(self.data, np.uint8)
        ends = [np.zeros(1, np.int64)]
        for at in range(0, codes.size, _BYTES_AT_ONCE):
            ends.append(np.flatnonzero(codes[at : at + _BYTES_AT_ONCE] == ord("\n")) + at + 1)
        self.starts = np.concatenate(ends)
        self.count = self.starts.size - 1
        if (at := self.data.find(b"\0")) >= 0:
            line = int(np.searchsorted(self.starts, at, "right"))
            raise refuse(line, "it has a NUL byte, so this is no text table, or is damaged")

    def line(self, number: int) -> Line:
        return Line(number, self.data[self.starts[number - 1] : self.starts[number] - 1].decode())


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = len(data[: error.end].decode(encoding, "replace").splitlines())
            raise refuse(line, f"it is not valid {encoding} ({error.reason})") from None
    # Legacy code pages all agree on digits and delimiters, so only a name can come out wrong.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows in the zero half of every digit.
    even = data[0:4096:2]
    odd = data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
