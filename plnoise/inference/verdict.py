"""Which distribution a fit's surrogates take, and whether they are like its record."""

from typing import Literal, NamedTuple, TypeAlias

from .comparison import Comparison
from .diagnostics import Fault, Finding, compare_increments, diagnose
from .reshaping import Reshaping
from .solution import Solution
from .trial import Layout, Trial, try_gaussian, try_reshaped

Distribution: TypeAlias = Literal["auto", "gaussian", "record"]


class Verdict(NamedTuple):
    """The outcome of the check.

    Attributes
    ----------
    distribution : str
        That of the surrogates that were checked. It is "auto" only in a fit that was stored
        before there was a choice.
    findings : tuple of Finding
        How those surrogates are unlike the record.
    increments : Comparison
        For the picture.
    reshaping : Reshaping or None
        How the distribution "record" is given to them.
    mended : tuple of Finding
        How Gaussian surrogates would be unlike the record, where these are not.
    """

    distribution: Distribution
    findings: tuple[Finding, ...]
    increments: Comparison
    reshaping: Reshaping | None = None
    mended: tuple[Finding, ...] = ()

    @property
    def matches(self) -> bool:
        return not self.findings


def judge(solution: Solution, octaves: Comparison, distribution: Distribution) -> Verdict:
    """With "auto", the record's own distribution is taken where it mends what is unlike."""
    layout = Layout(solution)
    gaussian = _verdict_on(try_gaussian(solution, layout, octaves))
    faults = {finding.fault for finding in gaussian.findings}
    is_needed = distribution == "record" or Fault.VALUES in faults
    # A model of the wrong power has the wrong texture too, and reshaping would only hide that.
    may_help = faults == {Fault.TEXTURE}
    if distribution == "gaussian" or not (is_needed or may_help):
        return gaussian

    reshaped = _verdict_on(try_reshaped(solution, layout, octaves))
    if not (is_needed or reshaped.matches):
        return gaussian
    mended = [finding for finding in gaussian.findings if finding.fault is Fault.VALUES]
    if may_help and reshaped.matches:
        mended = list(gaussian.findings)
    return reshaped._replace(mended=tuple(mended))


def _verdict_on(trial: Trial) -> Verdict:
    return Verdict(
        distribution="record" if trial.reshaping else "gaussian",
        findings=diagnose(trial),
        increments=compare_increments(trial),
        reshaping=trial.reshaping,
    )
