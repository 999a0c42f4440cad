"""What the commands say. Text from a file cannot drive the terminal."""

import sys

from .._io.text import printable


def tell(message: str) -> None:
    """One line, on standard error."""
    print(f"plnoise: {printable(message)}", file=sys.stderr)


def show(lines: list[str]) -> None:
    """On standard output, with escapes for what its encoding lacks."""
    text, encoding = "\n".join(map(printable, lines)), sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
