"""What the commands say on standard error."""

import sys


def tell(message: str) -> None:
    """One line, in which text from a file cannot drive the terminal."""
    printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    print(f"plnoise: {printable}", file=sys.stderr)
