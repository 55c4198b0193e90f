"""The centroid method with robust PCA, as in Lau, Lai and Lui's internal and absorbing stabilization.

Turbulent displacements average to zero over time, so the mean of the optical flows from one frame to all others
leads from that frame to the undistorted geometry. Robust PCA (RPCA) removes outlying flows before they are averaged.
The cost is quadratic in the number of frames; `consensus` is the linear alternative.
"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ..base.memory import require_memory
from ..base.options import Options
from ..base.parallel import Progress, parallel_map, raise_if_cancelled, thread_count
from ..numerics.fusion.rpca import robust_pca
from ..numerics.images import Array, Size, downscale_by
from ..numerics.motion.beltrami import remove_folds
from ..numerics.motion.flow import make_flow_estimator
from ..numerics.motion.warping import invert_field
from ..stacks.fields import Fields
from ..stacks.frames import Frames
from ..stacks.guide import guide_image
from .aligned import FLOW_CELL_PIXELS

# Inverted flows are averaged with many others, so each needs only a few fixed-point iterations.
_INVERSION_ITERATIONS = 4
_RPCA_TOLERANCE = 1e-3
# If this fraction of the sparse component is large, the flows are not of low rank and RPCA cannot tell outliers.
_MAX_OUTLIER_FRACTION = 0.5


def robust_mean_flow(flows: Array, outlier_shift: float, exact: bool = False) -> tuple[Array, bool]:
    """Average optical flows after removing their sparse outliers by RPCA, separately for dy and dx.

    Parameters
    ----------
    flows : (N, y, x, 2) ndarray
        The flows from one frame to N others, in pixels.
    outlier_shift : float
        The displacement, in pixels, from which an element of the sparse component counts as large.
    exact : bool
        Whether to use the exact augmented Lagrange multiplier solver.

    Returns
    -------
    mean_flow : (y, x, 2) ndarray
        The mean of the low-rank component, or the plain mean if too much of the sparse component is large.
    is_robust : bool
        Whether it is the former.
    """
    matrices = (flows[..., axis].reshape(len(flows), -1) for axis in (0, 1))
    decompositions = [
        robust_pca(matrix, exact=exact, tolerance=_RPCA_TOLERANCE, on_step=raise_if_cancelled) for matrix in matrices
    ]
    if any(np.mean(np.abs(sparse) > outlier_shift) >= _MAX_OUTLIER_FRACTION for _, sparse in decompositions):
        return flows.mean(axis=0), False
    components = [low_rank.mean(axis=0) for low_rank, _ in decompositions]
    return np.stack(components, axis=-1).reshape(flows.shape[1:]), True


def estimate_centroid_fields(frames: Frames, targets: Frames, options: Options, progress: Progress | None) -> Fields:
    """For each of `frames`, the field that warps it to the mean geometry of `targets`, which may be the same stack."""
    size, is_symmetric = frames.frame_size, frames is targets
    # The targets, each thread's RPCA, and the flows that wait to be inverted.
    bytes_per_target_pixel = 8 + 20 * thread_count() + (len(targets) // 2 if is_symmetric else 0)
    needed = bytes_per_target_pixel * len(targets) * size[0] * size[1]
    require_memory(needed, "optical flow between all pairs", "geometry='consensus'")

    guides = parallel_map(partial(guide_image, targets), range(len(targets)), progress, "Reading frames")
    target_images = [guide.image for guide in guides]
    fields: list[Array] = []
    awaiting_inversion: dict[tuple[int, int], Array] = {}

    def report(_step: str, _done: int, _total: int) -> None:
        if progress:
            progress("Optical flow between pairs", len(fields), len(frames))

    def flows_from(index: int) -> Array:
        estimate_flow = make_flow_estimator(guide_image(frames, index).image, options.flow)

        def flow_to_target(target: int) -> Array:
            # Within one stack each pair is estimated once, and inverted for the opposite direction.
            opposite = awaiting_inversion.pop((target, index), None)
            if opposite is not None:
                return invert_field(opposite, size, _INVERSION_ITERATIONS)
            flow = downscale_by(estimate_flow(target_images[target]), FLOW_CELL_PIXELS)
            if is_symmetric and target > index:
                awaiting_inversion[index, target] = flow
            return flow

        return np.array(list(parallel_map(flow_to_target, range(len(targets)), report)))

    with threadpool_limits(1):
        # One frame's flows take too long to cancel as one item, so the threads share them and then run an RPCA each.
        for first in range(0, len(frames), thread_count()):
            group = range(len(frames))[first : first + thread_count()]
            flows = [flows_from(index) for index in group]
            fields.extend(parallel_map(partial(_centroid_field, size=size, options=options), flows, report))
            del flows
    return Fields.from_iterable(len(frames), size, fields)


def _centroid_field(flows: Array, size: Size, options: Options) -> Array:
    forward_flow, _ = robust_mean_flow(flows, options.outlier_shift, options.rpca == "exact")
    # Warping needs the backward map, and only a map without folds has an inverse.
    if options.unfold:
        forward_flow = remove_folds(forward_flow, size)
    return invert_field(forward_flow, size)
