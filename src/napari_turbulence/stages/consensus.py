"""The geometry that a recording's frames agree on, from a number of flows that is linear in the frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.geometry import frame_weights
from ..numerics.images import TINY, Array, band_pass, gradients, resize, size_of
from ..numerics.warping import compose, invert, pull
from ..options import Options
from ..parallel import Progress, each
from ..stacks.frames import Frames, Sample
from ..stacks.lazy import hold
from .common import mean_of
from .template import E, Template, flow_size, small_copy


@dataclass(frozen=True)
class Consensus:
    template: Template
    #: From each surveyed frame to the template.
    fields: Sequence[Array]
    #: From the template's geometry to the true one.
    correction: Array


def find_consensus(survey: Frames, options: Options, progress: Progress | None) -> Consensus:
    """Measure against the mean, move to the mean geometry, and repeat with the sharper mean that this gives."""
    size, indices = flow_size(survey), range(len(survey))
    copies = each(lambda index: small_copy(survey, index, size), indices, progress, "Reading frames")
    parts = hold(part for copy in copies for part in copy)

    def small(index: int) -> Sample:
        return Sample(parts(2 * index), parts(2 * index + 1))

    picture = mean_of(map(small, indices))
    for turn in range(1, options.passes + 1):
        step = f"Finding the geometry, pass {turn}"
        # Only strong distortion needs a third pass, and only there does the slower flow do better.
        consensus = _measure(
            Template(picture, len(survey), survey, options, quick=turn < 3), small, indices, progress, step
        )
        before, picture = picture, _sharper_mean(consensus, small, progress, step)
        change = np.sum(band_pass(picture - before) ** 2) / (np.sum(band_pass(picture) ** 2) + TINY)
        if E("V", 0):
            print("pass", turn, size, change)
        if change < E("STOP", 0.01):
            break
    return consensus


def _measure(
    template: Template, small: Callable[[int], Sample], indices: range, progress: Progress | None, step: str
) -> Consensus:
    def both_ways(index: int) -> tuple[Array, Array]:
        field = template.measure(small(index))
        return field, invert(field, template.size)

    # It is the displacement seen at a fixed pixel of the camera that averages to zero: the inverse field.
    fields, inverses = zip(*each(both_ways, indices, progress, step), strict=True)
    texture = resize(np.hypot(*gradients(template.picture)), size_of(fields[0]))[..., None]
    weights = frame_weights(np.array([(inverse * texture).ravel() for inverse in inverses]))
    return Consensus(template, fields, np.tensordot(weights.astype(np.float32), inverses, 1))


def _sharper_mean(consensus: Consensus, small: Callable[[int], Sample], progress: Progress | None, step: str) -> Array:
    template = consensus.template

    def moved(index: int) -> Sample:
        field = compose(consensus.fields[index], consensus.correction, template.size)
        return Sample(pull(template.filled(small(index)), field), np.ones(template.size, bool))

    return mean_of(each(moved, range(len(consensus.fields)), progress, step))
