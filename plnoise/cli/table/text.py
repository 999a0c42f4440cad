"""From bytes to numbered lines."""

import codecs
import re
from typing import NamedTuple

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive: save the table as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x1f\x8b": "compressed: unpack it, or pipe it to --times -",
    b"\x93NUMPY": "a NumPy array: write it as text, or pass it to plnoise.noise",
}
_LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\f"))


class Hints(NamedTuple):
    """What the user has said, under the options' names; the rest is worked out."""

    column: str | None = None
    skip: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_format: str | None = None


class Line(NamedTuple):
    number: int
    text: str


def refuse(line: int, cause: str) -> ValueError:
    return ValueError(f"line {line}: {cause}")


def quote(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def read_lines(data: bytes, encoding: str | None) -> list[Line]:
    texts = _LINE_END.split(_decode(data, encoding).rstrip("\x1a").translate(_INVISIBLE))
    if not texts[-1]:
        texts.pop()
    lines = [Line(number, text) for number, text in enumerate(texts, 1)]
    for line in lines:
        if "\0" in line.text:
            raise refuse(line.number, "it has a NUL byte, so this is no text table, or is damaged")
    return lines


def _decode(data: bytes, encoding: str | None) -> str:
    for signature, kind in _BINARY_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"this is no text table but {kind}")
    encoding = encoding or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = len(_LINE_END.split(data[: error.start].decode(encoding, "replace")))
            raise refuse(line, f"it is not valid {encoding} ({error.reason})") from None
    # Legacy code pages all agree on digits and delimiters, so only a name can come out wrong.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of every digit.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
