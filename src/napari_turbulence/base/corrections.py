"""A correction earns its place: what was proposed, the figure that judged it, and the verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import SupportsFloat

# Where these are applied, a note says so.
_NOTED = ("align_channels", "line_offset", "dust", "obstacles", "drop_bad")


@dataclass(frozen=True)
class Correction:
    #: The option that turns it off.
    name: str
    #: What was proposed, as the object of a sentence.
    proposal: str
    #: What `figure` is a share of.
    evidence: str
    #: From 0 to 1, or below 0 where the proposal would do harm.
    figure: float
    applied: bool

    @classmethod
    def judged(cls, name: str, proposal: str, evidence: str, figure: SupportsFloat, least: float) -> "Correction":
        """Applied if `figure` reaches `least`. In doubt the data is left alone."""
        return cls(name, proposal, evidence, round(float(figure), 3), float(figure) >= least)

    @property
    def _is_noted(self) -> bool:
        return self.applied and self.name in _NOTED

    def __str__(self) -> str:
        return f"{'Applied' if self.applied else 'Declined'}: {self.proposal} ({self.figure:.0%} {self.evidence})."


def is_applied(name: str, corrections: Iterable[Correction]) -> bool:
    return any(correction.applied for correction in corrections if correction.name == name)
