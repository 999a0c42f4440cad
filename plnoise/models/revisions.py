"""Two revisions of the terms of `BendingPowerLaw` and `Spectrum`.

Revision 1, that of the releases before 1.3.0, matches the process's own spectrum within the band.
Its tail above f_max then aliases into the samples. Revision 2 matches the samples' spectrum, and
keeps the terms of revision 1 wherever those already did. A stored fit's parameters were found for
its terms, so what was stored without a revision keeps the first.
"""

import warnings
from typing import Any

from .._input.arguments import whole
from .contract import MOST_LIFT, TOLERANCE
from .matching import Match

FIRST, LATEST = 1, 2


class SpectrumWarning(UserWarning):
    """
    A model's terms miss the spectrum that was asked for.

    It is given when a model that an earlier release stored is opened, if that release gave it the
    wrong level; and when a likelihood has to use terms that are only near a `Spectrum`.

    Examples
    --------
    To be sure that a stored model has the right level, make the warning an error:

    >>> import pickle, warnings
    >>> stored = pickle.dumps(plnoise.BendingPowerLaw(0, 1, 0.01, 1e-4, 0.5))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", plnoise.SpectrumWarning)
    ...     pickle.loads(stored).revision
    2
    """


def check_revision(revision: Any) -> int:
    return whole("revision", revision, FIRST, LATEST)


def describe_miss(found: Match) -> str | None:
    """How its samples break the contract, if they do."""
    error, lift = found.sampled_ratios()
    if error <= TOLERANCE and lift <= MOST_LIFT:
        return None
    return (
        f"samples 1 / (2 f_max) apart are off by up to {error:.0%} below f_max / 8, and have up "
        f"to {lift:.3g} times the PSD that was asked for"
    )


def warn_of_first_revision(kind: str, found: Match) -> None:
    if miss := describe_miss(found):
        warnings.warn(
            f"this {kind} keeps the terms of the releases before 1.3.0, with which {miss}. For the "
            f"right spectrum, make it anew or give it revision={LATEST}; fit it again if it came "
            "from a fit",
            SpectrumWarning,
            stacklevel=2,
        )
