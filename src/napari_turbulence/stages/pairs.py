"""The paper's stabilization: move a frame to where the other frames, robustly averaged, see its pixels."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ..numerics.beltrami import unfold
from ..numerics.flow import flow_to
from ..numerics.images import Array, shrink
from ..numerics.rpca import rpca
from ..numerics.warping import invert
from ..options import Options
from ..parallel import Progress, each
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from .common import FIELD_STEP, require_memory


def stabilizing_field(flows: Array, outlier_shift: float, exact: bool = False) -> tuple[Array, bool]:
    """The mean of (N, y, x, 2) flows without their outliers, and whether RPCA was trusted to find those."""
    parts = [rpca(flows[..., axis].reshape(len(flows), -1), exact=exact, tolerance=1e-3) for axis in (0, 1)]
    if any(np.mean(np.abs(sparse) > outlier_shift) >= 0.5 for _, sparse in parts):
        return flows.mean(axis=0), False
    return np.stack([low_rank.mean(axis=0) for low_rank, _ in parts], axis=-1).reshape(flows.shape[1:]), True


def fields_towards(frames: Frames, others: Frames, options: Options, progress: Progress | None) -> Fields:
    """For each frame, the field that pulls it to the geometry of `others`."""
    size = frames.frame_size
    require_memory(32 * len(others) * size[0] * size[1], "flow between all pairs", "geometry='consensus'")
    targets = [sample.picture for sample in each(others.guide, range(len(others)), progress, "Reading frames")]
    fields: list[Array] = []

    def report(_step: str, done: int, total: int) -> None:
        if progress:
            progress("Flow between pairs", len(fields) * total + done, len(frames) * total)

    with threadpool_limits(1):
        for index in range(len(frames)):
            flows = _flows(frames.guide(index).picture, targets, options.flow, report)
            pushing, _ = stabilizing_field(flows, options.outlier_shift, options.rpca == "exact")
            # The mean flow pushes the frame's pixels and a warp pulls; only a fold-free map has an inverse.
            fields.append(invert(unfold(pushing, size) if options.unfold else pushing, size))
    return Fields.collect(len(frames), size, fields)


def _flows(frame: Array, targets: Sequence[Array], method: str, progress: Progress) -> Array:
    flow = flow_to(frame, method)
    return np.array(list(each(lambda target: shrink(flow(target), FIELD_STEP), targets, progress)))
