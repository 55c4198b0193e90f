"""Finding what passes before the scene or streams through it, in frames whose drift is removed."""

from dataclasses import replace

import numpy as np

from ...base.parallel import each
from ...numerics.images import spread_out
from ...numerics.motion.movers import Envelope
from ...numerics.motion.streams import streams_in
from ...stacks.findings import Findings
from ...stacks.frames import Frames
from ...stacks.layout import Layout
from ...stacks.means import mean_of
from ...stacks.study import study
from .reference import size_within

# They are looked for in this many pairs of consecutive frames, on copies of at most this many pixels.
_PAIRS, _AREA = 13, 40_000


def with_movers(frames: Frames) -> Findings:
    if len(frames) < _PAIRS // 2:
        return frames.findings
    size, firsts = size_within(frames.frame_size, _AREA), spread_out(len(frames) - 1, _PAIRS)
    samples = list(each(lambda index: frames.guide(index, size), np.ravel([firsts, firsts + 1], "F")))
    mean = mean_of(samples)
    copies = np.array([sample.filled_from(mean) for sample in samples])
    envelope, streams = Envelope.of(copies[::2]), streams_in(copies[::2], copies[1::2])
    passes = any(envelope.movers_in(copy) is not None for copy in copies[::2])
    findings = replace(frames.findings, envelope=envelope if passes else None)
    return _beside_streams(replace(frames, learnt=replace(findings, streams=streams))) if streams.any() else findings


def _beside_streams(frames: Frames) -> Findings:
    """A stream's contrast would pass for the scene's, and too few frames would be kept to beat the noise."""
    guides = replace(
        frames.source, load=lambda index: frames.guide(index).picture, layout=Layout(), mosaic=None, motion_channel=None
    )
    noise_ratio = study(guides, np.arange(len(frames))).scale.noise_ratio
    return replace(frames.findings, scale=frames.findings.scale._replace(noise_ratio=noise_ratio))
