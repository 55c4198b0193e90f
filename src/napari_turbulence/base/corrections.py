"""The record of a correction: what was proposed, the figure of merit that decided it, and the decision."""

from dataclasses import InitVar, dataclass
from typing import SupportsFloat

from .messages import Message, MessageKind

_SUMMARY = MessageKind("{decision}: {proposal} ({figure:.0%} {evidence}).")
# Corrections that also have a note of their own when they are applied.
_REPORTED_IN_NOTES = ("align_channels", "line_offset", "dust", "obstacles", "drop_bad")


@dataclass(frozen=True)
class Correction:
    """A change to the data that a stage considered, and applied or declined.

    Attributes
    ----------
    name : str
        The option that turns the correction off.
    proposal : str
        What was proposed, such as "removing a drift of up to 12 pixels".
    evidence : str
        What `figure` is a fraction of.
    figure : float
        The figure of merit, from 0 to 1. It is negative if the proposal would do harm.
    applied : bool
        Whether the data was changed.
    """

    name: str
    proposal: str
    evidence: str
    figure: float
    applied: bool
    # Not a field, so that the fields stay plain JSON values.
    proposal_message: InitVar[Message | None] = None

    def __post_init__(self, proposal_message: Message | None) -> None:
        object.__setattr__(self, "_proposal", proposal_message or self.proposal)

    def __str__(self) -> str:
        return str(correction_message(self))


def decide_correction(
    name: str, proposal: Message, evidence: str, figure: SupportsFloat, threshold: float
) -> Correction:
    """Record a proposed correction, which counts as applied if its figure of merit reaches `threshold`."""
    applied = float(figure) >= threshold
    return Correction(name, str(proposal), evidence, round(float(figure), 3), applied, proposal)


def correction_message(correction: Correction) -> Message:
    """The correction as a message that can be merged with those of other planes and time windows."""
    return _SUMMARY(
        decision="Applied" if correction.applied else "Declined",
        proposal=vars(correction)["_proposal"],
        figure=correction.figure,
        evidence=correction.evidence,
    )


def is_reported_in_notes(correction: Correction) -> bool:
    """Whether the stage's notes already describe the correction."""
    return correction.applied and correction.name in _REPORTED_IN_NOTES
