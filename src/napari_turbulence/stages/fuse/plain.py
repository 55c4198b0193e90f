"""The fused picture against the plain aligned mean, in each colour and region.

Two halves of the frames cannot reveal damage that they share. The frames as they were recorded can: what stays still
in them has to be in the picture, and what moves slowly through them can be neither aligned nor left out.
"""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from ...base.corrections import Correction
from ...base.parallel import Progress, each
from ...numerics.images import (
    TINY,
    Array,
    blur,
    disc,
    fill_missing,
    grown,
    joined_to,
    per_channel,
    resize,
    resize_mask,
    size_of,
    spread_out,
)
from ...stacks.frames import Frames, Sample
from ...stacks.means import mean_of
from ..prepare.reference import size_within

_FRAMES = 14
# The comparison is made on copies of at most this many pixels; the plain mean is of at most this many frames.
_AREA, _MOST_AVERAGED = 90_000, 200
# Pixels of those copies over which detail is pooled, and beyond which mild distortion changes no shape.
_REGION, _COARSE = 5, 2
# The scene is still where its first and last halves differ by less than this share of their power.
_STILL = 0.3
# The picture has lost a region if it has less than this share of the plain mean's detail there.
_LEAST_KEPT = 0.45
# Detail with less than this share of the usual power, or a change by less than this of the range, is not missed.
_FAINT = 0.05
# Air changes a place about as much from one frame to the next as over the recording. A slow mover changes it this
# many times more.
_PERSISTENT = 2.5

_MOVER = (
    "Something moves or changes slowly on {:.1%} of the picture, and covers those places for much of the recording. "
    "There the picture is the plain mean, with a soft trace of it. Choose a range of frames without it, or a window."
)
_LOST = (
    "On {:.1%} of the picture, fusing lost detail that the frames have, so there the picture is the plain mean. "
    "Try a region or a range of frames in which nothing moves."
)


class Compared(NamedTuple):
    picture: Array
    #: Where the picture is still as it was fused.
    is_kept: Array
    corrections: list[Correction]
    warnings: list[str]


def plainly_aligned(frames: Frames) -> Frames:
    """All the frames that these were chosen from, moved only by their drift. A turn is known only for the chosen."""
    return frames if frames.findings.is_turned else replace(frames.pool or frames, motion=None)


def plain_mean(frames: Frames, progress: Progress | None) -> Sample:
    pool, seen = plainly_aligned(frames), np.zeros(frames.frame_size, bool)

    def noted(sample: Sample) -> Sample:
        seen[sample.valid] = True
        return sample

    samples = each(pool.sample, spread_out(len(pool), _MOST_AVERAGED), progress, "Averaging")
    return Sample(mean_of(map(noted, samples)), seen)


def no_worse_than_plain(picture: Array, frames: Frames, progress: Progress | None) -> Compared:
    pool, findings = plainly_aligned(frames), frames.findings
    size = min(findings.scale.size, size_within(frames.frame_size, _AREA))
    everywhere = np.ones(size_of(picture), bool)
    if not frames.prepared or not findings.shares_scene or len(pool) < 6 or min(size) < 4 * _REGION:
        return Compared(picture, everywhere, [], [])

    def small(index: int) -> Sample:
        frame, valid = pool.sample(index)
        return Sample(findings.normalized(resize_channels(frame, size)), resize_mask(valid, size))

    samples = list(each(small, spread_out(len(pool), _FRAMES), progress, "Comparing with the plain mean"))
    mean, is_seen = mean_of(samples), np.mean([valid for _, valid in samples], axis=0) > 0.75
    copies = np.array([np.atleast_3d(sample.filled_from(mean)) for sample in samples])
    own = np.atleast_3d(findings.normalized(resize_channels(picture, size)))
    # What few frames saw is mostly filling, and must not pass for a difference.
    own, copies = (np.where(is_seen[..., None], part, np.atleast_3d(mean)) for part in (own, copies))
    is_seen &= ~grown(~is_seen, _REGION)
    planes = copies.mean(axis=-1)
    streams = np.zeros(size, bool) if findings.streams is None else resize_mask(findings.streams, size)
    slow, passed = _changes(planes)
    # In a scene whose parts light up in turn, that is what was filmed.
    sure = (slow & is_seen & (not findings.has_sparse_activity)) | streams
    moves = _tracks(sure, passed | _unlike_most(own.mean(axis=-1), planes)) if sure.any() else sure
    moves |= fill_missing(moves, is_seen)
    lost = _lost(own, copies) & is_seen
    lost &= ~grown(moves, _REGION)
    fallen = grown(moves | lost, 2)
    proposal, evidence = "choosing, weighing and leaving out parts of frames", "of the picture is no worse for it"
    verdict = Correction.judged("reject_outliers", proposal, evidence, 1 - fallen.mean(), 0.5)
    if not fallen.any():
        return Compared(picture, everywhere, [verdict], [])
    picture, is_kept = plain_within(fallen | (not verdict.applied), picture, frames, progress)
    warnings = [text.format(max(mask.mean(), 0.001)) for text, mask in ((_MOVER, moves), (_LOST, lost)) if mask.any()]
    return Compared(picture, is_kept, [verdict], warnings)


def plain_within(mask: Array, picture: Array, frames: Frames, progress: Progress | None) -> tuple[Array, Array]:
    """The picture with the plain mean blended in, and where it is still itself. The mask may be of any size."""
    share = resize(np.minimum(2 * blur(mask.astype(np.float32), 2), 1), size_of(picture))
    plain = resize_channels(plain_mean(frames, progress).picture, size_of(picture))
    return picture + per_channel(share, picture) * (plain - picture), share < 0.5


def resize_channels(picture: Array, size: tuple[int, int]) -> Array:
    """OpenCV takes no more than four at once."""
    if picture.ndim == 2 or 1 < picture.shape[2] <= 4:
        return resize(picture, size)
    return np.stack([resize(np.ascontiguousarray(plane), size) for plane in np.moveaxis(picture, -1, 0)], axis=-1)


def _detail(plane: Array) -> Array:
    return blur(plane, 1.5) - blur(plane, 5)


def _without_specks(mask: Array, radius: int) -> Array:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disc(radius)) > 0


def _changes(planes: Array) -> tuple[Array, Array]:
    """Where something that changes little from frame to frame lies in a third of them, and where it lies in any."""
    details = np.array([_detail(plane) for plane in planes])
    usual = np.sort(details, axis=0)[len(planes) // 2]
    deviations = np.sort(np.abs(details - usual), axis=0)
    step = blur(np.sort(np.abs(np.diff(details, axis=0)), axis=0)[len(planes) // 2 - 1], 2)
    least = _PERSISTENT * step + _FAINT * np.ptp(usual)
    slow = _without_specks(blur(deviations[2 * len(planes) // 3], 2) > least, 1)
    return slow, blur(deviations[-1], 2) > 2 * least


def _tracks(sure: Array, possible: Array) -> Array:
    """All that hangs together with the places where something surely moves."""
    return joined_to(sure, grown(sure | possible, 1), _REGION)


def _unlike_most(picture: Array, planes: Array) -> Array:
    """Where even the picture's coarse shapes are not those of most frames. Strong distortion does that too."""
    coarse = np.array([blur(plane, _COARSE) for plane in planes])
    usual, differences = (
        np.sort(part, axis=0)[len(planes) // 2] for part in (coarse, np.abs(coarse - blur(picture, _COARSE)))
    )
    # What a displacement by a pixel changes, and half of a faint change.
    nearby = cv2.morphologyEx(usual, cv2.MORPH_GRADIENT, disc(_COARSE))
    return differences > nearby / 4 + _FAINT / 2 * np.ptp(usual)


def _lost(picture: Array, copies: Array) -> Array:
    """Where any colour of the picture lacks detail that both the first and the last half of the frames show."""
    lost = np.zeros(size_of(picture), bool)
    halves = [np.sort(half, axis=0)[len(half) // 2] for half in np.array_split(copies, 2)]
    for planes in np.moveaxis(np.array([picture, *halves]), -1, 0):
        own, early, late = (_detail(np.ascontiguousarray(plane)) for plane in planes)
        plain = (early + late) / 2
        power, kept, differing = (blur(product, _REGION) for product in (plain**2, own * plain, (early - late) ** 2))
        lost |= (differing < _STILL * power) & (power > _FAINT * power.mean() + TINY) & (kept < _LEAST_KEPT * power)
    return _without_specks(lost, 2)
