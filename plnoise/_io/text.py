"""A user's own text, made safe to show."""


def printable(text: str) -> str:
    """On one line, with escapes for whatever could drive a terminal or break an SVG."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
