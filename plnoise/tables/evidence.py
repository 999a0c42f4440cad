"""The one rule by which the reader chooses: the header, the time, the values and their errors."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Candidate(NamedTuple):
    """One possible choice.

    Attributes
    ----------
    weight : tuple
        Its evidence, with the strongest kind first.
    label : str
        How a message names it.
    setting : str
        What an option must be given to take it.
    is_sure : bool
        Whether the file's metadata or an exact name speaks for it.
    """

    choice: Any
    weight: tuple[float, ...]
    label: str
    setting: str = ""
    is_sure: bool = False


def choose(what: str, option: str, candidates: Sequence[Candidate], guesses: list[str]) -> Any:
    """The one with most weight. A tie is an error. Unless it is sure or alone, it is a guess."""
    best = max(candidates, key=lambda each: each.weight)
    rivals = [each for each in candidates if each is not best]
    if any(rival.weight == best.weight for rival in rivals):
        labels = listed([each.label for each in candidates])
        raise ValueError(f"give {option}, since {what} may be any of {labels}")
    if rivals and not best.is_sure:
        others = listed([rival.label for rival in rivals])
        guesses.append(
            f"warning: guessed {best.label} for {what}, rather than {others}. An option settles "
            f"it, as in {option} {best.setting}"
        )
    return best.choice


def listed(labels: Sequence[str]) -> str:
    later = [label.removeprefix("column ") for label in labels[1:]]
    return ", ".join([*labels[:1], *later])
