"""The geometry that a recording's frames agree on, from a number of flows that is linear in the frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...alignment.template import Template, flow_sizes
from ...base.options import Options
from ...base.parallel import Progress, each
from ...numerics.images import TINY, Array, Size, band_pass, blur, gradients, resize, size_of, spread_out
from ...numerics.motion.geometry import frame_weights
from ...numerics.motion.warping import compose, inside, invert, pixels_per_cell, positions, sample
from ...stacks.frames import Frames, Sample
from ...stacks.lazy import hold
from ...stacks.means import mean_of
from ...stacks.study import BAND_NOISE

# The share of its fine detail by which a template may change and count as still.
_SETTLED = 0.015
# The flow's own errors give fields a `_roughness` of up to this many pixels of the copy.
_SMOOTH = 0.12
# The frames that make a clean template, and the noise ratio at which twice as many are needed.
_TEMPLATE_FRAMES, _NOISY = 24, 0.3


@dataclass(frozen=True)
class Consensus:
    template: Template
    #: From each surveyed frame to the template.
    fields: Sequence[Array]
    #: From the template's geometry to the true one.
    correction: Array
    #: How much each frame counted in that.
    weights: Array


def find_consensus(survey: Frames, kept: Array, options: Options, progress: Progress | None) -> Consensus:
    """Measure against the mean, move to the mean geometry, and repeat with the sharper mean that this gives.

    The mean is sharpened on a part of the frames, and the geometry then taken from all. Distortion with
    structure as fine as the fields' grid is measured an octave finer in the next pass. `kept` are the numbers of
    the frames whose own fields will be used.
    """
    size, *finer = flow_sizes(survey)
    # A template needs the more frames the noisier they are.
    wanted = int(_TEMPLATE_FRAMES * (1 + survey.findings.scale.noise_ratio / _NOISY))
    is_kept = np.isin(survey.numbers, kept)
    best = np.flatnonzero(is_kept) if is_kept.sum() >= wanted else np.arange(len(survey))
    some = best[spread_out(len(best), wanted)] if wanted < 0.7 * len(survey) else np.arange(len(survey))
    part = survey.take(some)
    small = _copies(part, size, progress)
    picture = mean_of(each(lambda index: survey.guide(index, size), range(len(survey)), progress, "Reading frames"))
    averaged = len(survey)
    for turn in range(1, options.passes + 1):
        step = f"Finding the geometry, pass {turn}"
        # Only strong distortion needs a third pass, and only there does the slower flow do better.
        template = Template(picture, averaged, part, options, progress, quick=turn < 3)
        consensus = _agreed(template, _fields(template, small, part.numbers, progress, step))
        if turn == options.passes:
            break
        before = template.picture if turn > 1 else mean_of(map(small, range(len(part))))
        picture, averaged = _moved_mean(consensus, small, progress, step), len(part)
        if _is_settled(before, picture, part):
            break
        if finer and _roughness(consensus) > _SMOOTH:
            small = _copies(part, finer.pop(0), progress)
            picture = _moved_mean(consensus, small, progress, step)
    if len(part) == len(survey):
        return consensus
    known = dict(zip(some.tolist(), consensus.fields, strict=True))

    def field(index: int) -> Array:
        return (
            known[index] if index in known else template.measure(survey.guide(index, template.size), not is_kept[index])
        )

    return _agreed(template, list(each(field, range(len(survey)), progress, "Finding the geometry")))


def _is_settled(before: Array, after: Array, frames: Frames) -> bool:
    """Moving the frames also moves their noise, which is no reason to go on."""
    noise = BAND_NOISE * frames.findings.scale.noise**2 * after.size / np.prod(frames.frame_size) / len(frames)
    return bool(np.mean(band_pass(after - before) ** 2) <= _SETTLED * np.mean(band_pass(after) ** 2) + noise)


def _copies(frames: Frames, size: Size, progress: Progress | None) -> Callable[[int], Sample]:
    copies = each(lambda index: frames.guide(index, size), range(len(frames)), progress, "Reading frames")
    parts = hold(part for copy in copies for part in copy)
    return lambda index: Sample(parts(2 * index), parts(2 * index + 1))


def _fields(
    template: Template, small: Callable[[int], Sample], numbers: Array, progress: Progress | None, step: str
) -> list[Array]:
    def field(index: int) -> Array:
        known = template.probed(int(numbers[index]))
        return template.measure(small(index)) if known is None else known

    return list(each(field, range(len(numbers)), progress, step))


def _agreed(template: Template, fields: Sequence[Array]) -> Consensus:
    # It is the displacement seen at a fixed pixel of the camera that averages to zero: the inverse field.
    inverses = list(each(lambda field: invert(field, template.size), fields))
    texture = _texture(template, fields[0])
    weights = frame_weights(np.array([(inverse * texture).ravel() for inverse in inverses]))
    return Consensus(template, fields, np.tensordot(weights.astype(np.float32), inverses, 1), weights)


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
