"""The check as fits from before 1.3.0 stored it. Such a fit keeps the verdict that it had."""

from typing import NamedTuple

from .comparison import Comparison
from .cycle import Cycle
from .diagnostics import Fault, Finding
from .reshaping import Reshaping
from .verdict import Distribution, Verdict


class Check(NamedTuple):
    """The oldest have only the first four members."""

    octaves: Comparison
    increments: Comparison
    variance: Comparison
    is_pinned: bool
    distribution: Distribution = "auto"
    reshaping: Reshaping | None = None
    unlike_gaussian: str = ""
    lost_cycle: Cycle | None = None

    def as_verdict(self) -> Verdict:
        faults = [
            not self.increments.passes,
            not self.variance.passes,
            self.is_pinned,
            self.lost_cycle is not None,
        ]
        if self.distribution != "record":
            faults += [bool(self.unlike_gaussian), not self.octaves.passes]
        # The fit's own notes, which were stored too, say what differs.
        findings = (Finding(Fault.POWER, "see the notes"),) if any(faults) else ()
        return Verdict(self.distribution, findings, self.increments, self.reshaping)
