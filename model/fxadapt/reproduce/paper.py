"""What rerunning one paper's experiments gives. All text is plain, not HTML."""

from dataclasses import dataclass, field

from fxadapt.report.plot import Plot

__all__ = ["SPEECH_RATE", "Paper", "Plot", "Row"]

# The rate of the speech that `experiments` is given.
SPEECH_RATE = 8000


@dataclass(frozen=True)
class Row:
    """One figure. `published` is what the paper itself gives, or "" if it gives none."""

    conditions: str
    published: str
    reference: float
    # None where there is no fixed-point form, as for a baseline or a count of operations.
    fixed: float | None
    unit: str = "dB"
    # Whether our result bears the published one out; None if there is none to compare.
    agrees: bool | None = None
    # The reason, whenever it does not.
    remark: str = ""
    digits: int = 1


@dataclass(frozen=True)
class Paper:
    title: str
    # Authors and title.
    source: str
    # The signals used, and how they differ from the paper's.
    method: str
    rows: list[Row]
    plots: list[Plot] = field(default_factory=list)
