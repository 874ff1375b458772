"""What rerunning one paper's experiments gives. All text is plain, not HTML."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from fxadapt.report.plot import Plot

__all__ = ["SPEECH_RATE", "UNKNOWN", "VERDICTS", "Paper", "Plot", "Row"]

# The rate of the speech that `experiments` is given.
SPEECH_RATE = 8000
# Each verdict's key in the results, and its wording.
VERDICTS = {
    "matches": "matches",
    "better": "better than published",
    "trend": "trend only",
    "variant": "our variant",
    "formula": "formula only",
    "differs": "differs",
}
UNKNOWN = "The cause is not known."


@dataclass(frozen=True)
class Row:
    """One figure. Its methods set it against what the paper says; `why` explains a miss."""

    conditions: str
    reference: float
    # None where there is no fixed-point form, as for a baseline or a count of operations.
    fixed: float | None = None
    unit: str = "dB"
    remark: str = ""
    digits: int = 1
    # The paper's own figure or claim, and how near a match must be. Without one, no verdict.
    published: str = ""
    tolerance: float | None = None
    verdict: str | None = None

    @property
    def agrees(self) -> bool | None:
        """Whether the paper is borne out; None for a variant or a formula, which cannot show it."""
        return None if self.verdict in (None, "variant", "formula") else self.verdict != "differs"

    def against(
        self, published: float, tolerance: float, better: int = 0, why: str = UNKNOWN
    ) -> Row:
        """A number that float and fixed point must both meet. `better` is the sign of a gain."""
        errors = [value - published for value in (self.reference, self.fixed) if value is not None]
        beyond = [error for error in errors if not abs(error) <= tolerance]
        row = replace(self, tolerance=tolerance)
        holds = all(error * better > 0 for error in beyond)
        return row._judged("better" if beyond else "matches", f"{published:g}", holds, why)

    def trend(self, claim: str, holds: bool, why: str = UNKNOWN) -> Row:
        """A claim that the paper makes in words or in a plot."""
        return self._judged("trend", claim, holds, why)

    def variant(self, claim: str, holds: bool, why: str = UNKNOWN) -> Row:
        """The paper's figure or claim, tried on an algorithm that is not quite the paper's."""
        return self._judged("variant", claim, holds, why)

    def formula(self, published: float, tolerance: float = 0, why: str = UNKNOWN) -> Row:
        """Arithmetic on the paper's formulas, for which no filter ran."""
        holds = abs(self.reference - published) <= tolerance
        return replace(self, tolerance=tolerance)._judged("formula", f"{published:g}", holds, why)

    def _judged(self, verdict: str, published: str, holds: bool, why: str) -> Row:
        if holds:
            return replace(self, published=published, verdict=verdict)
        remark = f"{self.remark} {why}".strip()
        return replace(self, published=published, verdict="differs", remark=remark)


@dataclass(frozen=True)
class Paper:
    title: str
    # Authors and title.
    source: str
    # The signals used, and how they differ from the paper's.
    method: str
    rows: list[Row]
    plots: list[Plot] = field(default_factory=list)
