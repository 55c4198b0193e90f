"""The paper's stabilization: move a frame to where the other frames, robustly averaged, see its pixels."""

import numpy as np
from threadpoolctl import threadpool_limits

from ..base.memory import require_memory
from ..base.options import Options
from ..base.parallel import Progress, each, stop_if_abandoned, thread_count
from ..numerics.fusion.rpca import rpca
from ..numerics.images import Array, shrink
from ..numerics.motion.beltrami import unfold
from ..numerics.motion.flow import flow_to
from ..numerics.motion.warping import invert
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from .aligned import FIELD_STEP

# The inverses are averaged, so each needs only a few steps.
_STEPS_BACK = 4


def stabilizing_field(flows: Array, outlier_shift: float, exact: bool = False) -> tuple[Array, bool]:
    """The mean of (N, y, x, 2) flows without their outliers, and whether RPCA was trusted to find those."""
    parts = [
        rpca(flows[..., axis].reshape(len(flows), -1), exact=exact, tolerance=1e-3, on_step=stop_if_abandoned)
        for axis in (0, 1)
    ]
    if any(np.mean(np.abs(sparse) > outlier_shift) >= 0.5 for _, sparse in parts):
        return flows.mean(axis=0), False
    return np.stack([low_rank.mean(axis=0) for low_rank, _ in parts], axis=-1).reshape(flows.shape[1:]), True


def fields_towards(frames: Frames, others: Frames, options: Options, progress: Progress | None) -> Fields:
    """For each frame, the field that pulls it to the geometry of `others`."""
    size = frames.frame_size
    is_mutual = frames is others
    needed = (8 + 20 * thread_count() + is_mutual * len(others) // 2) * len(others) * size[0] * size[1]
    require_memory(needed, "flow between all pairs", "geometry='consensus'")
    targets = [sample.picture for sample in each(others.guide, range(len(others)), progress, "Reading frames")]
    fields: list[Array] = []
    waiting: dict[tuple[int, int], Array] = {}

    def report(_step: str, done: int, total: int) -> None:
        if progress:
            progress("Flow between pairs", len(fields), len(frames))

    def flows_of(index: int) -> Array:
        flow = flow_to(frames.guide(index).picture, options.flow)

        def towards(other: int) -> Array:
            # Among the same frames each pair is measured once, and inverted for the way back.
            if (there := waiting.pop((other, index), None)) is not None:
                return invert(there, size, _STEPS_BACK)
            found = shrink(flow(targets[other]), FIELD_STEP)
            if is_mutual and other > index:
                waiting[index, other] = found
            return found

        return np.array(list(each(towards, range(len(targets)), report)))

    def field(flows: Array) -> Array:
        pushing, _ = stabilizing_field(flows, options.outlier_shift, options.rpca == "exact")
        # The mean flow pushes the frame's pixels and a warp pulls; only a fold-free map has an inverse.
        return invert(unfold(pushing, size) if options.unfold else pushing, size)

    with threadpool_limits(1):
        # One frame's flows are too long a step to cancel, so the threads share them and then take an RPCA each.
        for first in range(0, len(frames), thread_count()):
            group = range(len(frames))[first : first + thread_count()]
            fields.extend(each(field, [flows_of(index) for index in group], report))
    return Fields.collect(len(frames), size, fields)
