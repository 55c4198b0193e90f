"""The geometry that a recording's frames agree on, from a number of flows that is linear in the frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...alignment.template import Template, flow_sizes
from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.images import TINY, Array, Size, band_pass, blur, gradients, resize, size_of
from ...numerics.motion.geometry import frame_weights
from ...numerics.motion.warping import compose, inside, invert, pixels_per_cell, positions, sample
from ...stacks.frames import Frames, Sample
from ...stacks.lazy import hold
from ...stacks.means import mean_of

# The share of its fine detail by which a template may change and count as still.
_SETTLED = 0.015
# The flow's own errors give fields a `_roughness` of up to this many pixels of the copy.
_SMOOTH = 0.12


@dataclass(frozen=True)
class Consensus:
    template: Template
    #: From each surveyed frame to the template.
    fields: Sequence[Array]
    #: From the template's geometry to the true one.
    correction: Array


def find_consensus(survey: Frames, options: Options, progress: Progress | None) -> Consensus:
    """Measure against the mean, move to the mean geometry, and repeat with the sharper mean that this gives.

    Distortion with structure as fine as the fields' grid is measured an octave finer in the next pass.
    """
    size, *finer = flow_sizes(survey)
    small = _copies(survey, size, progress)
    picture = mean_of(map(small, range(len(survey))))
    for turn in range(1, options.passes + 1):
        step = f"Finding the geometry, pass {turn}"
        # Only strong distortion needs a third pass, and only there does the slower flow do better.
        template = Template(picture, len(survey), survey, options, progress, quick=turn < 3)
        consensus = _measure(template, small, len(survey), progress, step)
        if turn == options.passes:
            break
        picture = _moved_mean(consensus, small, progress, step)
        if np.sum(band_pass(picture - template.picture) ** 2) <= _SETTLED * np.sum(band_pass(picture) ** 2):
            break
        if finer and _roughness(consensus) > _SMOOTH:
            small = _copies(survey, finer.pop(0), progress)
            picture = _moved_mean(consensus, small, progress, step)
    return consensus


def _copies(frames: Frames, size: Size, progress: Progress | None) -> Callable[[int], Sample]:
    copies = each(lambda index: frames.guide(index, size), range(len(frames)), progress, "Reading frames")
    parts = hold(part for copy in copies for part in copy)
    return lambda index: Sample(parts(2 * index), parts(2 * index + 1))


def _measure(
    template: Template, small: Callable[[int], Sample], count: int, progress: Progress | None, step: str
) -> Consensus:
    def both_ways(index: int) -> tuple[Array, Array]:
        field = template.measure(small(index))
        return field, invert(field, template.size)

    # It is the displacement seen at a fixed pixel of the camera that averages to zero: the inverse field.
    fields, inverses = zip(*each(both_ways, range(count), progress, step), strict=True)
    texture = _texture(template, fields[0])
    weights = frame_weights(np.array([(inverse * texture).ravel() for inverse in inverses]))
    return Consensus(template, fields, np.tensordot(weights.astype(np.float32), inverses, 1))


def _texture(template: Template, like: Array) -> Array:
    return resize(np.hypot(*gradients(template.picture)), size_of(like))[..., None]


def _roughness(consensus: Consensus) -> float:
    """The RMS displacement that varies from one cell to the next, where the picture has structure."""
    weights = _texture(consensus.template, consensus.correction) ** 2
    squares = np.mean([np.sum(weights * (field - blur(field, 1)) ** 2) for field in consensus.fields])
    return float(np.sqrt(squares / (weights.sum() + TINY)))


def _moved_mean(consensus: Consensus, small: Callable[[int], Sample], progress: Progress | None, step: str) -> Array:
    size = consensus.template.size

    def moved(index: int) -> Sample:
        picture, valid = small(index)
        field = compose(consensus.fields[index], consensus.correction, size) / pixels_per_cell(size_of(picture), size)
        at = positions(field, size_of(picture))
        return Sample(
            sample(picture, at), inside(at, field) & (sample(valid.view(np.uint8), at, cv2.INTER_NEAREST) > 0)
        )

    return mean_of(each(moved, range(len(consensus.fields)), progress, step))
