"""Prepare's notes, warnings and corrections on the drift and on dropped frames."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ...base.corrections import Correction, decide_correction
from ...base.messages import PLAIN_NOTE, Message, MessageKind
from ...numerics.images import TINY, Array
from ...stacks.analysis import MotionStrategy
from ...stacks.source import Source
from .tracking import Track

SEQUENTIAL_TRACKING = MessageKind(
    "The scene changes or leaves the field of view, so it was tracked from frame to frame, without local alignment."
)
_NO_SCENE = MessageKind(
    "The frames share no scene, only noise or unrelated images, so they are not aligned or sharpened. "
    "Check that the target was in view and that the first axis is time.",
    is_warning=True,
)
_ONLY_NOISE = MessageKind("This shows only noise, and is not sharpened.")
_SOME_UNREGISTERED = MessageKind(
    "{count} of {total} frames have too little signal to be registered, and take their neighbours' drift."
)
_MOST_UNREGISTERED = MessageKind(
    "{count} of {total} frames have too little signal to measure their drift, and take their neighbours'. "
    "If the result is smeared, estimate motion on a brighter channel or take longer exposures.",
    is_warning=True,
)
_DROPPED = MessageKind("Dropped {count} of {total} frames: {reasons}.")
_COUNT_AND_REASON = MessageKind("{count} {reason}")
_MOST_DROPPED = MessageKind(
    "More than half of the frames were dropped. Look through the recording, and restore its good part alone.",
    is_warning=True,
)
_REMOVING_DRIFT = MessageKind("removing a drift of up to {pixels:.0f} pixels")
_DROPPING_FRAMES = MessageKind("dropping {count} of {total} frames")


def describe_input(source: Source, dropped: Mapping[int, str], total: int) -> list[Message]:
    """The reader's notes, and then one on the dropped frames if there are any."""
    messages = [PLAIN_NOTE(text=note) for note in source.info.notes]
    if dropped:
        counts = Counter(dropped.values()).most_common()
        reasons = tuple(_COUNT_AND_REASON(count=count, reason=reason) for reason, count in counts)
        messages.append(_DROPPED(count=len(dropped), total=total, reasons=reasons))
    return messages


def describe_tracking(track: Track, is_good: Array, strategy: MotionStrategy, source: Source) -> list[Message]:
    """Report frames whose drift is unknown, and a strategy other than the usual."""
    if strategy is MotionStrategy.NONE:
        # An empty plane of a volume is no cause for alarm: its drift was found in the other planes.
        has_external_drift = source.drift is not None and source.drift[:, 2].any()
        return [_ONLY_NOISE() if has_external_drift else _NO_SCENE()]
    messages = []
    unregistered, good = int(np.sum(track.confidence[is_good] == 0)), int(is_good.sum())
    if unregistered:
        kind = _MOST_UNREGISTERED if 2 * unregistered > good else _SOME_UNREGISTERED
        messages.append(kind(count=unregistered, total=good))
    if 2 * good < len(is_good) + len(track.unusable):
        messages.append(_MOST_DROPPED())
    if strategy is MotionStrategy.SEQUENTIAL:
        messages.append(SEQUENTIAL_TRACKING())
    return messages


def tracking_corrections(track: Track, is_good: Array, shifts: Array) -> list[Correction]:
    """Record the drift and the dropped frames. Both were decided frame by frame, so neither has a threshold here."""
    corrections = []
    if shifts.any():
        proposal = _REMOVING_DRIFT(pixels=np.hypot(*shifts.T).max())
        registered = np.mean(track.confidence[is_good] > 0)
        corrections.append(decide_correction("drift", proposal, "of the frames match the reference", registered, 0))
    if not is_good.all():
        statistics = track.statistics
        similarity = np.asarray(statistics.correlation) * np.minimum(statistics.visible_fraction, 1)
        missing = 1 - np.median(similarity[~is_good]) / max(np.median(similarity[is_good]), TINY)
        proposal = _DROPPING_FRAMES(count=np.sum(~is_good), total=len(is_good))
        corrections.append(decide_correction("drop_bad", proposal, "of the scene is missing in them", missing, -np.inf))
    return corrections
