"""Stacking by robust PCA, as in Lau, Lai and Lui's image fusion.

The frames, as the rows of a matrix, are decomposed into a low-rank and a sparse component. The mean of the first is
the stacked image. The texture in the second becomes a detail layer, which Deblur adds after deconvolution.
"""

from dataclasses import replace

import numpy as np

from ...base.memory import require_memory
from ...base.options import Options
from ...base.parallel import Progress, parallel_map
from ...numerics.fusion.detail import extract_detail_layer
from ...numerics.fusion.rpca import robust_pca
from ...numerics.images import Array, expand_to_channels
from ...stacks.frames import Frames
from .stacking import Stack, stack_frames

# The solver holds about twelve float32 copies of the frames.
_BYTES_PER_VALUE = 48
_RPCA_TOLERANCE = 1e-3


class LowRankFusion:
    """Implements `FusionMethod`."""

    description = "is the paper's robust PCA, which gives a low-rank image and a detail layer"
    can_drizzle = False
    has_equal_weights = False

    def stack(self, frames: Frames, options: Options, progress: Progress | None) -> Stack:
        require_memory(_BYTES_PER_VALUE * frames.size, "RPCA fusion", "fusion='lucky'")
        # The mean fills the frames' gaps, and supplies the noise sample and the coverage.
        mean = stack_frames(frames, progress, allow_drizzle=False)
        images = _read_normalized(frames, mean.image, progress)
        # The nuclear norm shrinks the low-rank component towards zero, which would dim stars and planets. So it is
        # applied to the deviations from the median.
        median = np.median(images, axis=0)
        low_rank, sparse = robust_pca(
            (images - median).reshape(len(frames), -1),
            exact=options.rpca == "exact",
            tolerance=_RPCA_TOLERANCE,
            on_step=lambda: progress and progress("RPCA", 0, 0),
        )
        image = median + low_rank.mean(axis=0).reshape(median.shape)
        sparse = sparse.reshape(images.shape)
        detail = extract_detail_layer(
            zip(images, sparse, strict=True), image, options.detail_threshold / 255, options.unsharp
        )

        black_level, intensity_range = frames.analysis.levels
        return replace(
            mean,
            image=image * intensity_range + black_level,
            sparse=sparse * intensity_range,
            detail=detail * intensity_range,
        )


def _read_normalized(frames: Frames, filling: Array, progress: Progress | None) -> Array:
    black_level, intensity_range = frames.analysis.levels
    images = np.empty((len(frames), *filling.shape), np.float32)
    aligned = parallel_map(frames.read_aligned, range(len(frames)), progress, "Reading frames")
    for index, (image, valid) in enumerate(aligned):
        images[index] = (np.where(expand_to_channels(valid, image), image, filling) - black_level) / intensity_range
    return images
