"""The examples in the manual's pages. A `text` block is the output of the block before it."""

import re
from typing import NamedTuple

from .samples import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


class Example(NamedTuple):
    language: str
    code: str
    output: str | None


def examples(page, *languages):
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"))
    return [
        Example(language, code, after[1] if after[0] == "text" else None)
        for (language, code), after in zip(blocks, [*blocks, ("", "")][1:], strict=True)
        if language in languages
    ]
